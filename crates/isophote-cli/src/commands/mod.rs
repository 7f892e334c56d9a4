//! One module per command.

mod compare;
mod histogram;

use crate::{console::Console, report::Report};

#[derive(clap::Subcommand)]
pub enum Command {
    Compare(compare::Arguments),
    Equalize(histogram::Equalize),
    Match(histogram::Match),
}

impl Command {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        match self {
            Self::Compare(arguments) => arguments.run(console),
            Self::Equalize(arguments) => arguments.run(console),
            Self::Match(arguments) => arguments.run(console),
        }
    }
}
