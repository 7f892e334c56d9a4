//! Euclidean norms of arrays that are made a row at a time, summed so that neither threads nor tiny values change them.

use ndarray::ArrayView2;

use crate::map_indices;

/// The sum and the norm of the values in use.
fn moments<I: Iterator<Item = f64>>(
    rows: usize,
    mask: Option<ArrayView2<bool>>,
    values: impl Fn(usize) -> I + Sync,
) -> [f64; 2] {
    const ROWS: usize = 16;
    let scaled = |scale: f64| {
        let add =
            |[sum, squares]: [f64; 2], value: f64| [sum + value, squares + (value * scale).powi(2)];
        let of_row = |row: usize| match mask {
            None => values(row).fold([0.0; 2], add),
            Some(mask) => values(row)
                .zip(mask.row(row))
                .filter(|(_, used)| **used)
                .map(|(value, _)| value)
                .fold([0.0; 2], add),
        };
        let bands = map_indices(rows.div_ceil(ROWS), &|band| {
            (band * ROWS..rows.min((band + 1) * ROWS)).map(of_row).collect::<Vec<_>>()
        });
        let [sum, squares] = [0, 1].map(|k| bands.iter().flatten().map(|row| row[k]).sum::<f64>());
        [sum, (squares.sqrt() / scale).abs()]
    };
    // Squares of values this small underflow.
    Some(scaled(1.0)).filter(|&[_, norm]| norm > 1e-140).unwrap_or_else(|| scaled(1e170))
}

/// The norm of those of `values(row)` that `mask` allows, over all the rows.
pub fn norm_of<I: Iterator<Item = f64>>(
    rows: usize,
    mask: Option<ArrayView2<bool>>,
    values: impl Fn(usize) -> I + Sync,
) -> f64 {
    moments(rows, mask, values)[1]
}

/// [`norm_of`] the `count` values in use, and the same of their differences from their mean.
pub fn plain_and_centred_norms<I: Iterator<Item = f64>>(
    rows: usize,
    mask: Option<ArrayView2<bool>>,
    count: usize,
    values: impl Fn(usize) -> I + Sync,
) -> [f64; 2] {
    let centred = |[sum, norm]: [f64; 2]| {
        if norm > 0.0 {
            norm * (1.0 - (sum / norm).powi(2) / count as f64).max(0.0).sqrt()
        } else {
            0.0
        }
    };
    let plain = moments(rows, mask, &values);
    if centred(plain) > 0.01 * plain[1] {
        return [plain[1], centred(plain)];
    }
    // Too much has cancelled. Any one value is near enough to the mean that little does.
    let mut used = (0..rows).flat_map(|row| {
        values(row)
            .enumerate()
            .filter(move |(column, _)| mask.is_none_or(|mask| mask[[row, *column]]))
    });
    let first = used.next().map_or(0.0, |(_, value)| value);
    [plain[1], centred(moments(rows, mask, |row| values(row).map(move |value| value - first)))]
}
