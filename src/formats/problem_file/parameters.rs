//! The `parameters` section, and constants given for each member of a family.

use std::path::Path;

use super::bind::Use;
use super::expander::Expander;
use super::labels::Scalar;
use super::matching::{self, Target};
use super::scope::{Cells, Content, Parameter};
use super::shape::Shape;
use crate::formats::data::{self, Cell, Header, Missing, Request, Sheet, Spot};
use crate::formats::error::clipped;
use crate::formats::formula::Heading;
use crate::formats::wording::{canonical, counted, sized};
use crate::formats::yaml::{Fault, Node, Value};

/// What follows the colon of a parameter, a start or a bound.
pub(super) struct Source<'a, 'p> {
    pub(super) node: &'a Node,
    /// What its data file is relative to.
    pub(super) folder: &'p Path,
    pub(super) usage: Use,
    /// For a value that replaces a data file, what stood for that file's missing cells.
    pub(super) missing: Option<f64>,
}

impl<'a, 'p> Source<'a, 'p> {
    pub(super) fn new(node: &'a Node, folder: &'p Path, usage: Use) -> Self {
        let missing = None;
        Self {
            node,
            folder,
            usage,
            missing,
        }
    }

    /// Whether this is `{file: …}`, or a failed attempt at it, and not a mapping from labels.
    fn is_file(&self, shape: &Shape) -> bool {
        let Value::Map(entries) = &self.node.value else {
            return false;
        };
        let is_word = |(key, _): &(Node, Node)| matches!(key.value, Value::Text(_));
        self.node.field("file").or(self.node.field("<<")).is_some()
            || (!shape.is_labelled() && entries.iter().any(is_word))
    }
}

impl<'a> Expander<'a> {
    pub(super) fn define_parameter(
        &mut self,
        id: usize,
        heading: &mut Heading<'a>,
        source: &Source<'a, '_>,
    ) -> Result<(), Fault> {
        if heading.clauses.is_empty() {
            let parameter = self.array(source)?;
            let symbol = &mut self.scope.symbols[id];
            symbol.shape = Some(Shape::of_data(&parameter.numbers.extents));
            symbol.content = Content::Parameter(Box::new(parameter));
        } else {
            // Members are stored as they come, so that each can use those before it.
            let shape = self.lay_out(heading)?;
            self.scope.symbols[id].shape = Some(shape.clone());
            let cells = self.for_members(heading, &shape, source, |this, value| {
                this.parameter(id).push(value)
            })?;
            self.parameter(id).cells = cells;
        }
        match source.node.value {
            Value::Text(_) => Ok(()),
            _ if source
                .node
                .field("file")
                .or(source.node.field("<<"))
                .is_some() =>
            {
                Ok(())
            }
            _ => self.fill_gaps(id, source),
        }
    }

    pub(super) fn parameter(&mut self, id: usize) -> &mut Parameter {
        match &mut self.scope.symbols[id].content {
            Content::Parameter(parameter) => parameter,
            _ => unreachable!("the caller has a parameter's symbol"),
        }
    }

    /// Deals with the entries that a list or a mapping lacks.
    fn fill_gaps(&mut self, id: usize, source: &Source<'a, '_>) -> Result<(), Fault> {
        for position in 0..self.parameter(id).numbers.storage() {
            if self
                .parameter(id)
                .get(position)
                .is_some_and(Scalar::is_missing)
            {
                let refusal = || {
                    source.node.fault(format!(
                        "`{}` is missing",
                        self.scope.member_name(id, position)
                    ))
                };
                let filler = source.missing.ok_or_else(refusal)?;
                self.parameter(id).dense()[position] = filler;
            }
        }
        Ok(())
    }

    /// A constant, nested lists of them, or a data file, read by position.
    fn array(&mut self, source: &Source<'a, '_>) -> Result<Parameter, Fault> {
        let node = source.node;
        let parameter = if source.is_file(&Shape::SCALAR) {
            self.file(&Request::read(node)?, source.folder)?
        } else if node.has_labels() {
            let fault =
                node.fault("this has labels, but the parameter has no index to match them to");
            return Err(fault.help("declare it over a set, as `name[set]`, or give a list"));
        } else {
            let (extents, entries) = data::entries(node)?;
            let mut parameter = self.written(
                entries.into_iter().map(Some),
                !extents.is_empty(),
                source.usage,
            )?;
            parameter.numbers.extents = extents;
            parameter
        };
        self.spend(parameter.numbers.storage(), 1, |cause| node.fault(cause))?;
        Ok(parameter)
    }

    /// A file's numbers, or else a column that has text.
    fn file(&mut self, request: &Request<'_>, folder: &Path) -> Result<Parameter, Fault> {
        self.files.notes.dropped_index = false;
        let refusal = match self.files.numbers(request, folder) {
            Ok(numbers) => {
                let mut parameter = Parameter::of_numbers(numbers);
                parameter.lacks_row_index = self.files.notes.dropped_index;
                return Ok(parameter);
            }
            Err(fault) if request.columns.len() != 1 || !request.by.is_empty() => {
                return Err(fault);
            }
            Err(fault) => fault,
        };
        let Ok(sheet) = self.files.sheet(request, folder, Header::Named) else {
            return Err(refusal);
        };
        let spots: Vec<_> = sheet.column(sheet.columns[0]).map(Some).collect();
        let cells = sheet.values(&spots, &mut self.files.notes);
        if !cells.is_ok_and(|cells| cells.contains(&Cell::Text)) {
            return Err(refusal);
        }
        let mut parameter = self.cells(&sheet, spots, request.missing)?;
        parameter.numbers.extents = vec![sheet.height()];
        Ok(parameter)
    }

    /// The cells of `sheet` at `spots`. Among text, a word such as `None` is missing only if the
    /// user says what stands for that.
    fn cells(
        &mut self,
        sheet: &Sheet,
        spots: Vec<Option<Spot>>,
        missing: Option<Missing>,
    ) -> Result<Parameter, Fault> {
        let cells = sheet.values(&spots, &mut self.files.notes)?;
        let has_text = cells.contains(&Cell::Text);
        let mut parameter = Parameter::default();
        for (&spot, cell) in spots.iter().zip(cells) {
            let text = spot.map_or("", |spot| sheet.cell(spot));
            let known = self.scope.labels.read(text);
            let is_member = || known.label.is_some() && self.scope.is_in_a_set(known);
            let is_text = cell == Cell::Text
                || (cell == Cell::Missing
                    && !text.is_empty()
                    && ((has_text && missing.is_none()) || is_member()));
            parameter.push(match (cell, missing, spot) {
                (Cell::Number(number), ..) => Scalar { number, ..known },
                _ if is_text => Scalar {
                    label: Some(self.scope.labels.intern(text)),
                    ..Scalar::MISSING
                },
                (_, Some(Missing::Value(filler)), _) => Scalar::number(filler),
                (_, _, Some(spot)) => return Err(sheet.places().no_number(spot).into()),
                _ => Scalar::MISSING,
            });
        }
        let places = sheet.places().clone();
        parameter.cells = Some(Cells { places, spots });
        Ok(parameter)
    }

    /// Entries that are written out. YAML does not show quotes, so an entry is text if it is no
    /// formula and is a member of a set, or is a word in a list without numbers.
    fn written(
        &mut self,
        entries: impl Iterator<Item = Option<&'a Node>> + Clone,
        is_list: bool,
        usage: Use,
    ) -> Result<Parameter, Fault> {
        let is_number = |entry: &Node| matches!(entry.value, Value::Number(_));
        let is_member = |entry: &Node| matches!(&entry.value, Value::Text(text) if self.member_label(text).is_some());
        let takes_words = is_list
            && (!entries.clone().flatten().any(is_number)
                || entries.clone().flatten().any(is_member));
        let mut parameter = Parameter::default();
        for entry in entries {
            let scalar = match entry.map(|entry| (entry, &entry.value)) {
                None => Scalar::MISSING,
                Some((_, Value::Label(text))) => self.text(text),
                Some((entry, Value::Text(text))) => {
                    match (self.constant_in(entry, usage), self.member_label(text)) {
                        (Ok(scalar), label) => Scalar {
                            label: label.or(scalar.label),
                            ..scalar
                        },
                        (Err(_), label) if label.is_some() || (takes_words && is_word(text)) => {
                            self.text(text)
                        }
                        (Err(fault), _) => return Err(fault),
                    }
                }
                Some((entry, _)) => self.constant_in(entry, usage)?,
            };
            parameter.push(scalar);
        }
        Ok(parameter)
    }

    fn text(&mut self, text: &str) -> Scalar {
        let key = self.scope.labels.intern(text.trim());
        self.scope.labels.scalar(key)
    }

    fn member_label(&self, text: &str) -> Option<i64> {
        let scalar = self.scope.labels.read(text.trim());
        scalar.label.filter(|_| self.scope.is_in_a_set(scalar))
    }

    /// The value of a constant formula that uses no index.
    fn constant_in(&mut self, node: &'a Node, usage: Use) -> Result<Scalar, Fault> {
        if let Value::Number(value) = node.value {
            let formula = self.symbolic.input_at(node);
            return Ok(Scalar {
                formula,
                ..Scalar::number(value)
            });
        }
        let heading = Heading::named(node, "".into());
        let formula = self.bind(&heading, node, usage)?;
        self.spend(1, formula.weight - 1, |cause| node.fault(cause))?;
        self.at_member(&heading, &[], &formula, |this| {
            this.static_scalar(&formula.parsed.root)
        })
    }

    pub(super) fn number(&mut self, node: &'a Node, usage: Use) -> Result<f64, Fault> {
        let scalar = self.constant_in(node, usage)?;
        let number = self.pinned(scalar).number;
        if number.is_nan() {
            return Err(node.mismatch("a number"));
        }
        Ok(number)
    }

    /// Hands `take` a constant for each member of a family. `source` is a formula in the family's
    /// indices, or data with one entry a member. Returns the cells that they were read from.
    pub(super) fn for_members(
        &mut self,
        heading: &Heading<'a>,
        shape: &Shape,
        source: &Source<'a, '_>,
        mut take: impl FnMut(&mut Self, Scalar),
    ) -> Result<Option<Cells>, Fault> {
        let node = source.node;
        self.spend(shape.count, 1, |cause| node.fault(cause))?;
        let target = Target {
            name: &heading.name,
            shape,
            node,
        };
        let data = match &node.value {
            Value::Number(_) | Value::Label(_) => {
                let value = self
                    .written([Some(node)].into_iter(), false, source.usage)?
                    .get(0);
                (0..shape.count).for_each(|_| take(self, value.unwrap_or(Scalar::MISSING)));
                return Ok(None);
            }
            Value::List(_) | Value::Numbered(_) | Value::Map(_) if !shape.axes.is_empty() => {
                Some(self.member_data(&target, source)?)
            }
            Value::Text(text) => self.named_data(text, heading, &target).transpose()?,
            _ => None,
        };
        if let Some(data) = data {
            (0..shape.count)
                .filter_map(|position| data.get(position))
                .for_each(|value| take(self, value));
            return Ok(data.cells);
        }
        let formula = self.bind(heading, node, source.usage)?;
        self.spend(shape.count, formula.weight - 1, |cause| node.fault(cause))?;
        for position in 0..shape.count {
            let indices = shape.indices(position);
            let evaluate = |this: &mut Self| this.static_scalar(&formula.parsed.root);
            let value = self.at_member(heading, indices.as_slice(), &formula, evaluate)?;
            take(self, value);
        }
        Ok(None)
    }

    /// One entry for each member, from a list, a mapping or a file.
    fn member_data(
        &mut self,
        target: &Target<'_>,
        source: &Source<'a, '_>,
    ) -> Result<Parameter, Fault> {
        if source.is_file(target.shape) {
            let request = Request::read(source.node)?;
            if target.shape.is_labelled() || !request.by.is_empty() {
                let (sheet, spots) = matching::in_file(
                    target,
                    &request,
                    source.folder,
                    &self.scope,
                    &mut self.files,
                )?;
                return self.cells(&sheet, spots, request.missing);
            }
        } else if matching::goes_by_label(source.node, target.shape) {
            let entries = matching::in_mapping(
                target,
                source.node,
                source.missing.is_some(),
                &self.scope.labels,
            )?;
            return self.written(entries.into_iter(), true, source.usage);
        }
        let data = self.array(source)?;
        check_size(
            &Shape::of_data(&data.numbers.extents),
            data.numbers.is_line,
            target,
        )?;
        Ok(data)
    }

    /// The entries of a vector or a matrix, if `text` is just the name of one.
    fn named_data(
        &self,
        text: &str,
        heading: &Heading<'a>,
        target: &Target<'_>,
    ) -> Option<Result<Parameter, Fault>> {
        let name = canonical(text.trim());
        let symbol = &self.scope.symbols[self.scope.find(&name)?];
        let (parameter, given, shape) = (symbol.parameter()?, symbol.shape(), target.shape);
        let hidden = name == heading.name || heading.index_names().any(|index| index == name);
        if hidden || shape.axes.is_empty() || given.axes.is_empty() {
            return None;
        }
        let positions = if shape.is_labelled() || given.is_labelled() {
            shape
                .positions_in(given, &self.scope.labels)
                .map_err(|position| {
                    let (name, member) =
                        (clipped(&name), target.member(position, &self.scope.labels));
                    let help = format!(
                        "entries are matched by label, so declare it as `{name}{}`",
                        shape.describe()
                    );
                    target
                        .node
                        .fault(format!("`{name}` has no entry for `{member}`"))
                        .help(help)
                })
        } else {
            check_size(given, symbol.is_line(), target).map(|()| (0..shape.count).collect())
        };
        Some(positions.map(|positions| {
            positions
                .into_iter()
                .filter_map(|position| parameter.get(position))
                .collect()
        }))
    }
}

/// Whether `text` looks like a name or a phrase, and not like a formula gone wrong.
fn is_word(text: &str) -> bool {
    text.trim_start().starts_with(char::is_alphabetic)
        && !text.contains(['*', '^', '+', '[', '(', '='])
}

/// Sees that data of the shape `given` has one entry for each member of a family.
fn check_size(given: &Shape, is_line: bool, target: &Target<'_>) -> Result<(), Fault> {
    let (shape, is_flat) = (target.shape, given.axes.len() == 1 || is_line);
    if given.count == shape.count && (is_flat || given.extents().eq(shape.extents())) {
        return Ok(());
    }
    let found = sized(&given.extents().collect::<Vec<_>>());
    let (name, members) = (
        clipped(target.name),
        counted(shape.count, "member", "members"),
    );
    let message = format!(
        "this has {found}, but `{name}{}` has {members}",
        shape.describe()
    );
    Err(target
        .node
        .fault(message)
        .help("give one entry for each member"))
}
