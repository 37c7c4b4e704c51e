//! A portfolio of least variance, from nalgebra vectors and matrices and a sprs matrix.

use etrsqp::{Function, Program, Status};
use nalgebra::{DVector, dmatrix, dvector};
use sprs::CsMat;

fn main() -> Result<(), etrsqp::Error> {
    let gain = dvector![0.11, 0.09, 0.06, 0.02];
    let covariance = dmatrix![
        0.050, 0.010, 0.002, 0.000;
        0.010, 0.030, 0.003, 0.000;
        0.002, 0.003, 0.012, 0.001;
        0.000, 0.000, 0.001, 0.002;
    ];
    // The first row sums the shares, and the second the bonds.
    let groups = CsMat::new((2, 4), vec![0, 2, 4], vec![0, 1, 2, 3], vec![1.0; 4]);

    let mut problem = Program::builder(&DVector::from_element(4, 0.25))
        .bounds(0.0..=1.0)
        .minimize_with(Function::quadratic(2.0 * &covariance, &DVector::zeros(4)))
        .constraint_with(Function::linear(&gain), 0.07..)
        .constraint(|x| x.iter().sum(), 1.0..=1.0)
        .linear_constraints(&groups, &[0.2, 0.3], &[0.6, 0.8])
        .build()?;
    let solution = etrsqp::solve(&mut problem)?;

    assert_eq!(solution.status, Status::Optimal);
    let weights = DVector::from_vec(solution.x);
    assert!((weights.dot(&(covariance * &weights)) - solution.objective).abs() < 1e-12);
    println!("weights {:.3?}", weights.as_slice());
    println!(
        "gain {:.4}, risk {:.4}",
        gain.dot(&weights),
        solution.objective.sqrt()
    );
    Ok(())
}
