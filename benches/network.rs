//! Loading a pipe network from CSV files by name, at two sizes. It fails if ten times the pipes
//! take more than fifteen times the time or the memory.
//!
//! `cargo bench --bench network`

use std::error::Error;
use std::fmt::Write;
use std::fs;
use std::path::Path;
use std::time::Instant;

use etrsqp::ProblemFile;
use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

const PIPES: [usize; 2] = [10_000, 100_000];
const MOST_GROWTH: f64 = 15.0;

/// The fastest of so many loads is taken.
const REPEATS: usize = 7;

const MODEL: &str = "
sets:
  nodes: {file: nodes.csv, column: node}
  pipes: {file: pipes.csv, column: pipe}
parameters:
  demand[nodes]: {file: nodes.csv, column: demand}
  from[pipes]: {file: pipes.csv, column: from}
  to[pipes]: {file: pipes.csv, column: to}
  resistance[pipes]: {file: pipes.csv, column: resistance}
variables:
  q[pipes]: 1
minimize: sum(resistance[p]*q[p]^4 for p in pipes)
constraints:
  balance[n in nodes]: sum(q[p] for p in pipes if to[p] == n) - sum(q[p] for p in pipes if from[p] == n) == demand[n]
";

/// Writes a network with half as many nodes as `pipes`, each pipe between two at random.
fn write_network(folder: &Path, pipes: usize) -> Result<(), Box<dyn Error>> {
    let (nodes, mut random) = (pipes / 2, Xoshiro256PlusPlus::seed_from_u64(1));
    let mut text = String::from("node,demand\n");
    for node in 0..nodes {
        writeln!(
            text,
            "Junction {node},{:.3}",
            random.random_range(-1.0..1.0)
        )?;
    }
    fs::write(folder.join("nodes.csv"), text)?;
    let mut text = String::from("pipe,from,to,resistance\n");
    for pipe in 0..pipes {
        let from = pipe % nodes;
        let to = (from + random.random_range(1..nodes)) % nodes;
        let resistance = random.random_range(0.5..2.0);
        writeln!(
            text,
            "Pipe {pipe},Junction {from},Junction {to},{resistance:.2}"
        )?;
    }
    fs::write(folder.join("pipes.csv"), text)?;
    Ok(fs::write(folder.join("network.yaml"), MODEL)?)
}

/// The seconds and the most bytes on the heap that it takes to load a network, derivatives included.
fn measure(pipes: usize) -> Result<[f64; 2], Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    write_network(folder.path(), pipes)?;
    let load = || ProblemFile::read(folder.path().join("network.yaml"))?.build();
    assert_eq!(load()?.variable_families()[0].positions(), 0..pipes);
    let mut seconds = f64::INFINITY;
    for _ in 0..REPEATS {
        let began = Instant::now();
        let problem = load()?;
        seconds = seconds.min(began.elapsed().as_secs_f64());
        drop(problem);
    }
    let bytes = allocation_counter::measure(|| drop(load())).bytes_max;
    Ok([seconds, bytes as f64])
}

fn main() -> Result<(), Box<dyn Error>> {
    let (small, large) = (measure(PIPES[0])?, measure(PIPES[1])?);
    println!("{:>8}{:>10}{:>10}", "pipes", "ms", "MB");
    for (pipes, [seconds, bytes]) in PIPES.into_iter().zip([small, large]) {
        println!("{pipes:>8}{:>10.1}{:>10.1}", seconds * 1e3, bytes / 1e6);
    }
    let [time, memory] = [0, 1].map(|figure| large[figure] / small[figure]);
    println!("{:>8}{time:>10.1}{memory:>10.1}", "ratio");
    if time.max(memory) > MOST_GROWTH {
        return Err(format!("loading grows by more than {MOST_GROWTH} times").into());
    }
    Ok(())
}
