//! The words of a formula, in ASCII or as a word processor sets them.

use super::Comparison;
use crate::formats::wording::MINUS_SIGNS;
use crate::formats::yaml::Span;

const SUPERSCRIPTS: [char; 10] = ['⁰', '¹', '²', '³', '⁴', '⁵', '⁶', '⁷', '⁸', '⁹'];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    /// An exponent in raised digits.
    Superscript(f64),
    Name,
    /// A label in quotes.
    Text,
    Percent,
    Plus,
    Minus,
    Times,
    Over,
    Caret,
    Open,
    Close,
    OpenSquare,
    CloseSquare,
    Comma,
    Dots,
    Compare(Comparison),
    For,
    In,
    If,
    Else,
    And,
    Or,
    Unknown(char),
    End,
}

/// The first token at or after the byte `offset`.
pub(super) fn token_at(text: &str, offset: usize) -> (Token, Span) {
    let rest = text[offset..].trim_start();
    let start = text.len() - rest.len();
    let (token, length) = first_token(rest);
    (token, Span::new(start..start + length))
}

fn first_token(text: &str) -> (Token, usize) {
    let pair = match text.as_bytes() {
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => return number(text),
        [b'*', b'*', ..] => Token::Caret,
        [b'.', b'.', ..] => Token::Dots,
        [b'<', b'=', ..] | [b'=', b'<', ..] => Token::Compare(Comparison::AtMost),
        [b'>', b'=', ..] | [b'=', b'>', ..] => Token::Compare(Comparison::AtLeast),
        [b'=', b'=', ..] => Token::Compare(Comparison::Equal),
        [b'!', b'=', ..] => Token::Compare(Comparison::Unequal),
        _ => {
            return text
                .chars()
                .next()
                .map_or((Token::End, 0), |c| single(c, text));
        }
    };
    (pair, 2)
}

fn single(first: char, text: &str) -> (Token, usize) {
    let token = match first {
        '+' => Token::Plus,
        '-' => Token::Minus,
        '*' | '×' | '·' | '⋅' | '∗' => Token::Times,
        '/' | '÷' | '∕' => Token::Over,
        '^' => Token::Caret,
        '(' => Token::Open,
        ')' => Token::Close,
        '[' => Token::OpenSquare,
        ']' => Token::CloseSquare,
        ',' => Token::Comma,
        '=' => Token::Compare(Comparison::Equal),
        '<' => Token::Compare(Comparison::Less),
        '>' => Token::Compare(Comparison::Greater),
        '≤' | '⩽' | '≦' => Token::Compare(Comparison::AtMost),
        '≥' | '⩾' | '≧' => Token::Compare(Comparison::AtLeast),
        '≠' => Token::Compare(Comparison::Unequal),
        '%' => Token::Percent,
        '"' | '\'' | '“' | '‘' | '„' => return quoted(first, text),
        '∈' => Token::In,
        '∞' => Token::Number(f64::INFINITY),
        _ if first == '_' || unicode_ident::is_xid_start(first) => return word(text),
        _ if MINUS_SIGNS.contains(&first) => Token::Minus,
        _ => return superscript(text).unwrap_or((Token::Unknown(first), first.len_utf8())),
    };
    (token, first.len_utf8())
}

fn quoted(opener: char, text: &str) -> (Token, usize) {
    let closers: &[char] = match opener {
        '“' | '„' => &['”', '“'],
        '‘' => &['’'],
        _ => &[opener],
    };
    let start = opener.len_utf8();
    match text[start..].match_indices(closers).next() {
        Some((length, closer)) => (Token::Text, start + length + closer.len()),
        None => (Token::Unknown(opener), start),
    }
}

fn word(text: &str) -> (Token, usize) {
    let continues = |c| (unicode_ident::is_xid_continue(c) && c != '·') || matches!(c, '₀'..='₉');
    let length = text.find(|c| !continues(c)).unwrap_or(text.len());
    let token = match &text[..length] {
        "for" => Token::For,
        "in" => Token::In,
        "if" => Token::If,
        "else" => Token::Else,
        "and" => Token::And,
        "or" => Token::Or,
        _ => Token::Name,
    };
    (token, length)
}

fn number(text: &str) -> (Token, usize) {
    let digits = |text| str::trim_start_matches(text, |c: char| c.is_ascii_digit());
    let mut rest = digits(text);
    if rest.starts_with('.') && !rest.starts_with("..") {
        rest = digits(&rest[1..]);
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        let is_sign = |c| c == '+' || c == '-' || MINUS_SIGNS.contains(&c);
        let unsigned = exponent.strip_prefix(is_sign).unwrap_or(exponent);
        if unsigned.starts_with(|c: char| c.is_ascii_digit()) {
            rest = digits(unsigned);
        }
    }
    let written = &text[..text.len() - rest.len()];
    let value = written.parse();
    let value = value.or_else(|_| written.replace(MINUS_SIGNS, "-").parse());
    (
        value.map_or(Token::Unknown('.'), Token::Number),
        written.len(),
    )
}

fn superscript(text: &str) -> Option<(Token, usize)> {
    let (sign, unsigned) = text
        .strip_prefix('⁻')
        .map_or((1.0, text), |rest| (-1.0, rest));
    let digit = |c| SUPERSCRIPTS.iter().position(|&raised| raised == c);
    let digits = unsigned.chars().map_while(digit).map(|digit| digit as f64);
    let value = digits.reduce(|value, digit| 10.0 * value + digit)?;
    let length = text.len() - unsigned.trim_start_matches(SUPERSCRIPTS).len();
    Some((Token::Superscript(sign * value), length))
}
