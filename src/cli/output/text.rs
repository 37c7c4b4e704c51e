//! The result for a person at a terminal.

use std::io::{self, Write};
use std::ops::Range;

use crate::cli::console::{columns, facts, printable};
use crate::cli::number::{counted, extent, rounded};
use crate::cli::outcome::{Item, Kind, Outcome};

/// The most rows in one table. A longer list has its families folded, and is then cut.
const ROWS: usize = 30;

/// The most members of a family that is listed in full even in a long list.
const SMALL_FAMILY: usize = 6;

pub(super) fn write(stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let (title, message) = (
        printable(&outcome.title),
        printable(&outcome.solution.message),
    );
    writeln!(stream, "{title}: {}\n{message}\n", outcome.solution.status)?;
    facts(stream, outcome.facts())?;
    facts(stream, [("time", outcome.seconds.to_string())])?;
    let mut is_whole = true;
    for kind in Kind::BOTH {
        is_whole &= write_list(stream, outcome, kind)?;
    }
    if let Some(search) = &outcome.search {
        writeln!(stream, "\n{}", search.summary())?;
        if !search.minima.is_empty() {
            columns(stream, &search.rows().take(1 + ROWS).collect::<Vec<_>>())?;
        }
        is_whole &= search.minima.len() <= ROWS;
    }
    if !is_whole {
        writeln!(
            stream,
            "\nThis is a summary: --json or --output FILE gives every value."
        )?;
    }
    Ok(())
}

/// Writes the variables or the constraints, and returns whether each has a row of its own.
fn write_list(stream: &mut dyn Write, outcome: &Outcome<'_>, kind: Kind) -> io::Result<bool> {
    let count = outcome.positions(kind).len();
    if count == 0 {
        return Ok(true);
    }
    let families = outcome.families(kind).iter();
    let mut folded = families
        .filter(|family| count > ROWS && family.positions().len() > SMALL_FAMILY)
        .peekable();
    let mut rows = vec![Item::headings(kind)];
    let mut next = 0;
    while next < count && rows.len() <= ROWS {
        if let Some(family) = folded.next_if(|family| family.positions().start == next) {
            rows.push(summary(outcome, kind, family.name(), family.positions()));
            next = family.positions().end;
        } else {
            rows.push(outcome.item(kind, next).cells());
            next += 1;
        }
    }
    Item::clear_idle_headings(&mut rows);
    writeln!(stream)?;
    columns(stream, &rows)?;
    if next < count {
        writeln!(stream, "  and {} more", counted(count - next, kind.noun()))?;
    }
    Ok(rows.len() - 1 == count)
}

/// One row for a whole family.
fn summary(outcome: &Outcome<'_>, kind: Kind, name: &str, members: Range<usize>) -> [String; 5] {
    let items = members.clone().map(|index| outcome.item(kind, index));
    let active = items.clone().filter(|item| item.active.is_some());
    let violated = items.clone().filter(|item| item.is_violated).count();
    let range = |extent: Option<(f64, f64)>| {
        let ends = extent.map(|(least, greatest)| [least, greatest].map(|end| rounded(end, 5)));
        ends.map(|[least, greatest]| {
            if least == greatest {
                least
            } else {
                format!("{least} to {greatest}")
            }
        })
    };
    let first = outcome.item(kind, members.start);
    let shares_bounds = |item: Item<'_>| (item.lower, item.upper) == (first.lower, first.upper);
    let [_, _, bounds, ..] = first.cells();
    [
        format!("{name}[...] ({})", members.len()),
        range(extent(items.clone().map(|item| item.value))).unwrap_or("undefined".into()),
        if items.clone().all(shares_bounds) {
            bounds
        } else {
            "various".into()
        },
        match (violated, active.clone().count()) {
            (0, 0) => String::new(),
            (0, count) => format!("{count} of {}", members.len()),
            _ => format!("{violated} violated"),
        },
        range(extent(active.map(|item| item.multiplier))).unwrap_or_default(),
    ]
}
