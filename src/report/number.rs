//! Numbers as a person reads them.

/// `value` to `digits` significant digits, without trailing zeros, and with an exponent only if
/// it is very large or small.
pub(crate) fn rounded(value: f64, digits: usize) -> String {
    if value.is_nan() {
        return "undefined".into();
    }
    let scientific = format!("{:.*e}", digits - 1, value);
    let value = scientific.parse().unwrap_or(value);
    if value == 0.0 {
        "0".into()
    } else if (1e-4..1e9).contains(&value.abs()) {
        format!("{value}")
    } else {
        format!("{value:e}")
    }
}

/// `value` with `decimals` decimals and a signed exponent of two digits, so that columns line up.
pub(crate) fn scientific(value: f64, decimals: usize) -> String {
    let text = format!("{:.*e}", decimals, value + 0.0);
    let parts = text.split_once('e');
    match parts.and_then(|(digits, power)| Some((digits, power.parse::<i32>().ok()?))) {
        Some((digits, power)) => format!("{digits}e{power:+03}"),
        None => "-".into(),
    }
}

/// A time in a unit that suits it.
pub(crate) fn duration(seconds: f64) -> String {
    if seconds < 1.0 {
        format!("{} ms", rounded(1e3 * seconds, 3))
    } else {
        format!("{} s", rounded(seconds, 3))
    }
}

/// A count with its noun, which takes an `s` in the plural.
pub(crate) fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// The least and the greatest of `values`, leaving out NaN.
pub(crate) fn extent(values: impl IntoIterator<Item = f64>) -> Option<(f64, f64)> {
    let values = values.into_iter().filter(|value| !value.is_nan());
    values.fold(None, |extent, value| {
        let (least, greatest) = extent.unwrap_or((value, value));
        Some((value.min(least), value.max(greatest)))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn rounds_to_significant_digits() {
        for (value, text) in [
            (17.014_017_29, "17.014"),
            (0.999_999_999, "1"),
            (-0.0, "0"),
            (-1.234_567e-7, "-1.2346e-7"),
            (2.5e12, "2.5e12"),
            (f64::NEG_INFINITY, "-inf"),
            (f64::NAN, "undefined"),
        ] {
            assert_eq!(rounded(value, 5), text);
        }
    }

    #[test]
    fn pads_the_exponent() {
        assert_eq!(scientific(1234.0, 1), "1.2e+03");
        assert_eq!(scientific(-0.0, 1), "0.0e+00");
        assert_eq!(scientific(f64::NAN, 1), "-");
    }
}
