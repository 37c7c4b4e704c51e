//! Seeded random problems with awkward spectra, against the reference.

use etrsqp::etrs::{Method, Problem, Solution, Status};
use nalgebra::DMatrix;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::reference::{Data, Vector, eigen};
use crate::{METHODS, assert_close, options, solutions};

/// Mostly ordinary, but often zero or tiny.
fn component() -> impl Strategy<Value = f64> {
    let tiny =
        (-15.0..-2.0, -1.0_f64..1.0).prop_map(|(power, x): (f64, f64)| x * 10f64.powf(power));
    prop_oneof![4 => -1.0_f64..1.0, 1 => Just(0.0), 1 => tiny]
}

prop_compose! {
    /// The gaps between eigenvalues, and the parts of `a` and `b` along each eigenvector, are each a
    /// `component`. That gives hard, nearly hard, multiple and singular cases in every combination.
    fn problems(largest: usize, component: fn() -> BoxedStrategy<f64>)(n in 1..=largest)(
        least in component(),
        parts in prop::collection::vec([component(), component(), component()], n),
        rotation in prop::option::weighted(0.7, prop::collection::vec(-1.0_f64..1.0, n * n)),
        depth in prop_oneof![8 => -0.99..0.99, 1 => Just(0.0), 1 => Just(-1.0 + 1e-6)],
        radius in -1.0..2.0,
    ) -> Data {
        let n = parts.len();
        let basis: DMatrix<f64> = match rotation {
            Some(entries) => DMatrix::from_vec(n, n, entries).qr().q(),
            None => DMatrix::identity(n, n),
        };
        let gaps = |count| parts[..count].iter().map(|part| part[0].abs()).sum::<f64>();
        let values = Vector::from_fn(n, |i, _| gaps(i) + least - 2.0 * least.abs().powi(2));
        let matrix: DMatrix<f64> = &basis * DMatrix::<f64>::from_diagonal(&values) * basis.transpose();
        let mut b = Vector::from_fn(n, |i, _| parts[i][2]);
        if b.norm() == 0.0 {
            b[0] = 1.0;
        }
        let radius = 10f64.powf(radius);
        Data {
            matrix: (&matrix + matrix.transpose()) / 2.0,
            a: &basis * Vector::from_fn(n, |i, _| parts[i][1]),
            beta: depth * radius * b.norm(),
            b: &basis * b,
            delta: radius * radius,
        }
    }
}

fn awkward(largest: usize) -> impl Strategy<Value = Data> {
    problems(largest, || component().boxed())
}

fn ordinary(largest: usize) -> impl Strategy<Value = Data> {
    problems(largest, || (-1.0_f64..1.0).boxed())
}

/// `cases` is a default that `PROPTEST_CASES` overrides.
fn seeded(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

#[track_caller]
fn assert_minimizer(data: &Data, solution: &Solution, minimum: f64) {
    let (x, radius) = (Vector::from_row_slice(&solution.x), data.delta.sqrt());
    let (slack, size) = (data.beta - data.b.dot(&x), data.magnitude());
    assert_eq!(solution.status, Status::Optimal, "{solution:?}");
    assert!(x.norm() <= radius * (1.0 + 1e-14), "{solution:?}");
    assert!(slack >= -1e-14 * radius * data.b.norm(), "{solution:?}");
    assert!(
        (data.objective(&x) - minimum).abs() <= 1e-10 * size,
        "{solution:?} misses {minimum}"
    );
    assert_close(&[solution.objective], &[data.objective(&x)], 1e-14 * size);

    let (ball, linear) = (solution.multipliers.ball, solution.multipliers.linear);
    let residual = &data.matrix * &x + ball * &x + &data.a + linear / 2.0 * &data.b;
    let size = size + ball * data.delta;
    assert!(ball >= 0.0 && linear >= 0.0, "{solution:?}");
    assert_close(&[solution.kkt1], &[residual.amax()], 1e-14 * size / radius);
    let errors = [solution.kkt1 * radius, solution.kkt2, linear * slack];
    assert!(
        errors.iter().all(|error| error.abs() <= 1e-9 * size),
        "{solution:?}"
    );
}

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn every_method_finds_the_global_minimum(data in awkward(9)) {
        let minimum = data.minimum();
        for solution in solutions(&data.problem()) {
            assert_minimizer(&data, &solution, minimum);
        }
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn longer_recurrences_find_it_too(data in awkward(40)) {
        let minimum = data.minimum();
        for solution in solutions(&data.problem()) {
            assert_minimizer(&data, &solution, minimum);
        }
    }

    #[test]
    fn the_krylov_method_meets_any_tolerance_allowed(data in awkward(20)) {
        let minimum = data.minimum();
        for tolerance in [1e-13, 1e-6, 1e-2] {
            let mut options = options(Method::Krylov);
            options.tolerance = tolerance;
            let solution = data.problem().solve_with(&options).unwrap();
            let x = Vector::from_row_slice(&solution.x);
            prop_assert_eq!(solution.status, Status::Optimal, "{}", tolerance);
            prop_assert!(data.b.dot(&x) - data.beta <= 1e-14 * data.b.norm() * data.delta.sqrt());
            assert_close(&[solution.objective], &[minimum], 10.0 * tolerance * data.magnitude());
        }
    }

    #[test]
    fn units_do_not_matter(data in awkward(6), powers in prop::array::uniform3(-30.0..30.0)) {
        let [curvature, length, normal] = powers.map(|power| 10f64.powf(power));
        let scaled = Data {
            matrix: &data.matrix * curvature,
            a: &data.a * (curvature * length),
            b: &data.b * normal,
            beta: data.beta * normal * length,
            delta: data.delta * length * length,
        };
        let minimum = data.minimum() * curvature * length * length;
        for solution in solutions(&scaled.problem()) {
            assert_minimizer(&scaled, &solution, minimum);
        }
    }

    #[test]
    fn strong_duality_is_reported_when_there_is_no_gap(data in ordinary(4)) {
        let gap = (data.minimum() - data.dual_value()) / data.magnitude();
        for solution in solutions(&data.problem()) {
            let is_right = if solution.strong_duality { gap < 1e-9 } else { gap > 1e-12 };
            prop_assert!(is_right, "{solution:?} with a gap of {gap:e}");
        }
    }

    #[test]
    fn a_scaled_norm_is_a_change_of_variables(
        data in awkward(6),
        entries in prop::collection::vec(-0.15_f64..0.15, 36),
    ) {
        let n = data.a.len();
        let change = DMatrix::from_fn(n, n, |i, j| entries[6 * i + j] + f64::from(i == j));
        let (matrix, norm) = (change.tr_mul(&(&data.matrix * &change)), change.tr_mul(&change));
        let problem = Problem::new(&matrix, &change.tr_mul(&data.a), data.delta)
            .half_space(&change.tr_mul(&data.b), data.beta)
            .scaled_norm(&norm);
        for solution in solutions(&problem) {
            let size = data.magnitude() + solution.multipliers.ball * data.delta;
            assert_close(&[solution.objective], &[data.minimum()], 1e-10 * size);
            assert_close(&[solution.kkt1 * data.delta.sqrt(), solution.kkt2], &[0.0; 2], 1e-9 * size);
        }
    }

    #[test]
    fn the_analysis_has_the_two_least_eigenvalues(data in awkward(12)) {
        let (mut values, tolerance) = (eigen(&data.matrix).0, 1e-10 * data.matrix.norm());
        values.push(f64::INFINITY);
        for method in METHODS {
            let analysis = data.problem().analyze(&options(method)).unwrap();
            prop_assert_eq!(analysis.status, Status::Optimal);
            for (found, expected) in analysis.eigenvalues.iter().zip(&values) {
                prop_assert!(found == expected || (found - expected).abs() <= tolerance, "{analysis:?}");
            }
            let v = Vector::from_vec(analysis.eigenvector);
            assert_close(&[v.norm()], &[1.0], 1e-13);
            prop_assert!((&data.matrix * &v - values[0] * &v).norm() <= tolerance);
        }
    }

    /// `M(λ)y = 0` for the pencil `[[-I, A + λI], [A + λI, -aa'/δ]]` and `y = (x, (A + λI)⁻¹x)`.
    #[test]
    fn both_minimizers_over_the_ball_are_eigenvectors_of_the_pencil(data in ordinary(8)) {
        let problem = Problem::new(&data.matrix, &data.a, data.delta);
        let mut lngm_counts = Vec::new();
        for (trs, method) in solutions(&problem).into_iter().zip(METHODS) {
            let lngm = problem.analyze(&options(method)).unwrap().lngm;
            lngm_counts.push(lngm.iter().count());
            let global = (trs.multipliers.ball > 0.0).then_some((trs.x, trs.multipliers.ball, 1.0));
            let local = lngm.map(|lngm| (lngm.x, lngm.multiplier, -1.0));
            for (x, multiplier, sign) in global.into_iter().chain(local) {
                let shifted = &data.matrix + DMatrix::identity(x.len(), x.len()) * multiplier;
                let first = Vector::from_vec(x);
                let second = shifted.clone().lu().solve(&first).unwrap();
                let residual = shifted * &first - &data.a * (data.a.dot(&second) / data.delta);
                prop_assert!(residual.norm() * first.norm() <= 1e-8 * data.magnitude());
                // φ falls through the rightmost eigenvalue, and rises through that of an LNGM.
                prop_assert!(sign * first.dot(&second) > 0.0);
            }
        }
        prop_assert_eq!(&lngm_counts[1..], &lngm_counts[..2]);
    }
}
