//! Where unused vectors and values wait, and which pool serves the present thread.

use std::any::{Any, TypeId};
use std::cell::RefCell;

/// What a pool can hold.
pub(crate) trait Item: Any + Send + Sync {}

impl<T: Any + Send + Sync> Item for T {}

/// Shorter vectors get this capacity, so that they can stand in for each other.
const SHORTEST: usize = 8;

/// A later solve may take a longer way. So there are twice as many vectors as have been needed, and
/// this many more of each size up to the largest. Their pages are untouched until they are used.
const SPARES: usize = 4;

/// The lengths of vectors up to this many bytes change with the working set, so each such size has
/// spares for half of all vectors.
const SMALL: usize = 4096;

thread_local! {
    static SERVING: RefCell<Option<Pool>> = const { RefCell::new(None) };
}

/// Unused memory, with a shelf for each type. A clone is empty.
#[derive(Default)]
pub(crate) struct Pool(Vec<(TypeId, Box<dyn Shelf>)>);

trait Shelf: Item {
    /// Adds the spares that are due.
    fn restock(&mut self);
}

impl Pool {
    /// Does `work` with this pool's memory.
    pub(crate) fn serve<T>(&mut self, work: impl FnOnce() -> T) -> T {
        /// Puts both pools back, also after a panic.
        struct Turn<'a>(&'a mut Pool, Option<Pool>);

        impl Drop for Turn<'_> {
            fn drop(&mut self) {
                *self.0 = SERVING.replace(self.1.take()).unwrap_or_default();
            }
        }

        let earlier = SERVING.replace(Some(std::mem::take(self)));
        let turn = Turn(self, earlier);
        let result = work();
        drop(turn);
        self.0.iter_mut().for_each(|shelf| shelf.1.restock());
        result
    }

    #[inline]
    fn shelf<S: Shelf + Default>(&mut self) -> Option<&mut S> {
        let known = self.0.iter().position(|it| it.0 == TypeId::of::<S>());
        let place = known.unwrap_or_else(|| {
            self.0.push((TypeId::of::<S>(), Box::new(S::default())));
            self.0.len() - 1
        });
        (&mut *self.0[place].1 as &mut dyn Any).downcast_mut()
    }
}

impl Clone for Pool {
    fn clone(&self) -> Self {
        Self::default()
    }
}

/// `None` unless a pool serves this thread. `work` must not drop what would go back to the pool.
#[inline]
fn on_shelf<S: Shelf + Default, T>(work: impl FnOnce(&mut S) -> T) -> Option<T> {
    let reach = |pool: &RefCell<Option<Pool>>| Some(work(pool.borrow_mut().as_mut()?.shelf()?));
    SERVING.try_with(reach).ok()?
}

/// The empty vectors whose capacity is one power of two.
struct Class<T> {
    idle: Vec<Vec<T>>,
    /// Those that have been lent since the pool began to serve, less those that have come back.
    lent: usize,
    /// The most that this has been. Vectors may leave for good, so their sum would have no bound.
    peak: usize,
    has_run_out: bool,
}

impl<T> Class<T> {
    /// Makes room for this many idle vectors, and for all that may come back.
    fn make_room(&mut self, idle: usize) {
        (self.idle).reserve((idle + self.peak).saturating_sub(self.idle.len()));
    }
}

/// The class `k` has the capacity `2ᵏ`.
impl<T: Item> Shelf for Vec<Class<T>> {
    fn restock(&mut self) {
        self.iter_mut().for_each(|class| class.lent = 0);
        if !self.iter().any(|class| class.has_run_out) {
            return;
        }
        let all: usize = self.iter().map(|class| class.peak).sum();
        for (power, class) in self.iter_mut().enumerate().skip(SHORTEST.ilog2() as usize) {
            let is_small = size_of::<T>() << power <= SMALL;
            let wanted = 2 * class.peak + SPARES + usize::from(is_small) * all / 2;
            class.make_room(wanted);
            (class.idle).resize_with(wanted, || Vec::with_capacity(1 << power));
            class.has_run_out = false;
        }
    }
}

/// An empty vector with room for `length` items.
pub(super) fn take_vector<T: Item>(length: usize) -> Vec<T> {
    let lend = |classes: &mut Vec<Class<T>>| {
        let power = length.max(SHORTEST).next_power_of_two().ilog2() as usize;
        while classes.len() <= power {
            classes.push(Class {
                idle: Vec::new(),
                lent: 0,
                peak: 0,
                has_run_out: false,
            });
        }
        let class = &mut classes[power];
        class.lent += 1;
        class.peak = class.peak.max(class.lent);
        class.idle.pop().unwrap_or_else(|| {
            class.has_run_out = true;
            class.make_room(0);
            Vec::with_capacity(1 << power)
        })
    };
    let lent = (length > 0).then(|| on_shelf(lend)).flatten();
    lent.unwrap_or_else(|| Vec::with_capacity(length))
}

/// A class takes back only what it has room for, so what comes from elsewhere cannot pile up.
pub(super) fn give_vector<T: Item>(mut vector: Vec<T>) {
    let Some(power) = vector.capacity().checked_ilog2() else {
        return;
    };
    vector.clear();
    on_shelf(|classes: &mut Vec<Class<T>>| {
        let class = classes.get_mut(power as usize)?;
        class.lent = class.lent.saturating_sub(1);
        (class.idle.len() < class.idle.capacity()).then(|| class.idle.push(vector))
    });
}

/// The values of one type that wait, the latest last.
struct Values<T>(Vec<T>);

impl<T> Default for Values<T> {
    fn default() -> Self {
        Self(Vec::with_capacity(SPARES))
    }
}

impl<T: Item> Shelf for Values<T> {
    fn restock(&mut self) {}
}

/// Leaves a value, with all that it holds, for [`take_kept`].
pub(crate) fn keep<T: Item>(value: T) {
    let mut value = Some(value);
    on_shelf(|Values(kept): &mut Values<T>| kept.extend(value.take_if(|_| kept.len() < SPARES)));
}

/// The value of this type that was kept last.
pub(crate) fn take_kept<T: Item>() -> Option<T> {
    on_shelf(|Values(kept): &mut Values<T>| kept.pop())?
}

#[cfg(test)]
mod tests {
    use super::*;

    fn idle() -> Option<usize> {
        on_shelf(|classes: &mut Vec<Class<f64>>| classes.iter().map(|it| it.idle.len()).sum())
    }

    #[test]
    fn a_pool_stays_small_whether_vectors_leave_it_or_come_from_elsewhere() {
        let mut pool = Pool::default();
        for _ in 0..1000 {
            drop(pool.serve(|| take_vector::<f64>(100)));
        }
        pool.serve(|| (0..1000).for_each(|_| give_vector(vec![0.0; 128])));
        assert!((1..60).contains(&pool.serve(idle).unwrap()));
    }

    #[test]
    fn a_pool_is_put_back_after_another_and_after_a_panic() {
        let (mut outer, mut inner) = (Pool::default(), Pool::default());
        outer.serve(|| {
            keep('a');
            inner.serve(|| keep('b'));
            let fail = || inner.serve(|| -> bool { panic!("in a solve") });
            assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(fail)).is_err());
            assert_eq!([take_kept(), take_kept()], [Some('a'), None]);
        });
        assert_eq!(inner.serve(take_kept), Some('b'));
        assert_eq!(idle(), None);
    }
}
