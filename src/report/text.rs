//! The result for a person at a terminal.

use std::io::{self, Write};

use super::console::{columns, facts, printable};
use super::number::{counted, extent, rounded};
use super::outcome::{DIGITS, Item, Kind, Outcome};
use super::sensitivity;
use super::uncertainty::Summary;
use crate::formats::Family;

/// The most rows in one table. A longer list has its families folded, and is then cut.
pub(super) const ROWS: usize = 30;

/// The most members of a family that is listed in full even in a long list.
const SMALL_FAMILY: usize = 6;

/// Writes the result, with at `most` so many rows in each table.
pub(super) fn write(stream: &mut dyn Write, outcome: &Outcome<'_>, most: usize) -> io::Result<()> {
    let (title, message) = (
        printable(&outcome.title),
        printable(&outcome.solution.message),
    );
    writeln!(stream, "{title}: {}\n{message}\n", outcome.solution.status)?;
    facts(stream, outcome.facts())?;
    facts(stream, [("time", outcome.times())])?;
    let mut is_whole = write_report(stream, outcome, most)?;
    for kind in Kind::BOTH {
        is_whole &= write_list(stream, outcome, kind, most)?;
    }
    if let Some(fit) = Summary::new(outcome, most) {
        writeln!(stream, "\n{}", fit.heading)?;
        columns(stream, &fit.rows)?;
        for note in fit.notes {
            writeln!(stream, "  {}", printable(&note))?;
        }
    }
    is_whole &= write_sensitivity(stream, outcome, most)?;
    if let Some(search) = &outcome.search {
        writeln!(stream, "\n{}", search.summary())?;
        if !search.minima.is_empty() {
            columns(
                stream,
                &search
                    .rows()
                    .take(most.saturating_add(1))
                    .collect::<Vec<_>>(),
            )?;
        }
        is_whole &= search.groups().count() <= most;
    }
    if !is_whole {
        writeln!(
            stream,
            "\nThis is a summary: --all, --json or --output FILE gives every value."
        )?;
    }
    Ok(())
}

/// Writes the reported values, and returns whether each has a row of its own.
fn write_report(stream: &mut dyn Write, outcome: &Outcome<'_>, most: usize) -> io::Result<bool> {
    let reported = outcome.reported();
    let row = |part| match part {
        Part::One(index) => {
            let (name, value): &(String, f64) = &reported[index];
            [name.clone(), rounded(*value, DIGITS)]
        }
        Part::Folded(family) => {
            let values = reported[family.positions()].iter().map(|entry| entry.1);
            [
                folded_name(family),
                range(values).unwrap_or("undefined".into()),
            ]
        }
    };
    let (parts, left) = parts(reported.len(), outcome.problem.report_families(), most);
    let heading = ["report", "value"].map(String::from);
    let rows: Vec<_> = [heading]
        .into_iter()
        .chain(parts.into_iter().map(row))
        .collect();
    write_rows(stream, &rows, left, "reported value")?;
    Ok(rows.len() - 1 == reported.len())
}

/// Writes the derivatives by a few parameters at a time, and returns whether all are shown.
fn write_sensitivity(
    stream: &mut dyn Write,
    outcome: &Outcome<'_>,
    most: usize,
) -> io::Result<bool> {
    let (mut is_whole, tables) = (true, outcome.sensitivity.chunks(sensitivity::COLUMNS));
    let shown = most.div_ceil(ROWS / 2);
    for parameters in tables.clone().take(shown) {
        let (rows, left) = sensitivity::rows(outcome, parameters, most);
        write_rows(stream, &rows, left, "value")?;
        for note in sensitivity::notes(parameters) {
            writeln!(stream, "  {}", printable(&note))?;
        }
        is_whole &= left == 0;
    }
    Ok(is_whole && tables.len() <= shown)
}

/// Writes the variables or the constraints, and returns whether each has a row of its own.
fn write_list(
    stream: &mut dyn Write,
    outcome: &Outcome<'_>,
    kind: Kind,
    most: usize,
) -> io::Result<bool> {
    let count = outcome.positions(kind).len();
    let (parts, left) = parts(count, outcome.families(kind), most);
    let mut rows = vec![Item::headings(kind)];
    rows.extend(parts.into_iter().map(|part| match part {
        Part::One(index) => outcome.item(kind, index).cells(),
        Part::Folded(family) => summary(outcome, kind, family),
    }));
    Item::clear_idle_headings(&mut rows);
    write_rows(stream, &rows, left, kind.noun())?;
    Ok(rows.len() - 1 == count)
}

fn write_rows<const N: usize>(
    stream: &mut dyn Write,
    rows: &[[String; N]],
    left: usize,
    noun: &str,
) -> io::Result<()> {
    if rows.len() > 1 {
        writeln!(stream)?;
        columns(stream, rows)?;
    }
    if left > 0 {
        writeln!(stream, "  and {} more", counted(left, noun))?;
    }
    Ok(())
}

/// What one row shows.
enum Part<'a> {
    One(usize),
    Folded(&'a Family),
}

/// At `most` so many rows for a list of `count` items, and how many of these are left over.
fn parts(count: usize, families: &[Family], most: usize) -> (Vec<Part<'_>>, usize) {
    let is_folded = |family: &&Family| count > most && family.positions().len() > SMALL_FAMILY;
    let mut folded = families.iter().filter(is_folded).peekable();
    let (mut parts, mut next) = (Vec::new(), 0);
    while next < count && parts.len() < most {
        let family = folded.next_if(|family| family.positions().start == next);
        parts.push(family.map_or(Part::One(next), Part::Folded));
        next = family.map_or(next + 1, |family| family.positions().end);
    }
    (parts, count - next)
}

fn folded_name(family: &Family) -> String {
    format!("{}[...] ({})", family.name(), family.positions().len())
}

fn range(values: impl Iterator<Item = f64>) -> Option<String> {
    let (least, greatest) = extent(values)?;
    let [least, greatest] = [least, greatest].map(|end| rounded(end, 5));
    Some(if least == greatest {
        least
    } else {
        format!("{least} to {greatest}")
    })
}

/// One row for a whole family.
fn summary(outcome: &Outcome<'_>, kind: Kind, family: &Family) -> [String; 5] {
    let members = family.positions();
    let items = members.clone().map(|index| outcome.item(kind, index));
    let active = items.clone().filter(|item| item.active.is_some());
    let violated = items.clone().filter(|item| item.is_violated).count();
    let first = outcome.item(kind, members.start);
    let shares_bounds = |item: Item<'_>| (item.lower, item.upper) == (first.lower, first.upper);
    let [_, _, bounds, ..] = first.cells();
    [
        folded_name(family),
        range(items.clone().map(|item| item.value)).unwrap_or("undefined".into()),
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
        range(active.map(|item| item.multiplier)).unwrap_or_default(),
    ]
}
