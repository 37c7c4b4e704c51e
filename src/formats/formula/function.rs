//! The functions that a formula may call.

use crate::model::Unary;

/// A way to combine any number of values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fold {
    Sum,
    Product,
    Min,
    Max,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Function {
    Unary(Unary),
    Atan2,
    Fold(Fold),
    /// A step function, which no variable may enter.
    Rounding(fn(f64) -> f64),
    Modulo,
    Length,
}

static FUNCTIONS: [(&str, Function); 28] = [
    ("sqrt", Function::Unary(Unary::Sqrt)),
    ("exp", Function::Unary(Unary::Exp)),
    ("log", Function::Unary(Unary::Log)),
    ("log10", Function::Unary(Unary::Log10)),
    ("sin", Function::Unary(Unary::Sin)),
    ("cos", Function::Unary(Unary::Cos)),
    ("tan", Function::Unary(Unary::Tan)),
    ("sum", Function::Fold(Fold::Sum)),
    ("prod", Function::Fold(Fold::Product)),
    ("abs", Function::Unary(Unary::Abs)),
    ("min", Function::Fold(Fold::Min)),
    ("max", Function::Fold(Fold::Max)),
    ("ln", Function::Unary(Unary::Log)),
    ("asin", Function::Unary(Unary::Asin)),
    ("acos", Function::Unary(Unary::Acos)),
    ("atan", Function::Unary(Unary::Atan)),
    ("atan2", Function::Atan2),
    ("sinh", Function::Unary(Unary::Sinh)),
    ("cosh", Function::Unary(Unary::Cosh)),
    ("tanh", Function::Unary(Unary::Tanh)),
    ("asinh", Function::Unary(Unary::Asinh)),
    ("acosh", Function::Unary(Unary::Acosh)),
    ("atanh", Function::Unary(Unary::Atanh)),
    ("floor", Function::Rounding(f64::floor)),
    ("ceil", Function::Rounding(f64::ceil)),
    ("round", Function::Rounding(f64::round)),
    ("mod", Function::Modulo),
    ("len", Function::Length),
];

impl Function {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        let matches = |entry: &&(&str, Self)| entry.0.eq_ignore_ascii_case(name);
        FUNCTIONS.iter().find(matches).map(|entry| &entry.1)
    }

    pub(crate) fn names() -> Vec<&'static str> {
        FUNCTIONS.iter().map(|entry| entry.0).collect()
    }

    /// What the function takes, unless `count` arguments are right.
    pub(super) fn refuses(self, count: usize) -> Option<&'static str> {
        match self {
            Self::Unary(_) | Self::Rounding(_) if count != 1 => Some("one argument"),
            Self::Atan2 | Self::Modulo if count != 2 => Some("two arguments"),
            Self::Length if count > 2 => Some("a name, and perhaps an axis"),
            Self::Fold(_) if count < 2 => Some("a `for` clause, or several arguments"),
            _ => None,
        }
    }
}
