use faer::{Mat, Side};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Grouping, Pivoted};

fn factored(size: usize, entries: &[(usize, usize, f64)], group: u32) -> Pivoted {
    let diagonal = (0..size).map(|at| (at, at, 0.0));
    let (positions, values): (Vec<_>, Vec<_>) = (diagonal.chain(entries.iter().copied()))
        .map(|(row, column, value)| ((row as u32, column as u32), value))
        .unzip();
    let groups = (0..size as u32).map(|at| at / group).collect();
    let grouping = Grouping::new(&positions, groups, size.div_ceil(group as usize)).unwrap();
    let mut factors = Pivoted::new(&positions, &grouping);
    assert!(factors.factor(&values, |_| 1.0, f64::INFINITY, true));
    factors
}

#[test]
fn saddle_point_matrices_are_solved_and_their_inertia_is_right() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for (variables, rows, per_row) in [
        (6, 3, 2),
        (12, 9, 3),
        (18, 14, 9),
        (40, 40, 2),
        (90, 50, 3),
        (150, 100, 12),
    ] {
        let size = variables + rows;
        let mut entries = Vec::new();
        for at in 0..size {
            let first = if at < variables { at } else { at - variables };
            entries.push((at, first, random.random_range(-1.0..1.0)));
            for _ in 0..per_row {
                let column = random.random_range(0..variables);
                entries.push((at, column, random.random_range(-1.0..1.0)));
            }
        }
        let mut dense = Mat::<f64>::zeros(size, size);
        for &(row, column, value) in &entries {
            dense[(row, column)] += value;
            dense[(column, row)] = dense[(row, column)];
        }
        let eigenvalues = dense.self_adjoint_eigenvalues(Side::Lower).unwrap();
        let negative = eigenvalues.iter().filter(|&&value| value < 0.0).count();
        for group in [1, 2] {
            let mut factors = factored(size, &entries, group);
            assert_eq!(factors.negative(), negative);
            let mut x: Vec<f64> = (0..size).map(|row| dense.row(row).sum()).collect();
            assert!(factors.solve_accurately(&mut x) < 1e-11);
            assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-6), "{x:?}");
        }
    }
}

#[test]
fn the_condition_of_a_square_jacobian_is_not_squared() {
    // The rows x₀ + x₁ and x₀ + (1 + 1e-10)·x₁, under a unit Hessian.
    let rows = [(2, 0, 1.0), (2, 1, 1.0), (3, 0, 1.0), (3, 1, 1.0 + 1e-10)];
    let mut factors = factored(4, &[&rows[..], &[(0, 0, 1e-6), (1, 1, 1e-6)]].concat(), 1);
    let mut x = [0.0, 0.0, 0.0, -1e-10];
    factors.solve_accurately(&mut x);
    assert!(
        (x[0] - 1.0).abs() < 1e-5 && (x[1] + 1.0).abs() < 1e-5,
        "{x:?}"
    );
}

#[test]
fn a_repeated_row_is_a_null_pivot_and_nan_ends_the_factorization() {
    let factors = factored(3, &[(0, 0, 1.0), (1, 0, 2.0), (2, 0, 2.0)], 1);
    assert!(factors.is_null_among(1..3) && !factors.is_null_among(0..1));
    let mut factors = factored(3, &[(0, 0, 1.0), (1, 0, f64::NAN), (2, 1, 2.0)], 1);
    assert_eq!(factors.solve_accurately(&mut [1.0; 3]), f64::INFINITY);
}
