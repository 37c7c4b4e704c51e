//! `etrsqp solve`: results, settings and exit codes.

use serde_json::{Value, json};

use crate::{Folder, NEAREST, RAMP, assert_near};

#[test]
fn the_json_report_has_values_prices_and_tests() {
    let ran = Folder::with(NEAREST).run("solve p.yaml --json");
    assert_eq!((ran.code, ran.err.as_str()), (Some(0), ""));
    let report = ran.json();
    for (path, expected) in [
        ("/objective", 3.4),
        ("/violation", 0.0),
        ("/kkt_error", 0.0),
        ("/variables/x", 0.8),
        ("/variables/y", 0.6),
        ("/bounds/y/multiplier", -1.0),
        ("/constraints/disc/value", 1.0),
        ("/constraints/disc/multiplier", -1.5),
        ("/constraints/slack/multiplier", 0.0),
    ] {
        assert_near(report.pointer(path).unwrap(), expected);
    }
    for (path, expected) in [
        ("/format_version", json!(1)),
        ("/name", json!("nearest point")),
        ("/status", json!("optimal")),
        ("/second_order/passed", json!(true)),
        ("/bounds/y/active", json!("upper")),
        ("/constraints/disc/active", json!("upper")),
        ("/constraints/disc/lower", Value::Null),
        ("/constraints/slack/active", Value::Null),
    ] {
        assert_eq!(report.pointer(path), Some(&expected), "{path}");
    }
    for path in [
        "/iterations",
        "/evaluations/functions",
        "/seconds/load",
        "/seconds/solve",
    ] {
        assert!(
            report.pointer(path).and_then(Value::as_f64) > Some(0.0),
            "{path}"
        );
    }
    assert_eq!(report["bounds"].get("x"), None);
}

#[test]
fn a_person_gets_a_readable_result_and_the_table_apart() {
    let folder = Folder::with(NEAREST);
    let ran = folder.run("solve p.yaml --tolerance 1e-11");
    for line in [
        "nearest point: optimal",
        "objective 3.4",
        "y 0.6 <= 0.6 upper -1",
        "disc 1 <= 1 upper -1.5",
    ] {
        assert!(ran.has_line(line), "{line}\n{}", ran.out);
    }
    assert!(ran.err.contains("eTRS case") && !ran.out.contains("eTRS case"));
    assert_eq!(folder.run("solve p.yaml --quiet").err, "");

    let logged = folder.run("solve p.yaml --json --log");
    let rows = logged.err.trim_end().lines().count();
    assert_eq!(logged.json()["iterations"], rows - 2);
}

#[test]
fn a_large_result_is_summarized() {
    let ran = Folder::with(RAMP).run("solve p.yaml --set n=501");
    assert!(ran.out.lines().count() < 20, "{}", ran.out);
    assert!(
        ran.out.contains("x[...] (501)") && ran.out.contains("251 of 501"),
        "{}",
        ran.out
    );
    assert!(ran.out.contains("spare") && ran.out.contains("This is a summary"));

    let names: Vec<_> = (0..45).map(|index| format!("v{index}")).collect();
    let plain = format!(
        "variables: [{}]\nminimize: {}^2",
        names.join(", "),
        names.join("^2 + ")
    );
    assert!(
        Folder::with(&plain)
            .run("solve p.yaml")
            .has_line("and 15 variables more")
    );
}

#[test]
fn flags_override_the_file() {
    let folder = Folder::with(&format!("{NEAREST}options: {{max_iterations: 1}}"));
    let limited = folder.run("solve p.yaml --json");
    assert_eq!(
        (limited.code, &limited.json()["status"]),
        (Some(1), &json!("iteration_limit"))
    );

    let solve = |flags: &str| folder.solve(&format!("--max-iterations 99 {flags}"));
    assert_near(&solve("--set target=1/2")["variables"]["x"], 0.5);
    assert_eq!(solve("--time-limit 0")["status"], "time_limit");
    assert_eq!(solve("--time-limit inf")["status"], "optimal");
    let quasi_newton = solve("--hessian SR1");
    assert_near(&quasi_newton["objective"], 3.4);
    assert_eq!(quasi_newton["second_order"], Value::Null);
    assert_eq!(quasi_newton["evaluations"]["hessians"], 0);
    for route in ["dense", "sparse", "matrix-free"] {
        assert_near(&solve(&format!("--route {route}"))["objective"], 3.4);
    }
}

#[test]
fn every_ending_has_a_whole_report_in_every_format() {
    for (problem, status) in [
        (
            "minimize: x + y\nconstraints: [x^2 + y^2 <= -1]",
            "infeasible",
        ),
        ("minimize: x + y\nconstraints: [x <= y]", "unbounded"),
        (
            "minimize: log(-1 - x^2)\nconstraints: [x <= y]",
            "evaluation_error",
        ),
    ] {
        let folder = Folder::with(&format!("variables: [x, y]\n{problem}"));
        let ran = folder.run("solve p.yaml -o r.json -o r.csv --report r.html");
        assert_eq!(ran.code, Some(1), "{}", ran.err);
        let report: Value = serde_json::from_str(&folder.read("r.json")).unwrap();
        assert_eq!(report["status"], status);
        assert_eq!(report["objective"].is_null(), status == "evaluation_error");
        assert!(report["variables"]["y"].is_number());
        assert_eq!(ran.out.contains(" violated"), status == "infeasible");
        assert_eq!(ran.err.matches("eTRS case").count(), 1);
        for text in [ran.out, folder.read("r.csv"), folder.read("r.html")] {
            assert!(text.contains(status) && !text.contains("NaN"), "{text}");
        }
    }
}

#[test]
fn multi_start_lists_the_optima_and_repeats() {
    let folder = Folder::with(
        "variables: {x: {start: 1, lower: -2, upper: 2}}\nminimize: (x^2 - 1)^2 + x/4",
    );
    let report = folder.solve("--starts 20 --seed 3");
    let search = &report["multi_start"];
    assert!(report["variables"]["x"].as_f64().unwrap() < 0.0);
    assert_eq!(search["optima"].as_array().unwrap().len(), 2);
    assert_eq!(search["optima"][0]["objective"], report["objective"]);
    assert_eq!(search["statuses"], json!({"optimal": 20}));
    assert_eq!(&folder.solve("--starts 20 --seed 3")["multi_start"], search);

    let ran = folder.run("solve p.yaml --starts 20 --report r.html");
    assert!(ran.has_line("2 distinct local optima from 20 starts with seed 0 (20 optimal)"));
    assert!(folder.read("r.html").contains("Convergence"));
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let folder = Folder::with(NEAREST);
    folder.write("typo.yaml", "variables: [speed]\nminimize: sped^2\n");
    for (arguments, cause) in [
        ("solve typo.yaml --json", "typo.yaml:2:11"),
        ("solve absent.yaml", "absent.yaml"),
        ("solve p.yaml --set target", "NAME=VALUE"),
        ("solve p.yaml --set targit=1", "target"),
        ("solve p.yaml --tolerance -1e-3", "between 0 and 1"),
        ("solve p.yaml --tolerance nan", "between 0 and 1"),
        ("solve p.yaml --time-limit -1", "number of seconds"),
        ("solve p.yaml --max-iterations -1", "--max-iterations"),
        ("solve p.yaml --hessian newton", "auto, exact, sr1"),
        ("solve p.yaml --starts 0", "at least 1"),
        ("solve p.yaml --seed 1", "--starts"),
        ("p.yaml", "`etrsqp solve p.yaml`"),
        ("slove p.yaml", "solve"),
        ("", "Usage"),
    ] {
        folder.assert_refuses(arguments, cause);
    }
}

#[test]
fn the_version_and_the_help_go_to_standard_output() {
    let folder = Folder::with("");
    for flag in ["-v", "-V", "--version"] {
        let ran = folder.run(flag);
        assert!(
            ran.code == Some(0) && ran.out.contains(env!("CARGO_PKG_VERSION")),
            "{flag}"
        );
    }
    let manual = include_str!("../../docs/command-line.md");
    for command in ["solve", "check", "etrs"] {
        let help = folder.run(&format!("{command} --help")).out;
        let words = help.split(|c: char| !c.is_alphabetic() && c != '-');
        let flags: Vec<_> = words.filter(|word| word.starts_with("--")).collect();
        assert!(flags.contains(&"--json"));
        for flag in flags {
            assert!(manual.contains(flag), "{flag} is not in the manual");
        }
    }
}
