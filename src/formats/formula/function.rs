//! The functions that a formula may call.

use crate::model::Unary;

/// A way to combine any number of values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Fold {
    Sum,
    Product,
    Mean,
    Min,
    Max,
    Norm,
    LogSumExp,
}

/// What joins the points of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Curve {
    Linear,
    Spline,
}

#[derive(Clone, Copy, Debug)]
pub(crate) enum Function {
    Unary(Unary),
    Atan2,
    SignedPower,
    Fold(Fold),
    Dot,
    Table(Curve),
    Modulo,
    Length,
    /// The condition that a cell of data is not missing.
    Present,
}

/// The commonest come first, as a message lists only a few.
static FUNCTIONS: &[(&str, Function)] = &[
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
    ("mean", Function::Fold(Fold::Mean)),
    ("norm", Function::Fold(Fold::Norm)),
    ("dot", Function::Dot),
    ("ln", Function::Unary(Unary::Log)),
    ("log2", Function::Unary(Unary::Log2)),
    ("log1p", Function::Unary(Unary::Log1p)),
    ("expm1", Function::Unary(Unary::Expm1)),
    ("cbrt", Function::Unary(Unary::Cbrt)),
    ("hypot", Function::Fold(Fold::Norm)),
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
    ("erf", Function::Unary(Unary::Erf)),
    ("erfc", Function::Unary(Unary::Erfc)),
    ("normcdf", Function::Unary(Unary::NormalCdf)),
    ("lgamma", Function::Unary(Unary::LogGamma)),
    ("logistic", Function::Unary(Unary::Logistic)),
    ("logsumexp", Function::Fold(Fold::LogSumExp)),
    ("xlogx", Function::Unary(Unary::XLogX)),
    ("sign", Function::Unary(Unary::Sign)),
    ("signpow", Function::SignedPower),
    ("interp", Function::Table(Curve::Linear)),
    ("spline", Function::Table(Curve::Spline)),
    ("floor", Function::Unary(Unary::Floor)),
    ("ceil", Function::Unary(Unary::Ceil)),
    ("round", Function::Unary(Unary::Round)),
    ("mod", Function::Modulo),
    ("len", Function::Length),
    ("present", Function::Present),
];

pub(super) const CHOICE: &str = "write `a if condition else b`";

/// What other languages call a function, and how it is written here.
const SYNONYMS: [(&[&str], &str); 17] = [
    (&["pow", "power", "square"], "write a power as `a^b`"),
    (
        &["range"],
        "write a range as `1..n`, which includes both ends",
    ),
    (&["length", "size", "card", "count"], "did you mean `len`?"),
    (&["product"], "did you mean `prod`?"),
    (&["average", "avg"], "did you mean `mean`?"),
    (&["minimum", "fmin"], "did you mean `min`?"),
    (&["maximum", "fmax"], "did you mean `max`?"),
    (&["sumproduct", "inner"], "did you mean `dot`?"),
    (
        &["gamma", "tgamma"],
        "write `exp(lgamma(x))` for a positive x",
    ),
    (&["factorial"], "write `exp(lgamma(n + 1))`"),
    (&["gammaln", "loggamma"], "did you mean `lgamma`?"),
    (&["sigmoid", "expit"], "did you mean `logistic`?"),
    (&["phi", "pnorm", "ndtr", "cdf"], "did you mean `normcdf`?"),
    (
        &["interpolate", "lookup", "vlookup"],
        "did you mean `interp`?",
    ),
    (&["if", "ifelse", "if_else", "where", "iif"], CHOICE),
    (&["relu", "pos"], "write `max(x, 0)`"),
    (&["isnan", "isna", "ismissing"], "write `not present(c[i])`"),
];

impl Function {
    pub(crate) fn named(name: &str) -> Option<&'static Self> {
        let matches = |entry: &&(&str, Self)| entry.0.eq_ignore_ascii_case(name);
        FUNCTIONS.iter().find(matches).map(|entry| &entry.1)
    }

    pub(crate) fn names() -> Vec<&'static str> {
        FUNCTIONS.iter().map(|entry| entry.0).collect()
    }

    /// How to write what another language calls `name`.
    pub(crate) fn translation(name: &str) -> Option<String> {
        let name = name.to_ascii_lowercase();
        let short = name.strip_prefix("arc").map(|rest| format!("a{rest}"));
        if let Some(meant) = short.filter(|short| Self::named(short).is_some()) {
            return Some(format!("did you mean `{meant}`?"));
        }
        let synonym = SYNONYMS.iter().find(|entry| entry.0.contains(&&*name));
        synonym.map(|entry| entry.1.into())
    }

    /// What the function takes, unless `count` arguments are right.
    pub(crate) fn refuses(self, count: usize) -> Option<&'static str> {
        match self {
            Self::Unary(_) | Self::Present if count != 1 => Some("one argument"),
            Self::Atan2 | Self::SignedPower | Self::Modulo | Self::Dot if count != 2 => {
                Some("two arguments")
            }
            Self::Table(_) if count != 3 => Some("a value and two vectors, as in `(x, xs, ys)`"),
            Self::Length if count > 2 => Some("a name, and perhaps an axis"),
            _ => None,
        }
    }
}
