//! Finds all six local minima of the six-hump camel function from random starts.

use etrsqp::{MultiStart, Program};

fn main() -> Result<(), etrsqp::Error> {
    let camel = Program::builder(&[1.0, 1.0])
        .bound(0, -2.0..=2.0)
        .bound(1, -1.0..=1.0)
        .minimize(|x| {
            let (u, v) = (x[0] * x[0], x[1] * x[1]);
            (4.0 - 2.1 * u + u * u / 3.0) * u + x[0] * x[1] + 4.0 * (v - 1.0) * v
        })
        .build()?;
    let found = MultiStart::new(200).seed(1).solve(&camel)?;

    assert_eq!(found.minima.len(), 6);
    for minimum in &found.minima {
        let (value, point) = (minimum.solution.objective, &minimum.solution.x);
        println!(
            "{value:>9.6} at {point:>7.4?}, from {} starts",
            minimum.count
        );
    }
    Ok(())
}
