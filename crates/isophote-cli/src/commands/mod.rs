//! One module per command.

mod compare;
mod flow;
mod histogram;
mod label;
mod segment;
mod stereo;

use crate::{console::Console, report::Report};

#[derive(clap::Subcommand)]
pub enum Command {
    Compare(compare::Arguments),
    Equalize(histogram::Equalize),
    Match(histogram::Match),
    Label(label::Arguments),
    Stereo(stereo::Arguments),
    Flow(flow::Arguments),
    Segment(segment::Arguments),
}

impl Command {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        match self {
            Self::Compare(arguments) => arguments.run(console),
            Self::Equalize(arguments) => arguments.run(console),
            Self::Match(arguments) => arguments.run(console),
            Self::Label(arguments) => arguments.run(console),
            Self::Stereo(arguments) => arguments.run(console),
            Self::Flow(arguments) => arguments.run(console),
            Self::Segment(arguments) => arguments.run(console),
        }
    }
}
