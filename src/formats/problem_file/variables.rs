//! The `variables` section.

use std::path::Path;

use super::bind::Use;
use super::expander::Expander;
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::wording::number;
use crate::formats::yaml::{Fault, Key, Node, Value};
use crate::problem::Variable;

pub(super) const KEYS: [Key; 3] = [&["start"], &["lower"], &["upper"]];

impl<'a> Expander<'a> {
    /// Adds the members of the symbol `id` to the model, with the start and bounds in `node`.
    pub(super) fn define_variables(
        &mut self,
        id: usize,
        heading: &Heading<'a>,
        node: Option<&'a Node>,
        folder: &Path,
    ) -> Result<(), Fault> {
        let shape = self.scope.symbols[id].shape().clone();
        let nodes = match node.map(|node| (node, &node.value)) {
            None | Some((_, Value::Empty)) => [None; 3],
            Some((node, Value::Map(_))) => node.fields(&KEYS)?.map(|field| Some(field?.value)),
            Some((node, Value::List(_))) if shape.axes.is_empty() => {
                let help = "write bounds as `{lower: 0, upper: 1}`, and a family as `x[i in 1..n]`";
                return Err(node.mismatch("a start").help(help));
            }
            Some((node, _)) => [Some(node), None, None],
        };
        let first = self.definition.outline.variables.len();
        for position in 0..shape.count {
            let name = format_args!("{}{}", heading.name, shape.indices(position));
            self.definition.add_variable(name, Variable::new(0.0));
        }
        let setters: [fn(&mut Variable, f64); 3] = [
            |variable, value| variable.start = value,
            |variable, value| variable.lower = value,
            |variable, value| variable.upper = value,
        ];
        for (node, set) in nodes.into_iter().zip(setters) {
            let Some(node) = node else { continue };
            let mut next = first;
            let usage = Use::Constant("a start or a bound");
            self.for_members(heading, &shape, node, folder, usage, |this, value| {
                set(&mut this.definition.outline.variables[next], value);
                next += 1;
            })?;
        }
        let members = &mut self.definition.outline.variables[first..];
        for (position, variable) in members.iter_mut().enumerate() {
            let name = || format!("{}{}", clipped(&heading.name), shape.indices(position));
            if let Some((field, message, help)) = flaw(variable, name) {
                let fault = nodes[field]
                    .map_or_else(|| heading.fault(&message), |node| node.fault(&message));
                return Err(fault.help(help));
            }
            // A start that the user wrote is left for the solver to move, and for `check` to see.
            if nodes[0].is_none() {
                variable.start = variable.start.clamp(variable.lower, variable.upper);
            }
        }
        Ok(())
    }
}

/// The field of [`KEYS`] at fault, the cause and the mend.
fn flaw(variable: &Variable, name: impl Fn() -> String) -> Option<(usize, String, &'static str)> {
    let Variable {
        start,
        lower,
        upper,
    } = *variable;
    let unbounded = "leave a bound out, or write `lower: -inf` and `upper: inf`";
    if !start.is_finite() {
        let message = format!("the start of `{}` is infinite", name());
        Some((0, message, "give a finite guess"))
    } else if lower == f64::INFINITY {
        Some((
            1,
            format!("the lower bound of `{}` is +inf", name()),
            unbounded,
        ))
    } else if upper == f64::NEG_INFINITY {
        Some((
            2,
            format!("the upper bound of `{}` is -inf", name()),
            unbounded,
        ))
    } else if lower > upper {
        let (name, lower, upper) = (name(), number(lower), number(upper));
        let message =
            format!("the lower bound of `{name}`, {lower}, is above its upper bound, {upper}");
        Some((1, message, "swap the two, or widen one"))
    } else {
        None
    }
}
