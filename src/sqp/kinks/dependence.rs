//! Which walls depend on the other active constraints, by sparse Gaussian elimination.

use std::collections::{BTreeMap, BTreeSet};

use super::stage::Stage;
use crate::model::Wall;
use crate::problem::Problem;
use crate::sqp::Activity;

/// An entry of a row of size one that is smaller than this is taken for zero.
const NEGLIGIBLE: f64 = 1e-9;
/// A pivot is at least this share of its row's largest entry.
const PIVOT_SHARE: f64 = 0.1;
/// The most entries to update, which take a few seconds.
const MOST_WORK: usize = 30_000_000;

/// A wall with no steeper slope than this is where its surface crosses itself, as `x*y = 0` does at
/// the origin. The factors of a switch are at most one, and the largest is one.
const FLAT_WALL: f64 = 1e-5;

type Row = BTreeMap<usize, f64>;

/// Whether one of the `pressed` walls has no normal. Its price then says nothing of the way past it.
pub(super) fn has_flat_wall(stage: &Stage, pressed: &BTreeSet<usize>) -> bool {
    let row = |switch: &usize| match stage.layout.walls.get(switch)? {
        Wall::Row(row) => Some(*row),
        Wall::Bound(_) => None,
    };
    let walls: Vec<usize> = pressed.iter().filter_map(row).collect();
    let is_flat = |row: &Row| row.values().all(|slope| slope.abs() <= FLAT_WALL);
    !walls.is_empty()
        && jacobian(stage).is_some_and(|rows| walls.iter().any(|&it| is_flat(&rows[it])))
}

/// At the stage's solution.
fn jacobian(stage: &Stage) -> Option<Vec<Row>> {
    let (x, mut model) = (stage.run.solution().x, stage.model.clone());
    let structure = model.structure();
    let mut entries = vec![0.0; structure.jacobian.len()];
    model
        .gradients(&x, &mut vec![0.0; x.len()], &mut entries)
        .ok()?;
    let mut rows = vec![Row::new(); structure.constraints.len()];
    for (&(row, column), value) in structure.jacobian.iter().zip(entries) {
        rows[row].insert(column, value);
    }
    Some(rows)
}

/// Those of `switches` that cannot leave their walls one at a time while all else that is active
/// stays so. `None` if that could not be found out.
pub(super) fn dependent_walls(stage: &Stage, switches: &[usize]) -> Option<BTreeSet<usize>> {
    let solution = stage.run.solution();
    let variables = solution.x.len();
    // Bounds and rows are numbered together, bounds first.
    let mut rows: Vec<Row> = (0..variables)
        .map(|index| Row::from([(index, 1.0)]))
        .collect();
    rows.extend(jacobian(stage)?);
    let mut column_counts = vec![0; variables];
    rows.iter()
        .flat_map(Row::keys)
        .for_each(|&column| column_counts[column] += 1);
    let take = |switch: &usize| {
        let index = match *stage.layout.walls.get(switch)? {
            Wall::Bound(variable) => variable,
            Wall::Row(row) => variables + row,
        };
        Some(std::mem::take(&mut rows[index]))
    };
    let walls: Vec<Row> = switches.iter().map(take).collect::<Option<_>>()?;

    let mut echelon = Echelon {
        column_counts,
        ..Echelon::default()
    };
    let activities = solution
        .bound_activity
        .iter()
        .chain(&solution.constraint_activity);
    for (row, _) in rows
        .into_iter()
        .zip(activities)
        .filter(|it| *it.1 != Activity::Inactive)
    {
        echelon.add(normalized(row))?;
    }
    // Each wall gets a column of its own, so a row that vanishes shows the walls that it is made of.
    let mut dependent = BTreeSet::new();
    for (wall, &switch) in walls.into_iter().zip(switches) {
        let mut wall = normalized(wall);
        wall.insert(variables + switch, 1.0);
        dependent.extend(
            echelon
                .add(wall)?
                .into_keys()
                .map(|column| column - variables),
        );
    }
    Some(dependent)
}

fn normalized(mut row: Row) -> Row {
    row.retain(|_, value| *value != 0.0);
    let size = row.values().fold(0.0, |size, value| value.abs().max(size));
    row.values_mut().for_each(|value| *value /= size);
    row
}

/// Independent rows, each with a pivot column in which all later ones are zero.
#[derive(Default)]
struct Echelon {
    rows: Vec<(usize, Row)>,
    /// The index of the row with each pivot column.
    pivots: BTreeMap<usize, usize>,
    /// For each column that may be a pivot, its number of entries. Few mean little fill.
    column_counts: Vec<usize>,
    work: usize,
}

impl Echelon {
    /// Keeps `row` if it is independent. Otherwise returns what is left of it, beyond the columns
    /// that may be pivots. `None` if the work has become too much.
    fn add(&mut self, mut row: Row) -> Option<Row> {
        let pivot_row = |column: &usize| self.pivots.get(column).copied();
        let mut pending: BTreeSet<usize> = row.keys().filter_map(pivot_row).collect();
        while let Some(index) = pending.pop_first() {
            let (pivot, earlier) = &self.rows[index];
            let factor = row.remove(pivot).unwrap_or(0.0) / earlier[pivot];
            for (column, value) in earlier.iter().filter(|it| it.0 != pivot && factor != 0.0) {
                *row.entry(*column).or_default() -= factor * value;
                pending.extend(pivot_row(column));
            }
            self.work = Some(self.work + earlier.len()).filter(|&work| work <= MOST_WORK)?;
        }
        row.retain(|_, value| value.abs() > NEGLIGIBLE);
        let candidates = row.range(..self.column_counts.len());
        let largest = candidates
            .clone()
            .fold(0.0, |size, it| it.1.abs().max(size));
        let large = candidates.filter(|it| it.1.abs() >= PIVOT_SHARE * largest);
        let Some(pivot) = large
            .map(|it| *it.0)
            .min_by_key(|&it| self.column_counts[it])
        else {
            return Some(row);
        };
        self.pivots.insert(pivot, self.rows.len());
        self.rows.push((pivot, row));
        Some(Row::new())
    }
}
