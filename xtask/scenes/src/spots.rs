//! Fields of stars, beads or cells.

use ndarray::Array3;

use crate::{Matrix, apply};

/// From 0 to 1, by SplitMix64. The hash of a sine repeats itself, which an alignment finds.
fn random(seed: usize, index: usize) -> f64 {
    let mut key = ((seed as u64) << 32 | index as u64).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    key = (key ^ key >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    key = (key ^ key >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    ((key ^ key >> 31) >> 11) as f64 / (1u64 << 53) as f64
}

/// A 300x200 view of the field with this `seed`, in which `matrix` moves each spot. The `kind` sets their number, which
/// is 20 or more, their size and profile, and the noise.
pub fn spots(kind: usize, seed: usize, matrix: &Matrix) -> Array3<f64> {
    let count = [20, 30, 50, 100, 200][kind % 5];
    let radius = [1.0, 1.5, 2.0, 3.0][kind / 5 % 4];
    let (is_disc, grain) = (kind.is_multiple_of(3), [0.0, 4.0, 12.0][kind / 3 % 3]);
    // Each view has noise of its own.
    let first = (1 + (matrix[0][2].abs() * 10.0) as usize) << 16;
    let mut field = Array3::from_shape_fn((200, 300, 1), |(y, x, _)| {
        15.0 + grain * random(seed, first + 300 * y + x)
    });
    let random = |spot: usize, part: usize| random(seed, 3 * spot + part);
    // The eight views around it have as many.
    for spot in 0..9 * count {
        let [across, down] = [spot % 3, spot / 3 % 3].map(|view| view as f64 - 1.0);
        let [x, y] =
            apply(matrix, [300.0 * (across + random(spot, 0)), 200.0 * (down + random(spot, 1))]);
        let height = if kind.is_multiple_of(2) { 180.0 } else { 50.0 + 170.0 * random(spot, 2) };
        let near = |at: f64, len: usize| (at - 15.0) as usize..((at + 16.0) as usize).min(len);
        for (row, column) in
            near(y, 200).flat_map(|row| near(x, 300).map(move |column| (row, column)))
        {
            let distance = (column as f64 - x).hypot(row as f64 - y);
            field[[row, column, 0]] += height
                * match is_disc {
                    true => 1.0 / (1.0 + ((distance - 2.0 * radius) / 0.7).exp()),
                    false => (-0.5 * (distance / radius).powi(2)).exp(),
                };
        }
    }
    field.mapv_into(|value| value.min(255.0))
}
