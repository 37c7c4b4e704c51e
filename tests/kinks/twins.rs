//! Seeded problems beside the same ones reformulated by hand.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{assert_close, optimal};

/// Solves both forms on 25 sets of data, and compares the objective, the first `k` variables and
/// the first `rows` shadow prices. The data are `A`, which has `m` rows and `k` columns, `b` and `c`.
fn compare(kinked: &str, twin: &str, rows: usize) {
    for seed in 0..25 {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (k, m) = (random.random_range(2..8), random.random_range(10..80));
        let mut vector =
            |size| Vec::from_iter((0..size).map(|_| random.random_range(-1.0..1.0_f64)));
        let matrix: Vec<_> = (0..m).map(|_| vector(k)).collect();
        let (b, c) = (vector(m), vector(k));
        let data = format!(
            "parameters: {{k: {k}, m: {m}, A: {matrix:?}, b: {b:?}, c: {c:?}}}
let:
  r[i in 1..m]: sum(A[i, j]*x[j] for j in 1..k) - b[i]\n"
        );
        let [found, expected] = [kinked, twin].map(|model| optimal(&format!("{data}{model}")));
        assert_eq!((found.x.len(), found.multipliers.len()), (k, rows));
        assert_close(&[found.objective], &[expected.objective]);
        assert_close(&found.x, &expected.x[..k]);
        assert_close(&found.multipliers, &expected.multipliers[..rows]);
        assert_close(&found.bound_multipliers, &expected.bound_multipliers[..k]);
    }
}

#[test]
fn least_deviations() {
    compare(
        "variables: {'x[j in 1..k]': 0}
minimize: sum(abs(r[i]) for i in 1..m)
constraints:
  total: sum(x[j] for j in 1..k) == 1",
        "variables: {'x[j in 1..k]': 0, 'over[i in 1..m]': {lower: 0}, 'under[i in 1..m]': {lower: 0}}
minimize: sum(over[i] + under[i] for i in 1..m)
constraints:
  total: sum(x[j] for j in 1..k) == 1
  split[i in 1..m]: r[i] == over[i] - under[i]",
        1,
    );
}

#[test]
fn minimax() {
    compare(
        "variables: {'x[j in 1..k]': {lower: -0.1}}
minimize: max(abs(r[i]) for i in 1..m)
constraints:
  total: sum(x[j] for j in 1..k) == 1",
        "variables: {'x[j in 1..k]': {lower: -0.1}, worst: 0}
minimize: worst
constraints:
  total: sum(x[j] for j in 1..k) == 1
  above[i in 1..m]: r[i] <= worst
  below[i in 1..m]: -r[i] <= worst",
        1,
    );
}

#[test]
fn turnover() {
    compare(
        "variables: {'x[j in 1..k]': {start: 1/k, lower: 0}}
maximize: sum(c[j]*x[j] for j in 1..k) - sum(r[i]^2 for i in 1..m)/m
constraints:
  budget: sum(x[j] for j in 1..k) == 1
  turnover: sum(abs(x[j] - 1/k) for j in 1..k) <= 0.37",
        "variables: {'x[j in 1..k]': {start: 1/k, lower: 0}, 'buy[j in 1..k]': {lower: 0}, 'sell[j in 1..k]': {lower: 0}}
maximize: sum(c[j]*x[j] for j in 1..k) - sum(r[i]^2 for i in 1..m)/m
constraints:
  budget: sum(x[j] for j in 1..k) == 1
  turnover: sum(buy[j] + sell[j] for j in 1..k) <= 0.37
  trade[j in 1..k]: x[j] - 1/k == buy[j] - sell[j]",
        2,
    );
}
