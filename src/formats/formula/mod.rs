//! The syntax of formulas.
//!
//! A sum or a product of any length is one node, so a tree is only as deep as its brackets.

mod function;
mod lexer;
mod mistakes;
mod parser;

use std::borrow::Cow;

use super::error::clipped;
use super::wording::canonical;
use super::yaml::{Fault, Node, Place, Span, Value};
pub(super) use function::{Fold, Function};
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
    /// A name with its subscripts. Binding turns it into an `Index`, a `Member` or a `Number`.
    Name(Span),
    /// The loop index at this depth.
    Index(usize),
    /// The member of this symbol that the subscripts select.
    Member(usize),
    /// `len(name)` or `len(name, axis)`. Binding turns it into a `Number`.
    Length,
    Negate,
    Sum,
    Product,
    Power,
    Call(&'static Function),
    /// The one operand, combined over loops.
    Fold(Fold, Box<[Clause]>),
    /// `first if second else third`.
    Choice,
    Compare,
    All,
    Any,
}

/// `i in 1..n`, perhaps with an `if`.
#[derive(Debug)]
pub(super) struct Clause {
    pub(super) span: Span,
    /// One for each index. That of a bare range is empty.
    pub(super) names: Vec<Span>,
    pub(super) domain: Domain,
    pub(super) filter: Option<Formula>,
    /// The terms that each step adds, apart from the steps of loops within. Set by binding.
    pub(super) weight: usize,
}

#[derive(Debug)]
pub(super) enum Domain {
    Range([Formula; 2]),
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
        self.place.within(span).fault(message)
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

/// A key that declares a name or a family: `x` or `x[i in 1..n]`.
pub(super) struct Heading<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) name: Cow<'a, str>,
    pub(super) clauses: Box<[Clause]>,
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
            clauses: parser.family()?,
        })
    }

    /// The heading of a constraint, whose name may be any text.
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
            origin,
            name: origin.text[..bracket].trim().into(),
            clauses: Parser::new(origin, bracket).family()?,
        })
    }

    /// A heading without indices, for which `node` takes the blame.
    pub(super) fn named(node: &'a Node, name: Cow<'a, str>) -> Self {
        Self {
            origin: Origin::of(node),
            name,
            clauses: Box::default(),
        }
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
