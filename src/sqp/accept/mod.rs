//! Whether a step is taken: what the model expects of it, the merit function, the second-order
//! correction and the radius.

mod forecast;
mod merit;
pub(crate) mod radius;
mod trial;

pub(crate) use forecast::{Forecast, is_on_ball};
pub(crate) use merit::Merit;
pub(crate) use trial::{Judgement, Trial};
