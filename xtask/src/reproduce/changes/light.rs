//! Unchanged scenes under other lights, and the labelled sets, with the weights in the crate.

use anyhow::Result;

use super::published;
use crate::{
    data::Data,
    fit::trials::{Figures, Trials},
    reproduce::section::Section,
};

fn hold(
    data: &Data,
    section: &mut Section,
    heading: &str,
    tolerance: f64,
    run: fn(&Trials) -> Result<Figures>,
) -> Result<()> {
    let sets = ["light", "objects", "changes"].map(|set| section.needs(data, set));
    let Some(data) = data.folder.as_ref().filter(|_| sets.iter().all(Option::is_some)) else {
        return Ok(());
    };
    let figures: Vec<_> = run(&Trials { data, networks: &[] })?
        .into_iter()
        .map(|(name, value)| (name, vec![value]))
        .collect();
    let mut column = published(heading, "Fitted on all");
    column.tolerance.0 = tolerance;
    column.hold(section, &figures)
}

pub fn light(data: &Data, section: &mut Section) -> Result<()> {
    hold(data, section, "One reference", 0.02, |trials| trials.light())
}

pub fn native(data: &Data, section: &mut Section) -> Result<()> {
    hold(data, section, "At the camera's size", 0.02, |trials| trials.native())
}

pub fn also(data: &Data, section: &mut Section) -> Result<()> {
    hold(data, section, "Several references:", 0.02, |trials| trials.also())
}

pub fn labelled(data: &Data, section: &mut Section) -> Result<()> {
    hold(data, section, "Real changes", 0.015, |trials| trials.labelled())
}
