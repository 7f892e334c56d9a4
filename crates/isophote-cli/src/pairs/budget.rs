//! Keeps the pairs that run side by side within some memory.

use std::sync::{Condvar, Mutex};

pub struct Budget {
    total: u64,
    taken: Mutex<u64>,
    freed: Condvar,
}

/// Some of a budget, until this is dropped.
pub struct Share<'a>(&'a Budget, u64);

impl Budget {
    /// By default, half of the memory that is free.
    pub fn new(gigabytes: Option<f64>) -> Self {
        let free = || isophote_pages::available_memory() as u64 / 2;
        Self {
            total: gigabytes.map_or_else(free, |size| (size * 1e9) as u64).max(1),
            taken: Mutex::new(0),
            freed: Condvar::new(),
        }
    }

    /// Waits until there is room. What is larger than the whole budget runs alone.
    pub fn take(&self, bytes: f64) -> Share<'_> {
        let bytes = (bytes as u64).min(self.total);
        let taken = self.taken.lock().expect("no sum panics");
        *self
            .freed
            .wait_while(taken, |taken| bytes > self.total - *taken)
            .expect("no sum panics") += bytes;
        Share(self, bytes)
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        *self.0.taken.lock().expect("no sum panics") -= self.1;
        self.0.freed.notify_all();
    }
}
