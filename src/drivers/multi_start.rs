//! Solves from many starts and tells the distinct local minima apart.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use rayon::prelude::*;

use crate::problem::{Error, Problem, Structure, Variable};
use crate::sqp::{Options, Solution, Solver, Status, WarmStart};
use crate::time::Instant;

/// How far a random start strays where there is no bound, relative to `max(1, |start|)`.
const SPREAD: f64 = 3.0;

/// A bound farther than this from the start, in the same unit, only stands in for infinity.
const REMOTE: f64 = 1e4;

/// Solves per thread whose results are held at once. Enough to even out their run times.
const BATCH_PER_THREAD: usize = 16;

/// Solves a problem from many starts in parallel, and lists the distinct local minima.
///
/// The first start is the problem's own. The others are uniform between each variable's bounds;
/// a missing or remote bound is replaced by one `3·max(1, |start|)` from the start. The result
/// depends on the seed alone, not on the threads, unless a time limit or an interrupt cuts it
/// short. The solves run on the current rayon thread pool, or on [`Options::threads`] if fewer.
///
/// ```
/// use etrsqp::{MultiStart, Program};
///
/// let problem = Program::builder(&[1.0])
///     .bounds(-2.0..=2.0)
///     .minimize(|x| (x[0] * x[0] - 1.0).powi(2) + 0.3 * x[0])
///     .build()?;
/// let found = MultiStart::new(20).seed(7).solve(&problem)?;
/// assert_eq!(found.minima.len(), 2);
/// assert!(found.best.x[0] < 0.0);
/// # Ok::<(), etrsqp::Error>(())
/// ```
#[must_use]
pub struct MultiStart<'a> {
    starts: usize,
    seed: u64,
    options: Options,
    first: Option<WarmStart>,
    interrupt: Option<Arc<AtomicBool>>,
    observer: Option<Observer<'a>>,
}

type Observer<'a> = Box<dyn Fn(&Solution) + Sync + 'a>;

/// What a [`MultiStart`] found.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minima {
    /// An unbounded solve if there was one, and otherwise the best minimum. Failing both, the
    /// feasible point with the best objective, or the least infeasible one.
    pub best: Solution,
    /// The start from which `best` was reached.
    pub best_start: WarmStart,
    /// The distinct optimal points, best first. For a maximization they are maxima.
    pub minima: Vec<Minimum>,
    /// How each solve ended, in the order of the starts. Those that a time limit or an interrupt
    /// kept from beginning are left out.
    pub statuses: Vec<Status>,
}

impl Minima {
    /// The minima in groups of equal objective, best first. Symmetric copies of one minimum, and
    /// points of one flat floor, form a group.
    pub fn by_value(&self) -> impl Iterator<Item = &[Minimum]> {
        by_value(&self.minima)
    }
}

/// Objectives that differ by this share are equal. Each is right to a hundredth of it by default.
const EQUAL: f64 = 1e-6;

pub(crate) fn by_value(minima: &[Minimum]) -> impl Iterator<Item = &[Minimum]> {
    minima.chunk_by(|first, second| have_equal_objectives(&first.solution, &second.solution, EQUAL))
}

fn have_equal_objectives(first: &Solution, second: &Solution, share: f64) -> bool {
    (first.objective - second.objective).abs()
        <= share * first.objective_size.max(second.objective_size)
}

/// One local minimum.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    /// The first solve that reached it.
    pub solution: Solution,
    /// How many solves reached it.
    pub count: usize,
}

impl<'a> MultiStart<'a> {
    /// A search from `starts` points, with seed 0 and the default options.
    pub fn new(starts: usize) -> Self {
        Self {
            starts,
            seed: 0,
            options: Options::default(),
            first: None,
            interrupt: None,
            observer: None,
        }
    }

    /// Sets the seed of the random starts.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Sets the options of each solve. The time limit holds for all of them together.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Replaces the first start.
    pub fn warm_start(mut self, start: impl Into<WarmStart>) -> Self {
        self.first = Some(start.into());
        self
    }

    /// Ends the search soon after `flag` is set.
    pub fn interrupt(mut self, flag: Arc<AtomicBool>) -> Self {
        self.interrupt = Some(flag);
        self
    }

    /// Calls `observer` as each solve ends, on the thread that ran it.
    pub fn observer(mut self, observer: impl Fn(&Solution) + Sync + 'a) -> Self {
        self.observer = Some(Box::new(observer));
        self
    }

    /// Solves a clone of `problem` from each start.
    ///
    /// # Errors
    ///
    /// If there are no starts, or for the reasons of [`Solver::solve`].
    pub fn solve<P: Problem + Clone + Sync>(&self, problem: &P) -> Result<Minima, Error> {
        let began = Instant::now();
        let structure = problem.structure();
        structure.validate()?;
        let ranking = Ranking {
            structure: &structure,
            tolerance: self.options.tolerance,
        };
        let mut random = Xoshiro256PlusPlus::seed_from_u64(self.seed);
        let mut found = None;
        let threads = (self.options.threads).filter(|&it| it < rayon::current_num_threads());
        let build = |threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .ok()
        };
        let pool = threads.and_then(build);
        let batch = BATCH_PER_THREAD * threads.unwrap_or_else(rayon::current_num_threads).max(1);
        for first in (0..self.starts).step_by(batch) {
            if first > 0 && self.is_over(began) {
                break;
            }
            let starts: Vec<_> = (first..self.starts.min(first.saturating_add(batch)))
                .map(|index| (index, self.start(index, &structure.variables, &mut random)))
                .collect();
            let solve = || -> Vec<_> {
                starts
                    .into_par_iter()
                    .with_max_len(1)
                    .filter(|(index, _)| *index == 0 || !self.is_over(began))
                    .map(|(_, start)| Ok((self.solve_from(problem, &start, began)?, start)))
                    .collect()
            };
            let outcomes = match &pool {
                Some(pool) => pool.install(solve),
                None => solve(),
            };
            for outcome in outcomes {
                let (solution, start) = outcome?;
                ranking.record(&mut found, solution, start);
            }
        }
        let mut found = found.ok_or_else(|| Error::value("starts", "must be at least 1"))?;
        found
            .minima
            .sort_by(|a, b| ranking.compare(&a.solution, &b.solution));
        Ok(found)
    }

    fn is_over(&self, began: Instant) -> bool {
        let limit = self.options.time_limit;
        limit.is_some_and(|limit| began.elapsed() >= limit)
            || self
                .interrupt
                .as_ref()
                .is_some_and(|flag| flag.load(Relaxed))
    }

    fn start(&self, index: usize, variables: &[Variable], random: &mut impl Rng) -> WarmStart {
        if let (0, Some(first)) = (index, &self.first) {
            return first.clone();
        }
        let coordinate = |variable: &Variable| match index {
            0 => variable.start,
            _ => between_bounds(variable, random.random()),
        };
        WarmStart::new(&variables.iter().map(coordinate).collect::<Vec<_>>())
    }

    fn solve_from<P: Problem + Clone>(
        &self,
        problem: &P,
        start: &WarmStart,
        began: Instant,
    ) -> Result<Solution, Error> {
        let mut options = self.options.clone();
        options.time_limit = options
            .time_limit
            .map(|limit| limit.saturating_sub(began.elapsed()));
        let mut solver = Solver::new(options).warm_start(start.clone());
        if let Some(flag) = &self.interrupt {
            solver = solver.interrupt(Arc::clone(flag));
        }
        let solution = solver.solve(&mut problem.clone())?;
        if let Some(observe) = &self.observer {
            observe(&solution);
        }
        Ok(solution)
    }
}

impl fmt::Debug for MultiStart<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MultiStart")
            .field("starts", &self.starts)
            .field("seed", &self.seed)
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}

/// The point at `fraction` of the range from which a variable's starts are drawn.
fn between_bounds(variable: &Variable, fraction: f64) -> f64 {
    let center = variable.start.clamp(variable.lower, variable.upper);
    let unit = center.abs().max(1.0);
    let end = |bound: f64, side: f64| {
        if (bound - center).abs() / unit <= REMOTE {
            bound
        } else {
            (center + side * SPREAD * unit).clamp(f64::MIN, f64::MAX)
        }
    };
    (1.0 - fraction) * end(variable.lower, -1.0) + fraction * end(variable.upper, 1.0)
}

/// Compares the solutions of one problem.
struct Ranking<'a> {
    structure: &'a Structure,
    tolerance: f64,
}

impl Ranking<'_> {
    fn record(&self, found: &mut Option<Minima>, solution: Solution, start: WarmStart) {
        let found = found.get_or_insert_with(|| Minima {
            best: solution.clone(),
            best_start: start.clone(),
            minima: Vec::new(),
            statuses: Vec::new(),
        });
        found.statuses.push(solution.status);
        if solution.status == Status::Optimal {
            let mut minima = found.minima.iter_mut();
            if let Some(known) = minima.find(|known| self.coincide(&known.solution, &solution)) {
                known.count += 1;
                return;
            }
            let solution = solution.clone();
            found.minima.push(Minimum { solution, count: 1 });
        }
        if self.compare(&solution, &found.best).is_lt() {
            (found.best, found.best_start) = (solution, start);
        }
    }

    /// `Less` if the first is the better.
    fn compare(&self, first: &Solution, second: &Solution) -> Ordering {
        let key = |solution: &Solution| {
            let sign = if self.structure.maximize { -1.0 } else { 1.0 };
            let cost = sign * solution.objective;
            match solution.status {
                Status::Unbounded => (0, cost),
                Status::Optimal => (1, cost),
                _ if cost.is_nan() || solution.violation.is_nan() => (4, 0.0),
                _ if solution.violation <= self.tolerance => (2, cost),
                _ => (3, solution.violation),
            }
        };
        let (first, second) = (key(first), key(second));
        first.0.cmp(&second.0).then(first.1.total_cmp(&second.1))
    }

    /// Whether two optimal points are one minimum. A gradient within the tolerance places even
    /// the flat minimum of `x⁴` to within the tolerance's cube root, on either side.
    fn coincide(&self, first: &Solution, second: &Solution) -> bool {
        let near = |a: f64, b: f64, unit: f64, tolerance: f64| {
            (a - b).abs() <= tolerance * unit.max(a.abs()).max(b.abs())
        };
        let distance = 2.0 * self.tolerance.cbrt();
        let mut coordinates = first.x.iter().zip(&second.x).zip(&self.structure.variables);
        have_equal_objectives(first, second, self.tolerance.sqrt())
            && coordinates.all(|((&a, &b), variable)| {
                near(a, b, (variable.upper - variable.lower).min(1.0), distance)
            })
    }
}
