//! The pictures of a pair, for a review page.

use isophote_floats::tasks;
use ndarray::{Array2, Array3};

use super::preview::{DRAWING, PHOTOGRAPH, own_range, png_of_size, shown_size};
use crate::{
    Error, Image,
    align::Alignment,
    changes::{Changes, Light},
    io, memory,
    raster::{generate, neighbours},
};

/// The pictures of one pair, as PNG files.
#[derive(Clone, Debug, PartialEq)]
pub struct Previews {
    pub(super) size: (usize, usize),
    pub(super) files: Vec<Vec<u8>>,
}

impl Previews {
    /// Checks, before long work, that there will be room for the previews of a pair like this picture.
    ///
    /// # Errors
    ///
    /// [`Error::Memory`].
    pub fn check_memory(image: &Image) -> Result<(), Error> {
        memory::PREVIEWS.check(image, 2)
    }

    /// `image` lies on `reference`, and `mask` has the pixels to outline.
    ///
    /// # Errors
    ///
    /// Sizes that differ, an empty image, or a volume.
    pub fn new(
        reference: &Image,
        image: &Image,
        mask: Option<&Array2<bool>>,
    ) -> Result<Self, Error> {
        crate::image::shared_mask(reference, image, mask)?;
        Self::with_outlines(reference, image, [mask, None], false)
    }

    /// A picture that has no partner. A drawing keeps its size.
    ///
    /// # Errors
    ///
    /// An empty image, or a volume.
    pub fn of_one(image: &Image) -> Result<Self, Error> {
        image.pixels_in_use(None)?;
        let is_drawn = Light::suited_to(image.view(), image.view(), [None; 2]) == Light::None;
        let file = png_of_size(image, own_range(image), size_for(image, is_drawn)?)?;
        Ok(Self { size: image.size(), files: vec![file] })
    }

    /// The pair that `found` was found in, lined up as it was compared. Changes are outlined in red, and
    /// what was put down to light in blue. Drawings keep their size, and photographs are reduced.
    ///
    /// # Errors
    ///
    /// Pictures other than those.
    pub fn of_changes(reference: &Image, image: &Image, found: &Changes) -> Result<Self, Error> {
        let image = found.alignment.as_ref().map_or(image, |moved| &moved.image);
        crate::error::check_sizes(("reference", "mask"), reference.size(), found.mask.dim())?;
        let is_larger = found.alignment.is_some()
            && image.size() != reference.size()
            && image.height() >= reference.height()
            && image.width() >= reference.width();
        let padded =
            is_larger.then(|| Alignment::on_canvas(reference, image.size())).transpose()?;
        let reference = padded.as_ref().map_or(reference, |padded| &padded.image);
        crate::image::shared_mask(reference, image, None)?;
        Self::with_outlines(
            reference,
            image,
            [Some(&found.mask), found.lighting_mask.as_ref()],
            found.light == Light::None,
        )
    }

    fn with_outlines(
        reference: &Image,
        image: &Image,
        masks: [Option<&Array2<bool>>; 2],
        is_drawn: bool,
    ) -> Result<Self, Error> {
        let (size, shown) = (reference.size(), size_for(reference, is_drawn)?);
        let png = |image| png_of_size(image, own_range(image), shown);
        let (first, second) = tasks::join(|| png(reference), || png(image));
        let outline = masks
            .iter()
            .flatten()
            .any(|mask| mask.iter().any(|&set| set))
            .then(|| outlines(masks, size, shown));
        Ok(Self {
            size,
            files: [first, second].into_iter().chain(outline).collect::<Result<_, _>>()?,
        })
    }

    /// The reference, the image, and the outlines if there are any; or the one picture.
    pub fn files(&self) -> &[Vec<u8>] {
        &self.files
    }
}

/// The size to show a picture at. Where there is no room for a whole drawing, it is reduced too.
fn size_for(image: &Image, is_drawn: bool) -> Result<(usize, usize), Error> {
    Previews::check_memory(image)?;
    let is_whole = is_drawn && memory::WHOLE_PREVIEWS.check(image, 2).is_ok();
    Ok(shown_size(image.size(), if is_whole { DRAWING } else { PHOTOGRAPH }))
}

/// A transparent picture of `size`, with the edges of the masks of changes and of light. A reduction loses none of
/// their pixels.
fn outlines(
    masks: [Option<&Array2<bool>>; 2],
    (rows, columns): (usize, usize),
    size: (usize, usize),
) -> Result<Vec<u8>, Error> {
    const COLOURS: [[u8; 3]; 2] = [[255, 30, 30], [0, 170, 255]];
    let (mut colours, mut alpha) = (Array3::zeros((size.0, size.1, 3)), Array2::zeros(size));
    for (mask, colour) in masks.into_iter().zip(COLOURS).rev() {
        let (Some(mask), mut shown) = (mask, Array2::from_elem(size, false)) else { continue };
        let reduced =
            |at: usize, to: usize, from: usize| (at as u64 * to as u64 / from as u64) as usize;
        for (row, column) in set_pixels(mask) {
            shown[[reduced(row, size.0, rows), reduced(column, size.1, columns)]] = true;
        }
        let edges = generate(size, |at| {
            neighbours(at)
                .iter()
                .any(|&next| shown.get(next).is_some_and(|&other| other != shown[at]))
        });
        for (row, column) in set_pixels(&edges) {
            alpha[[row, column]] = 1.0;
            (0..3).for_each(|channel| colours[[row, column, channel]] = colour[channel]);
        }
    }
    Ok(io::encode_png(&Image::from(colours).with_alpha(alpha)?)?)
}

fn set_pixels(mask: &Array2<bool>) -> impl Iterator<Item = (usize, usize)> {
    let set = mask.iter().enumerate().filter(|pixel| *pixel.1);
    set.map(|(index, _)| (index / mask.ncols(), index % mask.ncols()))
}
