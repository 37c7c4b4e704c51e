//! What an SQP loop brings: graded, singular and empty data, and extreme radii.

use faer::Mat;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Step, Workspace};
use crate::etrs::Case;
use crate::etrs::vector::{dot, largest, norm};

type HalfSpace<'a> = Option<(&'a [f64], f64)>;

fn solve(matrix: &Mat<f64>, a: &[f64], cut: HalfSpace<'_>, delta: f64) -> (Vec<f64>, Step) {
    let mut x = vec![f64::NAN; a.len()];
    let step = Workspace::default().solve(matrix.as_ref(), a, cut, delta, &mut x);
    (x, step.expect("the problem is feasible"))
}

fn diagonal(entries: &[f64]) -> Mat<f64> {
    let n = entries.len();
    Mat::from_fn(n, n, |i, j| if i == j { entries[i] } else { 0.0 })
}

fn uniform(n: usize, rng: &mut impl Rng) -> Vec<f64> {
    (0..n).map(|_| rng.random_range(-1.0..1.0)).collect()
}

fn symmetric(n: usize, rng: &mut impl Rng) -> Mat<f64> {
    let entries = uniform(n * n, rng);
    Mat::from_fn(n, n, |i, j| entries[i.max(j) * n + i.min(j)])
}

fn times(matrix: &Mat<f64>, x: &[f64]) -> Vec<f64> {
    (0..x.len())
        .map(|j| dot(matrix.col_as_slice(j), x))
        .collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    for (x, y) in found.iter().zip(expected) {
        assert!(
            (x - y).abs() <= tolerance * largest(expected),
            "{found:?} is not {expected:?}"
        );
    }
}

#[test]
fn steps_are_feasible_and_stationary_at_every_radius() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let mut workspace = Workspace::default();
    let mut wins = [0; 3];
    for trial in 0..6000 {
        let n = if trial % 100 == 0 {
            70
        } else {
            rng.random_range(1..9)
        };
        let mut matrix = symmetric(n, &mut rng);
        let lift = rng.random_range(0.0..3.0);
        (0..n).for_each(|j| matrix[(j, j)] += lift);
        let (a, b) = (uniform(n, &mut rng), uniform(n, &mut rng));
        let spread = if trial % 2 == 0 { 20.0 } else { 1.0 };
        let radius = 10f64.powf(rng.random_range(-spread..spread));
        let beta = rng.random_range(-0.99..1.0) * radius * norm(&b);
        let mut x = vec![0.0; n];
        let step = workspace.solve(
            matrix.as_ref(),
            &a,
            Some((&b, beta)),
            radius * radius,
            &mut x,
        );
        let step = step.expect("the problem is feasible");
        wins[step.case as usize] += 1;

        let (slack, room) = (beta - dot(&b, &x), radius - norm(&x));
        assert!(
            slack >= -1e-14 * radius * norm(&b) && room >= -1e-14 * radius,
            "trial {trial}"
        );
        assert!(
            step.ball >= 0.0 && (step.ball == 0.0 || room <= 1e-12 * radius),
            "trial {trial}"
        );
        let size = norm(&a) + (matrix.norm_l2() + step.ball) * norm(&x);
        for (j, product) in times(&matrix, &x).iter().enumerate() {
            let residual = product + step.ball * x[j] + a[j] + step.linear / 2.0 * b[j];
            assert!(
                residual.abs() <= 1e-12 * size,
                "trial {trial}: {residual:e}"
            );
        }
    }
    assert!(wins.iter().all(|&count| count > 50), "{wins:?}");
}

/// `D M D` with a well-conditioned `M` whose diagonal is ±1, negative only where `D` is least.
fn graded(scales: &[f64], indefinite: bool, rng: &mut impl Rng) -> Mat<f64> {
    let n = scales.len();
    let coupling = symmetric(n, rng);
    Mat::from_fn(n, n, |i, j| {
        let sign = if indefinite && scales[i] == 1e-5 {
            -1.0
        } else {
            1.0
        };
        let entry = if i == j {
            sign
        } else {
            0.5 * coupling[(i, j)] / n as f64
        };
        entry * (scales[i] * scales[j])
    })
}

#[test]
fn a_graded_matrix_keeps_its_small_end() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(2);
    for trial in 0..400 {
        let n = rng.random_range(3..30);
        let mut scales: Vec<f64> = (0..n)
            .map(|_| 10f64.powf(rng.random_range(-4.5..6.0)))
            .collect();
        let flat = rng.random_range(0..n);
        (scales[flat], scales[(flat + 1) % n]) = (1e-5, 1e6);
        // With one flat variable alone, the two constraints would be parallel to rounding error.
        scales[(flat + 2) % n] = 2e-5;
        let matrix = graded(&scales, trial % 2 == 0, &mut rng);
        // Build the problem around its minimizer, with a multiplier as small as the least curvature.
        let mut expected: Vec<f64> = (uniform(n, &mut rng).iter().zip(&scales))
            .map(|(x, scale)| x * 1e-5 / scale)
            .collect();
        expected[flat] = 1.0;
        let (b, ball) = (uniform(n, &mut rng), 3e-10);
        let linear = if trial % 4 < 2 { 0.0 } else { 1e-10 };
        let product = times(&matrix, &expected);
        let a: Vec<f64> = (0..n)
            .map(|j| -product[j] - ball * expected[j] - linear / 2.0 * b[j])
            .collect();
        let cut = (linear > 0.0).then(|| (&b[..], dot(&b, &expected)));
        let (x, step) = solve(&matrix, &a, cut, dot(&expected, &expected));
        assert_close(&x, &expected, 1e-5);
        assert_close(&[step.ball, step.linear], &[ball, linear], 1e-3);
    }
}

#[test]
fn the_least_eigenvalue_of_a_graded_matrix_has_its_own_digits() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let matrix = graded(&[1.0, 1e6, 1e-5, 1e3, 1e6, 1e-2], true, &mut rng);
    let mut v = [0.0; 6];
    let value = Workspace::default()
        .least_eigenpair(matrix.as_ref(), &mut v)
        .unwrap();
    assert!((-1.1e-10..-1e-10).contains(&value), "{value:e}");
    assert_close(&[dot(&v, &times(&matrix, &v))], &[value], 1e-8);
}

#[test]
fn a_singular_convex_problem_gives_its_shortest_minimizer() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(4);
    for _ in 0..500 {
        let n = rng.random_range(3..25);
        let rank = rng.random_range(1..=n / 2);
        let entries = uniform(n * rank, &mut rng);
        let factor = Mat::from_fn(n, rank, |i, j| entries[j * n + i]);
        let matrix = &factor * factor.transpose();
        let expected = times(&matrix, &uniform(n, &mut rng));
        let a: Vec<f64> = times(&matrix, &expected).iter().map(|x| -x).collect();
        let (x, step) = solve(&matrix, &a, None, 1e12);
        assert_close(&x, &expected, 1e-9);
        assert_eq!(step.ball, 0.0);

        // A cut through the null space costs nothing, and still nothing draws x to the sphere.
        let b = uniform(n, &mut rng);
        let (x, step) = solve(&matrix, &a, Some((&b, dot(&b, &expected) - 1.0)), 1e12);
        assert!(norm(&x) < 1e3 && step.ball == 0.0, "{x:?} {step:?}");
    }
}

#[test]
fn a_model_that_is_flat_on_the_hyperplane_stays_at_its_centre() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    for trial in 0..500 {
        let b = uniform(rng.random_range(2..9), &mut rng);
        let (curvature, slope) = [(1.0, 0.0), (0.0, -0.3), (0.7, -0.3)][trial % 3];
        let matrix = Mat::from_fn(b.len(), b.len(), |i, j| curvature * (b[i] * b[j]));
        let a: Vec<f64> = b.iter().map(|b| slope * b).collect();
        let (x, _) = solve(&matrix, &a, Some((&b, -0.5 * dot(&b, &b))), 100.0);
        let centre: Vec<f64> = b.iter().map(|b| -0.5 * b).collect();
        assert_close(&x, &centre, 1e-12);
    }
}

#[test]
fn zero_data_are_solved() {
    let zero = diagonal(&[0.0, 0.0]);
    assert_eq!(solve(&zero, &[0.0, 0.0], None, 1.0).0, [0.0, 0.0]);
    assert_eq!(
        solve(&zero, &[0.0, 0.0], Some((&[0.0, 0.0], 0.0)), 1.0).0,
        [0.0, 0.0]
    );
    assert_eq!(
        solve(&zero, &[0.0, 0.0], Some((&[0.0, 2.0], -1.0)), 1.0).0,
        [0.0, -0.5]
    );
    assert_close(
        &solve(&zero, &[3.0, 4.0], None, 1e40).0,
        &[-6e19, -8e19],
        1e-15,
    );
    let (x, step) = solve(&zero, &[3.0, 4.0], Some((&[-1.0, 0.0], 0.0)), 1e-40);
    assert_close(&x, &[0.0, -1e-20], 1e-15);
    assert_close(&[step.linear], &[6.0], 1e-15);
    // The objective is constant on the hyperplane.
    let (x, step) = solve(&zero, &[0.3, 0.7], Some((&[-0.9, -2.1], 0.0)), 1.0);
    assert_eq!((norm(&x), step.case), (0.0, Case::Projected));
    assert_eq!(
        solve(&diagonal(&[]), &[], Some((&[], 0.0)), 1.0).1.case,
        Case::Trs
    );
}

#[test]
fn infeasible_or_non_finite_data_give_nothing() {
    let mut workspace = Workspace::default();
    let mut is_solved = |corner: f64, a: f64, b: f64, beta: f64, delta: f64| {
        let (matrix, b) = (diagonal(&[1.0, corner]), [0.0, b]);
        let step = workspace.solve(
            matrix.as_ref(),
            &[1.0, a],
            Some((&b, beta)),
            delta,
            &mut [0.0; 2],
        );
        step.is_some()
    };
    assert!(is_solved(1.0, 1.0, 1.0, -1.0, 1.0));
    assert!(!is_solved(1.0, 1.0, 1.0, -1.001, 1.0));
    assert!(!is_solved(1.0, 1.0, 0.0, -1e-300, 1.0));
    for bad in [f64::NAN, f64::NEG_INFINITY] {
        assert!(!is_solved(bad, 1.0, 1.0, 0.0, 1.0));
        assert!(!is_solved(1.0, bad, 1.0, 0.0, 1.0));
        assert!(!is_solved(1.0, 1.0, bad, 0.0, 1.0));
        assert!(!is_solved(1.0, 1.0, 1.0, bad, 1.0));
        assert!(!is_solved(1.0, 1.0, 1.0, 0.0, bad));
    }
}
