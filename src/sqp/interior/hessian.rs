//! The Hessian of the barrier problem's Lagrangian, and whether it is that of a convex quadratic
//! program.

use crate::linalg::{Symmetric, buffer, largest, norm};
use crate::problem::Problem;
use crate::sqp::hessian::HessianSource;
use crate::sqp::hessian::gauss_newton::{self, Switch};
use crate::sqp::iterate::{Evaluated, Iterate, State, Weights};

pub(super) struct Hessian {
    source: HessianSource,
    pub(super) matrix: Symmetric,
    weights: Weights,
    /// Whether the problem has behaved as a convex quadratic program so far.
    is_convex: bool,
    is_confirmed: bool,
    /// Whether a warm start can be spared the Hessian that would show it to be none.
    is_known_curved: bool,
    /// Whether the objective's Hessian is that of short linear residuals, as a controller's is. It is
    /// then had without a pass over the curved rows.
    is_cheaper_from_residuals: bool,
    /// The size of all derivatives that such a program keeps constant.
    signature: Option<f64>,
    /// `None` unless steps may use the Gauss-Newton matrix of a fit.
    switch: Option<Switch>,
}

impl Hessian {
    /// `None` if the Hessian comes only as products, which cannot be factored.
    pub(super) fn new(state: &mut State) -> Option<Self> {
        let (source, matrix) = HessianSource::new(state, false).ok()?;
        let weights = Weights {
            objective: 1.0,
            constraints: buffer![0.0; state.iterate.multipliers().len()],
        };
        let structure = &state.structure;
        (!source.is_products()).then_some(Self {
            is_cheaper_from_residuals: source.is_exact()
                && structure.has_linear_residuals
                && structure.has_curved_rows
                && structure.residual_entries.len() <= 2 * structure.residual_count,
            switch: (source.is_exact() && gauss_newton::is_distinct(&state.structure))
                .then(Switch::default),
            source,
            matrix,
            weights,
            is_convex: false,
            is_confirmed: false,
            is_known_curved: state.structure.has_curved_rows
                && largest(state.iterate.multipliers()) > 0.0,
            signature: None,
        })
    }

    pub(super) fn is_exact(&self) -> bool {
        self.source.is_exact()
    }

    /// Forgets the curvature estimated so far.
    pub(super) fn forget(&mut self) {
        self.source.forget();
        self.switch = self.switch.map(|_| Switch::default());
    }

    /// Makes the matrix zero, until its next update.
    pub(super) fn clear(&mut self) {
        self.matrix.lower.values.fill(0.0);
        self.matrix.weights.fill(0.0);
    }

    pub(super) fn is_convex(&self) -> bool {
        self.is_convex
    }

    /// Whether a long step has borne that out.
    pub(super) fn is_surely_convex(&self) -> bool {
        self.is_convex && self.is_confirmed
    }

    pub(super) fn confirm_convexity(&mut self) {
        self.is_confirmed = true;
    }

    pub(super) fn deny_convexity(&mut self) {
        self.switch.iter_mut().for_each(Switch::note_shift);
        self.is_convex = false;
    }

    /// The objective's own Hessian at the iterate, or zero if that is not to be had.
    pub(super) fn of_objective(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
    ) -> &Symmetric {
        if self.is_cheaper_from_residuals {
            self.clear();
            let residuals = iterate.residuals(problem);
            if residuals.is_some_and(|it| gauss_newton::add_to(&mut self.matrix, it)) {
                return &self.matrix;
            }
        }
        self.weights.objective = 1.0;
        self.weights.constraints.fill(0.0);
        if !self.is_exact()
            || iterate
                .hessian(problem, &self.weights, &mut self.matrix)
                .is_err()
        {
            self.clear();
        }
        &self.matrix
    }

    /// Supposes a convex quadratic program if the rows have no curvature at the iterate, and the
    /// objective none that is negative in a pair of variables. Then `matrix` is the objective's.
    pub(super) fn classify(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
    ) -> Evaluated {
        (self.is_convex, self.is_confirmed) = (false, false);
        (self.signature, self.weights.objective) = (None, 0.0);
        if !self.is_exact() || self.is_known_curved {
            return Ok(());
        }
        // Uneven weights, so that the curvatures of two rows do not cancel.
        for (row, weight) in self.weights.constraints.iter_mut().enumerate() {
            *weight = 1.0 + (row as f64 * std::f64::consts::FRAC_1_SQRT_2).fract();
        }
        iterate.hessian(problem, &self.weights, &mut self.matrix)?;
        if self.matrix.size() > 0.0 {
            return Ok(());
        }
        self.weights.objective = 1.0;
        iterate.hessian(problem, &self.weights, &mut self.matrix)?;
        let matrix = &self.matrix;
        let mut entries = matrix.lower.positions().zip(&matrix.lower.values);
        self.is_convex = matrix.weights.iter().all(|&weight| weight >= 0.0)
            && entries.all(|((row, column), entry)| {
                let (a, b) = (matrix.sparse_diagonal(row), matrix.sparse_diagonal(column));
                a >= 0.0 && (entry * entry) as f32 <= (a * b) as f32
            });
        Ok(())
    }

    /// Uses the exact matrix from now on. Returns false if the last one was exact already.
    pub(super) fn give_up_gauss_newton(&mut self) -> bool {
        self.switch.take_if(|it| it.is_gauss_newton()).is_some()
    }

    /// Evaluates the matrix for a step, which in a fit may be the Gauss-Newton matrix plus the rows'
    /// curvature.
    pub(super) fn update(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        objective_scale: f64,
        multipliers: &[f64],
    ) -> Evaluated {
        let switch = self
            .switch
            .as_mut()
            .filter(|_| !self.is_convex && objective_scale > 0.0);
        if switch.is_some_and(|it| it.prefers_gauss_newton(iterate.point().objective)) {
            self.update_whole(problem, iterate, 0.0, multipliers)?;
            let residuals = iterate.residuals(problem);
            if residuals
                .is_some_and(|it| gauss_newton::add_multiple(&mut self.matrix, objective_scale, it))
            {
                return Ok(());
            }
            self.switch = None;
        }
        self.update_whole(problem, iterate, objective_scale, multipliers)
    }

    /// Evaluates the matrix at the iterate, for this factor of the objective.
    pub(super) fn update_whole(
        &mut self,
        problem: &mut dyn Problem,
        iterate: &mut Iterate,
        objective_scale: f64,
        multipliers: &[f64],
    ) -> Evaluated {
        self.weights.objective = objective_scale;
        for (weight, multiplier) in self.weights.constraints.iter_mut().zip(multipliers) {
            *weight = -multiplier;
        }
        self.source
            .fill(problem, iterate, &self.weights, &mut self.matrix)?;
        if self.is_convex && objective_scale > 0.0 {
            let signature = self.matrix.size() + norm(&iterate.jacobian().values);
            self.is_convex = *self.signature.get_or_insert(signature) == signature;
        }
        Ok(())
    }
}
