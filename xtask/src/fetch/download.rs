//! Downloads, with retries.
//!
//! They go through `curl`. A TLS crate would need a C compiler for every target, and the workspace needs only Rust.

use std::{
    process::Command,
    sync::{
        Mutex,
        atomic::{AtomicBool, Ordering},
    },
    time::{Duration, Instant, SystemTime},
};

use anyhow::{Context, Result, anyhow};

const ATTEMPTS: u32 = 4;
/// A file whose server asks for a longer wait is left for another run.
const LONGEST_WAIT: Duration = Duration::from_secs(300);

/// What the downloads from one server share.
pub struct Server {
    base: String,
    /// The wait before a retry doubles from twice this.
    pause: Duration,
    /// The end of the longest `Retry-After` so far. It holds back every download.
    not_before: Mutex<Instant>,
    was_reached: AtomicBool,
}

/// The wait that the last response asks for, in seconds or as a date.
fn retry_after(headers: &str) -> Option<Duration> {
    let last_response = headers.lines().rev().take_while(|line| !line.starts_with("HTTP/"));
    let (_, value) = last_response
        .filter_map(|line| line.split_once(':'))
        .find(|(name, _)| name.eq_ignore_ascii_case("retry-after"))?;
    let until_date =
        || httpdate::parse_http_date(value.trim()).ok()?.duration_since(SystemTime::now()).ok();
    value.trim().parse().ok().map(Duration::from_secs).or_else(until_date)
}

impl Server {
    pub fn new(base: &str, pause: Duration) -> Self {
        let base = base.trim_end_matches('/').into();
        Self { base, pause, not_before: Mutex::new(Instant::now()), was_reached: false.into() }
    }

    /// Whether any download got as far as a connection.
    pub fn was_reached(&self) -> bool {
        self.was_reached.load(Ordering::Relaxed)
    }

    /// The bytes at an address, once `check` accepts them.
    pub fn download(&self, address: &str, check: impl Fn(&[u8]) -> Result<()>) -> Result<Vec<u8>> {
        let url = format!("{}/{address}", self.base);
        let mut attempt = 1;
        loop {
            while let Some(wait) = self.hold(Duration::ZERO) {
                std::thread::sleep(wait);
            }
            let (body, wait) = self.curl(&url)?;
            let error = match body.and_then(|bytes| check(&bytes).map(|()| bytes)) {
                Ok(bytes) => return Ok(bytes),
                Err(error) => error.context(url.clone()),
            };
            if wait > LONGEST_WAIT {
                return Err(error.context(format!("the server asks to wait {} s", wait.as_secs())));
            }
            self.hold(wait);
            if attempt == ATTEMPTS {
                return Err(error);
            }
            std::thread::sleep(self.pause * (1 << attempt));
            attempt += 1;
        }
    }

    /// Holds all downloads back for at least this long, and returns what is left of the hold.
    fn hold(&self, wait: Duration) -> Option<Duration> {
        let (mut end, now) = (self.not_before.lock().expect("no holder panics"), Instant::now());
        *end = (*end).max(now + wait);
        (*end > now).then(|| *end - now)
    }

    /// One attempt's body or failure, and the wait that the server asks for.
    fn curl(&self, url: &str) -> Result<(Result<Vec<u8>>, Duration)> {
        let headers = tempfile::NamedTempFile::new()?.into_temp_path();
        let output = Command::new("curl")
            // Only as the first argument does this keep the user's .curlrc out.
            .arg("-q")
            .args(["--silent", "--show-error", "--fail", "--location", "--globoff"])
            .args(["--connect-timeout", "20", "--speed-limit", "100", "--speed-time", "30"])
            .args(["--max-filesize", "200000000", "--url", url, "--dump-header"])
            .arg(&headers)
            .output()
            .context("cannot start curl, which must be installed")?;
        // No proxy, no host, no connection, and no answer in time.
        let is_unreachable = matches!(output.status.code(), Some(5 | 6 | 7 | 28));
        self.was_reached.fetch_or(!is_unreachable, Ordering::Relaxed);
        let body = match output.status.success() {
            true => Ok(output.stdout),
            false => Err(anyhow!("{}", String::from_utf8_lossy(&output.stderr).trim())),
        };
        Ok((
            body,
            retry_after(&String::from_utf8_lossy(&std::fs::read(headers)?)).unwrap_or_default(),
        ))
    }
}

#[test]
fn the_wait_is_that_of_the_last_response() {
    let seconds = |headers: &str| retry_after(headers).map(|wait| wait.as_secs());
    assert_eq!(seconds("HTTP/2 429\r\nretry-after: 7\r\n\r\n"), Some(7));
    assert_eq!(
        seconds("HTTP/1.1 302 Found\r\nRetry-After: 7\r\n\r\nHTTP/1.1 404 No\r\n\r\n"),
        None
    );
    assert_eq!(seconds("HTTP/2 503\r\nRetry-After: soon\r\n"), None);
    let date = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3600));
    assert!(
        (3000..=3600)
            .contains(&seconds(&format!("HTTP/2 503\r\nRetry-After: {date}\r\n")).unwrap())
    );
}
