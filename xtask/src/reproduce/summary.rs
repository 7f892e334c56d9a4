//! What the report opens with: per paper, the figures that are met and those that are not.

use serde_json::{Value, json};

use super::section::{Check, Section, Verdict};
use crate::table::{Table, row};

/// A paper's title and its experiments.
pub type Paper = (&'static str, Vec<Section>);

fn checks(sections: &[Section]) -> impl Iterator<Item = (&'static str, &Check)> {
    sections.iter().flat_map(|section| section.checks.iter().map(|check| (section.title, check)))
}

fn not_met(sections: &[Section]) -> impl Iterator<Item = (&'static str, &Check)> {
    checks(sections).filter(|(_, check)| check.verdict != Verdict::Met)
}

fn counts(sections: &[Section]) -> [usize; 4] {
    let count =
        |verdict: Verdict| checks(sections).filter(|(_, check)| check.verdict == verdict).count();
    let skipped = sections.iter().filter(|section| section.skipped.is_some()).count();
    [count(Verdict::Met), count(Verdict::NotReproduced), count(Verdict::Failed), skipped]
}

/// The counts of all papers, a table for each, and what was skipped. A table has the figures that are not met or, `in_full`
/// and unless they are our own, all of them.
pub fn tables(papers: &[Paper], in_full: bool) -> Vec<Table> {
    let header =
        row!["Paper", "Figures met", "Not reproduced", "Failed", "Experiments skipped, or in part"];
    let mut tables = vec![Table::new("Summary", header)];
    let mut skips = Table::new(
        "Not run (docs/data.md has the sources of the data sets)",
        row!["Experiment", "Skipped"],
    );
    for (paper, sections) in papers {
        let [met, missed, failed, skipped] = counts(sections);
        tables[0].rows.push(row![paper, met, missed, failed, skipped]);
        let lists_all = in_full && !paper.starts_with("Isophote");
        let listed =
            checks(sections).filter(|(_, check)| lists_all || check.verdict != Verdict::Met);
        let header = [row!["Experiment"], Check::HEADER.map(String::from).into()].concat();
        let title = if lists_all { paper.to_string() } else { format!("Not met. {paper}") };
        tables.push(Table {
            rows: listed.map(|(title, check)| [row![title], check.row()].concat()).collect(),
            ..Table::new(title, header)
        });
        skips.rows.extend(
            sections
                .iter()
                .filter_map(|section| Some(row![section.title, section.skipped.as_ref()?])),
        );
    }
    tables.into_iter().chain([skips]).filter(|table| !table.rows.is_empty()).collect()
}

pub fn json(papers: &[Paper]) -> Value {
    let paper = |(paper, sections): &Paper| {
        let [met, missed, failed, skipped] = counts(sections);
        let not_met: Vec<Value> = not_met(sections)
            .map(|(title, check)| json!({"experiment": title, "check": check}))
            .collect();
        json!({"title": paper, "met": met, "not_reproduced": missed, "failed": failed, "skipped": skipped, "not_met": not_met})
    };
    papers.iter().map(paper).collect()
}
