//! Recursive descent, from the loosest operator to the tightest.

use super::lexer::{Token, token_at};
use super::{Clause, Domain, Formula, Function, Joint, Operator, Origin};
use crate::formats::limits;
use crate::formats::yaml::{Fault, Span};

type Parse<T = Formula> = Result<T, Fault>;

pub(super) struct Parser<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) token: Token,
    pub(super) span: Span,
    pub(super) previous: (Token, Span),
    depth: usize,
    /// The operands of every unfinished list, so that each list is allocated once.
    pending: Vec<Formula>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(origin: Origin<'a>, offset: usize) -> Self {
        let (token, span) = token_at(origin.text, offset);
        Self {
            origin,
            token,
            span,
            previous: (Token::End, Span::new(offset..offset)),
            depth: 0,
            pending: Vec::new(),
        }
    }

    /// All of the text, as one formula.
    pub(super) fn formula(mut self) -> Parse {
        let formula = self.choice()?;
        match self.token {
            Token::End => Ok(formula),
            _ => Err(self.after_value("an operator")),
        }
    }

    pub(super) fn declared_name(&mut self) -> Parse<Span> {
        let name = self.span;
        if self.take(Token::Name) && matches!(self.token, Token::End | Token::OpenSquare) {
            return Ok(name);
        }
        Err(self.bad_name())
    }

    /// The rest of a heading: nothing, or clauses in square brackets.
    pub(super) fn family(mut self) -> Parse<Box<[Clause]>> {
        let mut clauses = Vec::new();
        while self.token == Token::OpenSquare {
            let open = self.advance();
            clauses.extend(self.clauses()?);
            self.close(open, Token::CloseSquare)?;
        }
        if self.token != Token::End {
            return Err(self.expected("a colon after the `]`"));
        }
        let indices: usize = clauses.iter().map(|clause| clause.names.len()).sum();
        if indices > limits::DIMENSIONS {
            let message = format!("this exceeds the limit of {} indices", limits::DIMENSIONS);
            return Err(self.origin.place.fault(message));
        }
        Ok(clauses.into())
    }

    fn advance(&mut self) -> Span {
        self.previous = (self.token, self.span);
        (self.token, self.span) = token_at(self.origin.text, self.span.bytes().end);
        self.previous.1
    }

    fn take(&mut self, token: Token) -> bool {
        let found = self.token == token;
        if found {
            self.advance();
        }
        found
    }

    fn close(&mut self, open: Span, closer: Token) -> Parse<()> {
        if self.take(closer) {
            return Ok(());
        }
        Err(self.unclosed(open, closer))
    }

    /// A node that runs from `start` to the last token taken.
    fn node(
        &self,
        start: Span,
        operator: Operator,
        operands: impl Into<Box<[Formula]>>,
    ) -> Formula {
        Formula::new(start.to(self.previous.1), operator, operands)
    }

    fn deepen(&mut self) -> Parse<()> {
        self.depth += 1;
        if self.depth > limits::NESTING {
            return Err(self.too_deep());
        }
        Ok(())
    }

    fn nested(&mut self, parse: fn(&mut Self) -> Parse) -> Parse {
        self.deepen()?;
        let formula = parse(self);
        self.depth -= 1;
        formula
    }

    /// One `operand`, or several with tokens between them that `joint` accepts.
    fn list(
        &mut self,
        operator: Operator,
        operand: impl Fn(&mut Self) -> Parse,
        joint: impl Fn(Token) -> Option<Joint>,
    ) -> Parse {
        let first = operand(self)?;
        if joint(self.token).is_none() {
            return Ok(first);
        }
        let (start, base) = (first.span, self.pending.len());
        self.pending.push(first);
        while let Some(joint) = joint(self.token) {
            self.advance();
            let next = operand(self)?;
            self.pending.push(Formula { joint, ..next });
        }
        let operands: Box<[_]> = self.pending.drain(base..).collect();
        Ok(self.node(start, operator, operands))
    }

    fn choice(&mut self) -> Parse {
        let first = self.any()?;
        if !self.take(Token::If) {
            return Ok(first);
        }
        let condition = self.any()?;
        if !self.take(Token::Else) {
            let help = "write `a if condition else b`; to leave out terms, put the `if` last: \
                        `for i in 1..n if condition`";
            return Err(self.expected("`else`").help(help));
        }
        let second = self.nested(Self::choice)?;
        Ok(self.node(first.span, Operator::Choice, [first, condition, second]))
    }

    fn any(&mut self) -> Parse {
        let joint = |token| (token == Token::Or).then_some(Joint::Plain);
        self.list(Operator::Any, Self::all, joint)
    }

    fn all(&mut self) -> Parse {
        let joint = |token| (token == Token::And).then_some(Joint::Plain);
        self.list(Operator::All, Self::comparison, joint)
    }

    fn comparison(&mut self) -> Parse {
        self.list(Operator::Compare, Self::sum, |token| match token {
            Token::Compare(comparison) => Some(Joint::Compared(comparison)),
            _ => None,
        })
    }

    fn sum(&mut self) -> Parse {
        self.list(Operator::Sum, Self::product, |token| match token {
            Token::Plus => Some(Joint::Plain),
            Token::Minus => Some(Joint::Inverse),
            _ => None,
        })
    }

    fn product(&mut self) -> Parse {
        self.list(Operator::Product, Self::signed, |token| match token {
            Token::Times => Some(Joint::Plain),
            Token::Over => Some(Joint::Inverse),
            _ => None,
        })
    }

    fn signed(&mut self) -> Parse {
        let (start, mut negative) = (self.span, false);
        while matches!(self.token, Token::Plus | Token::Minus) {
            negative ^= self.token == Token::Minus;
            self.advance();
        }
        let power = self.power()?;
        Ok(match (negative, &power.operator) {
            (false, _) => power,
            (true, Operator::Number(value)) => self.node(start, Operator::Number(-value), []),
            (true, _) => self.node(start, Operator::Negate, [power]),
        })
    }

    fn power(&mut self) -> Parse {
        let base = self.atom()?;
        let exponent = match self.token {
            Token::Superscript(value) => Formula::new(self.advance(), Operator::Number(value), []),
            Token::Caret => {
                self.advance();
                self.nested(Self::signed)?
            }
            _ => return Ok(base),
        };
        Ok(self.node(base.span, Operator::Power, [base, exponent]))
    }

    fn atom(&mut self) -> Parse {
        match self.token {
            Token::Number(value) if value.is_infinite() && self.origin.quote(self.span) != "∞" => {
                Err(self.origin.fault(self.span, "this number is too large"))
            }
            Token::Number(value) => Ok(Formula::new(self.advance(), Operator::Number(value), [])),
            Token::Name => {
                let name = self.advance();
                match self.token {
                    Token::Open => self.call(name),
                    _ => self.subscripted(name),
                }
            }
            Token::Open => {
                let open = self.advance();
                let inner = self.nested(Self::choice)?;
                self.close(open, Token::Close)?;
                let span = open.to(self.previous.1);
                Ok(Formula { span, ..inner })
            }
            _ => Err(self.missing_value()),
        }
    }

    fn arguments(&mut self, arguments: &mut Vec<Formula>) -> Parse<()> {
        loop {
            arguments.push(self.nested(Self::choice)?);
            if !self.take(Token::Comma) {
                return Ok(());
            }
        }
    }

    fn subscripted(&mut self, name: Span) -> Parse {
        let mut subscripts = Vec::new();
        while self.token == Token::OpenSquare {
            let open = self.advance();
            self.arguments(&mut subscripts)?;
            self.close(open, Token::CloseSquare)?;
        }
        Ok(self.node(name, Operator::Name(name), subscripts))
    }

    fn call(&mut self, name: Span) -> Parse {
        let function = Function::named(&self.origin.text[name.bytes()]);
        let function = function.ok_or_else(|| self.unknown_function(name))?;
        let open = self.advance();
        let mut arguments = Vec::with_capacity(1);
        self.arguments(&mut arguments)?;
        let operator = match *function {
            Function::Fold(fold) if arguments.len() == 1 && self.take(Token::For) => {
                Operator::Fold(fold, self.clauses()?.into())
            }
            Function::Length => Operator::Length,
            _ => Operator::Call(function),
        };
        self.close(open, Token::Close)?;
        let is_loop = matches!(operator, Operator::Fold(..));
        match function.refuses(arguments.len()) {
            Some(wanted) if !is_loop => Err(self.wrong_arguments(name, function, wanted)),
            _ => Ok(self.node(name, operator, arguments)),
        }
    }

    /// Clauses with `for` or a comma between them. Each is a loop inside the one before.
    fn clauses(&mut self) -> Parse<Vec<Clause>> {
        let depth = self.depth;
        let mut clauses = Vec::new();
        loop {
            self.deepen()?;
            clauses.push(self.clause()?);
            if !(self.take(Token::Comma) | self.take(Token::For)) {
                self.depth = depth;
                return Ok(clauses);
            }
        }
    }

    fn clause(&mut self) -> Parse<Clause> {
        let start = self.span;
        let mut names = self.index_names();
        let domain = self.domain()?;
        let span = start.to(self.previous.1);
        match (&domain, names.len()) {
            (Domain::Range(_), 0) => names.push(Span::new(0..0)),
            (Domain::Range(_), 1) | (Domain::Nonzeros(_), 2) => {}
            _ => {
                let fault = self.origin.fault(span, "wrong number of indices");
                return Err(fault.help("write `i in 1..n`, or `i, j in nonzeros(A)`"));
            }
        }
        let filter = self.take(Token::If).then(|| self.any()).transpose()?;
        Ok(Clause {
            span,
            names,
            domain,
            filter,
            weight: 0,
        })
    }

    /// Takes `i in` or `i, j in`, if that comes next.
    fn index_names(&mut self) -> Vec<Span> {
        let before = (self.token, self.span, self.previous);
        let mut names = Vec::new();
        while self.token == Token::Name {
            names.push(self.advance());
            if self.take(Token::In) {
                return names;
            }
            if !self.take(Token::Comma) {
                break;
            }
        }
        (self.token, self.span, self.previous) = before;
        Vec::new()
    }

    fn domain(&mut self) -> Parse<Domain> {
        let word = &self.origin.text[self.span.bytes()];
        if word.eq_ignore_ascii_case("nonzeros") {
            self.advance();
            let open = self.span;
            if !self.take(Token::Open) {
                return Err(self.expected("`(`"));
            }
            let matrix = self.sum()?;
            self.close(open, Token::Close)?;
            return Ok(Domain::Nonzeros(matrix));
        }
        let first = self.sum()?;
        if !self.take(Token::Dots) {
            return Err(self.not_a_range(first.span));
        }
        Ok(Domain::Range([first, self.sum()?]))
    }
}
