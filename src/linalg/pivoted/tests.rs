use faer::{Mat, Side};
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::{Ldlt, Ordering, Pivoted, Unfinished};
use crate::resources::{Allowance, Halt};

type Entry = (usize, usize, f64);

/// Neighbouring unknowns form groups of this size.
fn filled(size: usize, entries: &[Entry], group: u32) -> Pivoted {
    let entries = (0..size)
        .map(|at| (at, at, 0.0))
        .chain(entries.iter().copied());
    let positions = entries.clone().map(|entry| (entry.0, entry.1));
    let groups = (0..size as u32).map(|at| at / group).collect();
    let ordering = Ordering::of_groups(positions.clone(), groups).unwrap();
    let mut ldlt = Ldlt::new(positions.clone(), &ordering).unwrap();
    assert!(ldlt.has_positions(positions.clone()) && !ldlt.has_positions(positions.skip(1)));
    entries.map(|entry| entry.2).for_each(ldlt.refill());
    Pivoted::new(ldlt)
}

fn factored(size: usize, entries: &[Entry], group: u32) -> Pivoted {
    let mut factors = filled(size, entries, group);
    factors.factor(|_| 1.0, f64::INFINITY, true).unwrap();
    factors
}

/// The edges of a mesh with this side and dimension.
fn mesh(side: usize, dimension: u32) -> impl Iterator<Item = (usize, usize)> {
    (0..side.pow(dimension)).flat_map(move |at| {
        let strides = (0..dimension).map(move |axis| side.pow(axis));
        let inner = strides.filter(move |stride| at / stride % side + 1 < side);
        inner.map(move |stride| (at, at + stride))
    })
}

/// `[[H, A], [A, 0]]` for a stencil `A` on a cube. `H` is zero for most variables, which delays pivots.
fn control_problem(side: usize) -> (usize, Vec<Entry>) {
    let count = side.pow(3);
    let mut entries: Vec<Entry> = (0..count).step_by(3).map(|at| (at, at, 1.0)).collect();
    entries.extend((0..count).map(|at| (count + at, at, 7.0 + (at as f64).sin())));
    entries.extend(mesh(side, 3).flat_map(|(a, b)| [(count + a, b, -1.0), (count + b, a, -0.9)]));
    (2 * count, entries)
}

#[test]
fn parts_give_the_right_solution_and_the_same_bits_on_any_number_of_threads() {
    let (size, entries) = control_problem(17);
    let expected: Vec<f64> = (0..size).map(|at| (at as f64).cos()).collect();
    let mut right = vec![0.0; size];
    for &(row, column, value) in &entries {
        right[row] += value * expected[column];
        right[column] += if row == column {
            0.0
        } else {
            value * expected[row]
        };
    }
    let solve = |threads| {
        let allowance = Allowance {
            threads,
            ..Allowance::default()
        };
        let mut factors = allowance.during(|| factored(size, &entries, 1));
        assert!(factors.ldlt.tree.stages.len() > 1 && factors.ldlt.tree.stages[0].len() > 2);
        assert_eq!(factors.ldlt.negative(), size / 2);
        let mut x = right.clone();
        factors.solve_accurately(&mut x);
        x
    };
    let alone = solve(Some(1));
    assert!(
        alone
            .iter()
            .zip(&expected)
            .all(|(x, expected)| (x - expected).abs() < 1e-8)
    );
    assert!(alone == solve(Some(2)) && alone == solve(None));
}

#[test]
fn an_interrupt_is_reported_and_leaves_no_usable_factors() {
    let (size, entries) = control_problem(14);
    let mut factors = filled(size, &entries, 1);
    let allowance = Allowance {
        interrupt: Some(std::sync::Arc::new(true.into())),
        ..Allowance::default()
    };
    let outcome = allowance.during(|| (factors.factor(|_| 1.0, f64::INFINITY, true), Halt::take()));
    assert_eq!(
        outcome,
        (Err(Unfinished::Halted(Halt::Alarm)), Some(Halt::Alarm))
    );
    assert_eq!(
        factors.solve_accurately(&mut vec![1.0; size]),
        f64::INFINITY
    );
}

#[test]
fn variables_without_curvature_do_not_collapse_the_factors() {
    // One row over a mesh whose Hessian is zero. Delayed to the root, its variables would take 13 GB.
    let count = 200 * 200;
    let mut entries: Vec<Entry> = mesh(200, 2).map(|(a, b)| (b, a, 0.0)).collect();
    entries.extend((0..count).map(|at| (count, at, 1.0)));
    let mut factors = filled(count + 1, &entries, 1);
    let budget = 3.0 * factors.planned();
    assert_eq!(
        factors.factor(|_| 1.0, budget, true),
        Err(Unfinished::OverBudget)
    );
    assert_eq!(factors.factor(|_| 1.0, budget, false), Ok(()));
    assert!(factors.has_dropped() && factors.is_null_among(0..count));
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
        (260, 200, 30),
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
            assert_eq!(factors.ldlt.negative(), negative);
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
    let mut factors = factored(3, &[(0, 0, 1.0), (1, 0, 2.0), (2, 0, 2.0)], 1);
    assert!(factors.is_null_among(1..3) && !factors.is_null_among(0..1));
    let mut factors = factored(3, &[(0, 0, 1.0), (1, 0, f64::NAN), (2, 1, 2.0)], 1);
    assert_eq!(factors.solve_accurately(&mut [1.0; 3]), f64::INFINITY);
}
