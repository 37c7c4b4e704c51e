//! The search for a shift of the Hessian under which the KKT factors have the inertia of a convex
//! model, after Wächter and Biegler (*Mathematical Programming* 106, 2006).

use super::clock::Clock;

/// The first shift tried, relative to the Hessian's size, and the factors by which the search goes
/// up and, from the last shift needed, down.
const FIRST: f64 = 1e-4;
const RAISE: f64 = 8.0;
const LOWER: f64 = 3.0;
/// It goes down twice as fast once this many searches in a row have got by with less.
const EASY_SEARCHES: usize = 2;

/// What earlier searches have found.
#[derive(Default)]
pub(super) struct ShiftSearch {
    /// The last shift that convexity called for, and how many searches in a row have needed one.
    needed: f64,
    streak: usize,
    /// How many in a row have got by with a lower one.
    easy: usize,
}

impl ShiftSearch {
    /// The least shift found, from `least` on, with which `factor` reports a convex model. `None`
    /// if there is none, or no time to find it. `size` is that of the Hessian.
    ///
    /// With `may_skip`, a model that has not been convex for a while is tried with `least` itself
    /// only every third time.
    pub(super) fn find(
        &mut self,
        least: f64,
        size: f64,
        may_skip: bool,
        clock: &Clock,
        mut factor: impl FnMut(f64) -> bool,
    ) -> Option<f64> {
        let fall = LOWER.powi(1 + i32::from(self.easy >= EASY_SEARCHES));
        let resumed = (self.needed / fall).max(f64::EPSILON.powi(2) * size);
        let skips = may_skip && self.streak > 1 && !self.streak.is_multiple_of(3);
        let mut shift = if skips { resumed.max(least) } else { least };
        while !factor(shift) {
            shift = match self.needed {
                0.0 => (RAISE * RAISE * shift).max(FIRST * size),
                _ => (RAISE * shift).max(resumed),
            };
            if shift / size > f64::EPSILON.powi(-2) || clock.has_run_out() {
                return None;
            }
        }
        self.easy = if shift > least && shift < self.needed {
            self.easy + 1
        } else {
            0
        };
        (self.needed, self.streak) = match shift > least {
            true => (shift, self.streak + 1),
            false => (self.needed, 0),
        };
        Some(shift)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The shifts that are tried on a model whose least curvature is `-bend`.
    fn tried(search: &mut ShiftSearch, bend: f64, may_skip: bool) -> Vec<f64> {
        let mut shifts = Vec::new();
        let found = search.find(0.0, 1.0, may_skip, &Clock::start(None, None), |shift| {
            shifts.push(shift);
            shift > bend
        });
        assert_eq!(found, shifts.last().copied().filter(|&it| it > bend));
        shifts
    }

    #[test]
    fn a_search_resumes_below_the_last_shift() {
        let search = &mut ShiftSearch::default();
        assert_eq!(tried(search, -1.0, true), [0.0]);
        assert_eq!(tried(search, 1e-3, true), [0.0, 1e-4, 64e-4]);
        assert_eq!(tried(search, 1e-3, true), [0.0, 64e-4 / 3.0]);
        assert_eq!(tried(search, 0.0, true), [64e-4 / 3.0 / 3.0]);
    }

    #[test]
    fn a_needless_shift_is_left_faster() {
        let search = &mut ShiftSearch::default();
        let first = *tried(search, 1e5, false).last().unwrap();
        let shifts = [0; 3].map(|_| *tried(search, 1.0, false).last().unwrap());
        assert_eq!(
            shifts,
            [first / 3.0, first / 3.0 / 3.0, first / 3.0 / 3.0 / 9.0]
        );
    }

    #[test]
    fn a_test_of_convexity_always_tries_no_shift() {
        let search = &mut ShiftSearch::default();
        assert!((0..5).all(|_| tried(search, 1.0, false)[0] == 0.0));
    }

    #[test]
    fn data_that_no_shift_mends_ends_the_search() {
        let search = &mut ShiftSearch::default();
        assert!(tried(search, f64::NAN, false).len() < 30);
    }
}
