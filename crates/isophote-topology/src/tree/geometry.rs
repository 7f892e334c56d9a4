//! The measures of a shape that do not depend on the levels: its moments and its perimeter.

use std::{array::from_fn, f64::consts::TAU, ops::Add};

use isophote_floats::tasks;

use super::hierarchy::Hierarchy;

/// The variance of a coordinate over one pixel's square.
const PIXEL_VARIANCE: f64 = 1.0 / 12.0;

impl Hierarchy {
    /// The number of pixel sides, or voxel faces, between each shape and all that is not in it. `is_nested` says that
    /// of two neighbours' smallest shapes, one holds the other.
    pub fn perimeters(&self, is_nested: bool) -> Vec<f64> {
        let ancestors = (!is_nested).then(|| self.ancestors());
        let (owners, count) = (self.owners(), self.len());
        // For each axis, the pairs of neighbours along it that each shape holds.
        let pairs = tasks::map(3 - self.axes..3, |axis| {
            let step = from_fn(|other| isize::from(other == axis));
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

/// The centroid and covariance of every shape's pixel centres. They are summed in integers, so nothing cancels.
pub(crate) struct Moments<'a> {
    hierarchy: &'a Hierarchy,
    /// For each shape, a mean per axis, and then a covariance for each of [`PAIRS`] that it has.
    values: Vec<f64>,
}

/// The pairs of axes of a plane, and then those that a volume adds. `(i, j)` is at `i (i + 1) / 2 + j`.
const PAIRS: [(usize, usize); 6] = [(0, 0), (1, 0), (1, 1), (2, 0), (2, 1), (2, 2)];

/// One pass that sums `N` terms in the type `Sum`: the coordinates, and their products.
fn central_moments<Sum, const AXES: usize, const N: usize>(hierarchy: &Hierarchy) -> Vec<f64>
where
    Sum: Copy + From<u64> + Into<u128> + Add<Output = Sum>,
{
    let terms = |_, at: [u32; 3]| {
        let at = |axis: usize| u64::from(at[3 - AXES + axis]);
        from_fn(|k| {
            Sum::from(if k < AXES { at(k) } else { at(PAIRS[k - AXES].0) * at(PAIRS[k - AXES].1) })
        })
    };
    let sums = hierarchy.gather([Sum::from(0); N], terms, |a, b| from_fn(|k| a[k] + b[k]));
    let centred = |(sums, &area): ([Sum; N], &u32)| -> [f64; N] {
        let sums = sums.map(|sum| sum.into() as i128);
        from_fn(|k| match k.checked_sub(AXES).map(|pair| PAIRS[pair]) {
            None => to_f64(sums[k]) / f64::from(area),
            Some((i, j)) => {
                to_f64(i128::from(area) * sums[k] - sums[i] * sums[j]) / f64::from(area).powi(2)
            }
        })
    };
    sums.into_iter().zip(hierarchy.areas()).map(centred).collect::<Vec<_>>().into_flattened()
}

impl<'a> Moments<'a> {
    pub fn of(hierarchy: &'a Hierarchy) -> Self {
        let longest = hierarchy.grid.0.into_iter().fold(0, usize::max) as u128;
        let is_small = hierarchy.grid.len() as u128 * longest * longest <= u64::MAX.into();
        let values = match (hierarchy.axes, is_small) {
            (2, true) => central_moments::<u64, 2, 5>(hierarchy),
            (2, false) => central_moments::<u128, 2, 5>(hierarchy),
            (_, true) => central_moments::<u64, 3, 9>(hierarchy),
            (_, false) => central_moments::<u128, 3, 9>(hierarchy),
        };
        Self { hierarchy, values }
    }

    fn value(&self, shape: usize, term: usize) -> f64 {
        let axes = self.hierarchy.axes;
        self.values[shape * axes * (axes + 3) / 2 + term]
    }

    pub fn centroid(&self, shape: usize, axis: usize) -> f64 {
        self.value(shape, axis)
    }

    pub fn covariance(&self, shape: usize, i: usize, j: usize) -> f64 {
        let (i, j) = (i.max(j), i.min(j));
        self.value(shape, self.hierarchy.axes + i * (i + 1) / 2 + j)
    }

    /// Hu's first invariant.
    pub fn inertia(&self, shape: usize) -> f64 {
        let (axes, area) = (self.hierarchy.axes, f64::from(self.hierarchy.areas()[shape]));
        let spread: f64 = (0..axes).map(|axis| self.covariance(shape, axis, axis)).sum();
        spread / if axes == 2 { area } else { area.cbrt().powi(2) }
    }

    /// The greatest and least variance, over all directions, of a shape made of squares or cubes.
    pub fn principal_variances(&self, shape: usize) -> [f64; 2] {
        let at = |i, j| self.covariance(shape, i, j);
        let eigenvalues = if self.hierarchy.axes == 2 {
            let [a, b, c] = [at(0, 0), at(1, 1), at(0, 1)];
            let greatest = (a + b) / 2.0 + ((a - b).powi(2) / 4.0 + c * c).sqrt();
            [greatest, if greatest > 0.0 { (a * b - c * c) / greatest } else { 0.0 }]
        } else {
            extreme_eigenvalues([at(0, 0), at(1, 1), at(2, 2)], [at(1, 2), at(0, 2), at(0, 1)])
        };
        eigenvalues.map(|value| value.max(0.0) + PIXEL_VARIANCE)
    }
}

/// Converting 64 bits is one instruction, and converting 128 a call.
#[inline]
fn to_f64(value: i128) -> f64 {
    #[cold]
    #[inline(never)]
    fn wide(value: i128) -> f64 {
        value as f64
    }
    i64::try_from(value).map_or_else(|_| wide(value), |value| value as f64)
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
