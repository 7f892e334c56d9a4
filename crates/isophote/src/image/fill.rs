//! Values that stand for no data, such as -9999, whether or not a file declares them.

use std::borrow::Cow;

use ndarray::{Array2, Axis, Zip};

use super::{Image, Pixels, inlier_range, with_pixels};
use crate::{Error, Sample, memory};

/// The samples that are looked at. A fill of a thousandth, below which ranges ignore it anyway, is then met 16 times.
const LOOKED_AT: usize = 1 << 14;
/// A fill is met at least this often.
const FREQUENT: usize = 8;
/// It lies this many widths of the other values away from them: Tukey's "far out".
const FAR: f64 = 3.0;
/// The others take this many values. A drawing has fewer, and there any value may be far from the rest.
const VARIED: usize = 8;
/// Others that differ by a smaller share of their size are one value, rounded in several ways.
const ROUNDING: f64 = 1e-5;
/// A fill is drawn in to this share of their width from them, where it still stands out.
const NEAR: f64 = 0.25;

/// An image's fills. Beside the one for no data, there may be one for clouds or for water.
struct Fills {
    /// At least one.
    values: Vec<f64>,
    /// The range of the other values.
    rest: [f64; 2],
}

impl Fills {
    fn of(image: &Image) -> Option<Self> {
        // Eight bits have no room for a value that far away from a picture worth the name.
        if matches!(image.pixels, Pixels::U8(_)) {
            return None;
        }
        let mut samples = image.scattered_samples();
        if samples.len() < FREQUENT + VARIED {
            return None;
        }
        // The tails may hold a few hot pixels besides.
        let ends = [FREQUENT - 1, samples.len() - FREQUENT]
            .map(|rank| *samples.select_nth_unstable_by(rank, f64::total_cmp).1);
        ends.iter()
            .find_map(|end| samples.iter().filter(|&other| other == end).nth(FREQUENT - 1))?;
        samples.sort_unstable_by(f64::total_cmp);
        let runs: Vec<&[f64]> = samples.chunk_by(|a, b| a == b).collect();
        let frequent: Vec<f64> =
            runs.iter().filter(|run| run.len() >= FREQUENT).map(|run| run[0]).collect();
        // How many of the lowest and the highest frequent values to try, the most first.
        let tries = [(2, 2), (2, 1), (1, 2), (2, 0), (0, 2), (1, 1), (1, 0), (0, 1)];
        tries.into_iter().filter(|(low, high)| low + high <= frequent.len()).find_map(
            |(low, high)| {
                let values = [&frequent[..low], &frequent[frequent.len() - high..]].concat();
                let others = || runs.iter().filter(|run| !values.contains(&run[0]));
                others().nth(VARIED - 1)?;
                let rest @ [low, high] =
                    inlier_range(others().flat_map(|run| run.iter().copied()).collect());
                let are_far =
                    values.iter().all(|value| (low - value).max(value - high) > FAR * (high - low));
                (are_far && high - low > ROUNDING * low.abs().max(high.abs()))
                    .then_some(Self { values, rest })
            },
        )
    }
}

impl Image {
    /// A value that probably marks missing data: it is frequent, and lies over three times the width of the other values away
    /// from them. Of several it is the lowest. It is judged from a sample, and never found in 8 bits.
    ///
    /// Where both of two pictures have one, it does not set their range in `changes`, `quality`, `align`, `stereo` and `flow`.
    ///
    /// ```
    /// use isophote::{Image, ndarray::Array2};
    ///
    /// let heights = Array2::from_shape_fn((50, 50), |(y, x)| if y < 2 { -9999.0 } else { (x + y) as f32 });
    /// assert_eq!(Image::from(heights).suspected_fill(), Some(-9999.0));
    /// ```
    pub fn suspected_fill(&self) -> Option<f64> {
        Fills::of(self).map(|fills| fills.values[0])
    }

    /// Some visible, finite samples. Steps of the golden ratio meet rows and columns alike.
    fn scattered_samples(&self) -> Vec<f64> {
        const GOLDEN: f64 = 0.618_033_988_749_895;
        let (columns, channels) = (self.width(), self.channels());
        with_pixels!(&self.pixels, array => {
            let all = array.as_slice().expect("an image's layout is standard");
            let place = |step: usize| match all.len() > LOOKED_AT {
                true => ((step as f64 * GOLDEN).fract() * all.len() as f64) as usize,
                false => step,
            };
            let is_shown = |&at: &usize| {
                let pixel = at / channels;
                self.alpha.as_ref().is_none_or(|alpha| alpha[[pixel / columns, pixel % columns]] > 0.0)
            };
            let places = (0..all.len().min(LOOKED_AT)).map(place).filter(is_shown);
            places.map(|at| all[at].to_f64()).filter(|value| value.is_finite()).collect()
        })
    }

    /// Makes the pixels transparent in which a band has this value. In 8 bits it is common in one band of a real colour, so it
    /// must be in all.
    pub(crate) fn hide(&mut self, value: f64) {
        // Text holds a float's value only roughly.
        let value =
            if matches!(self.pixels, Pixels::F32(_)) { f64::from(value as f32) } else { value };
        let least = if matches!(self.pixels, Pixels::U8(_)) { self.channels() } else { 1 };
        let mut alpha = self.alpha.take().unwrap_or_else(|| Array2::ones(self.size()));
        with_pixels!(&self.pixels, array => Zip::from(&mut alpha).and(array.lanes(Axis(2))).for_each(|alpha, pixel| {
            *alpha *= f32::from(pixel.iter().filter(|sample| sample.to_f64() == value).count() < least);
        }));
        self.alpha = alpha.iter().any(|&alpha| alpha < 1.0).then_some(alpha);
    }
}

/// The images, with their fills moved close to their other values if each has one. A fill then sets no range, and yet a pixel
/// that has it in only one image differs. Masking it would hide a new spot on a flat background.
pub(crate) fn drawn_in<'a>(images: &[&'a Image]) -> Result<Vec<Cow<'a, Image>>, Error> {
    let Some(fills) = images.iter().map(|image| Fills::of(image)).collect::<Option<Vec<_>>>()
    else {
        return Ok(images.iter().copied().map(Cow::Borrowed).collect());
    };
    let draw_in = |(&image, own): (&&Image, &Fills)| {
        memory::COPIES.check(image, 1)?;
        // In pictures of one unit, equal fills stay equal.
        let overlaps =
            |other: &&Fills| other.rest[0] <= own.rest[1] && own.rest[0] <= other.rest[1];
        let widest = |[low, high]: [f64; 2], other: &Fills| {
            [low.min(other.rest[0]), high.max(other.rest[1])]
        };
        let [low, high] = fills.iter().filter(overlaps).fold(own.rest, widest);
        let near = |value: f64| {
            if own.values.contains(&value) {
                value.clamp(low - NEAR * (high - low), high + NEAR * (high - low))
            } else {
                value
            }
        };
        Ok(Cow::Owned(image.with_values(image.to_f64().mapv_into(near))))
    };
    images.iter().zip(&fills).map(draw_in).collect()
}
