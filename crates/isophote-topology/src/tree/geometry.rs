//! The measures of a shape that do not depend on the levels: its moments and its perimeter.

use std::f64::consts::TAU;

use isophote_floats::tasks;

use super::hierarchy::Hierarchy;

/// The variance of a coordinate over one pixel's square.
const PIXEL_VARIANCE: f64 = 1.0 / 12.0;

impl Hierarchy {
    /// For each of the image's axes, each shape's sum of coordinates.
    pub fn coordinate_sums(&self) -> Vec<Vec<u64>> {
        tasks::map(3 - self.axes..3, |axis| {
            self.gather(0, |_, at| u64::from(at[axis]), |a, b| a + b)
        })
    }

    /// The number of pixel sides, or voxel faces, between each shape and all that is not in it. `is_nested` says that
    /// of two neighbours' smallest shapes, one holds the other.
    pub fn perimeters(&self, is_nested: bool) -> Vec<f64> {
        let ancestors = (!is_nested).then(|| self.ancestors());
        let (owners, count) = (self.owners(), self.len());
        // For each axis, the pairs of neighbours along it that each shape holds.
        let pairs = tasks::map(3 - self.axes..3, |axis| {
            let step = std::array::from_fn(|other| isize::from(other == axis));
            let (offset, mut pairs) = (self.grid.offset(step) as usize, vec![0u32; count]);
            for pixel in (0..self.grid.lines()).flat_map(|line| self.grid.run(line, step)) {
                let (a, b) = (owners[pixel], owners[pixel + offset]);
                if (a.max(b) as usize) < count {
                    pairs[ancestors.map_or(a.min(b), |ancestors| ancestors.common(a, b))
                        as usize] += 1;
                }
            }
            self.merge_upwards(&mut pairs, |a, b| a + b);
            pairs
        });
        let sides = |(shape, &area): (usize, &u32)| {
            pairs.iter().map(|pairs| 2.0 * f64::from(area - pairs[shape])).sum()
        };
        self.areas().iter().enumerate().map(sides).collect()
    }
}

/// The moments of order one and two of every shape. They are summed in integers, so nothing cancels.
pub(crate) struct Moments<'a> {
    areas: &'a [u32],
    /// For each axis, the sums of its coordinate.
    first: Vec<Vec<u64>>,
    /// For each pair of axes `i ≥ j`, at `i (i + 1) / 2 + j`, the sums of the coordinates' product.
    second: Vec<Vec<u128>>,
}

impl<'a> Moments<'a> {
    pub fn of(hierarchy: &'a Hierarchy) -> Self {
        let lowest = 3 - hierarchy.axes;
        let pairs = (lowest..3).flat_map(|i| (lowest..=i).map(move |j| (i, j)));
        let products = |(i, j): (usize, usize)| {
            let product = |_, at: [u32; 3]| u128::from(u64::from(at[i]) * u64::from(at[j]));
            hierarchy.gather(0, product, |a, b| a + b)
        };
        let (second, first) =
            tasks::join(|| tasks::map(pairs, products), || hierarchy.coordinate_sums());
        Self { areas: hierarchy.areas(), first, second }
    }

    pub fn centroid(&self, shape: usize, axis: usize) -> f64 {
        self.first[axis][shape] as f64 / f64::from(self.areas[shape])
    }

    /// The covariance of two coordinates of a shape's pixel centres.
    pub fn covariance(&self, shape: usize, i: usize, j: usize) -> f64 {
        let (area, (i, j)) = (self.areas[shape], (i.max(j), i.min(j)));
        let scaled = i128::from(area) * self.second[i * (i + 1) / 2 + j][shape] as i128
            - i128::from(self.first[i][shape]) * i128::from(self.first[j][shape]);
        // Converting 64 bits is one instruction.
        i64::try_from(scaled).map_or_else(|_| wide_to_f64(scaled), |scaled| scaled as f64)
            / f64::from(area).powi(2)
    }

    /// Hu's first invariant.
    pub fn inertia(&self, shape: usize) -> f64 {
        let (axes, area) = (self.first.len(), f64::from(self.areas[shape]));
        let spread: f64 = (0..axes).map(|axis| self.covariance(shape, axis, axis)).sum();
        spread / if axes == 2 { area } else { area.cbrt().powi(2) }
    }

    /// The greatest and least variance, over all directions, of a shape made of squares or cubes.
    pub fn principal_variances(&self, shape: usize) -> [f64; 2] {
        let at = |i, j| self.covariance(shape, i, j);
        let eigenvalues = if self.first.len() == 2 {
            let [a, b, c] = [at(0, 0), at(1, 1), at(0, 1)];
            let greatest = (a + b) / 2.0 + ((a - b).powi(2) / 4.0 + c * c).sqrt();
            [greatest, if greatest > 0.0 { (a * b - c * c) / greatest } else { 0.0 }]
        } else {
            extreme_eigenvalues([at(0, 0), at(1, 1), at(2, 2)], [at(1, 2), at(0, 2), at(0, 1)])
        };
        eigenvalues.map(|value| value.max(0.0) + PIXEL_VARIANCE)
    }
}

#[cold]
#[inline(never)]
fn wide_to_f64(value: i128) -> f64 {
    value as f64
}

/// The greatest and least eigenvalue of a symmetric 3x3 matrix, by Viète's trigonometric solution of the cubic.
/// `opposite[k]` is the entry outside row and column `k`.
fn extreme_eigenvalues(diagonal: [f64; 3], opposite: [f64; 3]) -> [f64; 2] {
    let mean = diagonal.iter().sum::<f64>() / 3.0;
    let ([a, b, c], [x, y, z]) = (diagonal.map(|entry| entry - mean), opposite);
    let radius = ((a * a + b * b + c * c + 2.0 * (x * x + y * y + z * z)) / 6.0).sqrt();
    if radius == 0.0 {
        return [mean; 2];
    }
    let determinant = a * b * c + 2.0 * x * y * z - a * x * x - b * y * y - c * z * z;
    let angle = (determinant / (2.0 * radius.powi(3))).clamp(-1.0, 1.0).acos() / 3.0;
    [angle, angle + TAU / 3.0].map(|angle| mean + 2.0 * radius * angle.cos())
}
