//! The result as one table for a spreadsheet.

use std::io::{self, Write};

use super::outcome::{Kind, Outcome};

const HEADER: [&str; 7] = [
    "kind",
    "name",
    "value",
    "lower",
    "upper",
    "active",
    "multiplier",
];

pub(super) fn write(stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    // Without a byte-order mark Excel reads UTF-8 as a legacy code page.
    let mut items = Kind::BOTH.into_iter().flat_map(|kind| outcome.items(kind));
    let reported = outcome.reported();
    if items.any(|item| !item.name.is_ascii()) || reported.iter().any(|(name, _)| !name.is_ascii())
    {
        write!(stream, "\u{feff}")?;
    }
    let mut table = csv::Writer::from_writer(stream);
    table.write_record(HEADER)?;
    // The status goes with the objective, so that the column of values holds only numbers.
    let (status, objective) = (outcome.solution.status, number(outcome.solution.objective));
    table.write_record(["objective", status.as_str(), &objective, "", "", "", ""])?;
    for kind in Kind::BOTH {
        for item in outcome.items(kind) {
            table.write_record([
                kind.noun(),
                &text(item.name),
                &number(item.value),
                &number(item.lower),
                &number(item.upper),
                item.active.unwrap_or_default(),
                &number(item.multiplier),
            ])?;
        }
    }
    for (name, value) in reported {
        table.write_record(["report", &text(&name), &number(value), "", "", "", ""])?;
    }
    table.flush()
}

/// Every digit of a finite number, and nothing for any other.
pub(super) fn number(value: f64) -> String {
    if value.is_finite() {
        format!("{:?}", value + 0.0)
    } else {
        String::new()
    }
}

/// A name, behind an apostrophe if a spreadsheet would take it for a formula, a number, a date or
/// a truth value.
pub(crate) fn text(name: &str) -> String {
    const MONTHS: [&str; 12] = [
        "january",
        "february",
        "march",
        "april",
        "may",
        "june",
        "july",
        "august",
        "september",
        "october",
        "november",
        "december",
    ];
    // A spreadsheet that splits at another separator must not find a formula behind it either.
    let mut pieces = name.split_inclusive([';', '\t', '\r', '\n']);
    let mut safe = String::from(pieces.next().unwrap_or_default());
    for piece in pieces {
        if piece
            .trim_start_matches([' ', '"'])
            .starts_with(['=', '+', '-', '@'])
        {
            safe.push('\'');
        }
        safe.push_str(piece);
    }

    let lower = name.to_lowercase();
    let word = lower.trim_end_matches(|c: char| c.is_ascii_digit() || " -/.,".contains(c));
    let is_month = word.len() >= 3 && MONTHS.iter().any(|month| month.starts_with(word));
    let is_date = is_month && word.len() < lower.len();
    let is_word = name.starts_with(|c: char| c.is_alphabetic() || c == '_');
    if !is_word || is_date || lower == "true" || lower == "false" {
        safe.insert(0, '\'');
    }
    safe
}

#[cfg(test)]
mod tests {
    use super::text;

    #[test]
    fn a_name_stays_text() {
        for name in [
            "=1+1", "+a", "-a", "@a", "\t=a", " =a", "007", "1-2", "MARCH1", "dec 3", "True",
        ] {
            assert!(text(name).starts_with('\''), "{name}");
        }
        assert_eq!(text("a;=1+1"), "a;'=1+1");
        for name in ["x1", "p[1,2]", "_slack", "größe", "may", "margin2"] {
            assert_eq!(text(name), name);
        }
    }
}
