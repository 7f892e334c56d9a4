//! How far a transform is off, by one step of Lucas and Kanade, "An iterative image registration technique
//! with an application to stereo vision", on each of many band-passed patches.
//!
//! The step solves H d = b for the shift d that minimises the squared difference of the two patches. The
//! structure tensor H multiplies the gradients of the two images, not of one, so that independent noise
//! cancels. Each patch has its own gain, and counts by how well it correlates. Light therefore does not matter,
//! and a patch that changed, or shows only noise, says nothing.

use crate::{
    pyramid::{Level, Pyramid, warped},
    transform::{Constraint, Point, Transform},
};
use isophote_raster::{Plane, blur, map_indices, map_pixels, quantile};

const SIDE: usize = 12;
/// A patch keeps this far from what either picture does not show.
const MARGIN: usize = 2;
/// Patches leave gaps if there would be more than this.
const MOST: usize = 4000;

/// The detail that patches are compared in.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Band {
    /// It tells from further away.
    Wide,
    /// The finest, with faint texture raised to the strength of edges. Light moves the edges of shading
    /// and of silhouettes, but not a surface's texture.
    Fine,
}

impl Band {
    fn of(self, grey: &Plane) -> Plane {
        /// Texture below about half a level in 255 is not raised in full.
        const FAINT: f32 = 5e-7;
        if self == Self::Wide {
            return blur(grey, 0.8) - blur(grey, 2.2);
        }
        let detail = blur(grey, 0.6) - blur(grey, 1.3);
        let energy = blur(&map_pixels([&detail], |[detail]| detail * detail), 1.5);
        map_pixels([&detail, &energy], |[detail, energy]| 0.01 * detail / (energy + FAINT).sqrt())
    }

    /// Patches overlap if there would be fewer than this.
    fn fewest(self) -> usize {
        if self == Self::Wide { 300 } else { 1500 }
    }
}

/// One level of the reference, ready to be held against the image.
pub(crate) struct Patches<'a> {
    level: &'a Level,
    image: &'a Pyramid,
    band: Band,
    detail: Plane,
    /// The top left pixel of each patch, and how much detail it has, from 0 to 1.
    corners: Vec<([usize; 2], f32)>,
    /// The number of patches that a pixel lies in.
    overlap: f32,
}

/// One Lucas-Kanade step on a patch, normalised for gain.
struct LucasKanadeStep {
    centre: Point,
    detail: f32,
    correlation: f32,
    /// The shift `d` that remains meets `structure_tensor · d = right_hand_side`. The structure_tensor is xx, xy and yy.
    structure_tensor: [f32; 3],
    right_hand_side: [f32; 2],
}

pub(crate) struct Measurement {
    transform: Transform,
    to_picture: Transform,
    overlap: f32,
    steps: Vec<LucasKanadeStep>,
}

type Row = [f32; SIDE];

#[inline(always)]
fn row_of(plane: &Plane, [x, y]: [usize; 2]) -> &Row {
    plane.as_slice().expect("it was blurred")[y * plane.ncols() + x..]
        .first_chunk()
        .expect("patches lie inside")
}

/// A row of a patch, and the same a pixel to the left, to the right, up and down.
#[inline(always)]
fn around(plane: &Plane, x: usize, y: usize) -> [&Row; 5] {
    [
        row_of(plane, [x, y]),
        row_of(plane, [x - 1, y]),
        row_of(plane, [x + 1, y]),
        row_of(plane, [x, y - 1]),
        row_of(plane, [x, y + 1]),
    ]
}

/// The sum of the products of two patches.
#[inline]
fn product(a: &Plane, own: [usize; 2], b: &Plane, other: [usize; 2]) -> f32 {
    let mut sums = [0.0; SIDE];
    for row in 0..SIDE {
        let (a, b) = (row_of(a, [own[0], own[1] + row]), row_of(b, [other[0], other[1] + row]));
        for k in 0..SIDE {
            sums[k] += a[k] * b[k];
        }
    }
    sums.iter().sum()
}

impl<'a> Patches<'a> {
    pub fn new(level: &'a Level, image: &'a Pyramid, band: Band) -> Self {
        /// Detail of a quarter of a level in 255.
        const FAINTEST: f32 = 1e-7 * (SIDE * SIDE) as f32;
        let ((rows, columns), detail) = (level.grey.dim(), band.of(&level.grey));
        let step = SIDE
            .min((rows * columns / band.fewest()).isqrt())
            .max((rows * columns / MOST).isqrt())
            .max(SIDE / 2);
        let starts = |len: usize| (MARGIN + 1..len.saturating_sub(SIDE + MARGIN)).step_by(step);
        let all = starts(rows).flat_map(|y| starts(columns).map(move |x| [x, y]));
        let mut corners: Vec<_> = all
            .filter(|&corner| outline(corner).all(|point| level.has(point)))
            .map(|corner| (corner, product(&detail, corner, &detail, corner)))
            .collect();
        let strong = quantile(corners.iter().map(|patch| patch.1), 0.9);
        corners.retain(|patch| patch.1 > FAINTEST.max(1e-3 * strong));
        corners.iter_mut().for_each(|patch| patch.1 = (20.0 * patch.1 / strong).min(1.0));
        Self {
            level,
            image,
            band,
            detail,
            corners,
            overlap: (SIDE as f32 / step as f32).powi(2).max(1.0),
        }
    }

    /// Holds the image, moved back by `transform`, against the patches.
    pub fn measure(&self, transform: &Transform) -> Measurement {
        let (size, to_picture) = (self.detail.dim(), self.level.to_picture());
        let to_image = to_picture.then(transform);
        let source = self.image.near(to_image.central_zoom(size));
        let to_source = to_image.then(&source.of_picture());
        let other = self.band.of(&warped(&source.grey, size, &to_source));
        let read = |&(corner, detail): &([usize; 2], f32)| {
            outline(corner)
                .all(|point| source.has(to_source.apply(point)))
                .then(|| LucasKanadeStep::new([&self.detail, &other], corner, detail))
        };
        let batches: Vec<_> = self.corners.chunks(64).collect();
        let steps =
            map_indices(batches.len(), &|k| batches[k].iter().filter_map(read).collect::<Vec<_>>());
        let steps = steps.into_iter().flatten().collect();
        Measurement { transform: *transform, to_picture, overlap: self.overlap, steps }
    }
}

/// Nine points over a patch and its margin.
fn outline(corner: [usize; 2]) -> impl Iterator<Item = Point> {
    let along = move |axis: usize, k: usize| {
        (corner[axis] - MARGIN + k * (SIDE - 1 + 2 * MARGIN) / 2) as f64
    };
    (0..9).map(move |k| [along(0, k % 3), along(1, k / 3)])
}

impl LucasKanadeStep {
    fn new([own, other]: [&Plane; 2], corner: [usize; 2], detail: f32) -> Self {
        let ([x, y], norm) =
            (corner, |plane: &Plane, at| (product(plane, at, plane, at) + 1e-9).sqrt());
        let norms = [norm(own, corner), norm(other, corner)];
        let [first, second] = norms.map(f32::recip);
        let mut sums = [[0.0; SIDE]; 5];
        for y in y..y + SIDE {
            let [a, b] = [around(own, x, y), around(other, x, y)];
            for k in 0..SIDE {
                let (ax, ay) =
                    ((a[2][k] - a[1][k]) * first / 2.0, (a[4][k] - a[3][k]) * first / 2.0);
                let (bx, by) =
                    ((b[2][k] - b[1][k]) * second / 2.0, (b[4][k] - b[3][k]) * second / 2.0);
                let difference = a[0][k] * first - b[0][k] * second;
                // Products of one picture's gradient with the other's leave out the noise of both.
                let terms = [
                    ax * bx,
                    (ax * by + ay * bx) / 2.0,
                    ay * by,
                    (ax + bx) / 2.0 * difference,
                    (ay + by) / 2.0 * difference,
                ];
                for term in 0..5 {
                    sums[term][k] += terms[term];
                }
            }
        }
        let [xx, xy, yy, right_x, right_y] = sums.map(|sums| sums.iter().sum::<f32>());
        Self {
            centre: corner.map(|start| start as f64 + (SIDE - 1) as f64 / 2.0),
            detail,
            correlation: product(own, corner, other, corner) * first * second,
            structure_tensor: [xx, xy, yy],
            right_hand_side: [right_x, right_y],
        }
    }
}

impl Measurement {
    /// Where each patch says that its centre goes, along the two main axes of its detail. Errors are in
    /// pixels of the level.
    pub fn constraints(&self) -> Vec<Constraint> {
        /// The furthest that one step can tell.
        const REACH: f64 = 1.5;
        let (to_image, mut constraints) = (self.to_picture.then(&self.transform), Vec::new());
        for step in self.steps.iter().filter(|step| step.correlation > 0.1) {
            let ([xx, xy, yy], right_hand_side) =
                (step.structure_tensor.map(f64::from), step.right_hand_side.map(f64::from));
            let ((sin, cos), square) =
                (((2.0 * xy).atan2(xx - yy) / 2.0).sin_cos(), f64::from(step.correlation).powi(2));
            let centre = step.centre;
            for [nx, ny] in [[cos, sin], [-sin, cos]] {
                let eigenvalue = nx * nx * xx + 2.0 * nx * ny * xy + ny * ny * yy;
                if eigenvalue > 0.01 {
                    let shift = ((nx * right_hand_side[0] + ny * right_hand_side[1]) / eigenvalue)
                        .clamp(-REACH, REACH);
                    let to = [centre[0] + shift * nx, centre[1] + shift * ny];
                    constraints.extend(Constraint::along(
                        [nx, ny],
                        self.to_picture.apply(centre),
                        to,
                        &to_image,
                        eigenvalue * square / (1.15 - square),
                    ));
                }
            }
        }
        constraints
    }

    fn total(&self, term: impl Fn(&LucasKanadeStep) -> f32) -> f32 {
        self.steps.iter().map(|step| step.detail * term(step)).sum::<f32>() / self.overlap
    }

    /// The mean correlation of the patches.
    pub fn correlation(&self) -> f32 {
        self.total(|step| step.correlation) / (self.total(|_| 1.0) + 1e-6)
    }
}
