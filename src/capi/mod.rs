//! Ipopt's C interface, as `capi/include/IpStdCInterface.h` declares it.
//!
//! # Safety
//!
//! Every function here trusts that a pointer is null or else what the header says: a problem that
//! has not been freed, a text that ends in a zero, or an array of the problem's size.

#![allow(non_snake_case)]

mod approximations;
mod arrays;
mod callbacks;
mod current;
mod definition;
mod differenced;
mod solve;

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int, c_void};
use std::fs::File;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::rc::Rc;

use crate::ipopt::release;
use crate::report::{Failure, console};
use arrays::{read, write};
use current::Current;
use definition::{Definition, Functions, Intermediate, Truth};
use solve::{Code, Start};

const FALSE: Truth = 0;
const TRUE: Truth = 1;

/// What an `IpoptProblem` points to.
///
/// Callbacks may call any function on it, and Julia's exceptions leave them by a long jump. So a
/// solve works on a copy, and nothing here is borrowed while a callback runs.
struct Handle {
    definition: RefCell<Definition>,
    /// The iterate, while the intermediate callback runs.
    current: RefCell<Option<Rc<Current>>>,
}

/// Runs `body`, and gives `failed` if it says why it failed, or `broken` if it panics.
fn guarded<T>(failed: T, broken: T, body: impl FnOnce() -> Result<T, Failure>) -> T {
    match catch_unwind(AssertUnwindSafe(body)) {
        Ok(Ok(value)) => value,
        Ok(Err(failure)) => {
            complain(&failure);
            failed
        }
        Err(_) => broken,
    }
}

fn complain(Failure(message): &Failure) {
    console::note(format!("etrsqp: {}", message.trim_end()));
}

/// A share in the problem, which thus outlives a `FreeIpoptProblem` in a callback.
unsafe fn share(problem: *const Handle) -> Result<Rc<Handle>, Failure> {
    if problem.is_null() {
        return Err(Failure::new("the problem is a null pointer"));
    }
    unsafe {
        Rc::increment_strong_count(problem);
        Ok(Rc::from_raw(problem))
    }
}

unsafe fn text(pointer: *const c_char) -> Result<String, Failure> {
    if pointer.is_null() {
        return Err(Failure::new("a text is a null pointer"));
    }
    let text = unsafe { CStr::from_ptr(pointer) }.to_str();
    Ok(text.or(Err(Failure::new("a text is not in UTF-8")))?.into())
}

unsafe fn change(
    problem: *const Handle,
    body: impl FnOnce(&mut Definition) -> Result<(), Failure>,
) -> Truth {
    guarded(FALSE, FALSE, || {
        body(&mut unsafe { share(problem) }?.definition.borrow_mut())?;
        Ok(TRUE)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn CreateIpoptProblem(
    n: c_int,
    x_lower: *const f64,
    x_upper: *const f64,
    m: c_int,
    g_lower: *const f64,
    g_upper: *const f64,
    jacobian_entries: c_int,
    hessian_entries: c_int,
    index_style: c_int,
    objective: Option<definition::Objective>,
    constraints: Option<definition::Constraints>,
    gradient: Option<definition::Objective>,
    jacobian: Option<definition::Jacobian>,
    hessian: Option<definition::Hessian>,
) -> *const Handle {
    guarded(std::ptr::null(), std::ptr::null(), || {
        let missing = || Failure::new("`eval_f` and `eval_grad_f` are both needed");
        let (objective, gradient) = objective.zip(gradient).ok_or_else(missing)?;
        let functions = Functions {
            objective,
            gradient,
            constraints,
            jacobian,
            hessian,
            jacobian_entries: arrays::size("nele_jac", jacobian_entries)?,
            hessian_entries: arrays::size("nele_hess", hessian_entries)?,
            first_index: index_style,
        };
        let variables = unsafe { arrays::bounds("n", n, x_lower, x_upper) }?;
        let rows = unsafe { arrays::bounds("m", m, g_lower, g_upper) }?;
        Ok(Rc::into_raw(Rc::new(Handle {
            definition: Definition::new(variables, rows, functions)?.into(),
            current: None.into(),
        })))
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn FreeIpoptProblem(problem: *const Handle) {
    if !problem.is_null() {
        drop(unsafe { Rc::from_raw(problem) });
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptStrOption(
    problem: *const Handle,
    key: *const c_char,
    value: *const c_char,
) -> Truth {
    unsafe { change(problem, |it| it.set(&text(key)?, text(value)?)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptNumOption(
    problem: *const Handle,
    key: *const c_char,
    value: f64,
) -> Truth {
    unsafe { change(problem, |it| it.set(&text(key)?, value)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn AddIpoptIntOption(
    problem: *const Handle,
    key: *const c_char,
    value: c_int,
) -> Truth {
    unsafe { change(problem, |it| it.set(&text(key)?, value)) }
}

/// Empties the file now, and has each solve add to it.
#[unsafe(no_mangle)]
unsafe extern "C" fn OpenIpoptOutputFile(
    problem: *const Handle,
    path: *const c_char,
    level: c_int,
) -> Truth {
    let open = |definition: &mut Definition| {
        let (path, mut changed) = (unsafe { text(path) }?, definition.clone());
        changed.set("file_print_level", level)?;
        changed.set("file_append", "yes")?;
        changed.set("output_file", &path)?;
        let failure = |error| Failure::new(format!("cannot write the log to {path}: {error}"));
        File::create(&path).map_err(failure)?;
        *definition = changed;
        Ok(())
    };
    unsafe { change(problem, open) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SetIpoptProblemScaling(
    problem: *const Handle,
    objective: f64,
    x: *const f64,
    g: *const f64,
) -> Truth {
    unsafe {
        change(problem, |it| {
            let (x, g) = (read(x, it.variables.len()), read(g, it.rows.len()));
            it.scale(objective, x.unwrap_or_default(), g.unwrap_or_default())
        })
    }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn SetIntermediateCallback(
    problem: *const Handle,
    callback: Option<Intermediate>,
) -> Truth {
    let set = |definition: &mut Definition| {
        definition.intermediate = callback;
        Ok(())
    };
    unsafe { change(problem, set) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn IpoptSolve(
    problem: *const Handle,
    x: *mut f64,
    g: *mut f64,
    objective: *mut f64,
    lambda: *mut f64,
    z_lower: *mut f64,
    z_upper: *mut f64,
    user_data: *mut c_void,
) -> Code {
    guarded(Code::InvalidProblem, Code::InternalError, || {
        let handle = unsafe { share(problem) }?;
        let definition = handle.definition.borrow().clone();
        let (n, m) = (definition.variables.len(), definition.rows.len());
        let start = Start {
            x: unsafe { read(x, n) }.ok_or_else(|| Failure::new("`x` is a null pointer"))?,
            // Unless a warm start is asked for, these arrays may never have been written.
            multipliers: &|| unsafe { [read(lambda, m), read(z_lower, n), read(z_upper, n)] },
        };
        match solve::run(&definition, start, user_data, &handle.current) {
            Ok((code, found)) => unsafe {
                write(x, &found.x);
                write(g, &found.g);
                write(objective, &[found.objective]);
                write(lambda, &found.lambda);
                write(z_lower, &found.z_lower);
                write(z_upper, &found.z_upper);
                Ok(code)
            },
            Err((code, failure)) => {
                complain(&failure);
                Ok(code)
            }
        }
    })
}

/// Fills those of the arrays that are not null, each of which comes with the size that the caller
/// takes it to have. It fails outside the intermediate callback.
unsafe fn fill<const N: usize>(
    problem: *const Handle,
    targets: [(*mut f64, c_int); N],
    values: impl FnOnce(&Current) -> Option<[Vec<f64>; N]>,
) -> Truth {
    guarded(FALSE, FALSE, || {
        let current = unsafe { share(problem) }?.current.borrow().clone();
        let Some(values) = current.and_then(|current| values(&current)) else {
            return Ok(FALSE);
        };
        for (&(target, size), values) in targets.iter().zip(&values) {
            if !target.is_null() && usize::try_from(size) != Ok(values.len()) {
                let right = values.len();
                return Err(Failure::new(format!(
                    "a size is given as {size}, but is {right}"
                )));
            }
        }
        for (&(target, _), values) in targets.iter().zip(&values) {
            unsafe { write(target, values) };
        }
        Ok(TRUE)
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptCurrentIterate(
    problem: *const Handle,
    scaled: u8,
    n: c_int,
    x: *mut f64,
    z_lower: *mut f64,
    z_upper: *mut f64,
    m: c_int,
    g: *mut f64,
    lambda: *mut f64,
) -> Truth {
    let targets = [(x, n), (z_lower, n), (z_upper, n), (g, m), (lambda, m)];
    unsafe { fill(problem, targets, |current| current.iterate(scaled != 0)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptCurrentViolations(
    problem: *const Handle,
    scaled: u8,
    n: c_int,
    below_lower: *mut f64,
    above_upper: *mut f64,
    lower_complementarity: *mut f64,
    upper_complementarity: *mut f64,
    lagrangian_gradient: *mut f64,
    m: c_int,
    row_violation: *mut f64,
    row_complementarity: *mut f64,
) -> Truth {
    let targets = [
        (below_lower, n),
        (above_upper, n),
        (lower_complementarity, n),
        (upper_complementarity, n),
        (lagrangian_gradient, n),
        (row_violation, m),
        (row_complementarity, m),
    ];
    unsafe { fill(problem, targets, |current| current.violations(scaled != 0)) }
}

#[unsafe(no_mangle)]
unsafe extern "C" fn GetIpoptVersion(major: *mut c_int, minor: *mut c_int, patch: *mut c_int) {
    for (target, number) in [major, minor, patch].into_iter().zip(release::VERSION) {
        unsafe { write(target, &[number]) };
    }
}
