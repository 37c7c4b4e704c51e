//! From a solution of the reduced problem to a point and multipliers of the user's.

use super::reduced::Reduced;
use crate::problem::Problem;
use crate::sqp::{Solution, WarmStart};

impl Reduced<'_> {
    /// Each multiplier goes to the row or the variable whose bound it belongs to. Those of the
    /// defining rows then follow from `∇f = Jᵀy + z` in the defined variables, last to first.
    pub(super) fn restore(&mut self, found: &Solution) -> WarmStart {
        if self
            .gradients(&found.x, &mut found.x.clone(), &mut [])
            .is_err()
        {
            return WarmStart::new(&self.x);
        }
        let reduction = &mut self.reduction;
        let (first, sign) = (
            reduction.variables(),
            if self.structure.maximize { -1.0 } else { 1.0 },
        );
        let mut multipliers = vec![0.0; reduction.bounds.len()];
        let rows = reduction.kept_rows.iter().map(|row| first + row);
        let kept = reduction.kept_variables.iter().copied().chain(rows);
        for (index, &multiplier) in
            kept.zip(found.bound_multipliers.iter().chain(&found.multipliers))
        {
            let source = reduction.bounds[index].sources[usize::from(sign * multiplier < 0.0)];
            multipliers[source.index] += multiplier / source.factor;
        }

        let (z, y) = multipliers.split_at_mut(first);
        let (jacobian, residual) = (&mut reduction.jacobian, &mut self.gradient);
        jacobian.assemble(&reduction.places, &self.jacobian.entries);
        jacobian.add_rows(residual, -1.0, y);
        for &(row, variable) in reduction.pivots.iter().rev() {
            let slope = jacobian.row(row).find(|entry| entry.0 == variable);
            y[row] = slope.map_or(0.0, |slope| (residual[variable] - z[variable]) / slope.1);
            jacobian.add_row(residual, -y[row], row);
        }
        match y.iter().all(|it| it.is_finite()) {
            true => WarmStart::new(&self.x).multipliers(&*y),
            false => WarmStart::new(&self.x),
        }
    }
}
