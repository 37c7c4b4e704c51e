//! The pieces that every part of the page is made of.

use std::io::{self, Write};

use crate::report::number::counted;

/// A user's text, safe between tags and within a quoted attribute.
pub(super) fn escape(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Writes a table whose first row is its heading.
pub(super) fn write_table<Row: AsRef<[String]>>(
    page: &mut dyn Write,
    rows: impl IntoIterator<Item = Row>,
) -> io::Result<()> {
    writeln!(page, "<table>")?;
    for (index, row) in rows.into_iter().enumerate() {
        let tag = if index == 0 { "th" } else { "td" };
        let cells = row
            .as_ref()
            .iter()
            .map(|cell| format!("<{tag}>{}</{tag}>", escape(cell)));
        writeln!(page, "<tr>{}</tr>", cells.collect::<String>())?;
    }
    writeln!(page, "</table>")
}

/// Writes labelled values side by side.
pub(super) fn write_facts(
    page: &mut dyn Write,
    class: &str,
    facts: impl IntoIterator<Item = (impl AsRef<str>, String)>,
) -> io::Result<()> {
    writeln!(page, r#"<dl class="{class}">"#)?;
    for (label, fact) in facts {
        writeln!(
            page,
            "<div><dt>{}</dt><dd>{}</dd></div>",
            escape(label.as_ref()),
            escape(&fact)
        )?;
    }
    writeln!(page, "</dl>")
}

/// Says how many were left out, if any were.
pub(super) fn write_left(page: &mut dyn Write, left: usize, noun: &str) -> io::Result<()> {
    if left == 0 {
        return Ok(());
    }
    let left = counted(left, noun);
    writeln!(
        page,
        r#"<p class="note">{left} not shown: <code>--output</code> writes them all.</p>"#
    )
}

/// Writes a figure. Its title and its keys, each a class and a label, are a user's text.
pub(super) fn write_figure<'a>(
    page: &mut dyn Write,
    class: &str,
    title: &str,
    keys: impl IntoIterator<Item = (&'a str, &'a str)>,
    body: &str,
) -> io::Result<()> {
    let key = |(class, label)| format!(r#" <span><i class="{class}"></i>{}</span>"#, escape(label));
    let (title, keys) = (escape(title), keys.into_iter().map(key).collect::<String>());
    writeln!(
        page,
        r#"<figure class="{class}"><figcaption><b>{title}</b>{keys}</figcaption>{body}</figure>"#
    )
}
