//! What to say where the parser cannot go on.

use super::function::CHOICE;
use super::lexer::{Token, token_at};
use super::parser::Parser;
use super::{Function, Origin};
use crate::formats::limits;
use crate::formats::wording::suggestion;
use crate::formats::yaml::{Fault, Span};

impl Parser<'_> {
    pub(super) fn expected(&self, wanted: &str) -> Fault {
        let found = match self.token {
            Token::End => "the text ends".into(),
            _ => format!("found `{}`", self.origin.quote(self.span)),
        };
        let message = format!("expected {wanted}, but {found}");
        let help = match self.token {
            Token::Unknown(character) => advice(character),
            Token::Percent => advice('%'),
            _ => None,
        };
        let fault = self.origin.fault(self.span, message);
        fault.maybe_help(help.map(String::from))
    }

    pub(super) fn missing_value(&self) -> Fault {
        let fault = self.expected("a number, a name or `(`");
        match self.token {
            Token::OpenSquare => fault.help(self.mend_for_square_brackets()),
            Token::If => fault.help(CHOICE),
            _ => fault,
        }
    }

    /// What to write for the `[…]` that starts here, in the place of a value.
    fn mend_for_square_brackets(&self) -> &'static str {
        let text = self.origin.text;
        let before = &text[..self.previous.1.bytes().start];
        let name = before
            .trim_end()
            .rsplit(|c: char| !c.is_alphanumeric() && c != '_')
            .next();
        let is_folded = self.previous.0 == Token::Open
            && matches!(name.and_then(Function::named), Some(Function::Fold(_)));
        let (mut depth, mut offset) = (0_usize, self.span.bytes().end);
        loop {
            let (token, span) = token_at(text, offset);
            offset = span.bytes().end;
            match (token, depth) {
                (Token::Comma | Token::For, 0) if is_folded => {
                    return "leave out the square brackets";
                }
                (Token::Comma, 0) => {
                    return "declare a list under `parameters`, as `xs: [1, 2, 3]`, and write its name here";
                }
                (Token::For, 0) => {
                    return "declare a family, as `xs[i in 1..n]: …`, and write its name here";
                }
                (Token::End, _) | (Token::Close | Token::CloseSquare, 0) => {
                    return "group with round brackets";
                }
                (Token::Open | Token::OpenSquare, _) => depth += 1,
                (Token::Close | Token::CloseSquare, _) => depth -= 1,
                _ => {}
            }
        }
    }

    /// The error for a token that cannot follow a finished value.
    pub(super) fn after_value(&self, wanted: &str) -> Fault {
        let (previous, span) = self.previous;
        let (before, found) = (self.origin.quote(span), self.origin.quote(self.span));
        let after_number = matches!(previous, Token::Number(_));
        let here = |message: String| self.origin.fault(self.span, message);
        let help = match self.token {
            Token::Name | Token::Number(_) if previous == Token::Name && is_function(&before) => {
                format!("write `{before}({found})`")
            }
            Token::Number(_) | Token::Comma if after_number => PLAIN_NUMBERS.into(),
            Token::Name if after_number && found.starts_with('_') => PLAIN_NUMBERS.into(),
            Token::Name | Token::Number(_) | Token::Open => {
                let message = format!("an operator is missing between `{before}` and `{found}`");
                return here(message).help(format!("to multiply, write `{before}*{found}`"));
            }
            Token::Close | Token::CloseSquare => {
                return here(format!("this `{found}` closes no bracket of its kind"));
            }
            Token::For => "`for` belongs inside `sum(…)` or `prod(…)`; a family has its range in \
                           its key: `name[i in 1..n]: …`"
                .into(),
            _ => return self.expected(wanted),
        };
        self.expected(wanted).help(help)
    }

    pub(super) fn unclosed(&self, open: Span, closer: Token) -> Fault {
        let is_phrase = closer == Token::CloseSquare
            && self.previous.0 == Token::Name
            && matches!(self.token, Token::Name | Token::Number(_));
        let closer = if closer == Token::Close { "`)`" } else { "`]`" };
        if is_phrase {
            let (before, found) = (
                self.origin.quote(self.previous.1),
                self.origin.quote(self.span),
            );
            let help =
                format!("a label goes in quotes, `\"{before} {found}\"`, and a product has a `*`");
            return self.after_value(closer).help(help);
        }
        if self.token != Token::End {
            return self.after_value(&format!("an operator or {closer}"));
        }
        let opener = self.origin.quote(open);
        let message = format!("this `{opener}` is never closed");
        let help = format!(
            "add the {closer}; inside `{{…}}` or `[…]`, a formula with a comma needs quotes"
        );
        self.origin.fault(open, message).help(help)
    }

    pub(super) fn too_deep(&self) -> Fault {
        let limit = limits::NESTING;
        let message = format!("this is nested beyond the limit of {limit} levels");
        let fault = self.origin.fault(self.previous.1, message);
        fault.help("name inner parts under `let`")
    }

    pub(super) fn takes_no_loop(&self, span: Span) -> Fault {
        let name = self.origin.quote(span);
        let message = match Function::named(&name) {
            Some(_) => format!("`{name}` takes no `for` clause"),
            None => format!("`{name}` is not a function that takes a `for` clause"),
        };
        let takes_loop = |name: &&str| matches!(Function::named(name), Some(Function::Fold(_)));
        let known: Vec<_> = Function::names().into_iter().filter(takes_loop).collect();
        let help = Function::translation(&name)
            .unwrap_or_else(|| suggestion(&name, &known, "ones that do"));
        self.origin.fault(span, message).help(help)
    }

    pub(super) fn bad_signature(&self) -> Fault {
        let help = "a function is `f(a, b)`, and a family has square brackets: `x[i in 1..n]`";
        self.expected("the names of the arguments").help(help)
    }

    pub(super) fn bad_name(&self) -> Fault {
        let name = self.origin.quote(Span::new(0..self.origin.text.len()));
        let help = match self.token {
            Token::Comma => "give each name a line of its own, or write a list: `[x, y]`",
            Token::Unknown(':') => "put a space after the colon",
            Token::Compare(_) => "write `name: value`, and bounds as `name: {lower: 0, upper: 1}`",
            Token::Open => {
                "a family has square brackets, `x[i in 1..n]`, and a function goes under `let`"
            }
            Token::For | Token::In | Token::If | Token::Else | Token::And | Token::Or => {
                "`for`, `in`, `if`, `else`, `and` and `or` are reserved; a family is `x[i in 1..n]`"
            }
            _ => "a name starts with a letter, and holds only letters, digits and `_`",
        };
        let message = format!("`{name}` cannot be a name");
        self.origin.fault(self.span, message).help(help)
    }
}

impl Origin<'_> {
    /// The error for `found`, with the token `next` after it, in the place of a clause's domain.
    pub(crate) fn not_a_range(self, found: Span, next: Span) -> Fault {
        let message = format!(
            "expected a range or a set, but found `{}`",
            self.quote(found.to(next))
        );
        let help = "write `i in 1..n`, which includes both ends; a family is declared once, whole";
        self.fault(found, message).help(help)
    }
}

const PLAIN_NUMBERS: &str = "write a number with a decimal point and no separators, as `1234.5`; \
                             a list has square brackets, and a product a `*`";

fn is_function(name: &str) -> bool {
    Function::named(name).is_some()
}

/// The mend for a character that has no meaning in a formula.
fn advice(character: char) -> Option<&'static str> {
    Some(match character {
        '#' => "a comment needs a space before its `#`, and cannot stand in a `>` or `|` block",
        '%' => "a `%` follows a number, as in `5%`; write a remainder as `mod(a, b)`",
        '?' => CHOICE,
        '|' => "write `abs(x)`",
        '√' => "write `sqrt(x)`",
        '∑' => "write `sum(x[i] for i in 1..n)`",
        '{' | '}' => "group with round brackets",
        ';' | '&' => "give each formula a key of its own",
        '"' | '\'' | '“' | '”' | '‘' | '’' => {
            "a label has a quote at each end: `x[\"Corn\"]`"
        }
        '…' => "write a range with two dots: `1..n`",
        '°' => "angles are in radians: multiply degrees by `pi/180`",
        _ => return None,
    })
}
