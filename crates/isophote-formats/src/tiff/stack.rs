//! The pages of a TIFF as the slices of a volume: plain ones, ImageJ's and OME's.

use rayon::prelude::*;

use super::{
    description::Description,
    directory::{Directory, Field, ORIENTATION, Reader},
    meaning::{self, Reading},
    page::Page,
    tags,
};
use crate::{Cause, Metadata, Picture, ReadOptions, Warning};

/// A directory for the slices that follow the first without one of their own, as one tall page.
fn with_unlisted(first: &Directory, page: &Page, slices: usize) -> Result<Directory, Cause> {
    let (start, bytes) = (
        first.integer(tags::STRIP_OFFSETS).unwrap_or(0),
        (page.shape[0] * page.shape[1] * page.bits / 8) as u64,
    );
    if first.integer(tags::COMPRESSION).unwrap_or(1) != 1 || page.bits < 8 {
        return Err(Cause::Truncated);
    }
    let (mut tall, offsets) =
        (first.clone(), (0..slices as u64).map(|slice| start.saturating_add(slice * bytes)));
    tall.0.extend([
        (tags::HEIGHT, Field::longs(&[(slices * page.shape[0]) as u64], true)),
        (tags::ROWS_PER_STRIP, Field::longs(&[page.shape[0] as u64], true)),
        (tags::STRIP_OFFSETS, Field::longs(&offsets.collect::<Vec<_>>(), true)),
        (tags::STRIP_BYTE_COUNTS, Field::longs(&vec![bytes; slices], true)),
    ]);
    Ok(tall)
}

/// `pages` are the directories that are neither overviews nor masks; there is at least one.
pub(super) fn read(
    file: Reader,
    pages: &[&Directory],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let (description, first) =
        (Description(pages[0].text(tags::DESCRIPTION)), Page::new(file, pages[0], options)?);
    let slices = description.slices(first.shape, warnings)?.unwrap_or(pages.len()).max(1);
    options.check(&[slices.saturating_mul(first.shape[0]), first.shape[1]])?;
    crate::samples::check_memory(slices * first.shape[0] * first.shape[1], first.bits.div_ceil(8))?;
    let is_unlisted =
        description.is_unlisted(pages.len()) && slices > 1 && slices <= file.bytes.len();
    warnings.extend(
        (pages.len() > if is_unlisted { 1 } else { slices }).then_some(Warning::MoreSeries),
    );
    let tall = is_unlisted.then(|| with_unlisted(pages[0], &first, slices)).transpose()?;
    let directories = tall
        .as_ref()
        .map(|tall| vec![tall])
        .or(pages.get(..slices).map(Vec::from))
        .ok_or(Cause::Truncated)?;
    let mut metadata = Metadata::of_tiff(file, pages[0]);
    description.calibrate(pages[0], &mut metadata);
    let read = |directory: &&Directory| {
        let page = Page::new(file, directory, options)?;
        if tall.is_none() && (page.shape, page.bits) != (first.shape, first.bits) {
            return Err(Cause::Unsupported("a volume whose pages differ in size or depth".into()));
        }
        let is_stored = options.as_stored || description.is_image_j();
        meaning::read(
            &page,
            directory,
            metadata.no_data,
            if is_stored { Reading::Stored } else { Reading::Shown },
        )
    };
    let pictures: Vec<_> = directories.par_iter().map(read).collect();
    let pictures = pictures.into_iter().collect::<Result<Vec<_>, _>>()?;
    let volume =
        Picture::stacked(&pictures).filter(|volume| volume.channels() == 1).ok_or_else(|| {
            Cause::Unsupported("a volume whose pages are in colour, or differ in type".into())
        })?;
    let volume = Picture { slices: Some(slices), metadata, ..volume };
    Ok(volume.upright(pages[0].integer(ORIENTATION).unwrap_or(1), warnings))
}
