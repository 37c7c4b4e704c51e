//! The problems and the clock that the benchmarks of derivatives and of whole solves share.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use etrsqp::{FileError, FileProblem, ProblemFile};

/// Each model of this folder, with the values of its parameter `n`.
const MODELS: [(&str, [usize; 3]); 7] = [
    ("pendulum", [30, 10_000, 100_000]),
    ("grid", [5, 15, 45]),
    ("flowsheet", [20, 500, 10_000]),
    ("membrane", [10, 100, 316]),
    ("budget", [100, 10_000, 100_000]),
    ("ringing", [100, 10_000, 100_000]),
    ("charges", [10, 30, 100]),
];

/// The shortest stretch that is timed, so that the clock's own cost does not count.
const BATCH: Duration = Duration::from_micros(200);
/// How long batches are repeated.
const PATIENCE: Duration = Duration::from_millis(40);

/// A problem file, and the value of `n` if that is to be changed.
pub struct Case {
    path: PathBuf,
    size: Option<usize>,
}

impl Case {
    pub fn name(&self) -> String {
        let stem = self.path.file_stem().unwrap_or_default().display();
        match self.size {
            Some(size) => format!("{stem} n={size}"),
            None => stem.to_string(),
        }
    }

    pub fn load(&self) -> Result<FileProblem, FileError> {
        let mut file = ProblemFile::read(&self.path)?;
        if let Some(size) = self.size {
            file.set("n", size)?;
        }
        file.build()
    }
}

/// Every model, or else those that the arguments select: each is a file, or part of a case's name.
pub fn cases() -> Vec<Case> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("benches/models");
    let all = || {
        MODELS.iter().flat_map(|(name, sizes)| {
            sizes.map(|size| Case {
                path: folder.join(name).with_extension("yaml"),
                size: Some(size),
            })
        })
    };
    let select = |word: String| -> Vec<Case> {
        if Path::new(&word).is_file() {
            let path = word.into();
            return vec![Case { path, size: None }];
        }
        all().filter(|case| case.name().contains(&word)).collect()
    };
    let words = std::env::args().skip(1);
    let words: Vec<_> = words.filter(|word| !word.starts_with('-')).collect();
    if words.is_empty() {
        return all().collect();
    }
    words.into_iter().flat_map(select).collect()
}

/// The seconds that a call of `work` takes in the fastest of several batches.
pub fn seconds(mut work: impl FnMut()) -> f64 {
    let (began, mut calls, mut least) = (Instant::now(), 1, f64::INFINITY);
    while least.is_infinite() || began.elapsed() < PATIENCE {
        let batch = Instant::now();
        (0..calls).for_each(|_| work());
        match batch.elapsed() {
            elapsed if elapsed < BATCH => calls *= 2,
            elapsed => least = least.min(elapsed.as_secs_f64() / f64::from(calls)),
        }
    }
    least
}
