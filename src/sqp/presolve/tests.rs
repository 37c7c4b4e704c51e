use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::reduce;
use crate::{FileProblem, Options, Problem, ProblemFile, Status, solve};

/// A strictly convex program with every kind of reduction, at random coefficients and bounds.
fn program(seed: u64) -> FileProblem {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut draw = || random.random_range(0.5..2.0) * [-1.0, 1.0][random.random_range(0..2)];
    let [a, b, c, d, e, f, g, h]: [f64; 8] = std::array::from_fn(|_| draw());
    let sense = if seed.is_multiple_of(2) {
        "minimize: "
    } else {
        "maximize: -"
    };
    let text = format!(
        "
variables:
  x[i in 1..4]: {{start: 0.3, lower: -0.9, upper: 0.9}}
  fixed: {{start: 2, lower: 2, upper: 2}}
  held: 0
  copy: {{start: 0, lower: -0.2, upper: 0.3}}
  second: 0
  total: 0
{sense}(sum((x[i] - ({h})*sin(3*i))^2 for i in 1..4) + (copy - ({g}))^2 + (second + held*x[1])^2 + (total - fixed)^2)
constraints:
  holds: ({a})*held + fixed == 3
  copies: ({b})*copy + ({c})*x[1] == 0.01
  follows: second == ({d})*copy + held
  adds: total == x[2] + ({e})*x[3]
  bounds: -0.3 <= ({f})*x[4] + fixed - 2 <= 0.2
  plane: x[2] + ({g})*x[3] + x[4] <= 0.2
  twice: -2*x[2] - 2*({g})*x[3] - 2*x[4] >= -0.4*({a})^2
  disc: x[2]^2 + x[3]^2 <= 0.5
  again: x[2]^2 + x[3]^2 <= 0.4*({b})^2
"
    );
    ProblemFile::parse(&text).unwrap().build().unwrap()
}

#[test]
fn the_postsolve_gives_the_point_and_the_multipliers_of_the_whole_problem() {
    let mut active = [0; 9];
    for seed in 0..60 {
        let problem = &mut program(seed);
        let whole = solve(problem).unwrap();
        let mut reduced = reduce(problem, &Options::default(), None, 0.0).unwrap();
        let structure = reduced.structure();
        assert_eq!(
            (structure.variables.len(), structure.constraints.len()),
            (4, 2)
        );
        let found = solve(&mut reduced).unwrap();
        assert_eq!([whole.status, found.status], [Status::Optimal; 2]);
        let start = reduced.restore(&found);
        let (ours, theirs) = (
            [&start.x[..], &start.multipliers.unwrap()].concat(),
            [&whole.x[..], &whole.multipliers].concat(),
        );
        let is_same = ours
            .iter()
            .zip(&theirs)
            .all(|(a, b)| (a - b).abs() < 1e-5 * (1.0 + b.abs()));
        assert!(is_same, "{seed}: {ours:?} {theirs:?}");
        for (count, multiplier) in active.iter_mut().zip(&whole.multipliers) {
            *count += usize::from(multiplier.abs() > 1e-3);
        }
    }
    assert!(active.iter().all(|&count| count > 0), "{active:?}");
}
