//! Filters that respect the edges of a guide.

use super::{Plane, generate};

/// Weights for total variation that fall from 1 to `floor` across colour edges of height `edge`.
pub(crate) fn edge_weights(planes: &[Plane], edge: f32, floor: f32) -> Plane {
    let (rows, columns) = planes[0].dim();
    generate((rows, columns), |(row, column)| {
        let following = [[(row + 1).min(rows - 1), column], [row, (column + 1).min(columns - 1)]];
        let steps = planes
            .iter()
            .flat_map(|plane| following.map(|other| (plane[other] - plane[[row, column]]).abs()));
        floor + (1.0 - floor) * (-steps.fold(0.0, f32::max) / edge).exp()
    })
}

/// The median of the values around a pixel, each counted by how like the centre its colour is.
pub(crate) fn guided_median(
    values: &Plane,
    guide: &[Plane],
    at: (usize, usize),
    pixels: impl Iterator<Item = (usize, usize)>,
    edge: f32,
) -> f32 {
    let weight = |other| {
        let difference =
            guide.iter().map(|plane| (plane[other] - plane[at]).abs()).fold(0.0, f32::max) / edge;
        1.0 / (1.0 + difference * difference).powi(2)
    };
    let mut votes: Vec<(f32, f32)> = pixels.map(|other| (values[other], weight(other))).collect();
    votes.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
    let mut left = votes.iter().map(|vote| vote.1).sum::<f32>() / 2.0;
    let reaches_half = |vote: &&(f32, f32)| {
        left -= vote.1;
        left <= 0.0
    };
    votes.iter().find(reaches_half).map_or(values[at], |vote| vote.0)
}
