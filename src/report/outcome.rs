//! Everything a finished solve has to report, in the shape that each format reads.

use std::fmt;
use std::ops::Range;
use std::time::Instant;

use serde::Serialize;

use super::number::{counted, duration, rounded, scientific};
use crate::drivers::{Minimum, by_value};
use crate::formats::{Family, FileProblem};
use crate::model::Outline;
use crate::sqp::{Activity, Fit, Iteration, Sensitivity, Solution, Status, Verdict};

/// The significant digits shown of an objective or a variable, as many as the default tolerance
/// makes good.
pub(crate) const DIGITS: usize = 8;

pub(crate) struct Outcome<'a> {
    pub(crate) title: String,
    pub(crate) problem: &'a FileProblem,
    pub(crate) solution: Solution,
    pub(crate) tolerance: f64,
    pub(crate) search: Option<Search>,
    pub(crate) history: History,
    pub(crate) seconds: Seconds,
    /// The derivatives that were asked for, by the name of each parameter's member.
    pub(crate) sensitivity: Vec<(String, Sensitivity)>,
    /// The seconds spent after the solve on those and on a fit's covariance, if any.
    pub(crate) analysis: Option<f64>,
}

#[derive(Clone, Copy, Serialize)]
pub(crate) struct Seconds {
    pub(crate) load: f64,
    pub(crate) solve: f64,
}

impl fmt::Display for Seconds {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [load, solve] = [self.load, self.solve].map(duration);
        write!(formatter, "{solve} to solve, {load} to load")
    }
}

/// What `--starts` found besides the best solution.
pub(crate) struct Search {
    pub(crate) starts: usize,
    pub(crate) seed: u64,
    pub(crate) minima: Vec<Minimum>,
    pub(crate) statuses: Vec<Status>,
}

impl Search {
    /// How many solves ended with each status, in order of first appearance.
    pub(crate) fn tally(&self) -> Vec<(Status, usize)> {
        let mut tally: Vec<(Status, usize)> = Vec::new();
        for &status in &self.statuses {
            match tally.iter_mut().find(|entry| entry.0 == status) {
                Some(entry) => entry.1 += 1,
                None => tally.push((status, 1)),
            }
        }
        tally
    }

    /// The optima in groups of equal value, each with the number of starts that reached it.
    pub(crate) fn groups(&self) -> impl Iterator<Item = (&[Minimum], usize)> {
        by_value(&self.minima).map(|group| (group, group.iter().map(|it| it.count).sum()))
    }

    /// The distinct optima as a heading and rows of rank, objective, count and the first variables.
    pub(crate) fn rows(&self) -> impl Iterator<Item = [String; 4]> {
        const SHOWN: usize = 4;
        let heading = ["rank", "objective", "starts", "point"].map(String::from);
        let rows = self
            .groups()
            .zip(1..)
            .map(|((group, count), rank): (_, usize)| {
                let Solution { x, objective, .. } = &group[0].solution;
                let values = x.iter().take(SHOWN).map(|&value| rounded(value, 5));
                let point: Vec<_> = values
                    .chain((x.len() > SHOWN).then(|| "...".into()))
                    .collect();
                [
                    rank.to_string(),
                    rounded(*objective, DIGITS + 2),
                    count.to_string(),
                    match group.len() - 1 {
                        0 => format!("({})", point.join(", ")),
                        more => format!("({}) and {more} more", point.join(", ")),
                    },
                ]
            });
        [heading].into_iter().chain(rows)
    }

    pub(crate) fn summary(&self) -> String {
        let ended = |(status, count)| format!("{count} {status}");
        let mut parts: Vec<_> = self.tally().into_iter().map(ended).collect();
        if self.statuses.len() < self.starts {
            parts.push(format!("{} not begun", self.starts - self.statuses.len()));
        }
        let values = self.groups().count();
        let optima = if values == 1 { "optimum" } else { "optima" };
        let copies = match self.minima.len() {
            points if points > values => format!(" at {points} points"),
            _ => String::new(),
        };
        format!(
            "{values} distinct local {optima}{copies} from {} with seed {} ({})",
            counted(self.starts, "start"),
            self.seed,
            parts.join(", ")
        )
    }
}

/// What the plots need of each iteration.
#[derive(Default)]
pub(crate) struct History {
    pub(crate) objective: Vec<(f64, f64)>,
    pub(crate) violation: Vec<(f64, f64)>,
    pub(crate) kkt_error: Vec<(f64, f64)>,
    pub(crate) radius: Vec<(f64, f64)>,
    /// The distinct iterates since each start or restart, if there are two variables.
    pub(crate) paths: Vec<Vec<(f64, f64)>>,
}

impl History {
    pub(crate) fn record(&mut self, iteration: &Iteration<'_>) {
        let number = iteration.number as f64;
        self.objective.push((number, iteration.objective));
        self.violation.push((number, iteration.violation));
        self.kkt_error.push((number, iteration.kkt_error));
        self.radius.push((number, iteration.radius));
        let [x, y] = *iteration.x else {
            return;
        };
        match self.paths.last_mut() {
            Some(path) if path.last() == Some(&(x, y)) => {}
            Some(path) if iteration.verdict != Verdict::Start => path.push((x, y)),
            _ => self.paths.push(vec![(x, y)]),
        }
    }
}

/// A variable or a constraint at the solution.
pub(crate) struct Item<'a> {
    pub(crate) name: &'a str,
    pub(crate) value: f64,
    pub(crate) lower: f64,
    pub(crate) upper: f64,
    /// `lower`, `upper` or `equality`, if a bound is active.
    pub(crate) active: Option<&'static str>,
    pub(crate) multiplier: f64,
    pub(crate) is_violated: bool,
}

/// The distance of `value` beyond a bound `b`, divided by `max(1, |b|)`.
pub(crate) fn violation(value: f64, (lower, upper): (f64, f64)) -> f64 {
    let nearest = value.max(lower).min(upper);
    (value - nearest).abs() / nearest.abs().max(1.0)
}

impl Item<'_> {
    pub(crate) fn headings(kind: Kind) -> [String; 5] {
        [kind.noun(), "value", "bounds", "active", "shadow price"].map(String::from)
    }

    /// Clears the heading, in the first row, of each column that has nothing under it.
    pub(crate) fn clear_idle_headings(rows: &mut [[String; 5]]) {
        for column in 1..rows[0].len() {
            if rows[1..].iter().all(|row| row[column].is_empty()) {
                rows[0][column].clear();
            }
        }
    }

    /// Whether it has a shadow price worth showing.
    pub(crate) fn is_priced(&self) -> bool {
        self.active.is_some() || self.multiplier.abs() > 0.0
    }

    /// A cell under each of the [`headings`](Self::headings).
    pub(crate) fn cells(&self) -> [String; 5] {
        let [lower, upper] = [self.lower, self.upper].map(|bound| rounded(bound, DIGITS));
        let bounds = match (self.lower.is_finite(), self.upper.is_finite()) {
            _ if self.lower == self.upper => format!("= {lower}"),
            (true, true) => format!("{lower} to {upper}"),
            (true, false) => format!(">= {lower}"),
            (false, true) => format!("<= {upper}"),
            (false, false) => String::new(),
        };
        let state = self.is_violated.then_some("violated").or(self.active);
        [
            self.name.into(),
            rounded(self.value, DIGITS),
            bounds,
            state.unwrap_or_default().into(),
            if self.is_priced() {
                rounded(self.multiplier, 6)
            } else {
                String::new()
            },
        ]
    }
}

/// One of the two lists of a result.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Kind {
    Variable,
    Constraint,
}

impl Kind {
    pub(crate) const BOTH: [Self; 2] = [Self::Variable, Self::Constraint];

    pub(crate) fn noun(self) -> &'static str {
        match self {
            Self::Variable => "variable",
            Self::Constraint => "constraint",
        }
    }
}

impl Outcome<'_> {
    pub(crate) fn outline(&self) -> &Outline {
        self.problem.model().outline()
    }

    /// Whether `fit` estimates something from data. Where each variable has a residual to itself and
    /// only constraints leave one, as in a projection or a controller, nothing was measured.
    pub(super) fn is_estimate(&self, fit: &Fit) -> bool {
        fit.residuals() > self.solution.x.len() || fit.is_indirect()
    }

    /// Computes the covariance of a fit if the JSON or a summary is to show it, and counts the time.
    pub(crate) fn analyse_fit(&mut self, is_for_json: bool) {
        let is_shown = |fit: &&Fit| is_for_json || self.is_estimate(fit);
        if let Some(fit) = self.solution.fit.as_ref().filter(is_shown) {
            let began = Instant::now();
            fit.standard_errors();
            *self.analysis.get_or_insert_default() += began.elapsed().as_secs_f64();
        }
    }

    /// All the time that was spent, in words.
    pub(crate) fn times(&self) -> String {
        let analysis = self
            .analysis
            .map(|seconds| format!(", {} to analyse", duration(seconds)));
        format!("{}{}", self.seconds, analysis.unwrap_or_default())
    }

    /// The warning that a start of the user's own was left, if one was.
    pub(crate) fn start_warning(&self) -> Option<String> {
        let (moved, outline) = (self.solution.moved_start.as_ref()?, self.outline());
        let mut given = moved.variables.iter().filter(|&&index| {
            let variable = &outline.variables[index];
            variable.start != 0.0_f64.clamp(variable.lower, variable.upper)
                || outline
                    .given_starts
                    .iter()
                    .any(|range| range.contains(&index))
        });
        let first = outline.variable_names.get(*given.next()?)?;
        let others = match given.count() {
            0 => String::new(),
            more => format!(" and {more} more"),
        };
        Some(format!(
            "warning: the problem is undefined at the start, so `{first}`{others} began at a point nearby: {}",
            moved.cause
        ))
    }

    /// The file's warnings and the solve's.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let warnings = self.problem.warnings().iter().cloned();
        warnings.chain(self.start_warning()).collect()
    }

    pub(crate) fn positions(&self, kind: Kind) -> Range<usize> {
        match kind {
            Kind::Variable => 0..self.solution.x.len(),
            Kind::Constraint => 0..self.solution.constraints.len(),
        }
    }

    pub(crate) fn families(&self, kind: Kind) -> &[Family] {
        match kind {
            Kind::Variable => self.problem.variable_families(),
            Kind::Constraint => self.problem.constraint_families(),
        }
    }

    /// The values of the file's `report`.
    pub(crate) fn reported(&self) -> Vec<(String, f64)> {
        self.problem.report(&self.solution.x)
    }

    pub(crate) fn items(&self, kind: Kind) -> impl Iterator<Item = Item<'_>> + Clone {
        self.positions(kind)
            .map(move |index| self.item(kind, index))
    }

    pub(crate) fn item(&self, kind: Kind, index: usize) -> Item<'_> {
        let (outline, solution) = (self.outline(), &self.solution);
        let (names, (lower, upper), values, activity, multipliers) = match kind {
            Kind::Variable => (
                &outline.variable_names,
                (
                    outline.variables[index].lower,
                    outline.variables[index].upper,
                ),
                &solution.x,
                &solution.bound_activity,
                &solution.bound_multipliers,
            ),
            Kind::Constraint => (
                &outline.constraint_names,
                outline.constraints[index],
                &solution.constraints,
                &solution.constraint_activity,
                &solution.multipliers,
            ),
        };
        Item {
            name: names.get(index).unwrap_or_default(),
            value: values[index],
            lower,
            upper,
            active: match activity[index] {
                Activity::Inactive => None,
                Activity::Lower => Some("lower"),
                Activity::Upper => Some("upper"),
                Activity::Equality => Some("equality"),
            },
            multiplier: multipliers[index],
            // The test of an optimum allows for the rounding in a huge row, which is not known here.
            is_violated: self.solution.status != Status::Optimal
                && violation(values[index], (lower, upper)) > self.tolerance,
        }
    }

    /// The figures that follow the verdict, each with its label.
    pub(crate) fn facts(&self) -> [(&'static str, String); 6] {
        let solution = &self.solution;
        let second_order = solution.curvature.map_or("not tested".into(), |test| {
            let verdict = if test.passed { "passed" } else { "failed" };
            match test.least {
                Some(least) => format!("{verdict}, least curvature {}", rounded(least, 3)),
                None => format!("{verdict}, no direction is free"),
            }
        });
        let evaluations = format!(
            "{}, {}, {}",
            counted(solution.evaluations.functions, "function"),
            counted(solution.evaluations.gradients, "gradient"),
            counted(solution.evaluations.hessians, "Hessian"),
        );
        let error = |value: f64| {
            if value.is_normal() {
                scientific(value, 1)
            } else {
                rounded(value, 2)
            }
        };
        [
            ("objective", rounded(solution.objective, DIGITS + 2)),
            ("violation", error(solution.violation)),
            ("KKT error", error(solution.kkt_error)),
            ("second order", second_order),
            ("iterations", solution.iterations.to_string()),
            ("evaluations", evaluations),
        ]
    }
}
