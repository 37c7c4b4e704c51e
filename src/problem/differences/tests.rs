use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};

use super::Differencer;
use crate::problem::Variable;

/// The slope of `function` at the variable's start, and the points that it took.
fn slope(variable: Variable, function: impl Fn(f64) -> f64) -> (f64, Differencer) {
    let mut differencer = Differencer::new(&[variable], vec![0], None);
    let (x, center) = ([variable.start], [function(variable.start)]);
    let slope = differencer.run(&x, &center, &mut |x, value| value[0] = function(x[0]))[0];
    (slope, differencer)
}

#[test]
fn a_slope_is_accurate_whatever_the_offset_and_the_unit() {
    type Shape = fn(f64) -> f64;
    let shapes: [(Shape, f64); 3] = [
        (|t| 1.0 - (-(t - 0.5).powi(2)).exp(), -(-0.25_f64).exp()),
        (|t| (t + 1.0).sin(), 1_f64.cos()),
        (|t| (t + 2.0).ln(), 0.5),
    ];
    let places = [(0.0, 1.0), (0.0, 1e-9), (0.0, 1e-15), (2459790.0, 0.05)];
    for (offset, unit) in places.into_iter().chain([(122.5, 1e-4), (3e9, 1e9)]) {
        for (shape, exact) in shapes {
            let found = slope(Variable::new(offset), |x| shape((x - offset) / unit)).0 * unit;
            assert!((found - exact).abs() < 1e-6, "{offset} {unit}: {found}");
        }
    }
}

#[test]
fn an_ordinary_function_costs_two_points() {
    let (found, mut differencer) = slope(Variable::new(1.0), f64::exp);
    assert!((found - 1_f64.exp()).abs() < 1e-9);
    assert_eq!(differencer.take_points(), 2);
}

#[test]
fn noise_is_told_from_curvature() {
    let hash = |x: f64| BuildHasherDefault::<DefaultHasher>::default().hash_one(x.to_bits());
    let scatter = |x: f64| hash(x) as f64 / u64::MAX as f64;
    let (found, differencer) = slope(Variable::new(1.0), |x| x.exp() + 1e-4 * scatter(x));
    let mut noise = [0.0];
    differencer.report_noise(&mut noise);
    assert!((3e-6..1e-4).contains(&noise[0]), "{noise:?}");
    assert!((found - 1_f64.exp()).abs() < 0.02, "{found}");
}

#[test]
fn columns_that_share_no_row_move_together() {
    let positions: Vec<_> = (0..49)
        .flat_map(|row| [(row, row), (row, row + 1)])
        .collect();
    let variables = [Variable::new(2.0); 50];
    let mut differencer = Differencer::of_residuals(&variables, 49, Some(&positions));
    let mut evaluate = |x: &[f64], values: &mut [f64]| {
        for (value, pair) in values.iter_mut().zip(x.windows(2)) {
            *value = pair[0] * pair[1].powi(2);
        }
    };
    let slopes = differencer.run(&[2.0; 50], &[8.0; 49], &mut evaluate);
    let is_right = |pair: &[f64]| (pair[0] - 4.0).abs() + (pair[1] - 8.0).abs() < 1e-8;
    assert!(slopes.chunks(2).all(is_right));
    assert_eq!(differencer.take_points(), 4);
}

#[test]
fn the_users_least_step_is_kept() {
    let differencer = Differencer::new(&[Variable::new(0.0)], vec![0], None);
    let (mut differencer, mut points) = (differencer.steered(true, vec![(0.5, 0.0)]), Vec::new());
    differencer.run(&[0.0], &[1.0], &mut |x, value| {
        points.push(x[0]);
        value[0] = x[0].exp();
    });
    assert_eq!(points, [0.5, -0.5]);
}

#[test]
fn slight_noise_is_found_at_once_and_the_step_follows_the_third_derivative() {
    let hash = |x: f64| BuildHasherDefault::<DefaultHasher>::default().hash_one(x.to_bits());
    let scatter = |x: f64| hash(x) as f64 / u64::MAX as f64 - 0.5;
    // The constant makes the function look far smoother than it is.
    for (constant, noise, error) in [(0.0, 1e-8, 1e-4), (1e3, 1e-4, 5e-2)] {
        let function = |x: f64| constant + (30.0 * x).sin() + noise * scatter(x);
        let (found, differencer) = slope(Variable::new(1.0), function);
        assert!(differencer.is_random());
        assert!((found / 30.0 - 30_f64.cos()).abs() < error, "{found}");
    }
}

#[test]
fn a_fit_that_is_nearly_linear_begins_with_one_sided_differences() {
    for (rate, points) in [(1.0, 4 + 1), (100.0, 2 * 4 + 1)] {
        let mut differencer = Differencer::of_residuals(&[Variable::new(0.0); 4], 4, None);
        differencer.begin();
        let slopes = differencer.run(&[0.0; 4], &[1.0; 4], &mut |x, values| {
            (values.iter_mut().zip(x)).for_each(|(value, x)| *value = (rate * x).exp());
        });
        assert!((slopes[0] / rate - 1.0).abs() < 1e-5);
        assert!((points..=points + 1).contains(&differencer.take_points()));
    }
}
