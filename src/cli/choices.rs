//! The values of flags that several commands share.

use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};

/// Parses one of the library's enums, which know nothing of clap.
pub(super) fn one_of<T: Copy + Send + Sync>(
    choices: &'static [(&'static str, T)],
) -> impl TypedValueParser<Value = T> {
    PossibleValuesParser::new(choices.iter().map(|choice| choice.0)).try_map(|word| {
        let mut choices = choices.iter();
        let choice = choices.find(|choice| choice.0.eq_ignore_ascii_case(&word));
        choice.map(|choice| choice.1).ok_or("not a possible value")
    })
}

pub(super) fn seconds(text: &str) -> Result<Duration, &'static str> {
    match text.parse() {
        Ok(seconds) if seconds >= 0.0 => {
            Ok(Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        }
        _ => Err("expected a number of seconds, such as 60 or 0.5"),
    }
}
