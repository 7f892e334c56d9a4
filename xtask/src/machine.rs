//! What a measurement was made on, and the clock it was made with.

use std::time::Instant;

use anyhow::Result;

pub fn description() -> String {
    let info = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = info.lines().find_map(|line| line.strip_prefix("model name")?.split(": ").nth(1));
    let (arch, os) = (std::env::consts::ARCH, std::env::consts::OS);
    format!(
        "{}, {} threads, {arch} {os}",
        model.unwrap_or("unknown processor"),
        rayon::current_num_threads()
    )
}

/// A result, and the seconds it took.
pub fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (std::hint::black_box(work()), start.elapsed().as_secs_f64())
}

pub fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// The median time of up to 15 runs, stopping after a second. The Python peers do the same.
pub fn median_time<T, E>(mut work: impl FnMut() -> Result<T, E>) -> Result<f64, E> {
    let mut times = Vec::new();
    while times.len() < 15 && times.iter().sum::<f64>() < 1.0 {
        let (result, seconds) = timed(&mut work);
        result?;
        times.push(seconds);
    }
    Ok(median(times))
}

/// The median times with every thread and with one.
pub fn median_times<T, E>(work: impl Fn() -> Result<T, E> + Sync) -> Result<[f64; 2]>
where
    E: Into<anyhow::Error>,
{
    let time = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build()?;
        pool.install(|| median_time(&work).map_err(Into::into))
    };
    Ok([time(0)?, time(1)?])
}

/// The most memory that this process has held, where the system tells.
pub fn peak_megabytes() -> Option<f64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes: f64 = status
        .lines()
        .find_map(|line| line.strip_prefix("VmHWM:"))?
        .split_whitespace()
        .next()?
        .parse()
        .ok()?;
    Some(kibibytes * 1024.0 / 1e6)
}
