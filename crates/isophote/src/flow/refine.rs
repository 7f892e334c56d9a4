//! Continuous refinement, after Brox, Bruhn, Papenberg and Weickert, "High accuracy optical flow
//! estimation based on a theory for warping".
//!
//! The mismatch of the gradient's direction is made linear around the current flow. With total variation
//! that is a convex problem, solved as a few weighted least-squares ones.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use ndarray::{Array2, Array3, s};
use rayon::prelude::*;

use crate::raster::{Plane, blur, cubic_taps, derivative, generate, map_pixels};

/// Of a gradient stronger than this, from 0 to 1 a pixel, only the direction counts.
const STRONG: f32 = 0.05;
/// A gradient that changes by less than this a pixel says little about the motion.
const FLAT: f32 = 0.001;
/// Below these many pixels, a step in the flow and a mismatch cost by their square.
const STILL: f32 = 0.01;
const CLOSE: f32 = 0.05;
/// The least-squares problems of one warp, and the steps towards each one's solution.
const REWEIGHINGS: usize = 3;
const STEPS: usize = 10;

/// For both components of the gradient's direction: its value, and its slopes across and down.
type Features = [f32; 8];

/// Both frames at one size.
pub(super) struct Frames([Array2<Features>; 2]);

/// The derivatives across and down.
fn slopes(plane: &Plane) -> [Plane; 2] {
    [1, 0].map(|axis| derivative(plane, axis))
}

fn features(grey: &Plane, sigma: f32) -> Array2<Features> {
    let [x, y] = slopes(&blur(grey, sigma));
    let unit = |part: &Plane| {
        map_pixels([part, &x, &y], |[part, x, y]| {
            part / (x * x + y * y + STRONG * STRONG).sqrt() * STRONG
        })
    };
    let (x, y) = (unit(&x), unit(&y));
    let ([xx, xy], [yx, yy]) = (slopes(&x), slopes(&y));
    let planes = [&x, &xx, &xy, &y, &yx, &yy]
        .map(|plane| plane.as_slice().expect("filtered planes are contiguous"));
    let pixel = |k: usize| {
        [
            planes[0][k],
            planes[1][k],
            planes[2][k],
            0.0,
            planes[3][k],
            planes[4][k],
            planes[5][k],
            0.0,
        ]
    };
    Array2::from_shape_vec(grey.dim(), (0..grey.len()).into_par_iter().map(pixel).collect())
        .expect("one per pixel")
}

/// `N` numbers per pixel, a row at a time: all of a row's first numbers, then its second, and so on. A
/// margin of one pixel stays zero.
struct Rows<const N: usize> {
    values: Vec<f32>,
    columns: usize,
}

impl<const N: usize> Rows<N> {
    fn new((rows, columns): (usize, usize)) -> Self {
        Self { values: vec![0.0; N * (rows + 2) * (columns + 2)], columns }
    }

    /// One of the numbers along a row, or beside it: `(1, 1)` is the row itself.
    #[inline(always)]
    fn line(&self, row: usize, number: usize, (down, across): (usize, usize)) -> &[f32] {
        &self.values[((row + down) * N + number) * (self.columns + 2) + across..][..self.columns]
    }

    fn each(&mut self, visit: impl Fn(usize, [&mut [f32]; N]) + Sync) {
        let (stride, end) = (self.columns + 2, self.values.len());
        let rows = self.values[N * stride..end - N * stride].par_chunks_mut(N * stride);
        rows.enumerate().with_min_len(8).for_each(|(row, values)| {
            let mut lines = values.chunks_mut(stride);
            visit(
                row,
                std::array::from_fn(|_| {
                    &mut lines.next().expect("a row has N lines")[1..stride - 1]
                }),
            );
        });
    }
}

const HERE: (usize, usize) = (1, 1);
const LEFT: (usize, usize) = (1, 0);
const RIGHT: (usize, usize) = (1, 2);
const ABOVE: (usize, usize) = (0, 1);
const BELOW: (usize, usize) = (2, 1);

impl Frames {
    pub fn new(grey: &[Plane; 2], sigma: f32) -> Self {
        Self(rayon::join(|| features(&grey[0], sigma), || features(&grey[1], sigma)).into())
    }

    /// The second frame's features where a pixel moves to, unless that is outside.
    #[inline(always)]
    fn moved<S: Simd>(
        &self,
        simd: S,
        (row, column): (usize, usize),
        [u, v]: [f32; 2],
    ) -> Option<f32x8<S>> {
        let ((rows, columns), x, y) = (self.0[1].dim(), column as f32 + u, row as f32 + v);
        if !(x >= 0.0 && y >= 0.0 && x <= (columns - 1) as f32 && y <= (rows - 1) as f32) {
            return None;
        }
        let (all, across, mut sum) =
            (self.0[1].as_slice()?, cubic_taps(x, columns), f32x8::splat(simd, 0.0));
        for (row, outer) in cubic_taps(y, rows) {
            let mut along = f32x8::splat(simd, 0.0);
            for (column, weight) in across {
                along += f32x8::load_array_ref(simd, &all[row * columns + column]) * weight;
            }
            sum += along * outer;
        }
        Some(sum)
    }

    /// For each component of the direction, `[a, b, c]` with the mismatch `a u + b v + c` near the flow.
    fn linearise(&self, flow: &Rows<2>, lines: &mut Rows<6>, level: Level) {
        lines.each(|row, mut lines| dispatch!(level, simd => {
            let (us, vs) = (flow.line(row, 0, HERE), flow.line(row, 1, HERE));
            for (column, own) in self.0[0].row(row).iter().enumerate() {
                let (u, v, own) = (us[column], vs[column], f32x8::load_array_ref(simd, own));
                let Some(other) = self.moved(simd, (row, column), [u, v]) else {
                    lines.iter_mut().for_each(|line| line[column] = 0.0);
                    continue;
                };
                let (mean, change) = (((own + other) * 0.5).to_array(), (other - own).to_array());
                for (k, lines) in lines.chunks_mut(3).enumerate() {
                    let (a, b) = (mean[4 * k + 1], mean[4 * k + 2]);
                    // In pixels, so that strong texture does not outweigh weak.
                    let unit = 1.0 / (a * a + b * b + FLAT * FLAT).sqrt();
                    (lines[0][column], lines[1][column], lines[2][column]) = (a * unit, b * unit, (change[4 * k] - a * u - b * v) * unit);
                }
            }
        }));
    }

    /// Improves the flow. `weights` are those of total variation, to the right and downwards.
    pub fn refine(&self, field: &mut [Plane; 2], weights: &Array3<f32>, warps: usize) {
        let (size, level) = (field[0].dim(), Level::new());
        let (mut flow, mut older, mut base) =
            (Rows::<2>::new(size), Rows::<2>::new(size), Rows::<2>::new(size));
        let (mut lines, mut links, mut system) =
            (Rows::new(size), Rows::new(size), Rows::new(size));
        flow.each(|row, lines| {
            lines
                .into_iter()
                .zip(&*field)
                .for_each(|(line, plane)| ndarray::aview_mut1(line).assign(&plane.row(row)))
        });
        base.each(|row, [right, down]| {
            ndarray::aview_mut1(right).assign(&weights.slice(s![row, .., 0]));
            ndarray::aview_mut1(down).assign(&weights.slice(s![row, .., 1]));
            right[size.1 - 1] = 0.0;
            down.iter_mut().filter(|_| row + 1 == size.0).for_each(|weight| *weight = 0.0);
        });
        for _ in 0..warps {
            self.linearise(&flow, &mut lines, level);
            for _ in 0..REWEIGHINGS {
                links.each(|row, out| dispatch!(level, _ => link_row(row, &flow, &base, out)));
                system.each(
                    |row, out| dispatch!(level, _ => system_row(row, &flow, &lines, &links, out)),
                );
                for step in 0..STEPS {
                    let reach = if step == 0 { 1.0 } else { 1.7 };
                    older.each(|row, out| dispatch!(level, _ => relax_row(row, &flow, &links, &system, reach, out)));
                    std::mem::swap(&mut flow, &mut older);
                }
            }
        }
        *field =
            [0, 1].map(|axis| generate(size, |(row, column)| flow.line(row, axis, HERE)[column]));
    }
}

/// The weights of the squared differences that stand in for total variation.
#[inline(always)]
fn link_row(row: usize, flow: &Rows<2>, base: &Rows<2>, [right, down]: [&mut [f32]; 2]) {
    let (u, v) = (flow.line(row, 0, HERE), flow.line(row, 1, HERE));
    for (direction, (out, next)) in [(right, RIGHT), (down, BELOW)].into_iter().enumerate() {
        let (next_u, next_v, base) =
            (flow.line(row, 0, next), flow.line(row, 1, next), base.line(row, direction, HERE));
        for (k, out) in out[..u.len()].iter_mut().enumerate() {
            let (du, dv) = (next_u[k] - u[k], next_v[k] - v[k]);
            *out = base[k] / (du * du + dv * dv + STILL * STILL).sqrt();
        }
    }
}

/// The inverse of each pixel's 2x2 matrix, and its right-hand side.
#[inline(always)]
fn system_row(row: usize, flow: &Rows<2>, lines: &Rows<6>, links: &Rows<2>, out: [&mut [f32]; 5]) {
    /// A pull to the present flow keeps the matrix regular.
    const INERTIA: f32 = 0.01;
    let (u, v, line) =
        (flow.line(row, 0, HERE), flow.line(row, 1, HERE), |k| lines.line(row, k, HERE));
    let (a, b, c, d, e, f) = (line(0), line(1), line(2), line(3), line(4), line(5));
    let (right, left) = (links.line(row, 0, HERE), links.line(row, 0, LEFT));
    let (below, above) = (links.line(row, 1, HERE), links.line(row, 1, ABOVE));
    let [uu, uv, vv, pull_u, pull_v] = out;
    let len = u.len();
    let (uu, uv, vv, pull_u, pull_v) =
        (&mut uu[..len], &mut uv[..len], &mut vv[..len], &mut pull_u[..len], &mut pull_v[..len]);
    for k in 0..len {
        let (first, second) = (a[k] * u[k] + b[k] * v[k] + c[k], d[k] * u[k] + e[k] * v[k] + f[k]);
        let weight = 1.0 / (first * first + second * second + CLOSE * CLOSE).sqrt();
        let diagonal = right[k] + left[k] + below[k] + above[k] + INERTIA;
        let (p, q) = (
            weight * (a[k] * a[k] + d[k] * d[k]) + diagonal,
            weight * (b[k] * b[k] + e[k] * e[k]) + diagonal,
        );
        let mixed = weight * (a[k] * b[k] + d[k] * e[k]);
        let inverse = 1.0 / (p * q - mixed * mixed);
        (uu[k], uv[k], vv[k]) = (q * inverse, -mixed * inverse, p * inverse);
        pull_u[k] = INERTIA * u[k] - weight * (a[k] * c[k] + d[k] * f[k]);
        pull_v[k] = INERTIA * v[k] - weight * (b[k] * c[k] + e[k] * f[k]);
    }
}

/// A step of Jacobi's method, taken `reach` times as far from the iterate before the last, which `out`
/// holds. That converges as over-relaxation does, but every pixel moves at once.
#[inline(always)]
fn relax_row(
    row: usize,
    flow: &Rows<2>,
    links: &Rows<2>,
    system: &Rows<5>,
    reach: f32,
    [new_u, new_v]: [&mut [f32]; 2],
) {
    let (right, left) = (links.line(row, 0, HERE), links.line(row, 0, LEFT));
    let (below, above) = (links.line(row, 1, HERE), links.line(row, 1, ABOVE));
    let around = |axis| {
        [
            flow.line(row, axis, RIGHT),
            flow.line(row, axis, LEFT),
            flow.line(row, axis, BELOW),
            flow.line(row, axis, ABOVE),
        ]
    };
    let (u, v, line, len) = (around(0), around(1), |k| system.line(row, k, HERE), right.len());
    let (uu, uv, vv, pull_u, pull_v) = (line(0), line(1), line(2), line(3), line(4));
    let (new_u, new_v) = (&mut new_u[..len], &mut new_v[..len]);
    for k in 0..len {
        let x = pull_u[k]
            + right[k] * u[0][k]
            + left[k] * u[1][k]
            + below[k] * u[2][k]
            + above[k] * u[3][k];
        let y = pull_v[k]
            + right[k] * v[0][k]
            + left[k] * v[1][k]
            + below[k] * v[2][k]
            + above[k] * v[3][k];
        new_u[k] += reach * (uu[k] * x + uv[k] * y - new_u[k]);
        new_v[k] += reach * (uv[k] * x + vv[k] * y - new_v[k]);
    }
}
