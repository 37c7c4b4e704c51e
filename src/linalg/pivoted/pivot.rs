//! The choice of 1×1 and 2×2 pivots by a threshold.

/// A 1×1 pivot that gives no entry of `L` above this is taken without looking for a pair.
const HARMLESS: f64 = 100.0;

/// A column of the equilibrated matrix has vanished below this size. Pivots far below the unit
/// roundoff are true ones near the end of a barrier method.
const VANISHED: f64 = 1e-40;

pub(super) enum Pivot {
    Single,
    PairWith(usize),
    Null,
}

/// What is left of a front.
pub(super) trait Remainder {
    fn at(&self, row: usize, column: usize) -> f64;

    /// The largest entry of a column, apart from those in its own row and in `other`.
    fn peak(&self, column: usize, other: usize) -> f64;

    /// The unknowns that may be eliminated now.
    fn candidates(&self) -> impl Iterator<Item = usize>;

    /// The pivot on `column` that gives the least entries in `L`, if those are within `growth`.
    #[inline(always)]
    fn choose(&self, column: usize, growth: f64) -> Option<Pivot> {
        let (own, beside) = (self.at(column, column), self.peak(column, column));
        if own.abs() <= VANISHED && beside <= VANISHED {
            return Some(Pivot::Null);
        }
        if beside <= HARMLESS.min(growth) * own.abs() {
            return Some(Pivot::Single);
        }
        let alone = beside / own.abs();
        let (mut partner, mut link) = (column, 0.0);
        for row in self.candidates() {
            let size = self.at(row, column).abs();
            if (size >= link) & (row != column) {
                (partner, link) = (row, size);
            }
        }
        if link > 0.0 {
            let other = self.at(partner, partner);
            let determinant = (own * other - link * link).abs();
            let (near, far) = (self.peak(column, partner), self.peak(partner, column));
            let paired = (other.abs() * near + link * far).max(link * near + own.abs() * far);
            // A pair whose determinant cancels is no better than its larger diagonal entry.
            if determinant > 0.5 * link * link && paired < determinant * alone.min(growth) {
                return Some(Pivot::PairWith(partner));
            }
        }
        (alone <= growth).then_some(Pivot::Single)
    }
}

/// The inverse of a 2×2 pivot.
#[derive(Clone, Copy)]
pub(super) struct Inverse {
    entries: [f64; 3],
    pub(super) negative: usize,
}

impl Inverse {
    #[inline(always)]
    pub(super) fn new(own: f64, link: f64, other: f64) -> Self {
        let determinant = own * other - link * link;
        Self {
            entries: [other, -link, own].map(|entry| entry / determinant),
            negative: match determinant < 0.0 {
                true => 1,
                false => 2 * usize::from(own < 0.0),
            },
        }
    }

    #[inline(always)]
    pub(super) fn apply(&self, a: f64, b: f64) -> (f64, f64) {
        let [own, link, other] = self.entries;
        (own * a + link * b, link * a + other * b)
    }
}
