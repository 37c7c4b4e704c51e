//! The file of one eTRS.

use nalgebra::DMatrix;

use super::{assert_refused, folder};
use crate::formats::{EtrsFile, FileError, Symmetric};

fn read(text: &str) -> Result<EtrsFile, FileError> {
    let folder = folder(&[
        ("etrs.yaml", text.as_bytes()),
        (
            "full.mtx",
            b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 2\n",
        ),
        (
            "upper.mtx",
            b"%%MatrixMarket matrix coordinate real general\n2 2 2\n1 1 1\n1 2 4\n",
        ),
        ("A.csv", b"1,2\n2,0\n"),
        ("a.csv", b"3\n4\n"),
    ]);
    EtrsFile::read(&folder.path().join("etrs.yaml"))
}

fn dense(matrix: &Symmetric) -> DMatrix<f64> {
    match matrix {
        Symmetric::Dense(matrix) => matrix.clone(),
        Symmetric::Sparse(matrix) => {
            DMatrix::from_fn(2, 2, |i, j| matrix.get(i, j).map_or(0.0, |v| *v))
        }
    }
}

#[test]
fn every_form_of_a_matrix_gives_its_symmetric_part() {
    for (matrix, is_sparse, warnings) in [
        ("[[1, 2], [2, 0]]", false, 0),
        ("[[1, 2], [2.0000000000000004, 0]]", false, 0),
        ("[[1, 4], [0, 0]]", false, 1),
        ("{file: A.csv}", false, 0),
        ("{file: full.mtx}", true, 0),
        ("{file: upper.mtx}", true, 1),
    ] {
        let file = read(&format!("A: {matrix}\na: {{file: a.csv}}\ndelta: 4")).unwrap();
        assert_eq!(
            dense(&file.matrix).as_slice(),
            [1.0, 2.0, 2.0, 0.0],
            "{matrix}"
        );
        assert_eq!(matches!(file.matrix, Symmetric::Sparse(_)), is_sparse);
        assert_eq!(file.warnings.len(), warnings, "{matrix}");
        assert_eq!(
            (file.linear, file.delta, file.half_space),
            (vec![3.0, 4.0], 4.0, None)
        );
    }
}

#[test]
fn the_half_space_and_the_scaling_are_read() {
    let file = read("A: [[1]]\na: [2]\nB: [[5]]\nb: ['3']\nBeta: -1/2\nDELTA: 2^2").unwrap();
    assert_eq!(
        (file.half_space, file.delta),
        (Some((vec![3.0], -0.5)), 4.0)
    );
    assert_eq!(dense(&file.scaling.unwrap()).as_slice(), [5.0]);
}

#[test]
fn mistakes_are_located() {
    let cases: [(&str, &[&str]); 7] = [
        ("▶A: [[1]]\na: [1]", &["`delta` is missing"]),
        (
            "▶A: [[1]]\na: [1]\ndelta: 1\nb: [1]",
            &["`beta` is missing"],
        ),
        ("A: [[1]]\na: [1]\ndelta: ▶0", &["positive"]),
        ("A: ▶[[1, 2]]\na: [1]\ndelta: 1", &["square", "1 × 2"]),
        (
            "A: [[1]]\na: ▶{file: a.csv}\ndelta: 1",
            &["2 entries", "1 × 1"],
        ),
        ("A: [[1]]\na: ▶[.inf]\ndelta: 1", &["finite"]),
        ("A: [[1]]\na: [1]\ndelta: 1\nB: ▶{file: A.csv}", &["2 × 2"]),
    ];
    for (marked, words) in cases {
        assert_refused(marked, words, read);
    }
}
