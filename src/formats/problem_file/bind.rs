//! Tying each name in a formula to its meaning, and weighing the formula.
//!
//! This visits every part once, so a mistake is found even where no loop ever reaches it.

use std::borrow::Cow;
use std::f64::consts::PI;

use super::expander::Expander;
use super::scope::{Content, Scope, Symbol};
use crate::formats::error::clipped;
use crate::formats::formula::{
    Clause, Domain, Formula, Function, Heading, Operator, Origin, Parsed,
};
use crate::formats::wording::{counted, nearest, suggestion};
use crate::formats::yaml::{Fault, Node, Span};

/// What a formula may hold.
#[derive(Clone, Copy)]
pub(super) enum Use {
    Variables,
    /// Only parameters and indices, since it is what these words say.
    Constant(&'static str),
}

/// A formula whose names are bound.
pub(super) struct Bound<'a> {
    pub(super) parsed: Parsed<'a>,
    /// Its terms, apart from the steps of its loops.
    pub(super) weight: usize,
    pub(super) has_loops: bool,
}

struct Binder<'a, 'b> {
    scope: &'b Scope<'a>,
    origin: Origin<'a>,
    indices: Vec<Cow<'a, str>>,
    has_loops: bool,
    hiding: Option<Fault>,
}

type Weight = Result<usize, Fault>;

impl<'a> Expander<'a> {
    /// Reads `node` as a formula in the indices of `heading`.
    pub(super) fn bind(
        &mut self,
        heading: &Heading<'a>,
        node: &'a Node,
        usage: Use,
    ) -> Result<Bound<'a>, Fault> {
        self.bind_with(heading, Parsed::new(node)?, |binder, root| {
            binder.value(root, usage)
        })
    }

    /// Binds each side of a relation.
    pub(super) fn bind_sides(
        &mut self,
        heading: &Heading<'a>,
        relation: Parsed<'a>,
    ) -> Result<Bound<'a>, Fault> {
        self.bind_with(heading, relation, |binder, root| {
            binder.operands(root, Use::Variables)
        })
    }

    pub(super) fn bind_heading(&mut self, heading: &mut Heading<'a>) -> Result<(), Fault> {
        let mut binder = Binder::new(&self.scope, heading.origin, Vec::new());
        binder.clauses(&mut heading.clauses)?;
        self.warnings.note("hiding", binder.hiding);
        Ok(())
    }

    fn bind_with(
        &mut self,
        heading: &Heading<'a>,
        mut parsed: Parsed<'a>,
        bind: impl FnOnce(&mut Binder<'a, '_>, &mut Formula) -> Weight,
    ) -> Result<Bound<'a>, Fault> {
        let mut binder = Binder::new(&self.scope, parsed.origin, heading.index_names().collect());
        let weight = bind(&mut binder, &mut parsed.root)?;
        self.warnings.note("hiding", binder.hiding);
        Ok(Bound {
            parsed,
            weight,
            has_loops: binder.has_loops,
        })
    }
}

impl<'a, 'b> Binder<'a, 'b> {
    fn new(scope: &'b Scope<'a>, origin: Origin<'a>, indices: Vec<Cow<'a, str>>) -> Self {
        Self {
            scope,
            origin,
            indices,
            has_loops: false,
            hiding: None,
        }
    }

    fn value(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        match &mut formula.operator {
            &mut Operator::Name(name) => self.name(formula, name, usage),
            Operator::Length => {
                formula.operator = Operator::Number(self.length(&formula.operands)? as f64);
                formula.operands = Box::default();
                Ok(1)
            }
            Operator::Call(Function::Rounding(_) | Function::Modulo) => {
                self.operands(formula, Use::Constant("the argument of a step function"))
            }
            Operator::Fold(_, clauses) => {
                let depth = self.indices.len();
                self.has_loops = true;
                let weight = self.clauses(clauses)?;
                let body = self.value(&mut formula.operands[0], usage)?;
                if let Some(innermost) = clauses.last_mut() {
                    innermost.weight += body;
                }
                self.indices.truncate(depth);
                Ok(weight + 1)
            }
            Operator::Choice => {
                let first = self.value(&mut formula.operands[0], usage)?;
                let condition = self.condition(&mut formula.operands[1])?;
                Ok(condition + first.max(self.value(&mut formula.operands[2], usage)?))
            }
            Operator::Compare | Operator::All | Operator::Any => {
                let message = "expected a value, but found a relation";
                let help = "each relation is an entry of its own under `constraints`";
                Err(self.origin.fault(formula.span, message).help(help))
            }
            _ => self.operands(formula, usage),
        }
    }

    fn operands(&mut self, formula: &mut Formula, usage: Use) -> Weight {
        let mut weight = 1;
        for operand in &mut formula.operands {
            weight += self.value(operand, usage)?;
        }
        Ok(weight)
    }

    fn condition(&mut self, formula: &mut Formula) -> Weight {
        match formula.operator {
            Operator::Compare => self.operands(formula, Use::Constant("a condition")),
            Operator::All | Operator::Any => {
                let parts = formula.operands.iter_mut();
                parts.map(|part| self.condition(part)).sum()
            }
            _ => {
                let message = "expected a condition, such as `i != j`";
                Err(self.origin.fault(formula.span, message))
            }
        }
    }

    /// Brings the indices into scope. Returns the weight of the outermost range.
    fn clauses(&mut self, clauses: &mut [Clause]) -> Weight {
        let mut outermost = 0;
        let mut outer = &mut outermost;
        for clause in clauses {
            match &mut clause.domain {
                Domain::Range(ends) => {
                    for end in ends {
                        *outer += self.value(end, Use::Constant("a range"))?;
                    }
                }
                Domain::Nonzeros(matrix) => {
                    matrix.operator = Operator::Member(self.matrix(matrix)?)
                }
            }
            for &name in &clause.names {
                self.introduce(name)?;
            }
            let filter = clause.filter.as_mut();
            clause.weight = 1 + filter.map_or(Ok(0), |filter| self.condition(filter))?;
            outer = &mut clause.weight;
        }
        Ok(outermost)
    }

    fn introduce(&mut self, span: Span) -> Result<(), Fault> {
        let name = self.origin.name(span);
        if !name.is_empty() && self.indices.contains(&name) {
            let message = format!("the index `{}` is already in use", clipped(&name));
            return Err(self
                .origin
                .fault(span, message)
                .help("give this one another name"));
        }
        if let (Some(id), None) = (self.scope.find(&name), &self.hiding) {
            let (name, role) = (clipped(&name), self.scope.symbols[id].role());
            let message = format!("`{name}` is {role}, but means this index within its loop");
            self.hiding = Some(self.origin.fault(span, message).help("rename the index"));
        }
        self.indices.push(name);
        Ok(())
    }

    fn name(&mut self, formula: &mut Formula, span: Span, usage: Use) -> Weight {
        formula.operator = self.meaning(span, formula.operands.len(), usage)?;
        let mut weight = 1;
        for subscript in &mut formula.operands {
            let terms = self.value(subscript, Use::Constant("an index"))?;
            // One as short as `i + 1` takes no memory and next to no time.
            let parts = &subscript.operands;
            if matches!(subscript.operator, Operator::Fold(..))
                || parts.len() > 2
                || parts.iter().any(|part| !part.operands.is_empty())
            {
                weight += terms;
            }
        }
        Ok(weight)
    }

    fn meaning(&self, span: Span, subscripts: usize, usage: Use) -> Result<Operator, Fault> {
        let name = self.origin.name(span);
        let scalar = if let Some(depth) = self.indices.iter().position(|index| *index == name) {
            Operator::Index(depth)
        } else if let Some(id) = self.scope.find(&name) {
            self.check_use(&self.scope.symbols[id], span, subscripts, usage)?;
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

    fn check_use(
        &self,
        symbol: &Symbol<'_>,
        span: Span,
        subscripts: usize,
        usage: Use,
    ) -> Result<(), Fault> {
        let name = || clipped(&symbol.name);
        if let Use::Constant(what) = usage
            && !matches!(symbol.content, Content::Parameter(_))
        {
            let message = format!(
                "`{}` is {}, but {what} must be constant",
                name(),
                symbol.role()
            );
            let help = "only parameters and indices can be used here";
            return Err(self.origin.fault(span, message).help(help));
        }
        let shape = symbol.shape.as_ref().ok_or_else(|| self.too_early(span))?;
        let wanted = shape.axes.len();
        if subscripts == wanted || (subscripts == 1 && symbol.is_line()) {
            return Ok(());
        }
        let wanted = if symbol.is_line() { 1 } else { wanted };
        let takes = counted(wanted, "index", "indices");
        let message = format!("`{}` takes {takes}, but has {subscripts} here", name());
        let help = match wanted {
            0 => format!("a family is declared as `{}[i in 1..n]`", name()),
            _ => format!("its members are `{}{}`", name(), shape.describe()),
        };
        Err(self.origin.fault(span, message).help(help))
    }

    /// The symbol that `formula` names as a whole.
    fn whole(&self, formula: &Formula) -> Result<usize, Fault> {
        let (Operator::Name(span), []) = (&formula.operator, &*formula.operands) else {
            let message = "expected the name of a vector, a matrix or a family";
            return Err(self.origin.fault(formula.span, message));
        };
        let id = self.scope.find(&self.origin.name(*span));
        let id = id.ok_or_else(|| self.unknown(*span))?;
        match self.scope.symbols[id].shape {
            Some(_) => Ok(id),
            None => Err(self.too_early(*span)),
        }
    }

    fn matrix(&self, formula: &Formula) -> Result<usize, Fault> {
        let id = self.whole(formula)?;
        let symbol = &self.scope.symbols[id];
        if matches!(symbol.content, Content::Parameter(_)) && symbol.shape().axes.len() == 2 {
            return Ok(id);
        }
        let message = "`nonzeros` takes a parameter with two indices";
        Err(self.origin.fault(formula.span, message))
    }

    fn length(&self, arguments: &[Formula]) -> Result<usize, Fault> {
        let symbol = &self.scope.symbols[self.whole(&arguments[0])?];
        let shape = symbol.shape();
        let last = &arguments[arguments.len() - 1];
        let extent = match (arguments.len(), &last.operator) {
            (1, _) if symbol.is_line() || shape.axes.len() == 1 => Some(shape.count),
            (1, _) => shape.extents().next(),
            (_, &Operator::Number(axis)) if axis >= 1.0 && axis.fract() == 0.0 => {
                shape.extents().nth(axis as usize - 1)
            }
            _ => None,
        };
        extent.ok_or_else(|| {
            let has = counted(shape.axes.len(), "index", "indices");
            let message = format!("`{}` has {has}, so no such length", clipped(&symbol.name));
            let help = "`len(A)` counts the rows of a matrix, and `len(A, 2)` its columns";
            self.origin.fault(last.span, message).help(help)
        })
    }

    fn too_early(&self, span: Span) -> Fault {
        let message = format!("`{}` is used before it is defined", self.origin.quote(span));
        let help = "a parameter or a range may use only what stands above it";
        self.origin.fault(span, message).help(help)
    }

    fn unknown(&self, span: Span) -> Fault {
        let name = self.origin.quote(span);
        let symbols = self.scope.symbols.iter().map(|symbol| &*symbol.name);
        let indices = self.indices.iter().map(|index| &**index);
        let known: Vec<_> = indices
            .chain(symbols)
            .filter(|name| !name.is_empty())
            .collect();
        let help = match &*name {
            _ if nearest(&name, known.iter().copied()).is_some() => {
                suggestion(&name, &known, "names")
            }
            _ if Function::named(&name).is_some() => format!("write `{name}(…)`"),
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

fn built_in(name: &str) -> Option<f64> {
    match &*name.to_ascii_lowercase() {
        "pi" | "π" => Some(PI),
        "inf" | "infinity" => Some(f64::INFINITY),
        _ => None,
    }
}
