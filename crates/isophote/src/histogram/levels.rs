//! Integer images, which the `isophote-histogram` crate specifies plane by plane.

use isophote_histogram::{Level, SpecifyOptions, Target, intensity, specify, specify_colour};
use ndarray::{Array2, Array3, Axis, CowArray};

use super::MatchOptions;
use crate::{
    Error, Image, Pixels, Sample,
    error::{check_option, check_sizes},
    image::{Range, intersect},
};

/// The pixels to count. There may be none.
pub(super) fn counted(
    image: &Image,
    mask: Option<&Array2<bool>>,
) -> Result<Option<Array2<bool>>, Error> {
    if let Some(mask) = mask {
        check_sizes(("image", "mask"), image.size(), mask.dim())?;
    }
    if image.channels() == 0 {
        return Err(Error::Empty);
    }
    Ok(intersect(mask.cloned(), image.finite()))
}

/// The histograms of a reference: of its intensity, or of each channel. Floats become levels from 0 to `white`.
/// Integers keep their own.
pub(super) fn targets(
    reference: &Image,
    mask: Option<&Array2<bool>>,
    white: u16,
    of_intensity: bool,
) -> Result<Vec<Target>, Error> {
    let (mask, own) = (counted(reference, mask)?, reference.full_scale().unwrap_or(white));
    let mask = mask.as_ref();
    match reference.pixels() {
        Pixels::U8(values) => targets_of(values, mask, own as u8, of_intensity),
        Pixels::U16(values) => targets_of(values, mask, own, of_intensity),
        _ => targets_of(&levels_of_reals(reference, mask, white.into()), mask, white, of_intensity),
    }
}

fn targets_of<T: Level>(
    values: &Array3<T>,
    mask: Option<&Array2<bool>>,
    white: T,
    of_intensity: bool,
) -> Result<Vec<Target>, Error> {
    let planes: Vec<CowArray<_, _>> = match values.dim().2 {
        3 if of_intensity => vec![intensity(values.view())?.into()],
        _ => values.axis_iter(Axis(2)).map(Into::into).collect(),
    };
    let mask = mask.map(|array| array.view());
    planes.iter().map(|plane| Ok(Target::from_image(plane.view(), mask, white)?)).collect()
}

/// An integer image, and the pixels of it to count and change.
pub(super) struct Levels<'a> {
    image: &'a Image,
    pub white: u16,
    mask: Option<Array2<bool>>,
}

impl<'a> Levels<'a> {
    pub fn of(image: &'a Image, options: &MatchOptions) -> Result<Self, Error> {
        Ok(Self {
            image,
            white: image.full_scale().unwrap_or(u16::MAX),
            mask: options.mask_of(image)?,
        })
    }

    /// Gives channel `k` the `k`th target, or the only one.
    pub fn specify(self, targets: &[Target], options: &MatchOptions) -> Result<Image, Error> {
        let Self { image, white, mask } = self;
        let given = options.specify.full_scale.unwrap_or(white);
        check_option(given == white, "the full scale", given, "that of the image")?;
        let mut core = options.specify.clone().with_full_scale(white);
        (core.order.mask, core.order.slices) = (mask, image.slices());
        let keeps_hue = options.keeps_hue(image);
        let specified = match image.pixels() {
            Pixels::U8(values) => Image::from(specified(values, targets, keeps_hue, &core)?),
            Pixels::U16(values) => Image::from(specified(values, targets, keeps_hue, &core)?),
            _ => unreachable!("the image has integers"),
        };
        Ok(specified
            .in_slices(image.slices())
            .described(image.depth(), image.alpha().map(|alpha| alpha.to_owned())))
    }
}

fn specified<T: Level>(
    values: &Array3<T>,
    targets: &[Target],
    keeps_hue: bool,
    options: &SpecifyOptions,
) -> Result<Array3<T>, Error> {
    let plane = |channel: usize| {
        specify(values.index_axis(Axis(2), channel), &targets[channel % targets.len()], options)
    };
    if keeps_hue {
        return Ok(specify_colour(values.view(), &targets[0], options)?);
    }
    if values.dim().2 == 1 {
        return Ok(plane(0)?.insert_axis(Axis(2)));
    }
    let mut all = Array3::default(values.dim());
    for (channel, mut out) in all.axis_iter_mut(Axis(2)).enumerate() {
        out.assign(&plane(channel)?);
    }
    Ok(all)
}

fn levels_of_reals(image: &Image, mask: Option<&Array2<bool>>, white: f64) -> Array3<u16> {
    let (values, customary) = (image.to_f64(), image.customary_range(mask));
    let is_level = |(at, value): ((usize, usize, usize), &f64)| {
        mask.is_some_and(|mask| !mask[[at.0, at.1]])
            || (value.fract() == 0.0 && (0.0..=white).contains(value))
    };
    let are_levels = image.full_scale().is_none()
        && customary != Range::UNIT
        && values.indexed_iter().all(is_level);
    let range = if are_levels { Range::between([0.0, white]) } else { customary };
    values.mapv(|value| u16::from_f64(white * range.share_of(value).min(1.0)))
}
