//! Looks for a gain above the noise that the steps have missed.
//!
//! In a narrow valley, noise hides the slope along the floor from differences along the variables.
//! So the Lagrangian is measured along the active constraints, over lengths at which its curvature
//! stands clear of the noise, and again along the principal axes that turn out flat (as in Brent's
//! PRAXIS). That also finds negative curvature.

use nalgebra::DMatrix;

use super::search::Search;
use crate::linalg::{add_scaled, dot, norm, scale};
use crate::sqp::iterate::Point;

/// The second difference that a length is chosen for, and a gain that counts, in deviations.
const CLEAR: f64 = 300.0;
const WORTHWHILE: f64 = 8.0;

/// A length serves within this factor of its aim. It changes so often, by at most the third figure.
const NEAR_ENOUGH: f64 = 2.5;
const TRIES: usize = 6;
const MOST_CHANGE: f64 = 10.0;

/// No variable moves further than this share of its scale, this share of its value, or the step of
/// its differences.
const LONGEST: f64 = 0.3;
const LONGEST_SHARE: f64 = 0.1;

/// A principal axis is flat below this share of the curvature that the lengths were chosen for.
const FLAT: f64 = 0.2;

/// The share of the rows' terms in a change that may be the fault of their multipliers.
const DOUBT: f64 = 0.25;

/// All axes are measured if their pairs are no more than this, or than half the solve's evaluations.
const LEAST_PAIRS: usize = 55;

/// A scaled move, with the first and the second difference over it.
struct Axis {
    way: Vec<f64>,
    first: f64,
    second: f64,
}

pub(super) struct Valley<'a, 'b> {
    search: &'a mut Search<'b>,
    /// The Lagrangian's deviation.
    noise: f64,
    /// The longest scaled move of each variable.
    reaches: Vec<f64>,
    /// The point with the largest sure gain so far, if that counts, and the move to it.
    lowest: Option<(Point, Vec<f64>)>,
    gain: f64,
}

impl<'a, 'b> Valley<'a, 'b> {
    /// `None` if the noise is too slight to matter.
    pub(super) fn new(search: &'a mut Search<'b>) -> Option<Self> {
        let iterate = &search.state.iterate;
        let rows = search.weights.iter().enumerate();
        let rows = rows.map(|(row, weight)| (weight * iterate.noise(1 + row)).powi(2));
        let noise = (iterate.noise(0).powi(2) + rows.sum::<f64>()).sqrt();
        let slight = search.state.tolerance() * iterate.objective_size();
        (CLEAR * noise > slight).then_some(())?;
        let differencers = &*search.problem.differencers();
        let reach = |(at, (scale, x)): (usize, (&f64, &f64))| {
            let steps = differencers.iter().map(|it| it.step(at));
            LONGEST.max(steps.fold(LONGEST_SHARE * x.abs(), f64::max) / scale)
        };
        let places = search.scales.iter().zip(iterate.point().x());
        Some(Self {
            reaches: places.enumerate().map(reach).collect(),
            search,
            noise,
            lowest: None,
            gain: slight.max(WORTHWHILE * noise),
        })
    }

    pub(super) fn find_lower(mut self) -> Option<Point> {
        self.explore();
        // A slope that has been found may lead much further.
        for _ in 0..TRIES {
            let (mut way, gain) = (self.lowest.as_ref()?.1.clone(), self.gain);
            scale(&mut way, 2.0);
            if self.room(&way) < 1.0 || self.change(&way).is_none() || self.gain == gain {
                break;
            }
        }
        Some(self.lowest?.0)
    }

    fn explore(&mut self) -> Option<()> {
        let (mut axes, size) = (Vec::new(), self.search.state.iterate.objective_size());
        let mut length = (CLEAR * self.noise / size).sqrt().min(LONGEST / 3.0);
        for mut way in self.directions() {
            scale(&mut way, length);
            axes.extend(self.measure(way));
            length = axes.last().map_or(length, |axis| norm(&axis.way));
        }
        let mut matrix = DMatrix::zeros(axes.len(), axes.len());
        for (row, axis) in axes.iter().enumerate() {
            matrix[(row, row)] = axis.second;
            for (column, other) in axes[..row].iter().enumerate() {
                let mut both = axis.way.clone();
                add_scaled(&mut both, 1.0, &other.way);
                let own = axis.first + other.first + 0.5 * (axis.second + other.second);
                let entry = self.change(&both)? - own;
                (matrix[(row, column)], matrix[(column, row)]) = (entry, entry);
            }
        }
        let split = (!axes.is_empty()).then(|| matrix.symmetric_eigen())?;
        let mut newton = vec![0.0; self.search.scales.len()];
        for (&second, shares) in split
            .eigenvalues
            .iter()
            .zip(split.eigenvectors.column_iter())
        {
            let (way, first) = (vec![0.0; newton.len()], 0.0);
            let mut axis = Axis { way, first, second };
            for (part, share) in axes.iter().zip(&shares) {
                add_scaled(&mut axis.way, *share, &part.way);
                axis.first += share * part.first;
            }
            if second < FLAT * CLEAR * self.noise && axes.len() > 1 {
                scale(&mut axis.way, NEAR_ENOUGH);
                axis = self.measure(axis.way)?;
            }
            let curvature = axis
                .second
                .max(axis.first.abs())
                .max(WORTHWHILE * self.noise);
            add_scaled(&mut newton, -axis.first / curvature, &axis.way);
        }
        let room = self.room(&newton);
        scale(&mut newton, room.min(1.0));
        self.change(&newton).map(drop)
    }

    /// A basis of the null space, as near to the variables as may be, since each has a length of its
    /// own. Where that would cost too much, only the slope's direction.
    fn directions(&mut self) -> Vec<Vec<f64>> {
        let search = &mut *self.search;
        let budget = LEAST_PAIRS.max(search.state.iterate.evaluator().counts().functions / 2);
        let (freedom, size) = (search.freedom(), search.scales.len());
        let seeds: Vec<Vec<f64>> = match freedom * freedom.saturating_sub(1) / 2 <= budget {
            true => {
                let free = (0..size).filter(|&at| search.scales[at] > 0.0);
                free.map(|one| (0..size).map(|at| f64::from(at == one)).collect())
                    .collect()
            }
            false => vec![
                search
                    .slope
                    .iter()
                    .zip(&search.scales)
                    .map(|(it, by)| it * by)
                    .collect(),
            ],
        };
        seeds
            .into_iter()
            .filter_map(|seed| search.extend(seed))
            .collect()
    }

    /// The differences along `way`, over a length at which they stand clear of the noise.
    fn measure(&mut self, mut way: Vec<f64>) -> Option<Axis> {
        let mut found = None;
        for _ in 0..TRIES {
            let most = self.room(&way);
            scale(&mut way, most.min(1.0));
            let back: Vec<_> = way.iter().map(|it| -it).collect();
            let mut factor = MOST_CHANGE.recip();
            if let Some((ahead, behind)) = self.change(&way).zip(self.change(&back)) {
                let (first, second) = (0.5 * (ahead - behind), ahead + behind);
                let aim = CLEAR * self.noise;
                factor = (aim / second.abs())
                    .sqrt()
                    .min((aim / first.abs()).min(most).max(1.0));
                let way = way.clone();
                found = Some(Axis { way, first, second });
            }
            if (NEAR_ENOUGH.recip()..NEAR_ENOUGH).contains(&factor) {
                break;
            }
            scale(&mut way, factor.min(MOST_CHANGE));
        }
        found
    }

    /// The largest multiple of a move that may be made.
    fn room(&self, way: &[f64]) -> f64 {
        let each = self
            .reaches
            .iter()
            .zip(way)
            .map(|(reach, it)| reach / it.abs());
        each.fold(f64::INFINITY, f64::min)
    }

    /// The change in the Lagrangian over a move.
    fn change(&mut self, way: &[f64]) -> Option<f64> {
        let (point, moves) = self.search.visit(way, 1.0)?;
        let (rows, weights) = (&moves[way.len()..], &self.search.weights);
        let change =
            point.objective - self.search.state.iterate.point().objective + dot(weights, rows);
        let terms: f64 = rows.iter().zip(weights).map(|(a, b)| (a * b).abs()).sum();
        let gain = -change - DOUBT * terms;
        if gain > self.gain && self.search.keeps_inactive_rows(&point) {
            (self.lowest, self.gain) = (Some((point, way.to_vec())), gain);
        }
        Some(change)
    }
}
