//! Checks against the tables of the documentation, which are the only record of our own figures.

use anyhow::{Context, Result, ensure};

use super::section::{Expected, Section};
use crate::{
    data::{Data, root},
    table::{Table, parse_seconds, ratio},
};

/// A row's first cell, and the numbers measured for one of its cells.
pub type Figure = (String, Vec<f64>);

/// A column of figures in the documentation.
#[derive(Clone, Copy)]
pub struct Published<'a> {
    /// The page, from the workspace's root.
    pub page: &'a str,
    /// How the last heading above the table starts.
    pub heading: &'a str,
    /// The column's header.
    pub column: &'a str,
    /// How far a figure may be off either way: this much, or this share of it if that is more.
    pub tolerance: (f64, f64),
}

impl Published<'_> {
    /// Holds each figure to its cell, which may have several numbers, as `0.13 (1.59)` does.
    ///
    /// # Errors
    ///
    /// Unless the figures are those of the table's rows, in order. None may be missing, unless a data set is.
    pub fn hold(&self, section: &mut Section, figures: &[Figure]) -> Result<()> {
        let Self { page, heading, column, tolerance } = *self;
        let table = tables_of(page)?.into_iter().find(|table| table.title.starts_with(heading));
        let mut table =
            table.with_context(|| format!("{page} has no table under \"{heading}\""))?;
        if section.skipped.is_some() {
            table.rows.retain(|row| figures.iter().any(|figure| figure.0 == row[0]));
        }
        let at = table.column(column).with_context(|| format!("{heading}: no column {column}"))?;
        let printed: Vec<_> = table.rows.iter().map(|row| &row[0]).collect();
        let measured: Vec<_> = figures.iter().map(|figure| &figure.0).collect();
        ensure!(printed == measured, "{page} has the rows {printed:?}, not {measured:?}");
        for ((name, values), row) in figures.iter().zip(&table.rows) {
            let numbers: Vec<_> = row[at].split(' ').map(|n| n.trim_matches(['(', ')'])).collect();
            ensure!(numbers.len() == values.len(), "{name}: cannot hold {values:?} to {numbers:?}");
            for (&value, number) in values.iter().zip(numbers) {
                let number: f64 = number.parse().with_context(|| format!("{page}: {name}"))?;
                let slack = tolerance.0.max((tolerance.1 * number * 1e3).round() / 1e3);
                let name = format!("{heading}, {column}: {name}");
                section.require(name, value, Expected::Near(number, slack));
            }
        }
        Ok(())
    }
}

fn tables_of(page: &str) -> Result<Vec<Table>> {
    let text = std::fs::read_to_string(root().join(page)).with_context(|| page.to_owned())?;
    Table::all_in(&text).with_context(|| page.to_owned())
}

/// The headers of a ratio, of its numerator and of its denominator.
const QUOTIENTS: [[&str; 3]; 3] = [
    ["Its time ÷ ours", "Its time", "Ours"],
    ["Ours takes", "Our process", "Its call"],
    ["Share", "As folders", "One by one"],
];

/// Holds each printed ratio to the quotient of its two printed times.
pub fn ratios(_: &Data, section: &mut Section) -> Result<()> {
    for page in ["README.md", "docs/performance.md"] {
        let (mut count, mut wrong) = (0, Vec::new());
        for table in tables_of(page)? {
            let columns = QUOTIENTS.iter().find_map(|[ratio, above, below]| {
                Some([table.column(ratio)?, table.column(above)?, table.column(below)?])
            });
            let Some([at, above, below]) = columns else { continue };
            for row in table.rows.iter().filter(|row| !row[at].is_empty()) {
                let quotient = ratio(parse_seconds(&row[above])?, parse_seconds(&row[below])?);
                count += 1;
                if row[at].trim_end_matches('x') != quotient {
                    wrong.push(format!("{}: {} for {quotient}", row[0], row[at]));
                }
            }
        }
        section.require(format!("{page}: ratios"), count.into(), Expected::Above(0.0));
        let name = format!("{page}: ratios that are not the quotient {wrong:?}");
        section.require(name, wrong.len() as f64, Expected::AtMost(0.0));
    }
    Ok(())
}
