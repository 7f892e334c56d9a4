//! The pages of a TIFF as the slices of a volume: plain ones, ImageJ's and OME's.

use ndarray::{Axis, concatenate};
use rayon::prelude::*;

use super::{
    directory::{Directory, Field, Reader},
    meaning,
    page::Page,
    tags,
};
use crate::{Cause, Metadata, Picture, ReadOptions, Samples, VoxelSize, Warning};

/// What the first page's description says of all the pages.
pub(super) struct Description(pub String);

impl Description {
    fn is_image_j(&self) -> bool {
        self.0.starts_with("ImageJ=")
    }

    /// The value of one of ImageJ's keys, or of an attribute of OME's first `Pixels`.
    fn value(&self, image_j: &str, ome: &str) -> Option<&str> {
        if self.is_image_j() {
            return self.0.lines().find_map(|line| line.strip_prefix(image_j)?.strip_prefix('='));
        }
        let pixels = self.0.split('<').find(|tag| {
            tag.split_whitespace().next().is_some_and(|name| name.ends_with("Pixels"))
        })?;
        let (at, _) = pixels
            .match_indices(&format!("{ome}="))
            .find(|(at, _)| pixels[..*at].ends_with(char::is_whitespace))?;
        pixels[at..].split(['"', '\'']).nth(1)
    }

    fn count(&self, image_j: &str, ome: &str) -> Option<usize> {
        self.value(image_j, ome)?.trim().parse().ok()
    }

    /// The pages that ImageJ says there are. It lists only the first of a large stack.
    pub fn images(&self) -> Option<usize> {
        self.count("images", "SizeZ").filter(|_| self.is_image_j())
    }

    /// The number of slices, if it is stated. `shape` is that of a page.
    fn slices(
        &self,
        [rows, columns, samples]: [usize; 3],
        warnings: &mut Vec<Warning>,
    ) -> Result<Option<usize>, Cause> {
        let stated = [("frames", "SizeT"), ("slices", "SizeZ"), ("channels", "SizeC")]
            .map(|(a, b)| self.count(a, b));
        let [times, depth, channels] = stated.map(|count| count.unwrap_or(1));
        // tifffile gives the shape, and no names.
        let listed = self
            .0
            .strip_prefix("{\"shape\": [")
            .and_then(|rest| rest.split_once(']'))
            .map_or("", |list| list.0);
        let long_axes = listed
            .split(',')
            .filter(|len| len.trim().parse::<usize>().is_ok_and(|len| len > 1))
            .count();
        let channels = channels.max(samples);
        if channels > 1 || (times > 1 && depth > 1) || long_axes > 3 {
            let axes = [("time", times), ("depth", depth), ("channels", channels)]
                .map(|(name, len)| format!("{name} {len}"))
                .join(", ");
            let axes = if long_axes > 3 {
                format!("[{listed}]")
            } else {
                format!("{axes}, rows {rows}, columns {columns}")
            };
            return Err(Cause::Unsupported(format!(
                "a volume with channels or time as well as depth (its axes are {axes})"
            )));
        }
        warnings.extend((times > 1).then_some(Warning::TimeAsDepth));
        Ok(self.images().or(stated[1].map(|_| times.saturating_mul(depth))))
    }

    fn voxel(&self, first: &Directory) -> Option<VoxelSize> {
        let number = |image_j, ome| self.value(image_j, ome)?.trim().parse::<f64>().ok();
        let per_pixel = |tag| first.reals(tag).first().map(|resolution| 1.0 / resolution);
        let (sides, unit) = match self.is_image_j() {
            true => (
                [
                    number("spacing", ""),
                    per_pixel(tags::Y_RESOLUTION),
                    per_pixel(tags::X_RESOLUTION),
                ],
                self.value("unit", ""),
            ),
            false => (
                ["Z", "Y", "X"]
                    .map(|axis| self.value("", &format!("PhysicalSize{axis}"))?.parse().ok()),
                None,
            ),
        };
        let unit_of =
            |axis: &str| self.value("", &format!("PhysicalSize{axis}Unit")).unwrap_or("µm");
        let is_ome = !self.is_image_j()
            && sides.iter().any(Option::is_some)
            && ["Y", "Z"].iter().all(|axis| unit_of(axis) == unit_of("X"));
        let unit = unit
            .or(is_ome.then(|| unit_of("X")))
            .or(sides[0].filter(|_| self.is_image_j()).map(|_| "pixel"))?;
        let unit = unit.replace("\\u00B5", "µ").replace("&#181;", "µ");
        Some(VoxelSize {
            sides: sides
                .map(|side| side.filter(|side| side.is_normal() && *side > 0.0).unwrap_or(1.0)),
            unit,
        })
    }

    /// ImageJ's form, which most programs read.
    pub fn of_volume(slices: usize, voxel: Option<&VoxelSize>) -> Self {
        let mut text = format!("ImageJ=1.11a\nimages={slices}\nslices={slices}\n");
        if let Some(VoxelSize { sides, unit }) = voxel {
            let escaped = |letter: char| {
                if letter.is_ascii_graphic() {
                    letter.to_string()
                } else {
                    format!("\\u{:04X}", letter as u32)
                }
            };
            text += &format!(
                "unit={}\nspacing={}\n",
                unit.chars().map(escaped).collect::<String>(),
                sides[0]
            );
        }
        Self(text)
    }
}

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
    warnings.extend((pages.len() > slices).then_some(Warning::MoreSeries));
    let is_unlisted =
        pages.len() == 1 && slices > 1 && description.is_image_j() && slices <= file.bytes.len();
    let tall = is_unlisted.then(|| with_unlisted(pages[0], &first, slices)).transpose()?;
    let directories = tall
        .as_ref()
        .map(|tall| vec![tall])
        .or(pages.get(..slices).map(Vec::from))
        .ok_or(Cause::Truncated)?;
    let metadata = Metadata::of_tiff(file, pages[0]);
    let read = |directory: &&Directory| {
        let page = Page::new(file, directory, options)?;
        if tall.is_none() && (page.shape, page.bits) != (first.shape, first.bits) {
            return Err(Cause::Unsupported("a volume whose pages differ in size or depth".into()));
        }
        meaning::read(
            &page,
            directory,
            metadata.no_data,
            options.as_stored || description.is_image_j(),
        )
    };
    let pictures: Vec<_> = directories.par_iter().map(read).collect();
    let pictures = pictures.into_iter().collect::<Result<Vec<_>, _>>()?;
    let unlike =
        || Cause::Unsupported("a volume whose pages are in colour, or differ in type".into());
    macro_rules! stacked {
        ($($variant:ident),*) => { match pictures[0].samples {$(
            Samples::$variant(_) => {
                let views = pictures.iter().map(|picture| match &picture.samples {
                    Samples::$variant(array) if array.dim().2 == 1 && picture.integer == pictures[0].integer => Ok(array.view()),
                    _ => Err(unlike()),
                });
                Samples::$variant(concatenate(Axis(0), &views.collect::<Result<Vec<_>, _>>()?).map_err(|_| unlike())?.into())
            }
        )*}};
    }
    let mut volume = Picture {
        full_scale: pictures[0].full_scale,
        integer: pictures[0].integer,
        ..stacked!(U8, U16, F32, F64).into()
    };
    if pictures.iter().any(|picture| picture.alpha.is_some()) {
        let (rows, shape) = (pictures[0].height(), (volume.height(), volume.width()));
        let opacity = |(row, column): (usize, usize)| {
            pictures[row / rows].alpha.as_ref().map_or(1.0, |alpha| alpha[[row % rows, column]])
        };
        volume.alpha = Some(ndarray::Array2::from_shape_fn(shape, opacity).into());
    }
    let voxel = description.voxel(pages[0]);
    let resolution = metadata.resolution.filter(|_| voxel.is_none());
    Ok(Picture {
        slices: Some(slices),
        metadata: Metadata { voxel, resolution, ..metadata },
        ..volume
    })
}
