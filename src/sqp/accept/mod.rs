//! Whether a step is taken: what the model expects of it, the merit function, the second-order
//! correction and the radius.

mod forecast;
mod merit;
mod radius;
mod trial;

pub(crate) use forecast::{Forecast, forecast_economically};
pub(crate) use merit::Merit;
pub(crate) use radius::{FAIR, RadiusRule};
pub(crate) use trial::{Judgement, Trial};
