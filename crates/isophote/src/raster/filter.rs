//! Linear filters.

use rayon::prelude::*;

use super::Plane;

/// Convolves both axes with a kernel of odd length, repeating the border.
pub(crate) fn convolve(plane: &Plane, kernel: &[f32]) -> Plane {
    let ((rows, columns), radius) = (plane.dim(), kernel.len() / 2);
    let plane = plane.as_standard_layout();
    let values = plane.as_slice().expect("the layout is standard");
    let mut out = vec![0.0; values.len()];
    let add = |sums: &mut [f32], terms: &[f32], weight: f32| {
        sums.iter_mut().zip(terms).for_each(|(sum, term)| *sum += weight * term)
    };
    out.par_chunks_mut(columns).enumerate().for_each(|(row, out)| {
        let mut padded = vec![0.0; columns + 2 * radius];
        for (tap, &weight) in kernel.iter().enumerate() {
            add(
                &mut padded[radius..],
                &values[(row + tap).saturating_sub(radius).min(rows - 1) * columns..][..columns],
                weight,
            );
        }
        let ends = (padded[radius], padded[radius + columns - 1]);
        padded[..radius].fill(ends.0);
        padded[radius + columns..].fill(ends.1);
        kernel.iter().enumerate().for_each(|(tap, &weight)| add(out, &padded[tap..], weight));
    });
    Plane::from_shape_vec((rows, columns), out).expect("one value per pixel")
}

pub(crate) fn blur(plane: &Plane, sigma: f32) -> Plane {
    let radius = (3.0 * sigma).ceil() as i32;
    let bell = (-radius..=radius).map(|offset| (-0.5 * (offset as f32 / sigma).powi(2)).exp());
    let total: f32 = bell.clone().sum();
    convolve(plane, &bell.map(|weight| weight / total).collect::<Vec<_>>())
}
