//! Optimizes a simulation that gives only numbers: the angle that throws a ball farthest through
//! the air, under a ceiling.

use etrsqp::{Function, Options, Program, Solver, Status};

const GRAVITY: f64 = 9.81;
const SPEED: f64 = 30.0;
const DRAG: f64 = 0.2;

/// The height and the distance at `time`, with drag proportional to speed.
fn position(angle: f64, time: f64) -> (f64, f64) {
    let coasted = (1.0 - (-DRAG * time).exp()) / DRAG;
    let height = (SPEED * angle.sin() + GRAVITY / DRAG) * coasted - GRAVITY / DRAG * time;
    (height, SPEED * angle.cos() * coasted)
}

/// The distance at which the ball lands, by bisection.
fn range(angle: f64) -> f64 {
    let (mut aloft, mut landed) = (1e-3, 20.0);
    for _ in 0..60 {
        let middle = 0.5 * (aloft + landed);
        if position(angle, middle).0 > 0.0 {
            aloft = middle;
        } else {
            landed = middle;
        }
    }
    position(angle, aloft).1
}

fn summit(angle: f64) -> f64 {
    position(angle, (DRAG * SPEED * angle.sin() / GRAVITY).ln_1p() / DRAG).0
}

fn main() -> Result<(), etrsqp::Error> {
    let mut problem = Program::builder(&[1.0])
        .bounds(0.1..=1.5)
        .maximize_with(Function::black_box(|x| range(x[0])))
        .constraint_with(Function::black_box(|x| summit(x[0])), ..=10.0)
        .build()?;
    // Differences lose about a third of the digits, so ask for fewer.
    let mut options = Options::default();
    options.tolerance = 1e-6;
    let solution = Solver::new(options).solve(&mut problem)?;

    assert_eq!(solution.status, Status::Optimal);
    assert!((summit(solution.x[0]) - 10.0).abs() < 1e-4);
    println!(
        "{:.2}° reaches {:.2} m",
        solution.x[0].to_degrees(),
        solution.objective
    );
    println!(
        "a metre more of ceiling adds about {:.2} m",
        solution.multipliers[0]
    );
    Ok(())
}
