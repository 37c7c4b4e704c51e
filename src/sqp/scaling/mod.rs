//! The scales of the variables and of the rows. Both methods take the variables' from one fit of
//! their natural sizes, which follows any change in the user's units.

mod coarse;

mod factors;

mod balance;

pub(crate) use coarse::coarse_scales;
pub(crate) use factors::Scaling;
