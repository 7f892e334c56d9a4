//! The distribution of a plane's values: quantiles, contrast stretching and histogram matching.

use crate::{Plane, grid::sampling_step, map_pixels};

/// The value below which this share, from 0 to 1, of the values lies; 0 if there are none.
pub fn quantile(plane: impl IntoIterator<Item = f32>, share: f64) -> f32 {
    let mut values: Vec<f32> = plane.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by(((last as f64 * share) as usize).min(last), f32::total_cmp).1
}

/// For each of the rising `shares`, the value below which that share of the weight lies. The samples
/// are pairs of a value and a weight.
pub fn weighted_quantiles(
    samples: impl IntoIterator<Item = (f32, f32)>,
    shares: &[f64],
) -> Vec<f32> {
    let mut samples: Vec<_> = samples.into_iter().collect();
    samples.sort_by(|a, b| a.0.total_cmp(&b.0));
    let total: f64 = samples.iter().map(|sample| f64::from(sample.1)).sum();
    let (mut rest, mut below, mut last) = (samples.iter(), 0.0, 0.0);
    let reach = |share: &f64| {
        while below <= share * total
            && let Some(&(value, weight)) = rest.next()
        {
            (last, below) = (value, below + f64::from(weight));
        }
        last
    };
    shares.iter().map(reach).collect()
}

/// Enough of a plane's values to tell their distribution.
fn subsample(plane: &Plane) -> impl Iterator<Item = f32> {
    let columns = plane.ncols();
    let indices = (0..plane.len()).step_by(sampling_step(plane.len(), 1 << 16));
    indices.map(move |index| plane[[index / columns, index % columns]])
}

/// Stretches planes alike, so that all but the extreme hundredths of their values span 0 to 1.
pub fn stretch(planes: &mut [Plane]) {
    let values =
        planes.iter().map(|plane| subsample(plane).collect()).collect::<Vec<Vec<f32>>>().concat();
    let end = |share: f64| quantile(values.iter().copied(), share);
    let (low, high) = rayon::join(|| end(0.01), || end(0.99));
    // A few marks on a blank ground have no spread but their own.
    let ends = || [0.0, 1.0].map(|share| quantile(planes.iter().flatten().copied(), share));
    let [low, high] = if high > low { [low, high] } else { ends() };
    let gain = 1.0 / (high - low).max(1e-4);
    planes.iter_mut().for_each(|plane| plane.mapv_inplace(|value| (value - low) * gain));
}

/// A plane's values in bins of equal width.
struct Bins {
    low: f32,
    gain: f32,
    /// How many each holds, and their sum.
    contents: Vec<(usize, f64)>,
}

impl Bins {
    const COUNT: usize = 1 << 14;

    fn new(plane: &Plane) -> Self {
        let widen = |[low, high]: [f32; 2], &value: &f32| {
            [if value < low { value } else { low }, if value > high { value } else { high }]
        };
        let [low, high] = plane.fold([f32::MAX, f32::MIN], widen);
        let mut bins = Self {
            low,
            gain: Self::COUNT as f32 / (high - low),
            contents: vec![(0, 0.0); Self::COUNT],
        };
        plane.for_each(|&value| {
            let index = bins.index(value);
            let (count, sum) = &mut bins.contents[index];
            (*count, *sum) = (*count + 1, *sum + f64::from(value));
        });
        bins
    }

    fn index(&self, value: f32) -> usize {
        (((value - self.low) * self.gain) as u32 as usize).min(Self::COUNT - 1)
    }
}

/// Histogram matching: each value of `plane` becomes the mean of the values that have its ranks in
/// `reference`. Values within 2⁻¹⁴ of the range count as ties.
///
/// # Panics
///
/// If `reference` has fewer pixels.
pub fn match_tones(plane: &Plane, reference: &Plane) -> Plane {
    let (own, wanted) = rayon::join(|| Bins::new(plane), || Bins::new(reference));
    let (mut partners, mut left, mut mean) =
        (wanted.contents.iter().filter(|bin| bin.0 > 0), 0, 0.0);
    let tone = |&(count, _): &(usize, f64)| {
        let (mut missing, mut sum) = (count, 0.0);
        while missing > 0 {
            if left == 0 {
                let &(count, sum) = partners.next().expect("the planes are equally large");
                (left, mean) = (count, sum / count as f64);
            }
            let taken = missing.min(left);
            (missing, left, sum) = (missing - taken, left - taken, sum + taken as f64 * mean);
        }
        (sum / count.max(1) as f64) as f32
    };
    let curve: Vec<f32> = own.contents.iter().map(tone).collect();
    map_pixels([plane], |[value]| curve[own.index(value)])
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn tones_are_matched_as_by_sorting(pairs in proptest::collection::vec((0..9u8, 0..200u8), 1..60)) {
        let [plane, reference] = [0, 1].map(|k| {
            Plane::from_shape_fn((1, pairs.len()), |(_, x)| f32::from([pairs[x].0, pairs[x].1][k]) / 255.0)
        });
        let mut sorted: Vec<f32> = reference.iter().copied().collect();
        sorted.sort_by(f32::total_cmp);
        for (value, found) in plane.iter().zip(&match_tones(&plane, &reference)) {
            let ranks = plane.iter().filter(|&other| other < value).count()..plane.iter().filter(|&other| other <= value).count();
            let wanted = sorted[ranks.clone()].iter().sum::<f32>() / ranks.len() as f32;
            proptest::prop_assert!((found - wanted).abs() < 1e-5);
        }
    }
}
