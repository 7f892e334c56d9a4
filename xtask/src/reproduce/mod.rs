//! The papers' experiments, and our own evaluations, as one report.

mod accuracy;
mod applications;
mod bands;
mod changes;
mod doubts;
mod grid_bias;
mod histograms;
mod inputs;
mod lifting;
mod misses;
mod opinions;
mod page;
mod proposals;
mod published;
mod relaxations;
mod section;
mod snr;
mod summary;
mod variants;

use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::json;

use self::section::{Section, Verdict};
pub use self::{
    changes::{Counts, by_labels, f1},
    inputs::experiments_reading,
    lifting::RowArguments,
};
use crate::{
    data::{Data, output_folder, root},
    machine::{self, timed},
};

/// One experiment: its title, whether `--quick` includes it, and the function that runs it.
type Part = (&'static str, bool, fn(&Data, &mut Section) -> Result<()>);

const GROUPS: &[(&str, &str, &[Part])] = &[
    (
        "snr",
        "Weiss, Escande, Bathie and Dong: Contrast invariant SNR and isotonic regressions",
        snr::PARTS,
    ),
    (
        "lifting",
        "Pock, Schoenemann, Graber, Bischof and Cremers: A convex formulation of continuous multi-label problems",
        lifting::PARTS,
    ),
    (
        "relaxations",
        "Papadakis, Aujol, Caselles and Yıldızoğlu: High-dimension multi-label problems",
        relaxations::PARTS,
    ),
    (
        "histograms",
        "Nikolova and Steidl: Fast ordering algorithm for exact histogram specification",
        histograms::PARTS,
    ),
    ("variants", "Isophote's own variants, on the papers' problems", variants::PARTS),
    ("changes", "Isophote's own evaluation of change detection", changes::PARTS),
    (
        "quality",
        "Isophote's own evaluation of the quality score and the centred SNR",
        opinions::PARTS,
    ),
    ("accuracy", "Isophote's own figures for alignment, stereo and flow", accuracy::PARTS),
    (
        "applications",
        "Isophote's own evaluation of shifts, fusion and volumes",
        applications::PARTS,
    ),
];

/// Run the papers' experiments, and write target/reproduce/report.html and report.json
#[derive(clap::Args)]
pub struct Arguments {
    /// The experiments to run
    #[arg(default_value = "all", value_parser = GROUPS.iter().map(|group| group.0).chain(["all"]).collect::<Vec<_>>())]
    name: String,
    #[command(flatten)]
    data: Data,
    /// Use the bundled pictures, even if the papers' inputs were fetched
    #[arg(long, conflicts_with = "folder")]
    bundled: bool,
    /// Fail if a figure is out of tolerance, or a known miss has moved
    #[arg(long)]
    check: bool,
    /// Run only the parts that take seconds
    #[arg(long)]
    quick: bool,
}

impl Arguments {
    pub fn run(mut self) -> Result<()> {
        if self.data.folder.is_none() && !self.bundled {
            self.data.folder = crate::fetch::filled_cache()?;
        }
        match &self.data.folder {
            Some(folder) => ensure!(
                folder.is_dir(),
                "{}: no such folder; `cargo xtask data --into` fills one",
                folder.display()
            ),
            None => println!(
                "Running on the bundled pictures. `cargo xtask data` fetches the papers' inputs.\n"
            ),
        }
        let mut groups = Vec::new();
        for (_, paper, parts) in
            GROUPS.iter().filter(|group| [group.0, "all"].contains(&&*self.name))
        {
            let mut sections = Vec::new();
            for &(title, is_quick, run) in *parts {
                let mut section = Section::new(title);
                if self.quick && !is_quick {
                    section.skip("all, by --quick");
                    sections.push(section);
                    continue;
                }
                let (result, seconds) = timed(|| run(&self.data, &mut section));
                result.context(title)?;
                misses::of(&self.data, title)
                    .try_for_each(|miss| section.pin(miss))
                    .context(title)?;
                println!("## {title} ({seconds:.1} s)\n\n{}", section.markdown());
                sections.push(section);
            }
            groups.push((*paper, sections));
        }

        let git = Command::new("git")
            .args(["describe", "--always", "--dirty", "--abbrev=12"])
            .current_dir(root())
            .output();
        let commit = git
            .ok()
            .filter(|git| git.status.success())
            .map_or("unknown".into(), |git| String::from_utf8_lossy(&git.stdout).trim().to_owned());
        let (inputs, machine, folder) =
            (self.data.description(), machine::description(), output_folder("reproduce")?);
        let about = format!("Run on {inputs}. Commit {commit}; {machine}.");
        std::fs::write(folder.join("report.html"), page::html(&about, &groups)?)?;
        let papers: Vec<_> = groups.iter().map(|(paper, sections)| json!({"title": paper, "sections": sections.iter().map(Section::json).collect::<Vec<_>>()})).collect();
        let json = json!({"summary": summary::json(&groups), "commit": commit, "machine": machine, "inputs": inputs, "groups": papers});
        std::fs::write(folder.join("report.json"), serde_json::to_string_pretty(&json)?)?;
        summary::tables(&groups, false).iter().for_each(|table| print!("{}", table.markdown()));
        println!("{about}\nWrote {}", folder.join("report.html").display());

        let checks = groups.iter().flat_map(|group| &group.1).flat_map(|section| &section.checks);
        let failed: Vec<&str> = checks
            .filter(|check| check.verdict == Verdict::Failed)
            .map(|check| &*check.name)
            .collect();
        ensure!(!self.check || failed.is_empty(), "out of tolerance: {}", failed.join("; "));
        Ok(())
    }
}
