//! Many pairs as one table, file or page.

use std::path::PathBuf;

use isophote::report::{Entry, review_page};

/// Text that a spreadsheet will not take for a formula.
fn as_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text.into()
    }
}

/// A row for each entry. One that could not be judged has no cells, and its notes say why.
pub fn csv<'a>(
    columns: &[String],
    rows: impl IntoIterator<Item = (&'a Entry, &'a [String])>,
) -> anyhow::Result<Vec<u8>> {
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(
        ["name", "verdict"].into_iter().chain(columns.iter().map(String::as_str)).chain(["error"]),
    )?;
    for (entry, cells) in rows {
        let error = if cells.is_empty() { as_text(&entry.notes.join("; ")) } else { String::new() };
        let cells = (0..columns.len()).map(|column| cells.get(column).cloned().unwrap_or_default());
        file.write_record(
            [as_text(&entry.name), entry.verdict.clone()].into_iter().chain(cells).chain([error]),
        )?;
    }
    Ok(file.into_inner()?)
}

pub fn page(inputs: [&PathBuf; 2], entries: &[Entry]) -> String {
    review_page(&format!("{} and {}", inputs[0].display(), inputs[1].display()), entries)
}

/// A line for each entry, and then the number of each verdict.
pub fn text(entries: &[Entry]) -> String {
    let (mut text, mut counts) = (String::new(), std::collections::BTreeMap::<_, usize>::new());
    for Entry { verdict, name, notes, .. } in entries {
        let note = notes.first().map_or(String::new(), |note| format!(": {note}"));
        text += &(format!("{verdict:12}  {name}{note}").replace(char::is_control, " ") + "\n");
        *counts.entry(verdict).or_default() += 1;
    }
    text + &counts
        .iter()
        .map(|(verdict, count)| format!("{count} {verdict}"))
        .collect::<Vec<_>>()
        .join(", ")
        + "\n"
}
