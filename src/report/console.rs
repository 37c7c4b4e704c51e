//! Standard output and standard error, without the panic of `println!` on a closed pipe.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};

use serde::Serialize;
use unicode_width::UnicodeWidthStr;

use super::Failure;

/// Writes to standard output. A reader that has left, as `head` does, is not a failure.
pub(crate) fn out(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), Failure> {
    let mut stream = BufWriter::new(io::stdout().lock());
    match write(&mut stream).and_then(|()| stream.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => Err(Failure::new(format!(
            "cannot write to standard output: {error}"
        ))),
        _ => Ok(()),
    }
}

/// Writes a line to standard error. If that fails there is nowhere left to say so.
pub(crate) fn note(line: impl Display) {
    let _ = io::stderr().write_all(format!("{line}\n").as_bytes());
}

/// Writes `value` as indented JSON, where a number that is not finite is `null`.
pub(crate) fn json(stream: &mut dyn Write, value: &impl Serialize) -> io::Result<()> {
    // Buffered again so that each small write is not a virtual call.
    let mut stream = BufWriter::new(stream);
    serde_json::to_writer_pretty(&mut stream, value)?;
    writeln!(stream)?;
    stream.flush()
}

/// Writes each fact after its label, indented.
pub(crate) fn facts(
    stream: &mut dyn Write,
    facts: impl IntoIterator<Item = (&'static str, String)>,
) -> io::Result<()> {
    let mut facts = facts.into_iter();
    facts.try_for_each(|(label, fact)| writeln!(stream, "  {label:<14}{}", printable(&fact)))
}

/// Writes rows in columns, indented. The first column is aligned left and the others right.
pub(crate) fn columns<const N: usize>(
    stream: &mut dyn Write,
    rows: &[[String; N]],
) -> io::Result<()> {
    let widths: [usize; N] = std::array::from_fn(|column| {
        let widths = rows.iter().map(|row| printable(&row[column]).width());
        widths.max().unwrap_or(0)
    });
    for row in rows {
        let mut line = String::new();
        for (column, (cell, width)) in row.iter().zip(widths).enumerate() {
            let cell = printable(cell);
            let padding = " ".repeat(width - cell.width());
            match column {
                0 => line.extend(["  ", &cell, &padding]),
                _ => line.extend(["   ", &padding, &cell]),
            }
        }
        writeln!(stream, "{}", line.trim_end())?;
    }
    Ok(())
}

/// A user's text without the control characters that a terminal would obey.
pub(crate) fn printable(text: &str) -> String {
    text.replace(char::is_control, " ")
}
