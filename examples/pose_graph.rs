//! A robot's path from drifting odometry and from loop closures, of which some are false.

use std::f64::consts::FRAC_PI_2;

use etrsqp::{CompiledModel, Error, Loss, Model, Options, Real, Status};
use nalgebra::{Matrix2, Vector3};
use rand::{Rng, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

/// The standard deviations of a measured move forwards, sideways and round.
const NOISE: Vector3<f64> = Vector3::new(0.05, 0.05, 0.01);

/// The share of loop closures that match the wrong place.
const FALSE_CLOSURES: f64 = 0.1;

/// A position and a heading.
type Pose<T = f64> = Vector3<T>;

/// Where `to` lies as seen from `from`.
fn relative<T: Real>(from: Pose<T>, to: Pose<T>) -> Pose<T> {
    let (sin, cos) = (from.z.sin(), from.z.cos());
    (Matrix2::new(cos, sin, -sin, cos) * (to.xy() - from.xy())).push(to.z - from.z)
}

fn moved(from: Pose, by: Pose) -> Pose {
    let (sin, cos) = from.z.sin_cos();
    from + (Matrix2::new(cos, -sin, sin, cos) * by.xy()).push(by.z)
}

/// A walk through a grid of streets, and what was measured on it.
pub struct Survey {
    truth: Vec<Pose>,
    /// Two poses, and the second as seen from the first.
    edges: Vec<(usize, usize, Pose)>,
}

impl Survey {
    /// A random walk of so many poses.
    pub fn new(poses: usize, seed: u64) -> Self {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mut truth, mut edges) = (vec![Pose::zeros()], Vec::new());
        let reach = (poses as f64).sqrt() / 3.0;
        for to in 1..poses {
            let turn = FRAC_PI_2 * f64::from(random.random_range(-1..=1)) * f64::from(to % 3 == 0);
            let mut next = moved(truth[to - 1], Pose::new(1.0, 0.0, turn));
            while moved(next, Pose::x()).xy().amax() > reach {
                next.z += FRAC_PI_2;
            }
            truth.push(next);
            let is_here = |from: &usize| (truth[*from].xy() - next.xy()).norm() < 0.5;
            for from in [to - 1].into_iter().chain((0..to).rfind(is_here)) {
                let noise = NOISE.map(|size| size * random.sample::<f64, _>(StandardNormal));
                let seen = relative(truth[from], next) + noise;
                let is_false = from + 1 < to && random.random_bool(FALSE_CLOSURES);
                edges.push((
                    if is_false {
                        random.random_range(0..to - 1)
                    } else {
                        from
                    },
                    to,
                    seen,
                ));
            }
        }
        Self { truth, edges }
    }

    /// The path by odometry alone.
    fn dead_reckoning(&self) -> Vec<f64> {
        let mut path = vec![Pose::zeros()];
        for &(from, _, seen) in self.edges.iter().filter(|edge| edge.0 + 1 == edge.1) {
            path.push(moved(path[from], seen));
        }
        path.iter().flatten().copied().collect()
    }

    /// Each measurement is a block of three residuals under a Cauchy loss.
    pub fn compile(&self) -> Result<CompiledModel, Error> {
        let mut model = Model::new();
        let poses = model
            .variables("pose", [self.truth.len(), 3])
            .start(self.dead_reckoning());
        model.bound(poses.row(0), 0.0, 0.0);
        for &(from, to, seen) in &self.edges {
            let mut miss = relative(poses.vector(from), poses.vector(to)) - seen.map(Into::into);
            // Headings that differ by whole turns are the same.
            miss.z = miss.z.sin().atan2(miss.z.cos());
            model.robust_residuals(
                miss.zip_map(&NOISE, |miss, size| miss / size),
                Loss::Cauchy,
                3.0,
            );
        }
        model.compile(Options::default())
    }

    /// The root mean square distance of a path from the true one.
    pub fn error(&self, path: &[f64]) -> f64 {
        let square = |(found, truth): (&[f64], &Pose)| {
            (Pose::from_column_slice(found) - truth).xy().norm_squared()
        };
        (path.chunks(3).zip(&self.truth).map(square).sum::<f64>() / self.truth.len() as f64).sqrt()
    }
}

fn main() -> Result<(), Error> {
    let survey = Survey::new(1000, 1);
    let mut graph = survey.compile()?;
    let found = graph.solve()?;
    assert_eq!(found.status, Status::Optimal);
    println!(
        "{} measurements, {} steps",
        survey.edges.len(),
        found.iterations
    );
    let [before, after] = [&survey.dead_reckoning(), &found.x].map(|path| survey.error(path));
    println!("the path was off by {before:.2}, and is now off by {after:.2}");
    Ok(())
}
