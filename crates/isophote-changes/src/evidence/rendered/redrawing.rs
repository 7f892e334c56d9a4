//! Tells a changed drawing from one that was only drawn again, in one tile.
//!
//! Anti-aliasing and sub-pixel positions vanish under a slight blur and a shift of up to a pixel. So the
//! residual of a pixel is the least, over those shifts, of the greatest difference in the 5x5 window around
//! it. It is a change if it exceeds a floor plus a share of the local contrast. The shift is shared by the
//! window, so a glyph cannot turn into another by moving its strokes apart.
//!
//! Three more things are changes, though a shift may hide them: another colour, another sharpness, and on a page that
//! is otherwise steady, a move by a whole pixel.

use isophote_raster::{
    Plane, beyond_range, block_means, blur, dilate, enlarged, erode, gradient, least_residual,
    luma_of_planes, map_pixels, shifted_blur, window,
};
use ndarray::{Array2, s};

use super::census::Census;
use crate::{prepare::ln, tuning::TUNING};

/// Values this close are equal. It is below one level in 16 bits.
pub(crate) const EQUAL: f32 = 1e-5;
/// The side of the blocks on which wide means are taken.
const BLOCK: usize = 4;

/// One tile of both pictures, with a margin.
pub(super) struct Tile {
    pub planes: [Vec<Plane>; 2],
    pub used: Array2<bool>,
    /// The greatest absolute difference in any channel.
    pub difference: Plane,
}

fn greatest(planes: impl Iterator<Item = Plane>) -> Plane {
    planes.reduce(|a, b| map_pixels([&a, &b], |[a, b]| a.max(b))).unwrap_or_default()
}

/// The highest values of both planes within `radius`, and then the lowest.
fn extremes([first, second]: [&Plane; 2], radius: usize) -> [Plane; 4] {
    [dilate(first, radius), dilate(second, radius), erode(first, radius), erode(second, radius)]
}

/// The greater of the two planes' ranges.
fn range_of(extremes: &[Plane; 4]) -> Plane {
    map_pixels(extremes.each_ref(), |[a, b, low_a, low_b]| (a - low_a).max(b - low_b))
}

/// A Gaussian mean, on blocks.
fn pooled(plane: &Plane, sigma: f32) -> Plane {
    blur(&block_means(plane, BLOCK), sigma / BLOCK as f32)
}

/// How much sharper one picture is than the other: the log ratio of their gradients' energies. No shift changes that much.
fn sharpening(greys: &[Plane; 2]) -> Plane {
    let tuning = &TUNING.rendered;
    let energy = |grey| pooled(&map_pixels(gradient(grey).each_ref(), |[x, y]| x * x + y * y), 5.0);
    let least = tuning.faintest_detail.powi(2);
    let ratio = map_pixels(greys.each_ref().map(energy).each_ref(), |[a, b]| {
        ln((a + least) / (b + least)).abs()
    });
    enlarged(&ratio, BLOCK, greys[0].dim(), |ratio| ratio / tuning.blurred)
}

/// How much bolder one picture's strokes are: the difference in ink over a word's height, less what a shift explains.
fn emboldening(lumas: &[Plane; 2], contrast: &Plane) -> Plane {
    let ink = beyond_range(&blur(&lumas[0], 3.5), &blur(&lumas[1], 3.5), 1);
    map_pixels([&ink, contrast], |[ink, contrast]| {
        ink / (TUNING.rendered.faintest + TUNING.rendered.weight_share * contrast)
    })
}

/// The ripples of lossy compression or of a resampled photograph, and the ground between edges on which they can be seen.
/// They come and go from one pixel to the next, where a tint, a line or a redrawn glyph leaves no mixed difference.
pub(super) fn ripples(lumas: &[Plane; 2]) -> [Plane; 2] {
    let tuning = &TUNING.rendered;
    let ground = map_pixels([&range_of(&extremes(lumas.each_ref(), 1))], |[range]| {
        f32::from(range < tuning.edge / 2.0)
    });
    let (difference, mut ripples) = (&lumas[0] - &lumas[1], Plane::zeros(ground.dim()));
    let across = &difference.slice(s![.., 1..]) - &difference.slice(s![.., ..-1]);
    let mixed = &across.slice(s![1.., ..]) - &across.slice(s![..-1, ..]);
    ripples
        .slice_mut(s![1.., 1..])
        .zip_mut_with(&mixed, |out, mixed| *out = f32::from(mixed.abs() > tuning.faintest_ripple));
    [ripples * &ground, ground]
}

/// The share that `part` has of `whole` around each pixel, as a ramp from 0 at `few` to 1 at `most`.
fn share_between(part: &Plane, whole: &Plane, [few, most]: [f32; 2]) -> Plane {
    let shares = map_pixels([&pooled(part, 12.0), &pooled(whole, 12.0)], |[part, whole]| {
        ((part / (whole + 1e-9) - few) / (most - few)).clamp(0.0, 1.0)
    });
    enlarged(&shares, BLOCK, part.dim(), |share| share)
}

/// The residuals of the blurred lumas: in place, under a shift by a whole pixel, and under any shift of up to a pixel, in
/// quarters across and halves down.
fn residuals(own: &Plane, luma: &Plane) -> [Plane; 3] {
    let phase = |k: usize| {
        shifted_blur(luma, TUNING.rendered.smoothing, [(k / 4) as f32 / 2.0, (k % 4) as f32 / 4.0])
    };
    let phases: Vec<_> = (0..8).map(phase).collect();
    let steps = (-2..=2isize).flat_map(|down| (-4..=4isize).map(move |across| (down, across)));
    let shifts = steps.map(|(down, across)| {
        let phase = 4 * down.rem_euclid(2) + across.rem_euclid(4);
        (phase as usize, [down.div_euclid(2), across.div_euclid(4)])
    });
    let ones = Plane::ones(luma.dim());
    let [none, whole, fraction] = [0, 1, 2].map(|kind| {
        let kind_of = |&(phase, shift): &(usize, [isize; 2])| {
            if phase > 0 { 2 } else { usize::from(shift != [0; 2]) }
        };
        let shifts = shifts.clone().filter(|shift| kind_of(shift) == kind);
        least_residual(own, &ones, shifts.map(|(phase, shift)| (&phases[phase], shift)))
    });
    let any = map_pixels([&none, &whole, &fraction], |[a, b, c]| a.min(b).min(c));
    [none, whole, any]
}

impl Tile {
    pub fn new(mut planes: [Vec<Plane>; 2], used: Array2<bool>) -> Self {
        if planes.iter().all(|planes| planes.iter().all(|plane| plane == planes[0])) {
            planes.iter_mut().for_each(|planes| planes.truncate(1));
        }
        let pairs = planes[0].iter().zip(&planes[1]);
        let difference = greatest(pairs.map(|(a, b)| map_pixels([a, b], |[a, b]| (a - b).abs())));
        Self { planes, used, difference }
    }

    /// How far the edges around each pixel are redrawn: 0 if nearly all are equal, 1 if most differ.
    fn redrawn(&self) -> Plane {
        let range = range_of(&extremes([&self.planes[0][0], &self.planes[1][0]], 1));
        let edges = map_pixels([&range], |[range]| f32::from(range > 0.05));
        let differing =
            map_pixels([&edges, &self.difference], |[edge, step]| edge * f32::from(step >= EQUAL));
        share_between(&differing, &edges, TUNING.rendered.redrawn)
    }

    /// The evidence of a change of colour, which no shift explains: the amount of ink differs, or its
    /// strongest value does while every difference has one sign. Thin lines count from `hairline`.
    fn recolouring(&self, hairline: f32, rippled: Option<&Plane>) -> Plane {
        let tuning = &TUNING.rendered;
        let pairs = || self.planes[0].iter().zip(&self.planes[1]);
        let extremes: Vec<_> =
            pairs().map(|(first, second)| extremes([first, second], 4)).collect();
        // Compression keeps colour at half the resolution, and spreads an edge's error over its block and all channels.
        let floor = match rippled {
            None => Plane::from_elem(self.used.dim(), tuning.faintest),
            Some(rippled) => {
                let strongest = dilate(&greatest(extremes.iter().map(range_of)), 8);
                map_pixels([&strongest, rippled], |[strongest, rippled]| {
                    tuning.faintest + rippled * (tuning.faintest + tuning.ringing * strongest)
                })
            }
        };
        let none = Plane::zeros(floor.dim());
        let rippled = rippled.unwrap_or(&none);
        greatest(pairs().zip(&extremes).map(|((first, second), extremes)| {
            let contrast = range_of(extremes);
            let ink = beyond_range(&blur(first, 1.5), &blur(second, 1.5), 1);
            let difference = first - second;
            let [net, gross] = [&difference, &difference.abs()].map(|plane| blur(plane, 3.5));
            let [high, other_high, low, other_low] = extremes;
            map_pixels(
                [&contrast, &floor, rippled, &ink, &net, &gross, high, other_high, low, other_low],
                |[contrast, floor, rippled, ink, net, gross, high, other_high, low, other_low]| {
                    let is_one_signed = (net.abs() > 0.99 * gross) & (gross > 0.1 * hairline);
                    let tint = f32::from(is_one_signed)
                        * (high - other_high).abs().max((low - other_low).abs());
                    (ink / (floor + tuning.ink_share * contrast))
                        .max((1.0 - rippled) * tint / (hairline + tuning.tint_share * contrast))
                },
            )
        }))
    }

    /// Each pixel's difference, as a multiple of what counts as a change.
    pub fn evidence(&self, page: Census) -> Plane {
        let is_flat = |plane: &Plane| {
            plane
                .rows()
                .into_iter()
                .all(|row| row.fold(true, |all, &own| all & (own == plane[[0, 0]])))
        };
        if !self.planes.iter().flatten().all(is_flat) {
            return self.evidence_by_pixel(page);
        }
        let corners = self.planes.each_ref().map(|planes| {
            planes.iter().map(|plane| plane.slice(s![..1, ..1]).to_owned()).collect()
        });
        let one = Self::new(corners, Array2::from_elem((1, 1), true)).evidence_by_pixel(page);
        Plane::from_elem(self.used.dim(), one[[0, 0]])
    }

    fn evidence_by_pixel(&self, page: Census) -> Plane {
        let tuning = &TUNING.rendered;
        let is_redrawn = page.is_redrawn();
        let lumas = self.planes.each_ref().map(|planes| luma_of_planes(planes));
        let rippled = is_redrawn.then(|| match page.is_lossy() {
            true => Plane::ones(self.used.dim()),
            false => {
                let [ripples, ground] = ripples(&lumas);
                share_between(&ripples, &ground, tuning.rippled)
            }
        });
        let floor = if is_redrawn { tuning.seam } else { tuning.faintest };
        // The blur halves a seam, but not the ripples of a block.
        let blurred_floor = if page.is_lossy() { floor } else { tuning.faintest.max(floor / 2.0) };
        let greys = lumas.each_ref().map(|luma| blur(luma, tuning.smoothing));
        let contrast = range_of(&extremes(greys.each_ref(), 5));
        let redrawn = if is_redrawn { Plane::ones(contrast.dim()) } else { self.redrawn() };
        let [in_place, moved, residual] = residuals(&greys[0], &lumas[1]);
        let ([least, most], is_steady) = (tuning.edge_shares, f32::from(page.is_steady()));
        let others = greatest(
            [
                self.recolouring(floor, rippled.as_ref()),
                sharpening(&greys),
                emboldening(&lumas, &contrast),
            ]
            .into_iter(),
        );
        let mut evidence = map_pixels(
            [&self.difference, &others, &contrast, &redrawn, &in_place, &moved, &residual],
            |[difference, others, contrast, redrawn, in_place, moved, residual]| {
                let reshaped =
                    residual / (blurred_floor + (least + (most - least) * redrawn) * contrast);
                let moved = is_steady * (in_place - tuning.whole_pixel * moved)
                    / (floor + least * contrast);
                f32::from(difference > tuning.faintest) * others.max(reshaped).max(moved)
            },
        );
        for ((at, evidence), &difference) in evidence.indexed_iter_mut().zip(&self.difference) {
            // Redrawing touches a run of pixels along an edge, never one alone, but for the end of a hairline.
            if difference > tuning.faintest.max(*evidence * tuning.lone_pixel) && redrawn[at] == 0.0
            {
                let around = window(at, 2, 1, self.used.dim());
                if around.filter(|&other| self.difference[other] > floor).nth(1).is_none() {
                    *evidence = difference / tuning.lone_pixel;
                }
            }
        }
        evidence
    }
}
