//! One solve of each kind, for a WebAssembly host to call. Each returns its error, which is infinite
//! unless it ends as it should.

use std::time::Duration;

use etrsqp::etrs::{self, Class, Method};
use etrsqp::{MultiStart, Options, Problem, ProblemFile, Program, Solution, Solver, Status};

fn error(solution: &Solution, objective: f64) -> f64 {
    match solution.status {
        Status::Optimal => (solution.objective / objective - 1.0).abs(),
        _ => f64::INFINITY,
    }
}

fn file(text: &str) -> impl Problem + Clone + Sync {
    ProblemFile::parse(text).unwrap().build().unwrap()
}

const WELLS: &str =
    "{variables: {x: {start: -1, lower: -2, upper: 2}}, minimize: (x^2 - 1)^2 + x^3/3 - x}";

#[unsafe(no_mangle)]
extern "C" fn closures() -> f64 {
    let mut problem = Program::builder(&[1.0, 0.0])
        .minimize(|x| x[0] + x[1])
        .constraint(|x| x[0] * x[0] + x[1] * x[1], ..=2.0)
        .build()
        .unwrap();
    error(&etrsqp::solve(&mut problem).unwrap(), -2.0)
}

#[unsafe(no_mangle)]
extern "C" fn sparse_with_kinks() -> f64 {
    let text = "
        variables:
          x[i in 1..500]: 2
        minimize: sum(abs(x[i] - 3) for i in 1..500)
        constraints:
          pair[i in 1..499]: x[i]^2 + x[i + 1]^2 <= 2";
    error(&etrsqp::solve(&mut file(text)).unwrap(), 1000.0)
}

#[unsafe(no_mangle)]
extern "C" fn several_starts() -> f64 {
    let found = MultiStart::new(8).solve(&file(WELLS)).unwrap();
    error(&found.best, -2.0 / 3.0)
}

#[unsafe(no_mangle)]
extern "C" fn etrs_by_two_methods() -> f64 {
    let instance = Class::II.generate(40, 0.1, 1).unwrap();
    let [first, second] = [Method::Pencil, Method::Krylov].map(|method| {
        let mut options = etrs::Options::default();
        options.method = method;
        instance.problem().solve_with(&options).unwrap().objective
    });
    (first / second - 1.0).abs()
}

#[unsafe(no_mangle)]
extern "C" fn a_time_limit_is_refused() -> f64 {
    let mut options = Options::default();
    options.time_limit = Some(Duration::from_secs(1));
    match Solver::new(options).solve(&mut file(WELLS)) {
        Err(error) if error.to_string().contains("needs a clock") => 0.0,
        _ => f64::INFINITY,
    }
}
