//! Solves without the GIL, Ctrl-C during them, and processes that were forked.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, OnceLock};
use std::time::Duration;
use std::{io, panic, process, thread};

use pyo3::prelude::*;
use rayon::ThreadPoolBuilder;

/// The time between looks for Ctrl-C.
const POLL: Duration = Duration::from_millis(50);

/// The stack of a main thread on Linux, which is what the command has.
const STACK_BYTES: usize = 8 << 20;

static FIRST_PROCESS: OnceLock<u32> = OnceLock::new();

pub(super) fn note_process() {
    FIRST_PROCESS.get_or_init(process::id);
}

/// A forked process, as `multiprocessing` makes them, has rayon's global pool but none of its
/// threads. Work that is given to that pool would wait for ever.
fn is_forked() -> bool {
    FIRST_PROCESS.get() != Some(&process::id())
}

/// In a forked process, makes this thread do its own parallel work from now on.
pub(super) fn work_alone_if_forked() -> PyResult<()> {
    if is_forked() && rayon::current_thread_index().is_none() {
        let pool = ThreadPoolBuilder::new().num_threads(1).use_current_thread();
        std::mem::forget(pool.build().map_err(io::Error::other)?);
    }
    Ok(())
}

/// Runs `work` on another thread, without the GIL. Python handles signals only on its main thread,
/// so this one waits for them. If a handler raises, the flag is set and the exception returned.
pub(super) fn interruptibly<T: Send>(
    py: Python<'_>,
    work: impl FnOnce(Arc<AtomicBool>) -> T + Send,
) -> PyResult<T> {
    let flag = Arc::new(AtomicBool::new(false));
    let shared = Arc::clone(&flag);
    let work = move || {
        if !is_forked() {
            return Ok(work(shared));
        }
        let pool = ThreadPoolBuilder::new().stack_size(STACK_BYTES).build();
        pool.map(|pool| pool.install(|| work(shared)))
    };
    py.detach(|| {
        thread::scope(|scope| {
            let (working, done) = mpsc::channel::<()>();
            let builder = thread::Builder::new().stack_size(STACK_BYTES);
            let worker = builder.spawn_scoped(scope, move || {
                let _working = working;
                work()
            })?;
            while done.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                let handled = Python::attach(|py| py.check_signals());
                handled.inspect_err(|_| flag.store(true, Ordering::Relaxed))?;
            }
            let outcome = worker.join().unwrap_or_else(|p| panic::resume_unwind(p));
            Ok(outcome.map_err(io::Error::other)?)
        })
    })
}
