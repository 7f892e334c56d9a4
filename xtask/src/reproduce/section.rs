//! What one experiment reports.

use std::path::PathBuf;

use anyhow::{Context, Result};
use isophote::Image;
use serde::Serialize;
use serde_json::{Value, json};

use super::misses::Miss;
use crate::{
    data::Data,
    table::{Table, row},
};

#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Verdict {
    Met,
    /// A published figure or claim that we do not reproduce, at the value it is pinned to.
    NotReproduced,
    Failed,
}

impl Verdict {
    pub fn label(self) -> &'static str {
        match self {
            Self::Met => "met",
            Self::NotReproduced => "not reproduced",
            Self::Failed => "FAILED",
        }
    }
}

#[derive(Serialize)]
pub struct Check {
    pub name: String,
    pub expected: String,
    pub measured: f64,
    /// For a known miss, the value it must keep and the tolerance.
    pub pinned: Option<[f64; 2]>,
    pub verdict: Verdict,
}

impl Check {
    pub const HEADER: [&str; 5] =
        ["Figure", "Published, or expected", "Ours", "Pinned to", "Verdict"];

    pub fn row(&self) -> Vec<String> {
        let pinned = self
            .pinned
            .map_or(String::new(), |[value, tolerance]| format!("{value} ± {tolerance}"));
        row![self.name, self.expected, shown(self.measured), pinned, self.verdict.label()]
    }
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
    /// What of the experiment did not run, and why.
    pub skipped: Option<String>,
}

impl Section {
    pub fn new(title: &'static str) -> Self {
        Self { title, blocks: Vec::new(), checks: Vec::new(), skipped: None }
    }

    pub fn text(&mut self, text: impl Into<String>) {
        self.blocks.push(Block::Text(text.into()));
    }

    pub fn skip(&mut self, reason: &str) {
        self.text(format!("Skipped: {reason}."));
        self.skipped = Some(
            self.skipped.take().map_or(reason.into(), |earlier| format!("{earlier}; {reason}")),
        );
    }

    /// The folder of a data set. If it is not at hand, what needs it is noted as skipped.
    pub fn needs(&mut self, data: &Data, set: &str) -> Option<PathBuf> {
        data.set(set).or_else(|| {
            self.skip(&format!("what needs {set}"));
            None
        })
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

    /// Records a figure. It fails unless it is finite and as `expected`, or a known [`Miss`].
    pub fn require(&mut self, name: impl Into<String>, measured: f64, expected: Expected) {
        let (holds, expected) = match expected {
            Expected::Near(value, tolerance) => {
                ((measured - value).abs() <= tolerance, format!("{value} ± {tolerance}"))
            }
            Expected::AtMost(limit) => (measured <= limit, format!("at most {}", shown(limit))),
            Expected::Above(limit) => (measured > limit, format!("above {}", shown(limit))),
        };
        let verdict = if holds && measured.is_finite() { Verdict::Met } else { Verdict::Failed };
        self.checks.push(Check { name: name.into(), expected, measured, pinned: None, verdict });
    }

    /// Holds a recorded figure to a known miss. It fails if it has moved either way, or is now met.
    ///
    /// # Errors
    ///
    /// No figure has that name, though nothing was skipped.
    pub fn pin(&mut self, &(name, value, tolerance): &Miss) -> Result<()> {
        let check = self.checks.iter_mut().find(|check| check.name == name);
        if check.is_none() && self.skipped.is_some() {
            return Ok(());
        }
        let check = check.with_context(|| format!("the known miss \"{name}\" was not measured"))?;
        let stays = check.verdict != Verdict::Met && (check.measured - value).abs() <= tolerance;
        check.verdict = if stays { Verdict::NotReproduced } else { Verdict::Failed };
        check.pinned = Some([value, tolerance]);
        Ok(())
    }

    pub fn check_table(&self) -> Option<Table> {
        let rows: Vec<_> = self.checks.iter().map(Check::row).collect();
        (!rows.is_empty())
            .then(|| Table { rows, ..Table::new("Checks", Check::HEADER.map(String::from).into()) })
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
        json!({"title": self.title, "tables": self.tables().map(table).collect::<Vec<_>>(), "plots": plots, "checks": self.checks, "skipped": self.skipped})
    }
}

pub enum Expected {
    /// A value and its tolerance.
    Near(f64, f64),
    AtMost(f64),
    Above(f64),
}

/// The larger number, or NaN if either is. `f64::max` would hide the NaN from a check.
pub fn larger(a: f64, b: f64) -> f64 {
    if a.is_nan() || a > b { a } else { b }
}

/// The smaller number, or NaN if either is.
pub fn smaller(a: f64, b: f64) -> f64 {
    -larger(-a, -b)
}

fn shown(value: f64) -> String {
    if value != 0.0 && value.abs() < 1e-3 {
        format!("{value:.1e}")
    } else {
        format!("{value:.3}").trim_end_matches('0').trim_end_matches('.').into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn verdict(measured: f64, expected: Expected, pin: Option<f64>) -> Verdict {
        let mut section = Section::new("");
        section.require("figure", measured, expected);
        pin.into_iter().for_each(|value| section.pin(&("figure", value, 0.1)).unwrap());
        section.checks[0].verdict
    }

    #[test]
    fn a_known_miss_fails_when_it_moves_or_is_met() {
        let at = |measured| verdict(measured, Expected::AtMost(1.95), Some(2.0));
        assert_eq!(at(2.05), Verdict::NotReproduced);
        assert_eq!([2.2, 1.92, 1.0, f64::NAN].map(at), [Verdict::Failed; 4]);
        assert!(Section::new("").pin(&("absent", 0.0, 1.0)).is_err());
    }

    #[test]
    fn what_is_not_finite_fails() {
        assert_eq!(verdict(1.0, Expected::AtMost(1.0), None), Verdict::Met);
        for values in [[f64::NAN, 0.5], [0.5, f64::NAN]] {
            for pick in [larger, smaller] {
                let worst = values.into_iter().fold(0.0, pick);
                assert_eq!(verdict(worst, Expected::AtMost(1.0), None), Verdict::Failed);
            }
        }
        assert_eq!(verdict(f64::INFINITY, Expected::Above(1.0), None), Verdict::Failed);
        assert_eq!(verdict(1.0, Expected::Above(f64::NAN), None), Verdict::Failed);
        assert_eq!((larger(1.0, 2.0), smaller(1.0, 2.0)), (2.0, 1.0));
    }
}
