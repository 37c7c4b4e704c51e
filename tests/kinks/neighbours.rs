//! Seeded formulas whose kinks meet: no neighbour of a point that is called optimal is better.

use etrsqp::{Problem, Status};
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::load;

/// Whole coefficients and starts put many kinks through the same points.
const LINES: [&str; 9] = [
    "x",
    "y",
    "z",
    "x - 1",
    "1 - y",
    "x + y",
    "y - 2*z",
    "z - x + 1",
    "x*y/3",
];
/// How far the neighbours are, and the gain that would show a slope of a thousandth.
const REACH: f64 = 1e-4;
const GAIN: f64 = 1e-7;

fn formula(shapes: &[&str], depth: usize, random: &mut impl Rng) -> String {
    if depth == 0 {
        return format!("({})", LINES.choose(random).unwrap());
    }
    let mut text = format!(
        "{}*{}",
        [1, 2, -1].choose(random).unwrap(),
        shapes.choose(random).unwrap()
    );
    while text.contains('_') {
        text = text.replacen(
            '_',
            &formula(shapes, random.random_range(0..depth), random),
            1,
        );
    }
    text
}

/// Returns how many of 100 problems were solved.
fn solved(shapes: &[&str]) -> usize {
    let is_solved = |&seed: &u64| {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let [a, b, c, row] = [(); 4].map(|()| formula(shapes, 2, &mut random));
        let [x, y, z] = [(); 3].map(|()| *[0.0, 0.0, 1.0, -0.7].choose(&mut random).unwrap());
        let text = format!(
            "variables: {{x: {x}, y: {y}, z: {z}}}
minimize: {a} + {b} + {c} + cosh(x) + cosh(y) + cosh(z)
constraints:
  row: {row} - x - y <= 0.5"
        );
        let mut problem = load(&text);
        let solution = etrsqp::solve(&mut problem).unwrap();
        for _ in 0..if solution.status == Status::Optimal {
            300
        } else {
            0
        } {
            let mut shift =
                || f64::from(random.random_bool(0.8)) * random.random_range(-REACH..REACH);
            let neighbour: Vec<f64> = solution.x.iter().map(|x| x + shift()).collect();
            let mut row = [0.0];
            let objective = problem.values(&neighbour, &mut row).unwrap();
            let is_better = row[0] <= 0.5 && objective < solution.objective - GAIN;
            assert!(
                !is_better,
                "{text}\n{:?} loses to {neighbour:?}",
                solution.x
            );
        }
        solution.status == Status::Optimal || solution.message.contains("gains up to the jump")
    };
    (0..100).filter(is_solved).count()
}

#[test]
fn kinks() {
    let count = solved(&["abs(_)", "max(_, _)", "min(_, _)", "(_ + _)"]);
    assert!(count >= 95, "{count}");
}

#[test]
fn norms() {
    let count = solved(&["abs(_)", "max(_, _)", "hypot(_, _)", "hypot(_, _)"]);
    assert!(count >= 90, "{count}");
}

#[test]
fn jumps() {
    let count = solved(&[
        "abs(_)",
        "(_ if _ <= 0 else _)",
        "(_ if _ < 0 else _)",
        "floor(_)",
    ]);
    assert!(count >= 85, "{count}");
}
