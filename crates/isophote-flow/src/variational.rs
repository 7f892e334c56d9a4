//! Variational refinement, after Brox, Bruhn, Papenberg and Weickert, "High accuracy optical flow estimation
//! based on a theory for warping". With the Charbonnier penalty `Ψ(s) = √(s² + ε²)`, it lowers
//!
//! ```text
//! Σ Ψ(|g₂(p + w(p)) - g₁(p)|)  +  Σ over neighbours p, q of  weight · Ψ(|w(p) - w(q)|)
//! ```
//!
//! Each warp linearises the data term around the present flow `w`, and solves the convex problem that
//! leaves by iteratively reweighted least squares.
//!
//! Unlike the paper, there is no brightness constancy, and `g` is a gradient whose magnitude saturates. Each
//! constraint is normalised as in Zimmer, Bruhn and Weickert, "Optic flow in harmony". A second-order Jacobi
//! iteration replaces successive over-relaxation, so that all pixels move at once.

use fearless_simd::{Level, dispatch, f32x8, prelude::*};
use isophote_raster::{Plane, blur, cubic_gather, derivative, for_each_row, generate, map_pixels};
use ndarray::{Array2, Array3, s};

use crate::{simd, tuning::TUNING};

/// For both components of `g`: its value, its derivatives across and down, and padding.
type Features = [f32; 8];

/// Both frames' features at one size.
pub(crate) struct DataTerm([Array2<Features>; 2]);

/// The derivatives across and down.
fn gradients(plane: &Plane) -> [Plane; 2] {
    [1, 0].map(|axis| derivative(plane, axis))
}

fn features(grey: &Plane, sigma: f32) -> Array2<Features> {
    let [x, y] = gradients(&blur(grey, sigma));
    let unit = |part: &Plane| {
        map_pixels([part, &x, &y], |[part, x, y]| {
            let saturation = TUNING.gradient_saturation;
            part / (x * x + y * y + saturation * saturation).sqrt() * saturation
        })
    };
    let x = unit(&x);
    let y = unit(&y);
    let [xx, xy] = gradients(&x);
    let [yx, yy] = gradients(&y);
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
    let columns = grey.ncols();
    generate(grey.dim(), |(row, column)| pixel(row * columns + column))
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
        /// The rows of one task.
        const BAND: usize = 8;
        let stride = self.columns + 2;
        let end = self.values.len() - N * stride;
        for_each_row(&mut self.values[N * stride..end], BAND * N * stride, &|band, values| {
            for (row, values) in (band * BAND..).zip(values.chunks_mut(N * stride)) {
                let mut lines = values.chunks_mut(stride);
                let next = |_| &mut lines.next().expect("a row has N lines")[1..stride - 1];
                visit(row, std::array::from_fn(next));
            }
        });
    }
}

const HERE: (usize, usize) = (1, 1);
const LEFT: (usize, usize) = (1, 0);
const RIGHT: (usize, usize) = (1, 2);
const ABOVE: (usize, usize) = (0, 1);
const BELOW: (usize, usize) = (2, 1);

impl DataTerm {
    pub fn new(grey: &[Plane; 2], sigma: f32) -> Self {
        Self(rayon::join(|| features(&grey[0], sigma), || features(&grey[1], sigma)).into())
    }

    /// The second frame's features where a pixel moves to, unless that is outside.
    #[inline(always)]
    fn warped<S: Simd>(
        &self,
        simd: S,
        (row, column): (usize, usize),
        [u, v]: [f32; 2],
    ) -> Option<f32x8<S>> {
        let (rows, columns) = self.0[1].dim();
        let x = column as f32 + u;
        let y = row as f32 + v;
        if !(x >= 0.0 && y >= 0.0 && x <= (columns - 1) as f32 && y <= (rows - 1) as f32) {
            return None;
        }
        let all = self.0[1].as_slice()?;
        Some(cubic_gather(
            (rows, columns),
            [y, x],
            f32x8::splat(simd, 0.0),
            #[inline(always)]
            |row, column| f32x8::load_array_ref(simd, &all[row * columns + column]),
        ))
    }

    /// For each component of `g`, the linearised constraint `a u + b v + c = 0`, as `[a, b, c]`.
    fn linearise(&self, flow: &Rows<2>, lines: &mut Rows<6>, level: Level) {
        lines.each(|row, mut lines| {
            dispatch!(level, simd => {
                let us = flow.line(row, 0, HERE);
                let vs = flow.line(row, 1, HERE);
                for (column, own) in self.0[0].row(row).iter().enumerate() {
                    let u = us[column];
                    let v = vs[column];
                    let own = f32x8::load_array_ref(simd, own);
                    let Some(other) = self.warped(simd, (row, column), [u, v]) else {
                        lines.iter_mut().for_each(|line| line[column] = 0.0);
                        continue;
                    };
                    let mean = ((own + other) * 0.5).to_array();
                    let change = (other - own).to_array();
                    for (k, lines) in lines.chunks_mut(3).enumerate() {
                        let a = mean[4 * k + 1];
                        let b = mean[4 * k + 2];
                        // Normalised to pixels, so that strong texture does not outweigh weak.
                        let floor = TUNING.normalisation_floor;
                        let unit = 1.0 / (a * a + b * b + floor * floor).sqrt();
                        lines[0][column] = a * unit;
                        lines[1][column] = b * unit;
                        lines[2][column] = (change[4 * k] - a * u - b * v) * unit;
                    }
                }
            })
        });
    }

    /// Improves the flow. `weights` are those of total variation, to the right and downwards.
    pub fn refine(&self, field: &mut [Plane; 2], weights: &Array3<f32>, warps: usize) {
        let size = field[0].dim();
        let level = simd::level();
        let mut flow = Rows::<2>::new(size);
        let mut older = Rows::<2>::new(size);
        let mut base = Rows::<2>::new(size);
        let mut lines = Rows::new(size);
        let mut diffusivity = Rows::new(size);
        let mut system = Rows::new(size);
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
            for _ in 0..TUNING.reweightings {
                diffusivity.each(
                    |row, out| dispatch!(level, _ => diffusivity_row(row, &flow, &base, out)),
                );
                system.each(
                    |row, out| dispatch!(level, _ => system_row(row, &flow, &lines, &diffusivity, out)),
                );
                for step in 0..TUNING.jacobi_steps {
                    let omega = if step == 0 { 1.0 } else { TUNING.relaxation };
                    older.each(|row, out| dispatch!(level, _ => jacobi_row(row, &flow, &diffusivity, &system, omega, out)));
                    std::mem::swap(&mut flow, &mut older);
                }
            }
        }
        *field =
            [0, 1].map(|axis| generate(size, |(row, column)| flow.line(row, axis, HERE)[column]));
    }
}

/// The diffusivities: the weights of the squared differences that stand in for the smoothness term.
#[inline(always)]
fn diffusivity_row(row: usize, flow: &Rows<2>, base: &Rows<2>, [right, down]: [&mut [f32]; 2]) {
    let u = flow.line(row, 0, HERE);
    let v = flow.line(row, 1, HERE);
    let epsilon = TUNING.smoothness_epsilon;
    for (direction, (out, next)) in [(right, RIGHT), (down, BELOW)].into_iter().enumerate() {
        let next_u = flow.line(row, 0, next);
        let next_v = flow.line(row, 1, next);
        let base = base.line(row, direction, HERE);
        for (k, out) in out[..u.len()].iter_mut().enumerate() {
            let du = next_u[k] - u[k];
            let dv = next_v[k] - v[k];
            *out = base[k] / (du * du + dv * dv + epsilon * epsilon).sqrt();
        }
    }
}

/// The inverse of each pixel's 2x2 matrix, and its right-hand side.
#[inline(always)]
fn system_row(
    row: usize,
    flow: &Rows<2>,
    lines: &Rows<6>,
    diffusivity: &Rows<2>,
    out: [&mut [f32]; 5],
) {
    let damping = TUNING.damping;
    let epsilon = TUNING.data_epsilon;
    let u = flow.line(row, 0, HERE);
    let v = flow.line(row, 1, HERE);
    let line = |k| lines.line(row, k, HERE);
    let a = line(0);
    let b = line(1);
    let c = line(2);
    let d = line(3);
    let e = line(4);
    let f = line(5);
    let right = diffusivity.line(row, 0, HERE);
    let left = diffusivity.line(row, 0, LEFT);
    let below = diffusivity.line(row, 1, HERE);
    let above = diffusivity.line(row, 1, ABOVE);
    let [uu, uv, vv, rhs_u, rhs_v] = out;
    let len = u.len();
    let uu = &mut uu[..len];
    let uv = &mut uv[..len];
    let vv = &mut vv[..len];
    let rhs_u = &mut rhs_u[..len];
    let rhs_v = &mut rhs_v[..len];
    for k in 0..len {
        let first = a[k] * u[k] + b[k] * v[k] + c[k];
        let second = d[k] * u[k] + e[k] * v[k] + f[k];
        let weight = 1.0 / (first * first + second * second + epsilon * epsilon).sqrt();
        let diagonal = right[k] + left[k] + below[k] + above[k] + damping;
        let p = weight * (a[k] * a[k] + d[k] * d[k]) + diagonal;
        let q = weight * (b[k] * b[k] + e[k] * e[k]) + diagonal;
        let mixed = weight * (a[k] * b[k] + d[k] * e[k]);
        let inverse = 1.0 / (p * q - mixed * mixed);
        uu[k] = q * inverse;
        uv[k] = -mixed * inverse;
        vv[k] = p * inverse;
        rhs_u[k] = damping * u[k] - weight * (a[k] * c[k] + d[k] * f[k]);
        rhs_v[k] = damping * v[k] - weight * (b[k] * c[k] + e[k] * f[k]);
    }
}

/// A second-order Jacobi step: `new = older + ω (jacobi(flow) - older)`. The output starts as `older`, the
/// iterate before `flow`.
#[inline(always)]
fn jacobi_row(
    row: usize,
    flow: &Rows<2>,
    diffusivity: &Rows<2>,
    system: &Rows<5>,
    omega: f32,
    [new_u, new_v]: [&mut [f32]; 2],
) {
    let right = diffusivity.line(row, 0, HERE);
    let left = diffusivity.line(row, 0, LEFT);
    let below = diffusivity.line(row, 1, HERE);
    let above = diffusivity.line(row, 1, ABOVE);
    let around = |axis| {
        [
            flow.line(row, axis, RIGHT),
            flow.line(row, axis, LEFT),
            flow.line(row, axis, BELOW),
            flow.line(row, axis, ABOVE),
        ]
    };
    let u = around(0);
    let v = around(1);
    let line = |k| system.line(row, k, HERE);
    let len = right.len();
    let uu = line(0);
    let uv = line(1);
    let vv = line(2);
    let rhs_u = line(3);
    let rhs_v = line(4);
    let new_u = &mut new_u[..len];
    let new_v = &mut new_v[..len];
    for k in 0..len {
        let x = rhs_u[k]
            + right[k] * u[0][k]
            + left[k] * u[1][k]
            + below[k] * u[2][k]
            + above[k] * u[3][k];
        let y = rhs_v[k]
            + right[k] * v[0][k]
            + left[k] * v[1][k]
            + below[k] * v[2][k]
            + above[k] * v[3][k];
        new_u[k] += omega * (uu[k] * x + uv[k] * y - new_u[k]);
        new_v[k] += omega * (uv[k] * x + vv[k] * y - new_v[k]);
    }
}
