//! The distribution of a plane's values.

use ndarray::Zip;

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

/// Enough of a plane's values to tell their distribution.
fn some_of(plane: &Plane) -> impl Iterator<Item = f32> {
    // A step that shares no factor with the usual periods of rows and patterns.
    let step = (plane.len() >> 16..).find(|step| [2, 3, 5].iter().all(|factor| step % factor != 0));
    plane.iter().copied().step_by(step.unwrap_or(1))
}

/// Stretches planes alike, so that all but the extreme hundredths of their values span 0 to 1.
pub(crate) fn stretch(planes: &mut [Plane]) {
    let [low, high] = [0.01, 0.99].map(|share| quantile(planes.iter().flat_map(some_of), share));
    // A few marks on a blank ground have no spread but their own.
    let ends = || [0.0, 1.0].map(|share| quantile(planes.iter().flatten().copied(), share));
    let [low, high] = if high > low { [low, high] } else { ends() };
    let gain = 1.0 / (high - low).max(1e-4);
    planes.iter_mut().for_each(|plane| plane.par_mapv_inplace(|value| (value - low) * gain));
}

/// Gives each value of `plane`, from 0 to 1, the mean of the values that have its ranks in `reference`.
pub(crate) fn match_tones(plane: &Plane, reference: &Plane) -> Plane {
    const BINS: usize = 4096;
    let sorted = |plane: &Plane| {
        let mut values: Vec<f32> = some_of(plane).collect();
        values.sort_unstable_by(f32::total_cmp);
        values
    };
    let (own, wanted) = rayon::join(|| sorted(plane), || sorted(reference));
    let [low, high] = [own[0], own[own.len() - 1]];
    let bin = |value: f32| (((value - low) / (high - low) * BINS as f32) as usize).min(BINS - 1);
    let tone = |index: usize| {
        let [start, end] =
            [index, index + 1].map(|index| own.partition_point(|&value| bin(value) < index));
        let partners = &wanted[start.min(own.len() - 1)..end.max(start + 1).min(own.len())];
        (partners.iter().map(|&value| f64::from(value)).sum::<f64>() / partners.len() as f64) as f32
    };
    let curve: Vec<f32> = (0..BINS).map(tone).collect();
    Zip::from(plane).par_map_collect(|&value| curve[bin(value)])
}
