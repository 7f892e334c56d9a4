//! The measures that the paper sets beside the contrast-invariant SNR.
//!
//! All take the luma of both images on the reference's scale, over the pixels that `mask` allows and
//! that are neither transparent nor NaN.

use isophote_histogram::{PixelOrder, SpecifyOptions, Target, specify};
use ndarray::{Array2, ArrayView2, Axis};

use super::score::{Score, norm};
use crate::{
    Error, Image, Sample,
    image::{Range, checked_mask, shared_mask},
    memory,
    raster::fill_from_nearest,
};

/// Two grey images with their masked pixels filled in.
struct Pair {
    values: [Array2<f64>; 2],
    used: Array2<bool>,
    /// Black and white, for each.
    ranges: [Range; 2],
}

impl Pair {
    fn of(reference: &Image, image: &Image, mask: Option<ArrayView2<bool>>) -> Result<Self, Error> {
        memory::RIVALS.check(image, 1)?;
        let mut mask = shared_mask(reference, image, mask.map(|mask| mask.to_owned()).as_ref())?;
        let greys = [reference.to_grey(), image.rescaled_to(reference).to_grey()];
        let values = greys.each_ref().map(|grey| grey.to_f64().remove_axis(Axis(2)));
        for (name, values) in ["reference", "image"].into_iter().zip(&values) {
            mask = checked_mask(name, values.view(), mask)?;
        }
        let ranges = greys.each_ref().map(|grey| grey.range(mask.as_ref()));
        let used = mask.unwrap_or_else(|| Array2::from_elem(image.size(), true));
        Ok(Self {
            values: values.map(|values| fill_from_nearest(values.view(), used.view())),
            used,
            ranges,
        })
    }
}

/// SSIM clips outliers at this multiple of the dynamic range, so that their squares stay finite.
const FAR: f64 = 1e6;

fn similarity(pair: &Pair) -> Array2<f64> {
    let Range { low, high } = pair.ranges[0].union(pair.ranges[1]);
    let span = high.max(0.0) - low.min(0.0);
    isophote_quality::ssim_map(
        pair.values.each_ref().map(|values| values.mapv(|value| (value / span).clamp(-FAR, FAR))),
    )
}

/// The structural similarity at each pixel; see [`ssim`].
///
/// # Errors
///
/// Sizes that differ, no pixel in use, or an infinite value.
pub fn ssim_map(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<Array2<f64>, Error> {
    reference.check_plane()?;
    Ok(similarity(&Pair::of(reference, image, mask)?))
}

/// The mean structural similarity of Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment:
/// from error visibility to structural similarity".
///
/// It uses their Gaussian window of σ = 1.5 and population variances, and leaves out a border of
/// five pixels unless nothing would remain. The dynamic range is the full scale; for floats, that
/// of zero and both images, outliers aside. SSIM is defined against black, so an offset changes it.
///
/// # Errors
///
/// As for [`ssim_map`].
pub fn ssim(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<f64, Error> {
    reference.check_plane()?;
    let pair = Pair::of(reference, image, mask)?;
    isophote_quality::mean_ssim(similarity(&pair).view(), Some(pair.used.view()))
        .ok_or(Error::Empty)
}

/// The mutual information of the two images' values in bits, with 256 bins from black to white.
///
/// # Errors
///
/// As for [`ssim_map`].
pub fn mutual_information(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<f64, Error> {
    let Pair { values, used, ranges } = Pair::of(reference, image, mask)?;
    let mut joint = Array2::<f64>::zeros((256, 256));
    for (at, _) in used.indexed_iter().filter(|(_, used)| **used) {
        joint[[0, 1].map(|side| {
            usize::from(u8::from_f64(255.0 * ranges[side].share_of(values[side][at])))
        })] += 1.0;
    }
    let (total, first, second) = (joint.sum(), joint.sum_axis(Axis(1)), joint.sum_axis(Axis(0)));
    let term = |((a, b), &count): ((usize, usize), &f64)| {
        count / total * (count * total / (first[a] * second[b])).log2()
    };
    Ok(joint.indexed_iter().filter(|(_, count)| **count > 0.0).map(term).sum())
}

/// The ordinary SNR once the image has been given exactly the reference's histogram.
///
/// # Errors
///
/// As for [`ssim_map`].
pub fn histogram_matched(
    reference: &Image,
    image: &Image,
    mask: Option<ArrayView2<bool>>,
) -> Result<Score, Error> {
    let Pair { values: [reference, values], used, .. } = Pair::of(reference, image, mask)?;
    let mut options = SpecifyOptions::default().with_mask(used.clone());
    options.order.slices = image.slices();
    let in_use = reference.iter().zip(&used).filter(|pair| *pair.1).map(|pair| *pair.0);
    let mut residual = Array2::zeros(used.dim());
    if image.is_integer() {
        // Their own levels give the paper's order, where those of floats would be ranks.
        let levels = image.to_grey().to_f64().remove_axis(Axis(2)).mapv(u16::from_f64);
        let mut wanted: Vec<f64> = in_use.collect();
        wanted.sort_unstable_by(f64::total_cmp);
        let pixels = PixelOrder::with_options(levels.view(), &options.order)?.sorted_pixels();
        pixels.into_iter().zip(wanted).for_each(|(at, new)| residual[at] = reference[at] - new);
    } else {
        residual = &reference - specify(values.view(), &Target::from_samples(in_use)?, &options)?;
    }
    let used = Some(used.view());
    Ok(Score::against([norm(residual.view(), used); 2], reference.view(), used))
}
