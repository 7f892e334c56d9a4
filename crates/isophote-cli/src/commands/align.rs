use std::path::PathBuf;

use isophote::{Image, align::AlignOptions, document::align_with_progress, io, render};
use serde_json::json;

use crate::{
    alignment::{self, MotionArgument},
    console::{Console, Pages},
    paths::Paths,
    report::Report,
};

/// Move IMAGE onto REFERENCE, whatever the lighting or the sensor
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote align before.jpg retake.jpg -o aligned.png

If no alignment is found, nothing is written and the exit status is 1.")]
pub struct Arguments {
    /// The picture that stays
    reference: PathBuf,
    /// The picture to move, of any size. All its pages are moved alike
    image: PathBuf,
    /// Where to write IMAGE at the size of REFERENCE; what it does not cover is transparent
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    motion: MotionArgument,
    /// Go by this channel, or grey page, alone; the first is 1. Default: the bands that agree
    #[arg(long, value_name = "N")]
    band: Option<usize>,
    /// Write the whole displacement as a flow: .flo, .npy or .tif, or a colour picture of it
    #[arg(long, value_name = "FILE")]
    field: Option<PathBuf>,
    /// Write a chequerboard of REFERENCE and the moved IMAGE, to check the result by
    #[arg(long, value_name = "FILE")]
    check: Option<PathBuf>,
    /// Use only the pixels that are not zero in this picture
    #[arg(long, value_name = "FILE")]
    mask: Option<PathBuf>,
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        Paths::reading([&self.reference, &self.image].into_iter().chain(&self.mask))
            .replacing(&self.image, [&self.output])?
            .writing(self.field.iter().chain(&self.check))?;
        if let Some(path) = &self.field {
            io::check_output(
                path,
                if io::Format::of_path(path)?.keeps_real_values() { 2 } else { 3 },
            )?;
        }
        self.check.iter().try_for_each(|path| io::check_output(path, 3))?;
        io::Format::of_path(&self.output)?;
        // The first pages may be legible where others are not, and then a warning says what was read.
        let paths = [&*self.reference, &self.image];
        let [grid, image] = console
            .open_pair(paths, Pages::All)
            .or_else(|_| console.open_pair(paths, Pages::First))?;
        let reference = &grid.first().image;
        io::check_output(&self.output, image.first().image.channels())?;
        let mut options = AlignOptions::default();
        (options.motion, options.mask) =
            (self.motion.motion, console.read_mask(self.mask.as_deref())?);
        options.band = self.band;
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        let (found, moved) =
            align_with_progress(&grid, &image, &options, console.listener("aligning"))?;
        let text = alignment::describe(&found, &mut json);
        if let Some(moved) = moved {
            console.write_document(&self.output, &moved)?;
            if let Some((path, field)) =
                self.field.as_ref().and_then(|path| Some((path, found.field()?)))
            {
                console.write_field(
                    path,
                    &self.reference,
                    || Image::from(field.clone()),
                    || render::flow(field.view(), None),
                )?;
            }
            if let Some(path) = &self.check {
                console.write(
                    path,
                    &found.chequerboard(reference)?,
                    &console.place(&self.reference),
                )?;
            }
        }
        Ok(Report { json, text, differs: found.transform.is_none() })
    }
}
