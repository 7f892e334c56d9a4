//! The histogram to reach.

use isophote_floats::tasks;
use ndarray::ArrayView2;

use crate::{
    error::{Error, check_option},
    plane::{Level, Plane},
};

#[derive(Clone, Debug, PartialEq)]
enum Shape {
    Uniform,
    Gaussian { mean: f64, deviation: f64 },
    Bins(Vec<f64>),
}

/// The shape of a histogram, for an image of any size and depth.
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
    /// nearest level: two weights ask for a black-and-white picture.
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

    /// How many of `pixels` get each level from 0 to `full_scale`. The counts sum to `pixels`, and
    /// each is within one of its exact share.
    pub fn counts(&self, pixels: usize, full_scale: u16) -> Vec<usize> {
        apportion(&self.shares(full_scale), pixels)
    }

    /// Each level's share of the pixels.
    pub(crate) fn shares(&self, full_scale: u16) -> Vec<f64> {
        let (white, levels) = (f64::from(full_scale), usize::from(full_scale) + 1);
        let mut weights = vec![0.0; levels];
        match &self.0 {
            Shape::Uniform => weights.fill(1.0),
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

/// Rounds the running total, which spreads the remainders evenly and leaves empty bins empty.
pub(crate) fn apportion(weights: &[f64], pixels: usize) -> Vec<usize> {
    let total: f64 = weights.iter().sum();
    let (mut running, mut assigned) = (0.0, 0);
    let count = |weight: &f64| {
        running += weight;
        let end = ((running / total * pixels as f64).round() as usize).min(pixels);
        end - std::mem::replace(&mut assigned, end)
    };
    weights.iter().map(count).collect()
}
