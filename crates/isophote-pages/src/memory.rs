//! How much memory this process may still take.

use std::fmt;

/// Less than this is not worth asking the system about.
const SMALL: f64 = 128e6;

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

/// Checks that this many bytes are [available](available_memory).
///
/// # Errors
///
/// If they are not.
pub fn check_memory(needed: f64) -> Result<(), Shortage> {
    let available = if needed < SMALL { SMALL } else { available_memory() };
    if needed <= available { Ok(()) } else { Err(Shortage { needed, available }) }
}

/// The bytes that this process may still take: free memory and swap, within the limits of its control groups and of its
/// address space. The variable `ISOPHOTE_MEMORY_GB` overrides that. A system that does not say gets the benefit of the doubt.
pub fn available_memory() -> f64 {
    let given = std::env::var("ISOPHOTE_MEMORY_GB").ok().and_then(|text| text.parse::<f64>().ok());
    let most = (isize::MAX as f64).min(2f64.powi(46));
    given
        .filter(|&size| size > 0.0)
        .map(|size| size * 1e9)
        .or_else(system::available)
        .map_or(most, |bytes| bytes.clamp(0.0, most))
}

#[cfg(target_os = "linux")]
mod system {
    use std::path::Path;

    /// Room for the stacks and heaps that threads map when they first allocate.
    const ADDRESS_MARGIN: f64 = 128e6;

    pub fn available() -> Option<f64> {
        under(Path::new("/"))
    }

    fn text(path: &Path) -> String {
        std::fs::read_to_string(path).unwrap_or_default()
    }

    /// The number that follows `key` at the start of a line. There is none if it is "max" or "unlimited".
    fn number(text: &str, key: &str) -> Option<f64> {
        text.lines()
            .find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
    }

    fn under(root: &Path) -> Option<f64> {
        let [memory, limits, status, groups] =
            ["meminfo", "self/limits", "self/status", "self/cgroup"]
                .map(|name| text(&root.join("proc").join(name)));
        let swap = 1024.0 * number(&memory, "SwapFree:").unwrap_or(0.0);
        let free = number(&memory, "MemAvailable:").map(|free| 1024.0 * free + swap);
        let limited = [("Max address space", "VmSize:"), ("Max data size", "VmData:")].map(
            |(limit, used)| {
                Some(number(&limits, limit)? - 1024.0 * number(&status, used)? - ADDRESS_MARGIN)
            },
        );
        let grouped = groups.lines().filter_map(|line| in_group(&root.join("sys/fs/cgroup"), line));
        free.into_iter().chain(limited.into_iter().flatten()).chain(grouped).reduce(f64::min)
    }

    /// What is left in the group that a line of `/proc/self/cgroup` names, and in all above it. Cached files count as free.
    fn in_group(mount: &Path, line: &str) -> Option<f64> {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        let (mount, limit, used, cached) = match controllers {
            "" => {
                (mount.into(), "memory.max", "memory.current", ["active_file ", "inactive_file "])
            }
            _ if controllers.split(',').any(|name| name == "memory") => (
                mount.join("memory"),
                "memory.limit_in_bytes",
                "memory.usage_in_bytes",
                ["total_active_file ", "total_inactive_file "],
            ),
            _ => return None,
        };
        let left = |group: &Path| {
            let read = |name: &str| text(&mount.join(group).join(name));
            let limit = number(&read(limit), "")?;
            let statistics = read("memory.stat");
            Some(
                limit - number(&read(used), "")?
                    + cached.iter().filter_map(|key| number(&statistics, key)).sum::<f64>(),
            )
        };
        Path::new(group.trim_start_matches('/')).ancestors().filter_map(left).reduce(f64::min)
    }

    #[test]
    fn the_tightest_limit_counts() {
        let root = tempfile::tempdir().unwrap();
        let after = |files: &[(&str, &str)]| {
            for (name, text) in files {
                let path = root.path().join(name.replace('@', "sys/fs/cgroup/"));
                std::fs::create_dir_all(path.parent().unwrap()).unwrap();
                std::fs::write(path, text).unwrap();
            }
            under(root.path())
        };
        assert_eq!(after(&[]), None);
        assert_eq!(
            after(&[("proc/meminfo", "MemAvailable:  8000000 kB\nSwapFree: 1000000 kB\n")]),
            Some(9.216e9)
        );
        let job = [
            ("proc/self/cgroup", "4:cpu,memory:/old/job\n0::/slurm/job/step\n"),
            ("@slurm/job/step/memory.max", "max\n"),
            ("@slurm/job/memory.max", "6000000000\n"),
            ("@slurm/job/memory.current", "3000000000\n"),
            ("@slurm/job/memory.stat", "anon 5\ninactive_file 1000000000\n"),
        ];
        assert_eq!(after(&job), Some(4e9));
        let old = [
            ("@memory/old/memory.limit_in_bytes", "3000000000"),
            ("@memory/old/memory.usage_in_bytes", "0"),
        ];
        assert_eq!(after(&old), Some(3e9));
        let limits = "Max data size  unlimited  unlimited  bytes\nMax address space  2000000000  unlimited  bytes\n";
        assert_eq!(
            after(&[
                ("proc/self/limits", limits),
                ("proc/self/status", "VmSize: 1000 kB\nVmData: 9 kB\n")
            ]),
            Some(2e9 - 1.024e6 - ADDRESS_MARGIN)
        );
    }
}

#[cfg(any(windows, target_os = "macos"))]
mod system {
    pub fn available() -> Option<f64> {
        let mut system = sysinfo::System::new();
        system.refresh_memory();
        // Both compress memory and grow their swap, so only what is installed is a firm limit.
        Some((system.total_memory() + system.free_swap()) as f64).filter(|&bytes| bytes > 0.0)
    }
}

#[cfg(not(any(windows, target_os = "linux", target_os = "macos")))]
mod system {
    pub fn available() -> Option<f64> {
        None
    }
}
