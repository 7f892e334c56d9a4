//! What one experiment reports.

use isophote::Image;
use serde::Serialize;
use serde_json::{Value, json};

use crate::table::{Table, row};

#[derive(Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Met,
    /// A published figure or claim that we do not reproduce, and do not expect to.
    NotReproduced,
    Failed,
}

#[derive(Serialize)]
pub struct Check {
    pub name: String,
    pub expected: String,
    pub measured: f64,
    pub verdict: Verdict,
}

#[derive(Serialize)]
pub struct Plot {
    pub title: String,
    pub axes: [&'static str; 2],
    pub lines: Vec<(String, Vec<(f64, f64)>)>,
}

pub enum Block {
    Text(String),
    Table(Table),
    Pictures(Vec<(String, Image)>),
    Plot(Plot),
}

pub struct Section {
    pub title: &'static str,
    pub blocks: Vec<Block>,
    pub checks: Vec<Check>,
}

impl Section {
    pub fn new(title: &'static str) -> Self {
        Self { title, blocks: Vec::new(), checks: Vec::new() }
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Text(text.into()));
    }

    pub fn table(&mut self, table: Table) {
        self.blocks.push(Block::Table(table));
    }

    pub fn pictures<S: Into<String>>(&mut self, pictures: impl IntoIterator<Item = (S, Image)>) {
        self.blocks.push(Block::Pictures(
            pictures.into_iter().map(|(caption, picture)| (caption.into(), picture)).collect(),
        ));
    }

    pub fn plot(
        &mut self,
        title: impl Into<String>,
        axes: [&'static str; 2],
        lines: Vec<(String, Vec<(f64, f64)>)>,
    ) {
        self.blocks.push(Block::Plot(Plot { title: title.into(), axes, lines }));
    }

    /// Records a figure. Missing `expected` fails `--check` if the figure is `required`.
    pub fn claim(
        &mut self,
        name: impl Into<String>,
        measured: f64,
        expected: Expected,
        required: bool,
    ) {
        let (holds, expected) = match expected {
            Expected::Near(value, tolerance) => {
                ((measured - value).abs() <= tolerance, format!("{value} ± {tolerance}"))
            }
            Expected::AtMost(limit) => (measured <= limit, format!("at most {}", shown(limit))),
            Expected::Above(limit) => (measured > limit, format!("above {}", shown(limit))),
        };
        let verdict = if holds {
            Verdict::Met
        } else if required {
            Verdict::Failed
        } else {
            Verdict::NotReproduced
        };
        self.checks.push(Check { name: name.into(), expected, measured, verdict });
    }

    pub fn require(&mut self, name: impl Into<String>, measured: f64, expected: Expected) {
        self.claim(name, measured, expected, true);
    }

    pub fn check_table(&self) -> Option<Table> {
        let line = |check: &Check| {
            let verdict = match check.verdict {
                Verdict::Met => "met",
                Verdict::NotReproduced => "not reproduced",
                Verdict::Failed => "FAILED",
            };
            row![check.name, check.expected, shown(check.measured), verdict]
        };
        let rows: Vec<_> = self.checks.iter().map(line).collect();
        (!rows.is_empty()).then(|| Table {
            rows,
            ..Table::new("Checks", row!["Figure", "Expected", "Measured", "Verdict"])
        })
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        self.blocks
            .iter()
            .filter_map(|block| if let Block::Table(table) = block { Some(table) } else { None })
    }

    pub fn markdown(&self) -> String {
        self.tables().chain(&self.check_table()).map(Table::markdown).collect()
    }

    pub fn json(&self) -> Value {
        let cell = |cell: &String| {
            cell.parse::<f64>().map_or_else(|_| json!(cell), |number| json!(number))
        };
        let table = |table: &Table| {
            let rows: Vec<Value> =
                table.rows.iter().map(|row| row.iter().map(cell).collect()).collect();
            json!({"title": table.title, "header": table.header, "rows": rows})
        };
        let plots: Vec<_> = self
            .blocks
            .iter()
            .filter_map(|block| if let Block::Plot(plot) = block { Some(plot) } else { None })
            .collect();
        json!({"title": self.title, "tables": self.tables().map(table).collect::<Vec<_>>(), "plots": plots, "checks": self.checks})
    }
}

pub enum Expected {
    /// A value and its tolerance.
    Near(f64, f64),
    AtMost(f64),
    Above(f64),
}

fn shown(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-3 {
        format!("{value:.1e}")
    } else {
        format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').into()
    }
}
