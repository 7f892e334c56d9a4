//! The instruction set that the kernels run on.

#[cfg(feature = "test-levels")]
mod levels;

use fearless_simd::Level;
#[cfg(feature = "test-levels")]
pub use levels::rerun_tests;

/// The best that the machine has. With the feature `test-levels`, `ISOPHOTE_TEST_LEVEL` can name another.
#[inline]
pub fn level() -> Level {
    #[cfg(feature = "test-levels")]
    if let Some(level) = *levels::CHOSEN {
        return level;
    }
    Level::new()
}
