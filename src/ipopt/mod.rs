//! Ipopt's options, endings and log, for the front ends that stand in for it.

pub(crate) mod ending;
pub(crate) mod keywords;
pub(crate) mod log;
pub(crate) mod option_file;
pub(crate) mod pairs;
pub(crate) mod release;
pub(crate) mod row;
pub(crate) mod stages;
