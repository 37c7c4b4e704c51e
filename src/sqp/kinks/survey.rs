//! The test of a point on kinks: each piece that meets there is solved in turn, from that point.
//!
//! With `k` kinks there are `2^k` pieces. But where kinks are independent, each adds its own term
//! to the slope, and two opposite pieces show both sides of them all. This is the *linear
//! independence kink qualification* of Griewank and Walther.

use std::collections::{BTreeSet, VecDeque};

use super::dependence::{dependent_walls, has_flat_wall};
use super::outcome::{Outcome, Score, nearness, unattained};
use super::stage::{Order, Stage};
use crate::model::{Kinks, Piece};
use crate::sqp::{Activity, Options, Status};

/// Up to so many pieces are all solved, which tests their second derivatives too.
const FEW_PIECES: usize = 32;
/// The most pieces that are solved for one point.
const MOST_PIECES: usize = 256;
/// More soft kinks than this are left free. They have a gradient, so the loop's test holds on them.
const FEW_SOFT: usize = 4;

/// A side is not solved if it begins with a loss of this relative size. A steep slope can mimic a
/// smaller jump.
const CLEAR_JUMP: f64 = 1e-3;

/// A switch on a breakpoint, and the pieces that meet there. The first is the centre's own.
struct Fork {
    switch: usize,
    at: f64,
    pieces: Vec<Piece>,
}

/// A piece of the problem: for each fork, the index of its piece.
type Side = Vec<usize>;

pub(super) struct Survey {
    pub(super) centre: Outcome,
    forks: Vec<Fork>,
    /// The sides to solve. The first is being solved.
    queue: VecDeque<Side>,
    solved: usize,
    /// If sides are solved in opposite pairs, the rows whose prices must agree within each...
    paired_rows: Option<Vec<bool>>,
    /// ...and their prices in the first of the pair.
    first_prices: Option<Vec<f64>>,
    /// Whether the sides that were or will be solved speak for all.
    is_complete: bool,
    /// Why a side was neither solved nor found infeasible.
    failure: Option<String>,
    /// A formula that jumps at the centre.
    jump: Option<usize>,
    pressed: BTreeSet<usize>,
}

impl Survey {
    /// Begins at the `centre` that `stage` has found.
    pub(super) fn new(kinks: &Kinks, stage: &Stage, centre: Outcome, options: &Options) -> Self {
        let (near, place, held) = (
            nearness(options),
            &centre.order.place,
            &centre.order.plan.pieces,
        );
        let is_active = |row: usize| centre.solution.constraint_activity[row] != Activity::Inactive;
        let mut active = kinks.active(place, near, is_active);
        let is_soft = |switch: &usize| kinks.switches()[*switch].is_soft;
        if active.iter().filter(|it| is_soft(it)).count() > FEW_SOFT {
            active.retain(|it| !is_soft(it));
        }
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

        let mut survey = Self {
            queue: VecDeque::from([vec![0; forks.len()]]),
            forks,
            solved: 0,
            paired_rows: None,
            first_prices: None,
            is_complete: true,
            failure: None,
            jump: centre.jump,
            pressed: BTreeSet::new(),
            centre: centre.clone(),
        };
        if is_own_side {
            survey.record(kinks, stage, &centre, options);
        }
        survey
    }

    /// The breakpoint of `switch` that the centre lies on.
    pub(super) fn breakpoint(&self, switch: usize) -> Option<f64> {
        let index = self.forks.binary_search_by_key(&switch, |fork| fork.switch);
        Some(self.forks[index.ok()?].at)
    }

    /// The next side that has to be solved.
    pub(super) fn next(&mut self, kinks: &Kinks, options: &Options) -> Option<Order> {
        loop {
            let pieces = self.forks.iter().zip(self.queue.front()?);
            let order = self.centre.then(|plan| {
                plan.pieces = pieces
                    .map(|(fork, &it)| (fork.switch, fork.pieces[it]))
                    .collect();
            });
            let planned = kinks.as_planned(&order.place, &order.plan);
            self.jump = self
                .jump
                .or_else(|| kinks.jump(&order.place, &planned, nearness(options)));
            let [own, side] = [&order.place, &planned].map(|at| Score::at(kinks, at, 0.0, options));
            if self.solved == 0 || !own.is_feasible() || !side.is_worse_by(CLEAR_JUMP, own) {
                return Some(order);
            }
            self.queue.pop_front();
            match (&self.paired_rows, &self.first_prices) {
                (None, _) => {}
                // Its opposite differs only in kinks that do not jump.
                (Some(_), None) => drop(self.queue.pop_front()),
                (Some(_), Some(_)) => self.do_without_pairs(),
            }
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
        if outcome.planned_score.beats(self.centre.score, options) {
            self.failure = Some(outcome.solution.message.clone());
        } else if !matches!(outcome.ending, Status::Optimal | Status::Infeasible) {
            self.failure
                .get_or_insert_with(|| outcome.solution.message.clone());
        } else if has_flat_wall(stage, &outcome.pressed) {
            self.failure = Some("The surface between the pieces has no normal there.".into());
        }
        if self.solved == 1 {
            self.pressed = outcome.pressed.clone();
            // The prices on a piece are true ones, where those on the kink rested on a guessed slope.
            if outcome.is_optimal() && outcome.solution.x == self.centre.solution.x {
                self.centre = outcome.clone();
            }
            self.choose_sides(kinks, stage, options);
        }
        if let Some(rows) = &self.paired_rows {
            let prices = outcome.order.prices.iter().flatten().enumerate();
            let prices = prices
                .filter(|it| rows.get(it.0) != Some(&false))
                .map(|it| *it.1);
            let prices: Vec<f64> = prices.collect();
            match self.first_prices.take() {
                None => self.first_prices = Some(prices),
                Some(first)
                    if outcome.ending == Status::Optimal && agree(&first, &prices, options) => {}
                Some(_) => self.do_without_pairs(),
            }
        }
    }

    /// `stage` has solved the centre's own side.
    fn choose_sides(&mut self, kinks: &Kinks, stage: &Stage, options: &Options) {
        let forked: Vec<usize> = self.forked().collect();
        if forked.is_empty() {
            return;
        }
        if let Some(sides) = self.combinations(&forked, FEW_PIECES) {
            // Turning all kinks at once is the likeliest to gain, so it comes first.
            return self.queue.extend(sides.into_iter().skip(1).rev());
        }
        if !self.centre.is_optimal() {
            return self
                .queue
                .push_back(self.opposite(vec![0; self.forks.len()], &[]));
        }
        let switches: Vec<usize> = forked.iter().map(|&it| self.forks[it].switch).collect();
        let (entangled, rows) =
            kinks.entangled(&self.centre.order.place, &switches, nearness(options));
        let pairs = dependent_walls(stage, &switches).and_then(|mut tied| {
            tied.extend(entangled);
            let is_tied = |fork: &Fork| tied.contains(&fork.switch) || fork.pieces.len() > 2;
            let tied: Vec<usize> = forked
                .iter()
                .copied()
                .filter(|&it| is_tied(&self.forks[it]))
                .collect();
            let sides = self
                .combinations(&tied, MOST_PIECES / 2)
                .filter(|_| tied != forked)?;
            let pair = |side: Side| [side.clone(), self.opposite(side, &tied)];
            Some(sides.into_iter().flat_map(pair).skip(1).collect())
        });
        match pairs {
            Some(pairs) => (self.queue, self.paired_rows) = (pairs, Some(rows)),
            None => self.do_without_pairs(),
        }
    }

    /// Solves all sides if it can. Otherwise it only looks for a gain, on the likeliest ones.
    fn do_without_pairs(&mut self) {
        let (forked, own): (Vec<usize>, Side) =
            (self.forked().collect(), vec![0; self.forks.len()]);
        self.paired_rows = None;
        if let Some(sides) = self.combinations(&forked, MOST_PIECES) {
            self.queue = sides.into_iter().skip(1).rev().collect();
            return;
        }
        self.is_complete = false;
        self.queue = VecDeque::from([self.opposite(own.clone(), &[])]);
        self.queue
            .extend(forked.into_iter().take(MOST_PIECES).map(|fork| {
                let mut side = own.clone();
                side[fork] = 1;
                side
            }));
    }

    /// The forks that have more than one piece.
    fn forked(&self) -> impl Iterator<Item = usize> {
        (0..self.forks.len()).filter(|&fork| self.forks[fork].pieces.len() > 1)
    }

    /// `side`, with every fork turned but those that are `kept`.
    fn opposite(&self, mut side: Side, kept: &[usize]) -> Side {
        self.forked()
            .filter(|fork| !kept.contains(fork))
            .for_each(|fork| side[fork] = 1);
        side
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
            self.pressed.contains(&fork.switch)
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

/// Whether two solves found the same prices. They are only as exact as the root of the tolerance
/// where a constraint is weakly active.
fn agree(first: &[f64], second: &[f64], options: &Options) -> bool {
    let size = first.iter().fold(0.0, |size, price| price.abs().max(size));
    let allowed = options.tolerance.sqrt() * size + options.allowance();
    first.len() == second.len()
        && first
            .iter()
            .zip(second)
            .all(|(a, b)| (a - b).abs() <= allowed)
}
