//! Ends work that no one waits for, without an error path through every loop.
//!
//! A front that runs a job on threads of its own can have them [`watch`] a flag. Once it is set, the job unwinds at its next
//! [`checkpoint`]. On any other thread a checkpoint does nothing, so a library's caller never sees this.

use std::{
    cell::OnceCell,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use crate::progress::Cancelled;

thread_local!(static FLAG: OnceCell<Arc<AtomicBool>> = const { OnceCell::new() });

/// Makes this thread heed `flag`, unless it already heeds one.
pub fn watch(flag: Arc<AtomicBool>) {
    FLAG.with(|own| drop(own.set(flag)));
}

/// Unwinds, with [`Cancelled`] and without a message, if this thread's flag is set.
pub fn checkpoint() {
    if FLAG.with(|flag| flag.get().is_some_and(|flag| flag.load(Relaxed))) {
        std::panic::resume_unwind(Box::new(Cancelled));
    }
}

/// A [`checkpoint`] at one in 65,536 of a tight loop's steps.
#[inline(always)]
pub fn checkpoint_at(step: usize) {
    if step.is_multiple_of(1 << 16) {
        checkpoint();
    }
}

#[test]
fn only_a_watching_thread_unwinds_and_only_once_the_flag_is_set() {
    let flag = Arc::<AtomicBool>::default();
    let job = move || {
        watch(Arc::clone(&flag));
        assert!(std::panic::catch_unwind(checkpoint).is_ok());
        flag.store(true, Relaxed);
        assert!(std::thread::spawn(checkpoint).join().is_ok());
        checkpoint();
    };
    assert!(std::thread::spawn(job).join().unwrap_err().is::<Cancelled>());
}
