//! One module per command.

mod align;
mod changes;
mod compare;
mod completions;
mod denoise;
mod flow;
mod fuse;
mod histogram;
mod isotonic;
mod label;
mod matrix;
mod quality;
mod segment;
mod shapes;
mod stereo;

use crate::{console::Console, report::Report};

macro_rules! commands {
    ($($name:ident($arguments:ty)),* $(,)?) => {
        #[derive(clap::Subcommand)]
        #[allow(clippy::large_enum_variant, reason = "there is one for each run")]
        pub enum Command {
            $($name($arguments)),*
        }

        impl Command {
            pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
                match self {
                    $(Self::$name(arguments) => arguments.run(console)),*
                }
            }
        }
    };
}

commands! {
    Changes(changes::Arguments),
    Compare(compare::Arguments),
    Quality(quality::Arguments),
    Matrix(matrix::Arguments),
    Align(align::Arguments),
    Fuse(fuse::Arguments),
    Shapes(shapes::Arguments),
    Isotonic(isotonic::Arguments),
    Equalize(histogram::Equalize),
    Match(histogram::Match),
    Label(label::Arguments),
    Stereo(stereo::Arguments),
    Flow(flow::Arguments),
    Segment(segment::Arguments),
    Denoise(denoise::Arguments),
    Completions(completions::Arguments),
}

impl Command {
    /// Whether it was told to read volumes; `None` if it cannot be.
    pub fn volume(&self) -> Option<bool> {
        match self {
            Self::Compare(arguments) => Some(arguments.volume),
            Self::Shapes(arguments) => Some(arguments.volume),
            Self::Equalize(arguments) => Some(arguments.common.volume),
            Self::Match(arguments) => Some(arguments.common.volume),
            Self::Segment(arguments) => Some(arguments.volume),
            Self::Denoise(arguments) => Some(arguments.volume),
            _ => None,
        }
    }
}
