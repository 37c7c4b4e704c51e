//! The stages of one solve: which comes next, and what they add up to.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::apex::Apexes;
use super::outcome::{Outcome, Score, nearness};
use super::stage::{Host, Order, Stage};
use super::survey::Survey;
use super::watch::Watch;
use crate::model::{Kinks, Place, Plan};
use crate::problem::Error;
use crate::sqp::clock::Clock;
use crate::sqp::{Iteration, Options, Phase, Solution, Status, Verdict, WarmStart};

/// The most stages in a row that may end without a step. A survey has at most a quarter as many.
const MOST_IDLE_STAGES: usize = 1100;
/// A step that gains less than this share of what was predicted has met something unforeseen.
const POOR_RATIO: f64 = 0.25;
/// A row is kept this many times the tolerance from a jump, since it may be violated by as much.
const JUMP_MARGIN: f64 = 4.0;

/// A solve of a model with kinks.
pub(crate) struct Sequence {
    kinks: Arc<Kinks>,
    options: Options,
    clock: Clock,
    interrupt: Option<Arc<AtomicBool>>,
    stage: Stage,
    /// The stage's iterate.
    place: Place,
    /// The stage's latest feasible iterate.
    feasible: Option<Place>,
    /// What the stage's start and its iterate are really worth.
    start_score: Score,
    score: Score,
    /// The stage that is to replace this one, now that its latest row has been shown.
    successor: Option<Order>,
    watch: Watch,
    apexes: Apexes,
    survey: Option<Survey>,
    /// Whether holding kinks on their pieces has once left no feasible point.
    were_pieces_infeasible: bool,
    idle_stages: usize,
    /// The best point of the stages that are over, with the counts of them all.
    past: Option<(Score, Solution)>,
    ending: Option<Solution>,
}

impl Sequence {
    pub(super) fn new(
        host: &mut impl Host,
        kinks: Arc<Kinks>,
        options: &Options,
        start: Option<&WarmStart>,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Self, Error> {
        let clock = Clock::start(options.time_limit, interrupt.clone());
        let mut order = first_order(&kinks, options, start)?;
        let mut apexes = Apexes::new(&kinks);
        apexes.begin(&kinks, &mut order);
        if order.prices.is_some() {
            Watch::hold_active(&kinks, &order.place, nearness(options), &mut order.plan);
        }
        let score = Score::at(&kinks, &order.place, host.addend(order.place.x()), options);
        let mut sequence = Self {
            place: order.place.clone(),
            stage: Stage::new(host, &kinks, order, options.clone(), interrupt.clone())?,
            options: options.clone(),
            clock,
            interrupt,
            feasible: None,
            start_score: score,
            score,
            successor: None,
            watch: Watch::new(&kinks),
            apexes,
            survey: None,
            were_pieces_infeasible: false,
            idle_stages: 0,
            past: None,
            ending: None,
            kinks,
        };
        sequence.observe(host);
        Ok(sequence)
    }

    pub(super) fn advance(&mut self, host: &mut impl Host) -> Option<Status> {
        while self.ending.is_none() {
            let successor = self.successor.take();
            if successor.is_none() && self.stage.advance(host).is_none() {
                self.observe(host);
                return None;
            }
            let outcome = Outcome::of(&self.stage, &self.kinks, &self.options, |x| host.addend(x));
            self.idle_stages = if outcome.solution.iterations > 0 {
                0
            } else {
                self.idle_stages + 1
            };
            let total = self.with_past(&outcome);
            match successor.map_or_else(|| self.decide(outcome), Next::Solve) {
                Next::Solve(order) => self.begin(host, order, total),
                Next::End(last) if last.status == Status::Infeasible && total.0.is_feasible() => {
                    self.give_up(
                        "The steps left the feasible points and found no way back",
                        total.1,
                    );
                }
                Next::End(last) => self.ending = Some(with_counts(last, &total.1)),
                Next::Stop(status) => self.stop(status, total.1),
            }
        }
        self.ending.as_ref().map(|solution| solution.status)
    }

    /// Scores the latest row, and orders another stage if a kink is in the way.
    fn observe(&mut self, host: &mut impl Host) {
        let (kinks, row, plan) = (
            &*self.kinks,
            self.stage.run.iteration(),
            &self.stage.order.plan,
        );
        let previous = std::mem::replace(&mut self.place, kinks.at(row.x));
        let place = &self.place;
        self.score = Score::at(kinks, place, host.addend(place.x()), &self.options);
        if self.score.is_feasible() {
            self.feasible = Some(place.clone());
        }
        if self.apexes.has_slipped(kinks, &self.stage, place) {
            self.successor = Some(self.apexes.unpin(kinks, &self.stage));
            return;
        }
        let is_rejected = matches!(row.verdict, Verdict::Rejected | Verdict::Undefined);
        let other = match is_rejected {
            true => kinks.at(self.stage.model.latest_point()),
            false => previous,
        };
        let may_hold = self.score.is_feasible() || !self.were_pieces_infeasible;
        let is_poor = is_rejected || row.ratio.is_some_and(|ratio| ratio < POOR_RATIO);
        let is_crossed = may_hold && is_poor && self.watch.note(kinks, plan, place, &other);
        let is_at_apex = self.apexes.note(kinks, &plan.norms, place, &other);
        let is_lost = row.phase == Phase::Feasibility || (is_crossed && self.feasible.is_some());
        if is_lost && !self.score.is_feasible() {
            self.successor = self.regain_feasibility(&self.place.clone());
        }
        if self.successor.is_none() && (is_crossed || is_at_apex) {
            let (kinks, place, plan) = (&*self.kinks, &self.place, self.stage.order.plan.clone());
            let mut order = Order {
                plan,
                place: place.clone(),
                prices: None,
            };
            let holds_more = is_crossed && self.watch.hold_suspects(kinks, place, &mut order.plan);
            let rounds_off = is_at_apex && self.apexes.round_off(kinks, &mut order);
            self.successor = (holds_more || rounds_off).then_some(order);
        }
    }

    /// Another stage in place of one that is hard put to become feasible at `place`, if kinks may
    /// be why: it has crossed a jump, or it is held on pieces that have no feasible point.
    fn regain_feasibility(&mut self, place: &Place) -> Option<Order> {
        let mut plan = self.stage.order.plan.clone();
        let place = match &self.feasible {
            Some(feasible) => {
                Watch::hold_jumps(&self.kinks, feasible, place, &mut plan).then_some(feasible)?
            }
            None if plan.pieces.is_empty()
                || self.survey.is_some()
                || self.were_pieces_infeasible =>
            {
                return None;
            }
            None => {
                self.were_pieces_infeasible = true;
                plan.pieces.clear();
                place
            }
        };
        Some(Order {
            plan,
            place: place.clone(),
            prices: None,
        })
    }

    /// What follows a stage that has ended.
    fn decide(&mut self, outcome: Outcome) -> Next {
        match outcome.ending {
            Status::IterationLimit | Status::TimeLimit | Status::Interrupted => {
                return Next::Stop(outcome.ending);
            }
            _ => {}
        }
        if let Some(order) = self.mend(&outcome) {
            return Next::Solve(order);
        }
        if outcome.ending == Status::Unbounded {
            return Next::End(outcome.solution);
        }
        let (kinks, options) = (&*self.kinks, &self.options);
        let mut survey = match self.survey.take() {
            Some(mut survey) if !outcome.beats(&survey.centre, options) => {
                survey.record(kinks, &self.stage, &outcome, options);
                survey
            }
            beaten => {
                if let Some(order) = beaten.and_then(|survey| self.let_go(&survey, &outcome)) {
                    return Next::Solve(order);
                }
                Survey::new(&self.kinks, &self.stage, outcome, &self.options)
            }
        };
        self.apexes.renew();
        let Some(order) = survey.next(&self.kinks, &self.options) else {
            return Next::End(survey.conclude(&self.kinks).solution);
        };
        self.survey = Some(survey);
        Next::Solve(order)
    }

    /// Another try at the same piece, if this one's result says too little about the user's problem.
    fn mend(&mut self, outcome: &Outcome) -> Option<Order> {
        if !outcome.is_inside
            && let Some(order) = self.regain_feasibility(&outcome.order.place)
        {
            return Some(order);
        }
        let (kinks, options, mut order) = (&*self.kinks, &self.options, outcome.order.clone());
        if let Some(order) = self.apexes.review(kinks, &self.stage, &order, options) {
            return Some(order);
        }
        if outcome.ending != Status::Optimal {
            let is_stuck = matches!(outcome.ending, Status::Stalled | Status::EvaluationError);
            return (is_stuck
                && self
                    .watch
                    .hold_suspects(kinks, &order.place, &mut order.plan))
            .then_some(order);
        }
        let is_past_jump =
            outcome.jump.is_some() && !outcome.score.beats(outcome.planned_score, options);
        if is_past_jump && order.plan.margin == 0.0 {
            order.plan.margin = JUMP_MARGIN * options.tolerance;
            return Some(order);
        }
        // A stage starts with its extra variables on their kinks, where they hide nothing.
        let has_moved = outcome.score.beats(self.start_score, options)
            || (!outcome.score.is_feasible() && outcome.solution.iterations > 0);
        (outcome.is_loose && has_moved).then_some(order)
    }

    /// Frees the switches that have run from the survey's centre to the far end of their pieces.
    fn let_go(&mut self, survey: &Survey, outcome: &Outcome) -> Option<Order> {
        let (kinks, near) = (&*self.kinks, nearness(&self.options));
        let order = outcome.then(|plan| {
            plan.pieces.retain(|&switch, _| {
                let ends = survey.breakpoint(switch).zip(kinks.breakpoint(
                    switch,
                    &outcome.order.place,
                    near,
                ));
                let has_run =
                    ends.is_some_and(|(from, to)| from != to) && outcome.pressed.contains(&switch);
                !(has_run && self.watch.may_release(switch))
            });
        });
        (order.plan != outcome.order.plan).then_some(order)
    }

    /// Replaces the stage, which has brought the solve to `total`.
    fn begin(&mut self, host: &mut impl Host, order: Order, total: (Score, Solution)) {
        if let Some(status) = self.clock.alarm() {
            return self.stop(status, total.1);
        }
        let mut options = self.options.clone();
        options.max_iterations = options.max_iterations.saturating_sub(total.1.iterations);
        options.time_limit = options
            .time_limit
            .map(|limit| limit.saturating_sub(self.clock.elapsed()));
        self.start_score = Score::at(
            &self.kinks,
            &order.place,
            host.addend(order.place.x()),
            &options,
        );
        let failure = match Stage::new(host, &self.kinks, order, options, self.interrupt.clone()) {
            Ok(stage) if self.idle_stages <= MOST_IDLE_STAGES => {
                self.place = stage.order.place.clone();
                self.feasible = self.start_score.is_feasible().then(|| self.place.clone());
                (self.stage, self.past) = (stage, Some(total));
                self.watch.forget();
                return self.apexes.forget();
            }
            Ok(_) => format!("{MOST_IDLE_STAGES} pieces in a row were solved without a step"),
            Err(error) => format!("The next piece cannot be solved: {error}"),
        };
        self.give_up(&failure, total.1);
    }

    fn give_up(&mut self, cause: &str, best: Solution) {
        let (status, message) = (
            Status::Stalled,
            format!("{cause}; this is the best point so far."),
        );
        self.ending = Some(Solution {
            status,
            message,
            ..best
        });
    }

    fn stop(&mut self, status: Status, best: Solution) {
        let message = self.options.describe_limit(status);
        self.ending = Some(Solution {
            status,
            message,
            ..best
        });
    }

    /// The best point and the counts of all stages, with this one as it stands in `outcome`.
    fn with_past(&self, outcome: &Outcome) -> (Score, Solution) {
        let mut counts = outcome.solution.clone();
        counts.elapsed = self.clock.elapsed();
        let Some((score, past)) = &self.past else {
            return (outcome.score, counts);
        };
        add_counts(&mut counts, past);
        match score.beats(outcome.score, &self.options) {
            true => (*score, with_counts(past.clone(), &counts)),
            false => (outcome.score, counts),
        }
    }

    pub(super) fn iteration(&self) -> Iteration<'_> {
        let row = self.stage.run.iteration();
        Iteration {
            number: row.number + self.past.as_ref().map_or(0, |past| past.1.iterations),
            x: &row.x[..self.kinks.outline().variables.len()],
            objective: self.score.objective,
            violation: self.score.violation,
            ..row
        }
    }

    pub(super) fn interrupt(&mut self) {
        self.ending = Some(self.solution());
    }

    pub(super) fn solution(&self) -> Solution {
        self.ending.clone().unwrap_or_else(|| {
            let smooth = self.stage.run.solution();
            let addend = |_: &[f64]| smooth.objective - self.stage.model.objective_at(&smooth.x);
            let outcome = Outcome::of(&self.stage, &self.kinks, &self.options, addend);
            Solution {
                status: Status::Interrupted,
                message: self.options.describe_limit(Status::Interrupted),
                ..self.with_past(&outcome).1
            }
        })
    }
}

enum Next {
    Solve(Order),
    End(Solution),
    /// A limit has been reached.
    Stop(Status),
}

/// Validates the input, which is in the user's own variables and rows.
fn first_order(
    kinks: &Kinks,
    options: &Options,
    start: Option<&WarmStart>,
) -> Result<Order, Error> {
    let (variables, rows) = (
        &kinks.outline().variables,
        kinks.outline().constraints.len(),
    );
    options.validate()?;
    options.scaling.validate(variables.len(), rows)?;
    let (x, prices) = (
        start.map(|it| &it.x),
        start.and_then(|it| it.multipliers.as_ref()),
    );
    for (name, given, size) in [
        ("warm_start", x, variables.len()),
        ("multipliers", prices, rows),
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
    Ok(Order {
        plan: Plan::default(),
        place: kinks.at(&inside.collect::<Vec<_>>()),
        prices: prices.cloned(),
    })
}

/// Adds the counts of the earlier stages, the first of which had the user's start.
fn add_counts(total: &mut Solution, more: &Solution) {
    total.moved_start.clone_from(&more.moved_start);
    total.iterations += more.iterations;
    total.factorizations += more.factorizations;
    total.steps.trs += more.steps.trs;
    total.steps.lngm += more.steps.lngm;
    total.steps.projected += more.steps.projected;
    total.steps.other += more.steps.other;
    total.evaluations.functions += more.evaluations.functions;
    total.evaluations.gradients += more.evaluations.gradients;
    total.evaluations.hessians += more.evaluations.hessians;
    total.evaluations.hessian_products += more.evaluations.hessian_products;
}

fn with_counts(solution: Solution, counts: &Solution) -> Solution {
    Solution {
        iterations: counts.iterations,
        steps: counts.steps,
        factorizations: counts.factorizations,
        evaluations: counts.evaluations,
        elapsed: counts.elapsed,
        moved_start: counts.moved_start.clone(),
        ..solution
    }
}
