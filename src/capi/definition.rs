//! All that the caller has said of a problem before solving it.

use std::ffi::{c_int, c_void};
use std::fmt::Display;

use super::approximations::Approximations;
use crate::ipopt::keywords::Keywords;
use crate::ipopt::pairs::Pair;
use crate::ipopt::release::Name;
use crate::report::Failure;
use crate::sqp::ScaleFactors;

/// C's `bool` was an `int` before Ipopt 3.14, and is one to some clients still. So a whole `int` is
/// handed out, and only the lowest byte is taken from a callback.
pub(super) type Truth = c_int;
type Success = u8;
type Numbers = *mut f64;
type Indices = *mut c_int;
type Data = *mut c_void;

/// The objective and its gradient have the same form.
pub(super) type Objective = unsafe extern "C" fn(c_int, Numbers, Truth, Numbers, Data) -> Success;
pub(super) type Constraints =
    unsafe extern "C" fn(c_int, Numbers, Truth, c_int, Numbers, Data) -> Success;
pub(super) type Jacobian = unsafe extern "C" fn(
    c_int,
    Numbers,
    Truth,
    c_int,
    c_int,
    Indices,
    Indices,
    Numbers,
    Data,
) -> Success;
#[rustfmt::skip]
pub(super) type Hessian = unsafe extern "C" fn(
    c_int, Numbers, Truth, f64, c_int, Numbers, Truth, c_int, Indices, Indices, Numbers, Data,
) -> Success;
pub(super) type Intermediate = unsafe extern "C" fn(
    c_int,
    c_int,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    f64,
    c_int,
    Data,
) -> Success;

#[derive(Clone, Copy)]
pub(super) struct Functions {
    pub(super) objective: Objective,
    pub(super) gradient: Objective,
    pub(super) constraints: Option<Constraints>,
    pub(super) jacobian: Option<Jacobian>,
    pub(super) hessian: Option<Hessian>,
    pub(super) jacobian_entries: usize,
    pub(super) hessian_entries: usize,
    /// 0 for C's indices, and 1 for Fortran's.
    pub(super) first_index: c_int,
}

#[derive(Clone)]
pub(super) struct Definition {
    /// The bounds, as they were given.
    pub(super) variables: Vec<(f64, f64)>,
    pub(super) rows: Vec<(f64, f64)>,
    pub(super) functions: Functions,
    pub(super) intermediate: Option<Intermediate>,
    pub(super) options: Vec<Pair>,
    /// That of the objective is without its sign.
    pub(super) factors: ScaleFactors,
    pub(super) is_objective_factor_negative: bool,
}

impl Definition {
    pub(super) fn new(
        variables: Vec<(f64, f64)>,
        rows: Vec<(f64, f64)>,
        mut functions: Functions,
    ) -> Result<Self, Failure> {
        let has_callbacks = functions.constraints.is_some() && functions.jacobian.is_some();
        let faults = [
            (variables.is_empty(), "`n` must be at least 1"),
            (
                !matches!(functions.first_index, 0 | 1),
                "`index_style` must be 0 or 1",
            ),
            (
                rows.is_empty() && functions.jacobian_entries > 0,
                "`nele_jac` must be 0 if `m` is",
            ),
            (
                !rows.is_empty() && !has_callbacks,
                "constraints need `eval_g` and `eval_jac_g`",
            ),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|fault| fault.0) {
            return Err(Failure::new(fault));
        }
        if rows.is_empty() {
            (functions.constraints, functions.jacobian) = (None, None);
        }
        Ok(Self {
            variables,
            rows,
            functions,
            intermediate: None,
            options: Vec::new(),
            factors: ScaleFactors::default(),
            is_objective_factor_negative: false,
        })
    }

    /// Sets an option, unless its key or its value is refused.
    pub(super) fn set(&mut self, key: &str, value: impl Display) -> Result<(), Failure> {
        let pair = Pair {
            key: key.into(),
            value: Some(value.to_string()),
        };
        let mut keywords = Keywords::read(std::slice::from_ref(&pair), Name::Ipopt)?;
        keywords.refuse_those_for_files()?;
        Approximations::take(&mut keywords)?;
        self.options.retain(|earlier| earlier.key != key);
        self.options.push(pair);
        Ok(())
    }

    /// Sets the scaling factors. Those of the variables or of the constraints may be none.
    pub(super) fn scale(
        &mut self,
        objective: f64,
        x: Vec<f64>,
        g: Vec<f64>,
    ) -> Result<(), Failure> {
        let sizes = x.iter().chain(&g).copied().chain([objective.abs()]);
        if let Some(bad) = sizes
            .into_iter()
            .find(|size| !(size.is_normal() && *size > 0.0))
        {
            return Err(Failure::new(format!("a scaling factor cannot be {bad}")));
        }
        self.is_objective_factor_negative = objective < 0.0;
        self.factors = ScaleFactors {
            objective: Some(objective.abs()),
            variables: x,
            constraints: g,
        };
        Ok(())
    }
}
