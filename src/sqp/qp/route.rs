//! The choice between the dense and the sparse route.

use crate::problem::Error;
use crate::sqp::Route;

/// The most variables for which the dense route is the quicker one, the sturdier one, and allowed.
const DENSE_QUICKER: usize = 50;
pub(crate) const DENSE_STURDIER: usize = 250;
const DENSE_ALLOWED: usize = 2000;

/// The Hessian stays out of the factors if they would cost this many multiplications for each
/// nonzero, which is more than the products of a whole solve without them.
pub(crate) const FILLS_IN: f64 = 10_000.0;

/// Whether `route` means the dense one for this many variables. Without a sparse Hessian, the
/// dense route stays the better one for longer.
pub(crate) fn is_dense(
    route: Route,
    variables: usize,
    has_sparse_hessian: bool,
) -> Result<bool, Error> {
    match route {
        Route::Dense if variables > DENSE_ALLOWED => Err(Error::value(
            "route",
            format!("`dense` takes up to {DENSE_ALLOWED} variables, but there are {variables}"),
        )),
        Route::Auto if has_sparse_hessian => Ok(variables <= DENSE_QUICKER),
        Route::Auto => Ok(variables <= DENSE_STURDIER),
        _ => Ok(route == Route::Dense || variables == 0),
    }
}
