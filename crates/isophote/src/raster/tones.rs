//! The distribution of a plane's values.

use ndarray::Zip;
use rayon::prelude::*;

use super::Plane;

/// The value below which this share of the plane lies.
pub(crate) fn quantile(plane: impl IntoIterator<Item = f32>, share: f64) -> f32 {
    let mut values: Vec<f32> = plane.into_iter().collect();
    let Some(last) = values.len().checked_sub(1) else { return 0.0 };
    *values.select_nth_unstable_by((last as f64 * share) as usize, f32::total_cmp).1
}

/// For each of the rising `shares`, the value below which that share of the weight lies. The samples
/// are pairs of a value and a weight.
pub(crate) fn weighted_quantiles(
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

/// Stretches planes alike, so that all but the extreme hundredths of their values span 0 to 1.
pub(crate) fn stretch(planes: &mut [Plane]) {
    let [low, high] = [0.01, 0.99].map(|share| quantile(planes.iter().flatten().copied(), share));
    let gain = 1.0 / (high - low).max(1e-4);
    planes.iter_mut().for_each(|plane| plane.mapv_inplace(|value| (value - low) * gain));
}

/// Gives each value of `plane` the mean of the values that have its ranks in `reference`.
pub(crate) fn match_tones(plane: &Plane, reference: &Plane) -> Plane {
    let sorted = |plane: &Plane| {
        let mut values: Vec<f32> = plane.iter().copied().collect();
        values.par_sort_unstable_by(f32::total_cmp);
        values
    };
    let (own, wanted) = (sorted(plane), sorted(reference));
    let mut rest = &wanted[..];
    let tone = |equal: &[f32]| {
        let partners = rest.split_off(..equal.len()).unwrap_or_default();
        (
            equal[0],
            (partners.iter().map(|&value| f64::from(value)).sum::<f64>() / equal.len() as f64)
                as f32,
        )
    };
    let curve: Vec<(f32, f32)> = own.chunk_by(|a, b| a == b).map(tone).collect();
    Zip::from(plane).par_map_collect(|&value| curve[curve.partition_point(|tone| tone.0 < value)].1)
}
