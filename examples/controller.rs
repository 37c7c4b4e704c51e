//! A predictive controller that swings up a pole on a cart: compiled once, solved at every sample.

use etrsqp::{Array, CompiledModel, Error, Model, Options, Real};
use nalgebra::Vector4;

/// The seconds between samples.
pub const SAMPLE: f64 = 0.04;

/// The cart's position, the pole's angle from upright, and their rates.
pub const HANGING: [f64; 4] = [0.0, std::f64::consts::PI, 0.0, 0.0];

/// The rate of the state under a force. On `f64` it simulates, and on `Expr` it models.
fn slope<T: Real>(x: Vector4<T>, force: T) -> Vector4<T> {
    let (sin, cos) = (x[1].sin(), x[1].cos());
    let push = (force + sin * 0.3 * (x[3].powi(2) * 0.5 - cos * 9.81)) / (sin.powi(2) * 0.3 + 1.0);
    Vector4::new(x[2], x[3], push, (sin * 9.81 - push * cos) / 0.5)
}

/// The state one sample later, by the classical Runge-Kutta rule.
pub fn advance<T: Real>(x: Vector4<T>, force: T) -> Vector4<T> {
    let share = |share: f64| T::from(share * SAMPLE);
    let k1 = slope(x, force);
    let k2 = slope(x + k1 * share(0.5), force);
    let k3 = slope(x + k2 * share(0.5), force);
    let k4 = slope(x + k3 * share(1.0), force);
    x + (k1 + k4 + (k2 + k3) * T::from(2.0)) * share(1.0 / 6.0)
}

/// The compiled model, its first state and its forces.
pub struct Controller(CompiledModel, Array, Array);

impl Controller {
    /// A controller that looks `steps` samples ahead.
    pub fn new(steps: usize) -> Result<Self, Error> {
        let mut model = Model::new();
        let first = model.parameters("first", 4, HANGING);
        let x = model.variables("x", [steps + 1, 4]).start(&first);
        let force = model.variables("force", steps).bounds(-15.0..=15.0);
        model.equal("first", x.row(0), &first);
        for k in 0..steps {
            model.equal("motion", x.row(k + 1), advance(x.vector(k), force[k]));
            model.bound(x[[k + 1, 0]], -2.0, 2.0);
            model.minimize(0.02 * force[k].powi(2));
        }
        for k in 0..=steps {
            let emphasis = if k == steps { 10.0 } else { 1.0 };
            for (weight, state) in [2.0, 10.0, 0.1, 0.1].into_iter().zip(x.row(k)) {
                model.minimize(emphasis * weight * state.powi(2));
            }
        }
        let mut options = Options::default();
        options.tolerance = 1e-6;
        Ok(Self(model.compile(options)?, first, force))
    }

    /// The force to apply in this state.
    pub fn step(&mut self, state: Vector4<f64>) -> Result<f64, Error> {
        let Self(model, first, force) = self;
        model.set(&*first, state)?;
        model.shift();
        Ok(model.solve()?.value(force[0]))
    }
}

fn main() -> Result<(), Error> {
    let (mut controller, mut state) = (Controller::new(50)?, Vector4::from(HANGING));
    for sample in 0..100 {
        let force = controller.step(state)?;
        if sample % 10 == 0 {
            println!(
                "cart at {:6.3}, pole at {:6.3}, force {force:7.3}",
                state[0], state[1]
            );
        }
        state = advance(state, force);
    }
    assert!(state.norm() < 0.1, "the pole should stand");

    let Controller(model, first, force) = &controller;
    let last = model.solved().expect("it has been solved");
    println!(
        "the feedback gain is {:.2}",
        last.sensitivity(force[0], first)?.matrix
    );
    Ok(())
}
