//! The derivatives of a result by parameters, in rows for the terminal and the report.

use super::number::rounded;
use super::outcome::Outcome;
use crate::sqp::{Differentiability, Sensitivity};

/// The parameters in one table.
pub(super) const COLUMNS: usize = 4;

type Named = (String, Sensitivity);

/// A heading and at `most` so many rows, for the objective, the reported values and the variables.
/// Also returns how many of these are left over.
pub(super) fn rows(
    outcome: &Outcome<'_>,
    parameters: &[Named],
    most: usize,
) -> (Vec<[String; COLUMNS + 1]>, usize) {
    let row = |name: &str, cell: &dyn Fn(&Named) -> String| {
        std::array::from_fn(|column| match column.checked_sub(1) {
            None => name.into(),
            Some(at) => parameters.get(at).map(cell).unwrap_or_default(),
        })
    };
    let number = |rate: f64| {
        if rate.is_nan() {
            "undefined".into()
        } else {
            rounded(rate, 6)
        }
    };
    let (reported, variables) = (outcome.reported(), &outcome.outline().variable_names);
    let of_report = reported.iter().enumerate();
    let of_report = of_report.map(|(at, (name, _))| row(name, &|by| number(by.1.report[at])));
    let of_variables = variables.iter().enumerate();
    let of_variables = of_variables.map(|(at, name)| row(name, &|by| number(by.1.x[at])));
    let mut rows = vec![
        row("sensitivity", &|by| format!("by {}", by.0)),
        row("objective", &|by| number(by.1.objective)),
    ];
    rows.extend(of_report.chain(of_variables).take(most - 1));
    let left = 2 + reported.len() + variables.iter().len() - rows.len();
    (rows, left)
}

/// A sentence for each parameter whose derivatives are not two-sided.
pub(super) fn notes(parameters: &[Named]) -> impl Iterator<Item = String> {
    parameters.iter().filter_map(|(name, found)| {
        Some(match (found.differentiability, found.cause?) {
            (Differentiability::OneSided, cause) => {
                format!("those by {name} are one-sided, for a rise: {cause}")
            }
            (_, cause) => format!("those by {name} are not all defined: {cause}"),
        })
    })
}
