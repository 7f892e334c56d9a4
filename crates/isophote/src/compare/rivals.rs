//! The measures that the paper sets beside the contrast-invariant SNR.
//!
//! All take the luma of both images on the reference's scale, over the pixels that `mask` allows and
//! that are neither transparent nor NaN.

use isophote_histogram::{OrderOptions, PixelOrder};
use ndarray::{Array2, ArrayView2, Axis, Zip, s};

use super::score::{Score, norm};
use crate::{
    Error, Image, Sample,
    histogram::order_of_reals,
    image::{Range, checked_mask, shared_mask},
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

/// The window of SSIM reaches this far.
const RADIUS: usize = 5;

/// A Gaussian mean with σ = 1.5, with the image mirrored at its border.
fn local_mean(values: Array2<f64>) -> Array2<f64> {
    let bell: Vec<f64> = (0..=2 * RADIUS)
        .map(|tap| (-0.5 * ((tap as f64 - RADIUS as f64) / 1.5).powi(2)).exp())
        .collect();
    let total: f64 = bell.iter().sum();
    let down_columns = |values: Array2<f64>| {
        let (rows, mut out) = (values.nrows(), Array2::zeros(values.dim()));
        Zip::indexed(out.rows_mut()).par_for_each(|row, mut out| {
            for (tap, weight) in bell.iter().enumerate() {
                let folded = (row + tap + 2 * RADIUS * rows - RADIUS) % (2 * rows);
                out.scaled_add(weight / total, &values.row(folded.min(2 * rows - 1 - folded)));
            }
        });
        out.t().as_standard_layout().into_owned()
    };
    down_columns(down_columns(values))
}

fn similarity(pair: &Pair) -> Array2<f64> {
    let Range { low, high } = pair.ranges[0].union(pair.ranges[1]);
    let span = high.max(0.0) - low.min(0.0);
    let [a, b] =
        pair.values.each_ref().map(|values| values.mapv(|value| (value / span).clamp(-FAR, FAR)));
    let [mean_a, mean_b, squares, products] =
        [a.clone(), b.clone(), &a * &a + &b * &b, a * b].map(local_mean);
    Zip::from(&mean_a).and(&mean_b).and(&squares).and(&products).map_collect(
        |a, b, squares, products| {
            let brightness = (2.0 * a * b + 1e-4) / (a * a + b * b + 1e-4);
            brightness * (2.0 * (products - a * b) + 9e-4) / (squares - a * a - b * b + 9e-4)
        },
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
    let (map, (rows, columns)) = (similarity(&pair), image.size());
    let mean_within = |border: usize| {
        let inner = (rows.min(columns) > 2 * border)
            .then(|| s![border..rows - border, border..columns - border])?;
        let used =
            map.slice(inner).into_iter().zip(pair.used.slice(inner)).filter(|(_, used)| **used);
        let (sum, count) =
            used.fold((0.0, 0.0), |(sum, count), (value, _)| (sum + value, count + 1.0));
        (count > 0.0).then(|| sum / count)
    };
    mean_within(RADIUS).or_else(|| mean_within(0)).ok_or(Error::Empty)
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
    let mut options = OrderOptions::default().with_mask(used.clone());
    options.slices = image.slices();
    let pixels = match image.is_integer() {
        true => PixelOrder::with_options(
            image.to_grey().to_f64().remove_axis(Axis(2)).mapv(u16::from_f64).view(),
            &options,
        )?
        .sorted_pixels(),
        false => order_of_reals(values.view(), &options)?,
    };
    let mut wanted: Vec<f64> = pixels.iter().map(|&at| reference[at]).collect();
    wanted.sort_unstable_by(f64::total_cmp);
    let mut residual = Array2::zeros(used.dim());
    pixels.iter().zip(wanted).for_each(|(&at, matched)| residual[at] = reference[at] - matched);
    Ok(Score::exact(
        norm(residual.view(), None),
        norm(reference.view(), Some(used.view())),
        pixels.len(),
    ))
}
