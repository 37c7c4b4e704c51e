//! Signals and pipes.

use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};

use crate::{Folder, NEAREST};

#[test]
fn closed_pipes_change_neither_the_exit_code_nor_the_files() {
    let folder = Folder::with(NEAREST);
    for arguments in [
        "solve p.yaml -o r.csv",
        "solve p.yaml --json --log",
        "check p.yaml",
        "--help",
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let mut command = folder.command(arguments);
        let status = command
            .stdout(writer.try_clone().unwrap())
            .stderr(writer)
            .status();
        assert_eq!(status.unwrap().code(), Some(0), "{arguments}");
    }
    assert!(folder.read("r.csv").contains("optimal"));
}

#[cfg(unix)]
#[test]
fn ctrl_c_reports_the_best_point_so_far() {
    // This valley takes thousands of steps, whose rows overfill the pipe: the solve cannot end
    // before the test reads on.
    let folder = Folder::with(
        "variables: {'x[i in 1..2000]': -1.2}\n\
         minimize: sum(100*(x[i+1] - x[i]^2)^2 + (1 - x[i])^2 for i in 1..1999)",
    );
    let mut command = folder.command("solve p.yaml --json --log -o r.json");
    let mut child = command
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
    assert!(log.nth(3).is_some());
    let signal = Command::new("sh")
        .args(["-c", &format!("kill -INT {}", child.id())])
        .status();
    assert!(signal.unwrap().success());
    log.for_each(drop);

    assert_eq!(child.wait().unwrap().code(), Some(1));
    let report: serde_json::Value = serde_json::from_str(&folder.read("r.json")).unwrap();
    assert_eq!(report["status"], "interrupted");
    assert!(report["objective"].is_number() && report["variables"]["x[2000]"].is_number());
}

#[cfg(target_os = "linux")]
#[test]
fn factors_that_do_not_fit_in_memory_are_an_error_with_advice() {
    let folder = Folder::with(
        "
parameters: {n: 20000}
variables:
  x[i in 1..n]: {lower: 0}
minimize: sum(x[i] for i in 1..n)
constraints:
  cover[i in 1..n]: x[i] + x[mod(7919*i, n) + 1] + x[mod(i*i, n) + 1] + x[mod(31*i*i + 17*i, n) + 1] + x[mod(1009*i + 5, n) + 1] >= 1",
    );
    let output = Command::new("sh")
        .args(["-c", "ulimit -v 500000 && exec \"$0\" solve p.yaml"])
        .arg(env!("CARGO_BIN_EXE_etrsqp"))
        .current_dir(folder.0.path())
        .output()
        .unwrap();
    let message = String::from_utf8_lossy(&output.stderr);
    assert!(
        message.contains("more memory") && message.contains("Try"),
        "{message}"
    );
    assert_eq!(output.status.code(), Some(2));
}

#[test]
fn threads_are_counted_from_one() {
    let folder = Folder::with(&format!("{NEAREST}\noptions: {{threads: 3}}"));
    assert_eq!(folder.solve("--threads 1 --starts 3")["status"], "optimal");
    folder.assert_refuses("solve p.yaml --threads 0", "1 or more");
    Folder::with(&format!("{NEAREST}\noptions: {{threads: 0}}"))
        .assert_refuses("solve p.yaml", "1 or more");
}
