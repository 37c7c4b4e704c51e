//! Which method takes the steps, and what follows when steps alone do not lead on. Each module uses
//! only those listed after it.

mod decide;

mod remedies;

mod table;

mod methods;

mod minima;

mod start;

pub(crate) use decide::{Next, Strategy};
