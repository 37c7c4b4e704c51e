//! The forms that data may take, and the errors for data that cannot be solved.

use std::sync::atomic::{AtomicUsize, Ordering};

use etrsqp::etrs::{Class, Error, Matrix, Method, Problem};
use nalgebra::{DMatrix, DVector, Matrix2};
use sprs::{CsMat, CsMatI};

use crate::{METHODS, assert_close, options, solutions};

const ROWS: [[f64; 2]; 2] = [[2.0, 1.0], [1.0, 3.0]];

fn multiply(x: &[f64], y: &mut [f64]) {
    y.copy_from_slice(&ROWS.map(|row| row[0] * x[0] + row[1] * x[1]));
}

#[test]
fn every_form_of_a_matrix_gives_the_same_minimizer() {
    let flat = ROWS.as_flattened();
    let larger = DMatrix::from_fn(3, 3, |i, j| if i.max(j) < 2 { ROWS[i][j] } else { 9.0 });
    let by_rows = CsMat::new((2, 2), vec![0, 2, 4], vec![0, 1, 0, 1], flat.to_vec());
    let by_columns: CsMatI<f64, u32> = by_rows.to_csc().to_other_types();
    // These have the same symmetric part.
    let upper = CsMat::new((2, 2), vec![0, 2, 3], vec![0, 1, 1], vec![2.0, 2.0, 3.0]);
    let lower = CsMat::new((2, 2), vec![0, 1, 3], vec![0, 0, 1], vec![2.0, 2.0, 3.0]);
    let forms: [Matrix<'_>; 10] = [
        (&ROWS).into(),
        flat.into(),
        (&Matrix2::from(ROWS)).into(),
        (&larger.view((0, 0), (2, 2))).into(),
        (&by_rows).into(),
        (&by_columns).into(),
        Matrix::operator(2, multiply),
        (&[[2.0, 5.0], [-3.0, 3.0]]).into(),
        (&upper).into(),
        (&lower).into(),
    ];
    for matrix in forms {
        let problem = Problem::new(matrix, &DVector::from_row_slice(&[-4.0, -7.0]), 100.0);
        for solution in solutions(&problem) {
            assert_close(&solution.x, &[1.0, 2.0], 1e-12);
        }
    }
}

#[test]
fn bad_data_name_their_argument() {
    let good = || Problem::new(&ROWS, &[1.0, 1.0], 1.0);
    let with = |matrix| Problem::new(matrix, &[1.0, 1.0], 1.0);
    let infinite = CsMat::new((2, 2), vec![0, 0, 1], vec![0], vec![f64::INFINITY]);
    let not_a_number = Matrix::operator(2, |_, y| y.fill(f64::NAN));
    let shear = Matrix::operator(2, |x, y| y[0] = x[1]);
    #[rustfmt::skip]
    let cases = [
        (with(Matrix::from(&[[1.0; 3]; 2])), "`A` is 2 by 3, but must be square"),
        (with(Matrix::from(&vec![1.0; 3])), "`A` is 1 by 3, but must be square"),
        (with(Matrix::from(&Vec::new())), "`A` is 0 by 0, but must be at least 1 by 1"),
        (with(Matrix::from(&[[1.0, f64::NAN]; 2])), "`A` must be finite, but entry (0, 1) is NaN"),
        (with(Matrix::from(&infinite)), "`A` must be finite, but entry (1, 0) is inf"),
        (with(not_a_number), "`A` must be finite, but its product"),
        (with(shear), "`A` must be a symmetric operator"),
        (Problem::new(&ROWS, &[1.0; 3], 1.0), "`a` has 3 entries, but `A` is 2 by 2"),
        (Problem::new(&ROWS, &[1.0, f64::NAN], 1.0), "`a` must be finite, but entry 1 is NaN"),
        (Problem::new(&ROWS, &[1.0; 2], 0.0), "`delta` must be positive, but is 0"),
        (Problem::new(&ROWS, &[1.0; 2], f64::INFINITY), "`delta` must be finite"),
        (Problem::new(&[[-1e300]], &[1.0], 1e300), "`delta` is so far from the scale"),
        (good().half_space(&[], 0.0), "`b` has 0 entries"),
        (good().half_space(&[1.0; 2], f64::NAN), "`beta` must be finite"),
        (good().scaled_norm(&[[1.0]]), "`B` is 1 by 1, but must be 2 by 2"),
        (good().scaled_norm(&[[1.0, 2.0], [2.0, 1.0]]), "`B` must be positive definite"),
        (good().scaled_norm(&[[1.0, 0.0], [0.0, 0.0]]), "`B` must be positive definite"),
    ];
    for (problem, message) in cases {
        for method in METHODS {
            let error = problem.solve_with(&options(method)).unwrap_err();
            assert!(error.to_string().starts_with(message), "{error}");
            assert!(message.starts_with(&format!("`{}`", error.argument())));
        }
    }
}

#[test]
fn bad_settings_are_refused() {
    let large = CsMat::eye(2001);
    let problem = Problem::new(&large, &[1.0; 2001], 1.0);
    let error = problem.solve_with(&options(Method::Pencil)).unwrap_err();
    assert_eq!(error.argument(), "method");
    for tolerance in [0.0, 1.0, f64::NAN] {
        let mut options = options(Method::Auto);
        options.tolerance = tolerance;
        let error = problem.solve_with(&options).unwrap_err();
        assert_eq!(error.argument(), "tolerance");
    }
    for (size, density, argument) in [
        (1, 1.0, "size"),
        (usize::MAX, 1e-30, "size"),
        (10, f64::NAN, "density"),
        (10, 1e-300, "seed"),
    ] {
        let error = Class::IV.generate(size, density, 0).unwrap_err();
        assert_eq!(error.argument(), argument);
    }
}

#[test]
fn an_operator_that_fails_at_any_time_is_an_error() {
    let attempt = |method, good_calls| {
        let calls = AtomicUsize::new(0);
        let matrix = Matrix::operator(2, |x, y| {
            match calls.fetch_add(1, Ordering::Relaxed) < good_calls {
                true => multiply(x, y),
                false => y.fill(f64::NAN),
            }
        });
        let problem = Problem::new(matrix, &[-4.0, -7.0], 1.0).half_space(&[1.0, 1.0], 0.0);
        let outcome = problem.solve_with(&options(method));
        (outcome, calls.load(Ordering::Relaxed))
    };
    for method in METHODS {
        for good_calls in 0..attempt(method, usize::MAX).1 {
            let outcome = attempt(method, good_calls).0;
            assert!(
                matches!(outcome, Err(Error::NotFinite { argument: "A", .. })),
                "{method} after {good_calls} calls: {outcome:?}"
            );
        }
    }
}
