//! TIFF, as microscopes, scanners and satellites write it.
//!
//! The directories and the assembly of strips and tiles are ours, over other crates' decompressors.
//! This file finds the page to read, and `meaning` says what its samples stand for.

mod compression;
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
    directory::{Directory, ORIENTATION, Reader},
    page::Page,
};
use crate::{Cause, Metadata, Picture, ReadOptions, Warning};

/// The bits of the subfile type that mark an overview and a mask.
const REDUCED: u64 = 1;
const MASK: u64 = 4;
/// A mask comes among this many first directories, or not at all.
const SEARCHED: usize = 64;

pub(crate) fn decode(
    bytes: &[u8],
    options: &ReadOptions,
    warnings: &mut Vec<Warning>,
) -> Result<Picture<'static>, Cause> {
    let file = Reader::new(bytes)?;
    let (first, mut next) = file.directory(file.first()?)?;
    let (mut directories, mut seen) = (vec![first], HashSet::from([0, file.first()?]));
    while (options.volume || directories.len() < SEARCHED) && seen.insert(next) {
        // What follows a broken link might be a mask or a page.
        let Ok(found) = file.directory(next) else {
            if options.volume {
                return Err(Cause::Truncated);
            }
            warnings.push(Warning::MorePages);
            break;
        };
        directories.push(found.0);
        next = found.1;
    }
    let kind = |directory: &Directory| {
        directory.integer(tags::NEW_SUBFILE_TYPE).unwrap_or(0) & (REDUCED | MASK)
    };
    let mut pages = directories.iter().filter(|directory| kind(directory) == 0);
    let directory = pages.next().unwrap_or(&directories[0]);
    if options.volume {
        return stack::read(
            file,
            &[directory].into_iter().chain(pages).collect::<Vec<_>>(),
            options,
            warnings,
        );
    }
    let is_stack = stack::Description(directory.text(tags::DESCRIPTION)).images() > Some(1);
    if (pages.next().is_some() || is_stack) && warnings.is_empty() {
        warnings.push(Warning::MorePages);
    }

    let (page, metadata) =
        (Page::new(file, directory, options)?, Metadata::of_tiff(file, directory));
    let mut picture = meaning::read(&page, directory, metadata.no_data, options.as_stored)?;
    if let Some(mask) =
        directories.iter().find(|other| kind(other) == MASK && !std::ptr::eq(*other, directory))
    {
        let mask = Page::new(file, mask, options)?;
        if mask.shape[..2] == page.shape[..2] {
            picture.hide(
                mask.read(false, |bits| bits != 0)?.index_axis(Axis(2), 0).mapv(|shown| !shown),
            );
        }
    }
    picture.metadata = metadata;
    Ok(picture.upright(directory.integer(ORIENTATION).unwrap_or(1), warnings))
}
