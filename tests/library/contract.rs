//! What the `Problem` trait and `Solver` promise to their callers.

use std::ops::ControlFlow;

use etrsqp::{
    EvaluationError, HessianMode, Options, Problem, Program, Route, Solver, Status, Structure,
    Variable, WarmStart,
};

use crate::assert_close;

/// Minimizes `Σ (xᵢ − i)⁴ + xᵢ²` with `Σ xᵢ ≤ 2` and `x ≥ 0`. It asserts what the solver promises,
/// and spoils the output of call number `spoiled`.
struct Watched {
    structure: Structure,
    calls: usize,
    spoiled: Option<(usize, Fault)>,
}

#[derive(Clone, Copy, Debug)]
enum Fault {
    Fails,
    Writes(f64),
}

const SIZE: usize = 4;

fn first_order() -> Structure {
    Structure::new([Variable::new(5.0).at_least(0.0); SIZE])
        .constraints([(f64::NEG_INFINITY, 2.0)])
        .jacobian((0..SIZE).map(|column| (0, column)))
}

fn structures() -> [Structure; 3] {
    let diagonal = (0..SIZE).map(|index| (index, index));
    [
        first_order().hessian(diagonal),
        first_order().hessian_products(),
        first_order(),
    ]
}

fn curvature(x: &[f64], index: usize) -> f64 {
    12.0 * (x[index] - index as f64).powi(2) + 2.0
}

impl Watched {
    fn new(structure: Structure) -> Self {
        Self {
            structure,
            calls: 0,
            spoiled: None,
        }
    }

    fn fill(
        &mut self,
        x: &[f64],
        output: &mut [f64],
        entry: impl Fn(usize) -> f64,
    ) -> Result<(), EvaluationError> {
        assert!(x.iter().all(|x| (0.0..f64::INFINITY).contains(x)), "{x:?}");
        for (index, slot) in output.iter_mut().enumerate() {
            assert_eq!(*slot, 0.0);
            *slot = entry(index);
        }
        self.calls += 1;
        match self.spoiled.filter(|spoiled| spoiled.0 == self.calls) {
            Some((_, Fault::Fails)) => return Err(EvaluationError::new("the licence expired")),
            Some((_, Fault::Writes(value))) => output[0] = value,
            None => {}
        }
        Ok(())
    }
}

impl Problem for Watched {
    fn structure(&self) -> Structure {
        self.structure.clone()
    }

    fn values(&mut self, x: &[f64], constraints: &mut [f64]) -> Result<f64, EvaluationError> {
        self.fill(x, constraints, |_| x.iter().sum())?;
        let term = |index: usize| (x[index] - index as f64).powi(4) + x[index].powi(2);
        Ok((0..SIZE).map(term).sum())
    }

    fn gradients(
        &mut self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let slope = |index: usize| 4.0 * (x[index] - index as f64).powi(3) + 2.0 * x[index];
        self.fill(x, gradient, slope)?;
        self.fill(x, jacobian, |_| 1.0)
    }

    fn hessian(
        &mut self,
        x: &[f64],
        weight: f64,
        _: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.fill(x, entries, |index| weight * curvature(x, index))
    }

    fn hessian_product(
        &mut self,
        x: &[f64],
        weight: f64,
        _: &[f64],
        vector: &[f64],
        product: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.fill(x, product, |i| weight * curvature(x, i) * vector[i])
    }
}

#[test]
fn one_bad_call_never_gives_a_wrong_optimum() {
    let reference = etrsqp::solve(&mut Watched::new(first_order())).unwrap();
    assert_eq!(reference.status, Status::Optimal);
    let faults = [
        Fault::Fails,
        Fault::Writes(f64::NAN),
        Fault::Writes(f64::INFINITY),
    ];
    for route in [Route::Dense, Route::Sparse, Route::MatrixFree] {
        let mut options = Options::default();
        options.route = route;
        for structure in structures() {
            let mut solver = Solver::new(options.clone());
            let mut sound = Watched::new(structure.clone());
            assert_close(&solver.solve(&mut sound).unwrap().x, &reference.x, 1e-6);
            for call in 1..=sound.calls.min(60) {
                let fault = faults[call % faults.len()];
                let mut problem = Watched::new(structure.clone());
                problem.spoiled = Some((call, fault));
                let solution = solver.solve(&mut problem).unwrap();
                let case = format!(
                    "{route:?}, {structure:?}, call {call}: {}",
                    solution.message
                );
                match solution.status {
                    Status::Optimal => assert_close(&solution.x, &reference.x, 1e-6),
                    // A product is asked for at an accepted point, with no step left to shorten.
                    Status::EvaluationError if structure == first_order().hessian_products() => {}
                    Status::EvaluationError => assert_eq!(solution.iterations, 0, "{case}"),
                    _ => panic!("{case}"),
                }
            }
        }
    }
}

#[test]
fn bad_input_is_an_error_that_names_the_argument() {
    let with = |change: fn(&mut Options)| {
        let mut options = Options::default();
        change(&mut options);
        Solver::new(options)
    };
    let from = |start| with(|_| {}).warm_start(start);
    let point = || WarmStart::new(&[1.0; SIZE]);
    for (mut solver, argument) in [
        (with(|options| options.tolerance = f64::NAN), "tolerance"),
        (
            with(|options| options.hessian = HessianMode::Exact),
            "hessian",
        ),
        (from(WarmStart::new(&[1.0])), "start"),
        (from(WarmStart::new(&[f64::NAN; SIZE])), "start"),
        (from(point().multipliers(&[])), "multipliers"),
        (from(point().multipliers(&[f64::INFINITY])), "multipliers"),
    ] {
        let error = solver.solve(&mut Watched::new(first_order())).unwrap_err();
        assert!(error.to_string().contains(argument), "{error}");
    }
    for (structure, argument) in [
        (Structure::new([]), "`variables`"),
        (first_order().jacobian([(1, 0)]), "`jacobian`"),
        (first_order().hessian([(0, SIZE)]), "`hessian`"),
        (
            first_order().hessian([]).outer_products(1, [(1, 0)]),
            "`outer_products`",
        ),
        (
            first_order().outer_products(1, [(0, 0)]),
            "`outer_products`",
        ),
        (
            first_order().hessian([]).outer_products(usize::MAX, []),
            "`outer_products`",
        ),
    ] {
        let error = etrsqp::solve(&mut Watched::new(structure)).unwrap_err();
        assert!(error.to_string().starts_with(argument), "{error}");
    }
}

#[test]
fn every_ending_can_be_a_warm_start() {
    let builder = Program::builder(&[-1e6])
        .bounds(..=-1.0)
        .minimize(|x| x[0] - x[0].ln())
        .constraint(|x| x[0].ln(), ..=1.0);
    let mut problem = builder.build().unwrap();
    let failed = etrsqp::solve(&mut problem).unwrap();
    assert_eq!(failed.status, Status::EvaluationError);
    let mut again = Solver::new(Options::default()).warm_start(&failed);
    assert_eq!(again.solve(&mut problem).unwrap().status, failed.status);
}

#[test]
fn an_observer_sees_every_row_and_can_stop_at_any() {
    for last in 0..3 {
        let mut seen = Vec::new();
        let solution = Solver::new(Options::default())
            .observer(|row| {
                seen.push(row.number);
                if row.number == last {
                    ControlFlow::Break(())
                } else {
                    ControlFlow::Continue(())
                }
            })
            .solve(&mut Watched::new(first_order()))
            .unwrap();
        assert_eq!(
            (solution.status, solution.iterations),
            (Status::Interrupted, last)
        );
        assert_eq!(seen, Vec::from_iter(0..=last));
    }
}
