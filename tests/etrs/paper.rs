//! The problems on which the paper, followed to the letter, goes wrong, in the order of
//! `docs/etrs.md`.

use etrsqp::etrs::{Case, Problem, Status};
use nalgebra::{Matrix3, Vector3, dmatrix, dvector};

use crate::reference::Data;
use crate::{METHODS, assert_close, options, solutions};

const SADDLE: [[f64; 2]; 2] = [[-1.0, 0.0], [0.0, 1.0]];

#[test]
fn the_hard_case_takes_the_minimizer_that_is_feasible() {
    for side in [1.0, -1.0] {
        let problem = Problem::new(&SADDLE, &[0.0, 1.0], 4.0).half_space(&[side, 0.0], 0.5);
        for solution in solutions(&problem) {
            assert_close(&solution.x, &[-side * 3.75_f64.sqrt(), -0.5], 1e-10);
            assert_close(&[solution.objective], &[-4.5], 1e-12);
            assert_eq!((solution.case, solution.strong_duality), (Case::Trs, true));
        }
    }
}

#[test]
fn near_the_hard_case_no_digits_are_lost_in_any_units() {
    for (power, unit) in (3..18).zip([1.0, 1e-9, 1e9].into_iter().cycle()) {
        // The minimizer over the ball has x₁ > 0 and is cut off. Its mirror image is nearly as good.
        let (pull, matrix) = (10f64.powi(-power), [[-unit, 0.0], [0.0, unit]]);
        let problem =
            Problem::new(&matrix, &[-pull * unit, unit], 4.0).half_space(&[1.0, 0.0], 0.5);
        for solution in solutions(&problem) {
            let first_order = -4.5 + 2.0 * pull * 3.75_f64.sqrt();
            let objective = solution.objective / unit;
            assert_close(&[objective], &[first_order], 1e-13 + pull * pull);
            assert!(solution.kkt1 <= 1e-10 * unit, "{solution:?}");
        }
    }
}

#[test]
fn the_second_largest_real_eigenvalue_need_not_give_an_lngm() {
    let lngm = |second: f64, a: [f64; 2], method| {
        let matrix = [[-2.0, 0.0], [0.0, second]];
        let analysis = Problem::new(&matrix, &a, 1.0).analyze(&options(method));
        analysis.unwrap().lngm
    };
    for method in METHODS {
        // The second rightmost is complex, and the next real one belongs to the maximizer.
        assert_eq!(lngm(-1.0, [0.6, 0.6], method), None);
        // It is real, but negative.
        assert_eq!(lngm(5.0, [2.5, 0.0], method), None);
        // It is real and positive, but below -λ₂.
        assert_eq!(lngm(-1.8, [0.5, 0.0], method), None);
        // λ₁ is double.
        assert_eq!(lngm(-2.0, [0.3, 0.4], method), None);
        let found = lngm(-1.0, [0.5, 0.0], method).unwrap();
        assert_close(&found.x, &[1.0, 0.0], 1e-12);
        assert_close(&[found.multiplier], &[1.5], 1e-12);
    }
}

#[test]
fn two_negative_eigenvalues_do_not_imply_strong_duality() {
    let data = Data {
        matrix: dmatrix![-2.0, 0.0; 0.0, -1.0],
        a: dvector![-0.2, 0.0],
        b: dvector![1.0, 1.0],
        beta: 0.0,
        delta: 1.0,
    };
    assert_close(&[data.dual_value()], &[-2.04], 1e-9);
    for solution in solutions(&data.problem()) {
        assert_close(&[solution.objective], &[-1.5 - 0.08_f64.sqrt()], 1e-12);
        assert_eq!(solution.case, Case::Projected);
        assert!(!solution.strong_duality);
    }
}

#[test]
fn the_normal_may_have_zero_and_tiny_entries() {
    let matrix = Matrix3::from_diagonal(&Vector3::new(1.0, 2.0, 3.0));
    for b in [[0.0, 1.0, 0.0], [1e-300, 1.0, 1e-17]] {
        let problem = Problem::new(&matrix, &[-1.0, -2.0, -3.0], 9.0).half_space(&b, 0.5);
        for solution in solutions(&problem) {
            assert_close(&solution.x, &[1.0, 0.5, 1.0], 1e-11);
            assert_close(&[solution.multipliers.linear], &[2.0], 1e-11);
        }
    }
}

#[test]
fn a_tangent_half_space_leaves_one_point_and_a_farther_one_none() {
    for (beta, status) in [(-10.0, Status::Optimal), (-10.000_001, Status::Infeasible)] {
        let problem = Problem::new(&SADDLE, &[1.0, 1.0], 4.0).half_space(&[3.0, 4.0], beta);
        for solution in solutions(&problem) {
            assert_eq!(solution.status, status);
            assert_close(&solution.x, &[-1.2, -1.6], 1e-15);
        }
    }
}

#[test]
fn any_of_the_data_may_be_zero() {
    let zero = [0.0; 2];
    for (matrix, a, b, beta, minimum) in [
        (SADDLE, zero, [1.0, 0.0], -0.5, -4.0),
        (SADDLE, [0.0, 1.0], zero, 0.0, -4.5),
        ([zero; 2], [3.0, 4.0], [-1.0, 0.0], 0.0, -16.0),
        ([zero; 2], zero, [1.0, 1.0], -1.0, 0.0),
    ] {
        for solution in solutions(&Problem::new(&matrix, &a, 4.0).half_space(&b, beta)) {
            assert_eq!(solution.status, Status::Optimal);
            assert_close(&[solution.objective], &[minimum], 1e-12);
        }
    }
    for solution in solutions(&Problem::new(&SADDLE, &zero, 4.0).half_space(&zero, -1.0)) {
        assert_eq!(solution.status, Status::Infeasible);
    }
}

#[test]
fn the_projected_problem_may_be_in_the_hard_case() {
    // As in class IV, `a` and `b` lie along v₁. Here the LNGM loses.
    let matrix = Matrix3::from_diagonal(&Vector3::new(-2.0, -1.9, 1.0));
    let problem = Problem::new(&matrix, &[-0.5, 0.0, 0.0], 1.0).half_space(&[1.0, 0.0, 0.0], 0.6);
    for solution in solutions(&problem) {
        let [x, y, z] = solution.x[..] else {
            panic!("{solution:?}")
        };
        assert_close(&[x, y.abs(), z], &[0.6, 0.8, 0.0], 1e-10);
    }
}
