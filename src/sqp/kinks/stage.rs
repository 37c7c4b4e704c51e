//! One run of the loop, on the smooth model for one plan.

use std::any::Any;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use crate::linalg::Buffer;
use crate::model::{Kinks, Layout, Model, Norms, PieceBound, Place, Plan};
use crate::problem::{Error, Problem};
use crate::sqp::analysis::Uniqueness;
use crate::sqp::{Options, Route, Run, Solution, Status, WarmStart};

/// A problem in which a smooth model can take the place of the formulas.
pub(crate) trait Host {
    /// As [`Problem::formulas`], though the problem may add to their objective.
    fn formulas(&self) -> Option<&dyn Any>;

    /// What it adds to the objective of the formulas at `x`.
    fn addend(&mut self, x: &[f64]) -> f64;

    /// Does `work` on the problem, with `stand_in` in place of the formulas if there is one.
    fn lend<R>(
        &mut self,
        stand_in: Option<&mut Model>,
        work: impl FnOnce(&mut dyn Problem) -> R,
    ) -> R;
}

impl Host for &mut dyn Problem {
    fn formulas(&self) -> Option<&dyn Any> {
        Problem::formulas(&**self)
    }

    fn addend(&mut self, _: &[f64]) -> f64 {
        0.0
    }

    fn lend<R>(
        &mut self,
        stand_in: Option<&mut Model>,
        work: impl FnOnce(&mut dyn Problem) -> R,
    ) -> R {
        match stand_in {
            Some(model) => work(model),
            None => work(&mut **self),
        }
    }
}

/// Where a stage starts, and what it solves.
#[derive(Clone)]
pub(super) struct Order {
    pub(super) plan: Plan,
    pub(super) place: Place,
    /// Those of the user's rows, and perhaps of the rows that all stages add.
    pub(super) multipliers: Option<Vec<f64>>,
}

impl Order {
    /// Validates the input, which is in the user's own variables and rows.
    pub(super) fn first(
        kinks: &Kinks,
        options: &Options,
        start: Option<&WarmStart>,
    ) -> Result<Self, Error> {
        let (variables, rows) = (
            &kinks.outline().variables,
            kinks.outline().constraints.len(),
        );
        options.validate()?;
        options.scaling.validate(variables.len(), rows)?;
        let (x, multipliers) = (
            start.map(|it| &it.x),
            start.and_then(|it| it.multipliers.as_ref()),
        );
        for (name, given, size) in [
            ("warm_start", x, variables.len()),
            ("multipliers", multipliers, rows),
        ] {
            if let Some(given) = given {
                Error::check_size(name, size, given.len())?;
                Error::check_finite(name, given)?;
            }
        }
        let inside = variables.iter().enumerate().map(|(index, variable)| {
            x.map_or(variable.start, |x| x[index])
                .max(variable.lower)
                .min(variable.upper)
        });
        Ok(Self {
            plan: Plan::default(),
            place: kinks.at(&inside.collect::<Vec<_>>()),
            multipliers: multipliers.map(|it| it.to_vec()),
        })
    }

    /// A start without multipliers.
    pub(super) fn cold(plan: Plan, place: Place) -> Self {
        Self {
            plan,
            place,
            multipliers: None,
        }
    }
}

pub(super) struct Stage {
    pub(super) order: Order,
    pub(super) model: Model,
    pub(super) layout: Layout,
    pub(super) run: Run,
}

impl Stage {
    /// `options` are the user's, with the limits that are left.
    pub(super) fn new(
        host: &mut impl Host,
        kinks: &Kinks,
        mut order: Order,
        options: Options,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        if order.plan.norms == Norms::Conic {
            // The multipliers of the cones are not known, and barrier steps need a Hessian to factor.
            let cold = Order::cold(order.plan.clone(), order.place.clone());
            match Self::begin(host, kinks, cold, options.clone(), interrupt.clone()) {
                Ok(stage) => return Ok(stage),
                Err(_) => order.plan.norms = Norms::default(),
            }
        }
        Self::begin(host, kinks, order, options, interrupt)
    }

    fn begin(
        host: &mut impl Host,
        kinks: &Kinks,
        order: Order,
        mut options: Options,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        let rewritten = Model::smooth(kinks, &order.plan, &order.place);
        let (mut model, layout) = rewritten
            .map_err(|cause| Error::value("problem", format!("cannot be made smooth: {cause}")))?;
        let (variables, rows) = (
            model.outline().variables.len(),
            model.outline().constraints.len(),
        );
        let mut start = WarmStart::new(order.place.x().iter().chain(&layout.extra_starts));
        start.multipliers =
            order
                .multipliers
                .as_deref()
                .map(Buffer::from)
                .map(|mut multipliers| {
                    if multipliers.len() != layout.common_rows {
                        multipliers.truncate(kinks.outline().constraints.len());
                    }
                    multipliers.resize(rows, 0.0);
                    multipliers
                });
        let scaling = &mut options.scaling;
        for (factors, size) in [
            (&mut scaling.variables, variables),
            (&mut scaling.constraints, rows),
        ] {
            factors.resize(if factors.is_empty() { 0 } else { size }, 1.0);
        }

        let mut begin = |options: &Options| {
            let begin = |problem: &mut dyn Problem| {
                Run::new(problem, options, Some(&start), interrupt.clone())
            };
            host.lend(Some(&mut model), begin)
        };
        let run = begin(&options).or_else(|error| {
            // The extra variables may be too many for the route that the user chose for their own.
            if options.route != Route::Dense || layout.extra_starts.is_empty() {
                return Err(error);
            }
            options.route = Route::Auto;
            begin(&options)
        })?;
        Ok(Self {
            order,
            model,
            layout,
            run,
        })
    }

    /// The smooth model's solution, without the findings that need not hold for the user's model.
    pub(super) fn solution(&self, kinks: &Kinks) -> Solution {
        let (own, users) = (self.model.outline(), kinks.outline());
        self.run.solution_with(|findings| {
            // Multipliers that are one choice of many may be those of the extra rows.
            if own.constraints.len() > users.constraints.len() {
                findings.multipliers = Uniqueness::Unique;
            } else if findings.multipliers != Uniqueness::Unique
                && !self.layout.piece_bounds.is_empty()
            {
                findings.multipliers = Uniqueness::OfOnePiece;
            }
            // What is flat under a pin need not be so under the norm. And a stage that starts on a
            // kink takes its units from values that may be rounding errors, in which all seems flat.
            let is_plain = self.order.plan == Plan::default();
            (findings.undetermined).retain(|&index| is_plain && index < users.variables.len());
        })
    }

    /// The relaxed switch that lies furthest on both of its sides at once.
    pub(super) fn most_relaxed(&self) -> Option<usize> {
        let (solution, bounds) = (self.run.solution(), &self.model.outline().constraints);
        let depths = self
            .layout
            .overshoots
            .iter()
            .filter_map(|(&switch, &overshoot)| {
                let &PieceBound::Row(row) = self.layout.piece_bounds.get(&switch)? else {
                    return None;
                };
                Some((
                    switch,
                    solution.x[overshoot].min(solution.constraints[row] - bounds[row].0),
                ))
            });
        depths.max_by(|a, b| a.1.total_cmp(&b.1)).map(|it| it.0)
    }

    pub(super) fn advance(&mut self, host: &mut impl Host) -> Option<Status> {
        host.lend(Some(&mut self.model), |problem| self.run.advance(problem))
    }
}
