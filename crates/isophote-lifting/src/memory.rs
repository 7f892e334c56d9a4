//! Refusing what cannot fit, before the system would kill the process for it.

use crate::error::Error;

/// Less than this is not worth asking the system about.
const SMALL: f64 = 256e6;

pub(crate) fn check(needed: f64) -> Result<(), Error> {
    if needed < SMALL {
        return Ok(());
    }
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let free = system.available_memory() + system.free_swap();
    let allowed =
        system.cgroup_limits().map(|limits| limits.total_memory.saturating_sub(limits.rss));
    // A system that does not say gets the benefit of the doubt, up to its address space.
    let known = if system.total_memory() > 0 { free } else { (isize::MAX as u64).min(1 << 46) };
    let available = allowed.map_or(known, |allowed| allowed.min(known)) as f64;
    if needed <= available { Ok(()) } else { Err(Error::Memory { needed, available }) }
}
