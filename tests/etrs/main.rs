//! The eTRS module, through its public interface.

#[cfg(feature = "cli")]
mod command;
mod input;
mod large;
mod paper;
mod properties;
mod reference;

use etrsqp::etrs::{Method, Options, Problem, Solution};

const METHODS: [Method; 3] = [Method::Auto, Method::Pencil, Method::Krylov];

fn options(method: Method) -> Options {
    let mut options = Options::default();
    options.method = method;
    options
}

/// The solution by each method.
fn solutions(problem: &Problem<'_>) -> [Solution; 3] {
    METHODS.map(|method| problem.solve_with(&options(method)).unwrap())
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let is_close = |(x, y): (&f64, &f64)| (x - y).abs() <= tolerance;
    assert!(
        found.iter().zip(expected).all(is_close),
        "{found:?} is not {expected:?}"
    );
}
