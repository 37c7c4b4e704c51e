//! Derivatives of closures over dual numbers.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use etrsqp::{Dual, Problem, Program, check_derivatives};
use proptest::prelude::*;

use crate::assert_close;

/// A function over dual numbers beside the same text over `f64`.
type Twins = (&'static str, fn(Dual, Dual) -> Dual, fn(f64, f64) -> f64);

macro_rules! twins {
    ($x:ident $y:ident: $($body:expr),* $(,)?) => {
        [$((stringify!($body), |$x, $y| $body, |$x, $y| $body)),*]
    };
}

const FUNCTIONS: &[Twins] = &twins![x y:
    (x * y).sqrt(), (x - y - 2.0).cbrt(), (x + y).recip(), (x * y).exp(), (x * y).exp_m1(),
    (x / y).ln(), (x * y).ln_1p(), (x + y).log2(), (x + y).log10(), (x * y).sin(), (x / y).cos(),
    (x * y).tan(), (x * y).asin(), (x * y).acos(), (x / y).atan(), (x - y).sinh(), (x - y).cosh(),
    (x - y).tanh(), (900.0 * x).tanh() * y, (x - y).asinh(), (1.0 + x + y).acosh(), (x * y).atanh(),
    (x - y).powi(3), (x + y).powi(-2), (x * y).powf(1.7), x.atan2(y), (-x).atan2(-y), x.atan2(-y),
    (x - y - 1.0).abs() * x, 2.0 / x - (3.0 - y) / 4.0, -x * (y + 1.0) * 2.0,
    x.hypot(y), (1e200 * x).hypot(1e200 * y) / 1e200, (x * y).max(x + y), (x * y).min(2.0),
    1e-150 * x / (1e-150 * y * y),
];

/// The value, the gradient and the Hessian's lower triangle.
fn derivatives(function: fn(&[Dual]) -> Dual, x: &[f64]) -> Vec<f64> {
    let mut problem = Program::builder(x).minimize(function).build().unwrap();
    let value = problem.values(x, &mut []).unwrap();
    let (mut gradient, mut hessian) = (vec![0.0; x.len()], vec![0.0; x.len() * (x.len() + 1) / 2]);
    problem.gradients(x, &mut gradient, &mut []).unwrap();
    problem.hessian(x, 1.0, &[], &mut hessian).unwrap();
    [vec![value], gradient, hessian].concat()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 40,
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn every_function_agrees_with_f64_and_with_differences(x in 0.1..0.9f64, y in 0.1..0.9f64) {
        for (text, dual, plain) in FUNCTIONS {
            assert_close(&[dual(x.into(), y.into()).value()], &[plain(x, y)], 1e-14);
            let builder = Program::builder(&[x, y]).minimize(|x| dual(x[0], x[1]));
            let mismatches = check_derivatives(&mut builder.build().unwrap(), &[x, y]).unwrap();
            prop_assert!(mismatches.is_empty(), "{text}: {}", mismatches[0]);
        }
    }
}

#[test]
fn a_variable_exponent_and_assignments_are_differentiated() {
    let power = derivatives(|x| x[0].pow(x[1]), &[2.0, 3.0]);
    let log = 2f64.ln();
    assert_close(
        &power,
        &[
            8.0,
            12.0,
            8.0 * log,
            12.0,
            4.0 + 12.0 * log,
            8.0 * log * log,
        ],
        1e-14,
    );

    let assigned = |x: &[Dual]| {
        let mut total = Dual::default();
        total += &x[0];
        total *= x[0];
        total -= 1.0;
        total /= 2.0;
        total
    };
    assert_eq!(derivatives(assigned, &[3.0]), [4.0, 3.0, 1.0]);
}

#[test]
fn zero_gives_no_nan_where_the_derivatives_exist() {
    assert_eq!(derivatives(|x| x[0].powf(2.5), &[0.0]), [0.0, 0.0, 0.0]);
    assert_eq!(derivatives(|x| x[0].powf(2.0), &[0.0]), [0.0, 0.0, 2.0]);
    assert_eq!(derivatives(|x| x[0].powi(1), &[0.0]), [0.0, 1.0, 0.0]);
    assert_eq!(derivatives(|x| x[0].powi(0), &[0.0]), [1.0, 0.0, 0.0]);
    assert_eq!(
        derivatives(|x| x[0] + Dual::from(0.0).sqrt(), &[1.0]),
        [1.0, 1.0, 0.0]
    );
    assert_eq!(
        derivatives(|x| x[0].atan2(x[1]), &[1.0, 0.0])[1..3],
        [0.0, -1.0]
    );
}

#[test]
fn max_and_min_do_not_hide_an_undefined_value() {
    let (undefined, one) = (Dual::from(-1.0).ln(), Dual::from(1.0));
    for result in [
        undefined.max(one),
        one.max(undefined),
        undefined.min(one),
        one.min(undefined),
    ] {
        assert!(result.value().is_nan());
    }
}

#[test]
fn variables_beyond_the_sixty_fourth_are_differentiated() {
    let x: Vec<f64> = (0..150)
        .map(|index| 0.5 + 0.01 * f64::from(index))
        .collect();
    let mut problem = Program::builder(&x)
        .minimize(|x| x[3] * x[67] + x[131].exp() + x[149] / x[64] + x[100])
        .build()
        .unwrap();
    assert_eq!(check_derivatives(&mut problem, &x).unwrap(), []);
}

#[test]
fn linear_variables_cost_no_hessian_calls() {
    let calls = AtomicUsize::new(0);
    let x = [1.0; 40];
    let builder = Program::builder(&x).minimize(|x| {
        calls.fetch_add(1, Relaxed);
        x.iter().map(|x| 2.0 * x).sum::<Dual>() + x[0] * x[1]
    });
    builder
        .build()
        .unwrap()
        .hessian(&x, 1.0, &[], &mut [0.0; 820])
        .unwrap();
    assert_eq!(calls.into_inner(), 1 + 3);
}
