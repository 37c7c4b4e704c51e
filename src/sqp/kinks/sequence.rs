//! The stages of one solve, and which comes next.

use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use super::branches::{Branches, MOST_PIECES};
use super::escape::Escape;
use super::outcome::Outcome;
use super::score::{MARGIN, Score, nearness};
use super::stage::{Host, Order, Stage};
use super::tally::Tally;
use super::vertices::Vertices;
use super::watch::Watch;
use crate::model::{Kinks, Place, Plan};
use crate::problem::Error;
use crate::sqp::active_set::radius::FAIR;
use crate::sqp::clock::Clock;
use crate::sqp::{Iteration, Options, Phase, Restart, Solution, Status, Verdict, WarmStart};

/// A relaxed stage is given up after this many steps.
const RELAXED_STEPS: usize = 100;
/// It has refuted its centre once it has gained this share.
const RELAXED_GAIN: f64 = 1e-3;
/// The most returns to a better point of an earlier stage.
const RETURNS: usize = 5;
/// The steps that a stage gets to become feasible before kinks are held again.
const FREE_STEPS: usize = 10;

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
    vertices: Vertices,
    branches: Option<Branches>,
    /// Whether holding kinks on their pieces has once left no feasible point.
    were_pieces_infeasible: bool,
    escape: Escape,
    idle_stages: usize,
    /// The times that the solve has gone back to a better point of an earlier stage.
    returns: usize,
    /// The stages that are over.
    past: Option<Tally>,
    ending: Option<Solution>,
}

impl Sequence {
    /// Inlined, its large frame would cost each smooth solve a page fault for every 4 kB.
    #[inline(never)]
    pub(super) fn new(
        host: &mut impl Host,
        kinks: Arc<Kinks>,
        options: &Options,
        start: Option<&WarmStart>,
        interrupt: Option<Arc<AtomicBool>>,
    ) -> Result<Box<Self>, Error> {
        let clock = Clock::start(options.time_limit, interrupt.clone());
        let mut order = Order::first(&kinks, options, start)?;
        let mut vertices = Vertices::new(&kinks, options);
        vertices.begin(&kinks, &mut order);
        if order.multipliers.is_some() {
            Watch::hold_active(&kinks, &order.place, nearness(options), &mut order.plan);
        }
        let score = Score::at(&kinks, &order.place, host.addend(order.place.x()), options);
        let mut sequence = Box::new(Self {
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
            vertices,
            branches: None,
            were_pieces_infeasible: false,
            escape: Escape::default(),
            idle_stages: 0,
            returns: 0,
            past: None,
            ending: None,
            kinks,
        });
        sequence.observe(host);
        Ok(sequence)
    }

    #[inline(never)]
    pub(super) fn advance(&mut self, host: &mut impl Host) -> Option<Status> {
        if self.ending.is_none() {
            let successor = self.successor.take();
            let is_in_vain = self.has_left_centre();
            if successor.is_none() && !is_in_vain && self.stage.advance(host).is_none() {
                self.observe(host);
                return None;
            }
            let mut outcome =
                Outcome::of(&self.stage, &self.kinks, &self.options, |x| host.addend(x));
            if is_in_vain {
                outcome.ending = Status::Stalled;
            }
            self.idle_stages = if outcome.solution.iterations > 0 {
                0
            } else {
                self.idle_stages + 1
            };
            let total = self.tally(&outcome);
            match successor.map_or_else(|| self.decide(outcome), Next::Solve) {
                Next::Solve(order) => self.begin(host, order, total),
                Next::End(last) => self.finish(host, *last, total),
                Next::Stop(status) => self.stop(status, total),
            }
            if self.ending.is_none() {
                self.observe(host);
                return None;
            }
        }
        self.ending.as_ref().map(|solution| solution.status)
    }

    /// Whether a relaxed stage has left the point that it was to confirm: it has gained, or crawls.
    fn has_left_centre(&self) -> bool {
        let (Some(_), Some(branches)) = (&self.stage.order.plan.relaxation, &self.branches) else {
            return false;
        };
        let row = self.stage.run.iteration();
        let score = self
            .score
            .restated(&self.kinks, row.objective, row.violation, &self.options);
        row.number >= RELAXED_STEPS
            || (score.is_feasible() && branches.centre.score.is_worse_by(RELAXED_GAIN, score))
    }

    /// Ends with `last`, unless an earlier stage has seen a clearly better point.
    fn finish(&mut self, host: &mut impl Host, last: Outcome, total: Tally) {
        let clear = MARGIN * nearness(&self.options);
        let is_outdone = total.score.is_feasible()
            && last.ending != Status::Unbounded
            && (!last.score.is_feasible() || last.score.is_worse_by(clear, total.score));
        if is_outdone && self.returns < RETURNS {
            self.returns += 1;
            self.vertices.renew();
            let mut order = Order::cold(Plan::default(), self.kinks.at(&total.best.x));
            self.vertices.begin(&self.kinks, &mut order);
            self.begin(host, order, total);
        } else if is_outdone && !last.is_optimal() {
            self.give_up(
                "The steps keep leaving the best point for worse ones",
                total,
            );
        } else {
            self.ending = Some(total.end_at(last.solution));
        }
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
        let score = Score::at(kinks, place, host.addend(place.x()), &self.options);
        let before = std::mem::replace(&mut self.score, score);
        let has_strayed = !score.is_feasible() && score.violation > before.violation;
        if self.score.is_feasible() {
            self.feasible = Some(place.clone());
        }
        if plan.relaxation.is_some() {
            return;
        }
        // Barrier steps leave every vertex at first, and come back.
        if row.ratio.is_some() && self.vertices.has_slipped(kinks, &self.stage, place) {
            self.successor = Some(self.vertices.unpin(kinks, &self.stage));
            return;
        }
        let is_rejected = matches!(row.verdict, Verdict::Rejected | Verdict::Undefined);
        let other = match is_rejected {
            true => kinks.at(self.stage.model.latest_point()),
            false => previous,
        };
        let may_hold =
            self.score.is_feasible() || !self.were_pieces_infeasible || row.number > FREE_STEPS;
        // A barrier step has no ratio, and is rarely rejected even where it zigzags across a kink.
        let is_poor = is_rejected || has_strayed || row.ratio.is_none_or(|ratio| ratio < FAIR);
        let near = nearness(&self.options);
        let has_misled = |switch| is_rejected && kinks.breakpoint(switch, place, near).is_some();
        let is_crossed =
            may_hold && is_poor && self.watch.note(kinks, plan, [place, &other], has_misled);
        let is_at_vertex = self.vertices.note(kinks, &plan.norms, place, &other)
            || self.vertices.is_overdue(kinks, row.number);
        let is_lost = row.phase == Phase::Feasibility || (is_crossed && self.feasible.is_some());
        if is_lost && !self.score.is_feasible() {
            self.successor = self.regain_feasibility(&self.place.clone());
        }
        if self.successor.is_none() && (is_crossed || is_at_vertex) {
            // A side is to be tested at its centre, not on the pieces that its steps have strayed to.
            let feasible = self.feasible.as_ref().filter(|_| self.branches.is_some());
            let (kinks, place) = (&*self.kinks, feasible.unwrap_or(&self.place));
            let plan = self.stage.order.plan.clone();
            let mut order = Order::cold(plan, place.clone());
            let holds_more = is_crossed && self.watch.hold_suspects(kinks, place, &mut order.plan);
            let is_reformulated = is_at_vertex && self.vertices.reformulate(kinks, &mut order);
            self.successor = (holds_more || is_reformulated).then_some(order);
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
                || self.branches.is_some()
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
        Some(Order::cold(plan, place.clone()))
    }

    /// What follows a stage that has ended.
    fn decide(&mut self, outcome: Outcome) -> Next {
        if matches!(
            outcome.ending,
            Status::IterationLimit
                | Status::EvaluationLimit
                | Status::TimeLimit
                | Status::Interrupted
        ) {
            return Next::Stop(outcome.ending);
        }
        if outcome.order.plan.relaxation.is_some()
            && let Some(mut branches) = self.branches.take()
        {
            branches.record_relaxed(&self.kinks, &self.stage, &outcome, &self.options);
            return self.go_on(branches);
        }
        if let Some(order) = self.mend(&outcome) {
            return Next::Solve(order);
        }
        if outcome.ending == Status::Unbounded {
            return Next::End(outcome.into());
        }
        let (kinks, options) = (&*self.kinks, &self.options);
        let branches = match self.branches.take() {
            Some(mut branches) if !outcome.beats(&branches.centre, options) => {
                let is_level = outcome.is_optimal() && !branches.centre.beats(&outcome, options);
                match branches.missing_forks(&outcome).filter(|_| is_level) {
                    Some(needed) => Branches::new(kinks, &self.stage, outcome, &needed, options),
                    None => {
                        branches.record(kinks, &self.stage, &outcome, options);
                        branches
                    }
                }
            }
            beaten => {
                if let Some(order) = beaten.and_then(|branches| self.let_go(&branches, &outcome)) {
                    return Next::Solve(order);
                }
                Branches::new(&self.kinks, &self.stage, outcome, &[], &self.options)
            }
        };
        self.go_on(branches)
    }

    fn go_on(&mut self, mut branches: Branches) -> Next {
        self.vertices.renew();
        let Some(order) = branches.next(&self.kinks, &self.options) else {
            return self.end_or_escape(branches.conclude(&self.kinks));
        };
        self.branches = Some(branches);
        Next::Solve(order)
    }

    /// Ends with `last`, unless it is infeasible and there is more to try.
    fn end_or_escape(&mut self, last: Outcome) -> Next {
        match self.escape.after(&self.kinks, last, &self.options) {
            Err(ending) => Next::End(ending),
            Ok(mut order) => {
                // Pieces that were chosen are not given up at the first sign of trouble.
                self.were_pieces_infeasible = !order.plan.pieces.is_empty();
                self.vertices.begin(&self.kinks, &mut order);
                Next::Solve(order)
            }
        }
    }

    /// Another try at the same piece, if this one's result says too little about the user's problem.
    fn mend(&mut self, outcome: &Outcome) -> Option<Order> {
        if !outcome.smooth_score.is_feasible()
            && let Some(order) = self.regain_feasibility(&outcome.order.place)
        {
            return Some(order);
        }
        let (kinks, options, mut order) = (&*self.kinks, &self.options, outcome.order.clone());
        // Pieces without a feasible point give way to those of one that the steps have passed.
        if !outcome.smooth_score.is_feasible()
            && self.branches.is_none()
            && let Some(feasible) = &self.feasible
            && Watch::hold_as_at(kinks, feasible, &mut order.plan)
        {
            return Some(Order::cold(order.plan, feasible.clone()));
        }
        if let Some(order) = self.vertices.review(kinks, &self.stage, outcome, options) {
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
        // A row may be violated by the tolerance, so it is kept further than that from the jump.
        if is_past_jump && order.plan.margin == 0.0 {
            order.plan.margin = MARGIN * options.tolerance;
            return Some(order);
        }
        // Many rows that are each violated within the tolerance may add up to more.
        if outcome.hides_violation
            && order.plan.cushion == 0.0
            && outcome.smooth_score.violation > 0.0
        {
            order.plan.cushion = 2.0 * outcome.smooth_score.violation;
            return Some(order);
        }
        // A stage starts with its extra variables on their kinks, where they hide nothing.
        (outcome.is_loose && outcome.score.beats(self.start_score, options)).then_some(order)
    }

    /// Frees the switches that have run from the branches' centre to the far end of their pieces.
    fn let_go(&mut self, branches: &Branches, outcome: &Outcome) -> Option<Order> {
        let (kinks, near) = (&*self.kinks, nearness(&self.options));
        let order = outcome.then(|plan| {
            plan.pieces.retain(|&switch, _| {
                let ends = branches.breakpoint(switch).zip(kinks.breakpoint(
                    switch,
                    &outcome.order.place,
                    near,
                ));
                let has_run =
                    ends.is_some_and(|(from, to)| from != to) && outcome.binding.contains(&switch);
                !(has_run && self.watch.may_release(switch))
            });
        });
        (order.plan != outcome.order.plan).then_some(order)
    }

    /// Replaces the stage, which has brought the solve to `total`.
    fn begin(&mut self, host: &mut impl Host, order: Order, total: Tally) {
        if let Some(status) = self.clock.alarm() {
            return self.stop(status, total);
        }
        let mut options = self.options.clone();
        options.max_iterations = options.max_iterations.saturating_sub(total.best.iterations);
        let spent = total.best.evaluations.functions;
        options.max_evaluations = options.max_evaluations.map(|it| it.saturating_sub(spent));
        options.time_limit = options
            .time_limit
            .map(|limit| limit.saturating_sub(self.clock.elapsed()));
        self.start_score = Score::at(
            &self.kinks,
            &order.place,
            host.addend(order.place.x()),
            &options,
        );
        // A branch enumeration solves up to twice the most pieces, and each may have to be mended once.
        let is_idle = self.idle_stages > 4 * (MOST_PIECES + 1);
        let failure = match Stage::new(host, &self.kinks, order, options, self.interrupt.clone()) {
            Ok(stage) if !is_idle => {
                self.place = stage.order.place.clone();
                self.feasible = self.start_score.is_feasible().then(|| self.place.clone());
                (self.stage, self.past) = (stage, Some(total));
                self.watch.forget();
                return self.vertices.forget();
            }
            Ok(_) => format!(
                "{} pieces in a row were solved without a step",
                self.idle_stages
            ),
            Err(error) => format!("The next piece cannot be solved: {error}"),
        };
        self.give_up(&failure, total);
    }

    fn give_up(&mut self, cause: &str, total: Tally) {
        let message = format!("{cause}; this is the best point so far.");
        self.ending = Some(total.end(Status::Stalled, message));
    }

    fn stop(&mut self, status: Status, total: Tally) {
        self.ending = Some(total.end(status, self.options.describe_limit(status).into_string()));
    }

    /// All stages, with this one as it stands in `outcome`.
    fn tally(&self, outcome: &Outcome) -> Tally {
        Tally::new(
            self.past.as_ref(),
            outcome,
            self.clock.elapsed(),
            &self.options,
        )
    }

    pub(super) fn iteration(&self) -> Iteration<'_> {
        let row = self.stage.run.iteration();
        let is_new_stage = self.past.is_some() && row.verdict == Verdict::Start;
        Iteration {
            number: row.number + self.past.as_ref().map_or(0, |past| past.best.iterations),
            x: &row.x[..self.kinks.outline().variables.len()],
            objective: self.score.objective,
            violation: self.score.violation,
            restart: row.restart.or(is_new_stage.then_some(Restart::Kink)),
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
            let message = self
                .options
                .describe_limit(Status::Interrupted)
                .into_string();
            self.tally(&outcome).end(Status::Interrupted, message)
        })
    }
}

enum Next {
    Solve(Order),
    End(Box<Outcome>),
    /// A limit has been reached.
    Stop(Status),
}
