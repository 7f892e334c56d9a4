use std::path::PathBuf;

use isophote::{
    align::{AlignOptions, align_with_options},
    io,
};
use serde_json::json;

use crate::{
    alignment::{self, MotionArgument},
    console::Console,
    paths::Paths,
    report::Report,
};

/// Move IMAGE onto REFERENCE, whatever the lighting
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote align before.jpg retake.jpg -o aligned.png

If no alignment is found, nothing is written and the exit status is 1.")]
pub struct Arguments {
    /// The picture that stays
    reference: PathBuf,
    /// The picture to move, of any size
    image: PathBuf,
    /// Where to write IMAGE at the size of REFERENCE; what it does not cover is transparent
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    motion: MotionArgument,
    /// Use only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.reference].into_iter().chain(&self.mask)).writing([&self.output])?;
        io::Format::of_path(&self.output)?;
        let (reference, image) = console.read_pair(&self.reference, &self.image)?;
        io::check_output(&self.output, image.channels())?;
        let mut options = AlignOptions::default();
        (options.motion, options.mask) =
            (self.motion.motion, console.read_mask(self.mask.as_deref())?);
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        console.progress("aligning", 0.0);
        let found = align_with_options(&reference, &image, &options)?;
        let text = alignment::describe(&found, &mut json);
        if found.transform.is_some() {
            let metadata =
                console.metadata(&self.image).on_grid_of(&console.metadata(&self.reference));
            console.write(&self.output, &found.image, &metadata)?;
        }
        Ok(Report { json, text, differs: found.transform.is_none() })
    }
}
