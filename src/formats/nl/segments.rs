//! The segments that follow the header, each of which begins with a letter.

use std::ops::Range;

use super::expression::Expressions;
use super::header::Header;
use super::source::Source;
use super::suffixes::Suffixes;
use super::{NlFile, Reading, Reply, names};
use crate::formats::{FileError, FileProblem};
use crate::model::{Definition, Expr};
use crate::problem::Variable;

/// A constraint or an objective, whose two parts come in different segments.
#[derive(Clone, Debug, Default)]
struct Formula {
    nonlinear: Option<Expr>,
    /// A range of [`Segments::linear_terms`].
    linear: Option<Range<usize>>,
    maximize: bool,
}

/// What the segments have said so far.
pub(super) struct Segments<'a> {
    source: Source<'a>,
    header: &'a Header,
    expressions: Expressions,
    /// The constraints, then the objectives.
    formulas: Vec<Formula>,
    linear_terms: Vec<Expr>,
    /// How many linear terms were listed, those with a zero coefficient included.
    listed_terms: usize,
    variable_bounds: Vec<(f64, f64)>,
    constraint_bounds: Vec<(f64, f64)>,
    start: Vec<f64>,
    multipliers: Option<Vec<f64>>,
    suffixes: Suffixes,
}

impl<'a> Segments<'a> {
    /// Reads to the end of the file.
    pub(super) fn read(source: Source<'a>, header: &'a Header) -> Result<Self, FileError> {
        let mut segments = Self {
            source,
            header,
            expressions: Expressions::new(header.variables, header.defined_variables),
            formulas: vec![Formula::default(); header.constraints + header.objectives],
            linear_terms: Vec::new(),
            listed_terms: 0,
            variable_bounds: Vec::new(),
            constraint_bounds: Vec::new(),
            start: vec![0.0; header.variables],
            multipliers: None,
            suffixes: Suffixes::default(),
        };
        while !segments.source.is_finished() {
            segments.segment()?;
        }
        segments.check_complete()?;
        Ok(segments)
    }

    fn segment(&mut self) -> Result<(), FileError> {
        let (source, header) = (&mut self.source, self.header);
        match source.letter()? {
            letter @ (b'C' | b'O') => self.nonlinear_part(letter == b'O')?,
            letter @ (b'J' | b'G') => self.linear_part(letter == b'G')?,
            b'V' => self.expressions.define(source)?,
            b'b' => bounds(source, header.variables, &mut self.variable_bounds)?,
            b'r' => bounds(source, header.constraints, &mut self.constraint_bounds)?,
            b'x' => guesses(source, &mut self.start, "variable")?,
            b'd' => {
                let zeros = || vec![0.0; header.constraints];
                guesses(
                    source,
                    self.multipliers.get_or_insert_with(zeros),
                    "constraint",
                )?;
            }
            b'k' | b'K' => skip_column_lengths(source)?,
            b'S' => self.suffixes.read(source, header)?,
            b'F' => self
                .expressions
                .functions
                .declare(source, header.functions)?,
            b'L' => return Err(source.error("logical constraints are not supported")),
            _ => return Err(source.error("expected the letter that begins a segment")),
        }
        Ok(())
    }

    fn formula_index(&mut self, is_objective: bool) -> Result<usize, FileError> {
        let header = self.header;
        if is_objective {
            Ok(header.constraints + self.source.index(header.objectives, "objective")?)
        } else {
            self.source.index(header.constraints, "constraint")
        }
    }

    fn nonlinear_part(&mut self, is_objective: bool) -> Result<(), FileError> {
        let index = self.formula_index(is_objective)?;
        let formula = &mut self.formulas[index];
        if formula.nonlinear.is_some() {
            return Err(repeated(&self.source));
        }
        formula.maximize = is_objective && self.source.integer()? != 0;
        self.source.end_record()?;
        formula.nonlinear = Some(self.expressions.read(&mut self.source)?);
        Ok(())
    }

    fn linear_part(&mut self, is_objective: bool) -> Result<(), FileError> {
        let index = self.formula_index(is_objective)?;
        let (source, terms) = (&mut self.source, &mut self.linear_terms);
        if self.formulas[index].linear.is_some() {
            return Err(repeated(source));
        }
        let (start, count) = (terms.len(), source.count()?);
        source.end_record()?;
        self.expressions.read_linear(source, count, terms)?;
        self.formulas[index].linear = Some(start..terms.len());
        self.listed_terms += count;
        Ok(())
    }

    /// Nothing marks the end of a file, so one that is cut between segments looks whole.
    fn check_complete(&self) -> Result<(), FileError> {
        let header = self.header;
        let (constraints, objectives) = self.formulas.split_at(header.constraints);
        let is_missing = |formula: &Formula| formula.nonlinear.is_none();
        let mut nonlinear = constraints.iter().take(header.nonlinear_constraints);
        let missing = if nonlinear.any(is_missing) {
            "a constraint (segment `C`)"
        } else if objectives.iter().any(is_missing) {
            "an objective (segment `O`)"
        } else if self.constraint_bounds.len() < header.constraints {
            "the constraints' bounds (segment `r`)"
        } else if self.variable_bounds.len() < header.variables {
            "the variables' bounds (segment `b`)"
        } else if self.listed_terms < header.linear_terms {
            "some of the linear terms that its header declares (segments `J` and `G`)"
        } else {
            return Ok(());
        };
        let error = FileError::plain(self.source.path, format!("the file lacks {missing}"));
        Err(error.help("it may have been cut short; write it again"))
    }

    /// The problem with the objective whose index is `objective`.
    pub(super) fn into_file(
        self,
        objective: Option<usize>,
        reading: &Reading,
        mut warnings: Vec<String>,
    ) -> Result<NlFile, FileError> {
        let (path, header) = (self.source.path, self.header);
        for message in self.expressions.functions.warnings() {
            warnings.push(FileError::plain(path, message).into_warning());
        }
        let mut definition = Definition::default();
        definition.graph = self.expressions.graph;
        let body = |definition: &mut Definition, formula: &Formula| {
            let linear = &self.linear_terms[formula.linear.clone().unwrap_or_default()];
            let terms = formula.nonlinear.iter().chain(linear);
            definition.graph.sum(terms.copied())
        };
        let mut crossed_bounds = None;
        let mut check = |noun: &str, name: &str, (lower, upper): (f64, f64)| {
            if lower <= upper && lower < f64::INFINITY && upper > f64::NEG_INFINITY {
                return Ok(reading.widened((lower, upper)));
            }
            let message =
                format!("no number lies within the bounds {lower} and {upper} of {noun} `{name}`");
            if !reading.is_lenient || lower.is_nan() || upper.is_nan() {
                return Err(FileError::plain(path, message));
            }
            crossed_bounds.get_or_insert(message);
            Ok((f64::NEG_INFINITY, f64::INFINITY))
        };

        let names = names::of_variables(path, header, &mut warnings);
        for ((name, start), bounds) in names.iter().zip(self.start).zip(self.variable_bounds) {
            let bounds = check("variable", name, bounds)?;
            let variable = Variable::new(start).at_least(bounds.0).at_most(bounds.1);
            definition.add_variable(name, variable);
        }
        let names = names::of_constraints(path, header, &mut warnings);
        let formulas = names.iter().zip(&self.formulas);
        for ((name, formula), bounds) in formulas.zip(self.constraint_bounds) {
            let bounds = check("constraint", name, bounds)?;
            let body = body(&mut definition, formula);
            definition.add_constraint(name, body, bounds.0, bounds.1);
        }
        if let Some(formula) = objective.map(|index| &self.formulas[header.constraints + index]) {
            definition.objective = Some(body(&mut definition, formula));
            let factor = self.suffixes.objective_factor(objective);
            let is_negated = reading.heeds_scaling && factor.is_some_and(|factor| factor < 0.0);
            definition.outline.maximize = formula.maximize ^ reading.reverses_sense ^ is_negated;
        }
        let reply = Reply {
            echo: header.echo.clone(),
            objective,
        };
        Ok(NlFile {
            problem: FileProblem::compile(path, definition, warnings)?,
            multipliers: self.multipliers,
            factors: self.suffixes.factors(header, objective),
            suffixes: self.suffixes,
            integers: header.integers,
            crossed_bounds,
            reply,
        })
    }
}

fn repeated(source: &Source<'_>) -> FileError {
    source.error("this segment repeats an earlier one")
}

fn bounds(
    source: &mut Source<'_>,
    count: usize,
    bounds: &mut Vec<(f64, f64)>,
) -> Result<(), FileError> {
    if !bounds.is_empty() {
        return Err(repeated(source));
    }
    source.end_record()?;
    for _ in 0..count {
        bounds.push(match source.letter()? {
            b'0' => (source.real()?, source.real()?),
            b'1' => (f64::NEG_INFINITY, source.real()?),
            b'2' => (source.real()?, f64::INFINITY),
            b'3' => (f64::NEG_INFINITY, f64::INFINITY),
            b'4' => source.real().map(|value| (value, value))?,
            b'5' => return Err(source.error("complementarity conditions are not supported")),
            _ => return Err(source.error("expected the kind of a bound, from 0 to 4")),
        });
        source.end_record()?;
    }
    Ok(())
}

fn guesses(source: &mut Source<'_>, values: &mut [f64], noun: &str) -> Result<(), FileError> {
    let count = source.count()?;
    source.end_record()?;
    for _ in 0..count {
        let index = source.index(values.len(), noun)?;
        values[index] = source.finite()?;
        source.end_record()?;
    }
    Ok(())
}

fn skip_column_lengths(source: &mut Source<'_>) -> Result<(), FileError> {
    for _ in 0..source.count()? {
        source.end_record()?;
        source.count()?;
    }
    source.end_record()
}
