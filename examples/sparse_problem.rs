//! A large sparse problem through the `Problem` trait: a chain of rigid links that hangs between
//! two hooks. Its shape tends to a catenary.

use etrsqp::{EvaluationError, Problem, Status, Structure, Variable, check_derivatives};

/// The variables are the joints' coordinates `x₀, y₀, x₁, y₁, …`; the first and last are fixed.
struct Chain {
    links: usize,
}

const LENGTH: f64 = 1.5;

impl Chain {
    /// For each link and each of the two axes: the link, and the variables at its two ends.
    fn spans(&self) -> impl Iterator<Item = (usize, usize, usize)> + use<> {
        (0..2 * self.links).map(|from| (from / 2, from, from + 2))
    }

    /// One over a link's squared length, which makes each constraint of order one.
    fn scale(&self) -> f64 {
        (self.links as f64 / LENGTH).powi(2)
    }
}

impl Problem for Chain {
    fn structure(&self) -> Structure {
        let joint = |index: usize| {
            let along = index as f64 / self.links as f64;
            let is_hook = index == 0 || index == self.links;
            [along, -2.0 * along * (1.0 - along)].map(|start| match Variable::new(start) {
                variable if is_hook => variable.at_least(start).at_most(start),
                variable => variable,
            })
        };
        Structure::new((0..=self.links).flat_map(joint))
            .constraints(vec![(1.0, 1.0); self.links])
            .jacobian(
                self.spans()
                    .flat_map(|(link, from, to)| [(link, from), (link, to)]),
            )
            .hessian(
                self.spans()
                    .flat_map(|(_, from, to)| [(from, from), (to, to), (to, from)]),
            )
    }

    /// The objective is the chain's mean height.
    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        for (link, from, to) in self.spans() {
            constraints[link] += self.scale() * (x[to] - x[from]).powi(2);
        }
        Ok(x.iter().skip(1).step_by(2).sum::<f64>() / self.links as f64)
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        for slope in gradient.iter_mut().skip(1).step_by(2) {
            *slope = 1.0 / self.links as f64;
        }
        for ((_, from, to), pair) in self.spans().zip(jacobian.chunks_mut(2)) {
            let slope = 2.0 * self.scale() * (x[to] - x[from]);
            pair.copy_from_slice(&[-slope, slope]);
        }
        Ok(())
    }

    /// The objective is linear, so only the constraints' weights matter.
    fn hessian(
        &mut self,
        _x: &[f64],
        _objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        for ((link, _, _), triple) in self.spans().zip(entries.chunks_mut(3)) {
            let curvature = 2.0 * self.scale() * weights[link];
            triple.copy_from_slice(&[curvature, curvature, -curvature]);
        }
        Ok(())
    }
}

fn main() -> Result<(), etrsqp::Error> {
    let point = [0.0, 0.0, 0.3, -0.4, 0.8, -0.5, 1.0, 0.0];
    assert!(check_derivatives(&mut Chain { links: 3 }, &point)?.is_empty());

    let links = 200;
    let solution = etrsqp::solve(&mut Chain { links })?;
    assert_eq!(solution.status, Status::Optimal);
    let sag = -solution.x[links + 1];
    // The catenary of length 1.5 over a span of 1.
    assert!((sag - 0.5026).abs() < 1e-3);
    println!(
        "the chain sags by {sag:.4} after {} iterations",
        solution.iterations
    );
    Ok(())
}
