//! The scales of the variables and of the rows.

mod balance;
mod factors;

pub(crate) use factors::Scaling;
