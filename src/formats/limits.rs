//! The most that a file may ask for. Each limit is tested before the memory is taken.

/// Bytes in a problem file or an eTRS file. A million variables written out one by one fit.
pub(super) const YAML_BYTES: usize = 128 << 20;

/// Keys and values in such a file. The YAML parser holds about 150 bytes for each.
pub(super) const YAML_VALUES: usize = 20_000_000;

/// Bytes in a CSV or Matrix Market file.
pub(super) const DATA_BYTES: usize = 512 << 20;

/// Variables, constraints, members of one family, and rows or columns of one matrix.
pub(super) const MEMBERS: usize = 10_000_000;

/// Indices of one family or list.
pub(super) const DIMENSIONS: usize = 8;

/// Numbers, names and operations in all formulas, once families and sums are written out.
pub(super) const TERMS: usize = 50_000_000;

/// Brackets, powers and `for` clauses inside one another. Formulas are walked by
/// recursion, and this depth fits the 2 MB stack of a spawned thread in a debug build.
pub(super) const NESTING: usize = 200;

/// The largest index. Far beyond it, rounding errors could pass a fraction as whole.
pub(super) const INDEX: f64 = 1e13;
