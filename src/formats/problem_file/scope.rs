//! The names that a file declares.

use std::borrow::Cow;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::labels::{Labels, Scalar};
use super::shape::Shape;
use crate::formats::FileError;
use crate::formats::data::{Array, Entries, Places, Spot};
use crate::formats::error::clipped;
use crate::formats::formula::{Heading, Parsed};
use crate::formats::yaml::Fault;
use crate::model::Expr;

pub(super) struct Symbol<'a> {
    pub(super) name: Cow<'a, str>,
    /// Unknown until the symbol's turn comes. That of a set lists its members.
    pub(super) shape: Option<Shape>,
    pub(super) content: Content<'a>,
}

pub(super) enum Content<'a> {
    Set,
    Parameter(Box<Parameter>),
    /// Variables, from the one with this position on.
    Variables(usize),
    Let(Vec<Progress>),
    /// Unknown until its turn comes.
    Function(Option<Rc<Macro<'a>>>),
}

#[derive(Default)]
pub(super) struct Parameter {
    /// NaN where a member is missing, or only text.
    pub(super) numbers: Array,
    /// The label of each member, up to the last that has one.
    labels: Vec<Option<i64>>,
    /// The same for the formulas of the members that follow the model's inputs.
    pub(super) formulas: Vec<Option<Expr>>,
    /// The first member that is only text. A parameter that has one holds no numbers to compute with.
    pub(super) first_text: Option<usize>,
    pub(super) cells: Option<Cells>,
    /// Whether its file has a row index, which is not one of its columns.
    pub(super) lacks_row_index: bool,
}

/// The cell of a file that each member was read from.
pub(super) struct Cells {
    pub(super) places: Places,
    pub(super) spots: Vec<Option<Spot>>,
}

/// A formula whose names are bound.
pub(super) struct Bound<'a> {
    pub(super) parsed: Parsed<'a>,
    /// Its terms, apart from the steps of its loops.
    pub(super) weight: usize,
    pub(super) has_loops: bool,
    /// Whether it uses a variable or a `let`.
    pub(super) varies: bool,
    /// How deep its tree is, with those of the functions that it calls.
    pub(super) depth: usize,
}

/// A function of the file's own, which is written out at each call.
pub(super) struct Macro<'a> {
    pub(super) body: Bound<'a>,
    /// For each argument, whether it goes where only a constant can.
    pub(super) needs_constant: Vec<bool>,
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
    pub(super) labels: Labels,
    /// The count of clauses that have been bound.
    pub(super) clauses: usize,
    /// The parameters, and the axes of sets of pairs, whose labels have been checked for slips.
    pub(super) checked: FxHashSet<(usize, usize)>,
    ids: FxHashMap<Cow<'a, str>, usize>,
}

impl<'a> Scope<'a> {
    pub(super) fn declare(
        &mut self,
        heading: &Heading<'a>,
        content: Content<'a>,
    ) -> Result<usize, Fault> {
        if let Some(id) = self.find(&heading.name) {
            let (name, role) = (clipped(&heading.name), self.symbols[id].role());
            let message = format!("the name `{name}` is repeated: it is already {role}");
            return Err(heading
                .fault(message)
                .help("rename or remove one of the two"));
        }
        self.ids.insert(heading.name.clone(), self.symbols.len());
        Ok(self.hide(heading, content))
    }

    /// Adds a symbol that no formula can name.
    pub(super) fn hide(&mut self, heading: &Heading<'a>, content: Content<'a>) -> usize {
        self.symbols.push(Symbol {
            name: heading.name.clone(),
            shape: None,
            content,
        });
        self.symbols.len() - 1
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.ids.get(name).copied()
    }

    /// The members of each set that is defined by now. The sets are the first symbols.
    pub(super) fn sets(&self) -> impl Iterator<Item = &Shape> {
        let sets = self
            .symbols
            .iter()
            .take_while(|symbol| matches!(symbol.content, Content::Set));
        sets.filter_map(|set| set.shape.as_ref())
    }

    pub(super) fn is_in_a_set(&self, scalar: Scalar) -> bool {
        self.sets()
            .flat_map(|set| &set.axes)
            .any(|axis| axis.find(scalar).is_some())
    }

    /// The name of a member, short enough for a message.
    pub(super) fn member_name(&self, id: usize, position: usize) -> String {
        let symbol = &self.symbols[id];
        let suffix = symbol.shape().suffix(position, &self.labels).to_string();
        clipped(&symbol.name) + &clipped(&suffix)
    }
}

impl Symbol<'_> {
    pub(super) fn role(&self) -> &'static str {
        match self.content {
            Content::Set => "a set",
            Content::Parameter(_) => "a parameter",
            Content::Variables(_) => "a variable",
            Content::Let(_) => "defined under `let`",
            Content::Function(_) => "a function",
        }
    }

    /// The shape, which binding has found to be known.
    pub(super) fn shape(&self) -> &Shape {
        static SCALAR: Shape = Shape::SCALAR;
        self.shape.as_ref().unwrap_or(&SCALAR)
    }

    pub(super) fn parameter(&self) -> Option<&Parameter> {
        match &self.content {
            Content::Parameter(parameter) => Some(parameter),
            _ => None,
        }
    }

    /// Whether its value can depend on a variable.
    pub(super) fn varies(&self) -> bool {
        match &self.content {
            Content::Set | Content::Parameter(_) | Content::Function(None) => false,
            Content::Variables(_) | Content::Let(_) => true,
            Content::Function(Some(function)) => function.body.varies,
        }
    }

    /// Whether this is a file's one row or column, which takes one index as well as two.
    pub(super) fn is_line(&self) -> bool {
        self.parameter()
            .is_some_and(|parameter| parameter.numbers.is_line)
    }

    /// Whether it can be taken for a vector.
    pub(super) fn is_flat(&self) -> bool {
        self.shape().axes.len() == 1 || self.is_line()
    }
}

impl Parameter {
    pub(super) fn of_numbers(numbers: Array) -> Self {
        Self {
            numbers,
            ..Self::default()
        }
    }

    /// A member, unless its turn has not come.
    pub(super) fn get(&self, position: usize) -> Option<Scalar> {
        Some(Scalar {
            number: self.numbers.get(position)?,
            label: self.labels.get(position).copied().flatten(),
            formula: self.formulas.get(position).copied().flatten(),
        })
    }

    /// Adds the next member to a parameter that is not sparse.
    pub(super) fn push(&mut self, scalar: Scalar) {
        let Entries::Dense(values) = &mut self.numbers.entries else {
            return;
        };
        if scalar.label.is_some() {
            self.labels.resize(values.len(), None);
            self.labels.push(scalar.label);
            if scalar.number.is_nan() {
                self.first_text.get_or_insert(values.len());
            }
        }
        if scalar.formula.is_some() {
            self.formulas.resize(values.len(), None);
            self.formulas.push(scalar.formula);
        }
        values.push(scalar.number);
    }

    /// The numbers of a parameter that is not sparse.
    pub(super) fn dense(&mut self) -> &mut [f64] {
        match &mut self.numbers.entries {
            Entries::Dense(values) => values,
            Entries::Sparse(_) => &mut [],
        }
    }

    pub(super) fn has_labels(&self) -> bool {
        !self.labels.is_empty()
    }

    /// The file and the cell that a member was read from.
    pub(super) fn cell(&self, position: usize) -> Option<(&Places, Spot)> {
        let cells = self.cells.as_ref()?;
        Some((&cells.places, cells.spots[position]?))
    }

    /// An error at the cell that a member was read from.
    pub(super) fn error(&self, position: usize, message: &str) -> Option<FileError> {
        self.cell(position)
            .map(|(places, spot)| places.error(spot, message))
    }
}

impl FromIterator<Scalar> for Parameter {
    fn from_iter<I: IntoIterator<Item = Scalar>>(scalars: I) -> Self {
        let mut parameter = Self::default();
        scalars
            .into_iter()
            .for_each(|scalar| parameter.push(scalar));
        parameter
    }
}
