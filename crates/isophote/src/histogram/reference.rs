//! The pictures whose histogram is the target.

use std::borrow::Cow;

use ndarray::{Array2, Axis};

use super::{
    MatchOptions,
    bands::{counted, without_flat_areas},
};
use crate::{
    Error, Image, Sample,
    error::check_sizes,
    image::{intersect, with_pixels},
};

/// A picture or a list of samples, of any size, whose histogram is wanted. It is made from an `&Image` with `into()`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reference<'a> {
    /// Its values.
    pub image: &'a Image,
    /// The pixels to count, within [`MatchOptions::reference_mask`] if that is given. Default: all.
    pub mask: Option<Array2<bool>>,
    /// As [`MatchOptions::scaling`]. Default: none.
    pub scaling: Vec<[f64; 2]>,
}

impl<'a> From<&'a Image> for Reference<'a> {
    fn from(image: &'a Image) -> Self {
        Self { image, mask: None, scaling: Vec::new() }
    }
}

/// A reference with one band or the image's, and the pixels of it that count.
pub(super) struct Counted<'a> {
    pub image: Cow<'a, Image>,
    pub mask: Option<Array2<bool>>,
    pub scaling: &'a [[f64; 2]],
}

impl<'a> Counted<'a> {
    pub fn of(
        reference: &'a Reference,
        bands: usize,
        options: &MatchOptions,
    ) -> Result<Self, Error> {
        let (given, mut mask) = (reference.image, None);
        for own in [&reference.mask, &options.reference_mask].into_iter().flatten() {
            check_sizes(("reference", "mask"), given.size(), own.dim())?;
            mask = intersect(mask, Some(own.clone()));
        }
        mask = counted(given, mask.as_ref())?;
        if options.keep_flat {
            let rest = without_flat_areas(given, mask.clone());
            mask = rest.filter(|rest| rest.iter().any(|&used| used)).or(mask);
        }
        let image = match given.channels() {
            3 if bands == 1 => Cow::Owned(given.to_grey()),
            other if other == 1 || other == bands => Cow::Borrowed(given),
            other => return Err(Error::Bands { name: "reference", image: bands, other }),
        };
        Ok(Self { image, mask, scaling: &reference.scaling })
    }

    /// The values that count in one of the image's bands.
    pub fn values(&self, band: usize) -> Vec<f64> {
        with_pixels!(self.image.pixels(), array => {
            let plane = array.index_axis(Axis(2), band % array.dim().2);
            let mut values = Vec::with_capacity(plane.len());
            match &self.mask {
                None => plane.iter().for_each(|value| values.push(value.to_f64())),
                Some(mask) => {
                    values.extend(plane.iter().zip(mask).filter(|pair| *pair.1).map(|pair| pair.0.to_f64()))
                }
            }
            values
        })
    }
}
