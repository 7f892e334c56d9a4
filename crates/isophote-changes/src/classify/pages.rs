//! A page that is mostly photograph, gradient or JPEG looks photographed. The pair tells: its text and backgrounds keep
//! their exact colours, so the light has not changed, and its photographs are not two exposures.

use isophote_raster::View;

use super::survey::{Block, SIDE, Survey, extremes, scale, steepest};
use crate::tuning::TUNING;

/// What a block of both pictures says. Values are in levels of 8 bits.
#[derive(Clone, Copy, PartialEq)]
enum Vote {
    /// Flat, at this level in both.
    Background(u8),
    /// A hard edge, with a plateau of one level in both.
    Ink,
    /// No texture in either, as in a gradient.
    Blank,
    /// One texture, but for compression, a slight shift or blur, or a noiseless change of tone.
    SameTexture,
    /// Two exposures, or other content.
    Other,
}

fn vote(blocks @ [own, other]: [&Block; 2]) -> Vote {
    let ends = blocks.map(extremes);
    let ranges = ends.map(|[least, most]| most - least);
    let range = ranges[0].max(ranges[1]);
    if range == 0.0 {
        return if (own[0] - other[0]).abs() < 1.5 {
            Vote::Background(own[0] as u8)
        } else {
            Vote::Blank
        };
    }
    let is_hard = (0..2).all(|k| ranges[k] > 50.0 && steepest(blocks[k]) > 0.6 * ranges[k]);
    let is_plateau = |&level: &f64| {
        blocks
            .iter()
            .all(|block| block.iter().filter(|&own| (own - level).abs() < 0.01).count() >= 6)
    };
    if is_hard && ends[0].iter().any(is_plateau) {
        return Vote::Ink;
    }
    // Rounding and dithering leave a mixed difference of up to two levels.
    let is_smooth = |block: &&Block| {
        let mut inner = (0..SIDE * (SIDE - 1)).filter(|k| k % SIDE < SIDE - 1);
        inner.all(|k| (block[k] - block[k + 1] - block[k + SIDE] + block[k + SIDE + 1]).abs() < 2.1)
    };
    if range < 12.0 && blocks.iter().all(is_smooth) {
        return Vote::Blank;
    }
    let mean = |term: &dyn Fn(usize) -> f64| {
        (0..SIDE * SIDE).map(term).sum::<f64>() / (SIDE * SIDE) as f64
    };
    let means = blocks.map(|block| mean(&|k| block[k]));
    let [a, b, shared] = [[0, 0], [1, 1], [0, 1]]
        .map(|[i, j]| mean(&|k| (blocks[i][k] - means[i]) * (blocks[j][k] - means[j])));
    let noise = a.min(b) - shared * shared / a.max(b);
    // A shift by a pixel moves the mean by a column's share of the range, and rounding leaves a variance of 1/6.
    let is_same = (means[0] - means[1]).abs() <= 0.5 + range / SIDE as f64 || noise < 0.25;
    if is_same { Vote::SameTexture } else { Vote::Other }
}

/// Whether the blocks that were drawn alike outweigh those that a camera may have made.
pub(super) fn is_one_page([own, other]: [&Survey; 2], images: [View; 2]) -> bool {
    let place = |corner| other.corners.binary_search(corner).ok();
    let pairs = own
        .corners
        .iter()
        .zip(&own.blocks)
        .filter_map(|(corner, own)| Some([own, &other.blocks[place(corner)?]]));
    let [black, white] = if images[0].full_scale == Some(255) { [0.0, 255.0] } else { own.range };
    let (scales, level) = ([1.0, scale(images)], 255.0 / (white - black));
    let in_levels = |pair: [&Block; 2]| {
        [0, 1].map(|k| pair[k].map(|value| level * (scales[k] * value - black)))
    };
    let votes: Vec<Vote> = pairs.map(|pair| vote(in_levels(pair).each_ref())).collect();
    let count = |wanted: Vote| votes.iter().filter(|&&vote| vote == wanted).count() as f64;
    // A page has one main background. In a dark JPEG, flat blocks lie at many levels.
    let mut backgrounds = [0.0; 256];
    for vote in &votes {
        if let &Vote::Background(level) = vote {
            backgrounds[usize::from(level)] +=
                if (3..253).contains(&level) { 1.0 } else { TUNING.kind.clipped_vote };
        }
    }
    let (ink, background) = (count(Vote::Ink), backgrounds.into_iter().fold(0.0, f64::max));
    (ink > 0.0 || own.is_drawn() || other.is_drawn())
        && ink + background
            > count(Vote::Other) + TUNING.kind.same_texture_vote * count(Vote::SameTexture)
}
