//! The result as one self-contained page, without scripts. The answer comes first, and how the
//! solver got there last.

mod contour;
mod families;
mod figures;
mod markup;
mod plot;

use std::io::{self, Write};

use super::sensitivity;
use super::uncertainty::Summary;
use crate::formats::Family;
use crate::report::number::rounded;
use crate::report::outcome::{DIGITS, Item, Kind, Outcome, violation};
use crate::sqp::Status;
use markup::{escape, write_facts, write_left, write_table};

/// The most rows in one table.
const ROWS: usize = 50;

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
    for warning in &outcome.warnings() {
        writeln!(page, "<pre>{}</pre>", escape(warning))?;
    }
    write_answer(page, outcome)?;
    write_constraints(page, outcome)?;
    if let Some(search) = &outcome.search {
        writeln!(page, "<h2>Local optima</h2><p>{}.</p>", search.summary())?;
        write_table(page, search.rows().take(1 + ROWS))?;
    }
    writeln!(page, "<h2>Diagnostics</h2>")?;
    write_facts(
        page,
        "facts",
        outcome
            .facts()
            .into_iter()
            .filter(|fact| fact.0 != "objective"),
    )?;
    for parameters in outcome.sensitivity.chunks(sensitivity::COLUMNS).take(ROWS) {
        let (rows, left) = sensitivity::rows(outcome, parameters, ROWS);
        writeln!(page, "<h2>Sensitivity</h2>")?;
        write_table(page, rows.iter().map(|row| &row[..=parameters.len()]))?;
        let more = (left > 0).then(|| format!("and {left} more"));
        for note in more.into_iter().chain(sensitivity::notes(parameters)) {
            writeln!(page, "<p>{}.</p>", escape(&note))?;
        }
    }

    writeln!(page, r#"<div class="plots">"#)?;
    figures::write_map(page, outcome)?;
    figures::write_convergence(page, outcome)?;
    writeln!(page, "</div>")?;
    let (version, time) = (env!("CARGO_PKG_VERSION"), outcome.times());
    writeln!(
        page,
        "<footer>etrsqp {version}: {time}</footer></body></html>"
    )
}

fn write_answer(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let (problem, x, reported) = (outcome.problem, &outcome.solution.x, outcome.reported());
    let singles = outside(reported.len(), problem.report_families());
    let figure = |&index: &usize| (&*reported[index].0, rounded(reported[index].1, DIGITS));
    let objective = ("objective", rounded(outcome.solution.objective, DIGITS + 2));
    write_facts(
        page,
        "answer",
        [objective]
            .into_iter()
            .chain(singles.iter().take(ROWS).map(figure)),
    )?;
    write_left(page, singles.len().saturating_sub(ROWS), "reported value")?;

    // A point that breaks constraints is no answer, which must be seen before its values are.
    write_violated(page, outcome)?;
    let variable = |index| outcome.item(Kind::Variable, index);
    let plain = outside(x.len(), problem.variable_families());
    let summary = Summary::new(outcome, ROWS);
    // The table of a fit has the values too.
    if summary.as_ref().is_none_or(|fit| fit.rows.len() <= x.len()) {
        write_items(
            page,
            "Variables",
            Kind::Variable,
            plain.into_iter().map(variable),
        )?;
    }
    if let Some(fit) = summary {
        writeln!(page, "<h2>Estimates</h2><p>{}.</p>", fit.heading)?;
        write_table(page, fit.rows)?;
        for note in fit.notes {
            writeln!(page, "<p>{}.</p>", escape(&note))?;
        }
    }

    writeln!(page, r#"<div class="plots">"#)?;
    for fit in problem.fits() {
        figures::write_fit(page, fit, x)?;
    }
    let mut plotted = Vec::new();
    for family in problem.variable_families() {
        if !families::write(page, family, &x[family.positions()])? {
            plotted.push(family);
        }
    }
    for family in problem.report_families() {
        let values: Vec<_> = reported[family.positions()]
            .iter()
            .map(|entry| entry.1)
            .collect();
        families::write(page, family, &values)?;
    }
    writeln!(page, "</div>")?;
    if !plotted.is_empty() {
        writeln!(
            page,
            "<details><summary>The plotted variables as numbers</summary>"
        )?;
        for family in plotted {
            write_items(
                page,
                family.name(),
                Kind::Variable,
                family.positions().map(variable),
            )?;
        }
        writeln!(page, "</details>")?;
    }
    Ok(())
}

/// The positions below `count` that are in none of `families`.
fn outside(count: usize, families: &[Family]) -> Vec<usize> {
    let mut is_member = vec![false; count];
    for family in families {
        is_member[family.positions()].fill(true);
    }
    (0..count).filter(|&index| !is_member[index]).collect()
}

fn write_violated(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let mut items: Vec<_> = outcome
        .items(Kind::Constraint)
        .filter(|item| item.is_violated)
        .collect();
    if items.is_empty() {
        return Ok(());
    }
    let size = |item: &Item<'_>| violation(item.value, (item.lower, item.upper));
    items.sort_by(|a, b| size(b).total_cmp(&size(a)));
    let rows = items.iter().take(ROWS).map(|item| {
        let [name, value, bounds, ..] = item.cells();
        let excess = item.value - item.value.max(item.lower).min(item.upper);
        [name, value, bounds, rounded(excess, 4)]
    });
    let heading = ["constraint", "value", "bounds", "off by"].map(String::from);
    writeln!(page, "<h2>Violated constraints</h2>")?;
    write_table(page, [heading].into_iter().chain(rows))?;
    write_left(page, items.len().saturating_sub(ROWS), "constraint")
}

fn write_constraints(page: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
    let holding = |kind| outcome.items(kind).filter(|item| !item.is_violated);
    for (kind, title) in [
        (Kind::Constraint, "Active constraints, by price"),
        (Kind::Variable, "Active bounds, by price"),
    ] {
        let mut items: Vec<_> = holding(kind).filter(|item| item.active.is_some()).collect();
        items.sort_by(|a, b| b.multiplier.abs().total_cmp(&a.multiplier.abs()));
        write_items(page, title, kind, items.into_iter())?;
    }
    let inactive = holding(Kind::Constraint).filter(|item| item.active.is_none());
    write_items(page, "Inactive constraints", Kind::Constraint, inactive)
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
    writeln!(page, "<h2>{}</h2>", escape(title))?;
    write_table(page, rows)?;
    write_left(page, items.count(), kind.noun())
}
