//! What the variables' bounds say of each operation's value.
//!
//! The ranges hold in the smooth models too, where a variable may stand above a `max`. So a kink
//! keeps only the bound that its own form gives it.

use super::interval::Range;
use super::is_piecewise;
use super::switch::Breakpoints;
use crate::model::Outline;
use crate::model::function::{Binary, Unary};
use crate::model::graph::{Node, ONE};
use crate::model::tape::Tape;

/// The least argument of a function that is undefined below one.
pub(super) fn least_argument(function: Unary) -> f64 {
    match function {
        Unary::Sqrt | Unary::Log | Unary::Log2 | Unary::Log10 | Unary::Power(_) => 0.0,
        Unary::Log1p => -1.0,
        _ => f64::NEG_INFINITY,
    }
}

/// Whether the function has a finite value and an infinite slope at zero.
pub(super) fn is_root(function: Unary) -> bool {
    match function {
        Unary::Power(exponent) => exponent > 0.0 && exponent < 1.0,
        _ => matches!(function, Unary::Sqrt | Unary::Cbrt),
    }
}

/// 1 if the function rises wherever it is defined in `range`, -1 if it falls, and 0 if unknown.
pub(super) fn trend(function: Unary, range: Range) -> f64 {
    use Unary::*;
    match function {
        Sqrt | Cbrt | Exp | Expm1 | Log | Log2 | Log10 | Log1p | Atan | Sinh | Tanh | Asinh => 1.0,
        Erf | NormalCdf | Logistic | Softplus | SignedPower(_) => 1.0,
        Erfc => -1.0,
        Abs | Cosh | AbsolutePower(_) => range.sign(),
        WholePower(exponent) if exponent > 0 && exponent % 2 == 1 => 1.0,
        WholePower(exponent) if exponent > 0 => range.sign(),
        WholePower(_) if range.lower >= 0.0 => -1.0,
        Reciprocal => -range.sign().abs(),
        // A whole exponent is defined below zero too, with another trend.
        Power(exponent) if exponent.fract() != 0.0 || range.lower >= 0.0 => exponent.signum(),
        Exponential(base) if base > 0.0 => (base - 1.0).signum(),
        _ => 0.0,
    }
}

/// 1 if the function is convex wherever it is defined in `range`, -1 if concave, and 0 if unknown.
pub(super) fn curvature(function: Unary, range: Range) -> f64 {
    use Unary::*;
    match function {
        Exp | Expm1 | Exponential(_) | Cosh | Softplus | XLogX | AbsolutePower(_) => 1.0,
        Sqrt | Log | Log2 | Log10 | Log1p => -1.0,
        WholePower(exponent) if exponent > 0 && exponent % 2 == 0 => 1.0,
        WholePower(exponent) if exponent % 2 == 0 => range.sign().abs(),
        WholePower(_) | Reciprocal => range.sign(),
        Power(exponent) if trend(function, range) != 0.0 => (exponent * (exponent - 1.0)).signum(),
        _ => 0.0,
    }
}

fn image(function: Unary, range: Range) -> Range {
    use Unary::*;
    match function {
        Reciprocal => range.reciprocal(),
        Sin | Cos | Sign => Range::around([-1.0, 1.0]),
        Test(_) => Range::around([0.0, 1.0]),
        _ if trend(function, range) != 0.0 => {
            let least = range.lower.max(least_argument(function));
            Range::around([function.value(least), function.value(range.upper)])
        }
        Abs | Cosh | AbsolutePower(_) => Range::from(0.0),
        WholePower(exponent) if exponent % 2 == 0 => Range::from(0.0),
        _ => Range::ALL,
    }
}

/// The value of a slot that holds a number.
pub(super) fn constant(tape: &Tape, slot: u32) -> Option<f64> {
    match tape.node(slot) {
        Some(Node::Sum { start, end }) => match tape.terms(start, end) {
            [term] => term.as_constant(),
            _ => None,
        },
        _ => (slot == ONE).then_some(1.0),
    }
}

/// The range of what decides between the pieces of an operation.
pub(super) fn of_argument(tape: &Tape, ranges: &[Range], slot: u32) -> Range {
    let mut arguments = tape.arguments(slot).map(|slot| ranges[slot as usize]);
    let first = arguments.next().unwrap_or(Range::ALL);
    arguments.fold(first, |a, b| a.plus(b.scaled(-1.0)))
}

/// An argument on the one piece that a kink can reach, if there is only one.
pub(super) fn settled(tape: &Tape, ranges: &[Range], slot: u32) -> Option<f64> {
    let (range, breakpoints) = (of_argument(tape, ranges, slot), Breakpoints::of(tape, slot));
    let piece = breakpoints.around(range.inside());
    let is_within = piece.lower <= range.lower && range.upper <= piece.upper;
    (is_within && breakpoints.step.is_none()).then(|| range.inside())
}

/// The range of each slot.
pub(super) fn ranges(tape: &Tape, outline: &Outline) -> Vec<Range> {
    let mut ranges = vec![Range::around([1.0])];
    let variables = outline.variables.iter();
    ranges.extend(variables.map(|variable| Range::around([variable.lower, variable.upper])));
    for slot in tape.operations() {
        ranges.push(of_operation(tape, &ranges, slot));
    }
    ranges
}

fn of_operation(tape: &Tape, ranges: &[Range], slot: u32) -> Range {
    let range = |slot: u32| ranges[slot as usize];
    let settled = || is_piecewise(tape, slot).then(|| settled(tape, ranges, slot))?;
    // What is known of an argument of `min` or `max` without the variables' bounds.
    let own_range = |argument: u32, function: Binary| match tape.node(argument) {
        Some(Node::Binary(inner, ..)) if inner == function => range(argument),
        Some(Node::Unary(Unary::Abs, _)) => Range::from(0.0),
        _ => constant(tape, argument).map_or(Range::ALL, |value| Range::around([value])),
    };
    match tape.node(slot) {
        Some(Node::Sum { start, end }) => {
            let terms = tape.terms(start, end).iter();
            let terms = terms.map(|term| range(term.id).scaled(term.factor));
            terms.fold(Range::around([0.0]), Range::plus)
        }
        Some(Node::Product(a, b)) => range(a).times(range(b)),
        Some(Node::Square(a)) => image(Unary::WholePower(2), range(a)),
        // It may be a norm, for which a variable stands that only a cone bounds.
        Some(Node::Unary(Unary::Sqrt, a)) if tape.is_sum(a) => Range::from(0.0),
        Some(Node::Unary(function, a)) => image(function, range(a)),
        Some(Node::Binary(Binary::Divide, a, b)) => range(a).times(range(b).reciprocal()),
        Some(Node::Binary(function @ (Binary::Min | Binary::Max), a, b)) => {
            let (own_a, own_b) = (own_range(a, function), own_range(b, function));
            match settled() {
                Some(difference) if (difference > 0.0) == (function == Binary::Max) => range(a),
                Some(_) => range(b),
                None if function == Binary::Max => Range::from(own_a.lower.max(own_b.lower)),
                None => Range::from(-own_a.upper.min(own_b.upper)).scaled(-1.0),
            }
        }
        _ => Range::ALL,
    }
}
