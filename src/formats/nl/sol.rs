//! The `.sol` file, in its text form, which answers text and binary `.nl` files alike.

use std::io::{self, Write};

use super::header::Echo;
use crate::sqp::{Activity, Solution};

/// AMPL reads the message into a buffer of 512 bytes, a line at a time.
const LONGEST_MESSAGE: usize = 500;
/// Readers want at least three options. These are the ones that writers give by default.
const USUAL_OPTIONS: [i64; 3] = [1, 1, 0];
/// The kind of a suffix that gives variables real values.
const REAL_VARIABLE_SUFFIX: u8 = 4;

/// What a result must tell the writer of a `.nl` file, apart from the solution.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Reply {
    pub(super) echo: Echo,
    pub(super) objective: Option<usize>,
    pub(super) maximize: bool,
}

impl Reply {
    /// Writes the file. The modelling system shows its user the lines of `message`.
    pub(crate) fn write(
        &self,
        out: &mut dyn Write,
        message: &[&str],
        result_code: u32,
        solution: &Solution,
    ) -> io::Result<()> {
        for line in message {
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
        let vectors = [&solution.multipliers, &solution.x].map(|all| (all.len(), if_finite(all)));
        for (size, given) in vectors {
            writeln!(out, "{size}\n{}", given.len())?;
        }
        for value in tolerance.iter().chain(vectors[0].1).chain(vectors[1].1) {
            writeln!(out, "{value:?}")?;
        }
        let objective = self.objective.unwrap_or(0);
        writeln!(out, "objno {objective} {result_code}")?;
        if self.echo.wants_suffixes {
            write_bound_prices(out, solution, self.maximize)?;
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

/// The protocol has no place for the prices of bounds. Models look for them under Ipopt's names,
/// and Pyomo's APPSI in Ipopt's order.
fn write_bound_prices(out: &mut dyn Write, solution: &Solution, maximize: bool) -> io::Result<()> {
    let prices = if_finite(&solution.bound_multipliers);
    for (name, is_upper) in [("ipopt_zU_out", true), ("ipopt_zL_out", false)] {
        let side = |(&price, activity): (&f64, &Activity)| match activity {
            Activity::Equality if ((price < 0.0) != maximize) == is_upper => price,
            Activity::Lower if !is_upper => price,
            Activity::Upper if is_upper => price,
            _ => 0.0,
        };
        let (kind, count, length) = (REAL_VARIABLE_SUFFIX, prices.len(), name.len() + 1);
        if count > 0 {
            writeln!(out, "suffix {kind} {count} {length} 0 0\n{name}")?;
        }
        for (index, price) in prices
            .iter()
            .zip(&solution.bound_activity)
            .map(side)
            .enumerate()
        {
            writeln!(out, "{index} {price:?}")?;
        }
    }
    Ok(())
}
