//! Makes equal numbers in two pages mean the same.

use std::sync::Arc;

use ndarray::{Axis, Zip};

use super::{Caveat, Page};
use crate::{
    Error, Image, Pixels,
    image::{Depth, EMISSIVE},
    io, memory,
};

/// Straightens a picture whose colours were multiplied by their opacity, unless both were. Where one then emits light
/// without opacity, the other's transparency is not a hole but darkness.
pub(super) fn match_alpha(images: [&mut Arc<Image>; 2]) -> Result<(), Error> {
    for (own, other) in [(0, 1), (1, 0)] {
        if !images[own].depth().is_premultiplied {
            continue;
        }
        memory::COPIES.check(images[own], 1)?;
        let partner = Arc::clone(images[other]);
        if !partner.depth().is_premultiplied && partner.is_translucent() {
            let mut picture = io::to_picture(images[own], false);
            picture.straighten();
            *images[own] = io::to_image(picture).into();
        }
        let own = Arc::clone(images[own]);
        let both = own.alpha().zip(partner.alpha()).filter(|(a, b)| a.dim() == b.dim());
        if let Some((lit, dark)) = both.filter(|_| own.has_emission()) {
            let seen = |&lit: &f32, &dark: &f32| if lit == EMISSIVE { dark.max(lit) } else { dark };
            let alpha = Zip::from(lit).and(dark).map_collect(seen);
            *images[other] = Image::clone(&partner).with_alpha(alpha)?.into();
        }
    }
    Ok(())
}

/// The mean of each band's usable values.
fn means(image: &Image) -> Vec<f64> {
    let (values, used) = (image.to_f64(), image.finite());
    let mean = |band: ndarray::ArrayView2<f64>| {
        let kept = band.indexed_iter().filter(|(at, _)| used.as_ref().is_none_or(|used| used[*at]));
        let (sum, count) =
            kept.fold((0.0, 0.0), |(sum, count), (_, value)| (sum + value, count + 1.0));
        sum / count
    };
    values.axis_iter(Axis(2)).map(mean).collect()
}

/// Converts `page` to the reference's scale and offset. A picture without them holds measurements, unless the stored values
/// agree better as they are, as they do after a program has dropped the tags.
pub(super) fn match_scaling(reference: &Page, page: &mut Page) -> Result<Option<Caveat>, Error> {
    let (wanted, image) = (&reference.image, &page.image);
    let [theirs, own] =
        [reference, &*page].map(|page| page.metadata.scaling(page.image.channels()));
    if own == theirs || wanted.channels() != image.channels() {
        return Ok(None);
    }
    memory::COPIES.check(image, 1)?;
    let converted = |band: usize, value: f64| {
        let [[scale, offset], [unit, origin]] =
            [&own, &theirs].map(|scaling| scaling.get(band).copied().unwrap_or([1.0, 0.0]));
        (scale * value + offset - origin) / unit
    };
    if !(page.metadata.has_scaling() && reference.metadata.has_scaling()) {
        let errors = means(image).into_iter().zip(means(wanted)).enumerate();
        let gain = |(band, (mean, goal)): (usize, (f64, f64))| {
            (mean - goal).abs() - (converted(band, mean) - goal).abs()
        };
        if errors.map(gain).sum::<f64>() < 0.0 {
            return Ok(Some(Caveat::ScalingIgnored));
        }
    }
    let mut values = image.to_f64();
    values.indexed_iter_mut().for_each(|((.., band), value)| *value = converted(band, *value));
    // The reference's type is taken where it loses nothing, so that equal measurements are equal numbers.
    let limits = wanted
        .integer_limits()
        .or(wanted.full_scale().filter(|_| wanted.is_integer()).map(|white| [0.0, white.into()]));
    let used = image.finite();
    let fits = |[low, high]: [f64; 2]| {
        values.indexed_iter().all(|((row, column, _), value)| {
            used.as_ref().is_some_and(|used| !used[[row, column]])
                || ((value - value.round()).abs() < 0.01 && (low..=high).contains(&value.round()))
        })
    };
    let (result, depth) = match (limits.is_some_and(fits), wanted.pixels()) {
        (true, _) if !image.has_non_finite() => (wanted.with_values(values), wanted.depth()),
        (_, Pixels::F32(_)) => {
            (values.mapv(|value| value as f32).into(), Depth::scale(wanted.full_scale()))
        }
        _ => (values.into(), Depth::scale(wanted.full_scale())),
    };
    let alpha = image.alpha().map(|alpha| alpha.to_owned());
    let result = result.described(depth, alpha).in_slices(image.slices());
    *page = Page::new(result, page.metadata.clone().with_scaling(&theirs));
    Ok(Some(Caveat::Rescaled))
}
