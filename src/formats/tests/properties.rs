//! Seeded tests that any text is either read or refused with a place, and that what is read is right.

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use super::{build, build_beside, entries, read_data, snapshot};
use crate::formats::FileError;

const PROBLEM: &str = "name: sample\nparameters:\n  n: 3\n  Q: [[1, 0], [2, 3]]\n  g[i in 0..n]: i/n\n\
    variables:\n  r: &b {start: 1, lower: 0}\n  s: *b\n  x[i in 1..n, j in i..n]: {upper: \"g[i]\"}\n\
    let:\n  a[k in 0..n]: r if k == 0 else a[k-1]*s\nminimize: >\n  sum(Q[i, j]*x[i, 3]^2\n  \
    for i, j in nonzeros(Q)) + max(a[n], 1)\nconstraints:\n  - 0 <= sqrt(r) <= len(Q, 2)\n  \
    - c[i in 1..2]: 'x[i, i] == s'\noptions: {tolerance: 1e-6, route: dense}\n";

const LABELLED: &str = "sets:\n  N: [a, b c, 3]\n  E: [[a, b c], [b c, 3]]\n  S: n in N if n != \"a\"\nparameters:\n  \
    w[N]: {a: 1, b c: 5%, 3: 2}\n  to[E]: [b c, 3]\nvariables:\n  x[E]: {upper: 2}\n  y[n in N]: {start: w}\n\
    let:\n  f(n, r): w[n]*r if not n in S else norm(y)\nminimize: dot(w, y) + mean(f(n, y[n]) for n in N)\nconstraints:\n  \
    c[n in S]: sum(x[i, j] for (i, j) in E if to[i, j] == n) <= sum(k for k in 0..4 by 2)\nreport: [w, 'y[\"a\"]']\n";

/// Labelled tables, for the sets of [`READER`].
const TABLES: [&str; 2] = [
    ",a,b\na,1,\nb,$2,(3)\n\nSource: x\n",
    "i;j;v\n;;kg\na;a;1,5\na;b;2\nb;a;3\nb;b;4\n",
];

const READER: &str = "variables: [x]\nsets:\n  N: [a, b]\nreport: [m]\nparameters:\n  m";

const DATA: [&str; 4] = [
    "title\nrun;a;b\n\"x\";1,5;2\n\ny;1.000,5;3%\n",
    "# a b\n1 2\n3 4e2\n",
    "%%MatrixMarket matrix coordinate real symmetric\n% c\n3 3 3\n1 1 1\n2 1 2\n2 1 3\n",
    "%%MatrixMarket matrix array real skew-symmetric\n3 3\n1\n2\n3\n",
];

/// Pieces that mean something to one of the readers, with `¦` between them.
const PIECES: &str = "(¦)¦[¦]¦{¦}¦,¦;¦:¦: ¦- ¦\n¦\n  ¦\t¦ ¦\"¦'¦\\¦#¦# ¦&b¦*b¦!¦|¦>¦?¦%¦---¦<<¦~¦.¦..¦+¦-¦*¦/¦^¦\
    <=¦==¦<¦ for ¦ in ¦ if ¦ else ¦ or ¦sum(¦dot(¦f(¦ not ¦ by ¦present(¦N¦E¦min(¦len(¦mod(¦nonzeros(¦i¦n¦r¦x¦a¦Q¦0¦1¦2¦1e13¦1e308¦\
    99999999999999999999¦inf¦.nan¦é¦²¦−¦∞¦漢¦\u{301}¦\u{2028}¦\u{85}¦\u{feff}¦\u{ffff}¦\0¦\r¦sep=¦\\ud835¦\"\"¦１";

fn config(cases: u32) -> Config {
    Config {
        cases,
        rng_seed: RngSeed::Fixed(4),
        failure_persistence: None,
        ..Config::default()
    }
}

fn piece() -> impl Strategy<Value = &'static str> {
    select(PIECES.split('¦').collect::<Vec<_>>())
}

/// One of `samples`, with a few stretches replaced by pieces.
fn damaged(samples: &[&'static str]) -> impl Strategy<Value = String> + use<> {
    let edit = (any::<Index>(), 0..4_usize, vec(piece(), 0..3));
    (select(samples.to_vec()), vec(edit, 1..4)).prop_map(|(sample, edits)| {
        let mut text: Vec<_> = sample.chars().collect();
        for (place, length, pieces) in edits {
            let start = place.index(text.len());
            text.splice(
                start..text.len().min(start + length),
                pieces.concat().chars(),
            );
        }
        text.into_iter().collect()
    })
}

fn soup() -> impl Strategy<Value = String> {
    vec(piece(), 0..12).prop_map(|pieces| pieces.concat())
}

fn assert_located<T>(result: Result<T, FileError>) {
    if let Err(error) = result {
        assert!(error.line().is_some(), "{error}");
        assert!(
            !error
                .to_string()
                .contains(|c: char| c.is_control() && c != '\n')
        );
    }
}

/// A formula in x = 0.75 with only the brackets it needs, its precedence, and its value.
fn formula() -> impl Strategy<Value = (String, u8, f64)> {
    let leaf = select(vec![("x", 0.75), ("2", 2.0), ("1.5", 1.5)]);
    let leaf = leaf.prop_map(|(text, value)| (text.to_owned(), 5, value));
    leaf.prop_recursive(4, 16, 2, |inner| {
        (inner.clone(), inner, 0..6).prop_map(|(left, right, operator)| {
            let wrap = |(text, level, _): &(String, u8, f64), least| {
                if *level < least {
                    format!("({text})")
                } else {
                    text.clone()
                }
            };
            let join = |sign, first, second| {
                format!("{}{sign}{}", wrap(&left, first), wrap(&right, second))
            };
            let (a, b) = (left.2, right.2);
            match operator {
                0 => (join(" + ", 1, 2), 1, a + b),
                1 => (join(" - ", 1, 2), 1, a - b),
                2 => (join("*", 2, 3), 2, a * b),
                3 if b.abs() > 0.1 => (join("/", 2, 3), 2, a / b),
                4 if (0.1..3.0).contains(&a) && b.abs() < 3.0 => (join("^", 5, 3), 4, a.powf(b)),
                _ => (format!("-{}", wrap(&left, 3)), 3, -a),
            }
        })
    })
}

#[test]
fn the_samples_are_valid() {
    assert_eq!(snapshot(build(PROBLEM)).variable_names.len(), 8);
    assert_eq!(snapshot(build(LABELLED)).variable_names.len(), 5);
    for (table, keys) in TABLES.iter().zip(["", "column: v"]) {
        build_beside(
            &format!("{READER}[N, N]: {{file: t, {keys}}}"),
            &[("t", table)],
        )
        .unwrap();
    }
    assert_eq!(DATA.map(|text| entries(text, "").1.len()), [4, 4, 9, 9]);
}

proptest! {
    #![proptest_config(config(4000))]

    #[test]
    fn a_damaged_problem_is_read_or_located(text in prop_oneof![4 => damaged(&[PROBLEM, LABELLED]), 1 => soup()]) {
        assert_located(build(&text));
    }

    #[test]
    fn any_formula_is_read_or_located(formula in soup()) {
        let quoted = formula.replace('\'', "''");
        assert_located(build(&format!("parameters: {{n: 2, Q: [[1]]}}\nvariables: [r]\nminimize: '{quoted}'")));
    }

    #[test]
    fn damaged_data_is_read_or_located(
        text in prop_oneof![4 => damaged(&DATA), 1 => soup()],
        keys in select(vec!["", "", "column: a", "column: 2", "skip: 1, delimiter: space"]),
    ) {
        assert_located(read_data(text.as_bytes(), keys));
    }
}

proptest! {
    #![proptest_config(config(500))]

    #[test]
    fn a_damaged_labelled_table_is_read_or_located(
        table in damaged(&TABLES),
        indices in select(vec!["", "[N]", "[N, N]", "[N, 1..2]"]),
        keys in select(vec!["", "column: v", "column: 3", "by: 1", "missing: mirror", "missing: keep, skip: 1"]),
    ) {
        assert_located(build_beside(&format!("{READER}{indices}: {{file: t, {keys}}}"), &[("t", &table)]));
    }

    #[test]
    fn any_bytes_are_read_or_located(bytes in vec(any::<u8>(), 0..40)) {
        assert_located(read_data(&bytes, ""));
    }

    #[test]
    fn a_printed_formula_keeps_its_value((text, _, value) in formula()) {
        let found = snapshot(build(&format!("variables: {{x: 0.75}}\nminimize: {text}"))).objective;
        prop_assert!((found - value).abs() <= 1e-9 * value.abs().max(1.0), "{found} for {value}");
    }

    #[test]
    fn a_written_table_keeps_its_numbers(
        rows in vec(vec(-99_999..99_999, 3), 1..5),
        (delimiter, mark) in select(vec![(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
        top in select(vec!["", "a,b,c\n", "Trial 3\n\na,b,c\n"]),
        quote in select(vec!["", "\""]),
    ) {
        let value = |hundredths: &i32| f64::from(*hundredths) / 100.0;
        let cell = |entry| format!("{quote}{}{quote}", value(entry)).replace('.', mark);
        let lines: Vec<_> = rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(delimiter)).collect();
        let text = top.replace(',', delimiter) + &lines.join("\n");
        prop_assert_eq!(entries(text, ""), (vec![rows.len(), 3], rows.concat().iter().map(value).collect()));
    }
}
