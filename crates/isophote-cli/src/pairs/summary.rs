//! Many pairs as one table, file or page.

use isophote::report::{Entry, review_page};

use super::{Given, Judge, Judged, junit, unpaired::Unpaired};
use crate::console::Console;

/// Text that a spreadsheet will not take for a formula.
fn as_text(text: &str) -> String {
    if text.trim_start().starts_with(['=', '+', '-', '@']) || text.starts_with(['\t', '\r']) {
        format!("'{text}")
    } else {
        text.into()
    }
}

/// A row for each entry. One that could not be judged has no cells, and its notes say why.
fn csv(columns: &[String], all: &[Judged]) -> anyhow::Result<Vec<u8>> {
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(
        ["name", "verdict"].into_iter().chain(columns.iter().map(String::as_str)).chain(["error"]),
    )?;
    for Judged { entry, cells, .. } in all {
        let error = if cells.is_empty() { as_text(&entry.notes.join("; ")) } else { String::new() };
        let cells = (0..columns.len()).map(|column| cells.get(column).cloned().unwrap_or_default());
        file.write_record(
            [as_text(&entry.name), entry.verdict.clone()].into_iter().chain(cells).chain([error]),
        )?;
    }
    Ok(file.into_inner()?)
}

/// In the report, a picture without a partner is called added or removed.
fn for_review(judged: &Judged) -> Entry {
    let mut entry = judged.entry.clone();
    let mut kinds = [Unpaired::Added, Unpaired::Removed].map(Unpaired::name).into_iter();
    entry.verdict = kinds
        .find(|kind| judged.report.json.get(kind).is_some())
        .map_or(entry.verdict, String::from);
    entry
}

/// Writes the files that were asked for. Without `has_review`, the command has written a report of its own.
pub fn write(
    judge: &dyn Judge,
    all: &[Judged],
    has_review: bool,
    console: &Console,
) -> anyhow::Result<()> {
    let Given { inputs, batch, .. } = judge.given();
    if let Some(path) = &batch.csv {
        console.write_bytes(path, &csv(&judge.columns(), all)?)?;
    }
    if let Some(path) = &batch.junit {
        console.write_bytes(path, junit::xml(all).as_bytes())?;
    }
    if let Some(path) = batch.report.as_ref().filter(|_| has_review) {
        let title = format!("{} and {}", inputs[0].display(), inputs[1].display());
        console.write_bytes(
            path,
            review_page(&title, &Vec::from_iter(all.iter().map(for_review))).as_bytes(),
        )?;
    }
    Ok(())
}

/// A line for each entry, and then the number of each verdict.
pub fn text(all: &[Judged]) -> String {
    let (mut text, mut counts) = (String::new(), std::collections::BTreeMap::<_, usize>::new());
    for Entry { verdict, name, notes, .. } in all.iter().map(|judged| &judged.entry) {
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
