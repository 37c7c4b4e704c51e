//! The parser's rules for keys, and for the `for` clauses that keys share with formulas.

use super::lexer::Token;
use super::parser::{Parse, Parser};
use super::{Clause, Domain, Operator};
use crate::formats::yaml::Span;

impl Parser<'_> {
    pub(super) fn declared_name(&mut self) -> Parse<Span> {
        let name = self.span;
        if self.take(Token::Name) && matches!(self.token, Token::End | Token::OpenSquare) {
            return Ok(name);
        }
        Err(self.bad_name())
    }

    /// The name and the arguments of `f(a, b)`, if the text starts like that.
    pub(super) fn signature(mut self) -> Parse<Option<(Span, Box<[Span]>)>> {
        let name = self.span;
        if !(self.take(Token::Name) && self.take(Token::Open)) {
            return Ok(None);
        }
        let arguments = self.names();
        if arguments.is_empty() || !self.take(Token::Close) || self.token != Token::End {
            return Err(self.bad_signature());
        }
        Ok(Some((name, arguments.into())))
    }

    /// All of the text, as clauses.
    pub(super) fn bare_clauses(mut self) -> Parse<Box<[Clause]>> {
        let clauses = self.clauses()?;
        match self.token {
            Token::End => Ok(clauses.into()),
            _ => Err(self.after_value("the end of the text")),
        }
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
        Ok(clauses.into())
    }

    /// Clauses with `for` or a comma between them. Each is a loop inside the one before.
    pub(super) fn clauses(&mut self) -> Parse<Vec<Clause>> {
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
        let names = self.index_names();
        let domain = self.domain()?;
        let span = start.to(self.previous.1);
        let filter = self.take(Token::If).then(|| self.any()).transpose()?;
        Ok(Clause::new(span, names, domain, filter))
    }

    /// Takes names with commas between them.
    pub(super) fn names(&mut self) -> Vec<Span> {
        let mut names = Vec::new();
        while self.token == Token::Name {
            names.push(self.advance());
            if self.peek() != Token::Name || !self.take(Token::Comma) {
                break;
            }
        }
        names
    }

    /// Takes `i in`, `i, j in` or `(i, j) in`, if that comes next.
    fn index_names(&mut self) -> Vec<Span> {
        let before = (self.token, self.span, self.previous);
        let names = self.tuple().unwrap_or_else(|| self.names());
        if !names.is_empty() && self.take(Token::In) {
            return names;
        }
        (self.token, self.span, self.previous) = before;
        Vec::new()
    }

    fn domain(&mut self) -> Parse<Domain> {
        let word = &self.origin.text[self.span.bytes()];
        if word.eq_ignore_ascii_case("nonzeros") && self.peek() == Token::Open {
            self.advance();
            let open = self.advance();
            let matrix = self.sum()?;
            self.close(open, Token::Close)?;
            return Ok(Domain::Nonzeros(matrix));
        }
        let first = self.collection()?;
        if !self.take(Token::Dots) {
            return match (&first.operator, &*first.operands) {
                (Operator::List, _) | (Operator::Name(_), []) => Ok(Domain::Members(first)),
                _ => Err(self.origin.not_a_range(first.span, self.span)),
            };
        }
        let mut parts = vec![first, self.sum()?];
        if self.is_at("by") {
            self.advance();
            parts.push(self.sum()?);
        }
        Ok(Domain::Range(parts.into()))
    }
}
