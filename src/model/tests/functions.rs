//! Special functions, tables and conditions.

use std::f64::consts::{LN_2, PI};

use super::{Lagrangian, checked, free, model_of};
use crate::model::lookup::TableError;
use crate::model::{Binary, Comparison, Expr, Graph, TableId, Unary};

/// The value and the two derivatives of a function of one variable.
fn jet(x: f64, build: impl FnOnce(&mut Graph, Expr) -> Expr) -> [f64; 3] {
    let mut problem = Lagrangian::new(model_of(&free(1), |graph, x| vec![build(graph, x[0])]));
    problem.weights = vec![1.0];
    [
        problem.value(&[x]).unwrap(),
        problem.gradient(&[x]).unwrap()[0],
        problem.hessian_times(&[x], &[1.0]).unwrap()[0],
    ]
}

#[track_caller]
fn assert_close<const N: usize>(found: [f64; N], expected: [f64; N]) {
    let is_close = |(a, b): (&f64, f64)| (a - b).abs() <= 1e-12 * b.abs();
    assert!(
        found.iter().zip(expected).all(is_close),
        "{found:?} ≠ {expected:?}"
    );
}

#[test]
fn special_functions_have_their_values() {
    for (function, x, expected) in [
        (Unary::Erf, 1.0, 0.842_700_792_949_714_9),
        (Unary::Erfc, 10.0, 2.088_487_583_762_545e-45),
        (Unary::NormalCdf, -10.0, 7.619_853_024_160_527e-24),
        (Unary::LogGamma, 5.0, 24.0_f64.ln()),
        (Unary::Log1p, 1e-20, 1e-20),
        (Unary::Expm1, 1e-20, 1e-20),
        (Unary::Log2, 8.0, 3.0),
        (Unary::Cbrt, -8.0, -2.0),
        (Unary::Logistic, LN_2, 2.0 / 3.0),
        (Unary::Softplus, LN_2, 3.0_f64.ln()),
        (Unary::Softplus, -50.0, (-50.0_f64).exp()),
        (Unary::XLogX, 0.0, 0.0),
        (Unary::Sign, 0.0, 0.0),
        (Unary::Sign, -3.0, -1.0),
        (Unary::Floor, -1.5, -2.0),
        (Unary::Ceil, -1.5, -1.0),
        (Unary::SignedPower(0.5), -4.0, -2.0),
    ] {
        assert_close([function.value(x)], [expected]);
        assert!(function.value(f64::NAN).is_nan(), "{function:?}");
    }
    const EULER: f64 = 0.577_215_664_901_532_9;
    let gamma = |x| jet(x, |graph, x| graph.unary(Unary::LogGamma, x));
    assert_close(gamma(1.0), [0.0, -EULER, PI * PI / 6.0]);
    assert!(gamma(-1e9 - 0.5)[1].is_finite());
    for x in [-800.0, 800.0] {
        assert_eq!(
            jet(x, |graph, x| graph.unary(Unary::Logistic, x))[1..],
            [0.0; 2]
        );
    }
}

#[test]
fn a_logarithm_or_a_root_outlasts_the_overflow_of_its_exponential() {
    let growth = |graph: &mut Graph, x| {
        let growth = graph.unary(Unary::Exp, x);
        graph
            .sum([Expr::constant(2.0), growth.times(6.0)])
            .times(0.5)
    };
    let logarithm = |graph: &mut Graph, x| {
        let sum = growth(graph, x);
        graph.unary(Unary::Log, sum)
    };
    assert_close(jet(0.0, logarithm), [4.0_f64.ln(), 0.75, 0.1875]);
    assert_close(jet(1e3, logarithm), [1e3 + 3.0_f64.ln(), 1.0, 0.0]);
    let root = jet(1e3, |graph, x| {
        let sum = growth(graph, x);
        graph.binary(Binary::Power, sum, Expr::constant(1e-3))
    });
    let value = 1.0_f64.exp() * 3.0_f64.powf(1e-3);
    assert_close(root, [value, 1e-3 * value, 1e-6 * value]);
}

#[test]
fn derivatives_hold_below_zero() {
    use Unary::{AbsolutePower, Cbrt, Erf, LogGamma, Logistic, NormalCdf, SignedPower, Softplus};
    let powers = [AbsolutePower(1.5), SignedPower(1.852), SignedPower(0.5)];
    for function in [Cbrt, Erf, LogGamma, Logistic, NormalCdf, Softplus]
        .into_iter()
        .chain(powers)
    {
        checked(1, |graph, x| {
            let argument = graph.sum([x[0].times(0.2), Expr::constant(-1.5)]);
            vec![graph.unary(function, argument)]
        });
    }
}

#[test]
fn compound_functions_have_their_derivatives() {
    for count in [3, 200] {
        let problem = checked(count, |graph, x| vec![graph.log_sum_exp(x.iter().copied())]);
        assert!(problem.entries().len() <= 2 * count);
        checked(count, |graph, x| {
            let exponent = graph.unary(Unary::Exp, x[1]);
            vec![
                graph.norm(x.iter().copied()),
                graph.signed_power(x[0], exponent),
            ]
        });
    }
    let softplus = |x| jet(x, |graph, x| graph.log_sum_exp([x, Expr::constant(0.0)]));
    assert_close(softplus(0.0), [LN_2, 0.5, 0.25]);
    assert_eq!(softplus(1e6), [1e6, 1.0, 0.0]);
    let length = Graph::default().norm([3e200, 4e200].map(Expr::constant));
    assert_close([length.factor], [5e200]);
}

#[test]
fn a_kink_that_cancels_has_derivatives_at_zero() {
    let loss = |x, exponent| {
        jet(x, |graph, x| {
            let size = graph.unary(Unary::Abs, x);
            let power = graph.binary(Binary::Power, size, Expr::constant(exponent));
            graph.multiply(x.times(3.0), power)
        })
    };
    assert_eq!(loss(0.0, 0.852), [0.0; 3]);
    assert_close(loss(-4.0, 0.5), [-24.0, 9.0, -1.125]);
    assert_close(loss(-2.0, 1.0), [-12.0, 12.0, -6.0]);
    assert_close(loss(-2.0, 3.0), [-48.0, 96.0, -144.0]);
    let square = jet(0.0, |graph, x| {
        let size = graph.unary(Unary::Abs, x);
        graph.multiply(size, size)
    });
    assert_eq!(square, [0.0, 0.0, 2.0]);
    assert_eq!(
        jet(-2.0, |graph, x| graph.norm([x.times(3.0)])),
        [6.0, -3.0, 0.0]
    );
}

type MakeTable = fn(&mut Graph, &[f64], &[f64]) -> Result<TableId, TableError>;

fn table_jet(make: MakeTable, xs: &[f64], ys: &[f64], x: f64) -> [f64; 3] {
    jet(x, |graph, x| {
        let table = make(graph, xs, ys).unwrap();
        graph.look_up(table, x)
    })
}

#[test]
fn broken_lines_pass_through_their_points() {
    for (xs, ys) in [
        ([0.0, 1.0, 3.0], [2.0, 4.0, 3.0]),
        ([3.0, 1.0, 0.0], [3.0, 4.0, 2.0]),
    ] {
        let at = |x| table_jet(Graph::linear_table, &xs, &ys, x);
        assert_eq!(at(-5.0), [2.0, 0.0, 0.0]);
        assert_eq!(at(0.5), [3.0, 2.0, 0.0]);
        assert_eq!(at(2.0), [3.5, -0.5, 0.0]);
        assert_eq!(at(9.0), [3.0, 0.0, 0.0]);
    }
    let at = |x| {
        table_jet(
            Graph::sloped_table,
            &[-1.0, 2.0, 2.0],
            &[-3.0, 1.0, 9.0, 5.0],
            x,
        )
    };
    assert_eq!(at(-2.0), [2.0, -3.0, 0.0]);
    assert_eq!(at(0.0), [0.0, 1.0, 0.0]);
    assert_eq!(at(3.0), [7.0, 5.0, 0.0]);
}

#[test]
fn a_spline_is_twice_differentiable_at_its_points() {
    let (xs, ys) = ([-1.0, 0.0, 0.3, 2.0, 2.5], [1.0, -1.0, 0.5, 4.0, 3.0]);
    let at = |x| table_jet(Graph::spline_table, &xs, &ys, x);
    for (x, y) in xs.into_iter().zip(ys) {
        assert_eq!(at(x)[0], y);
        let mut sides = at(x).into_iter().zip(at(x - 1e-12));
        assert!(sides.all(|(a, b)| (a - b).abs() < 1e-9), "{x}");
    }
    checked(1, |graph, x| {
        let table = graph.spline_table(&xs, &ys).unwrap();
        vec![graph.look_up(table, x[0])]
    });
}

#[test]
fn a_bad_table_is_an_error_and_an_equal_one_is_shared() {
    let mut graph = Graph::default();
    let mut table = |xs: &[f64], ys: &[f64]| graph.linear_table(xs, ys);
    assert_eq!(table(&[0.0, 1.0], &[0.0]), Err(TableError::Lengths(2, 1)));
    assert_eq!(table(&[0.0], &[0.0]), Err(TableError::TooShort));
    assert_eq!(
        table(&[0.0, f64::NAN], &[0.0; 2]),
        Err(TableError::NotFinite)
    );
    assert_eq!(
        table(&[0.0, 2.0, 1.0], &[0.0; 3]),
        Err(TableError::Order(2.0, 1.0))
    );
    assert_eq!(
        table(&[1.0, 1.0], &[0.0; 2]),
        Err(TableError::Order(1.0, 1.0))
    );
    assert_eq!(
        table(&[0.0, 1.0], &[0.0, 1.0]),
        table(&[0.0, 1.0], &[0.0, 1.0])
    );
    assert_ne!(
        table(&[0.0, 1.0], &[0.0, 1.0]),
        table(&[0.0, 1.0], &[0.0, 2.0])
    );
}

#[test]
fn a_branch_that_is_not_taken_does_no_harm() {
    let build = |graph: &mut Graph, x: Expr| {
        let logarithm = graph.unary(Unary::Log, x);
        let positive = graph.compare(x, Comparison::Greater, Expr::constant(0.0));
        let small = graph.compare(logarithm, Comparison::Less, Expr::constant(1.0));
        let both = graph.and(positive, small);
        let (entropy, square) = (graph.multiply(x, logarithm), graph.multiply(x, x));
        let chosen = graph.select(both, entropy, square);
        graph.multiply(chosen, x)
    };
    assert_eq!(jet(-2.0, build), [-8.0, 12.0, -12.0]);
    assert_eq!(jet(0.0, build), [0.0; 3]);
    assert_eq!(jet(1.0, build), [0.0, 1.0, 3.0]);
    assert_eq!(jet(3.0, build), [27.0, 27.0, 18.0]);
    let floored = jet(0.0, |graph, x| {
        let root = graph.unary(Unary::Sqrt, x);
        graph.binary(Binary::Max, root, Expr::constant(1.0))
    });
    assert_eq!(floored, [1.0, 0.0, 0.0]);
}

#[test]
fn conditions_follow_logic_and_hide_no_undefined_value() {
    for (x, expected) in [(-1.0, 0.0), (0.5, 1.0), (1.0, 1.0), (2.0, 0.0)] {
        let inside = jet(x, |graph, x| {
            let below = graph.compare(x, Comparison::LessOrEqual, Expr::constant(0.0));
            let above = graph.compare(Expr::constant(1.0), Comparison::Less, x);
            let outside = graph.or(below, above);
            graph.not(outside)
        });
        assert_eq!(inside, [expected, 0.0, 0.0]);
    }
    let mut problem = Lagrangian::new(model_of(&free(1), |graph, x| {
        let (root, logarithm) = (
            graph.unary(Unary::Sqrt, x[0]),
            graph.unary(Unary::Log, x[0]),
        );
        let large = graph.compare(root, Comparison::GreaterOrEqual, Expr::constant(1.0));
        vec![graph.select(large, logarithm, x[0])]
    }));
    assert_eq!(
        problem.value(&[-1.0]).unwrap_err().to_string(),
        "the objective cannot be evaluated: sqrt(-1) is undefined"
    );
    assert!(problem.gradient(&[0.0]).is_ok());
}

#[test]
fn an_excerpt_has_values_of_its_own() {
    let (mut graph, x) = (Graph::default(), [0, 1, 2].map(Expr::variable));
    let roots = [
        graph.unary(Unary::Log, x[0]),
        graph.multiply(x[0], x[1]),
        -x[2],
    ];
    let values = graph.excerpt(&roots).values(&[-2.0, 3.0, 5.0, 7.0]);
    assert!(values[0].is_nan());
    assert_eq!(values[1..], [-6.0, -5.0]);
    assert!(graph.excerpt(&[]).values(&[1.0]).is_empty());
}
