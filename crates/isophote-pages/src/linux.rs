//! What Linux says of the memory that is left.

use std::{
    path::Path,
    sync::Mutex,
    time::{Duration, Instant},
};

/// Room for the heap that a thread maps when it first allocates. It maps none unless this much is left, and keeps half.
const ADDRESS_MARGIN: f64 = 128e6;

/// When the system was last asked, and what it had less what was granted since. Nothing waits for this lock, which a fork
/// could leave held.
static LATELY: Mutex<Option<(Instant, f64)>> = Mutex::new(None);

pub fn available() -> Option<f64> {
    let bytes = under(Path::new("/"));
    if let Ok(mut lately) = LATELY.try_lock() {
        *lately = bytes.map(|bytes| (Instant::now(), bytes));
    }
    bytes
}

/// Asking takes as long as a small job does, so a recent answer serves while it leaves plenty.
pub fn surely_has(needed: f64) -> bool {
    const RECENT: Duration = Duration::from_millis(250);
    let Ok(mut lately) = LATELY.try_lock() else { return false };
    lately.as_mut().is_some_and(|(asked, left)| {
        *left -= needed;
        *left > needed && asked.elapsed() < RECENT && !has_address_limit()
    })
}

#[allow(unsafe_code, reason = "reading the limits from /proc takes a hundred times as long")]
pub fn has_address_limit() -> bool {
    [libc::RLIMIT_AS, libc::RLIMIT_DATA].into_iter().any(|resource| {
        let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
        // SAFETY: the call only writes to `limit`.
        unsafe { libc::getrlimit(resource, &mut limit) };
        limit.rlim_cur != libc::RLIM_INFINITY
    })
}

fn text(path: &Path) -> String {
    std::fs::read_to_string(path).unwrap_or_default()
}

/// The number that follows `key` at the start of a line. There is none if it is "max" or "unlimited".
fn number(text: &str, key: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(key)?.split_whitespace().next()?.parse().ok())
}

fn under(root: &Path) -> Option<f64> {
    let [memory, limits, status, groups] = ["meminfo", "self/limits", "self/status", "self/cgroup"]
        .map(|name| text(&root.join("proc").join(name)));
    let swap = 1024.0 * number(&memory, "SwapFree:").unwrap_or(0.0);
    let free = number(&memory, "MemAvailable:").map(|free| 1024.0 * free + swap);
    let limited =
        [("Max address space", "VmSize:"), ("Max data size", "VmData:")].map(|(limit, used)| {
            let left = number(&limits, limit)? - 1024.0 * number(&status, used)?;
            Some(left - ADDRESS_MARGIN.min(left / 2.0))
        });
    let grouped = groups.lines().filter_map(|line| in_group(&root.join("sys/fs/cgroup"), line));
    free.into_iter().chain(limited.into_iter().flatten()).chain(grouped).reduce(f64::min)
}

/// What is left in the group that a line of `/proc/self/cgroup` names, and in all above it. Cached files count as free.
fn in_group(mount: &Path, line: &str) -> Option<f64> {
    let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
    let (mount, limit, used, cached) = match controllers {
        "" => (mount.into(), "memory.max", "memory.current", ["active_file ", "inactive_file "]),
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
