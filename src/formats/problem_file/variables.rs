//! The `variables` section.

use std::path::Path;

use super::bind::Use;
use super::expander::Expander;
use super::parameters::Source;
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::wording::{NO_INTEGERS, asks_for_integers, number};
use crate::formats::yaml::{Fault, Key, Node, Value};
use crate::model::Target;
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
            Some((node, Value::Map(_))) => {
                refuse_integers(node, true)?;
                node.fields(&KEYS)?.map(|field| Some(field?.value))
            }
            Some((node, Value::List(_))) if shape.axes.is_empty() => {
                let help = "write bounds as `{lower: 0, upper: 1}`, and a family as `x[i in 1..n]`";
                return Err(node.mismatch("a start").help(help));
            }
            Some((node, _)) => [Some(node), None, None],
        };
        let first = self.definition.outline.variables.len();
        for position in 0..shape.count {
            let name = format_args!(
                "{}{}",
                heading.name,
                shape.suffix(position, &self.scope.labels)
            );
            self.definition.add_variable(name, Variable::new(0.0));
        }
        let given = nodes[0].map(|_| first..first + shape.count);
        self.definition.outline.given_starts.extend(given);
        let targets = [Target::Start, Target::Lower, Target::Upper];
        for (node, target) in nodes.into_iter().zip(targets) {
            let Some(node) = node else { continue };
            let (mut position, mut unfit) = (0, None);
            let source = Source::new(node, folder, Use::Constant("a start or a bound"));
            let cells = self.for_members(heading, &shape, &source, |this, value| {
                this.definition.tie(target(first + position), value.value());
                unfit = unfit.or(value.number.is_nan().then_some(position));
                position += 1;
            })?;
            if let Some(position) = unfit {
                let message = format!(
                    "this has no number for `{}`",
                    self.scope.member_name(id, position)
                );
                let error =
                    cells.and_then(|cells| Some(cells.places.no_number(cells.spots[position]?)));
                return Err(error.map_or_else(|| node.fault(message), Fault::from));
            }
        }
        for position in 0..shape.count {
            let variable = &self.definition.outline.variables[first + position];
            let name = || self.scope.member_name(id, position);
            if let Some((field, message, help)) = flaw(variable, name) {
                let fault = nodes[field]
                    .map_or_else(|| heading.fault(&message), |node| node.fault(&message));
                return Err(fault.help(help));
            }
            // A start that the user wrote is left for the solver to move, and for `check` to see.
            if nodes[0].is_none() {
                self.definition.start_inside(first + position);
            }
        }
        Ok(())
    }
}

/// Refuses a key of `mapping` that asks for integer variables, or with `in_values` a value.
pub(super) fn refuse_integers(mapping: &Node, in_values: bool) -> Result<(), Fault> {
    let asks = |node: &Node| matches!(&node.value, Value::Text(text) if asks_for_integers(text));
    for (key, value) in mapping.items() {
        let Some(key) = key else { continue };
        let name = key.text("a key")?;
        let is_known = KEYS
            .iter()
            .any(|known| known[0].eq_ignore_ascii_case(&name));
        if asks(key) || (in_values && !is_known && asks(value)) {
            return Err(key
                .fault(format!("unknown key `{}`", clipped(&name)))
                .help(NO_INTEGERS));
        }
    }
    Ok(())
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
