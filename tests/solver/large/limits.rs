//! Threads and time limits, on problems whose factors take a while.

use std::time::Duration;

use etrsqp::Status;

use crate::solve_with;

/// The control of a semilinear equation on a square. Its factors have several parts.
const MESH: &str = "
parameters: {n: 60, h: 1/(n + 1)}
variables:
  y[i in 0..n+1, j in 0..n+1]: {start: 0, lower: 0, upper: 0.2}
  u[i in 1..n, j in 1..n]: {start: 2, lower: 1, upper: 5}
minimize: sum((y[i,j] - sin(3*i*h)*j*h)^2 + 1e-3*u[i,j]^2 for i in 1..n, j in 1..n) + sum(y[i,j]^2 for i in 0..n+1, j in 0..n+1)
constraints:
  state[i in 1..n, j in 1..n]: (4*y[i,j] - y[i-1,j] - y[i+1,j] - y[i,j-1] - y[i,j+1])/h^2 + y[i,j]^3 == u[i,j]";

/// Charges on a sphere. The code for its Hessian is long.
const CHARGES: &str = "
parameters: {n: 100}
variables:
  x[i in 1..n, k in 1..3]: sin(i*k*k + k)
minimize: sum(1/sqrt(sum((x[i,k] - x[j,k])^2 for k in 1..3)) for i in 1..n, j in i+1..n)
constraints:
  sphere[i in 1..n]: sum(x[i,k]^2 for k in 1..3) == 1";

#[test]
fn the_number_of_threads_changes_no_bit() {
    for text in [MESH, CHARGES] {
        let [alone, together] = [1, 2].map(|threads| {
            let mut found = solve_with(text, |it| {
                (it.threads, it.max_iterations) = (Some(threads), 6)
            });
            found.elapsed = Duration::ZERO;
            found
        });
        assert!(alone.iterations == 6 && alone == together);
    }
}

#[test]
fn the_time_limit_is_heeded_within_the_ordering_and_the_factoring() {
    // One factorization takes 4e10 multiplications.
    let text = "
parameters: {n: 18000}
variables:
  x[i in 1..n]: {lower: 0}
minimize: sum((2 + sin(i))*x[i] for i in 1..n)
constraints:
  cover[i in 1..n]: x[i] + x[mod(7919*i, n) + 1] + x[mod(i*i, n) + 1] + x[mod(31*i*i + 17*i, n) + 1] + x[mod(1009*i + 5, n) + 1] >= 1";
    let timed = |limit| {
        let found = solve_with(text, |it| {
            it.time_limit = Some(Duration::from_secs_f64(limit))
        });
        assert_eq!(found.status, Status::TimeLimit, "{}", found.message);
        assert!(found.objective.is_finite() && found.x.iter().all(|x| x.is_finite()));
        found
    };
    assert_eq!(timed(0.0).factorizations, 0);
    assert!(timed(1.0).elapsed < Duration::from_secs(6));
}
