//! How much memory this process may still take.

use std::{fmt, sync::OnceLock};

#[cfg(target_os = "linux")]
use crate::linux as system;

/// Less than this is not worth asking the system about.
const SMALL: f64 = 256e3;

/// What [rounding](crate::footprint) may add to a job's few dozen planes. It never more than doubles a block.
const ROUNDING: f64 = 64e6;

static OBSERVER: OnceLock<fn(f64)> = OnceLock::new();

/// A job that would not fit in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shortage {
    /// The bytes that it needs, by estimate.
    pub needed: f64,
    /// The bytes that the process may still take.
    pub available: f64,
}

impl fmt::Display for Shortage {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        write!(
            formatter,
            "about {:.2} GB are needed, but {:.2} GB are available",
            self.needed / 1e9,
            self.available / 1e9
        )
    }
}

impl std::error::Error for Shortage {}

/// Checks that this many bytes are [available](available_memory), and what the allocator may round them up by. A job with a
/// block for each row counts that [itself](crate::footprint).
///
/// # Errors
///
/// If they are not.
pub fn check_memory(needed: f64) -> Result<(), Shortage> {
    let needed = needed + needed.min(ROUNDING);
    OBSERVER.get().into_iter().for_each(|observer| observer(needed));
    if needed < SMALL || (given().is_none() && system::surely_has(needed)) {
        return Ok(());
    }
    let available = available_memory();
    if needed <= available { Ok(()) } else { Err(Shortage { needed, available }) }
}

/// Tells `observer` of every later [`check_memory`], so that a test can hold the estimates against what is allocated.
#[doc(hidden)]
pub fn observe_checks(observer: fn(f64)) {
    OBSERVER.get_or_init(|| observer);
}

fn given() -> Option<f64> {
    let gigabytes = std::env::var("ISOPHOTE_MEMORY_GB").ok()?.parse::<f64>().ok()?;
    (gigabytes > 0.0).then_some(gigabytes * 1e9)
}

/// Whether this process has a limit on its address space or its data, as `ulimit -v` and `-d` set.
pub fn has_address_limit() -> bool {
    system::has_address_limit()
}

/// The bytes that this process may still take: free memory and swap, within the limits of its control groups and of its
/// address space. The variable `ISOPHOTE_MEMORY_GB` overrides that. A system that does not say gets the benefit of the doubt.
pub fn available_memory() -> f64 {
    let most = (isize::MAX as f64).min(2f64.powi(46));
    given().or_else(system::available).map_or(most, |bytes| bytes.clamp(0.0, most))
}

#[cfg(not(target_os = "linux"))]
mod system {
    /// Both compress memory and grow their swap, so only what is installed is a firm limit.
    #[cfg(any(windows, target_os = "macos"))]
    pub fn available() -> Option<f64> {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        Some((system.total_memory() + system.free_swap()) as f64).filter(|&bytes| bytes > 0.0)
    }

    #[cfg(not(any(windows, target_os = "macos")))]
    pub fn available() -> Option<f64> {
        None
    }

    /// No such machine has less installed.
    pub fn surely_has(needed: f64) -> bool {
        needed < 128e6
    }

    pub fn has_address_limit() -> bool {
        false
    }
}
