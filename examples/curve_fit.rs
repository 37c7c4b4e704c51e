//! Fits a decay to data, under a bound and a constraint. The derivatives are exact.

use etrsqp::{Dual, Program, Status};

fn main() -> Result<(), etrsqp::Error> {
    let data = [(0.0, 2.05), (1.0, 1.18), (2.0, 0.76), (3.0, 0.43)];
    let decay = |x: &[Dual], time: f64| x[0] * (-x[1] * time).exp();

    let mut problem = Program::builder(&[1.0, 1.0])
        .bounds(0.0..)
        .least_squares(data.len(), |x, i| decay(x, data[i].0) - data[i].1)
        .constraint(|x| decay(x, 5.0), ..=0.1)
        .build()?;
    let solution = etrsqp::solve(&mut problem)?;

    assert_eq!(solution.status, Status::Optimal);
    println!("amplitude and rate: {:.4?}", solution.x);
    if let Some(fit) = &solution.fit {
        println!("their standard errors: {:.4?}", fit.standard_errors());
    }
    println!("shadow price of the tail: {:.4}", solution.multipliers[0]);
    Ok(())
}
