//! A displacement on a coarse grid, interpolated linearly between its nodes.

use isophote_raster::{Plane, block_means, blur, dilate, generate, map_pixels, resize};
use ndarray::Array2;

use crate::transform::Point;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Deformation {
    /// Along x and y, in units of `spacing`.
    pub vectors: [Plane; 2],
    /// 1 at the nodes that only one view sees.
    pub hidden: Plane,
    /// The pixels between nodes, and the place of the first.
    spacing: f64,
    origin: Point,
}

/// Fills in the values that have no weight by the pull-push method of Gortler, Grzeszczuk, Szeliski and Cohen,
/// "The lumigraph", with a few Jacobi steps of Laplace's equation on each level.
fn filled(values: &Plane, weights: &Plane) -> Plane {
    let mut levels = vec![[values * weights, weights.clone()]];
    while let Some(last) = levels.last().filter(|last| last[0].len() > 1) {
        levels.push(last.each_ref().map(|plane| block_means(plane, 2)));
    }
    levels.iter().rev().fold(Plane::zeros((1, 1)), |coarser, [sums, weights]| {
        let pinned = |guess: &Plane| {
            map_pixels(
                [sums, weights, guess],
                |[sum, weight, guess]| if weight > 0.0 { sum / weight } else { guess },
            )
        };
        (0..4).fold(pinned(&resize(&coarser, sums.dim())), |guess, _| pinned(&blur(&guess, 1.0)))
    })
}

impl Deformation {
    pub fn none() -> Self {
        let zero = Plane::zeros((1, 1));
        Self { vectors: [zero.clone(), zero.clone()], hidden: zero, spacing: 1.0, origin: [0.0; 2] }
    }

    /// The `kept` vectors, and a smooth field between them.
    pub fn interpolated(
        vectors: &Array2<[f32; 2]>,
        kept: &Array2<bool>,
        spacing: f64,
        origin: Point,
    ) -> Self {
        let weights = kept.mapv(f32::from);
        let vectors = [0, 1].map(|axis| filled(&vectors.map(|vector| vector[axis]), &weights));
        Self { vectors, hidden: Plane::zeros(kept.dim()), spacing, origin }
    }

    /// The nodes before and after a point along an axis, and the share of the way between them.
    #[inline]
    fn taps(&self, point: Point, axis: usize) -> (usize, usize, f32) {
        let last = [self.hidden.ncols(), self.hidden.nrows()][axis] - 1;
        let place =
            (((point[axis] - self.origin[axis]) / self.spacing) as f32).max(0.0).min(last as f32);
        let before = place as usize;
        (before, last.min(before + 1), place - before as f32)
    }

    #[inline]
    pub fn apply(&self, point: Point) -> Point {
        let (left, right, across) = self.taps(point, 0);
        let (top, bottom, down) = self.taps(point, 1);
        [0, 1].map(|axis| {
            let along = |row: usize| {
                self.vectors[axis][[row, left]] * (1.0 - across)
                    + self.vectors[axis][[row, right]] * across
            };
            point[axis] + self.spacing * f64::from(along(top) * (1.0 - down) + along(bottom) * down)
        })
    }

    pub fn is_hidden(&self, point: Point) -> bool {
        let [column, row] = [0, 1]
            .map(|axis| self.taps(point, axis))
            .map(|(before, after, share)| if share < 0.5 { before } else { after });
        self.hidden[[row, column]] > 0.0
    }

    /// At each node, the least and the greatest Jacobian determinant of the four cells that meet there. A
    /// bilinear cell has its extremes at its corners, and beyond the border the field is constant.
    pub fn areas(&self) -> Array2<[f32; 2]> {
        generate(self.hidden.dim(), |at| {
            let slope = |next: (usize, usize), sign: f32| {
                self.vectors
                    .each_ref()
                    .map(|part| sign * (part.get(next).unwrap_or(&part[at]) - part[at]))
            };
            let across = [slope((at.0, at.1.wrapping_sub(1)), -1.0), slope((at.0, at.1 + 1), 1.0)];
            let down = [slope((at.0.wrapping_sub(1), at.1), -1.0), slope((at.0 + 1, at.1), 1.0)];
            let areas = across.iter().flat_map(|a| {
                down.iter().map(move |b| {
                    ((1.0 + a[0]) * (1.0 + b[1]) - a[1] * b[0]).min(if a[0] < -1.0 {
                        0.0
                    } else {
                        f32::MAX
                    })
                })
            });
            areas
                .fold([f32::MAX, f32::MIN], |[least, most], area| [least.min(area), most.max(area)])
        })
    }

    /// Smooths the field around each place where areas shrink to less than `least`, ever more widely, until
    /// there is none.
    pub fn unfold(&mut self, least: f32) {
        for round in 0.. {
            let folds = self.areas().mapv(|areas| f32::from(areas[0] < least));
            if folds.iter().all(|&fold| fold == 0.0) {
                return;
            }
            let radius = 1 + round / 2;
            let amount = blur(&dilate(&folds, radius), 0.5 * radius as f32);
            // Shrinking the whole field ends any case that smoothing does not.
            let shrink = if round < 30 { 1.0 } else { 0.8 };
            for part in &mut self.vectors {
                *part = map_pixels(
                    [part, &blur(part, 1.0 + 0.25 * round as f32), &amount],
                    |[own, smooth, amount]| shrink * (own + amount * (smooth - own)),
                );
            }
        }
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(proptest::test_runner::Config::with_cases(20))]
    #[test]
    fn no_fold_is_left(values in proptest::collection::vec((proptest::array::uniform2(-6.0..6.0f32), proptest::bool::ANY), 99)) {
        let cells = Array2::from_shape_vec((9, 11), values).unwrap();
        let mut field = Deformation::interpolated(&cells.map(|cell| cell.0), &cells.map(|cell| cell.1), 4.0, [1.5; 2]);
        field.unfold(0.15);
        for (y, x) in ndarray::indices((40, 48)) {
            let [at, right, below] = [[0.0, 0.0], [0.2, 0.0], [0.0, 0.2]].map(|[a, b]| field.apply([x as f64 + a, y as f64 + b]));
            proptest::prop_assert!((right[0] - at[0]) * (below[1] - at[1]) > (right[1] - at[1]) * (below[0] - at[0]));
        }
    }
}
