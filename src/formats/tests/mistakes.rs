//! Each mistake is refused at its place, marked here by `▶`, with its cause and its mend.

use std::fs::File;

use super::{assert_refused, build, folder};
use crate::formats::{ProblemFile, limits};

const PREAMBLE: &str = "parameters: {n: 3, v: [1, 2]}\nvariables:\n  width: 1\n  x[i in 1..n]: 0\n";

fn assert_all(prefix: &str, cases: &[(&str, &[&str])]) {
    for (marked, words) in cases {
        assert_refused(&format!("{prefix}{marked}"), words, build);
    }
}

#[test]
fn syntax() {
    assert_all(
        &format!("{PREAMBLE}minimize: "),
        &[
            ("2▶width", &["`2*width`"]),
            ("(width)▶(n)", &["operator is missing"]),
            ("sin ▶width", &["`sin(width)`"]),
            ("1 + ▶(width*(n + 1)", &["never closed"]),
            ("width▶) + 1", &["closes no bracket"]),
            ("width +▶", &["the text ends"]),
            ("0▶,5*width", &["decimal point"]),
            ("1 + ▶|width|", &["abs(x)"]),
            ("interp(width, ▶[1, 2], [3, 1])", &["under `parameters`"]),
            ("dot(▶[i for i in 1..n], x)", &["declare a family"]),
            ("max(▶[width, 1])", &["leave out the square"]),
            ("sum(▶[x[i] for i in 1..n])", &["leave out the square"]),
            ("2*▶[max(width, 1) + 1]", &["round brackets"]),
            ("▶if(width > 0, width, 0)", &["`a if condition else b`"]),
            ("▶IF(width > 0, width, 0)", &["`a if condition else b`"]),
            ("1 + (width > 0 ▶? width:0)", &["`a if condition else b`"]),
            ("▶sqr(width)", &["did you mean `sqrt`?"]),
            ("▶arctan(width)", &["`atan`"]),
            ("▶width(1 + n)", &["`width*(…)`"]),
            ("▶atan2(width)", &["two arguments"]),
            ("▶sum(width)", &["for i in"]),
            ("sum(x[i] for i in ▶1:n)", &["1..n"]),
            ("width*▶1e999", &["too large"]),
            ("▶width <= 1", &["relation"]),
        ],
    );
}

#[test]
fn names_and_indices() {
    assert_all(
        &format!("{PREAMBLE}minimize: "),
        &[
            ("1 + ▶Widht", &["did you mean `width`?"]),
            ("sum(▶typo for i in 1..0)", &["unknown name `typo`"]),
            ("x[▶i]", &["for i in"]),
            (
                "sum(▶x[i+j] for i in 1..n for j in 0..1)",
                &["`x[4]`", "i = 3, j = 1", "x[1..3]"],
            ),
            ("▶v[0]", &["`v[0]`", "v[1..2]"]),
            ("x[▶n/2]", &["1.5", "floor(n/2)"]),
            ("▶x + 1", &["takes 1 index"]),
            ("▶width[1]", &["takes 0 indices"]),
            ("x[▶width]", &["variable", "constant"]),
            (
                "sum(1 for i in 1..n if ▶width > 0)",
                &["loop must be constant"],
            ),
            (
                "sum(sum(1 for ▶i in 1..2) for i in 1..2)",
                &["already in use"],
            ),
            (
                "sum(width/▶(i - 2) for i in 1..n)",
                &["divides by zero", "i = 2"],
            ),
            ("width + ▶log(-n)", &["`log(-n)` is undefined"]),
            ("width*▶inf", &["infinite"]),
        ],
    );
}

#[test]
fn constraints() {
    assert_all(
        &format!("{PREAMBLE}constraints:\n  "),
        &[
            ("a: width ▶< 1", &["strict", "`<=`"]),
            ("a: ▶width*n", &["`a`", "`<=`"]),
            ("a: 0 <= width ▶>= 1", &["range"]),
            ("a: ▶x[1] <= width <= 1", &["two constraints"]),
            ("a[i in 1..n]: ▶i <= width <= 2", &["3", "above", "i = 3"]),
            ("a: ▶width >= inf", &["no finite value"]),
            ("a: width >= 0\n  ▶a: width <= 1", &["`a` is repeated"]),
            (
                "a[i in 1..2]: width >= 0\n  ▶a[2]: width <= 1",
                &["`a[2]` is repeated"],
            ),
            ("- x[i] >= 0 ▶for i in 1..n", &["name[i in 1..n]"]),
        ],
    );
}

#[test]
fn sections() {
    assert_all(
        PREAMBLE,
        &[
            ("▶constraint: []", &["did you mean `constraints`?"]),
            ("minimize: 1\n▶Minimise: 2", &["repeated"]),
            ("minimize: 1\n▶maximize: 2", &["both"]),
            ("▶minimize:", &["no formula"]),
            ("  ▶n: 1", &["already a parameter"]),
            ("  y: {▶lowr: 1}", &["did you mean `lower`?"]),
            (
                "  y[i in 1..n]: {lower: ▶i, upper: 2}",
                &["`y[3]`", "above"],
            ),
            ("  y[i in 1..n]: {upper: ▶v}", &["2 entries", "3 members"]),
            ("  y: ▶[0, 1]", &["lower"]),
            ("  y: 2*▶width", &["must be constant"]),
            ("  my ▶name: 1", &["cannot be a name"]),
            (
                "let:\n  a: b + 1\n  b: c\n  c: ▶2*b",
                &["circular: `b` → `c` → `b`"],
            ),
            (
                "let:\n  a[i in 1..2]: ▶a[3 - i]",
                &["`a[1]` → `a[2]` → `a[1]`"],
            ),
            ("options: {tolerance: ▶0}", &["between 0 and 1"]),
            ("options: {max_iterations: ▶2.5}", &["whole"]),
            ("options: {route: ▶spars}", &["`sparse`"]),
        ],
    );
    assert_all(
        "variables: [x]\nparameters:\n  ",
        &[
            ("a: 2*b\n  b: 1 + ▶a", &["depends on itself"]),
            ("a[i in 1..2]: ▶a[2]", &["`a[2]`", "before it is defined"]),
            ("Q: [[1, 2], ▶[3]]", &["1 entry", "first has 2"]),
            ("t: ▶data.csv", &["{file: data.csv}"]),
            ("t: {file: ▶absent.csv}", &["absent.csv", "no such file"]),
        ],
    );
    assert_all(
        "",
        &[
            ("▶minimize: 1", &["no variables"]),
            ("▶", &["found nothing"]),
        ],
    );
}

#[test]
fn the_traps_of_yaml() {
    assert_all(
        PREAMBLE,
        &[
            ("let:\n▶\ta: 1", &["tab", "spaces"]),
            ("  y[i in 1..2]: {start: v▶[i]}", &["\"v[i]\""]),
            ("  y: {▶start:1}", &["space after the colon"]),
            ("  y: {start: 1,▶5}", &["decimal point"]),
            ("  y: ▶{start: 1\nminimize: y", &["not closed"]),
            ("minimize: ▶- width", &["leading `- `"]),
            ("minimize: ▶\"width", &["quote is not closed"]),
            ("minimize: width\n  + x[1]▶: 2", &["own line"]),
            ("▶```", &["Markdown"]),
            ("name: \"C:\\U▶sers\"", &["escape"]),
            ("---\n▶name: other", &["second YAML document"]),
            ("  a: &s 1\n  b: ▶&s 2", &["anchor is repeated"]),
            ("name: a▶\u{7}", &["U+0007"]),
        ],
    );
}

#[test]
fn places_are_found_in_every_style_of_scalar() {
    for formula in [
        ">\n  1 + width\n\n     + ▶z",
        "|-  # note\n  1 +\n  ▶z\n",
        "1 +\n  width − ▶z",
        "'1 + ▶z'",
        "&f \"1\\u002b\\t2 \\\n  + ▶z\"",
    ] {
        assert_refused(
            &format!("# größe\n{PREAMBLE}minimize: {formula}"),
            &["`z`"],
            build,
        );
    }
}

#[test]
fn a_long_line_is_clipped_around_the_mistake() {
    let padding = "width + ".repeat(10_000);
    let error = build(&format!("{PREAMBLE}minimize: {padding}oops + {padding}1")).unwrap_err();
    let shown = error.to_string();
    let lines: Vec<Vec<char>> = shown.lines().map(|line| line.chars().collect()).collect();
    let caret = lines[2].iter().position(|&c| c == '^').unwrap();
    assert_eq!(lines[1][caret..caret + 4], ['o', 'o', 'p', 's']);
    assert!(
        shown.starts_with("<text>:5:80011: error: ") && shown.len() < 400,
        "{shown}"
    );
}

#[test]
fn limits_are_refused_before_the_work_is_done() {
    assert_all(
        PREAMBLE,
        &[
            ("  y[▶i in 1..1e12]: 0", &["limit"]),
            (
                "  ▶y[i in 1..4000, j in 1..4000]: 0",
                &["limit of 10,000,000"],
            ),
            (
                "  ▶y[1..1,1..1,1..1,1..1,1..1,1..1,1..1,1..1,1..1]: 0",
                &["limit of 8"],
            ),
            (
                "minimize: sum(width*i*j for i in 1..1e5 for ▶j in 1..5e6)",
                &["limit of 50,000,000"],
            ),
            (
                "minimize: sum(1 for ▶i in 1..1e12 for j in 1..0)",
                &["limit"],
            ),
            ("minimize: sum(1 for i in 1..▶1e300)", &["limit"]),
        ],
    );
    let mut laughs = "a0: &a0 [1, 1, 1, 1]\n".to_owned();
    for level in 1..40 {
        laughs += &format!("a{level}: &a{level} [*a{0}, *a{0}, *a{0}]\n", level - 1);
    }
    let nested = format!("{}1{}", "v[".repeat(100), "]".repeat(100));
    for text in [
        format!("{PREAMBLE}minimize: {}", "(".repeat(100_000)),
        format!("{PREAMBLE}minimize: {}2", "2^".repeat(100_000)),
        format!("{PREAMBLE}minimize: sum({nested} for i in 1..1e7)"),
        format!("{PREAMBLE}  {}[i in 1..2e6]: 0", "y".repeat(1000)),
        "[\"]\", ".repeat(200_000),
        format!("a: b - 'c\nd: {}", "[".repeat(200_000)),
        "- ".repeat(100_000),
        laughs,
    ] {
        let error = build(&text).unwrap_err();
        assert!(error.message().contains("limit"), "{error}");
    }
}

#[test]
fn unreadable_files_are_named_with_the_cause() {
    let folder = folder(&[
        ("book.xlsx", b"PK\x03\x04"),
        (
            "typo.yaml",
            b"variables: [x]\nparameters: {t: {file: Book.xls}}",
        ),
    ]);
    let huge = File::create(folder.path().join("huge")).unwrap();
    huge.set_len(limits::YAML_BYTES as u64 + 1).unwrap();
    for (name, cause) in [
        ("absent", "no such file"),
        ("book.xlsx", "workbook"),
        ("huge", "limit of 128 MB"),
        ("typo.yaml", "did you mean `book.xlsx`?"),
    ] {
        let path = folder.path().join(name);
        let error = ProblemFile::read(&path)
            .and_then(|file| file.build())
            .unwrap_err();
        assert!(
            error.file() == path && error.to_string().contains(cause),
            "{error}"
        );
    }
}
