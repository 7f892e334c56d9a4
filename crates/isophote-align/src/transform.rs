//! Homographies, and their fit to measured positions by the direct linear transform, on coordinates
//! normalised as in Hartley, "In defense of the eight-point algorithm".

use std::array::from_fn;

use isophote_raster::LeastSquares;

/// A family of transforms. Each holds those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Motion {
    /// Nothing moved.
    Identity,
    /// A shift.
    Translation,
    /// A shift, a rotation and a zoom.
    Similarity,
    /// Those, and a shear or a stretch.
    Affine,
    /// Any view of a plane, or of any scene from one point.
    Homography,
    /// A homography, and a smooth displacement without folds for parallax or a subject that bent.
    Dense,
}

impl Motion {
    /// Every family of homographies, the simplest first.
    pub(crate) const ALL: &'static [Self] =
        &[Self::Identity, Self::Translation, Self::Similarity, Self::Affine, Self::Homography];

    pub(crate) fn holds_mirrors(self) -> bool {
        matches!(self, Self::Affine | Self::Homography | Self::Dense)
    }

    /// For each parameter, the entries of the matrix that it adds to, counted row by row, and how.
    fn parameters(self) -> &'static [&'static [(usize, f64)]] {
        const EACH: &[&[(usize, f64)]] = &[
            &[(2, 1.0)],
            &[(5, 1.0)],
            &[(0, 1.0)],
            &[(1, 1.0)],
            &[(3, 1.0)],
            &[(4, 1.0)],
            &[(6, 1.0)],
            &[(7, 1.0)],
        ];
        match self {
            Self::Identity => &[],
            Self::Translation => &EACH[..2],
            Self::Similarity => {
                &[&[(2, 1.0)], &[(5, 1.0)], &[(0, 1.0), (4, 1.0)], &[(1, -1.0), (3, 1.0)]]
            }
            Self::Affine => &EACH[..6],
            Self::Homography | Self::Dense => EACH,
        }
    }
}

/// `[x, y]`, with pixel centres at whole numbers.
pub type Point = [f64; 2];

pub(crate) fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Points spread over a picture of these rows and columns, from corner to corner.
pub(crate) fn spread((rows, columns): (usize, usize), side: usize) -> impl Iterator<Item = Point> {
    let along = move |k: usize, len: usize| (k * len.saturating_sub(1)) as f64 / (side - 1) as f64;
    (0..side * side).map(move |k| [along(k % side, columns), along(k / side, rows)])
}

/// A measurement: along `normal`, `from` goes to `to`. The length of `normal` is the error's unit.
#[derive(Clone, Copy)]
pub(crate) struct Constraint {
    pub from: Point,
    pub to: Point,
    pub normal: Point,
    pub weight: f64,
}

impl Constraint {
    /// Both coordinates of a match.
    pub fn of_match(from: Point, to: Point, weight: f64) -> [Self; 2] {
        [[1.0, 0.0], [0.0, 1.0]].map(|normal| Self { from, to, normal, weight })
    }

    /// Along `axis` of a level, `from` of the reference goes where `to_image` takes the level's point `to`.
    /// Errors are in pixels of the level. There is none where the transform mirrors.
    pub fn along(
        [x, y]: Point,
        from: Point,
        to: Point,
        to_image: &Transform,
        weight: f64,
    ) -> Option<Self> {
        let [right, down] = to_image.axes(to);
        let area = right[0] * down[1] - right[1] * down[0];
        let normal = [(x * down[1] - y * right[1]) / area, (y * right[0] - x * down[0]) / area];
        (area > 0.0).then(|| Self { from, to: to_image.apply(to), normal, weight })
    }

    pub fn error(&self, transform: &Transform) -> f64 {
        let moved = transform.apply(self.from);
        self.normal[0] * (moved[0] - self.to[0]) + self.normal[1] * (moved[1] - self.to[1])
    }
}

/// A homography, as the rows of a matrix that multiplies `(x, y, 1)`. Pixel centres are whole numbers.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform(pub [[f64; 3]; 3]);

impl Transform {
    /// Moves nothing.
    pub const IDENTITY: Self = Self::similarity([1.0, 0.0], [0.0; 2]);

    /// Multiplies by a complex number, and then shifts.
    pub(crate) const fn similarity([real, imaginary]: Point, [x, y]: Point) -> Self {
        Self([[real, -imaginary, x], [imaginary, real, y], [0.0, 0.0, 1.0]])
    }

    /// From the pixels of a copy reduced by `factor` to those of the picture.
    pub(crate) const fn enlarging(factor: f64) -> Self {
        Self::similarity([factor, 0.0], [(factor - 1.0) / 2.0; 2])
    }

    /// Reverses `len` pixels along x, which is axis 0, or along y.
    pub(crate) fn reflection(axis: usize, len: f64) -> Self {
        let mut matrix = Self::IDENTITY.0;
        (matrix[axis][axis], matrix[axis][2]) = (-1.0, len - 1.0);
        Self(matrix)
    }

    /// Where `[x, y]` goes. A point beyond the horizon goes nowhere, which is NaN.
    #[inline]
    pub fn apply(&self, [x, y]: Point) -> Point {
        let row = |k: usize| self.0[k][0] * x + self.0[k][1] * y + self.0[k][2];
        let (u, v, w) = (row(0), row(1), row(2));
        let scale = if w > 0.0 { w.recip() } else { f64::NAN };
        [u * scale, v * scale]
    }

    /// This one, and then `next`.
    pub fn then(&self, next: &Self) -> Self {
        Self(from_fn(|row| {
            from_fn(|column| (0..3).map(|k| next.0[row][k] * self.0[k][column]).sum())
        }))
    }

    /// The transform that undoes this one, if it can be undone.
    pub fn inverse(&self) -> Self {
        let entry = |row: usize, column: usize| self.0[row % 3][column % 3];
        let cofactor = |row: usize, column: usize| {
            entry(row + 1, column + 1) * entry(row + 2, column + 2)
                - entry(row + 1, column + 2) * entry(row + 2, column + 1)
        };
        let determinant: f64 = (0..3).map(|column| entry(0, column) * cofactor(0, column)).sum();
        Self(from_fn(|row| from_fn(|column| cofactor(column, row) / determinant)))
    }

    /// Where a step right and a step down from a point lead.
    pub(crate) fn axes(&self, [x, y]: Point) -> [Point; 2] {
        let origin = self.apply([x, y]);
        [[x + 1.0, y], [x, y + 1.0]].map(|point| from_fn(|k| self.apply(point)[k] - origin[k]))
    }

    /// By how much lengths grow at a point; NaN if the picture is mirrored there.
    pub fn zoom(&self, point: Point) -> f64 {
        let [right, down] = self.axes(point);
        (right[0] * down[1] - right[1] * down[0]).sqrt()
    }

    /// The [`zoom`](Self::zoom) in the middle of a picture of this size.
    pub(crate) fn central_zoom(&self, (rows, columns): (usize, usize)) -> f64 {
        self.zoom([columns as f64 / 2.0, rows as f64 / 2.0])
    }

    /// Whether a camera could have made it: nothing is mirrored, or squeezed to under a sixth.
    pub(crate) fn is_plausible(&self, size: (usize, usize)) -> bool {
        let middle = self.central_zoom(size);
        (0.1..10.0).contains(&middle)
            && spread(size, 2).all(|point| (1.0 / 6.0..6.0).contains(&(self.zoom(point) / middle)))
    }

    /// The mean distance between where it and another take the pixels of a picture.
    pub fn distance(&self, other: &Self, size: (usize, usize)) -> f64 {
        spread(size, 5).map(|point| distance(self.apply(point), other.apply(point))).sum::<f64>()
            / 25.0
    }

    /// The transform of a family that meets the constraints best, if they determine one.
    pub(crate) fn fit(
        motion: Motion,
        constraints: impl Iterator<Item = Constraint> + Clone,
    ) -> Option<Self> {
        // Around the middle of the points, and in units of their reach, the equations are well posed.
        let (count, sum) = constraints.clone().fold((0.0, [0.0; 2]), |(count, sum), c| {
            (count + 1.0, [sum[0] + c.from[0], sum[1] + c.from[1]])
        });
        let centre = sum.map(|sum| sum / f64::max(count, 1.0));
        let reach = constraints.clone().map(|c| distance(c.from, centre)).fold(1.0, f64::max);
        let inward = Self::similarity([reach.recip(), 0.0], centre.map(|centre| -centre / reach));

        let parameters = motion.parameters();
        if parameters.is_empty() {
            return Some(Self::IDENTITY);
        }
        let mut system = LeastSquares::new(parameters.len());
        for Constraint { from, to, normal: [nx, ny], weight } in constraints {
            let ([x, y], [u, v]) = (inward.apply(from), inward.apply(to));
            let along = nx * u + ny * v;
            let slopes = [nx * x, nx * y, nx, ny * x, ny * y, ny, -along * x, -along * y];
            let mut terms = [0.0; 8];
            for (term, entries) in terms.iter_mut().zip(parameters) {
                *term = entries.iter().map(|&(entry, sign)| sign * slopes[entry]).sum();
            }
            system.add(&terms[..parameters.len()], along - nx * x - ny * y, weight);
        }
        let mut fitted = Self::IDENTITY;
        for (value, entries) in system.solve()?.iter().zip(parameters) {
            entries
                .iter()
                .for_each(|&(entry, sign)| fitted.0[entry / 3][entry % 3] += sign * value);
        }
        let mut fitted = inward.then(&fitted).then(&Self::similarity([reach, 0.0], centre));
        if motion == Motion::Translation {
            fitted = Self::similarity([1.0, 0.0], [fitted.0[0][2], fitted.0[1][2]]);
        }
        Some(fitted)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn a_fit_recovers_any_member_of_its_family(values in prop::array::uniform8(-0.3..0.3f64), family in 0..5usize) {
            let (motion, mut truth) = (Motion::ALL[family], Transform::IDENTITY);
            let units = [1.0, 1.0, 300.0, 1.0, 1.0, 300.0, 1e-3, 1e-3];
            for (value, entries) in values.iter().zip(motion.parameters()) {
                entries.iter().for_each(|&(entry, sign)| truth.0[entry / 3][entry % 3] += sign * value * units[entry]);
            }
            let matches: Vec<_> = spread((300, 500), 4).flat_map(|point| Constraint::of_match(point, truth.apply(point), 1.0)).collect();
            let fitted = Transform::fit(motion, matches.iter().copied()).unwrap();
            prop_assert!(fitted.distance(&truth, (300, 500)) < 1e-7);
            prop_assert!(truth.then(&truth.inverse()).distance(&Transform::IDENTITY, (300, 500)) < 1e-7);
        }
    }
}
