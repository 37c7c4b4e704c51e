//! How a solve ends: the point that it returns, and the sentence that says why.

use super::region::Point;
use super::run::{Next, Run};
use super::{Activity, Curvature, Solution, Status};
use crate::problem::Problem;

/// The most names in one sentence.
const NAMED: usize = 5;

/// An iterate, with what a solution reports of it.
#[derive(Clone)]
pub(super) struct Snapshot {
    pub(super) point: Point,
    pub(super) multipliers: Vec<f64>,
    /// `∇f − Jᵀy`.
    pub(super) residual: Vec<f64>,
    pub(super) violation: f64,
    pub(super) infeasibility: f64,
    pub(super) kkt_error: f64,
    pub(super) curvature: Option<Curvature>,
}

impl Snapshot {
    pub(super) fn new(point: Point) -> Self {
        Self {
            multipliers: vec![0.0; point.constraints().len()],
            residual: vec![0.0; point.x().len()],
            point,
            violation: f64::INFINITY,
            infeasibility: f64::INFINITY,
            kkt_error: f64::NAN,
            curvature: None,
        }
    }
}

impl Run {
    pub(super) fn keep_as_best(&mut self) {
        let best = &mut self.best;
        best.kkt_error = self.first_order.error(&self.local, &self.multipliers);
        best.point.copy_from(&self.local.point);
        best.multipliers.copy_from_slice(&self.multipliers);
        best.residual.copy_from_slice(&self.first_order.residual);
        (best.violation, best.infeasibility, best.curvature) =
            (self.violation, self.infeasibility, None);
    }

    /// Feasible points rank by their objective, and ahead of the others, which rank by their
    /// infeasibility.
    pub(super) fn keep_if_best(&mut self) {
        let allowance = self.allowance();
        let is_better = match (
            self.violation <= allowance,
            self.best.violation <= allowance,
        ) {
            (true, true) => self.local.point.objective <= self.best.point.objective,
            (false, false) => {
                self.infeasibility <= self.progress.margin() * self.best.infeasibility
                    && !self.is_dragged_off()
            }
            (is_feasible, _) => is_feasible,
        };
        if is_better {
            self.keep_as_best();
            self.progress.forget_minimum();
        }
    }

    pub(super) fn end_at_best(&mut self, status: Status, message: String) -> Next {
        self.ending = Some((status, message));
        Next::Report
    }

    pub(super) fn end_optimal(&mut self, curvature: Option<Curvature>) -> Next {
        self.keep_as_best();
        self.best.curvature = curvature;
        let tests = match curvature {
            Some(_) => "The point is feasible and passes the first- and second-order tests",
            None => {
                "The point is feasible and passes the first-order test; without second derivatives there is no second-order test"
            }
        };
        let error = self.violation.max(self.kkt_error);
        let message = match error <= self.options.tolerance {
            true => format!("{tests}."),
            false => format!("{tests}. Rounding errors limit the accuracy to {error:.1e}."),
        };
        self.end_at_best(Status::Optimal, message)
    }

    pub(super) fn end_stalled(&mut self) -> Next {
        let mut message = match self.best.violation > self.allowance() {
            true => format!(
                "No step lowers the violation below {:.1e}, but the point is not a clear minimum of it.",
                self.best.violation
            ),
            false if self.best.curvature.is_some() => "The point is stationary, but it fails the second-order test, and no step gains from that.".into(),
false => format!("No step makes progress, but the point fails the optimality tests, with a KKT error of {:.1e}.",
                self.best.kkt_error
            ),
        };
        match self
            .trial
            .undefined
            .as_ref()
            .or(self.local.failure.as_ref())
        {
            Some(error) => message += &format!(" A step failed because {error}."),
            None => message += " The problem may be nonsmooth, badly scaled or degenerate there.",
        }
        self.end_at_best(Status::Stalled, message)
    }

    pub(super) fn end_on_limit(&mut self, status: Status) -> Next {
        self.end_at_best(status, self.describe_limit(status))
    }

    fn describe_limit(&self, status: Status) -> String {
        let cause = match (status, self.options.time_limit) {
            (Status::IterationLimit, _) => format!(
                "The limit of {} iterations was reached",
                self.options.max_iterations
            ),
            (Status::TimeLimit, Some(limit)) => {
                format!("The time limit of {} s was reached", limit.as_secs_f64())
            }
            _ => "The solve was interrupted".into(),
        };
        format!("{cause}; this is the best point so far.")
    }

    /// Names the constraints that are violated at the best point, and the bounds that it is on.
    pub(super) fn describe_conflict(&self, problem: &dyn Problem) -> String {
        let (local, values) = (&self.local, &self.best.point.values);
        let region = &local.region;
        let excesses = region.rows().enumerate().map(|(row, index)| {
            (
                row,
                local.scaling.rows[row] * region.excess(index, values[index]).abs(),
            )
        });
        let violated: Vec<_> = excesses
            .filter(|&(_, excess)| excess > 1e-4 * self.best.infeasibility)
            .collect();
        let mut blocking: Vec<_> = violated
            .iter()
            .flat_map(|&(row, _)| local.jacobian.row(row))
            .filter(|&(variable, _)| region.is_on_bound(variable, values[variable]))
            .map(|(variable, _)| variable)
            .collect();
        blocking.sort_unstable();
        blocking.dedup();
        let mut names = list(violated, |row| problem.constraint_name(row));
        if !blocking.is_empty() {
            let blocking = blocking
                .into_iter()
                .map(|variable| (variable, 0.0))
                .collect();
            names += &format!(
                ", with the bounds of {}",
                list(blocking, |index| problem.variable_name(index))
            );
        }
        names
    }

    pub(super) fn end_infeasible(&mut self, measure: &str, conflict: &str) -> Next {
        let message = format!(
            "{measure} has a local minimum here, and new starts found no feasible point. In conflict: {conflict}."
        );
        self.end_at_best(Status::Infeasible, message)
    }

    /// The best point so far. Before the solve has ended its status is `Interrupted`.
    pub(crate) fn solution(&self) -> Solution {
        let interrupted = || {
            (
                Status::Interrupted,
                self.describe_limit(Status::Interrupted),
            )
        };
        let (status, message) = self.ending.clone().unwrap_or_else(interrupted);
        let (best, region, sign) = (&self.best, &self.local.region, self.local.evaluator.sign);
        let near = self
            .options
            .tolerance
            .max(best.violation.min(self.allowance()));
        let values = best.point.values.iter().enumerate();
        let mut bound_activity: Vec<_> = values
            .map(|(index, &value)| region.activity(index, value, near))
            .collect();
        let constraint_activity = bound_activity.split_off(region.variables);
        let bound_price = |(&price, activity): (&f64, &Activity)| match activity {
            Activity::Inactive => 0.0,
            Activity::Lower => price.max(0.0),
            Activity::Upper => price.min(0.0),
            Activity::Equality => price,
        };
        // Adding zero turns -0 into 0.
        let signed = |price: f64| sign * price + 0.0;
        Solution {
            status,
            message,
            x: best.point.x().to_vec(),
            objective: signed(best.point.objective),
            constraints: best.point.constraints().to_vec(),
            multipliers: best.multipliers.iter().copied().map(signed).collect(),
            bound_multipliers: best
                .residual
                .iter()
                .zip(&bound_activity)
                .map(bound_price)
                .map(signed)
                .collect(),
            constraint_activity,
            bound_activity,
            violation: region.violation(&best.point),
            kkt_error: best.kkt_error,
            curvature: best.curvature,
            iterations: self.iterations,
            evaluations: self.local.evaluator.counts,
            elapsed: self.local.clock.elapsed(),
        }
    }
}

/// The names of the largest items, and a count of the rest.
pub(super) fn list(mut items: Vec<(usize, f64)>, name: impl Fn(usize) -> String) -> String {
    items.sort_by(|a, b| b.1.total_cmp(&a.1));
    let names: Vec<_> = items
        .iter()
        .take(NAMED)
        .map(|&(index, _)| format!("`{}`", name(index)))
        .collect();
    match items.len() - names.len() {
        0 => names.join(", "),
        more => format!("{} and {more} more", names.join(", ")),
    }
}
