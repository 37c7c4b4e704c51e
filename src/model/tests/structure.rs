//! The size of the derivatives and of their code, on shapes that tempt them to be quadratic.

use super::{Lagrangian, checked, definition_of, free, model_of, scattered};
use crate::model::code::{Code, SecondOrder};
use crate::model::program::Program;
use crate::model::{Expr, Graph, Model, TooLarge, Unary};
use crate::problem::SecondDerivatives;

fn combination(graph: &mut Graph, x: &[Expr], seed: f64) -> Expr {
    let size = 1.0 / x.len() as f64;
    let terms = x.iter().zip(scattered(x.len(), seed));
    graph.sum(terms.map(|(x, factor)| x.times(size * (1.5 + factor))))
}

fn sum_of_squares(graph: &mut Graph, terms: &[Expr]) -> Expr {
    let squares: Vec<Expr> = terms.iter().map(|&x| graph.multiply(x, x)).collect();
    graph.sum(squares)
}

/// The states of `y[k] = sin(y[k - 1]) + inputs[k]/10`.
fn recurrence(graph: &mut Graph, inputs: &[Expr]) -> Vec<Expr> {
    let step = |state: &mut Expr, input: &Expr| {
        let wave = graph.unary(Unary::Sin, *state);
        *state = graph.sum([wave, input.times(0.1)]);
        Some(*state)
    };
    inputs.iter().scan(Expr::constant(0.5), step).collect()
}

fn hessian_size(problem: &Lagrangian) -> usize {
    problem.entries().len() + problem.structure.outer_entries.len()
}

#[test]
fn a_function_of_a_long_sum_is_one_outer_product() {
    let problem = checked(5000, |graph, x| {
        let mean = combination(graph, x, 0.2);
        let growth = graph.unary(Unary::Exp, mean);
        vec![graph.multiply(mean, mean), graph.unary(Unary::Sin, growth)]
    });
    assert_eq!(problem.structure.outer_count, 1);
    assert_eq!(hessian_size(&problem), 5000);
}

#[test]
fn a_variance_is_a_diagonal_and_two_outer_products() {
    let problem = checked(5000, |graph, x| {
        let mean = combination(graph, x, 0.2);
        let deviations: Vec<Expr> = x.iter().map(|&x| graph.subtract(x, mean)).collect();
        vec![sum_of_squares(graph, &deviations)]
    });
    assert_eq!(problem.structure.outer_count, 2);
    assert_eq!(problem.entries().len(), 5000);
}

#[test]
fn a_product_of_long_sums_keeps_its_accuracy_whatever_their_scales() {
    let mut problem = checked(400, |graph, x| {
        let large = graph.sum(x[..200].iter().map(|x| x.times(1e12)));
        let small = graph.sum(x[200..].iter().map(|x| x.times(1e-12)));
        vec![graph.multiply(large, small)]
    });
    assert_eq!(problem.structure.outer_count, 2);
    problem.weights = vec![1.0];
    let product = problem.hessian_times(&[0.0; 400], &[1.0; 400]).unwrap();
    assert!(product.iter().all(|entry| (entry - 200.0).abs() < 1e-11));
}

#[test]
fn a_variable_times_a_long_sum_is_one_sparse_row() {
    let problem = checked(1000, |graph, x| {
        let mean = combination(graph, x, 0.2);
        vec![graph.multiply(x[500], mean)]
    });
    assert_eq!(problem.structure.outer_count, 0);
    assert_eq!(problem.entries().len(), 1000);
}

#[test]
fn many_long_terms_become_one_dense_block() {
    let problem = checked(100, |graph, x| {
        let residual = |row| {
            let prediction = combination(graph, x, f64::from(row));
            graph.unary(Unary::Tanh, prediction)
        };
        let residuals: Vec<Expr> = (0..300).map(residual).collect();
        vec![sum_of_squares(graph, &residuals)]
    });
    assert_eq!(problem.structure.outer_count, 0);
    assert_eq!(problem.entries().len(), 100 * 101 / 2);
}

#[test]
fn linear_rows_and_quadratic_hessians_are_computed_at_load_time() {
    for count in [20, 100] {
        let build = |graph: &mut Graph, x: &[Expr]| {
            let row = |row| combination(graph, x, f64::from(row));
            let rows: Vec<Expr> = (0..400).map(row).collect();
            let objective = sum_of_squares(graph, &rows[..200]);
            vec![objective, rows[0], sum_of_squares(graph, &rows[200..])]
        };
        checked(count, build);
        let linear = |graph: &mut Graph, x: &[Expr]| build(graph, x)[..2].to_vec();
        let program = Code::new(definition_of(&free(count), linear)).unwrap();
        let quadratic = Code::new(definition_of(&free(count), build)).unwrap();
        let hessian_code = |code: &Code| match &code.second_order {
            SecondOrder::Matrix(hessian) => hessian.sparse.program.size(),
            SecondOrder::Products(..) => usize::MAX,
        };
        assert_eq!(program.first_order.jacobian.program.size(), 0);
        assert_eq!(program.reverse.program.size() + hessian_code(&program), 0);
        // The constraint's Hessian is one constant matrix, which is scaled row by row.
        assert!(hessian_code(&quadratic) < 2 * count);
    }
}

#[test]
fn a_sum_nested_very_deeply_is_still_linear() {
    let problem = checked(200_000, |graph, x| {
        let add = |sum, x: &Expr| graph.sum([sum, x.times(1e-3)]);
        let total = x.iter().fold(Expr::constant(0.0), add);
        vec![graph.multiply(total, total), total]
    });
    assert_eq!(hessian_size(&problem), 200_000);
}

#[test]
fn a_long_product_has_its_derivatives() {
    checked(700, |graph, x| {
        let factor = |x: &Expr| graph.sum([x.times(0.05), Expr::constant(1.0)]);
        let factors: Vec<Expr> = x.iter().map(factor).collect();
        vec![graph.product(factors)]
    });
}

#[test]
fn the_gradient_of_a_deep_formula_costs_a_small_multiple_of_its_value() {
    let build = |graph: &mut Graph, x: &[Expr]| {
        let states = recurrence(graph, x);
        vec![states[499], x[3].times(2.0), Expr::UNIT, states[200]]
    };
    checked(500, build);
    let code = Code::new(definition_of(&free(500), build)).unwrap();
    let first = code.first_order;
    assert!(!first.needs_tangents);
    let programs = [
        first.stage.program,
        first.gradient.program,
        first.jacobian.program,
    ];
    assert!(programs.iter().map(Program::work).sum::<usize>() < code.tape.size());
}

#[test]
fn a_recurrence_has_a_compact_hessian() {
    let problem = checked(2000, |graph, x| {
        let states = recurrence(graph, x);
        vec![sum_of_squares(graph, &states), states[1999], states[700]]
    });
    assert!(hessian_size(&problem) < 2000 * 100);
}

#[test]
fn constraints_along_a_recurrence_in_few_variables_have_linear_code() {
    for count in [3, 80] {
        let build = |graph: &mut Graph, x: &[Expr]| {
            let input = |step| combination(graph, x, f64::from(step));
            let inputs: Vec<Expr> = (0..1000).map(input).collect();
            recurrence(graph, &inputs)
        };
        checked(count, build);
        let code = Code::new(definition_of(&free(count), build)).unwrap();
        let (rows, stage) = (code.first_order.jacobian, code.first_order.stage);
        let programs = [code.forward.program, stage.program, rows.program];
        assert!(programs.iter().map(Program::size).sum::<usize>() < 20 * 1000);
    }
}

#[test]
fn a_hessian_too_large_to_write_down_comes_as_products() {
    let problem = checked(60_000, |graph, x| {
        let states = recurrence(graph, x);
        let product = graph.multiply(states[30_000], x[0]);
        vec![sum_of_squares(graph, &states), product]
    });
    assert_eq!(problem.structure.hessian, SecondDerivatives::Products);
}

#[test]
fn a_jacobian_too_large_to_store_is_refused() {
    let definition = definition_of(&free(100_000), |graph, x| {
        let total = graph.sum(x.iter().copied());
        x.iter().map(|&x| graph.multiply(x, total)).collect()
    });
    assert_eq!(Model::new(definition).unwrap_err(), TooLarge);
}

#[test]
fn what_no_formula_uses_is_dropped() {
    let model = model_of(&free(4), |graph, x| {
        graph.unary(Unary::Log, x[0]);
        graph.sum([x[0], x[2]]);
        let sum = graph.sum([x[1], Expr::constant(2.0)]);
        vec![graph.multiply(sum, sum), x[3], Expr::constant(1.0)]
    });
    assert_eq!(model.unused_variables(), [0, 2]);
    let mut problem = Lagrangian::new(model);
    assert_eq!(problem.structure.jacobian[..], [(0, 3)]);
    problem.assert_derivatives(&[-1.0; 4], &[1.0; 4]);
}

#[test]
fn equal_subexpressions_are_stored_once() {
    let build = |graph: &mut Graph| {
        let (x, y) = (Expr::variable(0), Expr::variable(7));
        let sum = graph.sum([x, y.times(2.0)]);
        let [a, b] = [Unary::Sin, Unary::Cos].map(|function| graph.unary(function, sum));
        [
            sum,
            graph.sum([x, y.times(3.0)]),
            graph.multiply(x, y),
            a,
            b,
            graph.divide(a, b),
            graph.divide(b, a),
        ]
    };
    let mut graph = Graph::default();
    let (first, size) = (build(&mut graph), graph.size());
    assert!(first.is_sorted_by(|a, b| a.id != b.id));
    assert_eq!((build(&mut graph), graph.size()), (first, size));
}

#[test]
fn a_model_may_have_no_variables() {
    let mut problem = checked(0, |_, _| vec![Expr::constant(2.0)]);
    problem.weights = vec![1.0];
    assert_eq!(problem.value(&[]), Ok(2.0));
}
