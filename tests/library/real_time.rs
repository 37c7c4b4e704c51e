//! Solving a compiled model again takes few steps, and no new memory.

use etrsqp::{Array, CompiledModel, Expr, Model, Options, Status};

/// A controller with its first state.
type Controller = (CompiledModel, Array);

/// A mass with a position and a speed, which a bounded force is to bring to rest at zero.
fn controller(steps: usize, is_curved: bool, options: Options) -> Controller {
    let mut model = Model::new();
    let first = model.parameters("first", 2, [2.0, 0.0]);
    let x = model.variables("x", [steps + 1, 2]).start(&first);
    let force = model.variables("force", steps).bounds(-1.0..=1.0);
    model.equal("first", x.row(0), &first);
    for k in 0..steps {
        let (place, speed) = (x[[k, 0]], x[[k, 1]]);
        let spring = if is_curved { place.sin() } else { place };
        let next = [place + 0.2 * speed, speed + 0.2 * (force[k] + 0.4 * spring)];
        model.equal("motion", x.row(k + 1), next);
        if is_curved {
            model.at_most("speed", x[[k + 1, 1]].powi(2), 0.64);
        }
        model.minimize(next[0].powi(2) + 0.1 * next[1].powi(2) + 0.05 * force[k].powi(2));
    }
    (model.compile(options).unwrap(), first)
}

/// The allocations of each control step, under disturbances.
fn closed_loop((mut model, first): Controller, allowed: Status) -> Vec<u64> {
    let mut state = [2.0, 0.0];
    let step = |sample: usize| {
        let counted = allocation_counter::measure(|| {
            model.set(&first, state).unwrap();
            model.shift();
            let found = model.solve().unwrap();
            assert!([Status::Optimal, allowed].contains(&found.status));
            state = [found.x[2], found.x[3] + 0.02 * (sample as f64).sin()];
        });
        counted.count_total
    };
    let counts = (0..60).map(step).collect();
    assert!(state[0].abs() < 0.1, "the mass is at {}", state[0]);
    counts
}

fn assert_only_the_first_allocates(counts: &[u64]) {
    assert!(counts[0] > 0, "{counts:?}");
    assert!(counts[1..].iter().all(|&count| count == 0), "{counts:?}");
}

#[test]
fn a_controller_allocates_only_in_its_first_solve() {
    // The short horizon takes dense active-set steps, and the others barrier steps.
    for steps in [12, 40, 300] {
        for is_curved in [false, true] {
            let controller = controller(steps, is_curved, Options::default());
            assert_only_the_first_allocates(&closed_loop(controller, Status::Optimal));
        }
    }
}

#[test]
fn a_solve_that_a_limit_stops_allocates_nothing() {
    for steps in [12, 40] {
        let (mut model, first) = controller(steps, true, Options::default());
        model.solve().unwrap();
        model.options_mut().max_iterations = 2;
        let counts = closed_loop((model, first), Status::IterationLimit);
        assert!(counts.iter().all(|&count| count == 0), "{counts:?}");
    }
}

#[test]
fn an_arm_with_a_joint_to_spare_allocates_only_in_its_first_solve() {
    let mut model = Model::new();
    let aim = model.parameters("aim", 2, 0.0);
    let angles = model.variables("angle", 3).start(0.5);
    let (mut hand, mut turn) = ([Expr::from(0.0); 2], Expr::from(0.0));
    for &angle in angles.iter() {
        turn += angle;
        hand = [hand[0] + turn.cos(), hand[1] + turn.sin()];
    }
    model.residuals([hand[0] - aim[0], hand[1] - aim[1]]);
    let mut arm = model.compile(Options::default()).unwrap();
    let reach = |sample: usize| {
        let counted = allocation_counter::measure(|| {
            arm.set(&aim, [1.0 + 0.02 * sample as f64, 1.5]).unwrap();
            match sample % 3 {
                0 => arm.reset(),
                1 => arm.start_at(angles[0], 0.3).unwrap(),
                _ => {}
            }
            let found = arm.solve().unwrap();
            assert!(found.objective < 1e-12 && found.undetermined == [0, 1, 2]);
        });
        counted.count_total
    };
    assert_only_the_first_allocates(&(0..30).map(reach).collect::<Vec<_>>());
}

#[test]
fn a_start_at_the_optimum_takes_at_most_one_step() {
    // Bounds and rows are active at first.
    for (steps, is_curved) in [(12, true), (40, false), (40, true), (300, true)] {
        let (mut model, _) = controller(steps, is_curved, Options::default());
        let cold = model.solve().unwrap().objective;
        let again = model.solve().unwrap();
        assert_eq!(again.status, Status::Optimal);
        assert!(again.iterations <= 1, "{steps}: {}", again.iterations);
        assert!((again.objective - cold).abs() <= 1e-7 * cold);
    }
}

#[test]
fn a_long_horizon_that_ends_at_rest_takes_few_warm_steps() {
    let (mut model, first) = controller(300, true, Options::default());
    let mut state = [2.0, 0.0];
    for sample in 0..25 {
        model.set(&first, state).unwrap();
        model.shift();
        let found = model.solve().unwrap();
        assert_eq!(found.status, Status::Optimal);
        assert!(sample == 0 || found.iterations <= 5, "{}", found.iterations);
        state = [found.x[2], found.x[3] + 0.02];
    }
}

#[test]
fn a_warm_start_follows_a_change_of_units() {
    let mut model = Model::new();
    let unit = model.parameter("unit", 1.0);
    let x = model.variables("x", 60).start(1.0);
    let y = model.variables("y", 60).start(1.0);
    for (&x, &y) in x.iter().zip(y.iter()) {
        model.equal("curve", y / unit, x * x);
        model.minimize((x - 1.0).powi(2) + (y / unit - 4.0).powi(2));
    }
    let mut compiled = model.compile(Options::default()).unwrap();
    let expected = compiled.solve().unwrap().x.clone();
    for size in [3.0, 1e4, 1e8, 1e-6, 1.0] {
        compiled.set(unit, size).unwrap();
        compiled.start_at(&y, size * expected[60] * 1.1).unwrap();
        let found = compiled.solve().unwrap();
        assert_eq!(found.status, Status::Optimal);
        crate::assert_close(
            &[found.x[0], found.x[60] / size],
            &[expected[0], expected[60]],
            1e-6,
        );
        assert!(found.iterations <= 8, "{size}: {}", found.iterations);
    }
}
