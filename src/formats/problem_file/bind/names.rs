//! What a name means, and what to say if it means nothing.

use std::borrow::Cow;
use std::f64::consts::PI;

use super::{Binder, Use, Weight};
use crate::formats::error::clipped;
use crate::formats::formula::{Formula, Function, Operator};
use crate::formats::problem_file::scope::Content;
use crate::formats::wording::{NO_INTEGERS, asks_for_integers, counted, nearest, suggestion};
use crate::formats::yaml::{Fault, Span};

impl<'a> Binder<'a, '_> {
    pub(super) fn name(&mut self, formula: &mut Formula, span: Span, usage: Use) -> Weight {
        formula.operator = self.meaning(span, formula.operands.len(), usage)?;
        let mut weight = 1;
        for subscript in &mut formula.operands {
            let terms = self.value(subscript, Use::Constant("an index"))?;
            // One as short as `i + 1` takes no memory and next to no time.
            let parts = &subscript.operands;
            if matches!(subscript.operator, Operator::Fold(..) | Operator::Apply(_))
                || parts.len() > 2
                || parts.iter().any(|part| {
                    !part.operands.is_empty() || matches!(part.operator, Operator::Whole(_))
                })
            {
                weight += terms;
            }
        }
        if let (&Operator::Member(id), [_, column]) = (&formula.operator, &*formula.operands)
            && let Operator::Number(_) = column.operator
            && self.scope.symbols[id]
                .parameter()
                .is_some_and(|table| table.lacks_row_index)
        {
            self.warnings.note("row index", || {
                let message = "the file's first column numbers its rows, so columns are counted from the next";
                let help = "to be sure of a column, read it by its name with `column`";
                self.origin.fault(column.span, message).help(help)
            });
        }
        Ok(weight)
    }

    /// Whether `name` is an index or an argument.
    pub(super) fn is_local(&self, name: &str) -> bool {
        self.locals().any(|local| local == name)
    }

    fn locals(&self) -> impl Iterator<Item = &str> {
        let arguments = self.arguments.iter().map(|argument| &*argument.0);
        self.indices
            .iter()
            .map(|index| &*index.name)
            .chain(arguments)
    }

    pub(super) fn bare_name(&self, formula: &Formula) -> Option<Cow<'a, str>> {
        match (&formula.operator, &*formula.operands) {
            (Operator::Name(span), []) => Some(self.origin.name(*span)),
            _ => None,
        }
    }

    fn meaning(&mut self, span: Span, subscripts: usize, usage: Use) -> Result<Operator, Fault> {
        let name = self.origin.name(span);
        let scalar = if let Some(depth) = self.indices.iter().position(|index| index.name == name) {
            Operator::Index(depth)
        } else if let Some(place) = self
            .arguments
            .iter()
            .position(|argument| argument.0 == name)
        {
            self.arguments[place].1 |= matches!(usage, Use::Constant(_));
            Operator::Argument(place)
        } else if let Some(id) = self.scope.find(&name) {
            self.check_kind(id, span, usage)?;
            self.check_subscripts(id, span, subscripts)?;
            return Ok(Operator::Member(id));
        } else {
            Operator::Number(built_in(&name).ok_or_else(|| self.unknown(span))?)
        };
        if subscripts > 0 {
            let message = format!("`{}` is a single number, with no index", clipped(&name));
            return Err(self.origin.fault(span, message));
        }
        Ok(scalar)
    }

    /// Refuses a symbol that has no values, or none that may stand here.
    pub(super) fn check_kind(&mut self, id: usize, span: Span, usage: Use) -> Result<(), Fault> {
        let symbol = &self.scope.symbols[id];
        self.varies |= symbol.varies();
        let name = || clipped(&symbol.name);
        let (but, help) = match (&symbol.content, usage) {
            (Content::Set, _) => (
                "a value is needed here".into(),
                format!(
                    "loop over it with `for s in {0}`, or count it with `len({0})`",
                    name()
                ),
            ),
            (Content::Function(_), _) => (
                "has no arguments here".into(),
                format!("write `{}(…)`", name()),
            ),
            (Content::Variables(_) | Content::Let(_), Use::Constant(what)) => (
                format!("{what} must be constant"),
                "only parameters and indices can be used here".into(),
            ),
            _ => return Ok(()),
        };
        let message = format!("`{}` is {}, but {but}", name(), symbol.role());
        Err(self.origin.fault(span, message).help(help))
    }

    fn check_subscripts(&self, id: usize, span: Span, subscripts: usize) -> Result<(), Fault> {
        let symbol = &self.scope.symbols[id];
        let shape = symbol
            .shape
            .as_ref()
            .ok_or_else(|| self.too_early(id, span))?;
        let wanted = shape.axes.len();
        if subscripts == wanted || (subscripts == 1 && symbol.is_line()) {
            return Ok(());
        }
        let name = clipped(&symbol.name);
        let wanted = if symbol.is_line() { 1 } else { wanted };
        let takes = counted(wanted, "index", "indices");
        let message = format!("`{name}` takes {takes}, but has {subscripts} here");
        let help = match wanted {
            0 => format!("a family is declared as `{name}[i in 1..n]`"),
            _ if subscripts == 0 => format!(
                "its members are `{name}{}`; loop over them, or pass it alone as in `sum({name})` or `dot(c, {name})`",
                shape.describe()
            ),
            _ => format!("its members are `{name}{}`", shape.describe()),
        };
        Err(self.origin.fault(span, message).help(help))
    }

    /// Binds `formula` to the symbol that it names as a whole.
    pub(super) fn whole(&self, formula: &mut Formula) -> Result<usize, Fault> {
        let (&Operator::Name(span), []) = (&formula.operator, &*formula.operands) else {
            let message = "expected the name of a set, a vector, a matrix or a family";
            return Err(self.origin.fault(formula.span, message));
        };
        let id = self.scope.find(&self.origin.name(span));
        let id = id.ok_or_else(|| self.unknown(span))?;
        if self.scope.symbols[id].shape.is_none() {
            return Err(self.too_early(id, span));
        }
        formula.operator = Operator::Whole(id);
        Ok(id)
    }

    fn too_early(&self, id: usize, span: Span) -> Fault {
        let name = self.origin.quote(span);
        let (message, help) = match self.scope.symbols[id].content {
            Content::Set | Content::Parameter(_) => (
                format!("`{name}` depends on itself, by way of this"),
                "sets and parameters may come in any order, but not in a circle",
            ),
            _ => (
                format!("`{name}` is used before it is defined"),
                "the size of a variable or a `let` is known only below it",
            ),
        };
        self.origin.fault(span, message).help(help)
    }

    fn unknown(&self, span: Span) -> Fault {
        let name = self.origin.quote(span);
        let symbols = self.scope.symbols.iter().map(|symbol| &*symbol.name);
        let known: Vec<_> = self
            .locals()
            .chain(symbols)
            .filter(|name| !name.is_empty())
            .collect();
        let help = match &*name {
            _ if self.scope.labels.find(&name).is_some() => {
                format!("a label goes in quotes: `\"{name}\"`")
            }
            _ if nearest(&name, known.iter().copied()).is_some() => {
                suggestion(&name, &known, "names")
            }
            _ if Function::named(&name).is_some() => format!("write `{name}(…)`"),
            _ if asks_for_integers(&name) => NO_INTEGERS.into(),
            "e" => "write `exp(x)` for a power of e".into(),
            "i" | "j" | "k" => {
                format!("an index comes from `for {name} in 1..n`, or a key `name[{name} in 1..n]`")
            }
            _ => suggestion(&name, &known, "names"),
        };
        self.origin
            .fault(span, format!("unknown name `{name}`"))
            .help(help)
    }
}

pub(in crate::formats::problem_file) fn built_in(name: &str) -> Option<f64> {
    match &*name.to_ascii_lowercase() {
        "pi" | "π" => Some(PI),
        "inf" | "infinity" => Some(f64::INFINITY),
        _ => None,
    }
}
