//! Running a job without the GIL, where Ctrl-C and a progress callable can reach it.

use std::{
    ops::ControlFlow,
    panic::{AssertUnwindSafe, catch_unwind},
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed},
        mpsc,
    },
    time::Duration,
};

use isophote::{Error, Progress};
use isophote_floats::interrupt;
use pyo3::{exceptions::PyRuntimeError, prelude::*};
use rayon::{ThreadPool, ThreadPoolBuilder};

use crate::errors::raised;

/// The threads of each call; 0 means one per core.
static THREADS: AtomicUsize = AtomicUsize::new(0);
/// The pools that no call is using. It is locked only under the GIL, so a fork never finds it locked.
static IDLE: Mutex<Vec<Pool>> = Mutex::new(Vec::new());
/// The calls that are under way.
static CALLS: AtomicUsize = AtomicUsize::new(0);

struct Pool {
    threads: ThreadPool,
    /// The process that made it.
    process: u32,
    /// Once this is set, the pool's work unwinds at its next checkpoint.
    is_abandoned: Arc<AtomicBool>,
}

/// Counts among the [`CALLS`] until it is dropped, which is under the GIL.
struct Call<'py>(Python<'py>);

/// Leaves no more idle pools than there were calls. So one is left when the last has ended.
impl Drop for Call<'_> {
    fn drop(&mut self) {
        let calls = CALLS.fetch_sub(1, Relaxed);
        if let Ok(mut idle) = IDLE.lock() {
            let surplus = idle.len().saturating_sub(calls);
            idle.drain(..surplus);
        }
    }
}

#[pyfunction]
pub fn set_threads(count: usize) {
    THREADS.store(count, Relaxed);
}

#[pyfunction]
pub fn get_threads() -> usize {
    if THREADS.load(Relaxed) == 0 {
        THREADS.store(std::thread::available_parallelism().map_or(1, usize::from), Relaxed);
    }
    THREADS.load(Relaxed)
}

/// Each call has a pool of its own, so that Python's threads do not wait for each other.
fn take_pool(py: Python) -> PyResult<(Pool, Call)> {
    CALLS.fetch_add(1, Relaxed);
    let call = Call(py);
    while let Some(pool) = IDLE.lock().ok().and_then(|mut idle| idle.pop()) {
        if pool.process != std::process::id() {
            // Its threads did not come along in the fork, and dropping it would talk to them.
            std::mem::forget(pool);
        } else if pool.threads.current_num_threads() == get_threads() {
            return Ok((pool, call));
        }
    }
    let is_abandoned = Arc::<AtomicBool>::default();
    let flag = Arc::clone(&is_abandoned);
    let threads = ThreadPoolBuilder::new()
        .num_threads(get_threads())
        .start_handler(move |_| interrupt::watch(Arc::clone(&flag)))
        .build()
        .map_err(|error| PyRuntimeError::new_err(format!("cannot start threads: {error}")))?;
    Ok((Pool { threads, process: std::process::id(), is_abandoned }, call))
}

fn give_back(_: Python, pool: Pool) {
    if let Ok(mut idle) = IDLE.lock() {
        idle.push(pool);
    }
}

/// Runs a short job where it is, and turns a panic into an exception.
pub fn guarded<T>(job: impl FnOnce() -> Result<T, Error>) -> PyResult<T> {
    ended(catch_unwind(AssertUnwindSafe(job)))
}

fn ended<T>(outcome: std::thread::Result<Result<T, Error>>) -> PyResult<T> {
    let fault = |panic: Box<dyn std::any::Any + Send>| {
        let message = panic
            .downcast_ref::<String>()
            .map(String::as_str)
            .or(panic.downcast_ref::<&str>().copied());
        PyRuntimeError::new_err(format!(
            "a fault in isophote itself: {}",
            message.unwrap_or("unknown")
        ))
    };
    outcome.map_err(fault)?.map_err(raised)
}

/// What a job and the thread that waits for it share.
#[derive(Default)]
pub struct Watch {
    share: AtomicU64,
    is_stopped: AtomicBool,
}

impl Watch {
    pub fn tell(&self, share: f64) -> ControlFlow<()> {
        // Numbers that are not negative sort as their bits do.
        self.share.fetch_max(share.clamp(0.0, 1.0).abs().to_bits(), Relaxed);
        if self.is_stopped.load(Relaxed) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    pub fn listener(&self) -> impl Fn(Progress) -> ControlFlow<()> + Send {
        |done| self.tell(done.share)
    }
}

pub type Callback<'py> = Option<Bound<'py, PyAny>>;

/// Runs a job that owns its data. On an exception this returns at once, and the job ends at its next
/// chance with no one waiting. So it must not replace a file: that is left to [`crate::files::save`].
pub fn run<T: Send + 'static>(
    py: Python,
    progress: Callback,
    job: impl FnOnce(&Watch) -> Result<T, Error> + Send + 'static,
) -> PyResult<T> {
    let ((pool, _call), watch, (sender, mut receiver)) =
        (take_pool(py)?, Arc::<Watch>::default(), mpsc::channel());
    let theirs = Arc::clone(&watch);
    pool.threads.spawn(move || drop(sender.send(catch_unwind(AssertUnwindSafe(|| job(&theirs))))));
    let tell = |share: f64| {
        progress.as_ref().map_or(Ok(()), |progress| progress.call1((share,)).map(drop))
    };
    loop {
        let waiting = &mut receiver;
        if let Ok(outcome) = py.detach(move || waiting.recv_timeout(Duration::from_millis(50))) {
            give_back(py, pool);
            return ended(outcome).and_then(|result| tell(1.0).map(|()| result));
        }
        let heard =
            py.check_signals().and_then(|()| tell(f64::from_bits(watch.share.load(Relaxed))));
        heard.inspect_err(|_| {
            watch.is_stopped.store(true, Relaxed);
            pool.is_abandoned.store(true, Relaxed);
        })?;
    }
}

/// Runs a job of one quick pass over `len` borrowed numbers.
pub fn run_borrowing<T: Send>(
    py: Python,
    len: usize,
    job: impl FnOnce() -> Result<T, Error> + Send,
) -> PyResult<T> {
    // The solver needs no pool for so few, and waking a thread would take longer than they do.
    if len <= 4096 {
        return guarded(job);
    }
    let (pool, _call) = take_pool(py)?;
    let outcome = py.detach(|| pool.threads.install(|| catch_unwind(AssertUnwindSafe(job))));
    give_back(py, pool);
    ended(outcome)
}
