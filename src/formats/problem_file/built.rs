//! All that a file says, before its model is compiled.

use std::path::PathBuf;

use super::family::Family;
use super::inputs::Inputs;
use crate::model::{Definition, Excerpt, Guard, Names};
use crate::sqp::Options;

#[derive(Default)]
pub(super) struct Built {
    pub(super) definition: Definition,
    pub(super) options: Options,
    pub(super) warnings: Vec<String>,
    pub(super) data_files: Vec<PathBuf>,
    pub(super) variable_families: Vec<Family>,
    pub(super) constraint_families: Vec<Family>,
    pub(super) report: Report,
    pub(super) inputs: Inputs,
    pub(super) guard: Guard,
}

/// What is worked out at the result, beside the model.
#[derive(Clone, Default)]
pub(super) struct Report {
    pub(super) names: Names,
    pub(super) families: Vec<Family>,
    pub(super) values: Excerpt,
    /// Only if they were asked for.
    #[cfg_attr(not(feature = "cli"), allow(dead_code))]
    pub(super) fits: Vec<Overlay>,
}

/// Data, and the model that the objective fits to them.
#[derive(Clone)]
#[cfg_attr(not(feature = "cli"), allow(dead_code))]
pub(crate) struct Overlay {
    pub(crate) x_name: String,
    pub(crate) y_name: String,
    pub(crate) data: Vec<(f64, f64)>,
    /// Evenly spaced values of x, if the model is a function of x alone.
    pub(crate) grid: Vec<f64>,
    /// The model at each datum, and then on the grid.
    pub(crate) model: Excerpt,
}
