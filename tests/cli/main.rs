//! The command line, run as a user runs it.
#![cfg(feature = "cli")]

mod check;
mod files;
mod labels;
mod process;
mod report;
mod results;
mod solve;

use std::fs;
use std::process::Command;

use serde_json::Value;
use tempfile::TempDir;

/// The point of the unit disc nearest `(2, 2)` with `y ≤ 0.6` is `(0.8, 0.6)`. There the objective
/// is 3.4, and the prices are -1.5 for the disc and -1 for the bound.
const NEAREST: &str = "
name: nearest point
parameters: {target: 2}
variables:
  x: 0
  y: {start: 0, upper: 0.6}
minimize: (x - target)^2 + (y - 2)^2
constraints:
  disc: x^2 + y^2 <= 1
  slack: x + y >= -5
";

/// Each `x[i]` ends at `min(i/n, 0.5)`.
const RAMP: &str = "
parameters: {n: 100}
variables:
  x[i in 1..n]: {start: 0, upper: 0.5}
  spare: 1
minimize: sum((x[i] - i/n)^2 for i in 1..n) + spare^2
";

/// A folder in which commands run, with a problem in `p.yaml`.
struct Folder(TempDir);

struct Ran {
    code: Option<i32>,
    out: String,
    err: String,
}

impl Folder {
    fn with(problem: &str) -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("p.yaml", problem);
        folder
    }

    fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::write(self.0.path().join(name), contents).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_etrsqp"));
        command
            .current_dir(self.0.path())
            .args(arguments.split_whitespace());
        command
    }

    fn run(&self, arguments: &str) -> Ran {
        let output = self.command(arguments).output().unwrap();
        Ran {
            code: output.status.code(),
            out: String::from_utf8(output.stdout).unwrap(),
            err: String::from_utf8(output.stderr).unwrap(),
        }
    }

    /// The JSON report of `solve p.yaml` with more flags.
    fn solve(&self, flags: &str) -> Value {
        self.run(&format!("solve p.yaml --json {flags}")).json()
    }

    /// Asserts that a command is refused with a message that holds `cause`, and prints no result.
    #[track_caller]
    fn assert_refuses(&self, arguments: &str, cause: &str) {
        let ran = self.run(arguments);
        assert!(ran.err.contains(cause), "{arguments}: {}", ran.err);
        assert_eq!((ran.code, ran.out.as_str()), (Some(2), ""), "{arguments}");
    }
}

impl Ran {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|_| panic!("no report: {}", self.err))
    }

    /// Whether a line of standard output has these words, however they are spaced.
    fn has_line(&self, words: &str) -> bool {
        let same = |line: &str| line.split_whitespace().eq(words.split_whitespace());
        self.out.lines().any(same)
    }
}

#[track_caller]
fn assert_near(found: &Value, expected: f64) {
    let near = found
        .as_f64()
        .is_some_and(|found| (found - expected).abs() < 1e-6);
    assert!(near, "{found} is not {expected}");
}
