use std::path::PathBuf;

use isophote::{
    Image,
    align::{AlignOptions, align_with_progress},
    io, render,
};
use serde_json::json;

use crate::{
    alignment::{self, MotionArgument},
    console::Console,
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
    /// The picture to move, of any size
    image: PathBuf,
    /// Where to write IMAGE at the size of REFERENCE; what it does not cover is transparent
    #[arg(short, long, value_name = "OUT")]
    output: PathBuf,
    #[command(flatten)]
    motion: MotionArgument,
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
        let (reference, image) = console.read_pair(&self.reference, &self.image)?;
        io::check_output(&self.output, image.channels())?;
        let mut options = AlignOptions::default();
        (options.motion, options.mask) =
            (self.motion.motion, console.read_mask(self.mask.as_deref())?);
        let mut json = json!({"width": reference.width(), "height": reference.height()});
        let found =
            align_with_progress(&reference, &image, &options, console.listener("aligning"))?;
        let text = alignment::describe(&found, &mut json);
        if found.transform.is_some() {
            let metadata =
                console.metadata(&self.image).on_grid_of(&console.metadata(&self.reference));
            console.write(&self.output, &found.image, &metadata)?;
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
                    &found.chequerboard(&reference)?,
                    &console.place(&self.reference),
                )?;
            }
        }
        Ok(Report { json, text, differs: found.transform.is_none() })
    }
}
