//! Functions for which the usual step of a finite difference is the wrong one.

use std::collections::HashSet;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use etrsqp::{Function, Problem, Program};

use crate::assert_close;

fn slope(function: fn(f64) -> f64, start: f64, x: f64) -> f64 {
    let builder = Program::builder(&[start]).minimize_with(Function::black_box(|x| function(x[0])));
    let mut gradient = [0.0];
    let mut problem = builder.build().unwrap();
    problem.gradients(&[x], &mut gradient, &mut []).unwrap();
    gradient[0]
}

#[test]
fn rounding_does_not_pass_for_a_minimum() {
    let coarse: [fn(f64) -> f64; 3] = [
        |x| 1e13 + (x - 1.0).powi(2),
        |x| f64::from((1000.0 + (x - 1.0).powi(2)) as f32),
        |x| (1e3 * (x - 1.0).powi(2)).round() / 1e3,
    ];
    for function in coarse {
        let points = Mutex::new(Vec::new());
        let counted = Function::black_box(|x| {
            points.lock().unwrap().push(x[0].to_bits());
            function(x[0])
        });
        let builder = Program::builder(&[0.1]).minimize_with(counted);
        let solution = etrsqp::solve(&mut builder.build().unwrap()).unwrap();
        // Each function is constant within about 0.03 of its minimum.
        assert_close(&solution.x, &[1.0], 0.05);
        let points = points.into_inner().unwrap();
        let distinct = points.iter().collect::<HashSet<_>>().len();
        assert!((distinct..=points.len()).contains(&solution.evaluations.functions));
    }
}

#[test]
fn a_tiny_start_sets_the_unit_only_if_the_function_agrees() {
    let tiny = slope(|x| (x / 1e-7).exp(), 2e-7, 1e-7);
    assert_close(&[tiny], &[1e7 * 1f64.exp()], 1e-6);
    assert_close(&[slope(f64::exp, 1e-30, 1e-30)], &[1.0], 1e-4);
}

#[test]
fn a_variable_that_does_not_occur_is_probed_once() {
    let calls = AtomicUsize::new(0);
    let first = Function::black_box(|x| {
        calls.fetch_add(1, Relaxed);
        x[0] * x[0]
    });
    let x = [1.0; 5];
    let mut problem = Program::builder(&x)
        .constraint_with(first, ..)
        .build()
        .unwrap();
    // The value, two points for each variable, and at first one far off for each of the four.
    for (x, expected) in [(x, 1 + 2 * 5 + 4), ([2.0; 5], 1 + 2 * 5)] {
        let mut jacobian = [0.0; 5];
        problem.gradients(&x, &mut [0.0; 5], &mut jacobian).unwrap();
        assert_close(&jacobian, &[2.0 * x[0], 0.0, 0.0, 0.0, 0.0], 1e-9);
        assert_eq!(calls.swap(0, Relaxed), expected);
    }
}
