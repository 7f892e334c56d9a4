//! Our figures beside those of other programs, from one run.

mod alignment;
mod bench;
mod bindings;
mod changes;
mod comparison;
mod folders;
mod histogram;
mod labelling;
mod motion;
mod regression;
mod screenshots;
mod smooth;
mod topology;
mod volumes;

use anyhow::{Context, Result};

use self::bench::Bench;
use crate::{
    data::{Data, root},
    machine,
    table::Table,
};

type Suite = fn(&Bench) -> Result<Vec<Table>>;

const SUITES: &[(&str, Suite)] = &[
    ("comparison", comparison::run),
    ("clarabel", comparison::clarabel),
    ("smooth", smooth::run),
    ("robust", comparison::robust),
    ("volumes", volumes::run),
    ("trees", topology::trees),
    ("mser", topology::mser),
    ("changes", changes::run),
    ("screenshots", screenshots::run),
    ("folders", folders::run),
    ("alignment", alignment::run),
    ("landmarks", alignment::landmarks),
    ("histogram", histogram::run),
    ("enhancement", histogram::enhancement),
    ("solvers", labelling::solvers),
    ("classes", labelling::classes),
    ("stereo", motion::stereo),
    ("flow", motion::flow),
    ("python", bindings::run),
    ("regression", regression::run),
];

/// Time Isophote beside pinned Python peers, which are installed under target/
#[derive(clap::Args)]
pub struct Arguments {
    /// The suites to run. Default: all
    #[arg(value_parser = SUITES.iter().map(|suite| suite.0).collect::<Vec<_>>())]
    suites: Vec<String>,
    #[command(flatten)]
    data: Data,
    /// Time this `isophote` command, such as an earlier release's, instead of building one
    #[arg(long, value_name = "FILE")]
    command: Option<std::path::PathBuf>,
    /// Also put the tables into docs/performance.md
    #[arg(long)]
    update_docs: bool,
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let bench = Bench::new(self.data, self.command)?;
        for (name, suite) in SUITES {
            if !self.suites.is_empty() && !self.suites.iter().any(|wanted| wanted == name) {
                continue;
            }
            let tables: String = suite(&bench)?.iter().map(Table::markdown).collect();
            let (inputs, machine) = (bench.data.description(), machine::description());
            let text = format!("{tables}Measured on {inputs}; {machine}.\n");
            println!("{text}");
            std::fs::write(bench.folder.join(name).with_extension("md"), &text)?;
            if self.update_docs {
                update_docs(name, &text)?;
                let figure = format!("{name}.jpg");
                if bench.folder.join(&figure).exists() {
                    std::fs::copy(
                        bench.folder.join(&figure),
                        root().join("docs/images").join(figure),
                    )?;
                }
            }
        }
        Ok(())
    }
}

/// Replaces what stands between a suite's two markers.
fn update_docs(suite: &str, text: &str) -> Result<()> {
    let path = root().join("docs/performance.md");
    let page = std::fs::read_to_string(&path)?;
    let (open, close) = (format!("<!-- {suite} -->\n"), format!("<!-- /{suite} -->"));
    let (before, rest) = page.split_once(&open).context("the opening marker is missing")?;
    let (_, after) = rest.split_once(&close).context("the closing marker is missing")?;
    Ok(std::fs::write(path, format!("{before}{open}{text}{close}{after}"))?)
}
