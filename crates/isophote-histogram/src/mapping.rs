//! A tone curve that is fitted on some pixels, and applied to any.

use isophote_raster::Range;
use ndarray::{Array, ArrayView, ArrayView2, Dimension};

use crate::{
    colour::Gain,
    error::{Error, check_option},
    options::SpecifyOptions,
    picture::{Picture, in_shape, with_channels},
    quantiles::{nearest, paired, part_way, runs_of, total, value_of_rank, within},
    scalar::Scalar,
    target::Target,
};

/// As many as 16 bits have levels.
const MOST_KNOTS: usize = 1 << 16;

/// The rising tone curve that comes closest to an exact specification, for mosaics and time series.
///
/// It sends each value to the mean of what [`specify`](crate::specify) gives the pixels that have it. So equal
/// values stay equal in every picture, and the histogram is not exact. It is linear between the fitted values.
/// Beyond them it has the slope of its chord from the 1st to the 99th percentile. With the `serde` feature it
/// can be stored.
///
/// ```
/// use isophote_histogram::{Mapping, SpecifyOptions, Target, ndarray::array};
///
/// let (overlap, neighbour) = (array![[100u16, 200, 300]], Target::from_samples([250, 450, 650])?);
/// let mapping = Mapping::fit(overlap.view(), &neighbour, &SpecifyOptions::default())?;
/// let tile = mapping.apply(array![[150u16, 300, 400, 50]].view(), None)?;
/// assert_eq!((tile.image, tile.extrapolated), (array![[350, 650, 850, 150]], 0.5));
/// # Ok::<(), isophote_histogram::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
#[cfg_attr(feature = "serde", serde(into = "Stored", try_from = "Stored"))]
pub struct Mapping(Stored);

#[derive(Clone, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize, serde::Deserialize))]
struct Stored {
    /// The knots: values that rise strictly, and what they become.
    from: Vec<f64>,
    to: Vec<f64>,
    slope: f64,
    /// The least and greatest value of a result.
    bounds: [f64; 2],
    /// The largest value of the integer type that it was fitted on; none for floats.
    largest: Option<u16>,
    /// Whether results are whole numbers.
    whole: bool,
    colour: Option<Gain>,
}

impl From<Mapping> for Stored {
    fn from(mapping: Mapping) -> Self {
        mapping.0
    }
}

impl TryFrom<Stored> for Mapping {
    type Error = &'static str;

    fn try_from(stored: Stored) -> Result<Self, Self::Error> {
        let rises =
            |values: &[f64]| values.is_sorted() && values.iter().all(|value| value.is_finite());
        let Stored { from, to, slope, bounds, largest, .. } = &stored;
        if from.is_empty() || from.len() != to.len() {
            return Err("a mapping needs as many values in `from` as in `to`, and at least one");
        }
        if !(rises(from) && from.is_sorted_by(|a, b| a < b) && rises(to) && rises(&[0.0, *slope])) {
            return Err("a mapping's `from`, `to` and `slope` must be finite, and rise");
        }
        let is_sound = |gain: Gain| {
            [gain.from, gain.to, gain.gamut, [0.0, gain.saturation]].iter().all(|pair| rises(pair))
        };
        let fits = largest.is_none_or(|largest| bounds[0] == 0.0 && bounds[1] <= largest.into());
        match rises(bounds) && bounds[0] < bounds[1] && fits && stored.colour.is_none_or(is_sound) {
            true => Ok(Self(stored)),
            false => Err("a mapping's ranges must be finite, rise, and agree with its type"),
        }
    }
}

/// The result of [`Mapping::apply`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Mapped<T, D: Dimension> {
    /// The picture with its new values.
    pub image: Array<T, D>,
    /// The share of the pixels in use that lie beyond the fitted values.
    pub extrapolated: f64,
    /// The share that the curve would have taken beyond black or white.
    pub clipped: f64,
}

impl Mapping {
    /// Fits the curve on the pixels in the options' mask, of a grey `[row, column]` image or of the intensity of
    /// an RGB or RGBA one.
    ///
    /// # Errors
    ///
    /// No pixel in use, another shape, and as for [`specify`](crate::specify).
    pub fn fit<T: Scalar, D: Dimension>(
        image: ArrayView<T, D>,
        target: &Target,
        options: &SpecifyOptions,
    ) -> Result<Self, Error> {
        let picture = Picture::new(with_channels(image)?, options)?;
        let own = runs_of(picture.intensities().as_slice().expect("the layout is standard"));
        let (pixels, wanted) = (total(&own), picture.wanted(target, &own)?);
        check_option(pixels > 0, "the number of pixels to fit on", 0.0, "positive")?;
        let (mut means, mut seen) = (own.clone(), vec![0; own.len()]);
        for (index, run) in paired(&own, &wanted) {
            seen[index] += run.count;
            let share = run.count as f64 / seen[index] as f64;
            means[index].value = part_way(means[index].value, run.value, share);
        }

        let bounds = picture.limits.unwrap_or_else(|| {
            let Range { low, high } = match target.own_ranges() {
                // Samples from a part of a scene say nothing of how bright the rest may be.
                Some([_, all]) if all != Range::UNIT => Range { low: f64::MIN, high: f64::MAX },
                Some([_, all]) => all,
                None => picture.range(),
            };
            [low.min(wanted[0].value), high.max(wanted[wanted.len() - 1].value)]
        });
        let chord = |cut: usize| {
            let [from, to] = [&own, &means].map(|runs| {
                value_of_rank(runs, pixels - 1 - cut) / 2.0 - value_of_rank(runs, cut) / 2.0
            });
            Some(to / from).filter(|slope| slope.is_finite())
        };
        let last = own.len() - 1;
        let knots = (0..last).step_by(last.div_ceil(MOST_KNOTS - 1).max(1)).chain([last]);
        let (from, to) = knots.map(|knot| (own[knot].value, means[knot].value)).unzip();
        Ok(Self(Stored {
            from,
            to,
            slope: chord(pixels / 100).or_else(|| chord(0)).unwrap_or(1.0),
            bounds,
            largest: T::WHITE,
            whole: picture.limits.is_some(),
            colour: picture.gain(target, &wanted).map(|gain| Gain { gamut: bounds, ..gain }),
        }))
    }

    /// The curve at any value, before it is clipped or rounded.
    pub fn value_at(&self, value: f64) -> f64 {
        let Stored { from, to, slope, .. } = &self.0;
        let next = from.partition_point(|&knot| knot <= value);
        if next == 0 || next == from.len() {
            let end = next.saturating_sub(1);
            return to[end] + 2.0 * (slope * (value / 2.0 - from[end] / 2.0));
        }
        let share = Range { low: from[next - 1], high: from[next] }.share_of(value);
        within(Range { low: to[next - 1], high: to[next] }, share)
    }

    /// Maps an image of the depth and channels that the curve was fitted on. Pixels outside `mask`, and those
    /// that are transparent or not finite, stay as they are.
    ///
    /// # Errors
    ///
    /// Another depth or number of channels, or a mask of another size.
    pub fn apply<T: Scalar, D: Dimension>(
        &self,
        image: ArrayView<T, D>,
        mask: Option<ArrayView2<bool>>,
    ) -> Result<Mapped<T, D>, Error> {
        let Stored { from, bounds, largest, whole, colour, .. } = &self.0;
        let (shape, image) = (image.raw_dim(), with_channels(image)?);
        let kind = |(white, is_colour): (Option<u16>, bool)| {
            let depth = white.map_or("floats".into(), |white| format!("levels up to {white}"));
            format!("{} {depth}", if is_colour { "colours of" } else { "grey" })
        };
        let kinds = [(*largest, colour.is_some()), (T::WHITE, image.dim().2 > 1)];
        if kinds[0] != kinds[1] {
            let [fitted, found] = kinds.map(kind);
            return Err(Error::Mapping { fitted, found });
        }
        let mut options = SpecifyOptions::default();
        options.order.mask = mask.map(|mask| mask.to_owned());
        options.full_scale = largest.map(|_| bounds[1] as u16);
        options.integer_limits = whole.then_some(*bounds);
        options.intensity = colour.map(|gain| gain.intensity).unwrap_or_default();
        let picture = Picture::new(image, &options)?;
        let mut values = picture.intensities();
        let count = |values: &ndarray::Array2<f64>, [low, high]: [f64; 2]| {
            values.iter().filter(|&&value| value < low || value > high).count() as f64
        };
        let pixels = values.iter().filter(|value| !value.is_nan()).count().max(1) as f64;
        let extrapolated = count(&values, [from[0], from[from.len() - 1]]) / pixels;
        values.par_mapv_inplace(|value| {
            nearest(self.value_at(value), whole.then_some([f64::MIN, f64::MAX]))
        });
        let clipped = count(&values, *bounds) / pixels;
        values.mapv_inplace(|value| value.clamp(bounds[0], bounds[1]));
        Ok(Mapped {
            image: in_shape(picture.painted(&values, *colour), shape),
            extrapolated,
            clipped,
        })
    }
}
