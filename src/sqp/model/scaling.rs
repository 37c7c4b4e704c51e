//! The units in which steps and violations are measured. Each is a power of two, so that scaling
//! adds no rounding error.

use super::balance::Sizes;
use crate::linalg::{Symmetric, largest};
use crate::sqp::ScaleFactors;
use crate::sqp::state::Iterate;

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

pub(crate) struct Scaling {
    /// The change in each variable that counts as a step of one.
    variables: Vec<f64>,
    /// The factor on each constraint.
    rows: Vec<f64>,
    /// Whether the next model is to choose the variables' units again, and the rows' factors.
    refits_variables: bool,
    refits_rows: bool,
    /// How often the rows have outgrown their factors.
    outgrown: usize,
    norm: Norm,
    /// What the user chose, which stands in for the first choice.
    given: ScaleFactors,
}

impl Scaling {
    pub(crate) fn new(variables: usize, rows: usize, given: &ScaleFactors) -> Self {
        Self {
            variables: vec![1.0; variables],
            rows: vec![1.0; rows],
            refits_variables: true,
            refits_rows: true,
            outgrown: 0,
            norm: Norm::Cautious,
            given: given.clone(),
        }
    }

    /// Changes to the next way of choosing the variables' units.
    pub(crate) fn rotate(&mut self) {
        self.refits_variables = true;
        self.norm = match self.norm {
            Norm::Cautious | Norm::Plain => Norm::Curvature,
            Norm::Curvature => Norm::Balanced,
            Norm::Balanced => Norm::Relative,
            Norm::Relative => Norm::Plain,
        };
    }

    /// Goes back to the first way of choosing, if it has been left.
    pub(crate) fn reset(&mut self) {
        if self.norm != Norm::Cautious || self.outgrown > 0 {
            (self.norm, self.refits_variables, self.refits_rows) = (Norm::Cautious, true, true);
        }
    }

    /// Calls for new factors if a scaled row has become very steep.
    pub(crate) fn watch_rows(&mut self, norms: &[f64]) {
        if self.outgrown < MOST_OUTGROWN && largest(norms) > STEEP {
            self.outgrown += 1;
            self.refits_rows = true;
        }
    }

    pub(crate) fn variables(&self) -> &[f64] {
        &self.variables
    }

    pub(crate) fn rows(&self) -> &[f64] {
        &self.rows
    }

    pub(crate) fn refit_rows(&mut self, is_due: bool) {
        self.refits_rows = is_due;
    }

    /// Chooses whatever is due to be chosen again. Returns whether the rows have new factors,
    /// which bring the largest entry in each near one.
    pub(crate) fn fit(&mut self, iterate: &mut Iterate, hessian: &Symmetric) -> bool {
        if std::mem::take(&mut self.refits_variables) {
            self.fit_variables(&Sizes {
                region: iterate.region(),
                x: iterate.point().x(),
                constraints: iterate.point().constraints(),
                gradient: iterate.gradient(),
                jacobian: iterate.jacobian(),
                hessian,
            });
        }
        if self.refits_rows {
            let given = std::mem::take(&mut self.given.constraints);
            for (row, factor) in self.rows.iter_mut().enumerate() {
                let size = iterate.size_row(row, |at| self.variables[at]);
                *factor = power_of_two(given.get(row).map_or(size, |it| it.recip())).recip();
            }
        }
        std::mem::take(&mut self.refits_rows)
    }

    fn fit_variables(&mut self, sizes: &Sizes) {
        let logs = &mut self.variables;
        match self.norm {
            Norm::Cautious if !self.given.variables.is_empty() => {
                let given = logs.iter_mut().zip(&self.given.variables);
                given.for_each(|(log, factor)| *log = -factor.ln());
            }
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
    pub(crate) fn level_rows(&mut self) {
        let least = self.rows.iter().copied().fold(f64::INFINITY, f64::min);
        self.rows.fill(least);
    }

    /// The factor that takes a change in a variable or a constraint to scaled units.
    pub(crate) fn factor(&self, index: usize) -> f64 {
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
