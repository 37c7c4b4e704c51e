//! Ctrl-C.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::report::console;

/// The exit code of a process that SIGINT ended, by the shells' convention.
const KILLED: i32 = 130;

/// A flag that the first Ctrl-C sets. The second ends the process at once.
pub(super) fn flag() -> Arc<AtomicBool> {
    let flag = Arc::new(AtomicBool::new(false));
    let shared = Arc::clone(&flag);
    let installed = ctrlc::set_handler(move || {
        if shared.swap(true, Ordering::Relaxed) {
            std::process::exit(KILLED);
        }
    });
    if let Err(error) = installed {
        console::note(format!("warning: Ctrl-C will lose the result: {error}"));
    }
    flag
}
