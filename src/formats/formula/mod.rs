//! The syntax of formulas.
//!
//! A sum or a product of any length is one node, so a tree is only as deep as its brackets.

mod clauses;
mod function;
mod lexer;
mod mentions;
mod mistakes;
mod parser;

use std::borrow::Cow;

use super::error::clipped;
use super::wording::canonical;
use super::yaml::{Fault, Node, Place, Span, Value};
pub(crate) use function::{Curve, Fold, Function};
use parser::Parser;

/// A node of a formula's tree.
#[derive(Debug)]
pub(super) struct Formula {
    pub(super) span: Span,
    pub(super) joint: Joint,
    pub(super) operator: Operator,
    pub(super) operands: Box<[Formula]>,
}

/// What stands between an operand and the one before it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Joint {
    Plain,
    /// A `-` in a sum, or a `/` in a product.
    Inverse,
    Compared(Comparison),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Comparison {
    AtMost,
    AtLeast,
    Equal,
    Less,
    Greater,
    Unequal,
}

#[derive(Debug)]
pub(super) enum Operator {
    Number(f64),
    /// A label in quotes. Binding turns it into a `Key`.
    Text(Span),
    Key(i64),
    /// A name with its subscripts. Binding turns it into one of the next four, or a `Number`.
    Name(Span),
    /// The loop index at this depth.
    Index(usize),
    /// The member of this symbol that the subscripts select.
    Member(usize),
    /// All the members of this symbol.
    Whole(usize),
    /// This argument of the function that is being defined.
    Argument(usize),
    /// A name with arguments. Binding turns it into a `Call`, an `Apply` or a `Number`.
    Invoke(Span),
    /// A call of the file's own function with this symbol.
    Apply(usize),
    Negate,
    Sum,
    Product,
    Power,
    Call(&'static Function),
    /// The one operand, combined over loops.
    Fold(Fold, Box<[Clause]>),
    /// `first if second else third`.
    Choice,
    /// Items in square brackets.
    List,
    Compare,
    /// Whether the last operand, a set or a list, holds the others.
    Within,
    Not,
    All,
    Any,
}

/// `i in 1..n`, perhaps with an `if`.
#[derive(Debug)]
pub(super) struct Clause {
    pub(super) span: Span,
    /// One for each index. Those of a bare range or set are empty.
    pub(super) names: Vec<Span>,
    pub(super) domain: Domain,
    pub(super) filter: Option<Formula>,
    /// The terms that each step adds, apart from the steps of loops within. Set by binding.
    pub(super) weight: usize,
    /// Which clause of the file this is. Set by binding.
    pub(super) serial: usize,
}

#[derive(Debug)]
pub(super) enum Domain {
    /// The two ends, and the step if there is one.
    Range(Box<[Formula]>),
    /// A list, or the name of a set or a vector.
    Members(Formula),
    /// The nonzero entries of the matrix with this name.
    Nonzeros(Formula),
}

/// The key or value that spans refer to.
#[derive(Clone, Copy)]
pub(super) struct Origin<'a> {
    place: Place,
    text: &'a str,
}

impl<'a> Origin<'a> {
    pub(super) fn of(node: &'a Node) -> Self {
        let text = match &node.value {
            Value::Text(text) => text,
            _ => "",
        };
        let place = node.place();
        Self { place, text }
    }

    pub(super) fn name(self, span: Span) -> Cow<'a, str> {
        canonical(&self.text[span.bytes()])
    }

    /// The text of `span`, short enough for a message.
    pub(super) fn quote(self, span: Span) -> String {
        clipped(self.text[span.bytes()].trim())
    }

    pub(super) fn fault(self, span: Span, message: impl Into<String>) -> Fault {
        self.place(span).fault(message)
    }

    pub(super) fn place(self, span: Span) -> Place {
        self.place.within(span)
    }

    /// The label between the quotes of `span`.
    pub(super) fn label(self, span: Span) -> &'a str {
        let mut characters = self.text[span.bytes()].chars();
        characters.next();
        characters.next_back();
        characters.as_str().trim()
    }
}

/// A whole formula.
pub(super) struct Parsed<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) root: Formula,
}

impl<'a> Parsed<'a> {
    pub(super) fn new(node: &'a Node) -> Result<Self, Fault> {
        let origin = Origin::of(node);
        let root = match node.value {
            Value::Number(value) => Formula::new(Span::new(0..0), Operator::Number(value), []),
            Value::Text(_) => Parser::new(origin, 0).formula()?,
            _ => return Err(node.mismatch("a number or a formula")),
        };
        Ok(Self { origin, root })
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        self.origin.place.fault(message)
    }
}

/// A key that declares a name, a family or a function: `x`, `x[i in 1..n]` or `f(t)`.
pub(super) struct Heading<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) name: Cow<'a, str>,
    pub(super) clauses: Box<[Clause]>,
    pub(super) arguments: Box<[Span]>,
}

impl<'a> Heading<'a> {
    /// The heading of something that formulas will name.
    pub(super) fn symbol(key: &'a Node) -> Result<Self, Fault> {
        if !matches!(key.value, Value::Text(_)) {
            return Err(key.mismatch("a name"));
        }
        let origin = Origin::of(key);
        let mut parser = Parser::new(origin, 0);
        Ok(Self {
            origin,
            name: origin.name(parser.declared_name()?),
            arguments: Box::default(),
            clauses: parser.family()?,
        })
    }

    /// The heading of an entry of `let`, which may be a function.
    pub(super) fn definition(key: &'a Node) -> Result<Self, Fault> {
        let origin = Origin::of(key);
        let Some((name, arguments)) = Parser::new(origin, 0).signature()? else {
            return Self::symbol(key);
        };
        Ok(Self {
            arguments,
            ..Self::named(key, origin.name(name))
        })
    }

    /// The heading of a family whose clauses are all the text of `node`.
    pub(super) fn of_clauses(node: &'a Node, name: Cow<'a, str>) -> Result<Self, Fault> {
        Ok(Self {
            clauses: Parser::new(Origin::of(node), 0).bare_clauses()?,
            ..Self::named(node, name)
        })
    }

    /// The heading of a constraint or a reported value, whose name may be any text.
    pub(super) fn label(key: &'a Node) -> Result<Self, Fault> {
        let origin = Origin::of(key);
        let is_family = |&bracket: &usize| {
            let inside = &origin.text[bracket..];
            inside.contains("..") || inside.contains(" in ") || inside.contains('∈')
        };
        let Some(bracket) = origin.text.find('[').filter(is_family) else {
            let name = key.text("a name")?;
            return Ok(Self::named(key, name));
        };
        Ok(Self {
            clauses: Parser::new(origin, bracket).family()?,
            ..Self::named(key, origin.text[..bracket].trim().into())
        })
    }

    /// A heading without indices, for which `node` takes the blame.
    pub(super) fn named(node: &'a Node, name: Cow<'a, str>) -> Self {
        Self {
            origin: Origin::of(node),
            name,
            clauses: Box::default(),
            arguments: Box::default(),
        }
    }

    /// Makes `a, i in b` two clauses, if `is_set` says that `a` is not the name of an index.
    pub(super) fn split_clauses(&mut self, is_set: impl Fn(&str) -> bool) {
        let mut clauses = Vec::new();
        for mut clause in std::mem::take(&mut self.clauses) {
            while clause.names.len() > 1 && is_set(&self.origin.name(clause.names[0])) {
                let span = clause.names.remove(0);
                let set = Formula::new(span, Operator::Name(span), []);
                clauses.push(Clause::new(span, Vec::new(), Domain::Members(set), None));
            }
            clauses.push(clause);
        }
        self.clauses = clauses.into();
    }

    pub(super) fn index_names(&self) -> impl Iterator<Item = Cow<'a, str>> {
        let spans = self.clauses.iter().flat_map(|clause| &clause.names);
        spans.map(|&span| self.origin.name(span))
    }

    pub(super) fn fault(&self, message: impl Into<String>) -> Fault {
        self.origin.place.fault(message)
    }
}

impl Formula {
    fn new(span: Span, operator: Operator, operands: impl Into<Box<[Self]>>) -> Self {
        Self {
            span,
            joint: Joint::Plain,
            operator,
            operands: operands.into(),
        }
    }

    /// Whether `test` holds for this node or one below it, those of clauses included.
    pub(super) fn any(&self, test: &mut dyn FnMut(&Self) -> bool) -> bool {
        test(self) || self.parts().any(|part| part.any(test))
    }

    /// The operands, and the domains and filters of the clauses.
    pub(super) fn parts(&self) -> impl Iterator<Item = &Self> {
        let clauses = match &self.operator {
            Operator::Fold(_, clauses) => &**clauses,
            _ => &[],
        };
        let heads = clauses
            .iter()
            .flat_map(|clause| clause.domain.parts().iter().chain(&clause.filter));
        heads.chain(&self.operands)
    }
}

impl Clause {
    fn new(span: Span, names: Vec<Span>, domain: Domain, filter: Option<Formula>) -> Self {
        Self {
            span,
            names,
            domain,
            filter,
            weight: 0,
            serial: 0,
        }
    }
}

impl Domain {
    pub(super) fn parts(&self) -> &[Formula] {
        match self {
            Self::Range(parts) => parts,
            Self::Members(whole) | Self::Nonzeros(whole) => std::slice::from_ref(whole),
        }
    }
}

impl Comparison {
    pub(super) fn holds(self, left: f64, right: f64) -> bool {
        match self {
            Self::AtMost => left <= right,
            Self::AtLeast => left >= right,
            Self::Equal => left == right,
            Self::Less => left < right,
            Self::Greater => left > right,
            Self::Unequal => left != right,
        }
    }
}
