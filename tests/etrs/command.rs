//! `etrsqp etrs`.

use std::process::Command;

use serde_json::{Value, json};

use crate::{METHODS, assert_close};

const HARD_CASE: &str = "A: [[-1, 0], [0, 1]]\na: [0, 1]\nb: [1, 0]\nbeta: 0.5\ndelta: 4\n";

/// The exit code, standard output and standard error.
fn run(text: &str, flags: &[&str]) -> (i32, String, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("etrs.yaml"), text).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_etrsqp"));
    command.current_dir(&folder).args(["etrs", "etrs.yaml"]);
    let output = command.args(flags).output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    (output.status.code().unwrap(), out, err)
}

fn report(text: &str, flags: &[&str]) -> (i32, Value) {
    let (code, out, _) = run(text, &[flags, &["--json"]].concat());
    (code, serde_json::from_str(&out).unwrap())
}

#[test]
fn the_report_has_every_field() {
    for method in METHODS {
        let (code, report) = report(HARD_CASE, &["--method", method.as_str()]);
        let words = ["status", "case", "strong_duality"].map(|key| &report[key]);
        assert_eq!((code, json!(words)), (0, json!(["optimal", "trs", true])));
        let number = |path: &str| report.pointer(path).unwrap().as_f64().unwrap();
        for (path, expected) in [
            ("/objective", -4.5),
            ("/x/1", -0.5),
            ("/multipliers/ball", 1.0),
            ("/multipliers/linear", 0.0),
            ("/kkt1", 0.0),
            ("/kkt2", 0.0),
        ] {
            assert_close(&[number(path)], &[expected], 1e-10);
        }
        assert_eq!(number("/products") > 0.0, method.as_str() == "krylov");
        assert!(number("/seconds/load") > 0.0 && number("/seconds/solve") > 0.0);
    }
}

#[test]
fn a_person_reads_the_verdict_first() {
    let (code, out, err) = run(HARD_CASE, &[]);
    assert_eq!((code, &err[..]), (0, ""));
    assert!(out.starts_with("optimal\n") && out.contains("objective     -4.5\n"));
    assert!(out.contains("x[1]   -1.936491673\n"), "{out}");
}

#[test]
fn a_file_may_scale_the_norm() {
    let (_, report) = report("A: [[-1]]\na: [1]\nB: [[4]]\ndelta: 1\n", &[]);
    assert_eq!(report["x"], json!([-0.5]));
}

#[test]
fn other_endings_claim_nothing_and_exit_with_one() {
    let infeasible = HARD_CASE.replace("0.5", "-3");
    let hurried = ["--method", "krylov", "--time-limit", "0"];
    let short = ["--method", "krylov", "--max-iterations", "1"];
    for (text, flags, status) in [
        (&infeasible[..], &[][..], "infeasible"),
        (HARD_CASE, &hurried, "time_limit"),
        (HARD_CASE, &short, "iteration_limit"),
    ] {
        let (code, report) = report(text, flags);
        assert_eq!((code, &report["status"]), (1, &json!(status)));
        assert!(report["strong_duality"].is_null() && report["x"][1].is_f64());
    }
}

#[test]
fn bad_input_exits_with_two() {
    let indefinite = format!("{HARD_CASE}B: [[1, 0], [0, -1]]\n");
    for (text, flags, message) in [
        (&HARD_CASE.replace("4", "-4")[..], &[][..], "etrs.yaml:5:8"),
        (&indefinite, &[], "`B` must be positive definite"),
        (HARD_CASE, &["--tolerance", "0"], "`tolerance` must lie"),
        (HARD_CASE, &["--method", "newton"], "pencil"),
    ] {
        let (code, out, err) = run(text, flags);
        assert_eq!((code, &out[..]), (2, ""));
        assert!(err.contains(message), "{err}");
    }
}
