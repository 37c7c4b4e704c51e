//! Expressions in prefix notation, read without recursion.

use rustc_hash::FxHashMap;

use super::source::Source;
use crate::formats::FileError;
use crate::model::{Binary, Comparison, Expr, Graph, TableId, Unary};

/// The code of the one operator that comes with data of its own.
const PIECEWISE_LINEAR: i64 = 64;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Operator {
    Add,
    Subtract,
    Multiply,
    Negate,
    Square,
    /// `max(a - b, 0)`.
    Less,
    Unary(Unary),
    Binary(Binary),
    Sum,
    /// The least or the greatest of a list.
    Extreme(Binary),
    /// `sign(a)·|a|^b`.
    SignedPower,
    PiecewiseLinear(TableId),
    Compare(Comparison),
    Not,
    And,
    Or,
    /// Whether two conditions agree.
    Iff,
    /// `and` and `or` of a list.
    All,
    Any,
    If,
}

impl Operator {
    /// The operator with an operation code, or else the name of one that is not supported.
    fn from_code(code: i64) -> Result<Self, Option<&'static str>> {
        Ok(match code {
            0 => Self::Add,
            1 => Self::Subtract,
            2 => Self::Multiply,
            3 => Self::Binary(Binary::Divide),
            5 | 76 | 78 => Self::Binary(Binary::Power),
            6 => Self::Less,
            11 => Self::Extreme(Binary::Min),
            12 => Self::Extreme(Binary::Max),
            13 => Self::Unary(Unary::Floor),
            14 => Self::Unary(Unary::Ceil),
            15 => Self::Unary(Unary::Abs),
            16 => Self::Negate,
            20 => Self::Or,
            21 => Self::And,
            22 => Self::Compare(Comparison::Less),
            23 => Self::Compare(Comparison::LessOrEqual),
            24 => Self::Compare(Comparison::Equal),
            28 => Self::Compare(Comparison::GreaterOrEqual),
            29 => Self::Compare(Comparison::Greater),
            30 => Self::Compare(Comparison::NotEqual),
            34 => Self::Not,
            35 | 72 => Self::If,
            37 => Self::Unary(Unary::Tanh),
            38 => Self::Unary(Unary::Tan),
            39 => Self::Unary(Unary::Sqrt),
            40 => Self::Unary(Unary::Sinh),
            41 => Self::Unary(Unary::Sin),
            42 => Self::Unary(Unary::Log10),
            43 => Self::Unary(Unary::Log),
            44 => Self::Unary(Unary::Exp),
            45 => Self::Unary(Unary::Cosh),
            46 => Self::Unary(Unary::Cos),
            47 => Self::Unary(Unary::Atanh),
            48 => Self::Binary(Binary::Atan2),
            49 => Self::Unary(Unary::Atan),
            50 => Self::Unary(Unary::Asinh),
            51 => Self::Unary(Unary::Asin),
            52 => Self::Unary(Unary::Acosh),
            53 => Self::Unary(Unary::Acos),
            54 => Self::Sum,
            70 => Self::All,
            71 => Self::Any,
            73 => Self::Iff,
            77 => Self::Square,
            79 => Self::Unary(Unary::Logistic),
            80 => Self::SignedPower,
            4 => return Err(Some("`mod`")),
            55 => return Err(Some("`div`")),
            56..=58 => return Err(Some("rounding to digits")),
            59..=63 | 66..=69 => return Err(Some("counting")),
            65 => return Err(Some("an `if` that chooses between texts")),
            74 | 75 => return Err(Some("`alldiff`")),
            _ => return Err(None),
        })
    }

    fn apply(self, operands: &[Expr], graph: &mut Graph) -> Expr {
        let (first, last) = (operands[0], operands[operands.len() - 1]);
        match self {
            Self::Add | Self::Sum => graph.sum(operands.iter().copied()),
            Self::Subtract => graph.subtract(first, last),
            Self::Multiply | Self::Square => graph.multiply(first, last),
            Self::Negate => -first,
            Self::Less => {
                let difference = graph.subtract(first, last);
                graph.binary(Binary::Max, difference, Expr::constant(0.0))
            }
            Self::Unary(function) => graph.unary(function, first),
            Self::Binary(function) => graph.binary(function, first, last),
            Self::Extreme(function) => {
                let rest = operands[1..].iter();
                rest.fold(first, |best, &next| graph.binary(function, best, next))
            }
            Self::SignedPower => graph.signed_power(first, last),
            Self::PiecewiseLinear(table) => graph.look_up(table, first),
            Self::Compare(comparison) => graph.compare(first, comparison, last),
            Self::Not => graph.not(first),
            Self::And | Self::All => {
                let rest = operands[1..].iter();
                rest.fold(first, |all, &next| graph.and(all, next))
            }
            Self::Or | Self::Any => {
                let rest = operands[1..].iter();
                rest.fold(first, |any, &next| graph.or(any, next))
            }
            Self::Iff => {
                let opposite = graph.not(last);
                graph.select(first, last, opposite)
            }
            Self::If => graph.select(first, operands[1], last),
        }
    }
}

/// An operator whose operands are still being read. They will be `operands[start..end]`.
struct Open {
    operator: Operator,
    start: usize,
    end: usize,
}

/// Reads a file's expressions into one graph.
pub(super) struct Expressions {
    pub(super) graph: Graph,
    variable_count: usize,
    /// The defined variables, whose numbers follow the variables'.
    defined: Vec<Option<Expr>>,
    /// The external functions that were declared, by their numbers.
    functions: FxHashMap<usize, Operator>,
    open: Vec<Open>,
    operands: Vec<Expr>,
}

impl Expressions {
    pub(super) fn new(variable_count: usize, defined_count: usize) -> Self {
        Self {
            graph: Graph::default(),
            variable_count,
            defined: vec![None; defined_count],
            functions: FxHashMap::default(),
            open: Vec::new(),
            operands: Vec::new(),
        }
    }

    /// An `F` segment, after its letter. Two functions are known, as they are built into ASL.
    pub(super) fn declare(
        &mut self,
        source: &mut Source<'_>,
        count: usize,
    ) -> Result<(), FileError> {
        let number = source.index(count, "external function")?;
        let (_kind, _arguments) = (source.integer()?, source.integer()?);
        let operator = match source.name()? {
            b"logistic" => Operator::Unary(Unary::Logistic),
            b"signpow" => Operator::SignedPower,
            _ => {
                let message =
                    "external functions are not supported, but for `logistic` and `signpow`";
                return Err(source.error(message).help("write them out as formulas"));
            }
        };
        self.functions.insert(number, operator);
        source.end_record()
    }

    pub(super) fn has_functions(&self) -> bool {
        !self.functions.is_empty()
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
            source.end_record()?;
            let Some(mut value) = leaf else { continue };
            loop {
                let Some(open) = self.open.last() else {
                    return Ok(value);
                };
                self.operands.push(value);
                if self.operands.len() < open.end {
                    break;
                }
                value = open
                    .operator
                    .apply(&self.operands[open.start..], &mut self.graph);
                self.operands.truncate(open.start);
                self.open.pop();
            }
        }
    }

    /// A number or a variable, or `None` after an operator has been opened.
    fn read_record(&mut self, source: &mut Source<'_>) -> Result<Option<Expr>, FileError> {
        match source.letter()? {
            b'v' => self.variable(source).map(Some),
            b'o' => self.open_operator(source),
            b'f' => self.open_call(source).map(|()| None),
            b'h' => Err(source.error("text is not supported in a formula")),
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
        self.await_operands(operator, count);
        Ok(None)
    }

    fn open_call(&mut self, source: &mut Source<'_>) -> Result<(), FileError> {
        let number = source.count()?;
        let unknown = || source.error(format!("function {number} is not declared"));
        let operator = *self.functions.get(&number).ok_or_else(unknown)?;
        let count = if operator == Operator::SignedPower {
            2
        } else {
            1
        };
        if source.count()? != count {
            return Err(source.error("`logistic` takes one argument, and `signpow` two"));
        }
        self.await_operands(operator, count);
        Ok(())
    }

    fn await_operands(&mut self, operator: Operator, count: usize) {
        let start = self.operands.len();
        self.open.push(Open {
            operator,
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
        b'n' => source.finite(),
        b's' => Ok(source.short_integer()? as f64),
        b'l' => Ok(source.integer()? as f64),
        _ => Err(source.error(format!("expected {expected}"))),
    }
}
