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
        None => formatted(text, mark),
    }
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
