//! TIFF, as microscopes, scanners and satellites write it.
//!
//! The directories and the assembly of strips and tiles are ours, over other crates' decompressors.
//! This file finds the page to read, and `meaning` says what its samples stand for.

mod compression;
pub(crate) mod description;
pub(crate) mod directory;
mod fax;
mod meaning;
mod page;
mod stack;
pub(crate) mod tags;
mod write;

use std::collections::HashSet;

use ndarray::Axis;

pub(crate) use self::write::encode;
use self::{
    description::Description,
    directory::{Directory, ORIENTATION, Reader},
    meaning::Reading,
    page::Page,
};
use crate::{Cause, Metadata, Picture, ReadOptions, Warning};

/// The bits of the subfile type that mark an overview and a mask.
const REDUCED: u64 = 1;
const MASK: u64 = 4;
/// A mask comes among this many first directories, or not at all.
const SEARCHED: usize = 64;

fn kind(directory: &Directory) -> u64 {
    directory.integer(tags::NEW_SUBFILE_TYPE).unwrap_or(0) & (REDUCED | MASK)
}

/// The pages that the first one's description counts.
fn stated_pages(first: &Directory) -> Option<usize> {
    let shape = [tags::HEIGHT, tags::WIDTH, tags::SAMPLES_PER_PIXEL]
        .map(|tag| first.integer(tag).unwrap_or(1) as usize);
    Description(first.text(tags::DESCRIPTION)).pages(shape)
}

/// The first `most` directories, and whether the links between them were whole.
fn directories(file: Reader, most: usize) -> Result<(Vec<Directory>, bool), Cause> {
    let (first, mut next) = file.directory(file.first()?)?;
    crate::refused::by_tags(file, &first)?;
    let (mut directories, mut seen) = (vec![first], HashSet::from([0, file.first()?]));
    while directories.len() < most && seen.insert(next) {
        let Ok(found) = file.directory(next) else { return Ok((directories, false)) };
        directories.push(found.0);
        next = found.1;
    }
    Ok((directories, true))
}

pub(crate) fn decode(
    bytes: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let file = Reader::new(bytes)?;
    let (directories, is_whole) =
        directories(file, if options.volume { usize::MAX } else { SEARCHED })?;
    let mut pages = directories.iter().filter(|directory| kind(directory) == 0);
    let directory = pages.next().unwrap_or(&directories[0]);
    if options.volume {
        let pages: Vec<_> = [directory].into_iter().chain(pages).collect();
        return if is_whole {
            stack::read(file, &pages, options, warnings)
        } else {
            Err(Cause::Truncated)
        };
    }
    // What follows a broken link might be a mask or a page.
    let is_stack = stated_pages(directory) > Some(1);
    warnings
        .extend((!is_whole || pages.next().is_some() || is_stack).then_some(Warning::MorePages));
    let mask =
        directories.iter().find(|other| kind(other) == MASK && !std::ptr::eq(*other, directory));
    read_page(file, directory, mask, options, warnings)
}

/// Every page, each with the mask that follows it.
pub(crate) fn decode_pages(
    bytes: &[u8],
    options: &ReadOptions,
) -> Result<Vec<Picture<'static>>, Cause> {
    let file = Reader::new(bytes)?;
    let (directories, is_whole) = directories(file, usize::MAX)?;
    if !is_whole {
        return Err(Cause::Truncated);
    }
    let (mut pages, mut pixels) = (Vec::new(), 0);
    for (index, directory) in directories.iter().enumerate().filter(|page| kind(page.1) == 0) {
        let mask = directories.get(index + 1).filter(|next| kind(next) == MASK);
        let page = read_page(file, directory, mask, options, &mut Vec::new())?;
        pixels += page.width() * page.height();
        options.check(&[pixels])?;
        pages.push(page);
    }
    match stated_pages(&directories[0]) {
        Some(count) if count as u64 > pages.len() as u64 => Err(Cause::Unsupported(format!(
            "reading {count} pages from {} directories",
            pages.len()
        ))),
        _ => Ok(pages),
    }
}

fn read_page(
    file: Reader,
    directory: &Directory,
    mask: Option<&Directory>,
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let page = Page::new(file, directory, options)?;
    let metadata = Metadata::of_tiff(file, directory);
    let reading = match options {
        ReadOptions { as_stored: true, .. } => Reading::Stored,
        ReadOptions { keep_palette: true, .. } => Reading::Codes,
        _ => Reading::Shown,
    };
    let mut picture = meaning::read(&page, directory, metadata.no_data, reading)?;
    if let Some(mask) = mask {
        let mask = Page::new(file, mask, options)?;
        if mask.shape[..2] == page.shape[..2] {
            picture.hide(
                mask.read(false, |bits| bits != 0)?.index_axis(Axis(2), 0).mapv(|shown| !shown),
            );
        }
    }
    picture.metadata = Metadata { palette: picture.metadata.palette.take(), ..metadata };
    Description(directory.text(tags::DESCRIPTION)).calibrate(directory, &mut picture.metadata);
    Ok(picture.upright(directory.integer(ORIENTATION).unwrap_or(1), warnings))
}
