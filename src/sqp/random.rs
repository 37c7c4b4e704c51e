//! Random numbers with fixed seeds, so that a solve gives the same result each time.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Numbers of either sign, between a half and one in size.
pub(super) fn directions(seed: usize) -> impl Iterator<Item = f64> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed as u64);
    std::iter::repeat_with(move || {
        let size = random.random_range(0.5..1.0);
        if random.random() { size } else { -size }
    })
}
