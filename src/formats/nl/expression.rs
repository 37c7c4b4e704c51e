//! Expressions in prefix notation, read without recursion.

use std::ffi::CString;

use super::functions::Functions;
use super::operator::Operator;
use super::source::Source;
use crate::formats::FileError;
use crate::model::{Expr, Graph, TableId};

/// The code of the one operator that comes with data of its own.
const PIECEWISE_LINEAR: i64 = 64;

#[derive(Clone, Copy)]
enum Head {
    Operator(Operator),
    /// The external function with this number.
    Call(usize),
}

/// An operation whose operands are still being read. They will be `operands[start..end]`.
struct Open {
    head: Head,
    /// The operands that are texts, each with its index.
    texts: Vec<(usize, CString)>,
    start: usize,
    end: usize,
}

/// Reads a file's expressions into one graph.
pub(super) struct Expressions {
    pub(super) graph: Graph,
    variable_count: usize,
    /// The defined variables, whose numbers follow the variables'.
    defined: Vec<Option<Expr>>,
    pub(super) functions: Functions,
    open: Vec<Open>,
    operands: Vec<Expr>,
}

impl Expressions {
    pub(super) fn new(variable_count: usize, defined_count: usize) -> Self {
        Self {
            graph: Graph::default(),
            variable_count,
            defined: vec![None; defined_count],
            functions: Functions::default(),
            open: Vec::new(),
            operands: Vec::new(),
        }
    }

    /// A `V` segment, after its letter.
    pub(super) fn define(&mut self, source: &mut Source<'_>) -> Result<(), FileError> {
        let number = self.variable_number(source)?;
        let index = number.checked_sub(self.variable_count);
        let Some(index) = index.filter(|&index| self.defined[index].is_none()) else {
            return Err(source.error(format!("variable {number} exists already")));
        };
        let count = source.count()?;
        let _first_use = source.integer()?;
        source.end_record()?;
        let mut terms = Vec::new();
        self.read_linear(source, count, &mut terms)?;
        terms.push(self.read(source)?);
        self.defined[index] = Some(self.graph.sum(terms));
        Ok(())
    }

    /// Appends `count` records of a variable and its coefficient to `terms`.
    pub(super) fn read_linear(
        &mut self,
        source: &mut Source<'_>,
        count: usize,
        terms: &mut Vec<Expr>,
    ) -> Result<(), FileError> {
        for _ in 0..count {
            let variable = self.variable(source)?;
            let coefficient = source.finite()?;
            // A variable that occurs only in the nonlinear part is listed with a zero.
            if coefficient != 0.0 {
                terms.push(self.graph.multiply(Expr::constant(coefficient), variable));
            }
            self.check_size(source, terms.len())?;
            source.end_record()?;
        }
        Ok(())
    }

    pub(super) fn read(&mut self, source: &mut Source<'_>) -> Result<Expr, FileError> {
        loop {
            let leaf = self.read_record(source)?;
            self.check_size(source, self.open.len() + self.operands.len())?;
            self.operands.extend(leaf);
            while let Some(open) = self.open.pop_if(|open| open.end == self.operands.len()) {
                let (operands, graph) = (&self.operands[open.start..], &mut self.graph);
                let value = match open.head {
                    Head::Operator(operator) => operator.apply(operands, graph),
                    Head::Call(number) => {
                        let value = self.functions.call(number, operands, open.texts, graph);
                        value.map_err(|cause| source.error(cause))?
                    }
                };
                self.operands.truncate(open.start);
                self.operands.push(value);
            }
            source.end_record()?;
            if let Some(value) = self.operands.pop_if(|_| self.open.is_empty()) {
                return Ok(value);
            }
        }
    }

    /// A number or a variable, or `None` after an operator has been opened.
    fn read_record(&mut self, source: &mut Source<'_>) -> Result<Option<Expr>, FileError> {
        match source.letter()? {
            b'v' => self.variable(source).map(Some),
            b'o' => self.open_operator(source),
            b'f' => self.open_call(source).map(|()| None),
            b'h' => self.read_text(source).map(Some),
            letter => {
                let value = constant(source, letter, "an operator, a number or a variable")?;
                Ok(Some(Expr::constant(value)))
            }
        }
    }

    fn open_operator(&mut self, source: &mut Source<'_>) -> Result<Option<Expr>, FileError> {
        let operator = match source.opcode()? {
            PIECEWISE_LINEAR => Operator::PiecewiseLinear(self.read_pieces(source)?),
            code => Operator::from_code(code).map_err(|name| match name {
                Some(name) => source.error(format!("{name} is not supported")),
                None => source.error(format!("operator {code} is not known")),
            })?,
        };
        let count = match operator {
            Operator::Negate | Operator::Square | Operator::Not => 1,
            Operator::Unary(_) | Operator::PiecewiseLinear(_) => 1,
            Operator::If => 3,
            Operator::Sum | Operator::Extreme(_) | Operator::All | Operator::Any => {
                source.end_record()?;
                source.count()?
            }
            _ => 2,
        };
        match (operator, count) {
            (Operator::Sum | Operator::Any, 0) => return Ok(Some(Expr::constant(0.0))),
            (Operator::All, 0) => return Ok(Some(Expr::constant(1.0))),
            (_, 0) => return Err(source.error("`min` and `max` need an argument")),
            _ => {}
        }
        self.await_operands(Head::Operator(operator), count);
        Ok(None)
    }

    fn open_call(&mut self, source: &mut Source<'_>) -> Result<(), FileError> {
        let number = source.count()?;
        if !self.functions.is_declared(number) {
            return Err(source.error(format!("function {number} is not declared")));
        }
        self.await_operands(Head::Call(number), source.count()?);
        Ok(())
    }

    /// Gives a text to the open call, and returns the operand that keeps its place.
    fn read_text(&mut self, source: &mut Source<'_>) -> Result<Expr, FileError> {
        let is_call = |open: &&mut Open| matches!(open.head, Head::Call(_));
        let Some(call) = self.open.last_mut().filter(is_call) else {
            return Err(source.error("text is supported only as an external function's argument"));
        };
        let text = CString::new(source.text()?);
        let text = text.map_err(|_| source.error("this text holds a zero byte"))?;
        call.texts.push((self.operands.len() - call.start, text));
        Ok(Expr::constant(0.0))
    }

    fn await_operands(&mut self, head: Head, count: usize) {
        let start = self.operands.len();
        self.open.push(Open {
            head,
            texts: Vec::new(),
            start,
            end: start.saturating_add(count),
        });
    }

    /// The number of slopes of a piecewise-linear term, then the slopes with the breakpoints between.
    fn read_pieces(&mut self, source: &mut Source<'_>) -> Result<TableId, FileError> {
        source.end_record()?;
        let count = source.count()?;
        if count < 2 {
            return Err(source.error("a piecewise-linear term needs two slopes"));
        }
        let (mut slopes, mut breakpoints) = (Vec::new(), Vec::new());
        while slopes.len() < count {
            source.end_record()?;
            let letter = source.letter()?;
            let value = constant(source, letter, "a slope or a breakpoint")?;
            match slopes.len() == breakpoints.len() {
                true => slopes.push(value),
                false => breakpoints.push(value),
            }
        }
        let table = self.graph.sloped_table(&breakpoints, &slopes);
        table.map_err(|cause| source.error(format!("in this piecewise-linear term, {cause}")))
    }

    fn variable_number(&self, source: &mut Source<'_>) -> Result<usize, FileError> {
        source.index(self.variable_count + self.defined.len(), "variable")
    }

    fn variable(&self, source: &mut Source<'_>) -> Result<Expr, FileError> {
        let number = self.variable_number(source)?;
        let Some(index) = number.checked_sub(self.variable_count) else {
            return Ok(Expr::variable(number));
        };
        let message = || format!("variable {number} is used before its definition");
        self.defined[index].ok_or_else(|| source.error(message()))
    }

    fn check_size(&self, source: &Source<'_>, waiting: usize) -> Result<(), FileError> {
        if self.graph.size() + waiting > Graph::MAX_SIZE {
            let limit = Graph::MAX_SIZE;
            return Err(source.error(format!("the formulas exceed the limit of {limit} terms")));
        }
        Ok(())
    }
}

/// The number that begins with `letter`, where `expected` should stand.
fn constant(source: &mut Source<'_>, letter: u8, expected: &str) -> Result<f64, FileError> {
    match letter {
        b'n' => match source.real()? {
            value if value.is_nan() => Err(source.error("expected a number, but found NaN")),
            value => Ok(value),
        },
        b's' => Ok(source.short_integer()? as f64),
        b'l' => Ok(source.integer()? as f64),
        _ => Err(source.error(format!("expected {expected}"))),
    }
}
