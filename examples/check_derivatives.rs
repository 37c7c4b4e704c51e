//! Supplies derivatives by hand, and lets the checker find a slip in them.

use etrsqp::{Function, Program, Status, check_derivatives};

/// Rosenbrock's function, whose mixed second derivative is `-400 x₀`.
fn rosenbrock(mixed: f64) -> Result<Program<'static>, etrsqp::Error> {
    let valley = |x: &[f64]| x[1] - x[0] * x[0];
    let function = Function::with_hessian(
        move |x| 100.0 * valley(x).powi(2) + (1.0 - x[0]).powi(2),
        move |x| {
            [
                -400.0 * x[0] * valley(x) - 2.0 * (1.0 - x[0]),
                200.0 * valley(x),
            ]
        },
        move |x| {
            let corner = 800.0 * x[0] * x[0] - 400.0 * valley(x) + 2.0;
            [[corner, mixed * x[0]], [mixed * x[0], 200.0]]
        },
    );
    Program::builder(&[-1.2, 1.0])
        .minimize_with(function)
        .build()
}

fn main() -> Result<(), etrsqp::Error> {
    let mismatches = check_derivatives(&mut rosenbrock(-200.0)?, &[0.3, 0.7])?;
    assert_eq!(mismatches.len(), 1);
    println!("{}", mismatches[0]);

    let mut mended = rosenbrock(-400.0)?;
    assert!(check_derivatives(&mut mended, &[0.3, 0.7])?.is_empty());
    let solution = etrsqp::solve(&mut mended)?;
    assert_eq!(solution.status, Status::Optimal);
    println!("mended, the minimum is at {:.6?}", solution.x);
    Ok(())
}
