//! A page that is mostly photograph, gradient or JPEG looks photographed. The pair tells: its text and background keep
//! their exact colours, so the light has not changed, and its photographs are not two exposures.
//!
//! The blocks of both pictures vote. Their values are in levels of 8 bits.

use isophote_raster::View;

use super::survey::{Block, SIDE, Survey, extremes, scale, steepest};
use crate::tuning::TUNING;

/// The range of a block with an edge in it.
const EDGE: f64 = 50.0;
/// The side of a block of differences.
const INNER: usize = SIDE - 1;

fn range(block: &Block) -> f64 {
    let [least, most] = extremes(block);
    most - least
}

/// The level at which both are flat, if they are.
fn background(blocks @ [own, other]: &[Block; 2]) -> Option<u8> {
    let is_flat = |block: &Block| block.iter().all(|&value| value == block[0]);
    (blocks.iter().all(is_flat) && (own[0] - other[0]).abs() < 1.5).then_some(own[0] as u8)
}

/// Whether both have a hard edge, and a plateau of one level.
fn is_ink(blocks: &[Block; 2]) -> bool {
    let is_plateau = |&level: &f64| {
        blocks
            .iter()
            .all(|block| block.iter().filter(|&own| (own - level).abs() < 0.01).count() >= 6)
    };
    extremes(&blocks[0]).iter().any(is_plateau)
        && blocks.iter().all(|block| range(block) > EDGE && steepest(block) > 0.6 * range(block))
}

/// Whether a row both rises and falls by half of the range within a pixel, as in text. The edge of a frame does only one.
fn has_stroke(block: &Block) -> bool {
    let range = range(block);
    let has_step =
        |row: &[f64], sign: f64| row.windows(2).any(|two| sign * (two[1] - two[0]) > 0.5 * range);
    range > EDGE && block.chunks(SIDE).any(|row| has_step(row, 1.0) && has_step(row, -1.0))
}

fn mixed_differences(block: &Block) -> [f64; INNER * INNER] {
    std::array::from_fn(|k| {
        let k = k + k / INNER;
        block[k] - block[k + 1] - block[k + SIDE] + block[k + SIDE + 1]
    })
}

/// Whether these mixed differences are about equally strong, and unlike under every shift of a pixel: a sensor's.
fn is_own_noise([own, other]: &[[f64; INNER * INNER]; 2]) -> bool {
    let [least, most_shared] = TUNING.kind.noise;
    let [a, b] = [own, other].map(|values| values.iter().map(|value| value * value).sum::<f64>());
    let shared = |shift: usize| {
        let (down, across) = (shift / 3, shift % 3);
        let is_inside = |k: &usize| {
            [k / INNER + down, k % INNER + across].iter().all(|at| (1..=INNER).contains(at))
        };
        (0..own.len())
            .filter(is_inside)
            .map(|k| own[k] * other[k + down * INNER + across - INNER - 1])
            .sum::<f64>()
    };
    a.min(b) > least * own.len() as f64
        && a.max(b) < 2.0 * a.min(b)
        && (0..9).all(|shift| shared(shift) < most_shared * (a * b).sqrt())
}

/// How the textures of two blocks compare.
enum Texture {
    Same,
    /// The same, but each has noise of its own.
    Noisy,
    Other,
}

/// Ink and gradients have none.
fn texture(blocks: &[Block; 2]) -> Option<Texture> {
    let (range, mixed) =
        (range(&blocks[0]).max(range(&blocks[1])), blocks.each_ref().map(mixed_differences));
    // A gradient says nothing. Rounding and dithering leave it a mixed difference of up to two levels.
    if is_ink(blocks)
        || (range < 12.0 && mixed.as_flattened().iter().all(|mixed| mixed.abs() < 2.1))
    {
        return None;
    }
    let mean = |term: &dyn Fn(usize) -> f64| {
        (0..SIDE * SIDE).map(term).sum::<f64>() / (SIDE * SIDE) as f64
    };
    let means = blocks.each_ref().map(|block| mean(&|k| block[k]));
    let [a, b, shared] = [[0, 0], [1, 1], [0, 1]]
        .map(|[i, j]| mean(&|k| (blocks[i][k] - means[i]) * (blocks[j][k] - means[j])));
    // A shift by a pixel moves the mean by a column's share of the range, and a change of tone leaves only rounding.
    let is_same_texture = (means[0] - means[1]).abs() <= 0.5 + range / SIDE as f64
        || a.min(b) - shared * shared / a.max(b) < 0.25;
    Some(match is_same_texture {
        true if range < EDGE && is_own_noise(&mixed) => Texture::Noisy,
        true => Texture::Same,
        false => Texture::Other,
    })
}

/// Whether the blocks that were drawn alike outweigh those that a camera may have made.
pub(super) fn is_one_page([own, other]: [&Survey; 2], images: [View; 2]) -> bool {
    let [black, white] = if images[0].full_scale == Some(255) { [0.0, 255.0] } else { own.range };
    let (scales, level) = ([1.0, scale(images)], 255.0 / (white - black));
    let pairs = || {
        own.corners.iter().zip(&own.blocks).filter_map(|(corner, block)| {
            let pair = [block, &other.blocks[other.corners.binary_search(corner).ok()?]];
            Some([0, 1].map(|k| pair[k].map(|value| level * (scales[k] * value - black))))
        })
    };
    let (mut ink, mut strokes, mut backgrounds) = (0.0, 0.0, [0.0; 256]);
    for blocks in pairs() {
        ink += f64::from(is_ink(&blocks));
        strokes += f64::from(blocks.iter().all(has_stroke));
        if let Some(level) = background(&blocks) {
            backgrounds[usize::from(level)] +=
                if (3..253).contains(&level) { 1.0 } else { TUNING.kind.clipped_vote };
        }
    }
    // A page has one main background. In a dark JPEG, flat blocks lie at many levels.
    let drawn = ink + backgrounds.into_iter().fold(0.0, f64::max);
    let (tuning, mut counts) = (&TUNING.kind, [0.0; 3]);
    let drawn = drawn.min(tuning.votes_a_stroke * strokes);
    for texture in pairs().filter_map(|blocks| texture(&blocks)) {
        counts[texture as usize] += 1.0;
        if counts[Texture::Other as usize] >= drawn {
            return false;
        }
    }
    let [same, noisy, other] = counts;
    let ripples = f64::max(tuning.rippled * (same + noisy) - other, 0.0);
    let noise = tuning.noise_vote * (noisy - ripples).max(0.0);
    drawn > other + tuning.same_texture_vote * (same + noisy) + noise
}
