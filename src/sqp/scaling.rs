//! The units in which steps and violations are measured. Each is a power of two, so that scaling
//! adds no rounding error.

use super::balance::Sizes;
use crate::linalg::largest;

/// The user's units are kept unless the balanced ones' logarithms spread by more than this.
const BADLY_SCALED: f64 = 2.5;

/// Even then, all units follow their mean beyond the first factor, and one follows its own
/// beyond the second.
const COMMON_SLACK: f64 = 10.0;
const OWN_SLACK: f64 = 1e4;

/// The scaled length at which a row has outgrown its factor. New factors change the merit
/// function, so this is heeded only a few times.
const STEEP: f64 = 1e3;
const MOST_OUTGROWN: usize = 4;

/// A row that is nearly flat at one point may be steep elsewhere, so its size counts as at least
/// the first of these, or if its values are smaller too, the second.
const FLAT_ROW: f64 = 1e-4;
const TINY_ROW: f64 = 1e-10;

/// A row below this size has its violation measured on its own scale.
const SMALL_ROW: f64 = 1e-2;

/// The ways of choosing the variables' units. No one suits every problem, so a solve that crawls
/// or stalls takes them in turn.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Norm {
    /// `Balanced` as far as the problem is badly scaled.
    Cautious,
    /// Units in which the Hessian's diagonal is even.
    Curvature,
    /// Units in which all the derivatives are as even as they can be.
    Balanced,
    /// Each variable's own size.
    Relative,
    Plain,
}

pub(super) struct Scaling {
    /// The change in each variable that counts as a step of one.
    pub(super) variables: Vec<f64>,
    /// The factor on each constraint.
    pub(super) rows: Vec<f64>,
    /// The largest value or derivative of each row, wherever its factor was chosen.
    row_sizes: Vec<f64>,
    /// Whether the next model is to choose the variables' units again, and the rows' factors.
    pub(super) refits_variables: bool,
    pub(super) refits_rows: bool,
    /// How often the rows have outgrown their factors.
    outgrown: usize,
    norm: Norm,
}

impl Scaling {
    pub(super) fn new(variables: usize, rows: usize) -> Self {
        Self {
            variables: vec![1.0; variables],
            rows: vec![1.0; rows],
            row_sizes: vec![0.0; rows],
            refits_variables: true,
            refits_rows: true,
            outgrown: 0,
            norm: Norm::Cautious,
        }
    }

    /// Changes to the next way of choosing the variables' units.
    pub(super) fn rotate(&mut self) {
        self.refits_variables = true;
        self.norm = match self.norm {
            Norm::Cautious | Norm::Plain => Norm::Curvature,
            Norm::Curvature => Norm::Balanced,
            Norm::Balanced => Norm::Relative,
            Norm::Relative => Norm::Plain,
        };
    }

    /// Goes back to the first way of choosing, if it has been left.
    pub(super) fn reset(&mut self) {
        if self.norm != Norm::Cautious || self.outgrown > 0 {
            (self.norm, self.refits_variables, self.refits_rows) = (Norm::Cautious, true, true);
        }
    }

    /// Calls for new factors if a scaled row has become very steep.
    pub(super) fn watch_rows(&mut self, norms: &[f64]) {
        if self.outgrown < MOST_OUTGROWN && largest(norms) > STEEP {
            self.outgrown += 1;
            self.refits_rows = true;
        }
    }

    /// Chooses whatever is due to be chosen again.
    pub(super) fn fit(&mut self, sizes: &Sizes) {
        if std::mem::take(&mut self.refits_variables) {
            self.fit_variables(sizes);
        }
        if std::mem::take(&mut self.refits_rows) {
            self.fit_rows(sizes);
        }
    }

    fn fit_variables(&mut self, sizes: &Sizes) {
        let logs = &mut self.variables;
        match self.norm {
            Norm::Cautious => {
                sizes.balance(logs);
                let count = logs.len() as f64;
                let mean = logs.iter().sum::<f64>() / count;
                let spread = sizes.corroborated_spread(logs);
                if spread <= BADLY_SCALED {
                    let beyond = |log: f64, factor: f64| log - log.clamp(-factor.ln(), factor.ln());
                    logs.iter_mut().for_each(|log| {
                        *log = beyond(mean, COMMON_SLACK) + beyond(*log - mean, OWN_SLACK)
                    });
                }
            }
            Norm::Curvature => sizes.even_curvature(logs),
            Norm::Balanced => sizes.balance(logs),
            Norm::Relative => logs
                .iter_mut()
                .zip(sizes.x)
                .for_each(|(log, value)| *log = value.abs().max(1.0).ln()),
            Norm::Plain => logs.fill(0.0),
        }
        logs.iter_mut()
            .for_each(|log| *log = power_of_two(log.exp() * std::f64::consts::SQRT_2));
    }

    /// Gives every row the least of the factors.
    pub(super) fn level_rows(&mut self) {
        let least = self.rows.iter().copied().fold(f64::INFINITY, f64::min);
        self.rows.fill(least);
    }

    /// Brings the largest entry in each row near one.
    fn fit_rows(&mut self, sizes: &Sizes) {
        for (row, index) in sizes.region.rows().enumerate() {
            let slopes = sizes
                .jacobian
                .row(row)
                .map(|(variable, slope)| slope.abs() * self.variables[variable]);
            let slope = slopes.fold(0.0, f64::max);
            let value = sizes.constraints[row];
            let level = value.abs().max(sizes.region.project(index, value).abs());
            let size = if slope == 0.0 {
                1.0
            } else {
                slope.max(level.clamp(TINY_ROW, FLAT_ROW))
            };
            self.rows[row] = power_of_two(size).recip();
            self.row_sizes[row] = self.row_sizes[row].max(size.max(level));
        }
    }

    /// What a row's violation is measured against where its bound is smaller. Against one, a row
    /// multiplied by 1e-9 would hold everywhere.
    pub(super) fn violation_floor(&self, row: usize) -> f64 {
        (self.row_sizes[row] / SMALL_ROW).min(1.0)
    }

    /// The factor that takes a change in a variable or a constraint to scaled units.
    pub(super) fn factor(&self, index: usize) -> f64 {
        match index.checked_sub(self.variables.len()) {
            None => 1.0 / self.variables[index],
            Some(row) => self.rows[row],
        }
    }
}

/// The largest power of two that is at most `size`, kept well clear of overflow.
fn power_of_two(size: f64) -> f64 {
    const EXPONENT: u64 = 0x7ff << 52;
    f64::from_bits(size.clamp(1e-50, 1e50).to_bits() & EXPONENT)
}
