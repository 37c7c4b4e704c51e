//! The test of a point on kinks: each piece that meets there is solved in turn, from that point.
//!
//! With `k` kinks there are `2^k` pieces. Where that is too many, one [`Relaxation`] stands in for
//! all sides of the kinks that neither jump nor are nested. If that gains only by putting a kink on
//! both of its sides at once, the search branches on that kink.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use super::outcome::{Outcome, unattained};
use super::score::{Score, nearness};
use super::slopes::{has_flat_bound, measure_seams};
use super::stage::{Order, Stage};
use crate::model::{Crossing, Kinks, Piece, Relaxation};
use crate::sqp::{Activity, Options, Status};

/// A side lies past a jump if it begins with this relative loss.
const JUMP_LOSS: f64 = 1e-3;

/// Up to so many pieces are all solved, which tests their second derivatives too.
const FEW_PIECES: usize = 32;
/// The most pieces that are solved for one point.
pub(super) const MOST_PIECES: usize = 256;

/// A switch on a breakpoint, and the pieces that meet there. The first is the centre's own.
struct Fork {
    switch: usize,
    at: f64,
    pieces: Vec<Piece>,
}

/// A piece of the problem: for each fork, the index of its piece.
type Side = Vec<usize>;

/// A side to solve.
#[derive(Clone)]
struct Task {
    side: Side,
    /// If it is relaxed, the switches that have been branched on, and are not.
    branched: Option<Vec<usize>>,
}

impl From<Side> for Task {
    fn from(side: Side) -> Self {
        Self {
            side,
            branched: None,
        }
    }
}

pub(super) struct Branches {
    pub(super) centre: Outcome,
    forks: Vec<Fork>,
    /// The sides to solve. The first is being solved.
    queue: VecDeque<Task>,
    solved: usize,
    relaxation: Relaxation,
    /// Whether the sides that were or will be solved speak for all.
    is_complete: bool,
    /// Why a side was neither solved nor found infeasible.
    failure: Option<String>,
    /// A formula that jumps at the centre.
    jump: Option<usize>,
    binding: BTreeSet<usize>,
}

impl Branches {
    /// Begins at the `centre` that `stage` has found.
    /// The switches in `needed` are forks even if they seem to bear on nothing.
    pub(super) fn new(
        kinks: &Kinks,
        stage: &Stage,
        centre: Outcome,
        needed: &[usize],
        options: &Options,
    ) -> Self {
        let (near, place, held) = (
            nearness(options),
            &centre.order.place,
            &centre.order.plan.pieces,
        );
        let is_active = |row: usize| centre.solution.constraint_activity[row] != Activity::Inactive;
        let mut active = kinks.active(place, near, is_active);
        let is_soft = |switch: &usize| kinks.switches()[*switch].is_soft;
        // Soft kinks have a gradient, so the loop's test holds on them. They are left free unless
        // their pieces are few.
        if active.iter().filter(|it| is_soft(it)).count() >= FEW_PIECES.ilog2() as usize {
            active.retain(|it| !is_soft(it));
        }
        active.extend(needed);
        active.sort_unstable();
        active.dedup();
        let fork = |&switch: &usize| {
            let mut pieces = kinks.pieces(switch, place);
            if centre.jump.is_none() {
                pieces.sort_by_key(|piece| held.get(&switch) != Some(piece));
            }
            let at = kinks.breakpoint(switch, place, near)?;
            Some(Fork { switch, at, pieces })
        };
        let forks: Vec<Fork> = active.iter().filter_map(fork).collect();
        let is_idle = |&switch: &usize| {
            active.binary_search(&switch).is_err()
                && kinks.breakpoint(switch, place, near).is_some()
        };
        let is_own_side = forks
            .iter()
            .all(|it| held.get(&it.switch) == it.pieces.first())
            && !held.keys().any(is_idle);

        let mut branches = Self {
            queue: VecDeque::from([vec![0; forks.len()].into()]),
            forks,
            solved: 0,
            relaxation: Relaxation::default(),
            is_complete: true,
            failure: None,
            jump: centre.jump,
            binding: BTreeSet::new(),
            centre: centre.clone(),
        };
        if is_own_side {
            branches.record(kinks, stage, &centre, options);
        }
        branches
    }

    /// The breakpoint of `switch` that the centre lies on.
    pub(super) fn breakpoint(&self, switch: usize) -> Option<f64> {
        let index = self.forks.binary_search_by_key(&switch, |fork| fork.switch);
        Some(self.forks[index.ok()?].at)
    }

    /// The switches that have to be forks, if a side has ended at the bound of one that is none. A kink that
    /// bears on no active row may have been held for the steps' sake, and its bound then proves nothing.
    pub(super) fn missing_forks(&self, outcome: &Outcome) -> Option<Vec<usize>> {
        let is_stray = |switch: &&usize| self.breakpoint(**switch).is_none();
        let mut needed: Vec<usize> = outcome.binding.iter().filter(is_stray).copied().collect();
        (!needed.is_empty()).then_some(())?;
        needed.extend(self.forks.iter().map(|fork| fork.switch));
        Some(needed)
    }

    /// The next side that has to be solved.
    pub(super) fn next(&mut self, kinks: &Kinks, options: &Options) -> Option<Order> {
        loop {
            let task = self.queue.front()?;
            if self.solved > 2 * MOST_PIECES {
                self.is_complete = false;
                return None;
            }
            let pieces = self.forks.iter().zip(&task.side);
            let mut order = self.centre.then(|plan| {
                plan.pieces = pieces
                    .map(|(fork, &it)| (fork.switch, fork.pieces[it]))
                    .collect();
            });
            let planned = kinks.as_planned(&order.place, &order.plan);
            self.jump = self
                .jump
                .or_else(|| kinks.jump(&order.place, &planned, nearness(options)));
            let [own, side] = [&order.place, &planned].map(|at| Score::at(kinks, at, 0.0, options));
            // A side that begins with a loss is past a jump. A steep slope can mimic a small one.
            if self.solved > 0 && own.is_feasible() && side.is_worse_by(JUMP_LOSS, own) {
                self.queue.pop_front();
                self.solved += 1;
                continue;
            }
            let Some(relaxation) = task
                .branched
                .as_ref()
                .and_then(|it| self.relaxation.without(it))
            else {
                return Some(order);
            };
            order.plan.relaxation = measure_seams(kinks, &order, relaxation, nearness(options));
            if order.plan.relaxation.is_some() {
                return Some(order);
            }
            self.do_without_relaxation();
        }
    }

    /// Notes how the relaxed side in hand has ended. Only the smooth model's own objective counts.
    pub(super) fn record_relaxed(
        &mut self,
        kinks: &Kinks,
        stage: &Stage,
        outcome: &Outcome,
        options: &Options,
    ) {
        let task = self.queue.pop_front();
        self.solved += 1;
        if outcome.ending == Status::Optimal
            && !outcome.gains_on(outcome.smooth_score, &self.centre, options)
        {
            return;
        }
        let (Some(mut task), Some(switch)) = (task, stage.most_relaxed()) else {
            return self.do_without_relaxation();
        };
        let fork = self.forks.partition_point(|fork| fork.switch < switch);
        task.branched.get_or_insert_default().push(switch);
        for piece in [0, 1] {
            task.side[fork] = piece;
            self.queue.push_front(task.clone());
        }
        if outcome.score.beats(self.centre.score, options) {
            let taken = |fork: &Fork| {
                let there = kinks
                    .pieces(fork.switch, &outcome.order.place)
                    .first()
                    .copied();
                fork.pieces
                    .iter()
                    .position(|&piece| Some(piece) == there)
                    .unwrap_or(0)
            };
            self.queue
                .push_front(self.forks.iter().map(taken).collect::<Side>().into());
        }
    }

    /// Notes that the side in hand has ended with `outcome`, which is no better than the centre.
    pub(super) fn record(
        &mut self,
        kinks: &Kinks,
        stage: &Stage,
        outcome: &Outcome,
        options: &Options,
    ) {
        self.queue.pop_front();
        self.solved += 1;
        if outcome.gains_on(outcome.planned_score, &self.centre, options) {
            self.failure = Some(outcome.solution.message.clone());
        } else if !matches!(outcome.ending, Status::Optimal | Status::Infeasible) {
            self.failure
                .get_or_insert_with(|| outcome.solution.message.clone());
        } else if self.jump.is_none() && outcome.has_strayed_from(&self.centre) {
            self.failure = Some("Its steps led off to a worse point.".into());
        } else if has_flat_bound(stage, &outcome.binding, nearness(options)) {
            self.failure = Some("The surface between the pieces has no normal there.".into());
        }
        if self.solved == 1 {
            self.binding = outcome.binding.clone();
            // The multipliers on a piece are true ones, where those on the kink rested on a guessed slope.
            if outcome.is_optimal() && outcome.solution.x == self.centre.solution.x {
                self.centre = outcome.clone();
            }
            self.choose_sides(kinks, options);
        }
    }

    /// Orders the sides after the centre's own. Turning all kinks at once is the likeliest to
    /// gain, so it comes first.
    fn choose_sides(&mut self, kinks: &Kinks, options: &Options) {
        let forked: Vec<usize> = self.forked().collect();
        if let Some(sides) = self.combinations(&forked, FEW_PIECES) {
            return self
                .queue
                .extend(sides.into_iter().skip(1).rev().map(Task::from));
        }
        self.queue.push_back(self.opposite().into());
        if !self.centre.is_optimal() {
            return;
        }
        let (mut crossings, mut others) = (BTreeMap::new(), Vec::new());
        for &Fork {
            switch,
            at,
            ref pieces,
        } in &self.forks
        {
            match pieces[..] {
                [own, other] if own.lower < own.upper && other.lower < other.upper => {
                    crossings.insert(switch, Crossing { at, own, other });
                }
                [_] => {}
                _ => others.push(switch),
            }
        }
        let relaxation = kinks.relaxation(
            &self.centre.order.place,
            crossings,
            &others,
            nearness(options),
        );
        let is_left = |&fork: &usize| !relaxation.crossings.contains_key(&self.forks[fork].switch);
        let left: Vec<usize> = self.forked().filter(is_left).collect();
        match self
            .combinations(&left, MOST_PIECES)
            .filter(|_| left != forked)
        {
            Some(sides) => {
                let relaxed = |side| Task {
                    side,
                    branched: Some(Vec::new()),
                };
                self.queue.extend(sides.into_iter().map(relaxed));
                self.relaxation = relaxation;
            }
            None => self.do_without_relaxation(),
        }
    }

    /// Solves all sides if it can. Otherwise it only looks for a gain: on the opposite side,
    /// and on those that turn one kink.
    fn do_without_relaxation(&mut self) {
        let forked: Vec<usize> = self.forked().collect();
        self.queue.clear();
        if let Some(sides) = self.combinations(&forked, MOST_PIECES) {
            return self
                .queue
                .extend(sides.into_iter().skip(1).rev().map(Task::from));
        }
        self.is_complete = false;
        self.queue.push_back(self.opposite().into());
        for fork in forked.into_iter().take(MOST_PIECES) {
            let mut side = vec![0; self.forks.len()];
            side[fork] = 1;
            self.queue.push_back(side.into());
        }
    }

    /// The forks that have more than one piece.
    fn forked(&self) -> impl Iterator<Item = usize> {
        (0..self.forks.len()).filter(|&fork| self.forks[fork].pieces.len() > 1)
    }

    /// The side on which every fork is turned.
    fn opposite(&self) -> Side {
        self.forks
            .iter()
            .map(|fork| usize::from(fork.pieces.len() > 1))
            .collect()
    }

    /// The sides that differ from the centre's own only in `forks`, unless there are over `most`.
    fn combinations(&self, forks: &[usize], most: usize) -> Option<Vec<Side>> {
        let mut sides = vec![vec![0; self.forks.len()]];
        for &fork in forks {
            let (known, pieces) = (sides.len(), self.forks[fork].pieces.len());
            if known * pieces > most {
                return None;
            }
            for piece in 1..pieces {
                sides.extend_from_within(..known);
                sides[piece * known..]
                    .iter_mut()
                    .for_each(|side| side[fork] = piece);
            }
        }
        Some(sides)
    }

    /// The verdict, once no side is left.
    pub(super) fn conclude(self, kinks: &Kinks) -> Outcome {
        let mut centre = self.centre;
        let is_open = |fork: &Fork| {
            self.binding.contains(&fork.switch)
                && !kinks.is_closed(fork.switch, fork.pieces[0], fork.at)
        };
        let place = match self.jump {
            Some(formula) => format!("at a jump of {}", kinks.outline().formula(formula)),
            None => "on a kink".into(),
        };
        if !centre.is_optimal() {
            if self.jump.is_some() && centre.jump.is_none() {
                centre.solution.message += &format!(" The point lies {place}.");
            }
        } else if let Some(formula) = self.jump.filter(|_| self.forks.iter().any(is_open)) {
            centre.give_up(unattained(kinks, formula));
        } else if let Some(failure) = self.failure {
            centre.give_up(format!(
                "The point lies {place}, and one side of it could not be solved. {failure}"
            ));
        } else if !self.is_complete {
            centre.give_up(format!(
                "The point lies {place}, where {} kinks meet that depend on each other. None of the \
                 {} sides that were tried offers a gain, but there are too many to try them all.",
                self.forks.len(),
                self.solved
            ));
        } else if !self.forks.is_empty() {
            centre.solution.message +=
                &format!(" It lies {place}, and no side of that offers a gain.");
        }
        centre
    }
}
