//! The examples in `problems/` do what their comments say.

use std::fs;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use etrsqp::etrs::Case;
use etrsqp::{ProblemFile, Solution, Solver, Status, Verdict};

/// The stated optima have nine digits, and the solver's default tolerance is 1e-8.
const TOLERANCE: f64 = 1e-7;

/// What the tests need of an iteration.
struct Step {
    verdict: Verdict,
    case: Option<Case>,
    objective: f64,
    kkt_error: f64,
}

fn example(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("problems")
        .join(name)
}

fn solve(path: &Path, settings: &[(&str, f64)]) -> (Solution, Vec<Step>) {
    let mut file = ProblemFile::read(path).unwrap();
    for (name, value) in settings {
        file.set(name, value).unwrap();
    }
    let mut problem = file.build().unwrap_or_else(|error| panic!("{error}"));
    assert!(problem.warnings().is_empty(), "{:?}", problem.warnings());
    let mut steps = Vec::new();
    let solution = Solver::new(problem.options().clone())
        .observer(|iteration| {
            steps.push(Step {
                verdict: iteration.verdict,
                case: iteration.case,
                objective: iteration.objective,
                kkt_error: iteration.kkt_error,
            });
            ControlFlow::Continue(())
        })
        .solve(&mut problem);
    (solution.unwrap(), steps)
}

/// What follows `# KEY: ` in a file.
fn stated(path: &Path, key: &str) -> Option<String> {
    let text = fs::read_to_string(path).unwrap();
    let prefix = format!("# {key}: ");
    text.lines()
        .find_map(|line| line.strip_prefix(&prefix).map(String::from))
}

fn is_close(found: f64, expected: f64) -> bool {
    (found - expected).abs() <= TOLERANCE * expected.abs().max(1.0)
}

#[test]
fn every_example_ends_as_it_states() {
    let paths = fs::read_dir(example(""))
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let paths: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|end| end == "yaml"))
        .collect();
    assert!(paths.len() >= 12);
    let mut wrong = Vec::new();
    for path in paths {
        let (
            Solution {
                status, objective, ..
            },
            _,
        ) = solve(&path, &[]);
        let is_right = match stated(&path, "Optimum") {
            Some(optimum) => {
                status == Status::Optimal && is_close(objective, optimum.parse().unwrap())
            }
            None => stated(&path, "Status").unwrap() == status.as_str(),
        };
        if !is_right {
            wrong.push(format!("{}: {status} at {objective}", path.display()));
        }
    }
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[test]
fn the_lngm_wins_the_first_step() {
    let (solution, steps) = solve(&example("lngm.yaml"), &[]);
    assert_eq!(
        (steps[1].case, steps[1].verdict),
        (Some(Case::Lngm), Verdict::Accepted)
    );
    assert!(is_close(solution.x[0], 2.0) && is_close(solution.x[1], 0.0));
}

#[test]
fn the_solver_leaves_a_saddle_that_passes_the_first_order_test() {
    let (solution, steps) = solve(&example("saddle.yaml"), &[]);
    assert_eq!(
        (steps[0].verdict, steps[0].kkt_error),
        (Verdict::Start, 0.0)
    );
    let first = steps
        .iter()
        .find(|step| step.verdict == Verdict::Accepted)
        .unwrap();
    assert!(first.objective < steps[0].objective);
    assert!(solution.curvature.unwrap().passed);
}

#[test]
fn the_multiplier_of_demand_is_the_price() {
    let (solution, _) = solve(&example("dispatch.yaml"), &[]);
    assert!(is_close(solution.multipliers[0], 26.0), "{solution:?}");
}

#[test]
fn more_board_makes_the_carton_feasible() {
    let (solution, _) = solve(&example("infeasible.yaml"), &[("board", 650.0)]);
    assert_eq!(solution.status, Status::Optimal);
}

#[cfg(feature = "cli")]
#[test]
fn the_etrs_example_is_won_by_the_lngm() {
    let path = example("etrs/lngm.yaml");
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_etrsqp"));
    let output = command
        .arg("etrs")
        .arg(&path)
        .arg("--json")
        .output()
        .unwrap();
    let report: serde_json::Value = serde_json::from_slice(&output.stdout).unwrap();
    assert_eq!(report["case"], "lngm");
    assert_eq!(report["strong_duality"], false);
    let optimum = stated(&path, "Optimum").unwrap().parse().unwrap();
    assert!(is_close(report["objective"].as_f64().unwrap(), optimum));
}
