//! Families side by side, with a column for each index.

use std::io::{self, Write};
use std::path::Path;

use rustc_hash::FxHashMap;

use super::Failure;
use super::console::printable;
use super::csv::{number, text};
use super::outcome::{Kind, Outcome};
use super::save::has_extension;
use crate::formats::{Family, FileProblem, Label, suggestion};

const MULTIPLIER: &str = ".multiplier";

pub(crate) struct Table<'a> {
    /// `None` for standard output.
    pub(crate) path: Option<&'a Path>,
    headings: Vec<String>,
    /// The labels of each row, and for each family the position of its member, if it has that one.
    rows: Vec<(Vec<Label>, Vec<Option<usize>>)>,
    sources: Vec<Source>,
}

/// Where the values of a column come from.
#[derive(Clone, Copy)]
enum Source {
    Values(Kind),
    Multipliers(Kind),
    Report,
}

impl<'a> Table<'a> {
    /// Lays out the table that `NAME,NAME=FILE` asks for, with a row for each member of any family.
    pub(crate) fn new(request: &'a str, problem: &FileProblem) -> Result<Self, Failure> {
        let (names, path) = match request.split_once('=') {
            Some((names, path)) => (names, Some(Path::new(path.trim()))),
            None => (request, None),
        };
        if let Some(path) = path.filter(|path| !has_extension(path, "csv")) {
            return Err(Failure::new(format!(
                "--table needs a name that ends in .csv, not {}",
                path.display()
            )));
        }
        let names: Vec<_> = names.split(',').map(str::trim).collect();
        let columns = names
            .iter()
            .map(|name| find(name, problem))
            .collect::<Result<Vec<_>, _>>()?;
        let first = columns[0].0;
        let (mut rows, mut places) = (Vec::<(Vec<Label>, _)>::new(), FxHashMap::default());
        for (column, &(family, _)) in columns.iter().enumerate() {
            let known = rows.len();
            for (labels, position) in family.labels().zip(family.positions()) {
                let place = *places.entry(labels).or_insert_with_key(|labels| {
                    rows.push((labels.clone(), vec![None; columns.len()]));
                    rows.len() - 1
                });
                rows[place].1[column] = Some(position);
            }
            let members = family.positions().len();
            if family.dimensions() != first.dimensions()
                || (known > 0 && members > 0 && rows.len() == known + members)
            {
                let (name, other) = (printable(family.name()), printable(first.name()));
                return Err(Failure::new(format!(
                    "`{other}` and `{name}` are not over the same index; give each a --table of its own"
                )));
            }
        }
        // Ranges that overlap in part, such as 1..n and 0..n-1, are merged in order.
        let is_counted =
            |row: &(Vec<Label>, _)| row.0.iter().all(|label| matches!(label, Label::Number(_)));
        if rows.len() > first.positions().len() && rows.iter().all(is_counted) {
            rows.sort();
        }
        let index = |name: &String| {
            if names.contains(&&**name) {
                format!("{name}_index")
            } else {
                name.clone()
            }
        };
        let headings = first
            .index_names()
            .iter()
            .map(index)
            .chain(names.iter().map(|&name| name.into()));
        Ok(Self {
            path,
            headings: headings.collect(),
            rows,
            sources: columns.iter().map(|column| column.1).collect(),
        })
    }

    pub(crate) fn write(&self, stream: &mut dyn Write, outcome: &Outcome<'_>) -> io::Result<()> {
        // Without a byte-order mark Excel reads UTF-8 as a legacy code page.
        let is_wide = |label: &Label| matches!(label, Label::Text(text) if !text.is_ascii());
        let has_wide = self.headings.iter().any(|name| !name.is_ascii())
            || self.rows.iter().flat_map(|row| &row.0).any(is_wide);
        if has_wide && self.path.is_some() {
            write!(stream, "\u{feff}")?;
        }
        let shown = |name: &str| {
            if self.path.is_some() {
                text(name)
            } else {
                text(&printable(name))
            }
        };
        let reported = outcome.reported();
        let mut table = csv::Writer::from_writer(stream);
        table
            .write_record(self.headings.iter().map(|name| shown(name)))
            .map_err(unwrapped)?;
        for (labels, positions) in &self.rows {
            let labels = labels.iter().map(|label| match label {
                Label::Number(number) => number.to_string(),
                Label::Text(label) => shown(label),
            });
            let values = self
                .sources
                .iter()
                .zip(positions)
                .map(|(&source, &position)| {
                    let value = position.map(|position| match source {
                        Source::Values(kind) => outcome.item(kind, position).value,
                        Source::Multipliers(kind) => outcome.item(kind, position).multiplier,
                        Source::Report => reported[position].1,
                    });
                    value.map(number).unwrap_or_default()
                });
            table
                .write_record(labels.chain(values))
                .map_err(unwrapped)?;
        }
        table.flush()
    }
}

/// The writer's error as it was, so that a closed pipe is still known for one.
fn unwrapped(error: csv::Error) -> io::Error {
    match error.kind() {
        csv::ErrorKind::Io(cause) => io::Error::new(cause.kind(), error),
        _ => error.into(),
    }
}

/// The family called `name`: of variables, or else of reported values, or else of constraints.
fn find<'p>(name: &str, problem: &'p FileProblem) -> Result<(&'p Family, Source), Failure> {
    let (variables, constraints) = (problem.variable_families(), problem.constraint_families());
    let values = [
        (variables, Source::Values(Kind::Variable)),
        (problem.report_families(), Source::Report),
        (constraints, Source::Values(Kind::Constraint)),
    ];
    let multipliers = [
        (constraints, Source::Multipliers(Kind::Constraint)),
        (variables, Source::Multipliers(Kind::Variable)),
    ];
    let search = |name: &str, lists: &[(&'p [Family], Source)]| {
        lists.iter().find_map(|&(families, source)| {
            Some((
                families.iter().find(|family| family.name() == name)?,
                source,
            ))
        })
    };
    let found =
        search(name, &values).or_else(|| search(name.strip_suffix(MULTIPLIER)?, &multipliers));
    found.ok_or_else(|| {
        let known: Vec<_> = values
            .iter()
            .flat_map(|list| list.0)
            .map(Family::name)
            .collect();
        let help = match name.ends_with(".csv") {
            true => "name the families first, as in `--table x,y=FILE.csv`".into(),
            false => {
                suggestion(name.trim_end_matches(MULTIPLIER), &known, "families")
                    + " (a parameter or a `let` becomes one under `report`)"
            }
        };
        Failure::new(format!(
            "--table knows no family `{}`\n  help: {}",
            printable(name),
            printable(&help)
        ))
    })
}
