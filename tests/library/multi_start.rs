//! Multi-start.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use etrsqp::{Minima, MultiStart, Options, Program, Status};

use crate::assert_close;

/// Himmelblau's function has four minima, all of value zero.
fn himmelblau() -> Program<'static> {
    let builder = Program::builder(&[0.0, 0.0])
        .bounds(-5.0..=5.0)
        .minimize(|x| (x[0] * x[0] + x[1] - 11.0).powi(2) + (x[0] + x[1] * x[1] - 7.0).powi(2));
    builder.build().unwrap()
}

fn points(found: &Minima) -> Vec<(Vec<f64>, usize)> {
    let minima = found.minima.iter();
    minima
        .map(|minimum| (minimum.solution.x.clone(), minimum.count))
        .collect()
}

#[test]
fn minima_of_equal_value_are_told_apart() {
    let found = MultiStart::new(60).solve(&himmelblau()).unwrap();
    let mut firsts: Vec<_> = points(&found).iter().map(|point| point.0[0]).collect();
    firsts.sort_by(f64::total_cmp);
    assert_close(&firsts, &[-3.779_310, -2.805_118, 3.0, 3.584_428], 1e-6);
    assert_eq!(
        points(&found).iter().map(|point| point.1).sum::<usize>(),
        60
    );
    assert_eq!(found.best, found.minima[0].solution);
}

#[test]
fn the_result_depends_on_the_seed_and_not_on_the_threads() {
    let search = |threads, seed| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        points(
            &pool
                .install(|| MultiStart::new(70).seed(seed).solve(&himmelblau()))
                .unwrap(),
        )
    };
    assert_eq!(search(1, 5), search(3, 5));
    assert_ne!(search(1, 5), search(1, 6));
}

#[test]
fn a_flat_minimum_is_listed_once() {
    let problem = Program::builder(&[1.0])
        .minimize(|x| x[0].powi(4))
        .build()
        .unwrap();
    assert_eq!(MultiStart::new(20).solve(&problem).unwrap().minima.len(), 1);
}

#[test]
fn a_maximization_lists_the_highest_first() {
    let builder = Program::builder(&[-0.5])
        .bounds(-1.0..=2.0)
        .maximize(|x| x[0] * x[0]);
    let found = MultiStart::new(20)
        .solve(&builder.build().unwrap())
        .unwrap();
    let values: Vec<_> = found
        .minima
        .iter()
        .map(|minimum| minimum.solution.objective)
        .collect();
    assert_close(&values, &[4.0, 1.0], 1e-9);
    assert_close(&found.best.x, &[2.0], 1e-9);
}

#[test]
fn an_unbounded_solve_outranks_a_local_minimum() {
    let builder = Program::builder(&[1.0]).minimize(|x| x[0].powi(3) - 3.0 * x[0]);
    let found = MultiStart::new(30)
        .solve(&builder.build().unwrap())
        .unwrap();
    assert_eq!(
        (found.best.status, found.minima.len()),
        (Status::Unbounded, 1)
    );
}

#[test]
fn an_infeasible_problem_has_no_minima() {
    let builder = Program::builder(&[1.0]).constraint(|x| x[0] * x[0], ..=-1.0);
    let found = MultiStart::new(5).solve(&builder.build().unwrap()).unwrap();
    assert_eq!(
        (found.best.status, found.minima.len()),
        (Status::Infeasible, 0)
    );
}

#[test]
fn a_limit_or_an_interrupt_ends_the_whole_search() {
    let mut options = Options::default();
    options.time_limit = Some(Duration::ZERO);
    let found = MultiStart::new(usize::MAX)
        .options(options)
        .solve(&himmelblau())
        .unwrap();
    assert_eq!(found.statuses, [Status::TimeLimit]);

    let flag = Arc::new(AtomicBool::new(false));
    let search = MultiStart::new(usize::MAX).interrupt(Arc::clone(&flag));
    let found = search
        .observer(|_| flag.store(true, Relaxed))
        .solve(&himmelblau())
        .unwrap();
    assert_eq!(found.best.status, Status::Optimal);
}

#[test]
fn no_start_is_an_error() {
    let error = MultiStart::new(0).solve(&himmelblau()).unwrap_err();
    assert_eq!(error.to_string(), "`starts` must be at least 1");
}
