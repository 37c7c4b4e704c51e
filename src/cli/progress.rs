//! The live status line of a long solve.

use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::report::console;
use crate::resources::Activity;

/// A solve shorter than this shows no status line, which would only flicker.
const DELAY: Duration = Duration::from_millis(400);

/// The time between redraws. The clock runs on even while one step takes long.
const TICK: Duration = Duration::from_millis(100);

/// A log that goes to a file or a pipe says what is being done once it has stood still for this
/// long, and again whenever that time has doubled.
const SILENCE: Duration = Duration::from_secs(5);

/// A status line on standard error, if that is a terminal.
pub(super) struct Progress {
    bar: Option<ProgressBar>,
    has_noted: AtomicBool,
}

fn activity() -> Option<&'static str> {
    Activity::current().map(|activity| match activity {
        Activity::Ordering => "ordering the matrix",
        Activity::Factoring => "factoring the matrix",
    })
}

impl Progress {
    /// Runs `work` with a status line, if one is `wanted`, and clears the line afterwards. Without
    /// a terminal, signs of life go to the log if there is one.
    pub(super) fn during<T>(wanted: bool, has_log: bool, work: impl FnOnce(&Self) -> T) -> T {
        let bar = (wanted && io::stderr().is_terminal()).then(|| {
            let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg} {prefix}");
            ProgressBar::hidden().with_style(style.expect("the template is valid"))
        });
        let this = &Self {
            bar,
            has_noted: AtomicBool::new(false),
        };
        if this.bar.is_none() && !has_log {
            return work(this);
        }
        let result = thread::scope(|scope| {
            let (_working, done) = mpsc::channel::<()>();
            let is_working = move |wait| done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
            scope.spawn(move || this.watch(is_working));
            work(this)
        });
        this.bar.iter().for_each(ProgressBar::finish_and_clear);
        result
    }

    /// Shows signs of life for as long as `is_working`, which waits for the given time.
    fn watch(&self, is_working: impl Fn(Duration) -> bool) {
        let began = Instant::now();
        if !is_working(DELAY) {
            return;
        }
        if let Some(bar) = &self.bar {
            bar.set_draw_target(ProgressDrawTarget::stderr());
            while is_working(TICK) {
                bar.set_prefix(activity().unwrap_or_default());
                bar.tick();
            }
            return;
        }
        let (mut noted, mut patience) = (began, SILENCE);
        while is_working(TICK) {
            if self.has_noted.swap(false, Ordering::Relaxed) {
                (noted, patience) = (Instant::now(), SILENCE);
            } else if let Some(activity) = activity().filter(|_| noted.elapsed() > patience) {
                console::note(format!(
                    "({activity}, {} s into the solve)",
                    began.elapsed().as_secs()
                ));
                patience = 2 * noted.elapsed();
            }
        }
    }

    /// Replaces the status.
    pub(super) fn show(&self, status: impl FnOnce() -> String) {
        if let Some(bar) = &self.bar {
            bar.set_message(status());
        }
    }

    /// Prints a line that stays, above the status.
    pub(super) fn note(&self, line: &str) {
        self.has_noted.store(true, Ordering::Relaxed);
        match &self.bar {
            Some(bar) => bar.suspend(|| console::note(line)),
            None => console::note(line),
        }
    }
}
