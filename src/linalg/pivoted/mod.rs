//! The sparse factorization `LDLᵀ` of a symmetric indefinite matrix, with its inertia.
//!
//! The method is the multifrontal one of Duff and Reid: a pivot that is too small for its column
//! is paired with another, or delayed to the parent front. So a zero diagonal block needs no
//! regularization, which would square the condition of the rows. faer's sparse factors pivot
//! only inside a supernode; it supplies the ordering and the dense updates here.

mod factors;
mod front;
#[cfg(test)]
mod tests;
mod tree;

use super::{add_scaled, largest, zeros};
use factors::Factors;
use front::Front;
pub(crate) use tree::Grouping;
use tree::{ENTRY_COST, Node, Tree, work};

/// The largest entries allowed in `L`, in the order in which they are tried. Loose ones delay
/// few pivots, and refinement usually makes up for them.
const GROWTHS: [f64; 4] = [1e8, 1e5, 1e3, 10.0];

/// Equilibration ends when every row's largest entry is within this factor of one.
const BALANCED: f64 = 16.0;
const MOST_SWEEPS: usize = 8;

/// Refinement ends at this relative residual.
const REFINED: f64 = 1e-11;
const MOST_REFINEMENTS: usize = 6;

/// A solution counts as at most this many times its right-hand side when its residual is judged,
/// or any solution of a singular system would pass.
const MOST_AMPLIFIED: f64 = 1e6;

pub(crate) struct Pivoted {
    tree: Tree,
    /// The factor of each row and column that equilibrates the matrix, by place.
    scales: Vec<f64>,
    strictness: usize,
    factors: Factors,
    front: Front,
    /// The Schur complements that wait for their parents: each one's node and number of delayed
    /// unknowns, those unknowns, and the packed lower triangles.
    waiting: Vec<(usize, usize)>,
    delayed: Vec<u32>,
    complements: Vec<f64>,
    rows: Vec<usize>,
    work: [Vec<f64>; 3],
    /// What the last factorization cost.
    multiplications: f64,
    /// Whether a solve with these factors has been found to need no refinement.
    is_exact: bool,
}

impl Pivoted {
    /// Analyses a matrix with entries at `positions`, in either triangle, which include the
    /// diagonal. Repeated positions are added.
    pub(crate) fn new(positions: &[(u32, u32)], grouping: &Grouping) -> Self {
        let tree = Tree::new(positions, grouping);
        let size = tree.place_of.len();
        Self {
            tree,
            scales: vec![1.0; size],
            strictness: 0,
            factors: Factors::default(),
            front: Front::default(),
            waiting: Vec::new(),
            delayed: Vec::new(),
            complements: Vec::new(),
            rows: Vec::new(),
            work: std::array::from_fn(|_| vec![0.0; size]),
            multiplications: 0.0,
            is_exact: false,
        }
    }

    /// Changes to another order for the same matrix.
    pub(crate) fn analyse(&mut self, positions: &[(u32, u32)], grouping: &Grouping) {
        self.tree = Tree::new(positions, grouping);
    }

    /// What a factorization costs if no pivot is delayed.
    pub(crate) fn planned(&self) -> f64 {
        self.tree.multiplications
    }

    /// Chooses pivots more strictly from now on. Returns false if that is not possible.
    pub(crate) fn tighten(&mut self) -> bool {
        let can = self.strictness + 1 < GROWTHS.len();
        self.strictness += usize::from(can);
        can
    }

    /// Factors the matrix with these values at its positions. `scale` is a first guess at the
    /// factor that equilibrates each row and column. Once delays would take the work beyond
    /// `budget` multiplications, it gives up if it may and returns false, or else takes any pivot
    /// that is not zero.
    pub(crate) fn factor(
        &mut self,
        values: &[f64],
        scale: impl Fn(usize) -> f64,
        budget: f64,
        may_give_up: bool,
    ) -> bool {
        self.is_exact = false;
        self.tree.matrix.assemble(&self.tree.places, values);
        for (unknown, &place) in self.tree.place_of.iter().enumerate() {
            self.work[0][place as usize] = scale(unknown);
        }
        self.equilibrate();
        self.factors.clear();
        self.waiting.clear();
        self.delayed.clear();
        self.complements.clear();
        self.multiplications = 0.0;
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || {
                for node in 0..self.tree.nodes.len() {
                    let due = self.assemble(node);
                    let border = self.front.unknowns.len() - due;
                    let ahead = work(due + self.delayed.len(), border);
                    let is_late = self.multiplications + ahead > budget;
                    let growth = if is_late {
                        f64::MAX
                    } else {
                        GROWTHS[self.strictness]
                    };
                    let done = self.front.eliminate(due, growth, &mut self.factors);
                    self.pass_on(node, done, due);
                    if is_late && may_give_up {
                        return false;
                    }
                }
                true
            },
        )
    }

    /// The number of negative eigenvalues.
    pub(crate) fn negative(&self) -> usize {
        self.factors.negative
    }

    /// Whether the pivot of one of these unknowns vanished.
    pub(crate) fn is_null_among(&self, unknowns: std::ops::Range<usize>) -> bool {
        let mut null = self.factors.null.clone();
        null.sort_unstable();
        let mut places = self.tree.place_of[unknowns].iter();
        !null.is_empty() && places.any(|place| null.binary_search(place).is_ok())
    }

    /// Ruiz's iteration, from the factors in `work[0]`.
    fn equilibrate(&mut self) {
        let [factors, peaks, _] = &mut self.work;
        self.scales.fill(1.0);
        for _ in 0..MOST_SWEEPS {
            peaks.fill(0.0);
            for column in 0..factors.len() {
                let (factor, mut peak) = (factors[column], peaks[column]);
                self.scales[column] *= factor;
                for (row, entry) in self.tree.matrix.row_mut(column) {
                    *entry *= factor * factors[row];
                    let size = entry.abs();
                    peak = if size > peak { size } else { peak };
                    peaks[row] = if size > peaks[row] { size } else { peaks[row] };
                }
                peaks[column] = peak;
            }
            let mut is_balanced = true;
            for (factor, &peak) in factors.iter_mut().zip(&*peaks) {
                let peak = if peak.is_normal() { peak } else { 1.0 };
                is_balanced &= (1.0 / BALANCED..=BALANCED).contains(&peak);
                *factor = inverse_root(peak);
            }
            if is_balanced {
                return;
            }
        }
    }

    /// Gathers a node's front, and returns the number of unknowns that are due in it. Those
    /// delayed by its children come first.
    #[inline(always)]
    fn assemble(&mut self, node: usize) -> usize {
        let (tree, front) = (&self.tree, &mut self.front);
        let Node {
            pivots,
            border,
            children,
        } = &tree.nodes[node];
        let kept = self.waiting.len() - *children as usize;
        let late: usize = self.waiting[kept..].iter().map(|child| child.1).sum();
        front.unknowns.clear();
        (front.unknowns).extend(self.delayed.drain(self.delayed.len() - late..));
        front.unknowns.extend(pivots.clone());
        (front.unknowns).extend(&tree.borders[border.start as usize..border.end as usize]);
        let size = front.unknowns.len();
        zeros(&mut front.entries, size * size);

        let own = front.entries[late * size..].chunks_exact_mut(size);
        for (column, pivot) in own.zip(pivots.clone()) {
            let span = tree.matrix.span(pivot as usize);
            for (&row, &value) in tree.front_rows[span.clone()]
                .iter()
                .zip(&tree.matrix.values[span])
            {
                column[late + row as usize] = value;
            }
        }
        let mut end = late;
        for (child, delayed) in self.waiting.drain(kept..).rev() {
            let border = &tree.nodes[child].border;
            let rows = &tree.parent_rows[border.start as usize..border.end as usize];
            self.rows.clear();
            self.rows.extend(end - delayed..end);
            self.rows
                .extend(rows.iter().map(|&row| late + row as usize));
            end -= delayed;
            let start = self.complements.len() - self.rows.len() * (self.rows.len() + 1) / 2;
            let mut values = &self.complements[start..];
            for (at, &column) in self.rows.iter().enumerate() {
                let column = &mut front.entries[column * size..][..size];
                for (&row, value) in self.rows[at..].iter().zip(values) {
                    column[row] += value;
                }
                values = &values[self.rows.len() - at..];
            }
            self.complements.truncate(start);
        }
        late + pivots.len()
    }

    /// Keeps what is left of the front for its parent.
    #[inline(always)]
    fn pass_on(&mut self, node: usize, done: usize, due: usize) {
        let size = self.front.unknowns.len();
        self.multiplications += work(done, size - done) + ((due - done) * size) as f64 * ENTRY_COST;
        self.waiting.push((node, due - done));
        self.delayed.extend(&self.front.unknowns[done..due]);
        for column in done..size {
            (self.complements).extend(&self.front.entries[column * size..][column..size]);
        }
    }

    /// Solves in place, for as many of the first unknowns as `x` holds. The right-hand side of
    /// the others is zero.
    pub(crate) fn solve(&mut self, x: &mut [f64]) {
        self.load(x);
        self.factors.solve(&mut self.work[0]);
        self.unload(x);
    }

    /// As [`Self::solve`], with iterative refinement. Returns the relative residual.
    pub(crate) fn solve_accurately(&mut self, x: &mut [f64]) -> f64 {
        if self.is_exact {
            self.solve(x);
            return 0.0;
        }
        self.load(x);
        let [solution, right, residual] = &mut self.work;
        right.copy_from_slice(solution);
        self.factors.solve(solution);
        let size = largest(&*right).max(f64::MIN_POSITIVE);
        let mut error = f64::INFINITY;
        for round in 0..=MOST_REFINEMENTS {
            residual.copy_from_slice(right);
            for column in 0..solution.len() {
                // The first entry of a column is its diagonal.
                let (own, mut entries) = (solution[column], self.tree.matrix.row(column));
                let mut sum = entries.next().map_or(0.0, |(_, value)| value * own);
                for (row, value) in entries {
                    sum += value * solution[row];
                    residual[row] -= value * own;
                }
                residual[column] -= sum;
            }
            let before = error;
            error = largest(&*residual) / (size + largest(&*solution).min(MOST_AMPLIFIED * size));
            self.is_exact = round == 0 && error <= REFINED;
            if error <= REFINED || error > 0.5 * before || round == MOST_REFINEMENTS {
                break;
            }
            self.factors.solve(residual);
            add_scaled(solution, 1.0, residual);
        }
        let is_finite = solution.iter().all(|entry| entry.is_finite());
        self.unload(x);
        if is_finite { error } else { f64::INFINITY }
    }

    fn load(&mut self, x: &[f64]) {
        for (unknown, &place) in self.tree.place_of.iter().enumerate() {
            let value = x.get(unknown).unwrap_or(&0.0);
            self.work[0][place as usize] = value * self.scales[place as usize];
        }
    }

    fn unload(&self, x: &mut [f64]) {
        for (value, &place) in x.iter_mut().zip(&self.tree.place_of) {
            *value = self.work[0][place as usize] * self.scales[place as usize];
        }
    }
}

/// A power of two near `1/√size`, by which scaling is exact.
fn inverse_root(size: f64) -> f64 {
    let exponent = (size.to_bits() >> 52) as i64 - 1023;
    f64::from_bits(((1023 - (exponent + 1).div_euclid(2)) as u64) << 52)
}
