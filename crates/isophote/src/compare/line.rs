//! The linear and affine models.

use ndarray::{Array2, ArrayView2};

use crate::Sample;

/// The least-squares `gain * image + offset` with a gain that is not negative.
pub(super) fn fit_line<T: Sample>(
    image: &Array2<f64>,
    reference: ArrayView2<T>,
    mask: Option<ArrayView2<bool>>,
    with_offset: bool,
) -> Array2<f64> {
    let pairs = || {
        let mut used = mask.map(ArrayView2::into_iter);
        let all = image.iter().zip(reference).map(|(&x, y)| [x, y.to_f64()]);
        all.filter(move |_| used.as_mut().is_none_or(|used| used.next() == Some(&true)))
    };
    if pairs().all(|[x, y]| x == y) {
        return image.clone();
    }
    // Summing differences from the first pixel keeps a large offset out of the sums.
    let first = pairs().next().filter(|_| with_offset).unwrap_or_default();
    let (mut count, mut sums, mut largest) = (0.0, [0.0; 2], [0.0f64; 2]);
    for pair in pairs() {
        let moved = [0, 1].map(|k| pair[k] - first[k]);
        (count, sums) = (count + 1.0, [0, 1].map(|k| sums[k] + moved[k]));
        largest = [0, 1].map(|k| largest[k].max(moved[k].abs()));
    }
    let means = sums.map(|sum| if with_offset { sum / count } else { 0.0 });
    // In these units no product overflows or vanishes, and neither does the gain.
    let units = largest.map(power_of_two_below);
    let inverses = units.map(f64::recip);
    let centred = |value: f64, k: usize| (value - first[k] - means[k]) * inverses[k];
    let (spread, covariance) = pairs().fold((0.0, 0.0), |(spread, covariance), [x, y]| {
        (spread + centred(x, 0).powi(2), covariance + centred(x, 0) * centred(y, 1))
    });
    let gain = if spread > 0.0 { (covariance / spread).max(0.0) } else { 0.0 };
    image.mapv(|x| gain * centred(x, 0) * units[1] + means[1] + first[1])
}

fn power_of_two_below(value: f64) -> f64 {
    f64::from_bits(value.to_bits() >> 52 << 52).max(f64::MIN_POSITIVE)
}
