//! Models written in Rust: a controller, a pose graph and the inverse kinematics of an arm.
//!
//! `cargo bench --bench compiled` runs all three, or those named after `--`. A time is the least
//! of several rounds.

#[allow(dead_code)]
#[path = "../examples/controller.rs"]
mod controller;
#[allow(dead_code)]
#[path = "../examples/pose_graph.rs"]
mod pose_graph;

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use controller::{Controller, HANGING, advance};
use etrsqp::{Model, Options, ProblemFile, Real, Solver, Status, WarmStart};
use nalgebra::{Matrix3, SMatrix, SVector, Vector3, Vector4, Vector6};
use pose_graph::Survey;

type Outcome<T = ()> = Result<T, Box<dyn Error>>;

type Part = (&'static str, fn() -> Outcome);

const ROUNDS: usize = 7;
const SAMPLES: usize = 100;

/// Runs `round`, which returns a time for each of its parts, and adds up the least of each part.
fn least(mut round: impl FnMut() -> Outcome<Vec<f64>>) -> Outcome<f64> {
    let mut best = round()?;
    for _ in 1..ROUNDS {
        best.iter_mut()
            .zip(round()?)
            .for_each(|(best, time)| *best = best.min(time));
    }
    Ok(best.iter().sum::<f64>() / best.len() as f64)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let began = Instant::now();
    (black_box(work()), began.elapsed().as_secs_f64())
}

/// The seconds of each step after the first, under small disturbances.
fn closed_loop(
    first: [f64; 4],
    mut step: impl FnMut(Vector4<f64>) -> Outcome<f64>,
) -> Outcome<Vec<f64>> {
    let (mut state, mut times) = (Vector4::from(first), Vec::new());
    for sample in 0..=SAMPLES {
        let (force, time) = timed(|| step(state));
        state = advance(state, force?)
            + Vector4::new(0.0, 0.0, 0.02, 0.05) * (0.7 * sample as f64).sin();
        times.extend((sample > 0).then_some(time));
    }
    assert!(state[1].cos() > 0.99, "the pole should stand");
    Ok(times)
}

fn from_rust(steps: usize, first: [f64; 4]) -> Outcome<f64> {
    least(|| {
        let mut controller = Controller::new(steps)?;
        closed_loop(first, |state| Ok(controller.step(state)?))
    })
}

fn from_file() -> Outcome<f64> {
    let file = ProblemFile::parse(include_str!("models/cartpole.yaml"))?;
    least(|| {
        let (mut problem, mut start) = (file.build()?, None::<WarmStart>);
        closed_loop(HANGING, |state| {
            problem.set("first", state.as_slice().to_vec())?;
            let solver = start
                .take()
                .into_iter()
                .fold(Solver::new(problem.options().clone()), Solver::warm_start);
            let found = { solver }.solve(&mut problem)?;
            start = Some(problem.shifted(&found, "k")?);
            Ok(found.x[problem.variable_families()[1].positions().start])
        })
    })
}

fn control() -> Outcome {
    let (rust, file) = (from_rust(50, HANGING)?, from_file()?);
    println!(
        "swing-up: a warm step takes {:.0} µs from Rust, and {:.0} µs from a file",
        1e6 * rust,
        1e6 * file
    );
    let mut shorter = None;
    for steps in [50, 500] {
        let compile = least(|| Ok(vec![timed(|| Controller::new(steps)).1]))?;
        let step = from_rust(steps, [0.0, 0.1, 0.0, 0.0])?;
        print!(
            "balancing, {steps} steps ahead: {:.2} ms to compile, {:.3} ms for a warm step",
            1e3 * compile,
            1e3 * step
        );
        match shorter.replace((compile, step)) {
            Some(shorter) => println!(
                " ({:.1} and {:.1} times)",
                compile / shorter.0,
                step / shorter.1
            ),
            None => println!(),
        }
    }
    Ok(())
}

fn poses() -> Outcome {
    for seed in 1..=5 {
        let survey = Survey::new(1000, seed);
        let (graph, compile) = timed(|| survey.compile());
        let mut graph = graph?;
        let found = graph.solve()?;
        println!(
            "pose graph {seed}: {} after {} steps, {:.0} ms to compile and {:.0} ms to solve; objective {:.1}, off by {:.2}",
            found.status,
            found.iterations,
            1e3 * compile,
            1e3 * found.elapsed.as_secs_f64(),
            found.objective,
            survey.error(&found.x)
        );
    }
    Ok(())
}

type Joints<T = f64> = SVector<T, 7>;

/// A position and an orientation.
type Frame<T = f64> = (Vector3<T>, Matrix3<T>);

/// The frame after each joint of an arm whose joints turn about z and y in turn.
fn frames<T: Real>(angles: Joints<T>) -> [Frame<T>; 7] {
    let (mut place, mut turn) = (Vector3::zeros(), Matrix3::identity());
    std::array::from_fn(|joint| {
        let (sin, cos, zero, one) = (
            angles[joint].sin(),
            angles[joint].cos(),
            T::zero(),
            T::one(),
        );
        turn *= match joint % 2 {
            0 => Matrix3::new(cos, -sin, zero, sin, cos, zero, zero, zero, one),
            _ => Matrix3::new(cos, zero, sin, zero, one, zero, -sin, zero, cos),
        };
        place += turn.column(2) * T::from([0.34, 0.2, 0.2, 0.2, 0.2, 0.06, 0.07][joint]);
        (place, turn)
    })
}

/// How far the hand is from its aim, in position and in orientation.
fn miss<T: Real>(hand: Frame<T>, aim: Frame<T>) -> Vector6<T> {
    let crossed = (0..3).map(|axis| aim.1.column(axis).cross(&hand.1.column(axis)));
    let (shift, twist) = (hand.0 - aim.0, crossed.sum::<Vector3<T>>() * T::from(0.5));
    Vector6::from_iterator(shift.iter().chain(&twist).copied())
}

/// Levenberg-Marquardt steps with the geometric Jacobian, as a robot's own code would take them.
fn by_hand(mut angles: Joints, aim: Frame) -> Joints {
    let (mut damping, mut all) = (1e-3, frames(angles));
    let mut left = miss(all[6], aim);
    for _ in 0..200 {
        if left.norm() <= 1e-8 {
            break;
        }
        let mut jacobian = SMatrix::<f64, 6, 7>::zeros();
        for (joint, mut column) in jacobian.column_iter_mut().enumerate() {
            let axis = all[joint].1.column(2 - joint % 2);
            let pivot = joint
                .checked_sub(1)
                .map_or(Vector3::zeros(), |before| all[before].0);
            column
                .fixed_rows_mut::<3>(0)
                .copy_from(&axis.cross(&(all[6].0 - pivot)));
            column.fixed_rows_mut::<3>(3).copy_from(&axis);
        }
        let normal = jacobian.tr_mul(&jacobian) + SMatrix::<f64, 7, 7>::identity() * damping;
        let trial = angles
            - normal
                .cholesky()
                .expect("it is damped")
                .solve(&jacobian.tr_mul(&left));
        let moved = frames(trial);
        let new = miss(moved[6], aim);
        if new.norm() < left.norm() {
            (angles, all, left, damping) = (trial, moved, new, (0.1 * damping).max(1e-12));
        } else {
            damping *= 10.0;
        }
    }
    angles
}

fn arm() -> Outcome {
    let home = Joints::from([0.2, 0.6, -0.1, -1.3, 0.3, 0.8, 0.0]);
    let posture = |index: usize| {
        home + Joints::from_fn(|joint, _| 0.5 * ((index * (joint + 2) + joint) as f64).sin())
    };
    let aims: Vec<Frame> = (0..SAMPLES)
        .map(|index| frames(posture(index))[6])
        .collect();
    let is_reached = |angles, aim| miss(frames(angles)[6], aim).norm() <= 1e-6;

    let mut model = Model::new();
    let (place, turn) = (
        model.parameters("place", 3, 0.0),
        model.parameters("turn", [3, 3], 0.0),
    );
    let angles = model.variables("angle", 7).start(home);
    let aim = (
        Vector3::from_column_slice(&place),
        Matrix3::from_row_slice(&turn),
    );
    model.residuals(miss(frames(Joints::from_column_slice(&angles))[6], aim));
    let mut arm = model.compile(Options::default())?;

    let mut steps = 0;
    let mut reach = |aim: Frame| -> Outcome<Joints> {
        arm.set(&place, aim.0)?;
        arm.set(&turn, aim.1)?;
        arm.reset();
        let found = arm.solve()?;
        assert_eq!(found.status, Status::Optimal);
        steps += found.iterations;
        Ok(Joints::from_column_slice(&found.x))
    };
    let time = |reach: &mut dyn FnMut(Frame) -> Outcome<Joints>| {
        let mut one = |&aim: &Frame| {
            let (angles, time) = timed(|| reach(black_box(aim)));
            assert!(is_reached(angles?, aim));
            Ok(time)
        };
        least(|| aims.iter().map(&mut one).collect())
    };
    let (ours, theirs) = (time(&mut reach)?, time(&mut |aim| Ok(by_hand(home, aim)))?);
    println!(
        "arm: {:.1} µs in {:.1} steps, and {:.1} µs by hand ({:.1} times)",
        1e6 * ours,
        steps as f64 / (ROUNDS * SAMPLES) as f64,
        1e6 * theirs,
        ours / theirs
    );
    Ok(())
}

fn main() -> Outcome {
    let named: Vec<String> = std::env::args()
        .skip(1)
        .filter(|word| !word.starts_with('-'))
        .collect();
    let parts: [Part; 3] = [("control", control), ("poses", poses), ("arm", arm)];
    let mut chosen = parts
        .into_iter()
        .filter(|part| named.is_empty() || named.iter().any(|it| it == part.0));
    chosen.try_for_each(|part| part.1())
}
