//! The uncertainty of a fit, in words and rows for the terminal and the report.

use super::number::{counted, rounded};
use super::outcome::{DIGITS, Kind, Outcome};
use crate::formats::Family;

/// From this correlation on, the data hardly tell two variables apart. So many pairs are named.
const STRONG: f64 = 0.9;
const PAIRS: usize = 5;

/// The most variables among which such pairs are looked for.
const CORRELATED: usize = 300;

pub(super) struct Summary {
    pub(super) heading: String,
    /// The columns' headings, and a row for each variable.
    pub(super) rows: Vec<[String; 3]>,
    pub(super) notes: Vec<String>,
}

impl Summary {
    /// Lists at most `most` variables. `None` unless it is an estimate with degrees of freedom.
    pub(super) fn new(outcome: &Outcome<'_>, most: usize) -> Option<Self> {
        let fit = outcome.solution.fit.as_ref();
        let fit = fit.filter(|fit| {
            outcome.is_estimate(fit) && fit.has_covariance() && fit.degrees_of_freedom() > 0
        })?;
        let items: Vec<_> = outcome.items(Kind::Variable).collect();
        // Under discretized dynamics, the few constants matter and not the many states.
        let mut listed: Vec<usize> = (0..items.len()).collect();
        if items.len() > most {
            let mut sizes = vec![1; items.len()];
            for members in outcome
                .families(Kind::Variable)
                .iter()
                .map(Family::positions)
            {
                sizes[members.clone()].fill(members.len());
            }
            listed.sort_by_key(|&at| sizes[at]);
            if fit.is_indirect() && sizes[listed[0]] <= most {
                listed.retain(|&at| sizes[at] <= most);
            }
        }
        let mut rows = vec![["variable", "estimate", "standard error"].map(String::from)];
        for (item, error) in listed
            .iter()
            .take(most)
            .map(|&at| (&items[at], fit.standard_errors()[at]))
        {
            let error = if error.is_nan() {
                "undetermined".into()
            } else {
                rounded(error, 4)
            };
            rows.push([item.name.into(), rounded(item.value, DIGITS), error]);
        }
        listed.truncate(CORRELATED);
        let pairs = listed
            .iter()
            .enumerate()
            .flat_map(|(count, &second)| listed[..count].iter().map(move |&first| (first, second)));
        let pairs = pairs.map(|(first, second)| {
            (
                items[first].name,
                items[second].name,
                fit.correlation(first, second),
            )
        });
        let mut strong: Vec<_> = pairs.filter(|pair| pair.2.abs() >= STRONG).collect();
        strong.sort_by(|a, b| b.2.abs().total_cmp(&a.2.abs()));
        let left = items.len() + 1 - rows.len();
        let left = (left > 0).then(|| format!("and {} more", counted(left, "variable")));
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
