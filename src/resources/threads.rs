//! Independent jobs, shared among threads. What a job computes never depends on who runs it.

use std::num::NonZero;
use std::sync::{Mutex, OnceLock};
use std::{process, thread};

use rayon::{ThreadPool, ThreadPoolBuilder};

use super::Allowance;

/// The threads that help the one that solves. They start when a large problem first needs them.
struct Helpers {
    pool: ThreadPool,
    /// A forked process inherits the pool, but none of its threads.
    process: u32,
}

fn cores() -> usize {
    static CORES: OnceLock<usize> = OnceLock::new();
    *CORES.get_or_init(|| thread::available_parallelism().map_or(1, NonZero::get))
}

fn helpers() -> Option<&'static ThreadPool> {
    static HELPERS: OnceLock<Option<Helpers>> = OnceLock::new();
    let start = || {
        let builder = ThreadPoolBuilder::new().num_threads((cores() - 1).max(1));
        Some(Helpers {
            pool: builder.build().ok()?,
            process: process::id(),
        })
    };
    let helpers = HELPERS.get_or_init(start).as_ref()?;
    (helpers.process == process::id()).then_some(&helpers.pool)
}

impl Allowance {
    /// The most threads to use. A solve within a rayon pool is one of many, and works alone.
    pub(crate) fn threads(&self) -> usize {
        if cfg!(target_family = "wasm") || rayon::current_thread_index().is_some() {
            return 1;
        }
        (self.threads).map_or_else(cores, |asked| asked.min(cores().max(2)))
    }
}

/// Does `work` on each of `jobs`, on up to this many threads.
pub(crate) fn share<J>(
    threads: usize,
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(J) + Sync,
) {
    share_with(&mut vec![(); threads], jobs, |(), job| work(job));
}

/// The same on up to one thread for each of `scratches`, of which there has to be one.
pub(crate) fn share_with<S: Send, J>(
    scratches: &mut [S],
    jobs: impl Iterator<Item = J> + Send,
    work: impl Fn(&mut S, J) + Sync,
) {
    let (own, others) = scratches.split_first_mut().expect("there is a scratch");
    let Some(pool) = (!others.is_empty()).then(helpers).flatten() else {
        return jobs.for_each(|job| work(own, job));
    };
    let queue = Mutex::new(jobs);
    let drain = &|scratch: &mut S| {
        while let Some(job) = queue.lock().ok().and_then(|mut jobs| jobs.next()) {
            work(scratch, job);
        }
    };
    pool.in_place_scope(|scope| {
        for scratch in others {
            scope.spawn(move |_| drain(scratch));
        }
        drain(own);
    });
}
