//! The parts of a solve that outlast any one method.

use super::best::{Best, Rank};
use super::evaluator::Evaluated;
use super::log::Log;
use super::primal_dual::Iterate;
use super::rounding::ROUNDINGS;
use crate::linalg::{Buffer, Kept};
use crate::problem::{Error, Problem, Structure};
use crate::sqp::clock::Clock;
use crate::sqp::{Activity, ChosenScales, Iteration, MovedStart, Options, Status, WarmStart};

/// Without a constraint qualification, the multipliers understate several times what a violation
/// gains in the objective.
const GAIN_MARGIN: f64 = 10.0;

pub(crate) struct State {
    pub(crate) structure: Structure,
    pub(crate) iterate: Iterate,
    pub(crate) best: Best,
    pub(crate) log: Log,
    pub(crate) scales: ChosenScales,
    options: Kept<Options>,
    clock: Clock,
    /// The start, moved inside the bounds.
    origin: Buffer<f64>,
    first_objective: Option<f64>,
    has_been_feasible: bool,
    /// The least objective of the iterates that met each row to the tolerance of its own terms.
    record: f64,
    moved_start: Option<MovedStart>,
}

impl State {
    /// The state before anything is evaluated.
    pub(crate) fn new(
        structure: Structure,
        options: &Options,
        start: Option<&WarmStart>,
        clock: Clock,
    ) -> Result<Self, Error> {
        options
            .scaling
            .validate(structure.variables.len(), structure.constraints.len())?;
        let check = |name, size, given: &[f64]| {
            Error::check_size(name, size, given.len())?;
            Error::check_finite(name, given)
        };
        let mut iterate = if let Some(start) = start {
            check("warm_start", structure.variables.len(), &start.x)?;
            Iterate::new(&structure, options, &start.x)
        } else {
            let x: Buffer<_> = structure.variables.iter().map(|it| it.start).collect();
            Iterate::new(&structure, options, &x)
        };
        if let Some(multipliers) = start.and_then(|start| start.multipliers.as_ref()) {
            check("multipliers", structure.constraints.len(), multipliers)?;
            let sign = iterate.evaluator().sign();
            for (multiplier, given) in iterate.multipliers_mut().iter_mut().zip(multipliers) {
                *multiplier = sign * given;
            }
        }
        Ok(Self {
            best: Best::new(iterate.point().clone()),
            log: Log::new(),
            scales: start.map(|it| it.scales.clone()).unwrap_or_default(),
            options: options.kept(),
            origin: Buffer::from(iterate.point().x()),
            first_objective: None,
            has_been_feasible: false,
            record: f64::INFINITY,
            moved_start: None,
            structure,
            iterate,
            clock,
        })
    }

    pub(crate) fn options(&self) -> &Options {
        &self.options
    }

    pub(crate) fn clock(&self) -> &Clock {
        &self.clock
    }

    pub(crate) fn origin(&self) -> &[f64] {
        &self.origin
    }

    pub(crate) fn moved_start(&self) -> Option<&MovedStart> {
        self.moved_start.as_ref()
    }

    /// Notes that `x` stands in for an origin at which the problem is undefined.
    pub(crate) fn note_moved_start(&mut self, x: &[f64], cause: String) {
        let variables = (0..x.len())
            .filter(|&at| x[at] != self.origin[at])
            .collect();
        self.moved_start = Some(MovedStart { cause, variables });
        self.origin.copy_from_slice(x);
    }

    pub(crate) fn first_objective(&self) -> f64 {
        self.first_objective.unwrap_or_default()
    }

    /// Whether the constraints are known to be consistent.
    pub(crate) fn has_been_feasible(&self) -> bool {
        self.has_been_feasible
    }

    pub(crate) fn tolerance(&self) -> f64 {
        self.options.tolerance
    }

    /// The error that is accepted where rounding stops all progress.
    pub(crate) fn acceptable_tolerance(&self) -> f64 {
        self.options.acceptable_tolerance()
    }

    pub(crate) fn is_feasible_to_rounding(&self) -> bool {
        self.iterate
            .is_feasible_to_rounding(self.acceptable_tolerance())
    }

    /// The limit that forbids another step, if one does.
    pub(crate) fn limit(&self) -> Option<Status> {
        let evaluator = self.iterate.evaluator();
        let needed = evaluator.counts().functions + evaluator.points_of_step();
        let is_too_costly = self
            .options
            .max_evaluations
            .is_some_and(|most| needed > most);
        let is_spent = self.log.iterations() >= self.options.max_iterations;
        self.clock
            .alarm()
            .or(is_spent.then_some(Status::IterationLimit))
            .or(is_too_costly.then_some(Status::EvaluationLimit))
    }

    /// How far each variable has moved towards a side without a bound, relative to its start.
    pub(crate) fn divergences(&self) -> impl Iterator<Item = f64> {
        let moves = self
            .iterate
            .point()
            .x()
            .iter()
            .zip(&self.origin)
            .enumerate();
        moves.map(|(index, (&value, &start))| {
            if self
                .iterate
                .region()
                .slack(index, value, start - value)
                .is_infinite()
            {
                (value - start).abs() / start.abs().max(1.0)
            } else {
                0.0
            }
        })
    }

    pub(crate) fn farthest(&self) -> f64 {
        self.divergences().fold(0.0, f64::max)
    }

    fn rank(&self) -> Rank {
        let iterate = &self.iterate;
        match iterate.violation() <= self.acceptable_tolerance() {
            true => Rank::Feasible(iterate.point().objective + GAIN_MARGIN * iterate.owed()),
            false => Rank::Infeasible(iterate.region().violation(iterate.point())),
        }
    }

    /// Takes note of an iterate just measured, and keeps it if it is the best so far. `is_doubtful`
    /// says that its violation may be all rounding, and so tells nothing about the constraints.
    pub(crate) fn visit(&mut self, is_doubtful: bool) {
        let (rank, iterate) = (self.rank(), &self.iterate);
        self.first_objective
            .get_or_insert(iterate.point().objective);
        if let (Rank::Feasible(objective), false) = (rank, is_doubtful) {
            self.has_been_feasible = true;
            if objective < self.record
                && iterate.violation() <= self.tolerance()
                && iterate.meets_rows_componentwise()
            {
                self.record =
                    (objective + ROUNDINGS * iterate.objective_rounding()).min(self.record);
            }
        }
        if rank <= self.best.rank && (matches!(rank, Rank::Feasible(_)) || !is_doubtful) {
            self.best.keep(iterate, rank);
        }
    }

    /// Lets no earlier iterate count as better than this one, which is higher by less than can be told.
    pub(crate) fn forgive_rise(&mut self) {
        if self.iterate.violation() <= self.tolerance() {
            self.record = self.record.max(self.iterate.point().objective);
            self.keep_iterate();
        }
    }

    /// Whether a feasible iterate had an objective clearly below `objective`.
    pub(crate) fn has_seen_better(&self, objective: f64) -> bool {
        // A step that centres cones may give back as much as the duality gap.
        let share = if self.structure.cones.is_empty() {
            self.tolerance()
        } else {
            1.0
        };
        let size = objective.abs().max(share * self.iterate.floor());
        self.record < objective - self.tolerance() * size
    }

    /// Lets no earlier iterate count as better than a later one.
    pub(crate) fn forget_record(&mut self) {
        self.record = f64::INFINITY;
    }

    /// Makes the iterate the best point.
    pub(crate) fn keep_iterate(&mut self) {
        self.iterate.measure();
        self.best.keep(&self.iterate, self.rank());
    }

    /// The iterate as a solution would report it.
    pub(crate) fn snapshot(&mut self) -> Best {
        let mut snapshot = self.best.clone();
        self.iterate.measure();
        snapshot.keep(&self.iterate, self.rank());
        snapshot
    }

    /// Moves the iterate to `x`, and evaluates the problem and its first derivatives there.
    pub(crate) fn start_at(&mut self, problem: &mut dyn Problem, x: &[f64]) -> Evaluated {
        self.iterate.place_at(x);
        self.iterate.evaluate_here(problem)?;
        self.iterate.differentiate(problem)
    }

    /// Where each variable, and then each row, stands at the best point.
    pub(crate) fn best_activity(&self) -> impl Iterator<Item = Activity> {
        let near = self
            .tolerance()
            .max(self.best.violation.min(self.acceptable_tolerance()));
        let values = self.best.point.values.iter().enumerate();
        values.map(move |(index, &value)| self.iterate.activity(index, value, near))
    }

    /// The latest row of the log.
    pub(crate) fn iteration(&self) -> Iteration<'_> {
        let (iterate, row) = (&self.iterate, self.log.last());
        Iteration {
            number: self.log.iterations(),
            x: iterate.point().x(),
            objective: iterate.evaluator().sign() * iterate.point().objective,
            violation: iterate.region().violation(iterate.point()),
            kkt_error: iterate.kkt_error(),
            radius: row.radius,
            // A step that promised nothing has no ratio, only a huge quotient.
            ratio: row.ratio.filter(|ratio| ratio.abs() < f64::MAX.sqrt()),
            case: row.case,
            verdict: row.verdict,
            phase: row.phase,
            restart: row.restart,
            has_merit_risen: row.has_merit_risen,
            method: self.log.method,
            mu: row.mu,
            shift: row.shift,
            step_length: row.lengths.map(|it| it.0),
            dual_step_length: row.lengths.map(|it| it.1),
            trials: row.trials,
            multipliers: iterate.multipliers(),
        }
    }
}
