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
const VARIED: usize = 32;
/// A fill is drawn in to this share of their width from them, where it still stands out.
const NEAR: f64 = 0.25;

struct Fill {
    value: f64,
    /// The range of the other values.
    rest: [f64; 2],
}

impl Fill {
    fn of(image: &Image) -> Option<Self> {
        // Eight bits have no room for a value that far away from a picture worth the name.
        if matches!(image.pixels, Pixels::U8(_)) {
            return None;
        }
        let mut values = image.scattered_samples();
        if values.len() < FREQUENT + VARIED {
            return None;
        }
        // The tails may hold a few hot pixels besides.
        let ends = [FREQUENT - 1, values.len() - FREQUENT]
            .map(|rank| *values.select_nth_unstable_by(rank, f64::total_cmp).1);
        ends.into_iter().find_map(|value| {
            values.iter().filter(|&&other| other == value).nth(FREQUENT - 1)?;
            let mut others: Vec<f64> =
                values.iter().copied().filter(|&other| other != value).collect();
            let rest @ [low, high] = inlier_range(others.clone());
            if (low - value).max(value - high) <= FAR * (high - low) {
                return None;
            }
            others.sort_unstable_by(f64::total_cmp);
            others.dedup();
            (others.len() >= VARIED).then_some(Self { value, rest })
        })
    }

    fn near(&self, [low, high]: [f64; 2]) -> f64 {
        if self.value < self.rest[0] {
            low - NEAR * (high - low)
        } else {
            high + NEAR * (high - low)
        }
    }
}

impl Image {
    /// A value that probably marks missing data: it is frequent, and lies over three times the width of the other values away
    /// from them. It is judged from a sample, and never found in 8 bits.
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
        Fill::of(self).map(|fill| fill.value)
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
    let Some(fills) = images.iter().map(|image| Fill::of(image)).collect::<Option<Vec<_>>>() else {
        return Ok(images.iter().copied().map(Cow::Borrowed).collect());
    };
    let draw_in = |(&image, fill): (&&Image, &Fill)| {
        memory::COPIES.check(image, 1)?;
        // In pictures of one unit, equal fills stay equal.
        let is_alike = |other: &&Fill| {
            other.value == fill.value
                && other.rest[0] <= fill.rest[1]
                && fill.rest[0] <= other.rest[1]
        };
        let widest =
            |[low, high]: [f64; 2], other: &Fill| [low.min(other.rest[0]), high.max(other.rest[1])];
        let near = fill.near(fills.iter().filter(is_alike).fold(fill.rest, widest));
        let values =
            image.to_f64().mapv_into(|value| if value == fill.value { near } else { value });
        Ok(Cow::Owned(image.with_values(values)))
    };
    images.iter().zip(&fills).map(draw_in).collect()
}
