//! A family as a picture: bars over a set, a grid over two, and lines along a range.

use std::fmt::Write as _;
use std::io::{self, Write};

use rustc_hash::{FxHashMap, FxHashSet};

use super::figures::write_lines;
use super::markup::{escape, write_figure, write_table};
use super::plot::{Point, Scale};
use crate::formats::{Family, Label};
use crate::report::number::{extent, rounded};

/// The most lines in a plot, bars in a chart, and rows in a grid.
const MOST: usize = 40;

/// The most columns of a grid.
const COLUMNS: usize = 8;

/// The significant digits beside a bar.
const DIGITS: usize = 5;

/// Writes the figure of `family`. Returns whether it gives every value as a number.
pub(super) fn write(page: &mut dyn Write, family: &Family, values: &[f64]) -> io::Result<bool> {
    let members: Vec<_> = family.labels().zip(values.iter().copied()).collect();
    let labels = |place: usize| members.iter().map(move |member| &member.0[place]);
    // Numbered nodes are no more a scale than named ones.
    let is_scale = |&place: &usize| {
        let has_gaps = || family.extents().is_none() && family.is_over_set(place);
        labels(place).all(|label| matches!(label, Label::Number(_))) && !has_gaps()
    };
    let distinct = |&place: &usize| labels(place).collect::<FxHashSet<_>>().len();
    let along = (0..family.dimensions())
        .rev()
        .filter(is_scale)
        .max_by_key(distinct);
    let is_few =
        members.len() <= MOST && (0..family.dimensions()).all(|place| family.is_over_set(place));
    match (along.filter(|_| !is_few), family.extents().as_deref()) {
        _ if members.is_empty() => Ok(true),
        (Some(along), _) => write_along(page, family, along, &members).map(|()| false),
        (None, Some(&[rows, columns])) if rows <= MOST && columns <= COLUMNS => {
            write_grid(page, family, columns, &members).map(|()| true)
        }
        _ => write_bars(page, family, members),
    }
}

type Member = (Vec<Label>, f64);

fn joined(labels: &[Label]) -> String {
    labels
        .iter()
        .map(Label::to_string)
        .collect::<Vec<_>>()
        .join(", ")
}

/// Bars from a common zero. Of too many, the longest are drawn.
fn write_bars(page: &mut dyn Write, family: &Family, mut members: Vec<Member>) -> io::Result<bool> {
    let (mut title, count) = (family.name().to_owned(), members.len());
    if count > MOST {
        members.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
        members.truncate(MOST);
        title += &format!(" (the {MOST} largest of {count})");
    }
    // Halves cannot overflow in a difference.
    let half = |value: f64| if value.is_finite() { value / 2.0 } else { 0.0 };
    let (least, greatest) =
        extent(members.iter().map(|member| half(member.1)).chain([0.0])).unwrap_or_default();
    let percent = |length: f64| {
        if length > 0.0 {
            length / (greatest - least) * 100.0
        } else {
            0.0
        }
    };
    let mut table = String::from("<table>");
    for (labels, value) in &members {
        let (left, width) = (
            percent(half(*value).min(0.0) - least),
            percent(half(*value).abs()),
        );
        let (label, colour) = (
            escape(&joined(labels)),
            if *value < 0.0 { "c2" } else { "c0" },
        );
        let bar = format!(
            r#"<i class="bar {colour}" style="margin-left:{left:.1}%;width:{width:.1}%"></i>"#
        );
        let _ = write!(
            table,
            "<tr><td>{label}</td><td>{}</td><td>{bar}</td></tr>",
            rounded(*value, DIGITS)
        );
    }
    write_figure(page, "bars", &title, [], &(table + "</table>"))?;
    Ok(count <= MOST)
}

fn write_grid(
    page: &mut dyn Write,
    family: &Family,
    columns: usize,
    members: &[Member],
) -> io::Result<()> {
    let heading = members[..columns]
        .iter()
        .map(|member| member.0[1].to_string());
    let heading: Vec<_> = [family.index_names()[0].clone()]
        .into_iter()
        .chain(heading)
        .collect();
    let rows = members.chunks(columns).map(|row| {
        let values = row.iter().map(|member| rounded(member.1, DIGITS));
        [row[0].0[0].to_string()]
            .into_iter()
            .chain(values)
            .collect()
    });
    let mut table = Vec::new();
    write_table(&mut table, [heading].into_iter().chain(rows))?;
    write_figure(
        page,
        "cells",
        family.name(),
        [],
        &String::from_utf8_lossy(&table),
    )
}

/// Plots a family `along` one index, with a line for each choice of the others.
fn write_along(
    page: &mut dyn Write,
    family: &Family,
    along: usize,
    members: &[Member],
) -> io::Result<()> {
    let (mut lines, mut places): (Vec<(String, Vec<Point>)>, _) =
        (Vec::new(), FxHashMap::default());
    for (labels, value) in members {
        let Label::Number(index) = labels[along] else {
            continue;
        };
        let place = *places
            .entry((&labels[..along], &labels[along + 1..]))
            .or_insert_with(|| {
                let mut parts: Vec<_> = labels.iter().map(Label::to_string).collect();
                parts[along] = "·".into();
                lines.push((format!("[{}]", parts.join(",")), Vec::new()));
                lines.len() - 1
            });
        lines[place].1.push((index as f64, *value));
    }
    let (mut title, count) = (family.name().to_owned(), lines.len());
    if count > MOST {
        title += &format!(" ({MOST} of {count} lines)");
    }
    let chosen = lines
        .into_iter()
        .enumerate()
        .filter(|(index, _)| index * MOST % count < MOST);
    let mut lines: Vec<_> = chosen.map(|(_, line)| line).collect();
    lines
        .iter_mut()
        .for_each(|line| line.1.sort_by(|a, b| a.0.total_cmp(&b.0)));
    write_lines(
        page,
        &title,
        &family.index_names()[along],
        Scale::Real,
        &lines,
    )
}
