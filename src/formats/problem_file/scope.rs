//! The names that a file declares.

use std::borrow::Cow;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::shape::Shape;
use crate::formats::data::Array;
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::yaml::Fault;
use crate::model::Expr;

pub(super) struct Symbol<'a> {
    pub(super) name: Cow<'a, str>,
    /// Unknown until the symbol's turn comes, in the order of the file.
    pub(super) shape: Option<Shape>,
    pub(super) content: Content,
}

pub(super) enum Content {
    Parameter(Box<Array>),
    /// Variables, from the one with this position on.
    Variables(usize),
    Let(Vec<Progress>),
}

/// How far a member of a `let` has been written out.
#[derive(Clone, Copy)]
pub(super) enum Progress {
    Waiting,
    /// Held up by members that it uses.
    Started,
    Done(Expr),
}

#[derive(Default)]
pub(super) struct Scope<'a> {
    pub(super) symbols: Vec<Symbol<'a>>,
    ids: FxHashMap<Cow<'a, str>, usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn declare(
        &mut self,
        heading: &Heading<'a>,
        content: Content,
    ) -> Result<usize, Fault> {
        match self.ids.entry(heading.name.clone()) {
            Entry::Occupied(entry) => {
                let (name, role) = (clipped(&heading.name), self.symbols[*entry.get()].role());
                let message = format!("the name `{name}` is repeated: it is already {role}");
                Err(heading
                    .fault(message)
                    .help("rename or remove one of the two"))
            }
            Entry::Vacant(entry) => {
                self.symbols.push(Symbol {
                    name: heading.name.clone(),
                    shape: None,
                    content,
                });
                Ok(*entry.insert(self.symbols.len() - 1))
            }
        }
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.ids.get(name).copied()
    }
}

impl Symbol<'_> {
    pub(super) fn role(&self) -> &'static str {
        match self.content {
            Content::Parameter(_) => "a parameter",
            Content::Variables(_) => "a variable",
            Content::Let(_) => "defined under `let`",
        }
    }

    /// The shape, which binding has found to be known.
    pub(super) fn shape(&self) -> &Shape {
        static SCALAR: Shape = Shape::SCALAR;
        self.shape.as_ref().unwrap_or(&SCALAR)
    }

    /// Whether this is a file's one row or column, which takes one index as well as two.
    pub(super) fn is_line(&self) -> bool {
        matches!(&self.content, Content::Parameter(array) if array.is_line)
    }
}
