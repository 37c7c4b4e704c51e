//! `etrsqp check`.

use serde_json::json;

use crate::{Folder, NEAREST, assert_near};

#[test]
fn a_sound_problem_is_described_without_findings() {
    let folder = Folder::with(NEAREST);
    let ran = folder.run("check p.yaml");
    assert_eq!(ran.code, Some(0));
    assert!(
        ran.has_line("variables 2 (1 free, 1 bounded, 0 fixed)"),
        "{}",
        ran.out
    );
    assert!(
        ran.has_line("at the start objective 8; feasible"),
        "{}",
        ran.out
    );

    let report = folder.run("check p.yaml --json --set target=3").json();
    assert_eq!(
        report["nonzeros"],
        json!({"jacobian": 4, "hessian": 2, "outer_products": 0})
    );
    assert_eq!(report["findings"], json!([]));
    assert_near(&report["start"]["objective"], 13.0);
}

#[test]
fn suspicious_parts_are_named() {
    let folder = Folder::with(
        "variables: {x: 1, y: 1, idle: 1, out: {start: 5, upper: 2}}\nminimize: x + y + out\n\
         constraints: {steep: 1e9*x >= 0, short: y >= 4}",
    );
    let report = folder.run("check p.yaml --json").json();
    assert_eq!(report["unused_variables"], json!(["idle"]));
    assert_eq!(report["start"]["most_violated"], "short");
    assert_near(&report["start"]["violation"], 0.75);
    let text = folder.run("check p.yaml").out;
    for finding in [
        "no formula: idle",
        "moved inside: out",
        "to 1e9 (steep)",
        "to 1e9 (x)",
    ] {
        assert!(text.contains(finding), "{finding}\n{text}");
    }
}

#[test]
fn an_undefined_start_is_a_finding_and_a_mistake_is_an_error() {
    let folder = Folder::with("variables: {x: -1}\nminimize: log(x)");
    let ran = folder.run("check p.yaml");
    assert!(
        ran.code == Some(0) && ran.out.contains("Undefined at the start"),
        "{}",
        ran.out
    );
    Folder::with("variables: [x]\nminimize: 2x").assert_refuses("check p.yaml", "p.yaml:2:");
}

#[test]
fn a_start_that_shows_no_way_is_a_finding() {
    let folder = Folder::with("variables: [x, y, z]\nmaximize: x*y*z\nconstraints: [x*y <= 1]");
    assert!(folder.run("check p.yaml").out.contains("zero at the start"));
}
