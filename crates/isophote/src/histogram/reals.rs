//! Images of floats. Their pixels are sorted by value, and the values wanted are dealt out in that
//! order, so nothing is rounded.

use isophote_floats::{from_sort_key, sort_key, tasks};
use isophote_histogram::{OrderOptions, PixelOrder, Target};
use ndarray::{Array2, Array3, ArrayView2, ArrayViewMut1, Axis};
use rayon::prelude::*;

use super::{MatchOptions, levels::counted};
use crate::{
    Error, Image,
    error::check_option,
    image::{Depth, Range},
};

/// The row and column of the pixels in use, by rising value. Equal values are ordered by the method,
/// on the image of the values' ranks, which no change of contrast alters.
pub(crate) fn order_of_reals(
    values: ArrayView2<f64>,
    options: &OrderOptions,
) -> Result<Vec<(usize, usize)>, Error> {
    let (columns, mask) = (values.ncols(), options.mask.as_ref());
    let used = mask.into_iter().flatten().copied().chain(std::iter::repeat(true));
    // Adding zero turns -0 into +0.
    let keyed = |((pixel, value), _): ((u32, &f64), bool)| {
        u128::from(sort_key(value + 0.0)) << 32 | u128::from(pixel)
    };
    let mut sorted: Vec<u128> =
        (0..=u32::MAX).zip(values).zip(used).filter(|pixel| pixel.1).map(keyed).collect();
    tasks::sort(&mut sorted);
    let place = |entry: &u128| {
        ((*entry as u32 / columns as u32) as usize, (*entry as u32 % columns as u32) as usize)
    };
    let is_equal = |a: &u128, b: &u128| a >> 32 == b >> 32;
    let distinct = sorted.chunk_by(is_equal).count() as u64;
    if distinct == values.len() as u64 {
        // With no ties, the method has nothing to decide, but its options must still make sense.
        PixelOrder::with_options(
            Array2::<u8>::zeros((options.slices.unwrap_or(1), 1)).view(),
            &options_without_mask(options),
        )?;
        return Ok(sorted.par_iter().map(place).collect());
    }
    let mut ranks = Array2::<u16>::zeros(values.dim());
    for (rank, run) in (0u64..).zip(sorted.chunk_by(is_equal)) {
        let level = (rank << 16) / distinct.max(1 << 16);
        run.iter().for_each(|entry| ranks[place(entry)] = level as u16);
    }
    let (order, mut pixels) = (
        PixelOrder::with_options(ranks.view(), options)?,
        sorted.par_iter().map(place).collect::<Vec<_>>(),
    );
    let mut rest = &mut pixels[..];
    let runs = sorted
        .chunk_by(is_equal)
        .filter_map(|run| rest.split_off_mut(..run.len()).filter(|run| run.len() > 1));
    runs.collect::<Vec<_>>().into_par_iter().for_each(|run| order.sort(run));
    Ok(pixels)
}

fn options_without_mask(options: &OrderOptions) -> OrderOptions {
    let mut bare = OrderOptions::default().with_method(options.method);
    bare.slices = options.slices;
    bare
}

/// An image of floats, and how to specify it.
pub(super) struct Reals<'a> {
    image: &'a Image,
    order: OrderOptions,
    strength: f64,
    keeps_hue: bool,
    range: Range,
}

impl<'a> Reals<'a> {
    pub fn of(image: &'a Image, options: &MatchOptions) -> Result<Self, Error> {
        let (strength, given) =
            (options.specify.strength, options.specify.full_scale.unwrap_or(u16::MAX));
        check_option((0.0..=1.0).contains(&strength), "the strength", strength, "from 0 to 1")?;
        let is_own = given == u16::MAX || Some(given) == image.full_scale();
        check_option(is_own, "the full scale", given, "that of the image")?;
        let mut order = options.specify.order.clone();
        (order.mask, order.slices) = (options.mask_of(image)?, image.slices());
        let range = image.customary_range(order.mask.as_ref());
        Ok(Self { image, order, strength, keeps_hue: options.keeps_hue(image), range })
    }

    pub fn specify_target(&self, target: &Target) -> Result<Image, Error> {
        let span = self.range.high - self.range.low;
        // Integers that are held as floats have their levels, if those are few enough.
        let top = self.image.depth().limits.and(u16::try_from(span as u64).ok());
        let wanted = |_, count: usize| match top {
            None if *target == Target::uniform() => (0..count)
                .map(|rank| self.range.value_at(rank as f64 / (count - 1).max(1) as f64))
                .collect(),
            top => {
                let top = top.unwrap_or(u16::MAX);
                let run = |(level, count): (usize, usize)| {
                    std::iter::repeat_n(self.range.value_at(level as f64 / f64::from(top)), count)
                };
                target.counts(count, top).into_iter().enumerate().flat_map(run).collect()
            }
        };
        self.specify(wanted, self.range, self.image.depth())
    }

    pub fn specify_like(
        &self,
        reference: &Image,
        mask: Option<&Array2<bool>>,
    ) -> Result<Image, Error> {
        let mask = counted(reference, mask)?;
        let sorted = |plane: Array2<f64>| {
            let used = mask.iter().flatten().copied().chain(std::iter::repeat(true));
            let mut keys: Vec<u64> = plane
                .iter()
                .zip(used)
                .filter(|pixel| pixel.1)
                .map(|pixel| sort_key(*pixel.0))
                .collect();
            keys.par_sort_unstable();
            keys.into_iter().map(from_sort_key).collect::<Vec<_>>()
        };
        let lists: Vec<_> = self.planes(&reference.to_f64()).into_iter().map(sorted).collect();
        if lists[0].is_empty() {
            return Err(isophote_histogram::Error::EmptyTarget.into());
        }
        let depth = Depth { full_scale: reference.full_scale(), ..self.image.depth() };
        self.specify(
            |plane, _| lists[plane % lists.len()].clone(),
            reference.customary_range(mask.as_ref()),
            depth,
        )
    }

    /// What is ordered: the intensity, or each channel.
    fn planes(&self, values: &Array3<f64>) -> Vec<Array2<f64>> {
        match values.dim().2 {
            3 if self.keeps_hue => {
                vec![values.map_axis(Axis(2), |pixel| intensity([pixel[0], pixel[1], pixel[2]]))]
            }
            _ => values.axis_iter(Axis(2)).map(|plane| plane.to_owned()).collect(),
        }
    }

    /// `wanted` gives a plane's rising values, given how many pixels it has; `range` is theirs.
    fn specify(
        &self,
        wanted: impl Fn(usize, usize) -> Vec<f64>,
        range: Range,
        depth: Depth,
    ) -> Result<Image, Error> {
        let mut values = self.image.to_f64();
        for (index, plane) in self.planes(&values).iter().enumerate() {
            let pixels = order_of_reals(plane.view(), &self.order)?;
            let mut new = wanted(index, pixels.len());
            if self.strength < 1.0 || new.len() != pixels.len() {
                new = blend(
                    &pixels.par_iter().map(|&at| plane[at]).collect::<Vec<_>>(),
                    &new,
                    self.strength,
                );
            }
            for (&(row, column), new) in pixels.iter().zip(new) {
                match self.keeps_hue {
                    true => relight(
                        values.slice_mut(ndarray::s![row, column, ..]),
                        new,
                        [self.range, range],
                    ),
                    false => values[[row, column, index]] = new,
                }
            }
        }
        let specified = self.image.with_values(values);
        Ok(specified.described(depth, self.image.alpha().map(|alpha| alpha.to_owned())))
    }
}

/// The mean, written so that a grey pixel keeps its value exactly and no sum overflows.
fn intensity([red, green, blue]: [f64; 3]) -> f64 {
    green + (red / 3.0 - green / 3.0) + (blue / 3.0 - green / 3.0)
}

/// One rising value for each of `own`: evenly spaced quantiles of the mixture of two sorted lists,
/// in which `target` has the share `strength`.
fn blend(own: &[f64], target: &[f64], strength: f64) -> Vec<f64> {
    let weights = [1.0 - strength, strength * own.len() as f64 / target.len() as f64];
    let (lists, mut taken, mut blended) = ([own, target], [0, 0], Vec::with_capacity(own.len()));
    while blended.len() < own.len() {
        let side = match (own.get(taken[0]), target.get(taken[1])) {
            (Some(own), Some(wanted)) => usize::from(wanted < own),
            (own, _) => usize::from(own.is_none()),
        };
        let value = lists[side][taken[side]];
        taken[side] += 1;
        let below = weights[0] * taken[0] as f64 + weights[1] * taken[1] as f64;
        blended.resize((below.round() as usize).clamp(blended.len(), own.len()), value);
    }
    blended
}

/// Gives a pixel a new intensity by the rule of [`specify_colour`](super::specify_colour), as it
/// moves from one range to another.
fn relight(mut pixel: ArrayViewMut1<f64>, new: f64, [from, to]: [Range; 2]) {
    let channels = [pixel[0], pixel[1], pixel[2]];
    if intensity(channels) == new && from == to {
        return;
    }
    let (old_share, new_share) = (from.share_of(intensity(channels)), to.share_of(new));
    let tints = channels.map(|value| from.share_of(value) - old_share);
    let room =
        |tint: f64| if tint > 0.0 { (1.0 - new_share) / tint } else { new_share / tint.abs() };
    let ratio = new_share / old_share;
    let gain = tints.map(room).into_iter().fold(ratio.min(ratio.powf(0.75)), f64::min);
    for (value, tint) in pixel.iter_mut().zip(tints) {
        let tinted = new + gain.max(0.0) * tint * (to.high - to.low);
        *value = if tinted.is_finite() { tinted } else { new };
    }
}
