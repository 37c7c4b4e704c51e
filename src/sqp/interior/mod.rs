//! The interior-point method: about one factorization a step, however many inequalities there are.
//!
//! Each inequality row gets a slack, so that the unknowns `v` have only bounds and the rows are
//! equations. With `s` the distances to the bounds, the barrier problem is
//!
//! ```text
//! minimize φ(v) = f(x) − μ·Σ log sᵢ   subject to   c(v) = 0
//! ```
//!
//! With `z` the bounds' multipliers and `Σ = S⁻¹Z`, Newton's method on its optimality conditions is
//!
//! ```text
//! ⎡ H + Σ + λI   Jᵀ ⎤ ⎡  Δv ⎤     ⎡ ∇φ − Jᵀy ⎤
//! ⎣ J           −δI ⎦ ⎣ −Δy ⎦ = − ⎣ c        ⎦        Δz = μS⁻¹e − z − ΣΔs
//! ```
//!
//! The shift `λ` gives the matrix the inertia of a convex model, and `δ` copes with dependent rows.
//! The line search and the feasibility phase follow Wächter and Biegler, *On the implementation of
//! an interior-point filter line-search algorithm for large-scale nonlinear programming*. Each
//! module uses only those listed after it.

mod events;

mod method;

mod face;

mod opening;

mod farkas;

mod restoration;

mod start;

mod line_search;

mod barrier_update;

mod residuals;

mod trust_region;

mod direction;

mod filter;

mod stagnation;

mod newton;

mod hessian;

mod cones;

mod problem;

mod cone_set;

pub(crate) use method::Interior;
