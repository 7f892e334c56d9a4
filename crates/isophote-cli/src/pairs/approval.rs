//! Accepting pictures as the new references.

use std::path::Path;

use anyhow::{Context, ensure};
use isophote::io::Format;

use super::{Judged, create_folder_of};
use crate::console::Console;

/// What to do about changed and new pictures.
#[derive(clap::Args, Clone, Copy, Default)]
#[command(next_help_heading = "Approval")]
pub struct Approval {
    /// Copy the changed and the new pictures over their references, and exit with status 0. None is deleted
    #[arg(long)]
    pub update: bool,
    /// Let a picture pass that has no reference yet
    #[arg(long)]
    allow_new: bool,
}

/// Each file appears whole or not at all.
fn copy([reference, image]: [&Path; 2], console: &Console) -> anyhow::Result<()> {
    ensure!(
        Format::of_path(reference).ok() == Format::of_path(image).ok(),
        "{}: the picture has another format, so it was not copied; give both one extension",
        reference.display()
    );
    ensure!(image.is_file(), "{}: only a regular file can be copied", image.display());
    let bytes = std::fs::read(image).with_context(|| image.display().to_string())?;
    create_folder_of(reference)?;
    console.write_bytes(reference, &bytes)
}

impl Approval {
    pub fn admits_new(self) -> bool {
        self.update || self.allow_new
    }

    /// If that was asked for, makes a picture that is not the same its reference, and says whether it did.
    pub fn apply(
        self,
        judged: &mut Judged,
        paths: [&Path; 2],
        console: &Console,
    ) -> anyhow::Result<bool> {
        if !self.update || judged.entry.verdict == "same" || judged.has_failed() {
            return Ok(false);
        }
        copy(paths, console)?;
        judged.report.differs = false;
        match judged.entry.notes.first_mut() {
            Some(note) => *note += "; now the reference",
            None => judged.entry.notes.push("now the reference".into()),
        }
        Ok(true)
    }
}
