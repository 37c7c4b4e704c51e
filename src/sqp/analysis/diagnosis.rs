//! Looks for a wrong entry in the given derivatives, once a solve has failed.
//!
//! A difference along all variables at once is compared with what the derivatives foretell. Halving
//! the variables then leads to one entry, in a number of evaluations that grows with their logarithm.

use std::ops::Range;

use crate::linalg::{add_scaled, scale};
use crate::problem::differences::stencil;
use crate::problem::{Problem, Structure};
use crate::sqp::iterate::{State, Weights};
use crate::sqp::random::directions;

/// The steps of the two differences that have to agree with each other, in usual steps.
const STRETCHES: [f64; 2] = [1.0, 10.0];

/// An entry is wrong if it misses by this share, and by this many times what the differences do.
const WRONG: f64 = 1e-3;
const MARGIN: f64 = 100.0;

/// A vector function at a point, and the product of its supposed Jacobian with a step.
type Values<'a> = &'a mut dyn FnMut(&[f64]) -> Option<Vec<f64>>;
type Product<'a> = &'a dyn Fn(&[f64]) -> Vec<f64>;

/// A sentence on the first derivative that is most plainly wrong at the best point, if one is. The iterate
/// is left there.
pub(crate) fn find_wrong_slope(problem: &mut dyn Problem, state: &mut State) -> Option<String> {
    let structure = &state.structure;
    let (iterate, mut point) = (&mut state.iterate, state.best.point.clone());
    iterate.move_to(&point);
    iterate.differentiate(problem).ok()?;
    let (x, sign) = (point.x().to_vec(), iterate.evaluator().sign());
    let (gradient, jacobian) = (iterate.gradient().to_vec(), iterate.jacobian().clone());
    let mut values = |at: &[f64]| {
        point.split().0.copy_from_slice(at);
        iterate.evaluate(problem, &mut point).ok()?;
        Some([&[sign * point.objective], point.constraints()].concat())
    };
    let product = |step: &[f64]| {
        let rows = (0..jacobian.rows()).map(|row| jacobian.row_dot(row, step));
        let objective = sign * crate::linalg::dot(&gradient, step);
        [objective].into_iter().chain(rows).collect()
    };
    let (row, column, numbers) = search(structure, &x, &mut values, &product)?;
    let name = row
        .checked_sub(1)
        .map(|row| format!("`{}`", problem.constraint_name(row)));
    let (name, by) = (
        name.unwrap_or("the objective".into()),
        problem.variable_name(column),
    );
    Some(format!(" The derivative of {name} by `{by}` {numbers}"))
}

/// The same for the second derivatives at the iterate.
pub(crate) fn find_wrong_curvature(problem: &mut dyn Problem, state: &mut State) -> Option<String> {
    let (structure, iterate) = (&state.structure, &mut state.iterate);
    let (x, sign) = (iterate.point().x().to_vec(), iterate.evaluator().sign());
    problem.differencers().is_empty().then_some(())?;
    structure.hessian_positions()?;
    let mut constraints = state.best.multipliers.clone();
    scale(&mut constraints, -1.0);
    let weights = Weights {
        objective: 1.0,
        constraints,
    };
    let mut hessian = iterate.lay_out_hessian(structure);
    iterate.hessian(problem, &weights, &mut hessian).ok()?;
    let mut values = |at: &[f64]| iterate.lagrangian_gradient(problem, at, &weights.constraints);
    let product = |step: &[f64]| {
        let mut image = vec![0.0; step.len()];
        hessian.add_product(&mut image, step);
        image
    };
    let (row, column, numbers) = search(structure, &x, &mut values, &product)?;
    let [first, second] = [row, column].map(|at| problem.variable_name(at));
    let function = match structure.constraints.is_empty() && sign > 0.0 {
        true => "objective",
        false => "Lagrangian",
    };
    Some(format!(
        " The second derivative of the {function} by `{first}` and `{second}` {numbers}"
    ))
}

/// The row and the column of a wrong entry, and the end of the sentence on it.
fn search(
    structure: &Structure,
    x: &[f64],
    values: Values,
    product: Product,
) -> Option<(usize, usize, String)> {
    let center = values(x)?;
    let pairs = structure.variables.iter().zip(x).zip(directions(0));
    let offset = |((variable, &x), way): ((_, &f64), f64)| {
        stencil(variable, x, 0.1 * way.abs()).map_or(0.0, |it| it[usize::from(way < 0.0)].0 - x)
    };
    let offsets: Vec<_> = pairs.map(offset).collect();
    // For each row, the miss of the foretold change, and the size of the two.
    let mut misses = |columns: Range<usize>| {
        let mut step = vec![0.0; x.len()];
        step[columns.clone()].copy_from_slice(&offsets[columns]);
        let foretold = product(&step);
        add_scaled(&mut step, 1.0, x);
        for (value, variable) in step.iter_mut().zip(&structure.variables) {
            *value = value.max(variable.lower).min(variable.upper);
        }
        let rows = values(&step)?.into_iter().zip(&center).zip(foretold);
        let each = rows.map(|((new, old), told)| {
            let rounding = f64::EPSILON.sqrt() * old.abs();
            (
                (new - old - told).abs(),
                (new - old).abs() + told.abs() + rounding,
            )
        });
        Some(each.collect::<Vec<_>>())
    };
    let shares = misses(0..x.len())?
        .into_iter()
        .map(|(miss, size)| miss / size);
    let shares = shares.zip(0..).filter(|it| it.0 > 0.0);
    let row = shares.max_by(|a, b| a.0.total_cmp(&b.0))?.1;
    let mut columns = 0..x.len();
    while columns.len() > 1 {
        let middle = columns.start + columns.len() / 2;
        let (left, right) = (columns.start..middle, middle..columns.end);
        let is_left = misses(left.clone())?[row].0 >= misses(right.clone())?[row].0;
        columns = if is_left { left } else { right };
    }

    let (column, mut point) = (columns.start, x.to_vec());
    let (mut estimates, mut bend) = ([0.0; 2], 0.0_f64);
    for (estimate, stretch) in estimates.iter_mut().zip(STRETCHES) {
        let mut slopes = Vec::new();
        for (moved, weight) in stencil(&structure.variables[column], x[column], stretch)? {
            point[column] = moved;
            let change = values(&point)?[row] - center[row];
            *estimate += weight * change;
            slopes.push(change / (moved - x[column]));
        }
        // At a kink the two sides disagree at every step, and either may have been given.
        bend = if stretch == STRETCHES[0] {
            (slopes[0] - slopes[1]).abs()
        } else {
            bend
        };
    }
    let unit: Vec<_> = (0..x.len()).map(|at| f64::from(at == column)).collect();
    let (given, found) = (product(&unit)[row], estimates[0]);
    let rounding = f64::EPSILON * center[row].abs() / offsets[column].abs();
    let doubt = MARGIN * ((found - estimates[1]).abs() + rounding) + bend + WRONG * found.abs();
    let numbers = format!("is given as {given:.6e}, but differences give {found:.6e}: check it.");
    ((given - found).abs() > doubt).then_some((row, column, numbers))
}
