//! The `options` section.

use std::time::Duration;

use super::bind::Use;
use super::expander::Expander;
use crate::formats::wording::{folded, number, suggestion};
use crate::formats::yaml::{Fault, Key, Node};
use crate::sqp::{HessianMode, Options, Route, Subproblem};

pub(crate) const KEYS: [Key; 9] = [
    &["tolerance"],
    &["max_iterations"],
    &["max_evaluations"],
    &["time_limit"],
    &["hessian"],
    &["route"],
    &["restarts"],
    &["subproblem"],
    &["threads"],
];

pub(crate) const HESSIANS: [(&str, HessianMode); 4] = [
    ("auto", HessianMode::Auto),
    ("exact", HessianMode::Exact),
    ("sr1", HessianMode::Sr1),
    ("bfgs", HessianMode::Bfgs),
];

pub(crate) const ROUTES: [(&str, Route); 4] = [
    ("auto", Route::Auto),
    ("dense", Route::Dense),
    ("sparse", Route::Sparse),
    ("matrix-free", Route::MatrixFree),
];

pub(crate) const SUBPROBLEMS: [(&str, Subproblem); 2] =
    [("auto", Subproblem::Auto), ("pencil", Subproblem::Pencil)];

impl<'a> Expander<'a> {
    pub(super) fn options(&mut self, section: &'a Node) -> Result<Options, Fault> {
        let mut options = Options::default();
        let is_count = |value: f64| value >= 0.0 && value.floor() == value;
        let [
            tolerance,
            iterations,
            evaluations,
            seconds,
            hessian,
            route,
            restarts,
            subproblem,
            threads,
        ] = section.fields(&KEYS)?.map(|field| Some(field?.value));
        if let Some(node) = tolerance {
            let wanted = "`tolerance` must lie between 0 and 1";
            options.tolerance = self.setting(node, wanted, |value| value > 0.0 && value < 1.0)?;
        }
        if let Some(node) = iterations {
            let wanted = "`max_iterations` must be a whole number, 0 or more";
            options.max_iterations = self.setting(node, wanted, is_count)? as usize;
        }
        if let Some(node) = evaluations {
            let wanted = "`max_evaluations` must be a whole number, 0 or more";
            options.max_evaluations = Some(self.setting(node, wanted, is_count)? as usize);
        }
        if let Some(node) = seconds {
            let wanted = "`time_limit` must be a number of seconds, 0 or more";
            let seconds = self.setting(node, wanted, |value| value >= 0.0)?;
            options.time_limit = Duration::try_from_secs_f64(seconds).ok();
        }
        if let Some(node) = hessian {
            options.hessian = choice(node, &HESSIANS)?;
        }
        if let Some(node) = route {
            options.route = choice(node, &ROUTES)?;
        }
        if let Some(node) = restarts {
            let wanted = "`restarts` must be a whole number, 0 or more";
            options.restarts = self.setting(node, wanted, is_count)? as usize;
        }
        if let Some(node) = subproblem {
            options.subproblem = choice(node, &SUBPROBLEMS)?;
        }
        if let Some(node) = threads {
            let wanted = "`threads` must be a whole number, 1 or more";
            let count =
                self.setting(node, wanted, |value| value >= 1.0 && value.floor() == value)?;
            options.threads = Some(count as usize);
        }
        Ok(options)
    }

    fn setting(
        &mut self,
        node: &'a Node,
        wanted: &str,
        allowed: fn(f64) -> bool,
    ) -> Result<f64, Fault> {
        match self.number(node, Use::Constant("an option"))? {
            value if allowed(value) => Ok(value),
            value => Err(node.fault(format!("{wanted}, but is {}", number(value)))),
        }
    }
}

fn choice<T: Copy>(node: &Node, choices: &[(&str, T)]) -> Result<T, Fault> {
    let word = node.text("a word")?;
    let found = choices
        .iter()
        .find(|(name, _)| folded(name) == folded(&word));
    found.map(|&(_, choice)| choice).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        node.mismatch("one of this option's choices")
            .help(suggestion(&word, &names, "choices"))
    })
}
