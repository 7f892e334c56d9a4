//! The two pictures as the detectors see them.

use ndarray::{Array2, s};
use rayon::prelude::*;

use isophote_raster::{
    Plane, Range, View, dilate, erode, fill_from_nearest, generate, luma_of_planes, map_pixels,
    quantile, window,
};

/// Values may lie this far beyond black and white, so that a small bright thing stays bright.
const HEADROOM: f64 = 1.0;

/// Two pictures with equally many channels, from 0 to 1.
pub(crate) struct Pair {
    pub planes: [Vec<Plane>; 2],
    pub used: Array2<bool>,
}

impl Pair {
    /// In colour only if both pictures have some.
    pub fn new(
        images: [View; 2],
        used: Option<&Array2<bool>>,
        ranges: [Range; 2],
        in_colour: bool,
    ) -> Self {
        let pair = [0, 1].map(|k| images[k].planes(used, ranges[k], HEADROOM));
        let is_grey = |planes: &Vec<Plane>| planes[1..].iter().all(|plane| plane == planes[0]);
        let in_colour = in_colour && pair[0].len() == pair[1].len() && !pair.iter().any(is_grey);
        let mut planes =
            pair.map(|planes| if in_colour { planes } else { vec![luma_of_planes(&planes)] });
        planes.par_iter_mut().flatten().for_each(remove_hot_pixels);
        Self {
            planes,
            used: used.cloned().unwrap_or_else(|| Array2::from_elem(images[0].size(), true)),
        }
    }

    /// Moves the second picture back by whole pixels, down and across. What it then does not cover
    /// goes out of use.
    pub fn undo(&mut self, shift: [isize; 2]) {
        if shift == [0; 2] {
            return;
        }
        let source = |at: (usize, usize)| {
            (at.0.wrapping_add_signed(shift[0]), at.1.wrapping_add_signed(shift[1]))
        };
        let used = generate(self.used.dim(), |at| {
            self.used[at] && self.used.get(source(at)) == Some(&true)
        });
        if !used.iter().any(|&used| used) {
            return;
        }
        for plane in &mut self.planes[1] {
            *plane = generate(plane.dim(), |at| plane.get(source(at)).copied().unwrap_or(0.0));
        }
        self.planes
            .par_iter_mut()
            .flatten()
            .for_each(|plane| *plane = fill_from_nearest(plane.view(), used.view()));
        self.used = used;
    }

    /// The share of the picture that is in use, outside blocks that are wholly black or wholly white
    /// in either picture.
    pub fn judged_share(&self) -> f64 {
        const BLOCK: usize = 8;
        let (rows, columns) = self.used.dim();
        let judged = generate((rows.div_ceil(BLOCK), columns.div_ceil(BLOCK)), |(row, column)| {
            let block = s![
                row * BLOCK..rows.min((row + 1) * BLOCK),
                column * BLOCK..columns.min((column + 1) * BLOCK)
            ];
            let is_clipped = |planes: &Vec<Plane>| {
                let all = |test: fn(f32) -> bool| {
                    planes.iter().all(|plane| plane.slice(block).iter().all(|&value| test(value)))
                };
                all(is_white) || all(|value| value.abs() < 0.01)
            };
            if self.planes.iter().any(is_clipped) {
                0
            } else {
                self.used.slice(block).iter().filter(|&&used| used).count()
            }
        });
        judged.sum() as f64 / self.used.len() as f64
    }
}

/// Whether a value is where the picture clips.
pub(crate) fn is_white(value: f32) -> bool {
    (value - 1.0).abs() < 0.01
}

/// A lone value beyond black or white takes that of a neighbour.
fn remove_hot_pixels(plane: &mut Plane) {
    let is_outside = |value: f32| !(0.0..=1.0).contains(&value);
    let outside = plane.iter().enumerate().filter(|pixel| is_outside(*pixel.1));
    let outside: Vec<_> =
        outside.map(|(index, _)| (index / plane.ncols(), index % plane.ncols())).collect();
    for at in outside {
        let others = window(at, 1, 1, plane.dim()).filter(|&other| other != at);
        let others: Vec<f32> = others.map(|other| plane[other]).collect();
        if !others.is_empty() && !others.iter().copied().any(is_outside) {
            plane[at] = quantile(others, 0.5);
        }
    }
}

/// How far each picture lies outside the values that the other has within `radius`. An edge that
/// moved by no more than that leaves nothing.
pub(crate) fn beyond_range(first: &Plane, second: &Plane, radius: usize) -> Plane {
    let outside = |own: &Plane, other: &Plane| {
        map_pixels([own, &erode(other, radius), &dilate(other, radius)], |[own, low, high]| {
            (low - own).max(own - high)
        })
    };
    map_pixels([&outside(first, second), &outside(second, first)], |[there, back]| {
        there.max(back).max(0.0)
    })
}
