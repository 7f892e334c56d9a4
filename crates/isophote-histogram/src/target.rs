//! The histogram to reach.

use isophote_floats::tasks;
use isophote_raster::{Range, View, inlier_range};
use ndarray::{ArrayView2, ArrayView3};

use crate::{
    colour::Intensity,
    error::{Error, check_option},
    plane::Plane,
    quantiles::{Run, apportion, expanded, nearest, part_way, runs, runs_of, spread, total},
    scalar::Level,
};

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Uniform,
    Gaussian { mean: f64, deviation: f64 },
    Bins(Vec<f64>),
    Samples(Samples),
}

#[derive(Clone, Debug, PartialEq)]
struct Samples {
    runs: Vec<Run>,
    /// All lie within 0 to 1, and some between, so they cannot be meant as levels.
    are_shares: bool,
    /// If they are the intensities of colours, the black and white of those, and their extremes.
    colours: Option<[Range; 2]>,
}

fn are_shares(mut values: impl Iterator<Item = f64> + Clone) -> bool {
    values.clone().all(|value| (0.0..=1.0).contains(&value))
        && values.any(|value| value.fract() != 0.0)
}

/// The values that an image can take.
#[derive(Clone, Copy)]
pub(crate) struct Scale<'a> {
    /// Black and white. Those of floats take time to find, and samples need none.
    pub range: &'a dyn Fn() -> Range,
    /// Those of an integer type.
    pub limits: Option<[f64; 2]>,
}

/// The shape of a histogram, for an image of any size and depth.
///
/// [Samples](Self::from_samples) are values in the image's own units. Every other target runs from the
/// image's black to its white. For floats those are 0 and 1 if the image lies within them, and else the
/// ends of its own range, outliers aside.
///
/// ```
/// use isophote_histogram::Target;
///
/// // A quarter black and the rest white, for 8 pixels with levels 0 to 3.
/// assert_eq!(Target::from_weights(&[1.0, 3.0])?.counts(8, 3), [2, 0, 0, 6]);
/// # Ok::<(), isophote_histogram::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Target(Shape);

impl Target {
    /// Every level equally often: equalisation.
    pub fn uniform() -> Self {
        Self(Shape::Uniform)
    }

    /// A bell curve, cut off at black and white. Both numbers are shares of the full scale.
    ///
    /// # Errors
    ///
    /// A mean outside 0 to 1, or a deviation that is not positive.
    pub fn gaussian(mean: f64, deviation: f64) -> Result<Self, Error> {
        check_option(
            (0.0..=1.0).contains(&mean),
            "the mean's share of white",
            mean,
            "from 0 to 1",
        )?;
        check_option(deviation > 0.0, "the deviation", deviation, "positive")?;
        Ok(Self(Shape::Gaussian { mean, deviation }))
    }

    /// Counts or weights, from black to white. If there is not one per level, each goes to the
    /// nearest level: two weights ask for a black-and-white picture. For floats, any other number of
    /// weights are those of equal bins, and the values are spread evenly within each.
    ///
    /// # Errors
    ///
    /// A weight that is negative or not finite, or none that is positive.
    pub fn from_weights(weights: &[f64]) -> Result<Self, Error> {
        if let Some(bin) = weights.iter().position(|weight| !weight.is_finite() || *weight < 0.0) {
            return Err(Error::Weight { bin, weight: weights[bin] });
        }
        let largest = weights.iter().copied().fold(0.0, f64::max);
        if largest == 0.0 {
            return Err(Error::EmptyTarget);
        }
        Ok(Self(Shape::Bins(weights.iter().map(|weight| weight / largest).collect())))
    }

    /// The histogram of a reference image of any size, over the pixels that `mask` allows.
    /// `full_scale` is its value of white, such as 255, or 4095 for 12 bits stored in 16.
    ///
    /// # Errors
    ///
    /// A mask of another size, no pixel in use, or one above the full scale.
    pub fn from_image<T: Level>(
        image: ArrayView2<T>,
        mask: Option<ArrayView2<bool>>,
        full_scale: T,
    ) -> Result<Self, Error> {
        let plane = Plane::new(image, mask)?;
        let valid = plane.top <= full_scale.into();
        check_option(valid, "the full scale", full_scale.into(), "no less than any pixel")?;
        Self::from_weights(&match mask {
            None => histogram_of_all(&plane.values, full_scale.into()),
            Some(_) => histogram(plane.used(), full_scale.into()),
        })
    }

    /// The distribution of any values: an array of any shape, or several chained. The image receives these
    /// very values, rounded if it has integers. Those that are not finite are left out.
    ///
    /// ```
    /// use isophote_histogram::{SpecifyOptions, Target, ndarray::array, specify};
    ///
    /// let pooled = Target::from_samples(array![[0.5, -2.0]].into_iter().chain([7.25]))?;
    /// let matched = specify(array![[3f32, 1.0, 2.0]].view(), &pooled, &SpecifyOptions::default())?;
    /// assert_eq!(matched, array![[7.25, -2.0, 0.5]]);
    /// # Ok::<(), isophote_histogram::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// No finite value.
    pub fn from_samples(values: impl IntoIterator<Item = impl Into<f64>>) -> Result<Self, Error> {
        let finite = |value: f64| if value.is_finite() { value } else { f64::NAN };
        let runs =
            runs_of(&values.into_iter().map(|value| finite(value.into())).collect::<Vec<_>>());
        let are_shares = are_shares(runs.iter().map(|run| run.value));
        Self::of_samples(Samples { runs, are_shares, colours: None })
    }

    /// As [`from_samples`](Self::from_samples), of the intensities of some colours. Their channels bound those
    /// of a result in floats. `full_scale` is their value of white, if they have one.
    ///
    /// # Errors
    ///
    /// No finite colour.
    pub fn from_colours(
        colours: impl IntoIterator<Item = [impl Into<f64>; 3]>,
        intensity: Intensity,
        full_scale: Option<u16>,
    ) -> Result<Self, Error> {
        let mut colours: Vec<_> =
            colours.into_iter().map(|colour| colour.map(Into::into)).collect();
        colours.retain(|colour| colour.iter().all(|value| value.is_finite()));
        let channels = colours.as_flattened();
        let array = ArrayView3::from_shape((colours.len(), 1, 3), channels);
        let mut view = View::from(array.expect("each has three channels"));
        view.full_scale = full_scale;
        let range = view.customary_range(None);
        let gamut = channels.iter().fold(range, |gamut, &value| gamut.union(point(value)));
        Self::of_samples(Samples {
            runs: runs_of(&colours.iter().map(|&colour| intensity.of(colour)).collect::<Vec<_>>()),
            are_shares: are_shares(channels.iter().copied()),
            colours: Some([range, gamut]),
        })
    }

    fn of_samples(samples: Samples) -> Result<Self, Error> {
        if samples.runs.is_empty() {
            Err(Error::EmptyTarget)
        } else {
            Ok(Self(Shape::Samples(samples)))
        }
    }

    /// How many of `pixels` get each level from 0 to `full_scale`. The counts sum to `pixels`, and
    /// each is within one of its exact share. Samples beyond those levels count for the nearest.
    pub fn counts(&self, pixels: usize, full_scale: u16) -> Vec<usize> {
        let (low, high) = (0.0, full_scale.into());
        let scale = Scale { range: &|| Range { low, high }, limits: Some([low, high]) };
        counts_of(&self.runs(pixels, scale, false), full_scale)
    }

    /// Refuses samples that an integer type would clip, or round to nothing.
    pub(crate) fn check(&self, limits: Option<[f64; 2]>) -> Result<(), Error> {
        let (Shape::Samples(samples), Some([low, high])) = (&self.0, limits) else { return Ok(()) };
        let [least, greatest] = samples.extremes();
        for end in [least, greatest] {
            let fits = (low - 0.5..=high + 0.5).contains(&end);
            check_option(fits, "a sample", end, "a value that the image can hold")?;
        }
        let expected = "in the levels of an integer image, not a share of white";
        check_option(!samples.are_shares, "the greatest sample", greatest, expected)
    }

    /// For samples, their black and white, and the range that holds their outliers too.
    pub(crate) fn own_ranges(&self) -> Option<[Range; 2]> {
        let Shape::Samples(samples) = &self.0 else { return None };
        samples.colours.or_else(|| {
            let range = Range::customary(inlier_range(expanded(&samples.runs).collect()));
            Some([range, samples.extremes().map(point).into_iter().fold(range, Range::union)])
        })
    }

    /// The values of so many pixels.
    pub(crate) fn runs(&self, pixels: usize, scale: Scale, interpolate: bool) -> Vec<Run> {
        let held = |(value, count): (f64, usize)| (nearest(value, scale.limits), count);
        let each = |value: f64| held((value, 1));
        if let Shape::Samples(samples) = &self.0 {
            let (own, counts) = (&samples.runs, samples.counts(pixels).into_iter());
            return match interpolate {
                false => runs(own.iter().map(|run| run.value).zip(counts).map(held)),
                true => runs(
                    counts.enumerate().flat_map(|(k, count)| samples.around(k, count)).map(each),
                ),
            };
        }
        let range = (scale.range)();
        let in_bins = |weights: &[f64]| {
            // An integer stands for the values that round to it.
            let margin = if scale.limits.is_some() { 0.5 } else { 0.0 };
            let whole = Range { low: range.low - margin, high: range.high + margin };
            let edge = |bin: usize| whole.value_at(bin as f64 / weights.len() as f64);
            let bin = |(bin, count)| spread(Range { low: edge(bin), high: edge(bin + 1) }, count);
            runs(apportion(weights, pixels).into_iter().enumerate().flat_map(bin).map(each))
        };
        match (&self.0, scale.limits.and(u16::try_from((range.high - range.low) as u64).ok())) {
            (Shape::Bins(bins), _) if interpolate => in_bins(bins),
            (_, Some(top)) => {
                let levels = (0..=top).map(|level| range.low + f64::from(level));
                runs(levels.zip(apportion(&self.shares(top), pixels)))
            }
            (Shape::Uniform, None) => {
                let last = pixels.saturating_sub(1).max(1) as f64;
                runs((0..pixels).map(|rank| each(range.value_at(rank as f64 / last))))
            }
            (Shape::Bins(bins), None) if bins.len() == 2 => {
                runs([range.low, range.high].into_iter().zip(apportion(bins, pixels)))
            }
            (Shape::Bins(bins), None) => in_bins(bins),
            _ => in_bins(&self.shares(u16::MAX)),
        }
    }

    /// Each level's share of the pixels, for a target that runs from black to white.
    fn shares(&self, full_scale: u16) -> Vec<f64> {
        let (white, levels) = (f64::from(full_scale), usize::from(full_scale) + 1);
        let mut weights = vec![0.0; levels];
        match &self.0 {
            Shape::Uniform => weights.fill(1.0),
            Shape::Samples(_) => unreachable!("samples have their own values"),
            Shape::Gaussian { mean, deviation } => {
                // Relative to the nearest level, so that a narrow curve does not vanish.
                let (centre, spread) = (mean * white, (deviation * white.max(1.0)).max(1e-100));
                let square = |level: f64| ((level - centre) / spread).powi(2);
                for (level, weight) in weights.iter_mut().enumerate() {
                    *weight = (0.5 * (square(centre.round()) - square(level as f64))).exp();
                }
            }
            Shape::Bins(bins) => {
                let spacing = white / (bins.len() - 1).max(1) as f64;
                for (bin, weight) in bins.iter().enumerate() {
                    weights[(bin as f64 * spacing).round() as usize] += weight;
                }
            }
        }
        let total: f64 = weights.iter().sum();
        weights.iter().map(|weight| weight / total).collect()
    }
}

impl Samples {
    fn extremes(&self) -> [f64; 2] {
        [self.runs[0].value, self.runs[self.runs.len() - 1].value]
    }

    /// How many of `pixels` each run gets.
    fn counts(&self, pixels: usize) -> Vec<usize> {
        let counts = self.runs.iter().map(|run| run.count);
        match total(&self.runs) == pixels {
            true => counts.collect(),
            false => apportion(&counts.map(|count| count as f64).collect::<Vec<_>>(), pixels),
        }
    }

    /// `count` values that are nearer to that of the `k`th run than to any other's.
    fn around(&self, k: usize, count: usize) -> impl Iterator<Item = f64> {
        let own = self.runs[k].value;
        let halfway = |other: usize| match self.runs.get(other) {
            Some(run) if count > 1 => part_way(own, run.value, 0.5),
            _ => own,
        };
        spread(Range { low: halfway(k.wrapping_sub(1)), high: halfway(k + 1) }, count)
    }
}

fn point(value: f64) -> Range {
    Range { low: value, high: value }
}

/// The count of each level, from runs of levels.
pub(crate) fn counts_of(runs: &[Run], full_scale: u16) -> Vec<usize> {
    let mut counts = vec![0; usize::from(full_scale) + 1];
    runs.iter().for_each(|run| counts[run.value as usize] = run.count);
    counts
}

pub(crate) fn histogram(levels: impl Iterator<Item = u32>, full_scale: u16) -> Vec<f64> {
    // Neighbours are often equal, and would wait for each other in one counter.
    let mut counts = vec![[0u32; 4]; usize::from(full_scale) + 1];
    levels.enumerate().for_each(|(pixel, level)| counts[level as usize][pixel % 4] += 1);
    counts.iter().map(|counts| counts.iter().sum::<u32>().into()).collect()
}

fn histogram_of_all<T: Level>(values: &[T], full_scale: u16) -> Vec<f64> {
    let count = |values: &[T]| {
        let mut counts = vec![[0u32; 4]; usize::from(full_scale) + 1];
        let (fours, rest) = values.as_chunks::<4>();
        let mut add = |values: &[T]| {
            for (lane, &value) in values.iter().enumerate() {
                counts[Into::<u32>::into(value) as usize][lane] += 1;
            }
        };
        fours.iter().for_each(|four| add(four));
        add(rest);
        counts
    };
    let share = values.len().div_ceil(rayon::current_num_threads());
    let parts =
        tasks::map(values.chunks(share.max(1 << 16).max(16 * usize::from(full_scale))), count);
    let total = |level: usize| parts.iter().flat_map(|part| part[level]).sum::<u32>().into();
    (0..=usize::from(full_scale)).map(total).collect()
}
