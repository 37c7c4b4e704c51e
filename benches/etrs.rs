//! The paper's tables, and the time of a Lanczos step beside the machine's memory bandwidth.
//!
//! `cargo bench --bench etrs` prints all of them; `-- II`, `-- pass` and the like choose some.

use std::hint::black_box;
use std::time::Instant;

use etrsqp::etrs::{Case, Class, Error, Options, Problem, Status};
use rayon::prelude::*;
use sprs::CsMat;

const SMALL: &[usize] = &[100, 200, 300, 400];
const LARGE: &[usize] = &[10_000, 20_000, 40_000, 60_000, 80_000, 100_000];

/// The class, density and sizes of each of the paper's tables.
const TABLES: [(Class, f64, &[usize]); 6] = [
    (Class::I, 1.0, SMALL),
    (Class::II, 0.1, SMALL),
    (Class::II, 1e-4, LARGE),
    (Class::III, 1e-4, LARGE),
    (Class::IV, 0.1, SMALL),
    (Class::IV, 1e-4, LARGE),
];

/// The instances behind each row, as in the paper.
const INSTANCES: u64 = 10;

fn main() -> Result<(), Error> {
    let arguments = std::env::args().skip(1);
    let names: Vec<_> = arguments.filter(|word| !word.starts_with('-')).collect();
    let is_chosen = |name: String| names.is_empty() || names.contains(&name);
    for (class, density, sizes) in TABLES {
        if is_chosen(format!("{class:?}")) {
            println!("\nClass {class:?}, density {density}: means of {INSTANCES} instances\n");
            println!("|      n |    KKT1 |  KKT2 | solve, ms | duality, ms | products | LNGM |");
            println!("| -----: | ------: | ----: | --------: | ----------: | -------: | ---: |");
            (sizes.iter()).try_for_each(|&size| print_row(class, density, size))?;
        }
    }
    if is_chosen("pass".into()) {
        print_pass()?;
    }
    Ok(())
}

fn print_row(class: Class, density: f64, size: usize) -> Result<(), Error> {
    let (mut means, mut wins) = ([0.0; 5], 0);
    for seed in 0..INSTANCES {
        let instance = class.generate(size, density, seed)?;
        let (solution, seconds) = timed(|| instance.problem().solve());
        let solution = solution?;
        assert_eq!(solution.status, Status::Optimal, "seed {seed}");
        let figures = [
            solution.kkt1,
            solution.kkt2.abs(),
            1e3 * seconds,
            1e3 * solution.duality_time.as_secs_f64(),
            solution.products as f64,
        ];
        for (mean, figure) in means.iter_mut().zip(figures) {
            *mean += figure / INSTANCES as f64;
        }
        wins += usize::from(solution.case == Case::Lngm);
    }
    let [kkt1, kkt2, solve, duality, products] = means;
    println!(
        "| {size:6} | {kkt1:7.1e} | {kkt2:5.0e} | {solve:9.1} | {duality:11.2} | {products:8.0} | {wins:4} |"
    );
    Ok(())
}

/// Times a step of four recurrences by the difference between a short solve and a longer one.
fn print_pass() -> Result<(), Error> {
    let (size, few, many) = (100_000, 10, 110);
    let instance = Class::II.generate(size, 1e-4, 0)?;
    // With a = 0 and A barely definite, x = 0 takes no assembly, and proving it takes many steps.
    let [least, _] = instance.problem().analyze(&Options::default())?.eigenvalues;
    let shift = CsMat::<f64>::eye(size).map(|_| -least * (1.0 + 1e-9));
    let matrix = &instance.matrix + &shift;
    let problem = Problem::new(&matrix, &vec![0.0; size], 1.0).half_space(&instance.b, 0.0);
    let [short, long] = [few, many].map(|steps| {
        let mut options = Options::default();
        options.max_iterations = steps;
        fastest(|| {
            let status = problem.solve_with(&options).map(|solution| solution.status);
            assert_eq!(status, Ok(Status::IterationLimit));
        })
    });
    let step = (long - short) / (many - few) as f64;
    // An entry has a value and an index. Each of a step's two sweeps reads b and two panels of four
    // vectors, and writes one panel. The scattered reads of the product are not counted.
    let bytes = 12 * matrix.nnz() + 2 * (1 + 3 * 4) * 8 * size;
    let (megabytes, entries) = (bytes as f64 / 1e6, matrix.nnz());
    println!("\nOne step of four recurrences, n = {size}, {entries} entries, {megabytes:.0} MB\n");
    let rate = megabytes / step / 1e3;
    println!("step: {:.2} ms, {rate:.0} GB/s", 1e3 * step);
    for megabytes in [16, 1000] {
        let rate = bandwidth(megabytes * 1_000_000) / 1e9;
        println!("y += x on {megabytes} MB: {rate:.0} GB/s");
    }
    Ok(())
}

/// The bytes read and written per second by all threads, on arrays of this total size.
fn bandwidth(bytes: usize) -> f64 {
    const CHUNK: usize = 1 << 14;
    let count = bytes / (2 * size_of::<f64>());
    let (x, mut y) = (vec![1.0; count], vec![1.0; count]);
    let seconds = fastest(|| {
        let chunks = y.par_chunks_mut(CHUNK).zip(x.par_chunks(CHUNK));
        chunks.for_each(|(y, x)| y.iter_mut().zip(x).for_each(|(y, x)| *y += x));
        black_box(&mut y);
    });
    1.5 * bytes as f64 / seconds
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let started = Instant::now();
    (work(), started.elapsed().as_secs_f64())
}

fn fastest(mut work: impl FnMut()) -> f64 {
    let times = (0..10).map(|_| timed(&mut work).1);
    times.fold(f64::INFINITY, f64::min)
}
