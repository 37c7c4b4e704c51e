//! Points where a value or a derivative is not finite.

use super::{Lagrangian, free, model_of};
use crate::model::{Binary, Expr, Graph, Unary};
use crate::problem::{Problem, Variable};

fn lagrangian(count: usize, build: impl FnOnce(&mut Graph, &[Expr]) -> Vec<Expr>) -> Lagrangian {
    Lagrangian::new(model_of(&free(count), build))
}

#[test]
fn an_undefined_value_names_the_formula_and_the_operation() {
    let mut problem = lagrangian(3, |graph, x| {
        let logarithm = graph.unary(Unary::Log, x[0]);
        let quotient = graph.divide(x[0], x[1]);
        let growth = graph.unary(Unary::Exp, x[2]);
        vec![
            graph.multiply(logarithm, x[1]),
            quotient,
            graph.sum([growth, x[0]]),
        ]
    });
    let mut message = |x: [f64; 3]| problem.value(&x).unwrap_err().to_string();
    assert_eq!(
        message([-2.5, 1.0, 0.0]),
        "the objective cannot be evaluated: log(-2.5) is undefined"
    );
    assert_eq!(
        message([3.0, 0.0, 0.0]),
        "constraint `c1` cannot be evaluated: division of 3 by 0 is infinite"
    );
    assert_eq!(
        message([1.0, 1.0, 800.0]),
        "constraint `c2` cannot be evaluated: exp(800) is infinite"
    );
    assert_eq!(
        message([1.0, f64::NAN, 0.0]),
        "the objective cannot be evaluated: variable `x1` is NaN"
    );
    assert!(problem.gradient(&[1.0, f64::NAN, 0.0]).is_err());
    problem.assert_derivatives(&[1.0, 2.0, 0.5], &[0.3, -0.2, 0.9]);
}

#[test]
fn an_infinite_derivative_names_the_formula_and_the_operation() {
    let mut problem = lagrangian(2, |graph, x| {
        let power = graph.binary(Binary::Power, x[1], Expr::constant(1.5));
        vec![x[0], power, graph.unary(Unary::Sqrt, x[0])]
    });
    assert_eq!(
        problem.gradient(&[0.0, 1.0]).unwrap_err().to_string(),
        "constraint `c2` cannot be differentiated: sqrt(0) has no finite derivative"
    );
    assert!(problem.gradient(&[1.0, 0.0]).is_ok());
    let error = problem.hessian_times(&[1.0, 0.0], &[1.0; 2]).unwrap_err();
    assert_eq!(
        error.to_string(),
        "constraint `c1` cannot be differentiated twice: 0^1.5 has no finite second derivative"
    );
}

#[test]
fn a_slope_is_never_guessed_from_zero_times_infinity() {
    let mut problem = lagrangian(1, |graph, x| {
        let root = graph.unary(Unary::Sqrt, x[0]);
        vec![graph.multiply(root, root)]
    });
    assert!(problem.gradient(&[0.0]).is_err());
}

#[test]
fn a_formula_without_weight_does_not_count() {
    for count in [1, 10, 200] {
        let mut problem = lagrangian(count, |graph, x| {
            let roots: Vec<Expr> = x.iter().map(|&x| graph.unary(Unary::Sqrt, x)).collect();
            let (roots, plain) = (graph.sum(roots), graph.sum(x.iter().copied()));
            let growth = graph.unary(Unary::Exp, roots);
            vec![
                graph.multiply(x[0], x[0]),
                growth,
                graph.multiply(roots, plain),
            ]
        });
        problem.weights = vec![3.0, 0.0, 0.0];
        let (x, v) = (vec![0.0; count], vec![1.0; count]);
        let mut expected = x.clone();
        expected[0] = 6.0;
        assert_eq!(problem.hessian_times(&x, &v).unwrap(), expected);
        problem.weights[1] = 1.0;
        assert!(problem.hessian_times(&x, &v).is_err());
    }
}

#[test]
fn an_infinite_derivative_by_a_fixed_variable_is_zero() {
    let fixed = |value| Variable::new(value).at_least(value).at_most(value);
    let variables = [fixed(0.0), Variable::new(0.5), fixed(4.0)];
    let mut problem = Lagrangian::new(model_of(&variables, |graph, x| {
        let product = graph.multiply(x[0], x[1]);
        let roots = [x[0], product, x[2]].map(|x| graph.unary(Unary::Sqrt, x));
        let (power, square) = (
            graph.binary(Binary::Power, x[0], x[1]),
            graph.multiply(x[1], x[1]),
        );
        vec![graph.sum(roots.into_iter().chain([power, square]))]
    }));
    problem.weights = vec![1.0];
    let x = [0.0, 0.5, 4.0];
    assert_eq!(problem.gradient(&x).unwrap(), [0.0, 1.0, 0.25]);
    let product = problem.hessian_times(&x, &[1.0; 3]).unwrap();
    assert_eq!(product, [0.0, 2.0, -1.0 / 32.0]);
}

#[test]
fn a_logistic_curve_is_flat_where_its_exponential_overflows() {
    let mut problem = lagrangian(1, |graph, x| {
        let growth = graph.unary(Unary::Exp, x[0]);
        let denominator = graph.sum([growth, Expr::constant(1.0)]);
        vec![graph.divide(Expr::constant(1.0), denominator)]
    });
    for x in [400.0, 709.0, 1000.0] {
        assert!(problem.gradient(&[x]).unwrap()[0].abs() < 1e-170);
        assert!(problem.hessian_times(&[x], &[1.0]).unwrap()[0].abs() < 1e-170);
    }
}

#[test]
fn a_slice_of_the_wrong_size_is_an_error() {
    let mut model = model_of(&free(2), |_, x| vec![x[0], x[1]]);
    let error = model.values(&[0.0], &mut [0.0]).unwrap_err();
    assert_eq!(error.to_string(), "`x` has 1 entries, but 2 are needed");
    assert!(model.gradients(&[0.0; 2], &mut [0.0; 2], &mut []).is_err());
    assert!(model.hessian(&[0.0; 2], 1.0, &[], &mut []).is_err());
}
