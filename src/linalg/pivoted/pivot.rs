//! The choice of 1×1 and 2×2 pivots by a threshold.

/// A 1×1 pivot that gives no entry of `L` above this is taken without looking for a pair.
pub(super) const HARMLESS: f64 = 100.0;

/// A column of the equilibrated matrix has vanished below this size. Pivots far below the unit
/// roundoff are true ones near the end of a barrier method.
pub(super) const VANISHED: f64 = 1e-40;

/// Which pivots will do.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Rule {
    /// Those that give no entry of `L` above this. Other unknowns are delayed.
    Threshold(f64),
    /// The best at hand. An unknown without any is dropped.
    Now,
}

impl Rule {
    #[inline(always)]
    pub(super) fn growth(self) -> f64 {
        match self {
            Self::Threshold(growth) => growth,
            Self::Now => f64::MAX,
        }
    }
}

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

    /// The pivot on `column` that gives the least entries in `L`, if `rule` allows it.
    #[inline(always)]
    fn choose(&self, column: usize, rule: Rule) -> Option<Pivot> {
        let (own, growth) = (self.at(column, column), rule.growth());
        let beside = self.peak(column, column);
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
        if link > 0.0 && self.is_sound_pair(column, partner, alone.min(growth)) {
            return Some(Pivot::PairWith(partner));
        }
        let dropped = (rule == Rule::Now).then_some(Pivot::Null);
        (alone <= growth).then_some(Pivot::Single).or(dropped)
    }

    /// Whether a 2×2 pivot keeps the entries of `L` below `growth`.
    #[inline(always)]
    fn is_sound_pair(&self, column: usize, partner: usize, growth: f64) -> bool {
        let (own, other) = (self.at(column, column), self.at(partner, partner));
        let link = self.at(partner, column).abs();
        let determinant = (own * other - link * link).abs();
        let (near, far) = (self.peak(column, partner), self.peak(partner, column));
        let paired = (other.abs() * near + link * far).max(link * near + own.abs() * far);
        // A pair whose determinant cancels is no better than its larger diagonal entry.
        determinant > 0.5 * link * link && paired < determinant * growth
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
