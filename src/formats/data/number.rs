//! Numbers as spreadsheets and other programs write them.

use crate::formats::wording::MINUS_SIGNS;

/// What stands before the decimals. The other of the two may separate thousands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Mark {
    Point,
    Comma,
}

/// The value of `text`, unless it is not a number written with `mark`. It is never NaN, and
/// infinite only if spelled so.
pub(super) fn parse(text: &str, mark: Mark) -> Option<f64> {
    let plain = text.parse::<f64>().ok();
    match plain.filter(|_| mark == Mark::Point || !text.contains('.')) {
        Some(value) if value.is_finite() => Some(value),
        Some(value) => {
            (value.is_infinite() && text.ends_with(char::is_alphabetic)).then_some(value)
        }
        None => formatted(text, mark).or_else(|| amount(text, mark)),
    }
}

/// The currency sign of the number `text`, if it has one.
pub(super) fn currency(text: &str) -> Option<char> {
    if let [b'0'..=b'9', .., b'0'..=b'9'] = text.as_bytes() {
        return None;
    }
    text.chars().find(|&character| is_currency(character))
}

fn is_currency(character: char) -> bool {
    matches!(
        character,
        '$' | '¢' | '£' | '¥' | '฿' | '\u{20a0}'..='\u{20c0}' | '＄' | '￡' | '￥'
    )
}

/// Reads money as spreadsheets write it: with a currency sign before or after, and perhaps with
/// round brackets for a minus.
fn amount(text: &str, mark: Mark) -> Option<f64> {
    let (mut rest, mut is_negative, mut has_currency) = (text, false, false);
    loop {
        let bracketed = || rest.strip_prefix('(')?.strip_suffix(')');
        let signed = || {
            rest.strip_prefix('-')
                .or_else(|| rest.strip_prefix(MINUS_SIGNS))
        };
        let priced = || {
            rest.strip_prefix(is_currency)
                .or_else(|| rest.strip_suffix(is_currency))
        };
        if !is_negative && let Some(inner) = bracketed().or_else(signed) {
            (rest, is_negative) = (inner.trim(), true);
        } else if !has_currency && let Some(inner) = priced() {
            (rest, has_currency) = (inner.trim(), true);
        } else {
            break;
        }
    }
    let is_marked = has_currency || text.starts_with('(');
    let is_unsigned = rest.starts_with(|c: char| c.is_ascii_digit() || c == '.' || c == ',');
    let value = (is_marked && is_unsigned).then(|| formatted(rest, mark))??;
    Some(if is_negative { -value } else { value })
}

pub(super) fn is_number(text: &str) -> bool {
    parse(text, Mark::Point)
        .or_else(|| parse(text, Mark::Comma))
        .is_some()
}

/// The ASCII form of a typeset minus, or of a digit or sign typed with an East Asian keyboard.
fn narrow(character: char) -> char {
    match character {
        '！'..='～' => char::from((u32::from(character) - u32::from('！')) as u8 + b'!'),
        _ if MINUS_SIGNS.contains(&character) => '-',
        _ => character,
    }
}

/// Reads separated thousands, a typeset minus, Fortran's `D` exponent and a percent sign.
fn formatted(text: &str, mark: Mark) -> Option<f64> {
    let (decimal, separator) = match mark {
        Mark::Point => ('.', ','),
        Mark::Comma => (',', '.'),
    };
    // `1,` is a number and a delimiter.
    if text.ends_with(',') {
        return None;
    }
    let text: String = text.chars().map(narrow).collect();
    let (text, shift) = text
        .strip_suffix('%')
        .map_or((&*text, 0), |rest| (rest.trim_end(), 2));
    let (mantissa, exponent) = text.split_once(['e', 'E', 'd', 'D']).unwrap_or((text, "0"));
    let exponent = exponent.parse::<i32>().ok()?.checked_sub(shift)?;
    let (sign, unsigned) = mantissa.split_at(usize::from(mantissa.starts_with(['+', '-'])));
    let (whole, fraction) = unsigned.split_once(decimal).unwrap_or((unsigned, ""));
    let groups: Vec<_> = whole.split([separator, ' ', '\'', '’']).collect();
    if let [first, others @ ..] = &groups[..]
        && !others.is_empty()
    {
        // India sets off the last three digits, and then pairs.
        let inner = &others[..others.len() - 1];
        let regular = [2, 3]
            .iter()
            .any(|&size| first.len() <= size && inner.iter().all(|group| group.len() == size));
        if !regular || others[inner.len()].len() != 3 || first.is_empty() || first.starts_with('0')
        {
            return None;
        }
    }
    let value: f64 = format!("{sign}{}.{fraction}e{exponent}", groups.concat())
        .parse()
        .ok()?;
    value.is_finite().then_some(value)
}

/// What programs write for a value that is missing. None of these is taken for a header.
const MISSING: [&str; 8] = ["na", "n/a", "#n/a", "nan", "null", "none", "-", "?"];

/// Whether `cell` is empty, or says that its value is missing. `Na` is sodium.
pub(crate) fn is_missing(cell: &str) -> bool {
    cell.is_empty() || (cell != "Na" && MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word)))
}

/// Whether `cell` is a number or a failed attempt at one, which must not be skipped as a header.
pub(super) fn is_datum(cell: &str) -> bool {
    let has_digit = cell.contains(|c: char| c.is_ascii_digit());
    let letters = cell.chars().filter(|c| c.is_alphabetic()).count();
    is_number(cell)
        || (has_digit && letters <= 2 && !cell.starts_with(char::is_alphabetic) && !is_date(cell))
        || (!cell.is_empty() && is_missing(cell))
        || is_error_value(cell)
}

/// Whether `cell` is what a spreadsheet shows for a formula that failed, such as `#DIV/0!`.
pub(super) fn is_error_value(cell: &str) -> bool {
    let is_code = |code: &str| code.len() == 3 && code.bytes().all(|byte| byte.is_ascii_digit());
    (cell.starts_with('#') && cell.ends_with(['!', '?']))
        || matches!(cell, "#NV" | "#N/D" | "#N/B" | "#GETTING_DATA")
        || cell.strip_prefix("Err:").is_some_and(is_code)
}

pub(super) fn is_date(cell: &str) -> bool {
    ['-', '/', '.']
        .iter()
        .any(|&mark| cell.split(mark).filter(|part| !part.is_empty()).count() == 3)
}
