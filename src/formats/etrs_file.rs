//! The file of one extended trust-region subproblem.

use std::path::Path;

use nalgebra::DMatrix;
use sprs::CsMat;

use super::FileError;
use super::data::{Array, Entries};
use super::problem_file::Constants;
use super::wording::{grouped, number, sized};
use super::yaml::{Document, Fault, Key, Node};

const KEYS: [Key; 7] = [
    &["A"],
    &["a"],
    &["b"],
    &["beta", "β"],
    &["delta", "δ"],
    &["B"],
    &["name"],
];

/// Asymmetry below this, relative to the largest entry, is rounding and draws no warning.
const ROUNDING: f64 = 1e-14;

/// Minimize `x'Ax + 2a'x` subject to `x'Bx <= delta` and `b'x <= beta`.
#[derive(Debug)]
pub(crate) struct EtrsFile {
    pub(crate) matrix: Symmetric,
    pub(crate) linear: Vec<f64>,
    pub(crate) half_space: Option<(Vec<f64>, f64)>,
    pub(crate) delta: f64,
    /// `B`, where it is not the identity.
    pub(crate) scaling: Option<Symmetric>,
    pub(crate) warnings: Vec<String>,
}

/// A finite symmetric matrix, with both triangles stored.
#[derive(Debug)]
pub(crate) enum Symmetric {
    Dense(DMatrix<f64>),
    /// In compressed rows.
    Sparse(CsMat<f64>),
}

struct Reader<'a> {
    document: &'a Document,
    constants: Constants<'a>,
    warnings: Vec<String>,
}

impl EtrsFile {
    pub(crate) fn read(path: &Path) -> Result<Self, FileError> {
        let document = &Document::read(path)?;
        let reader = Reader {
            document,
            constants: Constants::new(&document.root),
            warnings: document.warnings.clone(),
        };
        reader.file().map_err(|fault| fault.report(|_| document))
    }
}

impl<'a> Reader<'a> {
    fn file(mut self) -> Result<EtrsFile, Fault> {
        let root = &self.document.root;
        let [matrix, linear, normal, beta, delta, scaling, _] =
            root.fields(&KEYS)?.map(|field| Some(field?.value));
        let required = |node: Option<&'a Node>, key: &str| {
            let help = "an eTRS file has `A`, `a` and `delta`, and for a half-space `b` and `beta`";
            node.ok_or_else(|| root.fault(format!("the key `{key}` is missing")).help(help))
        };
        let (matrix, linear, delta_node) = (
            required(matrix, "A")?,
            required(linear, "a")?,
            required(delta, "delta")?,
        );
        let delta = self.scalar(delta_node, "delta")?;
        if delta <= 0.0 {
            let message = format!(
                "`delta`, the squared radius, must be positive, but is {}",
                number(delta)
            );
            return Err(delta_node.fault(message));
        }
        let (matrix, order) = self.matrix(matrix, "A", None)?;
        let linear = self.vector(linear, "a", order)?;
        let half_space = match normal.or(beta) {
            None => None,
            Some(_) => Some((
                self.vector(required(normal, "b")?, "b", order)?,
                self.scalar(required(beta, "beta")?, "beta")?,
            )),
        };
        let scaling = scaling
            .map(|node| self.matrix(node, "B", Some(order)))
            .transpose()?;
        Ok(EtrsFile {
            matrix,
            linear,
            half_space,
            delta,
            scaling: scaling.map(|(matrix, _)| matrix),
            warnings: self.warnings,
        })
    }

    fn array(&mut self, node: &'a Node, key: &str) -> Result<Array, Fault> {
        let array = self
            .constants
            .array(node, self.document.folder(), &mut self.warnings)?;
        let values = match &array.entries {
            Entries::Dense(values) => values,
            Entries::Sparse(matrix) => matrix.data(),
        };
        if values.iter().all(|value| value.is_finite()) {
            return Ok(array);
        }
        Err(node.fault(format!("`{key}` must be finite")))
    }

    fn scalar(&mut self, node: &'a Node, key: &str) -> Result<f64, Fault> {
        let array = self.array(node, key)?;
        let single = array
            .get(0)
            .filter(|_| array.extents.iter().all(|&extent| extent == 1));
        single.ok_or_else(|| {
            node.fault(format!(
                "`{key}` is one number, but this has {}",
                sized(&array.extents)
            ))
        })
    }

    fn vector(&mut self, node: &'a Node, key: &str, order: usize) -> Result<Vec<f64>, Fault> {
        let array = self.array(node, key)?;
        let count: usize = array.extents.iter().product();
        if count == order && (count == 1 || array.extents.contains(&order)) {
            return Ok((0..order)
                .filter_map(|position| array.get(position))
                .collect());
        }
        let found = if array.is_line {
            sized(&[count])
        } else {
            sized(&array.extents)
        };
        let message = format!(
            "`{key}` has {found}, but `A` has {}",
            sized(&[order, order])
        );
        Err(node
            .fault(message)
            .help(format!("give a list or a column of {}", grouped(order))))
    }

    /// A square matrix, of the order `wanted` if there is one, made symmetric.
    fn matrix(
        &mut self,
        node: &'a Node,
        key: &str,
        wanted: Option<usize>,
    ) -> Result<(Symmetric, usize), Fault> {
        let array = self.array(node, key)?;
        let order = match array.extents[..] {
            [] | [1] => 1,
            [rows, columns] if rows == columns && rows > 0 => rows,
            _ => {
                let message = format!(
                    "`{key}` must be a square matrix, but has {}",
                    sized(&array.extents)
                );
                return Err(node
                    .fault(message)
                    .help("give a list of rows, or `{file: A.mtx}`"));
            }
        };
        if let Some(wanted) = wanted.filter(|&wanted| wanted != order) {
            let (found, wanted) = (sized(&[order, order]), sized(&[wanted, wanted]));
            return Err(node.fault(format!("`{key}` has {found}, but `A` has {wanted}")));
        }
        let (matrix, is_changed) = symmetrize(array.entries, order);
        if is_changed {
            let message = format!("`{key}` is not symmetric, so ({key} + {key}')/2 is used");
            let help =
                "that has the same quadratic form; if only one triangle was given, add the other";
            let warning = node.fault(message).help(help).report(|_| self.document);
            self.warnings.push(warning.into_warning());
        }
        Ok((matrix, order))
    }
}

/// The symmetric part, and whether it differs from the matrix by more than rounding.
fn symmetrize(entries: Entries, order: usize) -> (Symmetric, bool) {
    let largest = |values: &[f64]| {
        values
            .iter()
            .fold(0.0, |most: f64, value| most.max(value.abs()))
    };
    match entries {
        Entries::Dense(values) => {
            let matrix = DMatrix::from_vec(order, order, values);
            let mean = matrix.zip_map(&matrix.transpose(), f64::midpoint);
            let is_changed =
                largest((&mean - &matrix).as_slice()) > ROUNDING * largest(matrix.as_slice());
            (Symmetric::Dense(mean), is_changed)
        }
        Entries::Sparse(matrix) => {
            let transpose = matrix.transpose_view().to_csr();
            if transpose == matrix {
                return (Symmetric::Sparse(matrix), false);
            }
            let mean =
                sprs::binop::csmat_binop(matrix.view(), transpose.view(), |a, b| a.midpoint(*b));
            let is_changed = largest((&mean - &matrix).data()) > ROUNDING * largest(matrix.data());
            (Symmetric::Sparse(mean), is_changed)
        }
    }
}
