//! Which columns of a table hold the labels of each index, and which the values.

use std::cmp::Reverse;

use super::Target;
use crate::formats::data::{Request, Sheet};
use crate::formats::error::clipped;
use crate::formats::problem_file::labels::Labels;
use crate::formats::problem_file::shape::Axis;
use crate::formats::wording::{counted, folded, suggestion};
use crate::formats::yaml::Fault;

pub(super) struct Layout {
    /// Each axis that runs down the table, with the column of its labels.
    pub(super) down: Vec<(usize, usize)>,
    /// The axis that runs along the header, if one does.
    pub(super) across: Option<usize>,
    /// The columns of values, each with its key on that axis.
    pub(super) values: Vec<(usize, i64)>,
}

pub(super) fn layout(
    target: &Target<'_>,
    request: &Request<'_>,
    sheet: &Sheet,
    labels: &Labels,
) -> Result<Layout, Fault> {
    let axes = &target.shape.axes;
    let mut taken: Vec<_> = sheet.columns.iter().chain(&sheet.by).copied().collect();
    let (mut across, mut values) = (None, Vec::new());
    if request.column()?.is_none()
        && sheet.by.len() < axes.len()
        && (axes.len() > 1 || sheet.height() == 1)
    {
        // The corner of a table may happen to be a member's name.
        let has_labels = axes.len() > 1
            && axes
                .iter()
                .any(|axis| members_in(axis, sheet, 0, labels) > 0);
        let free: Vec<_> = (usize::from(has_labels)..sheet.width())
            .filter(|column| !taken.contains(column))
            .collect();
        for (place, axis) in axes.iter().enumerate().rev() {
            let found = headed(axis, sheet, &free, labels)?;
            if found.len() > values.len() {
                (across, values) = (Some(place), found);
            }
        }
        taken.extend(values.iter().map(|&(column, _)| column));
    }
    let places: Vec<_> = (0..axes.len())
        .filter(|&place| Some(place) != across)
        .collect();
    let columns = match sheet.by.len() {
        0 => label_columns(
            &places.iter().map(|&place| &axes[place]).collect::<Vec<_>>(),
            request,
            sheet,
            &taken,
            labels,
        )?,
        count if count == places.len() => sheet.by.clone(),
        count => {
            let (named, needed) = (counted(count, "column", "columns"), places.len());
            return Err(target.node.fault(format!(
                "`by` names {named}, but the labels here take {needed}"
            )));
        }
    };
    if across.is_none() {
        values = vec![(value_column(request, sheet, &columns)?, 0)];
    }
    let down = places.into_iter().zip(columns).collect();
    Ok(Layout {
        down,
        across,
        values,
    })
}

/// Those of the `free` columns that are named after members of `axis`, exactly or else as other columns are.
fn headed(
    axis: &Axis,
    sheet: &Sheet,
    free: &[usize],
    labels: &Labels,
) -> Result<Vec<(usize, i64)>, Fault> {
    let mut columns = vec![None; axis.extent()];
    let mut others = Vec::new();
    for &column in free {
        let heading = sheet.heading(column);
        match axis
            .find(labels.read(heading))
            .and_then(|key| axis.rank(key))
        {
            Some(rank) if columns[rank].replace(column).is_some() => {
                let error = sheet.heading_error(
                    column,
                    format!("the column `{}` is repeated", clipped(heading)),
                );
                return Err(error.help("rename or remove one of the two").into());
            }
            Some(_) => {}
            None => others.push((folded(heading), column)),
        }
    }
    others.sort();
    let mut found = Vec::new();
    for (rank, column) in columns.into_iter().enumerate() {
        let alike = || {
            let name = folded(&labels.show(axis.key(rank)));
            let rest = &others[others.partition_point(|other| other.0 < name)..];
            (!name.is_empty() && rest.partition_point(|other| other.0 == name) == 1)
                .then(|| rest[0].1)
        };
        found.extend(column.or_else(alike).map(|column| (column, axis.key(rank))));
    }
    Ok(found)
}

/// For each axis, the column that holds the most of its members. Of equals, one that is named
/// like the set's own column comes first, then any with a name, and then the leftmost.
fn label_columns(
    axes: &[&Axis],
    request: &Request<'_>,
    sheet: &Sheet,
    taken: &[usize],
    labels: &Labels,
) -> Result<Vec<usize>, Fault> {
    let is_own = |axis: &Axis, column: usize| {
        let heading = folded(sheet.heading(column));
        axis.set()
            .is_some_and(|set| !heading.is_empty() && heading == folded(&set.column))
    };
    let mut chosen: Vec<usize> = Vec::new();
    for &axis in axes {
        let mut candidates: Vec<_> = (0..sheet.width())
            .filter(|column| !taken.contains(column) && !chosen.contains(column))
            .collect();
        candidates.sort_by_key(|&column| (!is_own(axis, column), sheet.heading(column).is_empty()));
        // A column of the values themselves may hold the labels too, as in `year[years]`.
        candidates.extend(sheet.columns.iter().filter(|&&column| is_own(axis, column)));
        let mut best = (0, Reverse(0), 0);
        for (order, &column) in candidates.iter().enumerate() {
            best = best.max((
                members_in(axis, sheet, column, labels),
                Reverse(order),
                column,
            ));
            // A column that only happens to hold more of the numbers must not hide a gap in the right one.
            if best.0 == axis.extent() || (order == 0 && best.0 > 0 && is_own(axis, column)) {
                break;
            }
        }
        if best.0 == 0 && (axis.extent() > 0 || candidates.is_empty()) {
            let path = sheet.places().path().display();
            let example = (axis.extent() > 0)
                .then(|| format!(", such as `{}`", clipped(&labels.show(axis.key(0)))));
            let message = format!(
                "no column of `{path}` holds members of {}{}",
                axis.title(),
                example.unwrap_or_default()
            );
            let help = "rows are matched by label; to read them by position, declare the parameter without a set";
            return Err(request.blamed.fault(message).help(help));
        }
        chosen.push(if best.0 == 0 { candidates[0] } else { best.2 });
    }
    // Where two indices run over one set, nothing but their order tells their columns apart.
    for first in 0..axes.len() {
        for second in first + 1..axes.len() {
            let (one, other) = (axes[first].set(), axes[second].set());
            let is_twin = one.map(|set| &set.name) == other.map(|set| &set.name);
            let is_named = one != other && is_own(axes[first], chosen[first]);
            if is_twin && !is_named && chosen[first] > chosen[second] {
                chosen.swap(first, second);
            }
        }
    }
    Ok(chosen)
}

/// How many different members of `axis` a column holds.
fn members_in(axis: &Axis, sheet: &Sheet, column: usize, labels: &Labels) -> usize {
    let keys = sheet
        .column(column)
        .filter_map(|spot| axis.find(labels.read(sheet.cell(spot))));
    let mut keys: Vec<_> = keys.collect();
    keys.sort_unstable();
    keys.dedup();
    keys.len()
}

/// The column that the request names, or the only one beside those with labels.
fn value_column(request: &Request<'_>, sheet: &Sheet, labelled: &[usize]) -> Result<usize, Fault> {
    if let [column] = sheet.columns[..] {
        return Ok(column);
    }
    let is_filled = |&column: &usize| {
        sheet
            .column(column)
            .any(|spot| !sheet.cell(spot).is_empty())
    };
    let others: Vec<_> = (0..sheet.width())
        .filter(|column| !labelled.contains(column))
        .filter(is_filled)
        .collect();
    if let [column] = others[..] {
        return Ok(column);
    }
    let names: Vec<_> = others
        .iter()
        .map(|&column| sheet.heading(column))
        .filter(|name| !name.is_empty())
        .collect();
    let message = format!(
        "this does not say which column of `{}` to read",
        sheet.places().path().display()
    );
    Err(request.blamed.fault(message).help(format!(
        "add `column`; {}",
        suggestion("", &names, "columns")
    )))
}
