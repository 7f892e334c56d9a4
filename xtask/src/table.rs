//! A table of results.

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
