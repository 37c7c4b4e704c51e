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
