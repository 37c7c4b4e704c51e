//! Models written as expressions.

use etrsqp::{
    CompiledModel, Expr, Loss, Model, MultiStart, Options, Problem, ProblemFile, Real, Status,
    Table, check_derivatives,
};
use nalgebra::{Matrix2, Vector2};

use crate::assert_close;

fn compile(model: &Model) -> CompiledModel {
    model.compile(Options::default()).unwrap()
}

#[track_caller]
fn assert_refused(model: &Model, words: &str) {
    let message = model.compile(Options::default()).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn every_function<T: Real>(x: T, y: T) -> Vec<T> {
    let table = Table::spline(&[0.0, 0.5, 1.0], &[1.0, 3.0, 2.0]).unwrap();
    let unary = [
        T::sqrt,
        T::cbrt,
        T::recip,
        T::exp,
        T::exp_m1,
        T::ln,
        T::ln_1p,
        T::log2,
        T::log10,
        T::sin,
        T::cos,
        T::tan,
        T::asin,
        T::acos,
        T::atan,
        T::sinh,
        T::cosh,
        T::tanh,
        T::asinh,
        T::atanh,
        T::erf,
        T::erfc,
        T::normal_cdf,
        T::log_gamma,
        T::logistic,
        T::x_ln_x,
        T::abs,
        T::sign,
        T::floor,
        T::ceil,
        T::round,
    ];
    let is_between = x.greater_than(0.1) & !(x.at_least(y) | y.equals(7.0));
    let turned = Matrix2::new(x.cos(), -x.sin(), x.sin(), x.cos()) * Vector2::new(y, T::from(2.0));
    let others = [
        y.acosh(),
        x.powf(y),
        x.powi(-3),
        x.atan2(y),
        x.min(y),
        x.max(0.9),
        x.hypot(y),
        (-x).signed_power(y),
        x.look_up(&table),
        T::norm([x, y, x]),
        T::log_sum_exp([x, y * 900.0]),
        T::select(is_between, x / y, (-y).ln()),
        [x, y].into_iter().sum(),
        [x, y, y].into_iter().product(),
        turned.dot(&(turned * x)),
        x * 2.0 - y / 3.0,
    ];
    unary
        .into_iter()
        .map(|function| function(x))
        .chain(others)
        .collect()
}

#[test]
fn generic_code_gives_the_same_values_for_numbers_variables_and_parameters() {
    let expected = every_function(0.3, 1.7);
    for (is_x_free, is_y_free) in [(true, true), (true, false), (false, true)] {
        let mut model = Model::new();
        let mut declare = |name, value, is_free| match is_free {
            true => model.variable(name, value, ..),
            false => model.parameter(name, value),
        };
        let (x, y) = (declare("x", 0.3, is_x_free), declare("y", 1.7, is_y_free));
        model.at_least("all", every_function(x, y), -1e9);
        let mut compiled = compile(&model);
        let start: Vec<f64> = compiled
            .structure()
            .variables()
            .iter()
            .map(|it| it.start)
            .collect();
        let mut found = vec![0.0; expected.len()];
        compiled.values(&start, &mut found).unwrap();
        assert_close(&found, &expected, 1e-14);
        assert_eq!(check_derivatives(&mut compiled, &start).unwrap(), []);
    }
}

/// A cart that is to stop at the origin.
fn cart(steps: usize) -> (CompiledModel, [etrsqp::Array; 3]) {
    let mut model = Model::new();
    let first = model.parameters("first", 2, [1.0, 0.0]);
    let x = model.variables("x", [steps + 1, 2]).start(&first);
    let u = model.variables("u", steps).bounds(-1.0..=1.0);
    model.equal("first", x.row(0), &first);
    for k in 0..steps {
        let now = x.vector::<2>(k);
        let slope = Vector2::new(now[1], u[k] - now[1].powi(3));
        model.equal("motion", x.row(k + 1), now + slope * Expr::from(0.2));
        model.residuals([x[[k + 1, 0]], x[[k + 1, 1]], 0.3 * u[k]]);
    }
    (compile(&model), [first, x, u])
}

#[test]
fn members_are_named_and_derivatives_are_sparse() {
    let (compiled, _) = cart(3000);
    assert_eq!(compiled.variable_name(3), "x[1,1]");
    assert_eq!(
        [1, 5].map(|row| compiled.constraint_name(row)),
        ["first[1]", "motion[1,1]"]
    );
    let structure = compiled.structure();
    assert_eq!(structure.jacobian_positions().len(), 2 + 6 * 3000);
    assert_eq!(structure.residual_positions().0, 3 * 3000);
}

#[test]
fn a_shifted_controller_follows_cold_solves_in_fewer_steps() {
    let (mut warm, [first, x, u]) = cart(40);
    let mut cold = warm.clone();
    let (mut state, mut steps) = (vec![1.0, 0.0], [0, 0]);
    for _ in 0..8 {
        let mut inputs = Vec::new();
        cold.reset();
        warm.shift();
        for (controller, steps) in [&mut cold, &mut warm].into_iter().zip(&mut steps) {
            controller.set(&first, &state).unwrap();
            let found = controller.solve().unwrap();
            assert_eq!(found.status, Status::Optimal);
            *steps += found.iterations;
            inputs.push(found.values(&u).unwrap());
        }
        assert_close(&inputs[1], &inputs[0], 1e-5);
        state = warm.solved().unwrap().values(x.row(1)).unwrap();
    }
    assert!(steps[1] < steps[0], "{steps:?}");
}

#[test]
fn a_shift_moves_values_and_multipliers_and_repeats_the_last() {
    let (mut controller, [_, _, u]) = cart(5);
    let before = (*controller.solve().unwrap()).clone();
    controller.options_mut().max_iterations = 0;
    controller.shift_only(&["x"]).unwrap();
    let after = controller.solve().unwrap();
    assert_close(
        &after.x[..12],
        &[&before.x[2..12], &before.x[10..12]].concat(),
        1e-6,
    );
    assert_close(&after.values(&u).unwrap(), &before.x[12..], 1e-6);
    assert!(controller.shift_only(&["y"]).is_err());
}

#[test]
fn one_step_for_each_sample_steers_the_cart_home() {
    let (mut controller, [first, _, u]) = cart(40);
    controller.solve().unwrap();
    controller.options_mut().max_iterations = 1;
    let mut state = [1.0, 0.0];
    for sample in 0..60 {
        controller.set(&first, state).unwrap();
        controller.shift();
        let push = controller.solve().unwrap().value(u[0]);
        assert!(push.abs() <= 1.0);
        let kick = if sample == 10 { 0.4 } else { 0.0 };
        state = [
            state[0] + 0.2 * state[1],
            state[1] + 0.2 * (push - state[1].powi(3)) + kick,
        ];
    }
    assert_close(&state, &[0.0, 0.0], 1e-3);
}

#[test]
fn a_second_solve_reuses_the_analysis_and_gives_the_same_result() {
    let (mut controller, _) = cart(40);
    let mut solve = || {
        let mut found = None;
        controller.reset();
        let counted =
            allocation_counter::measure(|| found = Some((*controller.solve().unwrap()).clone()));
        (found.unwrap(), counted.count_total)
    };
    let [(first, cold), (second, warm)] = [solve(), solve()];
    assert_eq!((first.x, first.multipliers), (second.x, second.multipliers));
    assert!(warm + 40 < cold, "{warm} against {cold}");
}

/// A ring of poses with some false closures, from a start that has drifted far.
#[test]
fn a_robust_pose_graph_takes_few_steps_in_either_method() {
    const POSES: usize = 120;
    let turn = std::f64::consts::TAU / 40.0;
    let walk = |turn: f64| {
        let step = move |pose: &[f64; 3]| {
            Some([
                pose[0] + pose[2].cos(),
                pose[1] + pose[2].sin(),
                pose[2] + turn,
            ])
        };
        std::iter::successors(Some([0.0; 3]), step)
            .take(POSES)
            .flatten()
            .collect::<Vec<_>>()
    };
    for is_constrained in [false, true] {
        let mut model = Model::new();
        let poses = model.variables("pose", [POSES, 3]).start(walk(1.03 * turn));
        match is_constrained {
            true => _ = model.equal("origin", poses.row(0), 0.0),
            false => model.bound(poses.row(0), 0.0, 0.0),
        }
        let moves = (1..POSES).map(|to| (to - 1, to, [1.0, 0.0, turn]));
        let closures = (40..POSES).map(|to| {
            (
                if to % 9 == 0 { to / 4 } else { to - 40 },
                to,
                [0.0, 0.0, 40.0 * turn],
            )
        });
        for (from, to, seen) in moves.chain(closures) {
            let (change, heading) = (poses.vector::<3>(to) - poses.vector(from), poses[[from, 2]]);
            let ahead = heading.cos() * change.x + heading.sin() * change.y;
            let aside = heading.cos() * change.y - heading.sin() * change.x;
            let noise = 0.01 * (7.0 * to as f64).sin();
            let block = [
                ahead - seen[0] + noise,
                aside - seen[1],
                5.0 * (change.z - seen[2]),
            ];
            model.robust_residuals(block, Loss::Cauchy, 0.1);
        }
        let mut graph = compile(&model);
        let found = graph.solve().unwrap();
        assert_eq!(
            (found.status, found.methods.interior > 0),
            (Status::Optimal, is_constrained)
        );
        assert!(found.iterations <= 20, "{} steps", found.iterations);
        assert_close(&found.x, &walk(turn), 0.3);
    }
}

#[test]
fn kinks_follow_the_parameters() {
    let mut model = Model::new();
    let weight = model.parameter("weight", 1.0);
    let x = model.variable("x", 2.0, -5.0..=5.0);
    model.minimize((x - 1.0).powi(2) + weight * x.abs());
    let mut lasso = compile(&model);
    for (value, expected) in [(1.0, 0.5), (3.0, 0.0), (0.0, 1.0), (-1.0, 1.5)] {
        lasso.set(weight, value).unwrap();
        let found = lasso.solve().unwrap();
        assert_eq!(found.status, Status::Optimal);
        assert_close(&found.x, &[expected], 1e-7);
    }
}

#[test]
fn a_weight_of_zero_drops_a_term_that_is_undefined() {
    let mut model = Model::new();
    let counts = model.parameters("counts", 3, [2.0, 5.0, 6.0]);
    let shares = model
        .variables("shares", 3)
        .start([0.5, 0.0, 0.5])
        .bounds(0.0..);
    model.maximize(
        counts
            .iter()
            .zip(&shares)
            .map(|(count, share)| count * share.ln())
            .sum::<Expr>(),
    );
    model.equal("whole", shares.iter().sum::<Expr>(), 1.0);
    let mut likelihood = compile(&model);
    likelihood.set(counts[1], 0.0).unwrap();
    let found = likelihood.solve().unwrap();
    assert_eq!((found.status, &found.moved_start), (Status::Optimal, &None));
    assert_close(&found.x, &[0.25, 0.0, 0.75], 1e-7);
}

#[test]
fn robust_losses_pass_over_an_outlier() {
    for (loss, reach) in [
        (Loss::Huber, 0.02),
        (Loss::SoftL1, 0.02),
        (Loss::Cauchy, 1e-4),
    ] {
        let mut model = Model::new();
        let scale = model.parameter("scale", 0.1);
        let centre = model.variables("centre", 2);
        let points = (0..10).map(|_| [1.0, 2.0]).chain([[40.0, -30.0]]);
        for [x, y] in points {
            model.robust_residuals([centre[0] - x, centre[1] - y], loss, scale);
        }
        let mut fit = compile(&model);
        assert_eq!(check_derivatives(&mut fit, &[1.05, 2.3]).unwrap(), []);
        let found = fit.solve().unwrap();
        assert_eq!(found.status, Status::Optimal);
        assert_close(&found.x, &[1.0, 2.0], reach);
        assert_eq!(found.fit.as_ref().unwrap().residuals(), 22);
    }
}

#[test]
fn a_weighted_fit_has_the_errors_of_the_same_file() {
    let mut model = Model::new();
    let weights = model.parameters("w", 4, 1.0);
    let (a, b) = (model.variable("a", 0.0, ..), model.variable("b", 0.0, ..));
    let square = |(t, y): (usize, f64)| weights[t] * (a + b * t as f64 - y).powi(2);
    model.minimize(
        [1.1, 2.9, 5.1, 6.9]
            .into_iter()
            .enumerate()
            .map(square)
            .sum::<Expr>(),
    );
    let mut line = compile(&model);
    line.set(&weights, [1.0, 4.0, 0.5, 2.0]).unwrap();
    let text = "
        parameters: {w: [1, 4, 0.5, 2], y: [1.1, 2.9, 5.1, 6.9]}
        variables: [a, b]
        minimize: sum(w[t]*(a + b*(t - 1) - y[t])^2 for t in 1..4)";
    let expected = etrsqp::solve(&mut ProblemFile::parse(text).unwrap().build().unwrap()).unwrap();
    let found = line.solve().unwrap().fit.clone().unwrap();
    assert_close(
        found.standard_errors(),
        expected.fit.unwrap().standard_errors(),
        1e-9,
    );
    line.set(weights[2], -0.1).unwrap();
    assert!(line.solve().unwrap().fit.is_none());
}

#[test]
fn a_compiled_model_outlives_its_model_and_its_thread() {
    let build = || {
        let mut model = Model::new();
        let x = model.variable("x", 0.1, -3.0..=3.0);
        let height = x.powi(4) - 4.0 * x * x + x;
        model.minimize(height);
        let other = 2.0 * height.exp();
        (compile(&model), x, other)
    };
    let (mut compiled, x, other) = std::thread::spawn(build).join().unwrap();
    assert_eq!(
        MultiStart::new(12).solve(&compiled).unwrap().minima.len(),
        2
    );
    let found = compiled.solve().unwrap();
    assert_close(&[found.value(other)], &[2.0 * found.objective.exp()], 1e-14);
    assert!(found.values(x + 1.0).is_err());
}

#[test]
fn mistakes_are_errors() {
    type Mistake = fn(&mut Model, Expr);
    let mistakes: [(Mistake, &str); 11] = [
        (
            |model, x| model.minimize(x + Model::new().variable("y", 0.0, ..)),
            "another model",
        ),
        (
            |model, x| model.minimize(x * (0.0 * (x + Model::new().variable("y", 0.0, ..)))),
            "another model",
        ),
        (
            |model, _| _ = model.equal("c", Model::new().variable("y", 0.0, ..), 1.0),
            "`c` holds an expression of another",
        ),
        (
            |model, x| model.minimize(if x == Expr::from(0.0) { x } else { -x }),
            "cannot compare",
        ),
        (
            |model, x| _ = model.equal("c", [x, x], [1.0; 3]),
            "has 3 entries, but 2",
        ),
        (
            |model, x| _ = model.variable("y", x, ..),
            "depends on a variable",
        ),
        (
            |model, x| _ = model.between("c", x, x * x, 1.0),
            "two constraints",
        ),
        (
            |model, _| _ = model.variables("y", 2).lower([0.0, 2.0]).upper(1.0),
            "`y[1]` has the range 2 to 1",
        ),
        (|model, _| _ = model.parameter("x", 1.0), "declared twice"),
        (
            |model, _| _ = model.variables("y", [usize::MAX, 2]),
            "beyond",
        ),
        (
            |model, x| model.robust_residuals(x, Loss::Huber, 0.0),
            "`scale` must be positive",
        ),
    ];
    for (mistake, words) in mistakes {
        let mut model = Model::new();
        let x = model.variable("x", 1.0, ..);
        mistake(&mut model, x);
        assert_refused(&model, words);
    }
    assert_refused(&Model::new(), "no variables");

    let (mut controller, [first, x, _]) = cart(2);
    assert!(controller.set(&first, [1.0, f64::NAN]).is_err());
    assert!(controller.set(&first, [1.0; 3]).is_err());
    assert!(controller.set(x.row(0), 1.0).is_err());
    assert!(controller.set(&cart(2).1[0], 1.0).is_err());
    assert!(controller.start_at(&first, 1.0).is_err());
    assert_close(&controller.solve().unwrap().x[..2], &[1.0, 0.0], 1e-8);
}
