//! The `.sol` file, in its text form, which answers text and binary `.nl` files alike.

use std::io::{self, Write};

use super::header::Echo;
use super::suffixes::{Owner, REAL_BIT};

/// AMPL reads the message into a buffer of 512 bytes, a line at a time.
const LONGEST_MESSAGE: usize = 500;
/// Readers want at least three options. These are the ones that writers give by default.
const USUAL_OPTIONS: [i64; 3] = [1, 1, 0];

/// What a result must tell the writer of a `.nl` file, apart from the solution.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reply {
    pub(super) echo: Echo,
    pub(super) objective: Option<usize>,
}

/// A name, and a value for each variable or constraint. Those that are not finite are left out.
pub(crate) type Suffix = (String, Owner, Vec<f64>);

/// What a solve has found.
pub(crate) struct Answer<'a> {
    /// The lines that the modelling system shows its user.
    pub(crate) message: [&'a str; 2],
    pub(crate) result_code: u32,
    pub(crate) x: &'a [f64],
    pub(crate) multipliers: &'a [f64],
    pub(crate) suffixes: Vec<Suffix>,
}

impl Reply {
    /// Writes the file. Like ASL's, a `plain` one ends with the variables unless suffixes are
    /// wanted: CasADi counts its lines from the end.
    pub(crate) fn write(
        &self,
        out: &mut dyn Write,
        answer: &Answer<'_>,
        plain: bool,
    ) -> io::Result<()> {
        for line in answer.message {
            writeln!(out, "{}", one_line(line))?;
        }
        writeln!(out, "\nOptions")?;
        let (options, tolerance) = match &self.echo.options[..] {
            short if short.len() < USUAL_OPTIONS.len() => (&USUAL_OPTIONS[..], None),
            options => (options, self.echo.tolerance),
        };
        // The tolerance counts as two options, but comes after the sizes.
        writeln!(out, "{}", options.len() + tolerance.map_or(0, |_| 2))?;
        for option in options {
            writeln!(out, "{option}")?;
        }
        let vectors = [answer.multipliers, answer.x].map(|all| (all.len(), if_finite(all)));
        for (size, given) in vectors {
            writeln!(out, "{size}\n{}", given.len())?;
        }
        for value in tolerance.iter().chain(vectors[0].1).chain(vectors[1].1) {
            writeln!(out, "{value:?}")?;
        }
        if self.echo.wants_suffixes || !plain {
            let objective = self.objective.unwrap_or(0);
            writeln!(out, "objno {objective} {}", answer.result_code)?;
        }
        for (name, owner, values) in answer.suffixes.iter().filter(|_| self.echo.wants_suffixes) {
            let entries = values
                .iter()
                .enumerate()
                .filter(|entry| entry.1.is_finite());
            let (kind, count) = (*owner as i64 | REAL_BIT, entries.clone().count());
            writeln!(out, "suffix {kind} {count} {} 0 0\n{name}", name.len() + 1)?;
            for (index, value) in entries {
                writeln!(out, "{index} {value:?}")?;
            }
        }
        Ok(())
    }
}

/// A blank line would end the message.
fn one_line(message: &str) -> String {
    let line = message.replace(char::is_control, " ");
    let fits = |&(start, _): &(usize, char)| start < LONGEST_MESSAGE;
    line.char_indices()
        .take_while(fits)
        .map(|(_, character)| character)
        .collect()
}

/// A vector may be left out, but readers refuse a number that is not finite.
fn if_finite(values: &[f64]) -> &[f64] {
    if values.iter().all(|value| value.is_finite()) {
        values
    } else {
        &[]
    }
}
