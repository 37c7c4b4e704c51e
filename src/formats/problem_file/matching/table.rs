//! The cell of a table for each member of a family.

use std::path::Path;

use super::Target;
use super::columns::{self, Layout};
use crate::formats::data::{Files, Header, Missing, Request, Sheet, Spot, is_missing};
use crate::formats::error::clipped;
use crate::formats::problem_file::scope::Scope;
use crate::formats::problem_file::shape::Axis;
use crate::formats::wording::{folded, misspelt};
use crate::formats::yaml::Fault;
use crate::formats::{FileError, limits};

/// The most labels of a file that are compared with each member of a set.
const COMPARED: usize = 50;

struct Matcher<'m, 'a> {
    target: &'m Target<'m>,
    scope: &'m Scope<'a>,
    sheet: &'m Sheet,
    layout: Layout,
    spots: Vec<Option<Spot>>,
    /// For each axis, which of its keys the table has.
    seen: Vec<Vec<bool>>,
    /// Labels that are in no set, each with its axis and, unless it is in the header, its row.
    strays: Vec<(usize, Option<usize>, usize)>,
}

/// The table that `request` names, and each member's cell. A member has none only if the request
/// says what stands for that.
pub(in crate::formats::problem_file) fn in_file(
    target: &Target<'_>,
    request: &Request<'_>,
    folder: &Path,
    scope: &Scope<'_>,
    files: &mut Files,
) -> Result<(Sheet, Vec<Option<Spot>>), Fault> {
    let (axes, labels) = (&target.shape.axes, &scope.labels);
    if axes.iter().any(|axis| axis.extent() > limits::MEMBERS) {
        let fault = target
            .node
            .fault("the indices of this family lie too far apart to be matched by label");
        return Err(fault.help("list them in a set"));
    }
    let is_wide = request.columns.is_empty() && request.by.len() < axes.len();
    let mut names: Vec<_> = axes
        .iter()
        .filter(|_| is_wide)
        .flat_map(|axis| axis.texts(labels))
        .map(folded)
        .collect();
    names.sort_unstable();
    let is_label = |cell: &str| {
        let is_exact = axes.len() > 1
            && axes
                .iter()
                .any(|axis| axis.find(labels.read(cell)).is_some());
        is_exact || names.binary_search(&folded(cell)).is_ok()
    };
    let sheet = files.sheet(
        request,
        folder,
        if is_wide {
            Header::Labels(&is_label)
        } else {
            Header::Named
        },
    )?;
    let mut matcher = Matcher {
        layout: columns::layout(target, request, &sheet, labels)?,
        spots: vec![None; target.shape.count],
        seen: axes.iter().map(|axis| vec![false; axis.extent()]).collect(),
        strays: Vec::new(),
        sheet: &sheet,
        target,
        scope,
    };
    matcher.scan()?;
    let is_mirrored = request.missing == Some(Missing::Mirror);
    if is_mirrored && axes.len() != 2 {
        return Err(target
            .node
            .fault("only a table with two indices has a mirror image"));
    }
    if is_mirrored || (request.missing.is_none() && matcher.is_triangle()) {
        matcher.mirror();
    }
    if let Some(position) = matcher.spots.iter().position(Option::is_none) {
        let misspelling = matcher.check_strays()?;
        if !matches!(request.missing, Some(Missing::Value(_))) {
            return Err(matcher.lacking(position, request));
        }
        files
            .notes
            .warn(misspelling.or_else(|| matcher.passed_over()));
    }
    let spots = matcher.spots;
    Ok((sheet, spots))
}

impl Matcher<'_, '_> {
    fn axes(&self) -> &[Axis] {
        &self.target.shape.axes
    }

    fn scan(&mut self) -> Result<(), FileError> {
        let (sheet, shape) = (self.sheet, self.target.shape);
        if let Some(place) = self.layout.across {
            let mut is_read = vec![false; sheet.width()];
            for (column, key) in self.layout.values.clone() {
                self.see(place, key);
                is_read[column] = true;
            }
            (0..sheet.width())
                .filter(|&column| !is_read[column])
                .for_each(|column| self.stray(place, None, column));
        }
        let (down, mut keys) = (self.layout.down.clone(), vec![0; shape.axes.len()]);
        for row in 0..sheet.height() {
            let mut is_member = true;
            for &(place, column) in &down {
                match shape.axes[place]
                    .find(self.scope.labels.read(sheet.cell(Spot::new(row, column))))
                {
                    Some(key) => keys[place] = self.see(place, key),
                    None => {
                        self.stray(place, Some(row), column);
                        is_member = false;
                    }
                }
            }
            for &(column, key) in self.layout.values.iter().filter(|_| is_member) {
                self.layout
                    .across
                    .into_iter()
                    .for_each(|place| keys[place] = key);
                if let Some(position) = shape.position(&keys)
                    && self.spots[position]
                        .replace(Spot::new(row, column))
                        .is_some()
                {
                    let spot = Spot::new(row, down.first().map_or(column, |&(_, column)| column));
                    let message = format!("the row for `{}` is repeated", self.label_of(position));
                    return Err(sheet
                        .places()
                        .error(spot, message)
                        .help("keep one of the two; `by` names the columns of labels"));
                }
            }
        }
        Ok(())
    }

    /// The labels that a member has down the table.
    fn label_of(&self, position: usize) -> String {
        let indices = self.target.shape.indices(position);
        let labels = self
            .layout
            .down
            .iter()
            .map(|&(place, _)| clipped(&self.scope.labels.show(indices.as_slice()[place])));
        labels.collect::<Vec<_>>().join(", ")
    }

    fn see(&mut self, place: usize, key: i64) -> i64 {
        let rank = self.axes()[place].rank(key);
        if let Some(seen) = rank.and_then(|rank| self.seen[place].get_mut(rank)) {
            *seen = true;
        }
        key
    }

    fn is_seen(&self, place: usize, key: i64) -> bool {
        let rank = self.axes()[place].rank(key);
        rank.and_then(|rank| self.seen[place].get(rank)) != Some(&false)
    }

    fn text(&self, row: Option<usize>, column: usize) -> &str {
        row.map_or_else(
            || self.sheet.heading(column),
            |row| self.sheet.cell(Spot::new(row, column)),
        )
    }

    fn stray(&mut self, place: usize, row: Option<usize>, column: usize) {
        let text = self.text(row, column);
        if self.strays.len() < COMPARED
            && !text.is_empty()
            && !self.scope.is_in_a_set(self.scope.labels.read(text))
        {
            self.strays.push((place, row, column));
        }
    }

    /// A label that is close to a member without data is an error. One that is close to another
    /// member gets the warning that this returns.
    fn check_strays(&self) -> Result<Option<FileError>, FileError> {
        let (labels, mut warning) = (&self.scope.labels, None);
        for &(place, row, column) in &self.strays {
            let (axis, text) = (&self.axes()[place], self.text(row, column));
            let complain = |meant: &str| {
                let message = format!("`{}` is not a member of {}", clipped(text), axis.title());
                self.blame(row, column, message).help(format!(
                    "did you mean `{}`? If not, list it in a set of its own",
                    clipped(meant)
                ))
            };
            let is_unseen = |text: &&str| {
                labels
                    .find(text)
                    .is_some_and(|key| !self.is_seen(place, key))
            };
            if let Some(meant) = misspelt(text, axis.texts(labels).filter(is_unseen)) {
                return Err(complain(meant));
            }
            if warning.is_none() && self.layout.down.len() > 1 {
                warning = misspelt(text, axis.texts(labels)).map(complain);
            }
        }
        Ok(warning)
    }

    /// The warning for a label that nothing uses, while the default stands in for a member that the
    /// table lacks. One that contains such a member, or is contained in it, is named first.
    fn passed_over(&self) -> Option<FileError> {
        let labels = &self.scope.labels;
        let defaulted = |place: usize| {
            let positions = (0..self.spots.len()).filter(|&at| self.spots[at].is_none());
            let keys = positions.map(|at| (at, self.target.shape.indices(at).as_slice()[place]));
            // A member whose label is nowhere in the table is likelier to be the one that was meant.
            let mut members: Vec<_> = keys.collect();
            members.sort_by_key(|&(_, key)| self.is_seen(place, key));
            members.truncate(COMPARED);
            members
        };
        let members: Vec<_> = (0..self.axes().len()).map(defaulted).collect();
        let pairs = self.strays.iter().flat_map(|&(place, row, column)| {
            let members = members[place].iter();
            let members = members.filter(move |it| row.is_some() || !self.is_seen(place, it.1));
            members.map(move |&(position, key)| (row, column, position, key))
        });
        let (row, column, position, _) = pairs.min_by_key(|&(row, column, _, key)| {
            let (text, member) = (folded(self.text(row, column)), folded(&labels.show(key)));
            !(text.contains(&member) || member.contains(&text))
        })?;
        let message = format!(
            "`{}` is in no set and is passed over, while `missing` stands in for `{}`",
            clipped(self.text(row, column)),
            self.target.member(position, labels)
        );
        let warning = self.blame(row, column, message);
        Some(warning.help("correct the label, or list it in a set of its own"))
    }

    /// An error at a label, which is in the header unless it has a row.
    fn blame(&self, row: Option<usize>, column: usize, message: String) -> FileError {
        match row {
            Some(row) => self.sheet.places().error(Spot::new(row, column), message),
            None => self.sheet.heading_error(column, message),
        }
    }

    fn lacking(&self, position: usize, request: &Request<'_>) -> Fault {
        let indices = self.target.shape.indices(position);
        let across = self
            .layout
            .across
            .map(|place| (place, indices.as_slice()[place]));
        let what = match across.filter(|&(place, key)| !self.is_seen(place, key)) {
            Some((_, key)) => format!("column `{}`", clipped(&self.scope.labels.show(key))),
            None => format!("row for `{}`", self.label_of(position)),
        };
        let message = format!("`{}` has no {what}", self.sheet.places().path().display());
        request
            .blamed
            .fault(message)
            .help("add it, or beside `file` say what stands for it, as in `missing: 0`")
    }

    fn is_filled(&self, position: usize) -> bool {
        self.spots[position].is_some_and(|spot| !is_missing(self.sheet.cell(spot)))
    }

    /// The position of the member across the diagonal from this one.
    fn opposite(&self, position: usize) -> Option<usize> {
        let &[row, column] = self.target.shape.indices(position).as_slice() else {
            return None;
        };
        self.target.shape.position(&[column, row])
    }

    /// Whether the table has the same labels on both sides, and just one triangle of it is filled.
    fn is_triangle(&self) -> bool {
        let mut side = None;
        let fits = |position: usize| {
            let other = self.opposite(position)?;
            if other == position {
                return Some(true);
            }
            let is_lower = self.spots[position]?.row > self.spots[other]?.row;
            let is_filled = self.is_filled(position);
            Some(
                is_filled != self.is_filled(other)
                    && *side.get_or_insert(is_lower == is_filled) == (is_lower == is_filled),
            )
        };
        self.layout.across.is_some()
            && (0..self.spots.len())
                .map(fits)
                .all(|fits| fits == Some(true))
    }

    fn mirror(&mut self) {
        for position in 0..self.spots.len() {
            let other = self
                .opposite(position)
                .filter(|&other| self.is_filled(other));
            if let Some(other) = other.filter(|_| !self.is_filled(position)) {
                self.spots[position] = self.spots[other];
            }
        }
    }
}
