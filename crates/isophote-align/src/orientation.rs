//! The direction of the level lines modulo 180°, which survives any change of contrast, even a reversal.
//!
//! It is the doubled-angle form of the structure tensor (Granlund, "In search of a general picture processing
//! operator"): with the gradient g as a complex number, z = ⟨g²⟩ / (⟨|g|²⟩ + η). The real part of the product of
//! one picture's z with the conjugate of another's is the measure of Haber and Modersitzki, "Intensity gradient
//! based registration and fusion of multi-modal images". We take the local mean out of z, so that two pictures
//! do not agree merely because both are mostly horizontal.

use isophote_raster::{Plane, block_means, blur, gradient, map_pixels, quantile};

use crate::tuning::TUNING;

/// A plane of complex numbers, or of vectors.
pub(crate) type Field = [Plane; 2];

/// η: the energy of a gradient that counts half.
fn soft_floor(energy: &Plane, used: Option<&Plane>) -> f32 {
    let step = energy.len() / 3000 * 2 + 1;
    let values = energy.as_slice().expect("planes are contiguous");
    let is_used = |&index: &usize| {
        used.is_none_or(|used| used.as_slice().expect("planes are contiguous")[index] > 0.0)
    };
    let some: Vec<f32> =
        (0..values.len()).step_by(step).filter(is_used).map(|index| values[index]).collect();
    let [of_median, of_mean, least] = TUNING.soft_floor;
    of_median * quantile(some.iter().copied(), 0.5)
        + of_mean * some.iter().sum::<f32>() / some.len().max(1) as f32
        + least
}

/// A plane without its local mean, and 0 where it is not `used`.
pub(crate) fn high_pass(plane: &Plane, used: Option<&Plane>) -> Plane {
    let coarse = blur(&block_means(plane, 2), TUNING.local_mean / 2.0);
    isophote_raster::generate_rows(plane.dim(), &|row, out: &mut [f32]| {
        let means = coarse.row(row / 2).to_slice().expect("planes are contiguous");
        let values = plane.row(row).to_slice().expect("planes are contiguous");
        for ((out, values), mean) in out.chunks_mut(2).zip(values.chunks(2)).zip(means) {
            out.iter_mut().zip(values).for_each(|(out, value)| *out = value - mean);
        }
        used.iter().for_each(|used| {
            out.iter_mut().zip(used.row(row)).for_each(|(out, used)| *out *= used)
        });
    })
}

/// The orientation field of a grey plane. `used` is 1 where it counts, and 0 elsewhere.
pub(crate) fn orientations(grey: &Plane, used: Option<&Plane>) -> Field {
    let [across, down] = gradient(&blur(grey, TUNING.gradient_scale));
    let pooled = |product: Plane| blur(&product, TUNING.tensor_scale);
    let energy = pooled(map_pixels([&across, &down], |[x, y]| x * x + y * y));
    let floor = soft_floor(&energy, used);
    let weights = map_pixels([&energy], |[energy]| (energy + floor).recip());
    let weights = used.iter().fold(weights, |weights, &used| weights * used);
    [
        map_pixels([&across, &down], |[x, y]| x * x - y * y),
        map_pixels([&across, &down], |[x, y]| 2.0 * x * y),
    ]
    .map(|product| high_pass(&(pooled(product) * &weights), used))
}

/// The normalised gradient, with its sign.
pub(crate) fn directions(grey: &Plane, used: Option<&Plane>) -> Field {
    let [across, down] = gradient(&blur(grey, TUNING.gradient_scale));
    let energy = map_pixels([&across, &down], |[x, y]| x * x + y * y);
    let floor = soft_floor(&energy, used);
    [across, down].map(|part| {
        high_pass(
            &map_pixels([&part, &energy], |[part, energy]| part / (energy + floor).sqrt()),
            used,
        )
    })
}

/// The correlation of two fields over a whole plane.
pub(crate) fn correlation(first: &Field, second: &Field) -> f32 {
    let [mut shared, mut own, mut other] = [0.0f64; 3];
    for (a, b) in first.iter().zip(second) {
        // Only where both are defined.
        for (&a, &b) in a.iter().zip(b).step_by(3).filter(|(a, b)| **a != 0.0 && **b != 0.0) {
            shared += f64::from(a * b);
            own += f64::from(a * a);
            other += f64::from(b * b);
        }
    }
    (shared / (own * other + 1e-12).sqrt()) as f32
}
