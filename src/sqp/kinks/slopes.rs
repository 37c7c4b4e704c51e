//! What the gradients of the switches say.

use std::collections::{BTreeMap, BTreeSet};

use super::score::MARGIN;
use super::stage::{Order, Stage};
use crate::model::{Kinks, Model, PieceBound, Relaxation};
use crate::problem::Problem;

type Row = BTreeMap<usize, f64>;

/// Whether one of the `binding` bounds has no normal, as `x*y = 0` has none `near` the origin. Its
/// multiplier then says nothing of the way past it. The largest factor in a switch is one.
pub(super) fn has_flat_bound(stage: &Stage, binding: &BTreeSet<usize>, near: f64) -> bool {
    let row = |switch: &usize| match stage.layout.piece_bounds.get(switch)? {
        PieceBound::Row(row) => Some(*row),
        PieceBound::Variable(_) => None,
    };
    let piece_bounds: Vec<usize> = binding.iter().filter_map(row).collect();
    // Where the normal is short, the margin from a jump keeps the point well away from it.
    let least = (MARGIN * near).max(stage.order.plan.margin / near);
    let has_flat = |rows: Vec<Row>| {
        piece_bounds
            .iter()
            .any(|&bound| steepest(&rows[bound]) <= least)
    };
    !piece_bounds.is_empty()
        && jacobian(stage.model.clone(), &stage.run.solution().x).is_some_and(has_flat)
}

/// Measures the seams of `relaxation` at the start of `order`. `None` unless at each the slope
/// changes only across the bound, to a relative `near`, as it does where the two formulas join.
pub(super) fn measure_seams(
    kinks: &Kinks,
    order: &Order,
    mut relaxation: Relaxation,
    near: f64,
) -> Option<Relaxation> {
    let (definition, layout) = kinks.seam_rows(&order.plan, &order.place, &relaxation);
    let x = [order.place.x(), &layout.extra_starts].concat();
    let rows = jacobian(Model::new(definition).ok()?, &x)?;
    let pairs = rows[rows.len() - 2 * relaxation.seams.len()..].chunks(2);
    for (seam, pair) in relaxation.seams.values_mut().zip(pairs) {
        let (mut difference, normal) = (pair[0].clone(), &pair[1]);
        let (&column, &slope) = normal
            .iter()
            .max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()))?;
        let allowed = near * steepest(&difference).max(1.0);
        seam.change = difference.get(&column).unwrap_or(&0.0) / slope;
        for (&column, slope) in normal {
            *difference.entry(column).or_default() -= seam.change * slope;
        }
        if slope.abs() <= MARGIN * near || steepest(&difference) > allowed {
            return None;
        }
    }
    Some(relaxation)
}

fn steepest(row: &Row) -> f64 {
    row.values().fold(0.0, |size, slope| slope.abs().max(size))
}

fn jacobian(mut model: Model, x: &[f64]) -> Option<Vec<Row>> {
    let structure = model.structure();
    let mut entries = vec![0.0; structure.jacobian.len()];
    model
        .gradients(x, &mut vec![0.0; x.len()], &mut entries)
        .ok()?;
    let mut rows = vec![Row::new(); structure.constraints.len()];
    for (&(row, column), value) in structure.jacobian.iter().zip(entries) {
        rows[row].insert(column, value);
    }
    Some(rows)
}
