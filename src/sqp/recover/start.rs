//! Points to start again from.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::sqp::model::Model;
use crate::sqp::state::{Point, State};

/// A random number of either sign, between a half and one in size.
pub(super) fn far_from_zero(random: &mut impl Rng) -> f64 {
    let size = random.random_range(0.5..1.0);
    if random.random() { size } else { -size }
}

/// Puts `point` at the origin, kept `margin` inside the bounds and scattered by `spread`.
pub(super) fn place(
    state: &State,
    model: &Model,
    margin: f64,
    spread: f64,
    seed: u64,
    point: &mut Point,
) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    let (region, units) = (state.iterate.region(), model.scaling().variables());
    for (index, (value, &start)) in point.split().0.iter_mut().zip(state.origin()).enumerate() {
        let (lower, upper) = (region.lower[index], region.upper[index]);
        let size = start.abs().max(units[index].min(1.0)).min(upper - lower);
        let room = margin * size;
        let shift = spread * size * far_from_zero(&mut random);
        let inside = |value: f64| value.max(lower + room).min(upper - room);
        let moved = inside(start) + shift;
        *value = region.project(
            index,
            if inside(moved) == moved {
                moved
            } else {
                inside(moved - 2.0 * shift)
            },
        );
    }
}

/// Puts `point` at a random distance of about `spread` from the iterate, relative to the size of
/// each variable.
pub(super) fn scatter(state: &State, model: &Model, spread: f64, point: &mut Point) {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(state.log.iterations() as u64);
    state.iterate.displace(point, |index, old| {
        spread
            * old.abs().max(model.scaling().variables()[index].min(1.0))
            * far_from_zero(&mut random)
    });
}
