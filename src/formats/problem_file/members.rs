//! The values of single members, and of formulas that may be labels.

use super::expander::{Argument, Expander};
use super::labels::{self, Scalar};
use super::scope::{Content, Parameter, Progress, Symbol};
use super::shape::{Axis, Indices, Shape};
use crate::formats::error::clipped;
use crate::formats::formula::{Formula, Operator};
use crate::formats::limits;
use crate::formats::wording::{nearest, number, suggestion};
use crate::formats::yaml::{Fault, Span};
use crate::model::Expr;

impl Expander<'_> {
    /// The value of `formula`, which may be a label.
    pub(super) fn argument(&mut self, formula: &Formula) -> Result<Argument, Fault> {
        Ok(match formula.operator {
            Operator::Key(key) => Argument::Constant(self.scope.labels.scalar(key)),
            Operator::Index(depth) => {
                Argument::Constant(self.scope.labels.scalar(self.indices[depth]))
            }
            Operator::Argument(place) => self.arguments[place],
            Operator::Member(id) if !self.scope.symbols[id].varies() => {
                let position = self.position(id, formula)?;
                Argument::Constant(self.entry(id, position, formula.span)?)
            }
            Operator::Choice => self.choose(formula, Self::argument)?,
            Operator::Apply(id) => self.apply(id, formula, Self::argument)?,
            _ => {
                let value = self.value(formula)?;
                self.scalar_of(value)
                    .map_or(Argument::Varying(value), Argument::Constant)
            }
        })
    }

    /// The value of a formula that was bound as constant, for the reader to act on.
    pub(super) fn scalar(&mut self, formula: &Formula) -> Result<Scalar, Fault> {
        let scalar = self.static_scalar(formula)?;
        Ok(self.pinned(scalar))
    }

    /// The same, but still following the inputs.
    pub(super) fn static_scalar(&mut self, formula: &Formula) -> Result<Scalar, Fault> {
        match self.argument(formula)? {
            Argument::Constant(scalar) => Ok(scalar),
            Argument::Varying(_) => unreachable!("binding keeps variables out"),
        }
    }

    /// `argument`, which is the value of `formula`, as a number.
    pub(super) fn numeric(&self, argument: Argument, formula: &Formula) -> Result<Expr, Fault> {
        let scalar = match argument {
            Argument::Varying(value) => return Ok(value),
            Argument::Constant(scalar) if !scalar.number.is_nan() => return Ok(scalar.value()),
            Argument::Constant(scalar) => scalar,
        };
        // A spoilt number is mended in its file, not in the function that it was handed to.
        let is_source = |parameter: &&Parameter| {
            let first = parameter.first_text.and_then(|first| parameter.get(first));
            parameter.cells.is_some() && first.is_some_and(|first| first.label == scalar.label)
        };
        let source = self
            .scope
            .symbols
            .iter()
            .filter_map(Symbol::parameter)
            .find(is_source);
        let cell = source.and_then(|parameter| parameter.cell(parameter.first_text?));
        if let (Operator::Argument(_), Some((places, spot))) = (&formula.operator, cell) {
            return Err(places.no_number(spot).into());
        }
        let (text, label) = (
            self.origin.quote(formula.span),
            clipped(&self.scope.labels.show_scalar(scalar)),
        );
        let (message, help) = match formula.operator {
            Operator::Key(_) => (
                format!("`{text}` is text, not a number"),
                "quotes within a formula make a label; around a whole one, YAML knows only \" and '",
            ),
            _ => (
                format!("`{text}` is the text `{label}`, not a number"),
                TEXT,
            ),
        };
        Err(self.origin.fault(formula.span, message).help(help))
    }

    pub(super) fn whole_number(&mut self, formula: &Formula) -> Result<i64, Fault> {
        let value = self.constant(formula)?;
        labels::whole(value).ok_or_else(|| self.not_an_index(formula, value))
    }

    /// The items of a list, or the entries of a vector.
    pub(super) fn items(&mut self, formula: &Formula) -> Result<Vec<Scalar>, Fault> {
        let Operator::Whole(id) = formula.operator else {
            return formula
                .operands
                .iter()
                .map(|item| self.scalar(item))
                .collect();
        };
        let positions = 0..self.scope.symbols[id].shape().count;
        positions
            .map(|position| {
                let entry = self.entry(id, position, formula.span)?;
                Ok(self.pinned(entry))
            })
            .collect()
    }

    /// Where the member is kept that the subscripts of `formula` select.
    pub(super) fn position(&mut self, id: usize, formula: &Formula) -> Result<usize, Fault> {
        let mut indices = Indices::default();
        for (place, subscript) in formula.operands.iter().enumerate() {
            let index = match (
                &subscript.operator,
                &self.scope.symbols[id].shape().axes[place],
            ) {
                (&Operator::Index(depth), Axis::Range(_))
                    if !labels::is_label(self.indices[depth]) =>
                {
                    self.indices[depth]
                }
                _ => self.index(id, place, subscript)?,
            };
            indices.push(index);
        }
        let symbol = &self.scope.symbols[id];
        let shape = symbol.shape();
        let position = match *indices.as_slice() {
            [index] if symbol.is_line() => (1..=shape.count as i64)
                .contains(&index)
                .then(|| index as usize - 1),
            _ => shape.position(indices.as_slice()),
        };
        position.ok_or_else(|| self.out_of_range(id, indices, formula))
    }

    /// The key that `subscript` gives at this place among the indices of a symbol.
    fn index(&mut self, id: usize, place: usize, subscript: &Formula) -> Result<i64, Fault> {
        let scalar = self.scalar(subscript)?;
        match &self.scope.symbols[id].shape().axes[place] {
            Axis::Range(_) if !scalar.number.is_nan() => labels::whole(scalar.number)
                .ok_or_else(|| self.not_an_index(subscript, scalar.number)),
            axis => match axis.find(scalar) {
                Some(key) => Ok(key),
                None => Err(self.not_a_member(id, place, scalar, subscript)),
            },
        }
    }

    /// The value of a member as a number. `span` takes the blame.
    pub(super) fn member(&mut self, id: usize, position: usize, span: Span) -> Result<Expr, Fault> {
        match &self.scope.symbols[id].content {
            Content::Variables(first) => Ok(Expr::variable(first + position)),
            Content::Parameter(parameter) => match parameter.first_text {
                None => Ok(self.entry(id, position, span)?.value()),
                Some(first) => Err(self.holds_text(id, first, span)),
            },
            Content::Let(members) => Ok(match members[position] {
                Progress::Done(value) => value,
                _ => {
                    // The formula is evaluated again later. Until then any variable can stand in.
                    self.missing.push((id, position));
                    Expr::variable(0)
                }
            }),
            Content::Set | Content::Function(_) => unreachable!("binding refuses these"),
        }
    }

    /// A member of a parameter, which may be missing.
    pub(super) fn stored(&self, id: usize, position: usize, span: Span) -> Result<Scalar, Fault> {
        let parameter = self.scope.symbols[id].parameter();
        parameter
            .and_then(|parameter| parameter.get(position))
            .ok_or_else(|| {
                let message = format!(
                    "`{}` is used before it is defined",
                    self.scope.member_name(id, position)
                );
                let help = "a member of a parameter may use only the members before it";
                self.origin.fault(span, message).help(help)
            })
    }

    fn entry(&self, id: usize, position: usize, span: Span) -> Result<Scalar, Fault> {
        let scalar = self.stored(id, position, span)?;
        if !scalar.is_missing() {
            return Ok(scalar);
        }
        let message = format!("`{}` is missing", self.scope.member_name(id, position));
        let name = clipped(&self.scope.symbols[id].name);
        let help =
            format!("leave it out with `if present({name}[…])`, or give a number as `missing`");
        Err(self.origin.fault(span, message).help(help))
    }

    /// The error for computing with a parameter whose member `first` is text.
    #[cold]
    fn holds_text(&self, id: usize, first: usize, span: Span) -> Fault {
        let Some(parameter) = self.scope.symbols[id].parameter() else {
            unreachable!("only a parameter holds text")
        };
        if let Some((places, spot)) = parameter.cell(first) {
            return places.no_number(spot).into();
        }
        let label = parameter
            .get(first)
            .map(|text| self.scope.labels.show_scalar(text))
            .unwrap_or_default();
        let message = format!(
            "`{}` is the text `{}`, not a number",
            self.scope.member_name(id, first),
            clipped(&label)
        );
        let names = self.scope.symbols.iter().map(|symbol| &*symbol.name);
        let help =
            nearest(&label, names).map_or(TEXT.into(), |meant| format!("did you mean `{meant}`?"));
        self.origin.fault(span, message).help(help)
    }

    #[cold]
    fn not_an_index(&self, formula: &Formula, value: f64) -> Fault {
        let (text, shown) = (self.origin.quote(formula.span), number(value));
        if value.abs() > limits::INDEX {
            let limit = number(limits::INDEX);
            let message = format!("the index {shown} is beyond the limit of {limit}");
            return self.origin.fault(formula.span, message);
        }
        let message = format!("an index must be a whole number, but this is {shown}");
        let fault = self.origin.fault(formula.span, message);
        fault.help(format!(
            "write `floor({text})`, `ceil({text})` or `round({text})`"
        ))
    }

    /// A label that came from a file is blamed there.
    #[cold]
    fn not_a_member(
        &mut self,
        id: usize,
        place: usize,
        scalar: Scalar,
        subscript: &Formula,
    ) -> Fault {
        let source = match subscript.operator {
            Operator::Member(source) => self
                .position(source, subscript)
                .ok()
                .map(|position| (source, position)),
            _ => None,
        };
        let (scope, symbol) = (&self.scope, &self.scope.symbols[id]);
        let (axis, label) = (
            &symbol.shape().axes[place],
            scope.labels.show_scalar(scalar),
        );
        let (name, shown) = (clipped(&symbol.name), clipped(&label));
        let set = axis
            .set()
            .and_then(|set| scope.find(&set.name))
            .map(|set| scope.symbols[set].shape());
        let (message, help) =
            if set.is_some_and(|set| set.axes.len() == 1 && set.find([scalar]).is_some()) {
                let help = format!("`{name}` is declared for only a part of {}", axis.title());
                (format!("`{name}` has no member for `{shown}`"), help)
            } else {
                let known: Vec<_> = (0..axis.extent().min(SUGGESTED))
                    .map(|rank| scope.labels.show(axis.key(rank)))
                    .collect();
                let known: Vec<_> = known.iter().map(String::as_str).collect();
                let message = format!(
                    "`{shown}` is not a member of {}, which indexes `{name}`",
                    axis.title()
                );
                (message, suggestion(&label, &known, "members"))
            };
        match source.and_then(|(source, position)| {
            scope.symbols[source].parameter()?.error(position, &message)
        }) {
            Some(error) => error.help(help).into(),
            None => self.origin.fault(subscript.span, message).help(help),
        }
    }

    #[cold]
    fn out_of_range(&self, id: usize, indices: Indices, formula: &Formula) -> Fault {
        let symbol = &self.scope.symbols[id];
        let (name, shape) = (clipped(&symbol.name), symbol.shape());
        let members = match indices.as_slice() {
            [_] if symbol.is_line() => Shape::of_data(&[shape.count]).describe(),
            _ => shape.describe(),
        };
        let help = match shape.count {
            0 => format!("`{name}` has no members"),
            _ if shape.listed.is_empty() => format!("the members are `{name}{members}`"),
            _ => format!("`{name}` is declared for only a part of `{members}`"),
        };
        let message = format!(
            "`{name}{}` is out of range",
            indices.suffix(&self.scope.labels)
        );
        self.origin.fault(formula.span, message).help(help)
    }
}

/// The most members among which the one that was meant is looked for.
const SUGGESTED: usize = 200_000;

const TEXT: &str = "text can be compared with `==` and `!=`, or serve as an index";
