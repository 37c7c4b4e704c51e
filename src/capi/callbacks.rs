//! The caller's functions on slices.

use std::cell::{Cell, RefCell};
use std::ffi::{c_int, c_void};
use std::ptr::null_mut;

use super::approximations::Approximations;
use super::definition::{Functions, Truth};
use crate::problem::{EvaluationError, Structure};

/// Where a callback writes the rows, the columns and the values of a matrix's entries.
type Entries = (*mut c_int, *mut c_int, *mut f64);

fn values_in(values: &mut [f64]) -> Entries {
    (null_mut(), null_mut(), values.as_mut_ptr())
}

/// The argument of the latest call, and whether the caller has seen it.
#[derive(Default)]
struct Latest(RefCell<Option<Vec<f64>>>);

impl Latest {
    /// Calls `function` with a copy of `argument`, which C may write to, and whether it is new.
    /// After a failure it is new again, as the caller may have kept nothing.
    fn call(
        &self,
        name: &str,
        argument: &[f64],
        function: impl FnOnce(*mut f64, Truth) -> u8,
    ) -> Result<(), EvaluationError> {
        let latest = self.0.take();
        let is_new = !latest.as_ref().is_some_and(|it| identical(it, argument));
        let mut copy = latest.unwrap_or_default();
        argument.clone_into(&mut copy);
        if function(copy.as_mut_ptr(), is_new.into()) == 0 {
            return Err(EvaluationError::new(format!("`{name}` returns false")));
        }
        self.0.replace(Some(copy));
        Ok(())
    }
}

fn identical(a: &[f64], b: &[f64]) -> bool {
    a.iter()
        .map(|x| x.to_bits())
        .eq(b.iter().map(|x| x.to_bits()))
}

/// The results of the latest evaluation of one kind, with its point.
#[derive(Default)]
struct Memory(Cell<[Vec<f64>; 3]>);

impl Memory {
    /// Fills `first` and `second` by `evaluate`, unless they are known at `x`.
    fn recall(
        &self,
        x: &[f64],
        [first, second]: [&mut [f64]; 2],
        evaluate: impl FnOnce(&mut [f64], &mut [f64]) -> Result<(), EvaluationError>,
    ) -> Result<(), EvaluationError> {
        let mut known = self.0.take();
        if identical(&known[0], x) {
            first.copy_from_slice(&known[1]);
            second.copy_from_slice(&known[2]);
        } else {
            evaluate(first, second)?;
            for (kept, values) in known.iter_mut().zip([x, first, second]) {
                values.clone_into(kept);
            }
        }
        self.0.set(known);
        Ok(())
    }
}

/// It is shared, as the intermediate callback may ask for values while the solver holds it.
pub(super) struct Callbacks {
    pub(super) structure: Structure,
    pub(super) approximations: Approximations,
    functions: Functions,
    data: *mut c_void,
    x: Latest,
    lambda: Latest,
    values: Memory,
    gradients: Memory,
}

// SAFETY, of each call below: the callbacks are the caller's, and each array has the size that is
// passed with it. Those sizes came as `c_int`s.

impl Callbacks {
    /// The `structure` is still without the sparsity.
    pub(super) fn new(
        structure: Structure,
        approximations: Approximations,
        functions: Functions,
        data: *mut c_void,
    ) -> Self {
        Self {
            structure,
            approximations,
            functions,
            data,
            x: Latest::default(),
            lambda: Latest::default(),
            values: Memory::default(),
            gradients: Memory::default(),
        }
    }

    fn sizes(&self) -> (c_int, c_int) {
        let (variables, rows) = (
            self.structure.variables(),
            self.structure.constraint_bounds(),
        );
        (variables.len() as c_int, rows.len() as c_int)
    }

    /// Writes the positions or the values, whichever are not null.
    fn eval_jacobian(&self, x: *mut f64, is_new: Truth, (rows, columns, values): Entries) -> u8 {
        let ((n, m), count) = (self.sizes(), self.functions.jacobian_entries as c_int);
        self.functions.jacobian.map_or(1, |eval| unsafe {
            eval(n, x, is_new, m, count, rows, columns, values, self.data)
        })
    }

    fn eval_hessian(
        &self,
        x: (*mut f64, Truth),
        weight: f64,
        y: (*mut f64, Truth),
        entries: Entries,
    ) -> u8 {
        let ((n, m), count) = (self.sizes(), self.functions.hessian_entries as c_int);
        let ((i, j, h), data) = (entries, self.data);
        self.functions.hessian.map_or(0, |eval| unsafe {
            eval(n, x.0, x.1, weight, m, y.0, y.1, count, i, j, h, data)
        })
    }

    /// The positions of `count` entries, or `None` if `query` fails.
    fn positions(
        &self,
        count: usize,
        query: impl FnOnce(*mut f64, Entries) -> u8,
    ) -> Option<Vec<(usize, usize)>> {
        let variables = self.structure.variables().iter();
        let mut x: Vec<f64> = variables.map(|variable| variable.start).collect();
        let (mut rows, mut columns) = (vec![-1; count], vec![-1; count]);
        let entries = (rows.as_mut_ptr(), columns.as_mut_ptr(), null_mut());
        let success = query(x.as_mut_ptr(), entries);
        // An index below the first is as far outside as can be.
        let index = |given: c_int| {
            let index = i64::from(given) - i64::from(self.functions.first_index);
            usize::try_from(index).unwrap_or(usize::MAX)
        };
        let [rows, columns] = [rows, columns].map(|given| given.into_iter().map(index));
        (success != 0).then(|| rows.zip(columns).collect())
    }

    pub(super) fn jacobian_positions(&self) -> Option<Vec<(usize, usize)>> {
        let count = self.functions.jacobian_entries;
        self.positions(count, |x, entries| self.eval_jacobian(x, 0, entries))
    }

    pub(super) fn hessian_positions(&self) -> Option<Vec<(usize, usize)>> {
        let mut y = vec![0.0; self.structure.constraint_bounds().len()];
        self.positions(self.functions.hessian_entries, |x, entries| {
            self.eval_hessian((x, 0), 0.0, (y.as_mut_ptr(), 0), entries)
        })
    }

    pub(super) fn eval_objective(&self, x: &[f64], f: &mut [f64]) -> Result<(), EvaluationError> {
        self.x.call("eval_f", x, |x, is_new| unsafe {
            (self.functions.objective)(self.sizes().0, x, is_new, f.as_mut_ptr(), self.data)
        })
    }

    pub(super) fn eval_constraints(&self, x: &[f64], g: &mut [f64]) -> Result<(), EvaluationError> {
        let (n, m) = self.sizes();
        self.functions.constraints.map_or(Ok(()), |eval| {
            self.x.call("eval_g", x, |x, is_new| unsafe {
                eval(n, x, is_new, m, g.as_mut_ptr(), self.data)
            })
        })
    }

    fn eval_gradients(
        &self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let (n, gradient) = (self.sizes().0, gradient.as_mut_ptr());
        if !self.approximations.gradient {
            self.x.call("eval_grad_f", x, |x, is_new| unsafe {
                (self.functions.gradient)(n, x, is_new, gradient, self.data)
            })?;
        }
        if !self.approximations.jacobian && !jacobian.is_empty() {
            self.x.call("eval_jac_g", x, |x, is_new| {
                self.eval_jacobian(x, is_new, values_in(jacobian))
            })?;
        }
        Ok(())
    }

    pub(super) fn values(
        &self,
        x: &[f64],
        constraints: &mut [f64],
    ) -> Result<f64, EvaluationError> {
        let mut objective = [0.0];
        self.values
            .recall(x, [&mut objective, constraints], |f, g| {
                self.eval_objective(x, f)?;
                self.eval_constraints(x, g)
            })?;
        Ok(objective[0])
    }

    /// It leaves alone what comes from differences.
    pub(super) fn gradients(
        &self,
        x: &[f64],
        gradient: &mut [f64],
        jacobian: &mut [f64],
    ) -> Result<(), EvaluationError> {
        let evaluate = |first: &mut _, second: &mut _| self.eval_gradients(x, first, second);
        self.gradients.recall(x, [gradient, jacobian], evaluate)
    }

    pub(super) fn hessian(
        &self,
        x: &[f64],
        objective_weight: f64,
        weights: &[f64],
        entries: &mut [f64],
    ) -> Result<(), EvaluationError> {
        self.x.call("eval_h", x, |x, is_new| {
            let outcome = self.lambda.call("eval_h", weights, |y, is_new_y| {
                let values = values_in(entries);
                self.eval_hessian((x, is_new), objective_weight, (y, is_new_y), values)
            });
            outcome.is_ok().into()
        })
    }
}
