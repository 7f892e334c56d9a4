//! The drift between two volumes, to a fraction of a voxel.
//!
//! Both are band-passed and normalised in each slice, so bleaching and a change of contrast matter little. An
//! exhaustive search on the coarsest level of a pyramid is followed by Lucas-Kanade steps on each finer one.

use isophote_raster::{
    LeastSquares, Plane, blur, cubic_taps, for_each_row, inlier_range, map_indices,
};
use ndarray::{Array3, ArrayView3, Axis, s};

use crate::Error;

/// The coarsest level has at most this many voxels, and the finest is cut to about this many.
const VOXELS: [usize; 2] = [12_000, 3_000_000];
/// Unrelated stacks stay below this correlation.
const LEAST_CORRELATION: f64 = 0.4;

/// The volume at `voxel + shift`, by separable cubic interpolation; beyond its border, that of the border. A
/// whole shift copies the values exactly.
pub fn shifted_volume(volume: ArrayView3<f64>, shift: [f64; 3]) -> Array3<f64> {
    let (slices, rows, columns) = volume.dim();
    let strides = [rows * columns, columns, 1];
    let mut values: Vec<f64> = volume.iter().copied().collect();
    for axis in (0..3).filter(|&axis| shift[axis] != 0.0 && !volume.is_empty()) {
        let len = [slices, rows, columns][axis];
        let taps: Vec<_> =
            (0..len).map(|at| cubic_taps((at as f64 + shift[axis]) as f32, len)).collect();
        let source = values.clone();
        for_each_row(&mut values, columns, &|line, out| {
            for (column, out) in out.iter_mut().enumerate() {
                let at = [line / rows, line % rows, column][axis];
                let value = |place: usize| {
                    source[line * columns + column - at * strides[axis] + place * strides[axis]]
                };
                let base = value(taps[at][1].0);
                *out = taps[at]
                    .iter()
                    .filter(|tap| tap.1 != 0.0)
                    .fold(base, |sum, &(place, weight)| {
                        sum + f64::from(weight) * (value(place) - base)
                    });
            }
        });
    }
    Array3::from_shape_vec(volume.dim(), values).expect("one value per voxel")
}

/// The detail of each slice, from values between 0 and 1.
fn band_passed(volume: &Array3<f64>) -> Array3<f64> {
    let slices = map_indices(volume.len_of(Axis(0)), &|slice| {
        let plane: Plane = volume.index_axis(Axis(0), slice).mapv(|value| value as f32);
        blur(&plane, 0.8) - blur(&plane, 3.0)
    });
    let last = slices.len() - 1;
    Array3::from_shape_fn(volume.dim(), |(slice, row, column)| {
        let value = |slice: usize| f64::from(slices[slice][[row, column]]);
        0.5 * value(slice) + 0.25 * (value(slice.saturating_sub(1)) + value(last.min(slice + 1)))
    })
}

/// The voxels of the reference that the image shows at a shift, a voxel inside the border where there is room.
fn overlap(shape: &[usize], shift: [f64; 3]) -> Option<[std::ops::Range<usize>; 3]> {
    let spans: [_; 3] = std::array::from_fn(|axis| {
        let margin = if shape[axis] > 4 { 1.0 } else { 0.0 };
        (margin + (-shift[axis]).max(0.0)).round() as usize
            ..(shape[axis] as f64 - margin - shift[axis].max(0.0)).round() as usize
    });
    spans.iter().all(|span| !span.is_empty()).then_some(spans)
}

/// The correlation at a whole shift, weighted by the root of the share that overlaps.
fn whole_score([reference, image]: &[Array3<f64>; 2], shift: [isize; 3]) -> f64 {
    let Some(spans) = overlap(reference.shape(), shift.map(|by| by as f64)) else { return 0.0 };
    let moved: [_; 3] = std::array::from_fn(|axis| {
        spans[axis].start.wrapping_add_signed(shift[axis])
            ..spans[axis].end.wrapping_add_signed(shift[axis])
    });
    let [own, other] =
        [(reference, spans), (image, moved)].map(|(volume, [z, y, x])| volume.slice(s![z, y, x]));
    let [ab, aa, bb] = ndarray::Zip::from(own)
        .and(other)
        .fold([0.0; 3], |[ab, aa, bb], a, b| [ab + a * b, aa + a * a, bb + b * b]);
    ab / (aa * bb + 1e-30).sqrt() * (own.len() as f64 / reference.len() as f64).sqrt()
}

/// One Lucas-Kanade step, with a gain for each slice. Returns the step, and the correlation before it.
fn step([reference, image]: &[Array3<f64>; 2], shift: [f64; 3]) -> Option<([f64; 3], f64)> {
    let [slices, rows, columns] = overlap(reference.shape(), shift)?;
    let moved = shifted_volume(image.view(), shift);
    let shape = reference.shape();
    let stride = rows.len() * columns.len() * slices.len() / 200_000 + 1;
    let mut system = LeastSquares::new(3);
    let [mut shared, mut energy] = [0.0, 1e-30];
    for slice in slices {
        let voxels = || {
            rows.clone()
                .flat_map(|row| columns.clone().map(move |column| [slice, row, column]))
                .step_by(stride | 1)
        };
        let [ab, aa, bb] = voxels().fold([0.0, 1e-30, 1e-30], |[ab, aa, bb], at| {
            [ab + reference[at] * moved[at], aa + reference[at].powi(2), bb + moved[at].powi(2)]
        });
        let gain = (aa / bb).sqrt();
        let weight = (ab.max(0.0).powi(2) / (aa * bb)).min(1.0);
        shared += gain * ab;
        energy += aa;
        for at in voxels() {
            let slope = |axis: usize| {
                let [mut before, mut after] = [at; 2];
                before[axis] = at[axis].saturating_sub(1);
                after[axis] = (at[axis] + 1).min(shape[axis] - 1);
                (reference[after] - reference[before] + gain * (moved[after] - moved[before])) / 4.0
            };
            system.add(&[0, 1, 2].map(slope), reference[at] - gain * moved[at], weight);
        }
    }
    let ridge = 1e-4 * system.matrix.diag().sum() + 1e-30;
    (0..3).for_each(|axis| system.add_prior(axis, 0.0, ridge));
    let solution = system.solve()?;
    Some(([0, 1, 2].map(|axis| solution[axis].clamp(-1.0, 1.0)), shared / energy))
}

/// The shift along slices, rows and columns at which `image(voxel + shift)` matches `reference(voxel)`, with
/// their correlation there; or `None` if they match nowhere. It reaches a quarter of each side. Voxels that are
/// not finite count as background.
///
/// # Errors
///
/// Shapes that differ, or no voxels.
pub fn register_volumes(
    reference: ArrayView3<f64>,
    image: ArrayView3<f64>,
) -> Result<Option<([f64; 3], f64)>, Error> {
    let (slices, rows, columns) = reference.dim();
    if reference.dim() != image.dim() {
        return Err(Error::Size(
            (slices * rows, columns),
            (image.dim().0 * image.dim().1, image.dim().2),
        ));
    }
    if reference.is_empty() {
        return Err(Error::Empty);
    }
    let side = (VOXELS[1] / slices.min(128)).isqrt();
    let middle = |len: usize, most: usize| len.saturating_sub(most) / 2..len.min((len + most) / 2);
    let finest = [reference.view(), image.view()].map(|volume| {
        let part = volume.slice(s![middle(slices, 128), middle(rows, side), middle(columns, side)]);
        let range = isophote_raster::Range::between(inlier_range(
            part.iter().copied().filter(|value| value.is_finite()).collect(),
        ));
        part.mapv(
            |value| if value.is_finite() { range.share_of(value).clamp(0.0, 1.0) } else { 0.0 },
        )
    });
    // Each level with the voxels that one of its own spans. Short axes are not halved.
    let levels = isophote_raster::pyramid((finest, [1usize; 3]), |(pair, spans)| {
        let shape = pair[0].shape();
        let longest = *shape.iter().max()?;
        let factors: [usize; 3] = std::array::from_fn(|axis| {
            1 + usize::from(shape[axis] >= 16 && 3 * shape[axis] > longest)
        });
        let halved = |volume: &Array3<f64>| {
            ndarray::Zip::from(volume.exact_chunks(factors))
                .map_collect(|block| block.sum() / block.len() as f64)
        };
        (pair[0].len() > VOXELS[0] && factors != [1; 3]).then(|| {
            (pair.each_ref().map(halved), std::array::from_fn(|axis| spans[axis] * factors[axis]))
        })
    });
    let mut shift = None;
    let mut correlation = 0.0;
    for (pair, spans) in levels.iter().rev() {
        let pair = pair.each_ref().map(band_passed);
        let mut own: [f64; 3] = shift.map_or_else(
            || whole_shift(&pair),
            |shift: [f64; 3]| std::array::from_fn(|axis| shift[axis] / spans[axis] as f64),
        );
        for _ in 0..8 {
            let Some((step, found)) = step(&pair, own) else { return Ok(None) };
            own = std::array::from_fn(|axis| own[axis] + step[axis]);
            correlation = found;
            if step.iter().all(|by| by.abs() < 0.01) {
                break;
            }
        }
        shift = Some(std::array::from_fn(|axis| own[axis] * spans[axis] as f64));
    }
    let snapped = |by: f64| if (by - by.round()).abs() < 0.03 { by.round() + 0.0 } else { by };
    let least = LEAST_CORRELATION + 20.0 / (reference.len() as f64).sqrt();
    Ok(shift
        .filter(|_| correlation > least)
        .map(|shift| (shift.map(snapped), correlation.min(1.0))))
}

/// The best whole shift. Of equal ones, the shortest.
fn whole_shift(pair: &[Array3<f64>; 2]) -> [f64; 3] {
    let reach: [isize; 3] = std::array::from_fn(|axis| (pair[0].shape()[axis] / 4).min(8) as isize);
    let along = |axis: usize| -reach[axis]..=reach[axis];
    let shifts: Vec<_> = along(0)
        .flat_map(|z| along(1).flat_map(move |y| along(2).map(move |x| [z, y, x])))
        .collect();
    let scores = map_indices(shifts.len(), &|k| whole_score(pair, shifts[k]));
    let best = (0..shifts.len())
        .fold(shifts.len() / 2, |best, k| if scores[k] > scores[best] { k } else { best });
    shifts[best].map(|by| by as f64)
}
