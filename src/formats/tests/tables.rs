//! CSV files as people and programs save them.

use super::{assert_refused, entries, read_data, saved_forms};
use crate::formats::limits;

const LEVELS: [f64; 3] = [1.5, -2.0, 1234.25];

#[test]
fn a_column_is_found_in_every_dialect() {
    for text in [
        "run,time,level\na,0,1.5\nb,1,-2\nc,2,1234.25",
        " Run , TIME , Level \n a , 0 , 1.5 \n b , 1 , -2 \n c , 2 , 1234.25 \n",
        "\"run\",\"level\"\n\"a, \"\"b\"\"\",\"1.5\"\n\"two\nlines\", \"-2\"\nc,\"1,234.25\"\n",
        "run;time;level\na;0,5;1,5\nb;1;−2\nc;2;1.234,25\n",
        "run;level\na;1.5\nb;-2\nc;1'234.25\n",
        "run\ttime\tlevel\nrun 1\t0,5\t1,5\nrun 2\t\t-2\nrun 3\t2\t1 234,25\n",
        "time   level\n 0   1.5\n 1\t -2\n 2   1.23425D+03\n",
        "# time level\n0 1.5\n# a pause\n1 -2\n2 1234.25\n",
        "sep=|\nrun|level\na|150%\nb|-2\nc|1234.25\n",
        "Level\nExported 2024-01-05, by hand\n\nrun,level,\na,1.5,\n\n,,\nb,-2,\nc,1234.25,\n\n",
        "date,level,note\n2024-01-05,1.5\n2024-01-06,-2,late; wet\n2024-01-07,1234.25\n",
        "level\n1.5\n-2\n1234.25\n",
        "```csv\nrun,level\na,1.5\nb,-2\nc,1234.25\n```\n",
        "Tank 7\nlevel\n1,5\n-2,0\n1234,25\n",
        "level\n\"1,5\"\n-2\n\"1234,25\"\n",
    ] {
        for bytes in saved_forms(&text.replace('−', "–")) {
            assert_eq!(
                entries(bytes, "column: level"),
                (vec![3], LEVELS.to_vec()),
                "{text}"
            );
        }
    }
}

#[test]
fn a_column_is_found_by_number() {
    for text in [
        "0,1.5\n1,-2\n2,1234.25",
        "t;y\n0;1,5\n1;-2\n2;1234,25",
        "a,1.5\nb,-2\nc,1234.25",
    ] {
        assert_eq!(entries(text, "column: 2").1, LEVELS, "{text}");
    }
    assert_eq!(
        entries("2023,2024\n0,1.5\n1,-2\n2,1234.25", "column: 2024").1,
        LEVELS
    );
    assert_eq!(
        entries("t,T\n0,1.5\n1,-2\n2,1234.25", "column: T").1,
        LEVELS
    );
}

#[test]
fn a_whole_table_is_read_without_its_titles_and_labels() {
    for text in [
        "1,2.5\n3,4\n",
        "1,2.5,\n3,4,\n",
        "\"\"\n1,2.5\n\"\"\n3,4\n\"\"\n",
        "1;2,5\n3;4",
        "1 2,5\n3 4",
        "1, 2.5\n3, 4",
        "1\t2.5\n\n3\t4",
        "Results of 2024\nx1,x2\n1,2.5\n3,4",
        "Trial,3,of,5\nx1,x2\n1,2.5\n3,4",
        "Results of 2024\nx1 x2\n1 2.5\n3 4",
        ",a,b\na,1,2.5\nb,3,4",
        "# made by hand\n1.0e+00 2.5e+00\n3.0e+00 4.0e+00\n",
    ] {
        assert_eq!(
            entries(text, ""),
            (vec![2, 2], vec![1.0, 2.5, 3.0, 4.0]),
            "{text}"
        );
    }
    for text in [
        "1.5\n-2\n1234.25",
        "Run 5\n1.5\n-2\n1234.25",
        "1,5\n-2\n1234,25",
        "１．５\n－２\n1234.25",
        "1.5,-2,1234.25",
    ] {
        assert_eq!(entries(text, "").1, LEVELS, "{text}");
    }
}

#[test]
fn what_the_file_leaves_open_can_be_said() {
    assert_eq!(
        entries("a;b\n1.234;5", "column: a, decimal: point").1,
        [1.234]
    );
    assert_eq!(
        entries("a;b\n1.234;5", "column: a, decimal: ','").1,
        [1234.0]
    );
    assert_eq!(entries("a;b\n1.234;5,5", "column: a").1, [1234.0]);
    assert_eq!(entries("a;b\n1,234;5", "column: a").1, [1.234]);
    assert_eq!(entries("1,5\n2,5", "").1, [1.0, 5.0, 2.0, 5.0]);
    assert_eq!(entries("1,5\n2,5", "decimal: comma").1, [1.5, 2.5]);
    assert_eq!(
        entries("year:1:2\na:7:9", "delimiter: ':', skip: 1").1,
        [7.0, 9.0]
    );
}

#[test]
fn a_doubtful_cell_is_never_guessed() {
    let cases: [(&str, &str, &[&str]); 21] = [
        ("▶\"\"\n2\n3", "", &["empty"]),
        ("a\n1\n▶\"\"\n3", "column: a", &["empty"]),
        ("a,b\n1,2\n3,▶\n5,6", "column: b", &["empty"]),
        ("a,b\n1,2\n3▶\n5,6", "column: b", &["empty"]),
        ("a,b\n1,▶\n3,4", "", &["empty"]),
        ("1,▶\n3,4", "", &["empty"]),
        ("▶,2\n3,4", "", &["empty"]),
        ("a\tb\n1\t2\n▶\t4", "column: a", &["empty"]),
        ("a b c\n1 2 3\n4   6▶\n7 8 9", "column: b", &["2 cells"]),
        ("a,b\n1,▶NaN", "column: b", &["`NaN` is not a number"]),
        ("a,b\n1,▶2 kg", "column: b", &["`2 kg`"]),
        ("▶NA\n1\n2", "", &["`NA`"]),
        ("▶1.o\n1\n2", "", &["`1.o`"]),
        ("1,▶1e999", "", &["`1e999`"]),
        ("a,b\n1,2,▶5\n3,4", "column: b", &["3 cells", "2 columns"]),
        ("a;b\n▶1.234;5", "column: a", &["decimal: point"]),
        ("a;b\n1,5;1\n▶2.5;1", "column: a", &["decimal comma"]),
        ("a,▶a\n1,2", "column: a", &["two columns", "column: 2"]),
        ("a,b\n1,▶\"x\n2,y\n3,z", "column: a", &["quote"]),
        ("a,b\nx,1\ny,2\n▶Total,3", "column: b", &["sum up"]),
        ("year,▶2023,2024\na,5,9\nb,7,1", "", &["skip: 1"]),
    ];
    for (marked, keys, words) in cases {
        assert_refused(marked, words, |text| read_data(text.as_bytes(), keys));
    }
}

#[test]
fn a_single_column_warns_of_what_may_be_a_lost_number() {
    for (text, keys, expected) in [
        (
            "a\n1\n\n3\n",
            "column: a",
            Some(":3:1: warning: this blank line"),
        ),
        ("\n2\n3\n", "", Some(":1:1: warning: this blank line")),
        (
            "about 1\n2\n3\n",
            "",
            Some(":1:1: warning: this line holds a number"),
        ),
        ("Run 1\n2\n3\n", "skip: 1", None),
        ("Title\n\n2\n3\n\n\n", "", None),
        ("a,b\n1,2\n\n3,4\n", "column: a", None),
    ] {
        let (array, warnings) = read_data(text.as_bytes(), keys).unwrap();
        assert_eq!(
            (array.storage(), warnings.len()),
            (2, expected.iter().len()),
            "{text}"
        );
        assert!(
            expected.is_none_or(|words| warnings[0].contains(words)),
            "{warnings:?}"
        );
    }
}

#[test]
fn a_column_is_found_in_capitals_and_beside_a_stray_byte() {
    assert_eq!(entries("GRÖSSE,b\n1,2", "column: Größe").1, [1.0]);
    let mixed = ["Größe,note\n1,caf".as_bytes(), b"\xe9"].concat();
    assert_eq!(entries(mixed, "column: Größe").1, [1.0]);
}

#[test]
fn a_wide_table_is_read_up_to_the_limit() {
    let (header, row) = ("name;".repeat(300_000), "0,5;".repeat(300_000));
    let (extents, values) = entries(format!("Title\n{header}\n{row}\n{row}"), "");
    assert_eq!((extents, values), (vec![2, 300_000], vec![0.5; 600_000]));
    let marked = format!("1\n▶1{}", ",".repeat(limits::MEMBERS));
    assert_refused(&marked, &["limit"], |text| read_data(text.as_bytes(), ""));
}

#[test]
fn a_missing_column_or_table_is_explained() {
    for (text, keys, words) in [
        ("time,level\n1,2", "column: levle", "did you mean `level`?"),
        ("time,level\n1,2", "column: 3", "`time`, `level`"),
        ("1,2\n3,4", "column: level", "no header"),
        ("time,level\n", "column: level", "no rows of numbers"),
        ("", "", "no rows of numbers"),
    ] {
        let error = read_data(text.as_bytes(), keys).unwrap_err();
        assert!(error.to_string().contains(words), "{error}");
    }
}
