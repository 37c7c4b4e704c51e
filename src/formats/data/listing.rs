//! A result that was saved as CSV, and perhaps saved again by a spreadsheet.

use std::path::Path;
use std::rc::Rc;

use super::request::Request;
use super::table::{Cell, DataFile, Header, Notes, Sheet, Spot};
use crate::formats::FileError;
use crate::formats::wording::folded;
use crate::formats::yaml::{Document, Fault, Node, Value};

/// One row. Only the columns `name` and `value` need to be there.
pub(crate) struct Listed<'a> {
    pub(crate) kind: &'a str,
    pub(crate) name: &'a str,
    pub(crate) value: Option<f64>,
    pub(crate) multiplier: Option<f64>,
}

type Take<'t> = &'t mut dyn FnMut(Listed<'_>) -> Result<(), &'static str>;

/// Hands `take` each row of `text`, and places its refusal at that row. Returns the warnings.
pub(crate) fn read_listing(
    path: &Path,
    text: String,
    take: Take<'_>,
) -> Result<Vec<String>, FileError> {
    // A document without text blames the file as a whole.
    let whole = Document::of_tree(path, Node::made(1, Value::Empty));
    let request = Request::of_columns(&whole.root, &["name", "value"]);
    let (file, mut notes) = (
        Rc::new(DataFile {
            path: path.into(),
            text,
        }),
        Notes::default(),
    );
    let read = Sheet::read(file, &request, Header::Named, &mut notes)
        .and_then(|sheet| rows(&sheet, &mut notes, take));
    read.map_err(|fault| fault.report(|_| &whole))?;
    Ok(notes.warnings)
}

fn rows(sheet: &Sheet, notes: &mut Notes, take: Take<'_>) -> Result<(), Fault> {
    let find =
        |name: &str| (0..sheet.width()).find(|&column| folded(sheet.heading(column)) == name);
    let (kind, numeric) = (find("kind"), [Some(sheet.columns[1]), find("multiplier")]);
    let spots =
        (0..sheet.height()).flat_map(|row| numeric.map(|column| Some(Spot::new(row, column?))));
    let spots: Vec<_> = spots.collect();
    let cells = sheet.values(&spots, notes)?;
    let number = |index: usize| match (cells[index], spots[index]) {
        (Cell::Number(number), _) => Ok(Some(number)),
        (Cell::Text, Some(spot)) => Err(sheet.places().error(spot, "expected a number")),
        _ => Ok(None),
    };
    for row in 0..sheet.height() {
        let name = Spot::new(row, sheet.columns[0]);
        let listed = Listed {
            kind: kind.map_or("", |column| sheet.cell(Spot::new(row, column))),
            name: sheet.cell(name),
            value: number(2 * row)?,
            multiplier: number(2 * row + 1)?,
        };
        take(listed).map_err(|cause| sheet.places().error(name, cause))?;
    }
    Ok(())
}
