//! Built-in functions, a file's own, conditions, and the report.

use std::f64::consts::LN_2;

use super::{assert_refused, build, reported, snapshot};
use crate::problem::Problem;

const PREAMBLE: &str =
    "parameters: {v: [3, 4, 12], k: [0, 1, 3]}\nvariables:\n  x: 0.5\n  y[i in 0..2]: i\n";

#[test]
fn each_name_leads_to_its_function() {
    for (formula, expected) in [
        ("erf(x)", 0.520_499_877_813_046_5),
        ("erfc(x)", 0.479_500_122_186_953_5),
        ("normcdf(x)", 0.691_462_461_274_013_1),
        ("lgamma(x)", 0.5 * std::f64::consts::PI.ln()),
        ("log1p(2*x) + expm1(x)", LN_2 + 0.5_f64.exp() - 1.0),
        ("log2(x) + cbrt(-16*x)", -3.0),
        (
            "hypot(6*x, 4) + norm(v) + norm(y[i]*x for i in [0, 2])",
            19.0,
        ),
        ("sign(-x) + signpow(-8*x, 1.5)", -9.0),
        ("logistic(x)", 1.0 / (1.0 + (-0.5_f64).exp())),
        ("logsumexp(2000*x, 1000)", 1000.0 + LN_2),
        ("xlogx(x)", -0.5 * LN_2),
        ("interp(4*x, k, v) + interp(9, k, v)", 20.0),
        ("spline(2*x, k, v) + spline(x, k, k)", 4.5),
        ("sum(y) + mean(y) + prod(v) + min(v) + max(y)", 153.0),
        ("dot(v, y) + mean(i for i in 0..10 by 4)", 32.0),
        ("floor(3*x) + ceil(x) + round(5*x)", 5.0),
        ("7%*100*x + 2.5 %", 3.525),
        ("1 if x > 1 or not 0 < x <= 0.5 else log(x)", -LN_2),
        ("sum(w for w in v if w not in [4] and w in v)", 15.0),
    ] {
        let found = snapshot(build(&format!("{PREAMBLE}minimize: {formula}"))).objective;
        assert!(
            (found - expected).abs() <= 1e-14 * expected.abs(),
            "{formula}: {found}"
        );
    }
}

#[test]
fn a_condition_on_a_variable_follows_it() {
    let text = "variables: [x]\nlet: {a: '0 if stop > 0 else a', stop: 1}\nminimize: a + (sqrt(x) if x > 0 else -x)";
    let mut problem = build(text).unwrap();
    assert_eq!(
        [4.0, -3.0].map(|x| problem.values(&[x], &mut []).unwrap()),
        [2.0, 3.0]
    );
}

#[test]
fn functions_and_parameters_come_in_any_order() {
    let text = "sets: {S: [a, b]}\nparameters:\n  h: half(n)\n  w[s in S]: h if s == 'a' else n\n  n: 6\n  i: len(g)\n  g[j in 1..2]: j\n\
                variables:\n  x[S]: half(i)\nlet:\n  cost(s, n): sign(w[s])*x[s]*n\n  sign(t): t + 1\n  half(t): t/2\n  \
                upto(m, t): sum(t^k for k in 1..m)\nreport:\n  c[s in S]: cost(s, 10)\n  u: upto(3, 2*x['a']) + c['a']";
    assert_eq!(reported(build(text)), "c[a] = 40, c[b] = 70, u = 54");
}

#[test]
fn an_index_is_no_use_of_the_parameter_that_it_hides() {
    let text = "parameters:\n  g[i in 1..2]: i\n  i: len(g)\nvariables: {x: i}\nminimize: x";
    assert_eq!(snapshot(build(text)).objective, 2.0);
}

#[test]
fn new_words_are_still_free_as_names() {
    let text = "parameters: {by: 2, not: 3, norm: [4], present: 5}\nvariables: [x]\n\
                report: {r: 'sum(not - 1 for i in by..by by by if not - by == 1) + norm(norm) + present'}";
    assert_eq!(reported(build(text)), "r = 11");
}

#[test]
fn a_report_takes_names_families_and_what_is_undefined() {
    let text = format!(
        "{PREAMBLE}let: {{a: 2*x}}\nreport:\n  - a\n  - x + 1\n  - y:\n  - x: 4*x\n  - bad: sqrt(-x)"
    );
    assert_eq!(
        reported(build(&text)),
        "a = 1, x + 1 = 1.5, y[0] = 0, y[1] = 1, y[2] = 2, x = 2, bad = NaN"
    );
    assert_eq!(build(&text).unwrap().report_families()[0].positions(), 2..5);
}

#[test]
fn mistakes_get_a_hint_that_helps() {
    let cases: [(&str, &[&str]); 18] = [
        ("minimize: ▶erff(x)", &["did you mean `erf`?"]),
        ("minimize: ▶besselj(x)", &["under `let`", "erf, erfc"]),
        ("minimize: ▶sigmoid(x)", &["`logistic`"]),
        ("minimize: ▶y(1)", &["`y[…]`"]),
        ("minimize: ▶total(y[i] for i in 0..2)", &["`sum`"]),
        ("minimize: 5 ▶% 2", &["mod(a, b)"]),
        ("minimize: interp(x, v, ▶y)", &["a table must be constant"]),
        ("minimize: ▶mean(x for i in 1..0)", &["no values"]),
        ("minimize: sum(x for i in 1..2 by ▶0)", &["cannot be 0"]),
        (
            "let:\n  f(t): g(t)\n  g(t): x*▶f(t)",
            &["depends on itself"],
        ),
        ("let:\n  f(t): y[t]\nminimize: f(▶x)", &["must be constant"]),
        ("let:\n  f(t): t\nminimize: ▶f(1, 2)", &["takes 1 argument"]),
        (
            "  z: {upper: ▶f(1)}\nlet:\n  f(t): x*t",
            &["must be constant"],
        ),
        ("minimize: ▶r\nreport: {r: x}", &["unknown name `r`"]),
        ("  n: {lower: 0, ▶integer: true}", &["no integer variables"]),
        ("  n: {▶type: binary}", &["no integer variables"]),
        ("  n: ▶integer", &["no integer variables"]),
        ("▶integers: [x]", &["no integer variables"]),
    ];
    for (marked, words) in cases {
        assert_refused(&format!("{PREAMBLE}{marked}"), words, build);
    }
    assert_refused(
        "variables: [x]\nparameters: {v: [1, 3, 2]}\nminimize: ▶interp(x, v, v)",
        &["2 follows 3"],
        build,
    );
}

#[test]
fn functions_cannot_get_around_the_limits() {
    let chain = |count: usize, body: &str| {
        let link = |level: usize| {
            format!(
                "  f{}(t): {}\n",
                level + 1,
                body.replace("f(", &format!("f{level}("))
            )
        };
        format!(
            "variables: [x]\nlet:\n  f0(t): t\n{}",
            (0..count).map(link).collect::<String>()
        )
    };
    for text in [
        chain(60, "f(t) + f(t + 1)") + "minimize: f60(x)",
        chain(60, "f(t) + f(t + 1)") + "parameters: {p: f60(1)}",
        chain(5000, "f(t)"),
        chain(1, "sum(t for i in 1..1e9)") + "minimize: f1(x)",
    ] {
        assert!(build(&text).unwrap_err().message().contains("limit"));
    }
    assert_eq!(
        snapshot(build(&(chain(190, "f(t)") + "minimize: f190(x + 1)"))).objective,
        1.0
    );
}
