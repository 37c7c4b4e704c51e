//! What the parts of a problem file mean.

use std::f64::consts::PI;
use std::time::Duration;

use super::{build, folder, saved_forms, snapshot};
use crate::formats::{ProblemFile, limits};
use crate::sqp::{HessianMode, Route};

const INF: f64 = f64::INFINITY;

/// The value of `formula` at x = 2 and y = (1, 2, 3).
fn value(formula: &str) -> f64 {
    let text = format!(
        "parameters: {{v: [5, 7], Q: [[1, 0, 2], [0, 0, 3]]}}\n\
         variables:\n  x: 2\n  y[i in 1..3]: i\nminimize: {formula}"
    );
    snapshot(build(&text)).objective
}

fn assert_values(cases: &[(&str, f64)]) {
    for (formula, expected) in cases {
        let found = value(formula);
        assert!(
            (found - expected).abs() <= 1e-14 * expected.abs(),
            "{formula} = {found}"
        );
    }
}

fn starts_and_bounds(text: &str) -> Vec<[f64; 3]> {
    let variables = snapshot(build(text)).structure.variables;
    variables
        .iter()
        .map(|variable| [variable.start, variable.lower, variable.upper])
        .collect()
}

#[test]
fn operators_bind_as_in_mathematics() {
    assert_values(&[
        ("-x^2", -4.0),
        ("-2^x", -4.0),
        ("x^3^2", 512.0),
        ("x**-1*6", 3.0),
        ("(-x)^3", -8.0),
        ("12/x/3", 2.0),
        ("12/x*3", 18.0),
        ("1 - x - 3", -4.0),
        ("1 - -x * +3", 7.0),
        ("x*x*x*x*x*x*x*x*x*3", 1536.0),
        ("1.5E+1 + .5 + 2. + 25e-2*x", 18.0),
        ("1 + x if 1 > 2 else 5 if 2 > 3 else 7", 7.0),
    ]);
}

#[test]
fn typeset_signs_are_read_as_meant() {
    assert_values(&[
        ("3×x² − 4÷x – 1", 9.0),
        ("x·x⁻¹⁰", 1.0 / 512.0),
        ("π*x + 5e−1", 2.0 * PI + 0.5),
        ("SUM(i for i ∈ 1..4 if i ≠ 2 and i ≤ 3)", 4.0),
    ]);
}

#[test]
fn each_function_is_the_one_named() {
    let half = 0.5_f64;
    assert_values(&[
        ("sqrt(x/4)", half.sqrt()),
        ("exp(x/4)", half.exp()),
        ("log(x/4)", half.ln()),
        ("ln(x/4)", half.ln()),
        ("log10(x/4)", half.log10()),
        ("sin(x/4)", half.sin()),
        ("cos(x/4)", half.cos()),
        ("tan(x/4)", half.tan()),
        ("asin(x/4)", half.asin()),
        ("acos(x/4)", half.acos()),
        ("atan(x/4)", half.atan()),
        ("atan2(x/4, -3)", half.atan2(-3.0)),
        ("sinh(x/4)", half.sinh()),
        ("cosh(x/4)", half.cosh()),
        ("tanh(x/4)", half.tanh()),
        ("asinh(x/4)", half.asinh()),
        ("acosh(x)", 2_f64.acosh()),
        ("atanh(x/4)", half.atanh()),
        ("abs(1 - 2*x)", 3.0),
        ("min(inf, 3, x, inf) + 10*max(x, 3, -inf)", 32.0),
        ("floor(-1.5) + 10*ceil(1.2) + 100*round(2.6)", 318.0),
        ("mod(-1, 3)", 2.0),
        ("len(v) + 10*len(Q) + 100*len(Q, 2) + 1000*len(y)", 3322.0),
    ]);
}

#[test]
fn loops_include_both_ends_and_may_be_empty() {
    assert_values(&[
        ("sum(y[i]^2 for i in 1..3)", 14.0),
        ("prod(y[i] + 1 for i in 1..len(y))", 24.0),
        ("sum(y[9] for i in 1..0) + prod(x for i in 5..2)", 1.0),
        ("sum(i for i in -2..0)", -3.0),
        ("sum(y[i]*y[j] for i in 1..3 for j in i+1..3)", 11.0),
        ("sum(y[i]*y[j] for i in 1..3, j in 1..3 if i != j)", 22.0),
        ("sum(i for i in 1..9 if (i < 3 or i > 7) and i != 9)", 11.0),
        ("sum(Q[i][j]*v[i]*y[j] for i, j in nonzeros(Q))", 98.0),
        ("max(y[i]*(4 - i) for i in 1..3)", 4.0),
        ("y[0.3/0.1] + y[sum(1 for i in 1..2)]", 5.0),
    ]);
}

#[test]
fn a_missing_start_is_the_value_nearest_zero() {
    let text = "
        parameters: {cap: [4, 5]}
        variables:
          a:
          b: {lower: 2}
          c: {Start: '9', UPPER: 2*3, lower: -.inf}
          d[i in 0..1]: {start: [1, 1/2], upper: cap}
          e[i in 1..2]: {lower: 'cap[i] if i == 2 else -inf'}";
    let expected = [
        [0.0, -INF, INF],
        [2.0, 2.0, INF],
        [9.0, -INF, 6.0],
        [1.0, -INF, 4.0],
        [0.5, -INF, 5.0],
        [0.0, -INF, INF],
        [5.0, 5.0, INF],
    ];
    assert_eq!(starts_and_bounds(text), expected);
}

#[test]
fn anchors_and_merges_share_bounds() {
    let text =
        "variables:\n  a: &unit {lower: 0, upper: 1}\n  b: {<<: *unit, upper: 2}\n  c: *unit";
    assert_eq!(
        starts_and_bounds(text),
        [[0.0, 0.0, 1.0], [0.0, 0.0, 2.0], [0.0, 0.0, 1.0]]
    );
}

#[test]
fn families_are_laid_out_with_the_last_index_fastest() {
    let text = "
        variables:
          r: 0
          p[i in 0..1, k in 1..2]: [[1, 2], [3, 4]]
          none[i in 1..0]: 0
          t[i in 1..3, j in i+1..3]: 10*i + j
        minimize: p[1, 1] + 100*t[1, 3]
        constraints:
          first: r == 0
          even[i in 1..5 if mod(i, 2) == 0]: r <= i";
    let found = snapshot(build(text));
    let names = [
        "r", "p[0,1]", "p[0,2]", "p[1,1]", "p[1,2]", "t[1,2]", "t[1,3]", "t[2,3]",
    ];
    assert_eq!(found.variable_names, names);
    assert_eq!(found.constraint_names, ["first", "even[2]", "even[4]"]);
    assert_eq!(found.objective, 1303.0);
    let problem = build(text).unwrap();
    let triangle = &problem.variable_families()[2];
    assert_eq!(
        (triangle.name(), triangle.positions(), triangle.dimensions()),
        ("t", 5..8, 2)
    );
    assert_eq!(
        triangle.indices().collect::<Vec<_>>(),
        [[1, 2], [1, 3], [2, 3]]
    );
    assert_eq!(problem.constraint_families()[0].positions(), 1..3);
}

#[test]
fn a_relation_is_bounded_by_its_right_hand_side() {
    let text = "
        variables: {x: 3, y: 5}
        subject to:
          - x + 1 <= 2
          - x ≥ y
          - 4 <= x
          - 2*y = 1
          - 9 >= y >= -1
          - c1: 0 <= x <= inf
          - 1 >= 0";
    let found = snapshot(build(text));
    assert_eq!(found.constraints, [4.0, -2.0, 1.0, 10.0, 5.0, 3.0, 1.0]);
    let bounds = [
        (-INF, 2.0),
        (0.0, INF),
        (-INF, 0.0),
        (1.0, 1.0),
        (-1.0, 9.0),
        (0.0, INF),
        (0.0, INF),
    ];
    assert_eq!(found.structure.constraints[..], bounds);
    assert_eq!(
        found.constraint_names,
        ["c1_", "c2", "c3", "c4", "c5", "c1", "c7"]
    );
}

#[test]
fn lets_and_parameters_hold_recurrences() {
    let text = "
        parameters:
          factorial[k in 0..4]: 1 if k == 0 else k*factorial[k-1]
        variables: {x: 1}
        let:
          total: a[3] + backwards[1]
          a[k in 0..3]: x if k == 0 else a[k-1] + b[k-1]
          b[k in 0..3]: x if k == 0 else a[k-1]
          backwards[k in 1..20000]: 0 if k == 20000 else backwards[k+1] + x
        maximize: total + factorial[4]";
    let found = snapshot(build(text));
    assert_eq!(found.objective, 5.0 + 19_999.0 + 24.0);
    assert!(found.structure.maximize);
}

#[test]
fn setting_a_parameter_changes_those_below_it() {
    let text = "parameters: {n: 2, m: 2*n, v: }\nvariables: [x]\nminimize: m + v[2]";
    let mut file = ProblemFile::parse(text).unwrap();
    assert!(file.build().unwrap_err().message().contains("no value"));
    file.set("v", "[0, n/10]").unwrap();
    assert_eq!(snapshot(file.build()).objective, 4.2);
    file.set("n", 5).unwrap();
    assert_eq!(snapshot(file.build()).objective, 10.5);
    assert!(
        file.set("N", 1)
            .unwrap_err()
            .to_string()
            .contains("did you mean `n`?")
    );
    assert!(file.set("n", "").is_err());
    file.set("n", "1 + z").unwrap();
    let shown = file.build().unwrap_err().to_string();
    assert!(
        shown.starts_with("<value of n>:1:5: error: unknown name `z`"),
        "{shown}"
    );
}

#[test]
fn options_are_read() {
    let text = "
        parameters: {n: 4}
        variables: [x]
        Options: {Tolerance: '1e-6', max iterations: 10*n, time-limit: 1.5, hessian: SR1, route: matrix_free}";
    let problem = build(text).unwrap();
    let options = problem.options();
    assert_eq!((options.tolerance, options.max_iterations), (1e-6, 40));
    assert_eq!(options.time_limit, Some(Duration::from_millis(1500)));
    assert_eq!(
        (options.hessian, options.route),
        (HessianMode::Sr1, Route::MatrixFree)
    );
}

#[test]
fn an_index_that_hides_a_name_draws_a_warning() {
    let warnings = |rest: &str| {
        build(&format!("variables: [x]\n{rest}"))
            .unwrap()
            .warnings()
            .to_vec()
    };
    assert!(warnings("let: {a: abs(b), b: -2}\nminimize: a*x + max(1, 2)").is_empty());
    assert!(warnings("minimize: sum(x for x in 1..2)")[0].contains("means this index"));
}

#[test]
fn a_name_leads_to_its_position() {
    let text = "variables:\n  z: 0\n  µ[i in 1..12, k in 0..1]: 0\nconstraints:\n  z, twice: 2*z <= 1\n  a[i in 1..2]: z >= -i";
    let problem = build(text).unwrap();
    let variables =
        ["z", "μ[1,1]", "µ[12, 0]", "μ[13,0]", "μ"].map(|name| problem.variable_index(name));
    assert_eq!(variables, [Some(0), Some(2), Some(23), None, None]);
    let constraints = ["z, twice", "a[2]", "z"].map(|name| problem.constraint_index(name));
    assert_eq!(constraints, [Some(0), Some(2), None]);
}

#[test]
fn another_code_page_draws_a_warning() {
    let russian = encoding_rs::WINDOWS_1251
        .encode("name: балка\nvariables: [x]")
        .0;
    let german = encoding_rs::WINDOWS_1252
        .encode("name: Größe\nvariables: [x]")
        .0;
    for (bytes, count) in [(russian, 1), (german, 0)] {
        let folder = folder(&[("problem", &bytes)]);
        let file = ProblemFile::read(folder.path().join("problem")).unwrap();
        assert_eq!(file.build().unwrap().warnings().len(), count);
    }
}

#[test]
fn json_may_escape_a_character_as_two_surrogates() {
    let text = r#"{"name": "\u00e9\ud835\udc65\\ud835", "variables": ["x"]}"#;
    assert_eq!(build(text).unwrap().name(), Some("é𝑥\\ud835"));
}

#[test]
fn every_encoding_gives_the_same_problem() {
    let text = "parameters:\n  größe: {file: maß.csv, column: Größe}\nvariables:\n  µ: 2\nminimize: >\n  µ²\n  – größe[2]\n";
    for (problem, data) in saved_forms(text).iter().zip(saved_forms("größe\n1\n3\n")) {
        let folder = folder(&[("problem.yaml", problem), ("maß.csv", &data)]);
        let found = snapshot(
            ProblemFile::read(folder.path().join("problem.yaml"))
                .unwrap()
                .build(),
        );
        assert_eq!((found.objective, &*found.variable_names[0]), (1.0, "μ"));
    }
}

#[test]
fn json_is_read_like_yaml() {
    let json = "{\n\t\"variables\":{\"x[i in 1..2]\":{\"start\":1,\"upper\":null}},\n\t\"minimise\":\"x[1]^2\",\"maximize\":null}";
    let yaml = "variables:\n  x[i in 1..2]: 1\nminimize: x[1]^2";
    assert_eq!(snapshot(build(json)), snapshot(build(yaml)));
}

#[test]
fn long_and_deep_formulas_fit_the_stack_of_a_thread() {
    assert_eq!(value(&vec!["x"; 300_000].join(" + ")), 600_000.0);
    assert_eq!(value(&format!("{}x", "-".repeat(100_001))), -2.0);
    let nest = |open: &str, close: &str| {
        format!(
            "{}1{}",
            open.repeat(limits::NESTING),
            close.repeat(limits::NESTING)
        )
    };
    assert_eq!(value(&nest("(x + 1*", ")")), 401.0);
    assert_eq!(value(&nest("sqrt(", ")")), 1.0);
    assert_eq!(value(&nest("sum(", " for 1..1)")), 1.0);
}
