//! The eTRS of a convex model whose ball is out of reach, solved with the caller's factors.
//!
//! If `A` is positive definite, strong duality holds and there is no LNGM. The TRS is one solve, and
//! the projected TRS one more. The same holds on an affine subspace, through KKT factors. A model
//! that needs a shift to be convex is no case for this route: its result is then only the shifted
//! Newton step, from which the caller spans a subspace for the dense route.

use super::Case;
use super::algorithm::{self, Overlap, Subproblems};
use crate::linalg::{Buffer, add_scaled, zeros};

/// The half-space `sign·x[index] ≤ offset`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Limit {
    pub(crate) index: usize,
    pub(crate) sign: f64,
    pub(crate) offset: f64,
}

/// Positive definite factors of `A + λI`, with the linear term.
pub(crate) trait Shifted {
    /// Writes the stationary point.
    fn stationary(&mut self, x: &mut [f64]);

    /// Solves `(A + λI)·x = b` in place.
    fn solve(&mut self, b: &mut [f64]);
}

struct Factored<'a, F> {
    factors: &'a mut F,
    limit: Option<Limit>,
    x: &'a mut [f64],
    response: &'a mut Buffer<f64>,
    /// The half-space's multiplier.
    price: f64,
}

impl<F: Shifted> Subproblems for Factored<'_, F> {
    fn trs(&mut self) -> f64 {
        self.factors.stationary(self.x);
        self.limit.map_or(0.0, |it| it.sign * self.x[it.index])
    }

    fn lngm(&mut self) -> Option<f64> {
        None
    }

    fn projected(&mut self) {
        let Some(Limit {
            index,
            sign,
            offset,
        }) = self.limit
        else {
            return;
        };
        zeros(self.response, self.x.len());
        self.response[index] = sign;
        self.factors.solve(self.response);
        self.price = (sign * self.x[index] - offset) / (sign * self.response[index]);
        add_scaled(self.x, -self.price, self.response);
    }

    /// Never asked for, as strong duality leaves one candidate.
    fn objective(&mut self, _: Case) -> f64 {
        f64::NAN
    }

    fn strong_duality(&mut self) -> bool {
        true
    }
}

/// Writes the minimizer to `x`, and returns its case and the half-space's multiplier. `None` if
/// the subspace misses the half-space. `response` is scratch.
pub(crate) fn minimize(
    factors: &mut impl Shifted,
    limit: Option<Limit>,
    x: &mut [f64],
    response: &mut Buffer<f64>,
) -> Option<(Case, f64)> {
    let region = limit.map_or(Overlap::Ball, |it| Overlap::Cap { beta: it.offset });
    let mut route = Factored {
        factors,
        limit,
        x,
        response,
        price: 0.0,
    };
    let case = algorithm::minimize(&mut route, region)?.case;
    (0.0..f64::INFINITY)
        .contains(&route.price)
        .then_some((case, route.price))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::etrs::Problem;
    use crate::linalg::dot;

    const CURVATURES: [f64; 3] = [-1.0, 0.5, 2.0];
    const SLOPES: [f64; 3] = [1.0, -2.0, 0.5];

    struct Diagonal(f64);

    impl Shifted for Diagonal {
        fn stationary(&mut self, x: &mut [f64]) {
            x.copy_from_slice(&SLOPES.map(|slope| -slope));
            self.solve(x);
        }

        fn solve(&mut self, b: &mut [f64]) {
            (b.iter_mut().zip(CURVATURES)).for_each(|(b, curvature)| *b /= curvature + self.0);
        }
    }

    #[test]
    fn the_result_is_the_global_minimizer_for_its_own_radius() {
        let matrix: [[f64; 3]; 3] = std::array::from_fn(|i| {
            std::array::from_fn(|j| if i == j { CURVATURES[i] } else { 0.0 })
        });
        for (offset, expected) in [(5.0, Case::Trs), (0.3, Case::Projected)] {
            let (limit, mut x) = (
                Limit {
                    index: 1,
                    sign: 1.0,
                    offset,
                },
                [0.0; 3],
            );
            let found = minimize(&mut Diagonal(1.5), Some(limit), &mut x, &mut Buffer::new());
            assert_eq!(found.unwrap().0, expected);
            let problem = Problem::new(&matrix, &SLOPES, dot(&x, &x));
            let global = problem
                .half_space(&[0.0, 1.0, 0.0], offset)
                .solve()
                .unwrap();
            assert!(
                x.iter().zip(&global.x).all(|(a, b)| (a - b).abs() < 1e-9),
                "{x:?}"
            );
        }
    }
}
