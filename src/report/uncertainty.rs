//! The uncertainty of a fit, in words and rows for the terminal and the report.

use super::number::{counted, rounded};
use super::outcome::{DIGITS, Kind, Outcome};
use crate::sqp::Fit;

/// From this correlation on, the data hardly tell two variables apart. So many pairs are named.
const STRONG: f64 = 0.9;
const PAIRS: usize = 5;

/// Whether `fit` estimates something from data. Where each variable has a residual to itself and
/// only constraints leave one, as in a projection or a controller, nothing was measured.
pub(super) fn is_estimate(outcome: &Outcome<'_>, fit: &Fit) -> bool {
    fit.residuals() > outcome.solution.x.len()
}

pub(super) struct Summary {
    pub(super) heading: String,
    /// The columns' headings, and a row for each variable.
    pub(super) rows: Vec<[String; 3]>,
    pub(super) notes: Vec<String>,
}

impl Summary {
    /// Lists at most `most` variables. `None` unless there are more residuals than variables.
    pub(super) fn new(outcome: &Outcome<'_>, most: usize) -> Option<Self> {
        let fit = outcome.solution.fit.as_ref();
        let fit = fit.filter(|fit| {
            is_estimate(outcome, fit) && fit.has_covariance() && fit.degrees_of_freedom() > 0
        })?;
        let items: Vec<_> = outcome.items(Kind::Variable).collect();
        let mut rows = vec![["variable", "estimate", "standard error"].map(String::from)];
        for (item, &error) in items.iter().zip(fit.standard_errors()).take(most) {
            let error = if error.is_nan() {
                "undetermined".into()
            } else {
                rounded(error, 4)
            };
            rows.push([item.name.into(), rounded(item.value, DIGITS), error]);
        }
        let pairs =
            (0..items.len()).flat_map(|second| (0..second).map(move |first| (first, second)));
        let pairs = pairs.map(|(first, second)| {
            (
                items[first].name,
                items[second].name,
                fit.correlation(first, second),
            )
        });
        let mut strong: Vec<_> = pairs.filter(|pair| pair.2.abs() >= STRONG).collect();
        strong.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        let left = (items.len() > most)
            .then(|| format!("and {} more", counted(items.len() - most, "variable")));
        let named = strong
            .iter()
            .take(PAIRS)
            .map(|(first, second, correlation)| {
                format!("{first} and {second} have a correlation of {correlation:.4}")
            });
        Some(Self {
            heading: format!(
                "Fit of {} with {} of freedom, rmse {}",
                counted(fit.residuals(), "residual"),
                counted(fit.degrees_of_freedom(), "degree"),
                rounded(fit.rmse(), 5)
            ),
            rows,
            notes: left.into_iter().chain(named).collect(),
        })
    }
}
