//! The result as one self-contained page, without scripts.

use std::collections::BTreeMap;
use std::io::{self, Write};

use super::contour;
use super::plot::{Axis, LOW, Plot, Point, Scale};
use crate::cli::number::counted;
use crate::cli::outcome::{Item, Kind, Outcome};
use crate::formats::Family;
use crate::sqp::Status;

/// The most rows in one table.
const ROWS: usize = 50;

/// The most lines in the plot of one family, and the number of colours in the style sheet.
const LINES: usize = 40;
const COLOURS: usize = 6;

/// Errors below this are rounding, and are drawn at this height.
const LEAST_ERROR: f64 = 1e-16;

pub(super) fn write(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let (title, status) = (escape(&outcome.title), outcome.solution.status);
    let tone = if status == Status::Optimal {
        "good"
    } else {
        "bad"
    };
    writeln!(
        page,
        r#"<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>{title}: {status}</title>
<style>{}</style></head><body>
<h1>{title} <span class="status {tone}">{status}</span></h1>
<p>{}</p>"#,
        include_str!("report.css"),
        escape(&outcome.solution.message),
    )?;
    for warning in outcome.problem.warnings() {
        writeln!(page, "<pre>{}</pre>", escape(warning))?;
    }
    writeln!(page, "<dl>")?;
    for (label, fact) in outcome.facts() {
        writeln!(page, "<div><dt>{label}</dt><dd>{fact}</dd></div>")?;
    }
    writeln!(page, "</dl>\n<div class=\"plots\">")?;
    write_map(page, outcome)?;
    write_convergence(page, outcome)?;
    for family in outcome.families(Kind::Variable) {
        write_family(page, family, &outcome.solution.x[family.positions()])?;
    }
    writeln!(page, "</div>")?;
    write_tables(page, outcome)?;
    let (version, time) = (env!("CARGO_PKG_VERSION"), outcome.seconds);
    writeln!(
        page,
        "<footer>etrsqp {version}: {time}</footer></body></html>"
    )
}

fn write_map(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let name = |index| {
        escape(
            outcome
                .outline()
                .variable_names
                .get(index)
                .unwrap_or_default(),
        )
    };
    let Some(svg) = contour::map(outcome, &name(0)) else {
        return Ok(());
    };
    let mut legend = vec![("contour", "objective"), ("path", "iterates")];
    let constraints = &outcome.outline().constraints;
    if constraints.iter().any(|bounds| bounds.0 == bounds.1) {
        legend.extend([
            ("equality", "equalities hold"),
            ("feasible", "inequalities hold"),
        ]);
    } else {
        legend.push(("feasible", "feasible"));
    }
    let caption = format!("<b>{} against {}</b>{}", name(1), name(0), keys(legend));
    writeln!(
        page,
        r#"<figure class="map"><figcaption>{caption}</figcaption>{svg}</figure>"#
    )
}

fn write_convergence(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let history = &outcome.history;
    if history.objective.is_empty() {
        return Ok(());
    }
    let objective = [(String::new(), history.objective.clone())];
    write_lines(page, "Objective", "iteration", Scale::Real, &objective)?;
    let logarithm =
        |&(number, value): &Point| (number, value.clamp(LEAST_ERROR, f64::INFINITY).log10());
    let mut errors = vec![
        ("KKT error", &history.kkt_error),
        ("radius", &history.radius),
    ];
    if history.violation.iter().any(|point| point.1 > 0.0) {
        errors.push(("violation", &history.violation));
    }
    let line = |(label, points): (&str, &Vec<Point>)| {
        (label.into(), points.iter().map(logarithm).collect())
    };
    let errors: Vec<_> = errors.into_iter().map(line).collect();
    write_lines(
        page,
        "Convergence",
        "iteration",
        Scale::Logarithmic,
        &errors,
    )
}

/// Plots a family along the index that takes the most values, with a line for each choice of
/// the others.
fn write_family(page: &mut dyn Write, family: &Family, values: &[f64]) -> io::Result<()> {
    let distinct = |dimension: &usize| {
        let mut taken: Vec<_> = family
            .indices()
            .map(|indices| indices[*dimension])
            .collect();
        taken.sort_unstable();
        taken.dedup();
        taken.len()
    };
    let along = (0..family.dimensions()).rev().max_by_key(distinct);
    let Some(along) = along.filter(|_| !values.is_empty()) else {
        return Ok(());
    };
    let mut lines: BTreeMap<Vec<Option<i64>>, Vec<Point>> = BTreeMap::new();
    for (indices, &value) in family.indices().zip(values) {
        let mut others: Vec<_> = indices.iter().copied().map(Some).collect();
        others[along] = None;
        lines
            .entry(others)
            .or_default()
            .push((indices[along] as f64, value));
    }
    let mut title = escape(family.name());
    if lines.len() > LINES {
        title += &format!(" ({LINES} of {} lines)", lines.len());
    }
    let count = lines.len();
    let chosen = lines
        .into_iter()
        .enumerate()
        .filter(|(index, _)| index * LINES % count < LINES);
    let label = |others: Vec<Option<i64>>| {
        let index = |index: &Option<i64>| index.map_or("·".into(), |index| index.to_string());
        format!(
            "[{}]",
            others.iter().map(index).collect::<Vec<_>>().join(",")
        )
    };
    let lines: Vec<_> = chosen
        .map(|(_, (others, points))| (label(others), points))
        .collect();
    let x_label = match family.dimensions() {
        1 => "index".into(),
        _ => format!("index {}", along + 1),
    };
    write_lines(page, &title, &x_label, Scale::Real, &lines)
}

/// Writes a figure of labelled lines. All its text must be escaped already.
fn write_lines(
    page: &mut dyn Write,
    title: &str,
    x_label: &str,
    scale: Scale,
    lines: &[(String, Vec<Point>)],
) -> io::Result<()> {
    let points = || lines.iter().flat_map(|line| &line.1);
    let across = Axis::over(points().map(|point| point.0), 0.02, Scale::Whole);
    let up = Axis::over(points().map(|point| point.1), 0.06, scale);
    let mut plot = Plot::new(across, up, LOW);
    let classes: Vec<_> = (0..lines.len())
        .map(|index| format!("c{}", index % COLOURS))
        .collect();
    for (class, (_, points)) in classes.iter().zip(lines) {
        plot.line(class, points);
    }
    let legend = classes
        .iter()
        .zip(lines)
        .map(|(class, line)| (&**class, &*line.0));
    let legend = keys(legend.filter(|_| (2..=COLOURS).contains(&lines.len())));
    let svg = plot.finish(x_label);
    writeln!(
        page,
        "<figure><figcaption><b>{title}</b>{legend}</figcaption>{svg}</figure>"
    )
}

fn keys<'a>(entries: impl IntoIterator<Item = (&'a str, &'a str)>) -> String {
    let key = |(class, label)| format!(r#" <span><i class="{class}"></i>{label}</span>"#);
    entries.into_iter().map(key).collect()
}

fn write_tables(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let is_active = |item: &Item<'_>| item.active.is_some();
    for (kind, title) in [
        (Kind::Constraint, "Active constraints"),
        (Kind::Variable, "Active bounds"),
    ] {
        let mut items: Vec<_> = outcome.items(kind).filter(is_active).collect();
        items.sort_by(|a, b| b.multiplier.abs().total_cmp(&a.multiplier.abs()));
        items.sort_by_key(|item| !item.is_violated);
        write_items(page, &format!("{title}, by price"), kind, items.into_iter())?;
    }
    let inactive = outcome
        .items(Kind::Constraint)
        .filter(|item| !is_active(item));
    write_items(page, "Inactive constraints", Kind::Constraint, inactive)?;

    // Plain variables come first, because no plot shows them.
    let mut order: Vec<_> = outcome
        .positions(Kind::Variable)
        .map(|index| (false, index))
        .collect();
    for family in outcome.families(Kind::Variable) {
        family.positions().for_each(|index| order[index].0 = true);
    }
    order.sort_unstable();
    let variables = order
        .iter()
        .map(|&(_, index)| outcome.item(Kind::Variable, index));
    write_items(page, "Variables", Kind::Variable, variables)?;

    if let Some(search) = &outcome.search {
        writeln!(page, "<h2>Local optima</h2><p>{}.</p>", search.summary())?;
        write_table(page, search.rows().take(1 + ROWS))?;
    }
    Ok(())
}

fn write_items<'a>(
    page: &mut dyn Write,
    title: &str,
    kind: Kind,
    mut items: impl Iterator<Item = Item<'a>>,
) -> io::Result<()> {
    let mut rows = vec![Item::headings(kind)];
    rows.extend(items.by_ref().take(ROWS).map(|item| item.cells()));
    if rows.len() == 1 {
        return Ok(());
    }
    Item::clear_idle_headings(&mut rows);
    writeln!(page, "<h2>{title}</h2>")?;
    write_table(page, rows.into_iter())?;
    match items.count() {
        0 => Ok(()),
        left => writeln!(
            page,
            "<p>{} not shown: <code>--output</code> writes them all.</p>",
            counted(left, kind.noun())
        ),
    }
}

/// Writes a table whose first row is its heading.
fn write_table<const N: usize>(
    page: &mut dyn Write,
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    writeln!(page, "<table>")?;
    for (index, row) in rows.enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        let cells = row.map(|cell| format!("<{tag}>{}</{tag}>", escape(&cell)));
        writeln!(page, "<tr>{}</tr>", cells.concat())?;
    }
    writeln!(page, "</table>")
}

/// A user's text, safe between tags and within a quoted attribute.
fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}
