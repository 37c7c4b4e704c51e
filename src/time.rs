//! The system's clock. Bare WebAssembly has none, and there `std::time::Instant::now` panics.

use std::time::Duration;

#[cfg(not(all(target_family = "wasm", target_os = "unknown")))]
pub(crate) use std::time::Instant;

/// A clock that stands still.
#[cfg(all(target_family = "wasm", target_os = "unknown"))]
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instant;

#[cfg(all(target_family = "wasm", target_os = "unknown"))]
impl Instant {
    pub(crate) fn now() -> Self {
        Self
    }

    pub(crate) fn elapsed(&self) -> Duration {
        Duration::ZERO
    }
}

/// Why a time limit is refused, if it is: without a clock it would never be reached.
pub(crate) fn objection(limit: Option<Duration>) -> Option<&'static str> {
    let has_clock = cfg!(not(all(target_family = "wasm", target_os = "unknown")));
    (limit.is_some() && !has_clock).then_some("needs a clock, which this WebAssembly target lacks")
}
