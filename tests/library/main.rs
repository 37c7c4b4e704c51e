//! The Rust API around the solver, as a dependent crate uses it.

mod argmin_solver;
mod black_box;
mod builder;
mod checker;
mod contract;
mod dual;
mod model;
mod multi_start;
mod parameters;
mod quasi_newton;
mod real_time;
mod sensitivity;

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len());
    let close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * b.abs().max(1.0);
    assert!(
        found.iter().zip(expected).all(close),
        "{found:?} is not {expected:?}"
    );
}
