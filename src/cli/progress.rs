//! The live status line of a long solve.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressStyle};

use crate::report::console;

/// A solve shorter than this shows no status line, which would only flicker.
const DELAY: Duration = Duration::from_millis(400);

/// The time between redraws. The clock runs on even while one step takes long.
const TICK: Duration = Duration::from_millis(100);

/// A status line on standard error. It does nothing unless that is a terminal.
pub(super) struct Progress(Option<ProgressBar>);

impl Progress {
    /// Runs `work` with a status line, if one is `wanted`, and clears the line afterwards.
    pub(super) fn during<T>(wanted: bool, work: impl FnOnce(&Self) -> T) -> T {
        if !wanted || !io::stderr().is_terminal() {
            return work(&Self(None));
        }
        let style = ProgressStyle::with_template("{spinner} {elapsed:>3}  {wide_msg}");
        let bar = &ProgressBar::hidden().with_style(style.expect("the template is valid"));
        let result = thread::scope(|scope| {
            let (_working, done) = mpsc::channel::<()>();
            scope.spawn(move || {
                let is_working = |wait| done.recv_timeout(wait) == Err(RecvTimeoutError::Timeout);
                if is_working(DELAY) {
                    bar.set_draw_target(ProgressDrawTarget::stderr());
                    while is_working(TICK) {
                        bar.tick();
                    }
                }
            });
            work(&Self(Some(bar.clone())))
        });
        bar.finish_and_clear();
        result
    }

    /// Replaces the status.
    pub(super) fn show(&self, status: impl FnOnce() -> String) {
        if let Some(bar) = &self.0 {
            bar.set_message(status());
        }
    }

    /// Prints a line that stays, above the status.
    pub(super) fn note(&self, line: &str) {
        match &self.0 {
            Some(bar) => bar.suspend(|| console::note(line)),
            None => console::note(line),
        }
    }
}
