//! What can be taken out of a problem: fixed variables, variables that one linear row defines, rows
//! on one variable, and repeated rows (Andersen and Andersen, *Mathematical Programming* 71, 1995).

use std::hash::{Hash, Hasher};
use std::ops::Range;

use rustc_hash::{FxHashMap, FxHasher};

use crate::linalg::SparseRows;
use crate::model::{Outline, RowForm};
use crate::problem::{Problem, Structure};

/// No coefficient of a definition exceeds this.
const LARGEST_COEFFICIENT: f64 = 100.0;
/// A longer row defines no variable.
const LONGEST_DEFINITION: usize = 8;
/// One with no more variables than this is likely to.
const SHORT_ROW: usize = 4;
/// Numbers that differ by this share differ by rounding.
const ROUNDING: f64 = 1e-12;

/// `Σ coefficient·x[variable] + constant`.
#[derive(Clone, Default)]
pub(super) struct Affine {
    terms: Range<usize>,
    pub(super) constant: f64,
}

/// The variable or row, numbered together, whose bound holds something else. It is `factor` times
/// that, plus a constant.
#[derive(Clone, Copy)]
pub(super) struct Source {
    pub(super) index: usize,
    pub(super) factor: f64,
}

/// The lower and the upper bound of a variable or a row.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub(super) ends: [f64; 2],
    pub(super) sources: [Source; 2],
}

pub(super) struct Reduction {
    /// The Jacobian at the start, and where the problem's entries go in it.
    pub(super) jacobian: SparseRows,
    pub(super) places: Vec<u32>,
    /// What each variable equals, in terms of those that are kept. `None` for one of those.
    definitions: Vec<Option<Affine>>,
    terms: Vec<(usize, f64)>,
    /// The rows that define a variable, with that variable. Each holds none that a later one defines.
    pub(super) pivots: Vec<(usize, usize)>,
    /// The user's own bounds of the variables, which rounding must not cross.
    limits: Vec<[f64; 2]>,
    /// Those of the variables and then the rows, with what has been merged into them.
    pub(super) bounds: Vec<Bounds>,
    pub(super) kept_variables: Vec<usize>,
    pub(super) kept_rows: Vec<usize>,
    /// The index of each kept variable among those.
    index_of: Vec<usize>,
}

/// A generous guess at the variables and rows that can be taken out, which needs no evaluation.
pub(super) fn likely_removed(outline: &Outline, forms: &[RowForm]) -> usize {
    let fixed = outline.variables.iter().filter(|it| it.lower == it.upper);
    let rows = forms.iter().zip(&outline.constraints);
    let count = |(form, (lower, upper)): (&RowForm, &(f64, f64))| match form.is_linear
        && form.length <= SHORT_ROW
    {
        true => 1 + usize::from(lower == upper),
        false => usize::from(form.repeats.is_some()),
    };
    fixed.count() + rows.map(count).sum::<usize>()
}

impl Reduction {
    /// `None` if the problem is undefined at its start.
    pub(super) fn new(
        problem: &mut dyn Problem,
        structure: &Structure,
        forms: &[RowForm],
    ) -> Option<Self> {
        let (variables, rows) = (&structure.variables, &structure.constraints);
        let x: Vec<f64> = variables
            .iter()
            .map(|it| it.start.clamp(it.lower, it.upper))
            .collect();
        let (mut offsets, mut entries) =
            (vec![0.0; rows.len()], vec![0.0; structure.jacobian.len()]);
        problem.values(&x, &mut offsets).ok()?;
        problem
            .gradients(&x, &mut vec![0.0; x.len()], &mut entries)
            .ok()?;
        let (mut jacobian, places) =
            SparseRows::with_pattern(rows.len(), structure.jacobian.iter().copied());
        jacobian.assemble(&places, &entries);
        for (row, offset) in offsets.iter_mut().enumerate() {
            let size: f64 = jacobian
                .row(row)
                .map(|(at, slope)| (slope * x[at]).abs())
                .sum();
            *offset -= jacobian.row_dot(row, &x);
            *offset *= f64::from(offset.abs() > 4.0 * f64::EPSILON * size);
        }

        let limits: Vec<_> = variables.iter().map(|it| [it.lower, it.upper]).collect();
        let ends = limits
            .iter()
            .copied()
            .chain(rows.iter().map(|&it| it.into()));
        let own = |(index, ends)| Bounds {
            ends,
            sources: [Source { index, factor: 1.0 }; 2],
        };
        let fixed = |&[lower, upper]: &[f64; 2]| {
            (lower == upper).then_some(Affine {
                terms: 0..0,
                constant: lower,
            })
        };
        let mut this = Self {
            jacobian,
            places: places.to_vec(),
            definitions: limits.iter().map(fixed).collect(),
            terms: Vec::new(),
            pivots: Vec::new(),
            bounds: ends.enumerate().map(own).collect(),
            limits,
            kept_variables: Vec::new(),
            kept_rows: Vec::new(),
            index_of: vec![0; x.len()],
        };
        let is_pivot = this.define_variables(structure, forms, &offsets);
        this.merge_rows(forms, &offsets, &is_pivot);
        this.kept_variables = (0..x.len())
            .filter(|&at| this.definitions[at].is_none())
            .collect();
        for (index, &variable) in this.kept_variables.iter().enumerate() {
            this.index_of[variable] = index;
        }
        Some(this)
    }

    pub(super) fn variables(&self) -> usize {
        self.limits.len()
    }

    pub(super) fn removed(&self) -> usize {
        self.bounds.len() - self.kept_variables.len() - self.kept_rows.len()
    }

    /// The kept variables, by their new indices, that a variable moves with, and its slope by each.
    pub(super) fn slopes(&self, variable: usize) -> impl Iterator<Item = (usize, f64)> + Clone {
        let (own, terms) = match &self.definitions[variable] {
            None => (Some((variable, 1.0)), &[][..]),
            Some(definition) => (None, &self.terms[definition.terms.clone()]),
        };
        let terms = own.into_iter().chain(terms.iter().copied());
        terms.map(|(kept, slope)| (self.index_of[kept], slope))
    }

    /// Writes the user's variables for these kept ones.
    pub(super) fn expand(&self, kept: &[f64], x: &mut Vec<f64>) {
        x.clear();
        x.extend(self.definitions.iter().enumerate().map(|(at, definition)| {
            let constant = definition.as_ref().map_or(0.0, |it| it.constant);
            let value = (self.slopes(at)).fold(constant, |sum, (by, slope)| sum + slope * kept[by]);
            value.clamp(self.limits[at][0], self.limits[at][1])
        }));
    }

    /// Writes a linear row's terms by rising variables that are not defined, and returns its constant.
    fn resolve(&self, row: usize, offset: f64, terms: &mut Vec<(usize, f64)>) -> f64 {
        let mut constant = offset;
        terms.clear();
        for (variable, slope) in self.jacobian.row(row) {
            let Some(definition) = &self.definitions[variable] else {
                terms.push((variable, slope));
                continue;
            };
            constant += slope * definition.constant;
            let inner = self.terms[definition.terms.clone()].iter();
            terms.extend(inner.map(|&(kept, factor)| (kept, slope * factor)));
        }
        terms.sort_by_key(|term| term.0);
        terms.dedup_by(|later, first| {
            if later.0 == first.0 {
                let sum = first.1 + later.1;
                first.1 = if sum.abs() > ROUNDING * later.1.abs() {
                    sum
                } else {
                    0.0
                };
            }
            later.0 == first.0
        });
        terms.retain(|term| term.1 != 0.0);
        constant
    }

    /// Lets linear equalities define variables: first as constants, and then by other variables.
    /// Returns which rows do.
    fn define_variables(
        &mut self,
        structure: &Structure,
        forms: &[RowForm],
        offsets: &[f64],
    ) -> Vec<bool> {
        let count = self.variables();
        // For each variable, its entries in the Jacobian and in the Hessian.
        let mut entries = vec![(0_usize, 0_usize); count];
        (self.jacobian.columns().iter()).for_each(|&at| entries[at as usize].0 += 1);
        for &(row, column) in structure.hessian_positions().unwrap_or_default() {
            entries[row].1 += 1;
            entries[column].1 += usize::from(row != column);
        }
        let (mut is_pivot, mut is_used) = (vec![false; forms.len()], vec![false; count]);
        let mut terms = Vec::new();
        for longest in [1, 2, LONGEST_DEFINITION] {
            for (row, &(lower, upper)) in structure.constraints.iter().enumerate() {
                let is_short = self.jacobian.span(row).len() <= 2 * LONGEST_DEFINITION;
                if is_pivot[row] || !forms[row].is_linear || lower < upper || !is_short {
                    continue;
                }
                let target = lower - self.resolve(row, offsets[row], &mut terms);
                let Some(length) = terms.len().checked_sub(1).filter(|&it| it < longest) else {
                    continue;
                };
                let peak = terms.iter().fold(0.0, |most, term| term.1.abs().max(most));
                // Markowitz's count of the entries that a substitution adds. It removes `length + 2`.
                let fill = |at: usize| {
                    (entries[at].0 - 1 + length * entries[at].1) * length.saturating_sub(1)
                };
                let can_go = |&&(at, slope): &&(usize, f64)| {
                    let is_free = self.bounds[at].ends == [f64::NEG_INFINITY, f64::INFINITY];
                    !is_used[at]
                        && LARGEST_COEFFICIENT * slope.abs() >= peak
                        && (length <= 1 || (is_free && fill(at) <= length + 2))
                };
                let cheapest = terms
                    .iter()
                    .rev()
                    .filter(can_go)
                    .min_by_key(|term| fill(term.0));
                let Some(&(variable, slope)) = cheapest else {
                    continue;
                };
                terms.retain(|term| term.0 != variable);
                terms.iter_mut().for_each(|term| term.1 /= -slope);
                if length > 1 || self.absorb(variable, &terms, target / slope) {
                    for &(other, _) in &terms {
                        is_used[other] = true;
                        entries[other].0 += entries[variable].0 - 1;
                        entries[other].1 += entries[variable].1;
                    }
                    self.definitions[variable] = Some(Affine {
                        terms: self.terms.len()..self.terms.len() + length,
                        constant: target / slope,
                    });
                    self.terms.extend(&terms);
                    self.pivots.push((row, variable));
                    is_pivot[row] = true;
                }
            }
        }
        is_pivot
    }

    /// Takes out the other rows that are constant, that bound one variable or that repeat a row.
    fn merge_rows(&mut self, forms: &[RowForm], offsets: &[f64], is_pivot: &[bool]) {
        let (first, mut seen) = (self.variables(), FxHashMap::default());
        let (mut terms, mut others) = (Vec::new(), Vec::new());
        for (row, form) in forms.iter().enumerate().filter(|it| !is_pivot[it.0]) {
            let index = first + row;
            let is_merged = if self.bounds[index].ends.iter().all(|end| end.is_infinite()) {
                // Its formula may still have to be defined.
                form.is_linear
            } else if !form.is_linear {
                (form.repeats).is_some_and(|(earlier, factor)| {
                    self.absorb(index, &[(first + earlier, factor)], 0.0)
                })
            } else {
                let constant = self.resolve(row, offsets[row], &mut terms);
                if terms.len() <= 1 {
                    self.absorb(index, &terms, constant)
                } else {
                    let earlier = *seen.entry(direction(&terms)).or_insert(row);
                    earlier < row && {
                        let base = self.resolve(earlier, offsets[earlier], &mut others);
                        ratio(&terms, &others).is_some_and(|factor| {
                            self.absorb(
                                index,
                                &[(first + earlier, factor)],
                                constant - factor * base,
                            )
                        })
                    }
                }
            };
            if !is_merged {
                self.kept_rows.push(row);
            }
        }
    }

    /// Passes on the bounds of a variable or row that equals `constant` plus at most one term.
    /// Returns false, and changes nothing, if they cannot be met.
    fn absorb(&mut self, index: usize, terms: &[(usize, f64)], constant: f64) -> bool {
        let own = self.bounds[index];
        let is_below = |low: f64, high: f64| low <= high + ROUNDING * high.abs();
        let Some(&(other, factor)) = terms.first() else {
            return constant.is_finite()
                && is_below(own.ends[0], constant)
                && is_below(constant, own.ends[1]);
        };
        let mut merged = self.bounds[other];
        for (side, inward) in [(0, 1.0), (1, -1.0)] {
            let from = if factor > 0.0 { side } else { 1 - side };
            let end = (own.ends[from] - constant) / factor;
            if inward * end > inward * merged.ends[side] {
                merged.ends[side] = end;
                merged.sources[side] = own.sources[from];
                merged.sources[side].factor *= factor;
            }
        }
        let [lower, upper] = merged.ends;
        let can_be_met = is_below(lower, upper) && lower < f64::INFINITY;
        if can_be_met {
            merged.ends[0] = lower.min(upper);
            self.bounds[other] = merged;
        }
        can_be_met
    }
}

/// A hash that proportional rows share, unless rounding is unkind.
fn direction(terms: &[(usize, f64)]) -> u64 {
    let mut hasher = FxHasher::default();
    for &(variable, slope) in terms {
        (variable, ((slope / terms[0].1) as f32).to_bits()).hash(&mut hasher);
    }
    hasher.finish()
}

/// The factor by which the first terms are a multiple of the second, if they are one.
fn ratio(terms: &[(usize, f64)], others: &[(usize, f64)]) -> Option<f64> {
    let factor = terms[0].1 / others[0].1;
    let agrees = |(a, b): (&(usize, f64), &(usize, f64))| {
        a.0 == b.0 && (a.1 - factor * b.1).abs() <= ROUNDING * a.1.abs()
    };
    (terms.len() == others.len() && terms.iter().zip(others).all(agrees)).then_some(factor)
}
