//! The operators, and what each becomes in the graph.

use crate::model::{Binary, Comparison, Expr, Graph, TableId, Unary};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Operator {
    Add,
    Subtract,
    Multiply,
    Negate,
    Square,
    /// `max(a - b, 0)`.
    Less,
    /// Division towards zero, and what it leaves.
    Quotient,
    Remainder,
    Unary(Unary),
    Binary(Binary),
    Sum,
    /// The least or the greatest of a list.
    Extreme(Binary),
    /// `sign(a)·|a|^b`.
    SignedPower,
    PiecewiseLinear(TableId),
    Compare(Comparison),
    Not,
    And,
    Or,
    /// Whether two conditions agree.
    Iff,
    /// `and` and `or` of a list.
    All,
    Any,
    If,
}

impl Operator {
    /// The operator with an operation code, or else the name of one that is not supported.
    pub(super) fn from_code(code: i64) -> Result<Self, Option<&'static str>> {
        Ok(match code {
            0 => Self::Add,
            1 => Self::Subtract,
            2 => Self::Multiply,
            3 => Self::Binary(Binary::Divide),
            4 => Self::Remainder,
            5 | 76 | 78 => Self::Binary(Binary::Power),
            6 => Self::Less,
            11 => Self::Extreme(Binary::Min),
            12 => Self::Extreme(Binary::Max),
            13 => Self::Unary(Unary::Floor),
            14 => Self::Unary(Unary::Ceil),
            15 => Self::Unary(Unary::Abs),
            16 => Self::Negate,
            20 => Self::Or,
            21 => Self::And,
            22 => Self::Compare(Comparison::Less),
            23 => Self::Compare(Comparison::LessOrEqual),
            24 => Self::Compare(Comparison::Equal),
            28 => Self::Compare(Comparison::GreaterOrEqual),
            29 => Self::Compare(Comparison::Greater),
            30 => Self::Compare(Comparison::NotEqual),
            34 => Self::Not,
            35 | 72 => Self::If,
            37 => Self::Unary(Unary::Tanh),
            38 => Self::Unary(Unary::Tan),
            39 => Self::Unary(Unary::Sqrt),
            40 => Self::Unary(Unary::Sinh),
            41 => Self::Unary(Unary::Sin),
            42 => Self::Unary(Unary::Log10),
            43 => Self::Unary(Unary::Log),
            44 => Self::Unary(Unary::Exp),
            45 => Self::Unary(Unary::Cosh),
            46 => Self::Unary(Unary::Cos),
            47 => Self::Unary(Unary::Atanh),
            48 => Self::Binary(Binary::Atan2),
            49 => Self::Unary(Unary::Atan),
            50 => Self::Unary(Unary::Asinh),
            51 => Self::Unary(Unary::Asin),
            52 => Self::Unary(Unary::Acosh),
            53 => Self::Unary(Unary::Acos),
            54 => Self::Sum,
            55 => Self::Quotient,
            70 => Self::All,
            71 => Self::Any,
            73 => Self::Iff,
            77 => Self::Square,
            79 => Self::Unary(Unary::Logistic),
            80 => Self::SignedPower,
            56..=58 => return Err(Some("rounding to digits")),
            59..=63 | 66..=69 => return Err(Some("counting")),
            65 => return Err(Some("an `if` that chooses between texts")),
            74 | 75 => return Err(Some("`alldiff`")),
            _ => return Err(None),
        })
    }

    pub(super) fn apply(self, operands: &[Expr], graph: &mut Graph) -> Expr {
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        match self {
            Self::Add | Self::Sum => sum(operands, graph),
            Self::Subtract => sum(&[first, -last], graph),
            Self::Multiply | Self::Square => graph.multiply(first, last),
            Self::Negate => -first,
            Self::Less => {
                let difference = sum(&[first, -last], graph);
                extreme(Binary::Max, [difference, Expr::constant(0.0)], graph)
            }
            Self::Quotient => quotient(first, last, graph),
            Self::Remainder => remainder(first, last, graph),
            Self::Unary(function) => graph.unary(function, first),
            Self::Binary(function) => graph.binary(function, first, last),
            Self::Extreme(function) => {
                let rest = operands[1..].iter();
                rest.fold(first, |best, &next| extreme(function, [best, next], graph))
            }
            Self::SignedPower => graph.signed_power(first, last),
            Self::PiecewiseLinear(table) => graph.look_up(table, first),
            Self::Compare(comparison) if has_infinity(operands) => {
                graph.compare(or_zero(first), comparison, or_zero(last))
            }
            Self::Compare(comparison) => graph.compare(first, comparison, last),
            Self::Not => graph.not(first),
            Self::And | Self::All => {
                let rest = operands[1..].iter();
                rest.fold(first, |all, &next| graph.and(all, next))
            }
            Self::Or | Self::Any => {
                let rest = operands[1..].iter();
                rest.fold(first, |any, &next| graph.or(any, next))
            }
            Self::Iff => {
                let opposite = graph.not(last);
                graph.select(first, last, opposite)
            }
            Self::If => graph.select(first, operands[1], last),
        }
    }
}

/// The operands that are infinite constants, such as a limit that is switched off.
fn infinities(operands: &[Expr]) -> impl Iterator<Item = f64> {
    let constants = operands.iter().filter_map(|operand| operand.as_constant());
    constants.filter(|constant| constant.is_infinite())
}

fn has_infinity(operands: &[Expr]) -> bool {
    infinities(operands).next().is_some()
}

/// Beside an infinity, one finite value is as good as another.
fn or_zero(operand: Expr) -> Expr {
    Expr::constant(operand.as_constant().unwrap_or(0.0))
}

fn sum(terms: &[Expr], graph: &mut Graph) -> Expr {
    match has_infinity(terms) {
        true => Expr::constant(infinities(terms).sum()),
        false => graph.sum(terms.iter().copied()),
    }
}

/// The lesser or the greater of two.
fn extreme(function: Binary, [a, b]: [Expr; 2], graph: &mut Graph) -> Expr {
    if !has_infinity(&[a, b]) {
        return graph.binary(function, a, b);
    }
    match graph.binary(function, or_zero(a), or_zero(b)) {
        winner if has_infinity(&[winner]) => winner,
        _ if has_infinity(&[a]) => b,
        _ => a,
    }
}

/// `a/b`, rounded towards zero.
fn quotient(a: Expr, b: Expr, graph: &mut Graph) -> Expr {
    let ratio = graph.divide(a, b);
    let is_positive = graph.compare(ratio, Comparison::GreaterOrEqual, Expr::constant(0.0));
    let [down, up] = [Unary::Floor, Unary::Ceil].map(|function| graph.unary(function, ratio));
    graph.select(is_positive, down, up)
}

/// C's `fmod`, which has the sign of `a`.
fn remainder(a: Expr, b: Expr, graph: &mut Graph) -> Expr {
    match (a.as_constant(), b.as_constant()) {
        (Some(a), Some(b)) => Expr::constant(a % b),
        _ if has_infinity(&[b]) => a,
        _ => {
            let times = quotient(a, b, graph);
            let multiple = graph.multiply(times, b);
            graph.subtract(a, multiple)
        }
    }
}
