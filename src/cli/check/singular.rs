//! The over- and under-determined parts of a model's equations (Dulmage and Mendelsohn).

use serde::Serialize;

use crate::linalg::{Matching, SparseRows};
use crate::problem::{Problem, Structure};

/// Equations, and the variables in them that are not fixed.
#[derive(Serialize)]
pub(super) struct Part {
    pub(super) constraints: Vec<String>,
    pub(super) variables: Vec<String>,
}

/// What makes the equations singular whatever the values of their derivatives.
#[derive(Serialize)]
pub(super) struct Singular {
    /// More equations than variables.
    pub(super) overdetermined: Part,
    /// More variables than equations. Empty if the whole model has variables to spare.
    pub(super) underdetermined: Part,
}

/// The rows that alternating paths reach from the `unmatched` ones, and the columns on the way.
fn reach(
    matrix: &SparseRows,
    columns: usize,
    mut rows: Vec<usize>,
    row_of: impl Fn(usize) -> Option<usize>,
) -> (Vec<usize>, Vec<usize>) {
    let (mut is_reached, mut next) = (vec![false; columns], 0);
    while let Some(&row) = rows.get(next) {
        for (column, _) in matrix.row(row) {
            if !std::mem::replace(&mut is_reached[column], true) {
                rows.extend(row_of(column));
            }
        }
        next += 1;
    }
    rows.sort_unstable();
    (rows, (0..columns).filter(|&at| is_reached[at]).collect())
}

/// `None` if every equation can be given a variable of its own.
pub(super) fn analyse(problem: &dyn Problem, structure: &Structure) -> Option<Singular> {
    let (variables, rows) = (structure.variables.len(), structure.constraints.len());
    let is_equation = |&row: &usize| structure.constraints[row].0 == structure.constraints[row].1;
    let is_free = |&at: &usize| structure.variables[at].lower < structure.variables[at].upper;
    let entries = structure.jacobian.iter().copied();
    let entries = entries.filter(|(row, column)| is_equation(row) && is_free(column));
    let matrix = SparseRows::with_pattern(rows, entries.clone()).0;
    let matching = Matching::new(&matrix, variables, |_, _, _| 1.0);

    let equations = || (0..rows).filter(is_equation);
    let spare = equations().filter(|&row| matching.column_of(row).is_none());
    let over = reach(&matrix, variables, spare.collect(), |at| {
        matching.row_of(at)
    });
    if over.0.is_empty() {
        return None;
    }
    let free = || (0..variables).filter(is_free);
    let is_square = free().count() <= equations().count();
    let spare = free().filter(|&at| is_square && matching.row_of(at).is_none());
    let transposed = SparseRows::with_pattern(variables, entries.map(|(row, at)| (at, row))).0;
    let under = reach(&transposed, rows, spare.collect(), |row| {
        matching.column_of(row)
    });
    let part = |rows: Vec<usize>, variables: Vec<usize>| Part {
        constraints: rows
            .into_iter()
            .map(|row| problem.constraint_name(row))
            .collect(),
        variables: variables
            .into_iter()
            .map(|at| problem.variable_name(at))
            .collect(),
    };
    Some(Singular {
        overdetermined: part(over.0, over.1),
        underdetermined: part(under.1, under.0),
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::formats::ProblemFile;

    fn parts(text: &str) -> Option<[String; 4]> {
        let problem = ProblemFile::parse(text).unwrap().build().unwrap();
        let Singular {
            overdetermined: over,
            underdetermined: under,
        } = analyse(&problem, &problem.structure())?;
        let lists = [
            over.constraints,
            over.variables,
            under.constraints,
            under.variables,
        ];
        Some(lists.map(|names| names.join(" ")))
    }

    #[test]
    fn both_parts_of_a_square_model_are_named_and_the_sound_part_is_not() {
        let text = "
variables: {a: 1, b: 1, u: 1, v: 1, s: 1, k: {lower: 2, upper: 2}}
constraints:
  one: a + b == k
  two: a*b == 1
  three: a - b == 0
  sound: s^3 + a == 2
  loose: u + v == s
  limit: u <= v^2";
        assert_eq!(
            parts(text).unwrap(),
            ["one two three", "a b", "loose", "u v"]
        );
        assert_eq!(parts(&text.replace("a - b == 0", "a - u == 0")), None);
    }
}
