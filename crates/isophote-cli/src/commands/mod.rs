//! One module per command.

mod compare;

use crate::{console::Console, report::Report};

#[derive(clap::Subcommand)]
pub enum Command {
    Compare(compare::Arguments),
}

impl Command {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        match self {
            Self::Compare(arguments) => arguments.run(console),
        }
    }
}
