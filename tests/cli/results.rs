//! What the command says of fits, flat results, moved starts and long solves.

use serde_json::json;

use crate::{Folder, assert_near};

#[test]
fn a_fit_has_its_errors_in_every_format() {
    let folder = Folder::with("variables: [m, idle]\nminimize: (m - 1)^2 + (m - 2)^2 + (m - 6)^2");
    let report = folder.solve("--report r.html");
    assert_eq!(report["undetermined"], json!(["idle"]));
    assert_eq!(report["fit"]["degrees_of_freedom"], 2);
    assert_near(
        &report["fit"]["standard_errors"]["m"],
        (7.0_f64 / 3.0).sqrt(),
    );
    assert!(report["fit"]["standard_errors"]["idle"].is_null());
    assert!(folder.run("solve p.yaml").has_line("m 3 1.528"));
    assert!(folder.read("r.html").contains("<td>1.528</td>"));
}

#[test]
fn only_a_start_of_the_users_own_is_warned_of() {
    for (variables, warnings) in [("[r]", 0), ("{r: 0}", 1)] {
        let report =
            Folder::with(&format!("variables: {variables}\nminimize: r^2 + 2/r")).solve("");
        assert_near(&report["objective"], 3.0);
        assert_eq!(report["warnings"].as_array().unwrap().len(), warnings);
    }
}

#[test]
fn symmetric_optima_are_listed_once() {
    let folder = Folder::with("variables: {x: 0.5}\nminimize: (x^2 - 1)^2");
    let optima = &folder.solve("--starts 20")["multi_start"]["optima"];
    assert_eq!(
        (optima.as_array().unwrap().len(), &optima[0]["count"]),
        (1, &json!(20))
    );
    assert_near(&optima[0]["other_points"][0]["x"], -1.0);
}

#[test]
fn a_long_solve_prints_a_short_table() {
    let folder = Folder::with(
        "variables: {x: -30, y: 900}\nminimize: 1e9*(y - sin(9*x))^2 + (x - 99)^2 + x",
    );
    let rows = |flags: &str| {
        folder
            .run(&format!("solve p.yaml --max-iterations 555 {flags}"))
            .err
    };
    let (short, whole) = (rows(""), rows("--log"));
    assert!(short.lines().count() < 130 && whole.lines().count() > 555);
    assert_eq!(
        short.trim_end().lines().last(),
        whole.trim_end().lines().last()
    );
}

#[test]
fn json_tells_a_violated_constraint_from_one_that_holds() {
    let folder =
        Folder::with("variables: {x: {upper: 1}, y: 0}\nconstraints: {far: x >= 3, met: y == 2}");
    let report = folder.solve("");
    let state = |row: &serde_json::Value| json!([row["active"], row["violated"]]);
    assert_eq!(state(&report["constraints"]["far"]), json!(["lower", true]));
    assert_eq!(
        state(&report["constraints"]["met"]),
        json!(["equality", false])
    );
    assert_eq!(state(&report["bounds"]["x"]), json!(["upper", false]));
}

#[test]
fn the_rounding_in_a_huge_row_does_not_make_an_optimum_violated() {
    let report =
        Folder::with("variables: {x: 1}\nconstraints: {huge: 1e9*(x^2 - 2) == 0}").solve("");
    let row = &report["constraints"]["huge"];
    assert_eq!(report["status"], "optimal");
    assert!(row["value"].as_f64().unwrap().abs() > 1e-7, "{row}");
    assert_eq!(row["violated"], false);
}

#[test]
fn sensitivities_are_printed_and_written() {
    let folder = Folder::with(
        "
parameters: {aim: [2, 0], cap: 1}
variables: {x: {upper: cap}, y: {start: 1, lower: 0}}
minimize: (x - aim[1])^2 + (y - aim[2])^2
report: {twice: 2*x + cap}",
    );
    let flags = "solve p.yaml -q --sensitivity cap --sensitivity aim";
    let result = folder.run(&format!("{flags} --json")).json();
    let by_cap = &result["sensitivity"]["cap"];
    assert_eq!(by_cap["differentiability"], "two_sided");
    assert_eq!(
        [
            &by_cap["objective"],
            &by_cap["variables"]["x"],
            &by_cap["report"]["twice"]
        ],
        [-2.0, 1.0, 3.0]
    );
    assert_eq!(
        result["sensitivity"]["aim[2]"]["differentiability"],
        "one_sided"
    );
    assert!(result["seconds"]["analysis"].as_f64().unwrap() > 0.0);
    let text = folder.run(flags).out;
    assert!(
        text.contains("by cap   by aim[1]   by aim[2]") && text.contains("aim[2] are one-sided"),
        "{text}"
    );
    let mistyped = folder.run("solve p.yaml --sensitivity cop");
    assert!(
        mistyped.code == Some(2) && mistyped.err.contains("did you mean `cap`"),
        "{}",
        mistyped.err
    );
}

#[test]
fn rate_constants_under_discretized_dynamics_have_the_errors_of_the_eliminated_model() {
    let with = |model: &str| {
        let head = "
parameters:
  n: 400
  seen[j in 1..10]: 2*(exp(-0.2*j) - exp(-0.4*j)) + 0.01*sin(7*j)
minimize: sum((b[j*n/10] - seen[j])^2 for j in 1..10)";
        Folder::with(&format!("{head}{model}"))
    };
    let constrained = with(
        "
variables: {'a[i in 0..n]': 1, 'b[i in 0..n]': 0, k1: 1, k2: 0.5}
constraints:
  a0: a[0] == 1
  b0: b[0] == 0
  da[i in 1..n]: a[i] == a[i-1] - 2/n*k1*a[i-1]
  db[i in 1..n]: b[i] == b[i-1] + 2/n*(k1*a[i-1] - k2*b[i-1])",
    );
    let eliminated = with(
        "
variables: {k1: 1, k2: 0.5}
let:
  a[i in 0..n]: 1 if i == 0 else a[i-1] - 2/n*k1*a[i-1]
  b[i in 0..n]: 0 if i == 0 else b[i-1] + 2/n*(k1*a[i-1] - k2*b[i-1])",
    );
    let [found, expected] = [&constrained, &eliminated].map(|it| it.solve("")["fit"].take());
    assert_eq!(
        [
            &found["degrees_of_freedom"],
            &found["standard_errors"]["a[0]"]
        ],
        [8.0, 0.0]
    );
    for name in ["k1", "k2"] {
        assert_near(
            &found["standard_errors"][name],
            expected["standard_errors"][name].as_f64().unwrap(),
        );
    }
    let text = constrained.run("solve p.yaml -q").out;
    assert!(
        text.contains("Fit of 10 residuals with 8 degrees")
            && text.contains("and 802 variables more"),
        "{text}"
    );
}
