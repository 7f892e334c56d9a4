//! A table of results.

use anyhow::{Context, Result, ensure};

pub struct Table {
    pub title: String,
    pub header: Vec<String>,
    pub rows: Vec<Vec<String>>,
}

/// A table row from anything that can be displayed.
macro_rules! row {
    ($($cell:expr),* $(,)?) => { vec![$($cell.to_string()),*] };
}
pub(crate) use row;

impl Table {
    pub fn new(title: impl Into<String>, header: Vec<String>) -> Self {
        Self { title: title.into(), header, rows: Vec::new() }
    }

    /// The tables of a Markdown page, each with the last heading above it as its title.
    pub fn all_in(page: &str) -> Result<Vec<Self>> {
        let cells = |line: &&str| -> Vec<String> {
            line.trim().trim_matches('|').split('|').map(|cell| cell.trim().into()).collect()
        };
        let (mut tables, mut title) = (Vec::new(), "");
        let lines: Vec<&str> = page.lines().collect();
        for block in lines.chunk_by(|a, b| a.starts_with('|') && b.starts_with('|')) {
            if let [header, _rule, rows @ ..] = block {
                let rows = rows.iter().map(cells).collect();
                let table = Self { rows, ..Self::new(title, cells(header)) };
                let is_full = table.rows.iter().all(|row| row.len() == table.header.len());
                ensure!(is_full, "a row under \"{title}\" has another length than its header");
                tables.push(table);
            } else if block[0].starts_with('#') {
                title = block[0].trim_start_matches(['#', ' ']);
            }
        }
        Ok(tables)
    }

    pub fn column(&self, header: &str) -> Option<usize> {
        self.header.iter().position(|cell| cell == header)
    }

    pub fn markdown(&self) -> String {
        let line = |cells: &Vec<String>| format!("| {} |\n", cells.join(" | "));
        let rule = "|---".repeat(self.header.len());
        let rows: String = self.rows.iter().map(line).collect();
        format!("### {}\n\n{}{rule}|\n{rows}\n", self.title, line(&self.header))
    }
}

/// Three significant digits, or all those before the point.
pub fn rounded(value: f64) -> String {
    let decimals = if value == 0.0 { 0.0 } else { 2.0 - value.abs().log10().floor() };
    format!("{value:.*}", decimals.clamp(0.0, 12.0) as usize)
}

pub fn seconds(value: f64) -> String {
    if value < 1.0 {
        format!("{} ms", rounded(value * 1e3))
    } else {
        format!("{} s", rounded(value))
    }
}

/// Reads what [`seconds`] printed.
pub fn parse_seconds(text: &str) -> Result<f64> {
    let read = |unit: &str, size: f64| Some(text.strip_suffix(unit)?.parse::<f64>().ok()? * size);
    read(" ms", 1e-3).or_else(|| read(" s", 1.0)).with_context(|| format!("{text:?} is no time"))
}

/// The quotient of two times as they are printed, so that a reader who divides them gets the same.
pub fn ratio(numerator: f64, denominator: f64) -> String {
    let printed = |time: f64| parse_seconds(&seconds(time)).expect("a printed time can be read");
    rounded(printed(numerator) / printed(denominator))
}
