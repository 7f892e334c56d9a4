//! The instruction set that the kernels run on.

use fearless_simd::Level;

/// The best that the machine has.
#[cfg(not(test))]
#[inline]
pub(crate) fn level() -> Level {
    Level::new()
}

#[cfg(test)]
pub(crate) fn level() -> Level {
    vector_levels::chosen()
}

#[test]
fn the_tests_pass_on_every_vector_level() {
    vector_levels::rerun_tests(level());
}
