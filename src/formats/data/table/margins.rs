//! The rows around a table's data: units above, and totals and notes below.

use crate::formats::data::number::{currency, is_date, is_datum, is_missing, is_number};
use crate::formats::data::rows::{Delimiter, Row, Rows};
use crate::formats::wording::folded;

/// The first cell of a row that sums up the others.
const TOTALS: [&str; 6] = ["total", "totals", "grandtotal", "sum", "average", "mean"];

/// A word in the label of a row or a column that may add up others.
const SUMS: [&str; 22] = [
    "all",
    "overall",
    "tot",
    "total",
    "totals",
    "subtotal",
    "grandtotal",
    "totale",
    "totales",
    "totaal",
    "totalt",
    "sum",
    "sums",
    "summe",
    "summa",
    "somme",
    "somma",
    "suma",
    "soma",
    "gesamt",
    "gesamtergebnis",
    "insgesamt",
];

/// What starts a note, before a colon.
const NOTES: [&str; 8] = [
    "source", "sources", "note", "notes", "quelle", "fuente", "fonte", "bron",
];

/// Units that are written with letters alone, and so cannot be told from other words by their looks.
const UNITS: &str = "s ms sec min h hr d day days yr year years m mm cm km um µm nm ft in g mg kg t lb \
    L l mL ml mol mmol M mM K N kN Pa kPa MPa bar psi J kJ MJ W kW MW kWh MWh V mV kV A mA Hz kHz \
    rpm ppm deg rad m2 m3 USD EUR GBP JPY CHF";

/// The most lines of a footer.
const FOOTER_LINES: usize = 30;

#[derive(Clone, Copy)]
pub(super) struct Footer {
    pub(super) start: usize,
    /// Whether it cannot be a row that has only its label.
    pub(super) is_sure: bool,
}

pub(super) fn is_total(label: &str) -> bool {
    let label = label.trim_end_matches(':');
    label.len() < 16 && label.starts_with(char::is_alphabetic) && TOTALS.contains(&&*folded(label))
}

/// Whether `label` may be that of a total, given that the numbers beside it add up.
pub(super) fn hints_at_total(label: &str) -> bool {
    let mut words = label.split(|c: char| !c.is_alphabetic());
    words.any(|word| word.len() > 2 && SUMS.iter().any(|sum| word.eq_ignore_ascii_case(sum)))
}

/// Whether `label` starts like a note, as `Source: ONS` does.
pub(super) fn starts_note(label: &str) -> bool {
    label
        .split_once(':')
        .is_some_and(|(word, _)| NOTES.contains(&&*folded(word)))
}

/// Whether `row` gives the units of columns whose first numbers are in `next`. A row with a label
/// of its own is data, however odd its other cells.
pub(super) fn are_units(row: &Row, next: &Row) -> bool {
    // Statistical tables number their columns, in the brackets that accountants use for a minus.
    let mut numbered = row.filled().zip(1..);
    if row.width() > 1 && numbered.all(|((_, cell), number)| cell == format!("({number})")) {
        return row.filled().count() > 1;
    }
    let heads_numbers = |(column, cell): (usize, &str)| {
        let below = next.cell(column);
        let is_caption = || is_bracketed(cell) || matches!(&*folded(cell), "unit" | "units" | "");
        !is_number(cell)
            && (is_number(below) || is_missing(below) || is_date(below) || is_caption())
    };
    !row.is_comment
        && row.filled().all(heads_numbers)
        && row.cells().any(is_unit)
        && next.cells().any(is_number)
}

fn is_bracketed(cell: &str) -> bool {
    cell.starts_with(['(', '[']) && cell.ends_with([')', ']'])
}

fn is_unit(cell: &str) -> bool {
    // `5 kg/h` is a spoilt number, and `1/s` a unit.
    let is_amount = cell
        .trim_start_matches("1/")
        .starts_with(|c: char| c.is_ascii_digit() || "+-.<>~#".contains(c));
    let is_money =
        currency(cell).is_some() && !cell.contains(|c: char| c.is_ascii_digit() || c == '-');
    let looks_so = is_bracketed(cell) || is_money || cell.contains(['/', '%', '°', '²', '³', '^']);
    !is_missing(cell) && !is_amount && (looks_so || UNITS.split(' ').any(|unit| unit == cell))
}

/// The notes at the end of a table with `width` columns.
pub(super) fn footer(
    text: &str,
    start: usize,
    delimiter: Delimiter,
    width: usize,
) -> Option<Footer> {
    // From the end up: where each note starts, its row, and whether a blank row is above it.
    let mut notes: Vec<(usize, Row, bool)> = Vec::new();
    let (mut offset, mut last) = (text.len(), None);
    for line in text[start..].split_inclusive('\n').rev() {
        offset -= line.len();
        if notes.len() == FOOTER_LINES || line.matches('"').count() % 2 == 1 {
            break;
        }
        let is_blank = line.trim_matches([',', ';', ' ', '\t', '\n']).is_empty();
        let row = (!is_blank)
            .then(|| Rows::new(line, 0, delimiter).next())
            .flatten();
        let Some(row) = row else {
            notes.last_mut().into_iter().for_each(|note| note.2 = true);
            continue;
        };
        let is_lone = row.width() == 1 && width > 1 && !is_datum(row.cell(0));
        if !(is_marked(&row) || is_lone || row.is_comment) {
            last = Some(row);
            break;
        }
        notes.extend((!row.is_comment).then_some((offset, row, false)));
    }
    let follows_numbers = is_number(last?.cell(0));
    notes.iter().rev().find_map(|(start, row, is_apart)| {
        let is_sure = is_marked(row) || (follows_numbers && *is_apart);
        let is_prose = is_marked(row) || (follows_numbers && row.cell(0).contains(' '));
        let has_values = row.filled().count() > 1 && !follows_numbers;
        (*is_apart || (is_prose && !has_values)).then_some(Footer {
            start: *start,
            is_sure,
        })
    })
}

fn is_marked(row: &Row) -> bool {
    let cell = row.filled().next().map_or("", |(_, cell)| cell);
    starts_note(cell) || (cell.starts_with(['*', '†', '©']) && !row.cells().any(is_datum))
}
