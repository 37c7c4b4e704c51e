//! Sums of squares, and the uncertainty of their minima.

use etrsqp::{Program, Solution, Status};

use crate::{assert_near, assert_optimal, solve};

/// The line 1.06 + 1.96·t, with residuals of squared length 0.032.
const LINE: &str = "
parameters: {t: [0, 1, 2, 3], y: [1.1, 2.9, 5.1, 6.9]}
variables: {a: 0, b: 0}";
const SQUARES: &str = "sum((a + b*t[i] - y[i])^2 for i in 1..4)";

#[track_caller]
fn assert_errors(solution: &Solution, freedom: usize, variances: &[f64]) {
    let fit = solution.fit.as_ref().expect("a fit");
    assert_eq!(fit.degrees_of_freedom(), freedom);
    for (&error, variance) in fit.standard_errors().iter().zip(variances) {
        match variance.is_nan() {
            true => assert!(error.is_nan(), "{error}"),
            false => assert_near(error, variance.sqrt(), 1e-9),
        }
    }
}

#[test]
fn a_line_has_the_textbook_errors_whatever_the_factor() {
    for objective in ["minimize: S", "minimize: S/2 + 7", "maximize: -1e9*S"] {
        let solution = solve(&format!("{LINE}\n{}", objective.replace('S', SQUARES)));
        // s² = 0.016, and (JᵀJ)⁻¹ = [[14, -6], [-6, 4]]/20.
        assert_errors(&solution, 2, &[0.016 * 0.7, 0.016 * 0.2]);
        let fit = solution.fit.unwrap();
        assert_near(fit.rmse(), 0.016_f64.sqrt(), 1e-9);
        assert_near(fit.correlation(0, 1), -6.0 / 56.0_f64.sqrt(), 1e-9);
        assert_eq!((fit.residuals(), fit.correlation(1, 1)), (4, 1.0));
    }
}

#[test]
fn weights_count() {
    let solution = solve("variables: [m]\nminimize: 3*(m - 1)^2 + (m - 5)^2");
    assert_near(solution.x[0], 2.0, 1e-9);
    assert_errors(&solution, 1, &[12.0 / 4.0]);
}

#[test]
fn a_data_point_that_no_variable_bears_on_still_counts() {
    let solution = solve(&format!(
        "{}\nminimize: sum((b*t[i] - y[i])^2 for i in 1..4)",
        LINE.replace("a: 0, ", "")
    ));
    assert_errors(&solution, 3, &[solution.objective / 3.0 / 14.0]);
}

#[test]
fn the_covariance_is_that_of_the_active_face() {
    let solution = solve(&format!(
        "{}\nminimize: {SQUARES}",
        LINE.replace("b: 0", "b: {upper: 1}")
    ));
    assert_errors(&solution, 3, &[solution.objective / 3.0 / 4.0, 0.0]);
    let solution = solve(&format!(
        "{LINE}\nminimize: {SQUARES}\nconstraints: [a == b]"
    ));
    assert_errors(&solution, 3, &[solution.objective / 3.0 / 30.0; 2]);
    assert_near(solution.fit.unwrap().correlation(0, 1), 1.0, 1e-9);
}

#[test]
fn variables_that_only_act_together_have_no_errors() {
    let text = format!(
        "{}\nminimize: {}",
        LINE.replace("b: 0", "b: 1, c: 3"),
        SQUARES.replace("b*", "b*c*")
    );
    let solution = solve(&text);
    assert_optimal(&solution, 0.032);
    assert_errors(&solution, 2, &[0.016 * 0.7, f64::NAN, f64::NAN]);
    assert_eq!(solution.undetermined, [1, 2]);
}

#[test]
fn other_objectives_are_no_fits() {
    for objective in ["(x - 1)^2 + x", "2*(x - 1)^2 - (x - 2)^2", "cosh(x)"] {
        let solution = solve(&format!("variables: [x]\nminimize: {objective}"));
        assert_eq!((solution.status, solution.fit), (Status::Optimal, None));
    }
}

#[test]
fn tiny_residuals_are_minimized_to_rounding_in_any_units() {
    let model = |x: [f64; 4], t: f64| x[0] * (-x[1] * t).exp() + x[2] * (-x[3] * t).exp();
    let truth = [0.4, 1.0, 1.5, 3.0];
    for (size, time) in [(1.0, 1.0), (1e-9, 1e6), (1e9, 1e-9)] {
        let start = [size, 0.5 / time, size, 5.0 / time];
        let mut problem = Program::builder(&start)
            .least_squares(20, |x, index| {
                let t = 0.06 * index as f64;
                x[0] * (-x[1] * t * time).exp() + x[2] * (-x[3] * t * time).exp()
                    - size * model(truth, t)
            })
            .build()
            .unwrap();
        let solution = etrsqp::solve(&mut problem).unwrap();
        assert_eq!(solution.status, Status::Optimal, "{}", solution.message);
        assert!(solution.iterations < 40, "{} steps", solution.iterations);
        assert_near(solution.x[1] * time, 1.0, 1e-9);
        assert!(solution.undetermined.is_empty());
    }
}

#[test]
fn a_fit_whose_gradient_is_all_rounding_is_optimal() {
    let solution = solve(
        "variables: {a: 6e5, k: 0.25}\nminimize: 1e-4*sum((a*exp(k*t) - (7e5*exp(0.3*t) + sin(5*t)))^2 for t in 1..9)",
    );
    assert_eq!(solution.status, Status::Optimal);
    assert!((solution.x[0] - 7e5).abs() < 1.0 && (solution.x[1] - 0.3).abs() < 1e-6);
}

#[test]
fn fewer_residuals_than_variables_take_few_steps_and_name_what_is_left_open() {
    let solution = crate::solve(
        "
variables: {a: 0.3, b: 0.5, c: -0.4, lift: 1}
minimize: (cos(a) + cos(a + b) + cos(a + b + c) - 1.2)^2 + (sin(a) + sin(a + b) + sin(a + b + c) - 1.9)^2
  + (exp(lift) - 2)^2",
    );
    assert_eq!(
        (solution.status, &solution.undetermined[..]),
        (Status::Optimal, &[0, 1, 2][..])
    );
    assert!(
        solution.objective < 1e-16 && solution.iterations <= 8,
        "{solution:?}"
    );
}
