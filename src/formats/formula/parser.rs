//! Recursive descent, from the loosest operator to the tightest.

use super::lexer::{Token, token_at};
use super::{Formula, Function, Joint, Operator, Origin};
use crate::formats::limits;
use crate::formats::yaml::{Fault, Span};

pub(super) type Parse<T = Formula> = Result<T, Fault>;

pub(super) struct Parser<'a> {
    pub(super) origin: Origin<'a>,
    pub(super) token: Token,
    pub(super) span: Span,
    pub(super) previous: (Token, Span),
    pub(super) depth: usize,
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

    pub(super) fn advance(&mut self) -> Span {
        self.previous = (self.token, self.span);
        (self.token, self.span) = token_at(self.origin.text, self.span.bytes().end);
        self.previous.1
    }

    pub(super) fn take(&mut self, token: Token) -> bool {
        let found = self.token == token;
        if found {
            self.advance();
        }
        found
    }

    pub(super) fn peek(&self) -> Token {
        token_at(self.origin.text, self.span.bytes().end).0
    }

    /// Whether the token at hand is `word`. Such a word is a keyword only where no name can
    /// stand, so it is not reserved.
    pub(super) fn is_at(&self, word: &str) -> bool {
        self.token == Token::Name && &self.origin.text[self.span.bytes()] == word
    }

    pub(super) fn close(&mut self, open: Span, closer: Token) -> Parse<()> {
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

    pub(super) fn deepen(&mut self) -> Parse<()> {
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
        let first = operand(self);
        if first.is_err() || joint(self.token).is_none() {
            return first;
        }
        self.rest_of_list(first, operator, operand, joint)
    }

    /// Each rule leaves its longer forms to a function of their own, so that an unoptimized build
    /// does not hold their locals at every level of brackets.
    fn rest_of_list(
        &mut self,
        first: Parse,
        operator: Operator,
        operand: impl Fn(&mut Self) -> Parse,
        joint: impl Fn(Token) -> Option<Joint>,
    ) -> Parse {
        let first = first?;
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
        if self.take(Token::If) {
            self.rest_of_choice(first)
        } else {
            Ok(first)
        }
    }

    fn rest_of_choice(&mut self, first: Formula) -> Parse {
        let condition = self.any()?;
        if !self.take(Token::Else) {
            let help = "write `a if condition else b`; to leave out terms, put the `if` last: \
                        `for i in 1..n if condition`";
            return Err(self.expected("`else`").help(help));
        }
        let second = self.nested(Self::choice)?;
        Ok(self.node(first.span, Operator::Choice, [first, condition, second]))
    }

    pub(super) fn any(&mut self) -> Parse {
        let joint = |token| (token == Token::Or).then_some(Joint::Plain);
        self.list(Operator::Any, Self::all, joint)
    }

    fn all(&mut self) -> Parse {
        let joint = |token| (token == Token::And).then_some(Joint::Plain);
        self.list(Operator::All, Self::comparison, joint)
    }

    fn comparison(&mut self) -> Parse {
        let starts_value = |token| {
            matches!(
                token,
                Token::Name | Token::Number(_) | Token::Text | Token::Open
            )
        };
        if self.is_at("not") && starts_value(self.peek()) {
            return self.negation();
        }
        let start = self.span;
        if let Some(names) = self.tuple() {
            let name = |span| Formula::new(span, Operator::Name(span), []);
            return self.within(start, names.into_iter().map(name).collect());
        }
        let left = self.list(Operator::Compare, Self::sum, |token| match token {
            Token::Compare(comparison) => Some(Joint::Compared(comparison)),
            _ => None,
        });
        if self.is_at_in() {
            return left.and_then(|left| self.within(start, vec![left]));
        }
        left
    }

    fn negation(&mut self) -> Parse {
        let start = self.advance();
        let condition = self.nested(Self::comparison)?;
        Ok(self.node(start, Operator::Not, [condition]))
    }

    fn is_at_in(&self) -> bool {
        self.token == Token::In || (self.is_at("not") && self.peek() == Token::In)
    }

    /// Takes `(i, j)`, if `in` follows it.
    pub(super) fn tuple(&mut self) -> Option<Vec<Span>> {
        let before = (self.token, self.span, self.previous);
        if self.take(Token::Open) {
            let names = self.names();
            if !names.is_empty() && self.take(Token::Close) && self.is_at_in() {
                return Some(names);
            }
        }
        (self.token, self.span, self.previous) = before;
        None
    }

    /// The rest of `a in S` or `a not in S`.
    fn within(&mut self, start: Span, mut operands: Vec<Formula>) -> Parse {
        let is_negated = self.take(Token::Name);
        self.advance();
        operands.push(self.collection()?);
        let test = self.node(start, Operator::Within, operands);
        Ok(if is_negated {
            self.node(start, Operator::Not, [test])
        } else {
            test
        })
    }

    /// A list in square brackets, or what should be the name of a set.
    pub(super) fn collection(&mut self) -> Parse {
        if self.token != Token::OpenSquare {
            return self.sum();
        }
        let (open, mut items) = (self.advance(), Vec::new());
        if self.token != Token::CloseSquare {
            self.arguments(&mut items)?;
        }
        self.close(open, Token::CloseSquare)?;
        Ok(self.node(open, Operator::List, items))
    }

    pub(super) fn sum(&mut self) -> Parse {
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
            Token::Number(value) => Ok(self.number(value)),
            Token::Text => {
                let span = self.advance();
                Ok(Formula::new(span, Operator::Text(span), []))
            }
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

    /// A number, or a percentage. A `%` between two values is left to be refused.
    fn number(&mut self, mut value: f64) -> Formula {
        let start = self.advance();
        let is_percentage = self.token == Token::Percent
            && match self.peek() {
                Token::Number(_) | Token::Name | Token::Open => false,
                Token::Plus | Token::Minus => start.bytes().end == self.span.bytes().start,
                _ => true,
            };
        if is_percentage {
            self.advance();
            // Moving the point gives the number that the same cell of a data file has.
            value = format!("{value}e-2").parse().unwrap_or(value);
        }
        self.node(start, Operator::Number(value), [])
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
        let open = self.advance();
        let mut arguments = Vec::with_capacity(1);
        self.arguments(&mut arguments)?;
        let mut operator = Operator::Invoke(name);
        if arguments.len() == 1 && self.token == Token::For {
            let Some(&Function::Fold(fold)) = Function::named(&self.origin.text[name.bytes()])
            else {
                return Err(self.takes_no_loop(name));
            };
            self.advance();
            operator = Operator::Fold(fold, self.clauses()?.into());
        }
        self.close(open, Token::Close)?;
        Ok(self.node(name, operator, arguments))
    }
}
