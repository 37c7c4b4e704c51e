//! Every real layout of a Matrix Market file.

use super::{assert_refused, entries, read_data, saved_forms};

fn file(rest: &str) -> String {
    format!("%%MatrixMarket matrix {rest}")
}

#[test]
fn each_layout_gives_its_matrix() {
    let cases: [(&str, &[f64]); 10] = [
        (
            "coordinate real general\n% note\n\n2 3 3\n2 1 4.5\n1 3 -3e0\n1 1 1\n",
            &[1.0, 0.0, -3.0, 4.5, 0.0, 0.0],
        ),
        (
            "array real general\n2 3\n1\n4\n2\n5\n3\n6",
            &[1.0, 2.0, 3.0, 4.0, 5.0, 6.0],
        ),
        (
            "Coordinate Integer Symmetric\n 2\t2  2 \n1 1 7\n\n2 1 3 % last",
            &[7.0, 3.0, 3.0, 0.0],
        ),
        (
            "coordinate real symmetric\n2 2 1\n1 2 1.5D+00\n",
            &[0.0, 1.5, 1.5, 0.0],
        ),
        (
            "coordinate pattern symmetric\n2 2 2\n2 1\n2 2\n",
            &[0.0, 1.0, 1.0, 1.0],
        ),
        (
            "coordinate real skew-symmetric\n2 2 1\n2 1 3\n",
            &[0.0, -3.0, 3.0, 0.0],
        ),
        (
            "array integer symmetric\n3 3\n1\n2\n3\n4\n5\n6\n",
            &[1.0, 2.0, 3.0, 2.0, 4.0, 5.0, 3.0, 5.0, 6.0],
        ),
        (
            "array real skew-symmetric\n2 2\n3\n",
            &[0.0, -3.0, 3.0, 0.0],
        ),
        (
            "coordinate real general\n2 1 1\n2.0e+00 1.0e+00 0,5\n",
            &[0.0, 0.5],
        ),
        ("coordinate real general\n2 1 0\n", &[0.0, 0.0]),
    ];
    for (rest, expected) in cases {
        for bytes in saved_forms(&file(rest)) {
            assert_eq!(entries(bytes, "").1, expected, "{rest}");
        }
    }
}

#[test]
fn a_repeated_entry_is_summed_with_a_warning() {
    let text = file("coordinate real general\n1 2 3\n1 2 1\n1 1 5\n1 2 2\n");
    let (array, warnings) = read_data(text.as_bytes(), "").unwrap();
    assert_eq!((array.get(0), array.get(1)), (Some(5.0), Some(3.0)));
    assert!(warnings[0].contains(":5:1: warning: the entry (1, 2) is repeated"));
}

#[test]
fn a_damaged_file_is_refused_at_the_place() {
    let cases: [(&str, &[&str]); 12] = [
        (
            "coordinate real general▶\n% nothing else\n",
            &["ends before"],
        ),
        ("coordinate ▶complex general\n1 1 0", &["`real`"]),
        ("coordinate real general\n2 2 1\n▶0 1 1", &["row 0", "1..2"]),
        ("coordinate real general\n2 2 1\n1 ▶3 1", &["column 3"]),
        ("coordinate real general\n2 2 1\n1 1▶\n", &["a number"]),
        ("coordinate real general\n2 2 1\n1 1 ▶nan", &["a number"]),
        (
            "coordinate real general\n2 2 40000000\n1 1 1▶\n",
            &["after 1 entry"],
        ),
        ("coordinate real general\n▶99999999999 2 0", &["limit"]),
        (
            "coordinate real symmetric\n2 2 2\n2 1 1\n▶1 2 1",
            &["both triangles"],
        ),
        ("coordinate real symmetric\n2 ▶3 0", &["square"]),
        ("array real general\n1000000 ▶1000000\n1", &["limit"]),
        ("array real symmetric\n2 2\n1\n2\n2\n▶3", &["one triangle"]),
    ];
    for (rest, words) in cases {
        assert_refused(&file(rest), words, |text| read_data(text.as_bytes(), ""));
    }
}
