//! A drawn picture is told from a photographed one by a sample of its blocks. A sensor leaves noise or texture in
//! every block that is not clipped. A program draws flat areas, exact ramps, and edges that rise from a plateau.

use isophote_raster::View;
use ndarray::{Array2, ArrayView2};

use crate::{prepare::quantile, tuning::TUNING};

pub(super) const SIDE: usize = 8;
pub(super) type Block = [f64; SIDE * SIDE];

/// The top left corners of up to about 1,500 blocks that are wholly in use.
fn corners((rows, columns): (usize, usize), used: Option<ArrayView2<bool>>) -> Vec<(usize, usize)> {
    let step = (rows * columns / 1500).isqrt().max(SIDE) | 1;
    let starts = |len: usize| {
        let room = (len + 1).saturating_sub(SIDE);
        (room.saturating_sub(1) % step / 2..room).step_by(step)
    };
    let all = starts(rows).flat_map(|row| starts(columns).map(move |column| (row, column)));
    all.filter(|&corner| {
        used.is_none_or(|used| pixels(corner).iter().all(|&at| used.get(at) != Some(&false)))
    })
    .collect()
}

fn pixels((top, left): (usize, usize)) -> [(usize, usize); SIDE * SIDE] {
    std::array::from_fn(|k| (top + k / SIDE, left + k % SIDE))
}

pub(super) fn extremes(block: &Block) -> [f64; 2] {
    block.iter().fold([f64::MAX, f64::MIN], |[least, most], &own| [least.min(own), most.max(own)])
}

/// The greatest step between neighbours.
pub(super) fn steepest(block: &Block) -> f64 {
    let across = block.chunks(SIDE).flat_map(|row| row.iter().zip(&row[1..]));
    across.chain(block.iter().zip(&block[SIDE..])).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Kind {
    /// Flat at the picture's black or white, which says nothing.
    Clipped,
    /// Flat elsewhere.
    Flat,
    /// A ramp with no noise, or a hard edge beside a plateau.
    Drawn,
    /// Noise, texture or a soft edge.
    Natural,
}

/// The blocks of one picture.
pub(super) struct Survey {
    /// In raster order.
    pub corners: Vec<(usize, usize)>,
    pub blocks: Vec<Block>,
    /// Their lowest and highest luma, outliers aside.
    pub range: [f64; 2],
    kinds: Vec<Kind>,
}

impl Survey {
    pub fn new(view: View, used: Option<ArrayView2<bool>>) -> Self {
        let tuning = &TUNING.kind;
        let read = |corner| (corner, pixels(corner).map(|at| view.luma_at(at)));
        let all = corners(view.size(), used).into_iter().map(read);
        let (corners, blocks): (Vec<_>, Vec<Block>) =
            all.filter(|(_, block)| block.iter().all(|value| value.is_finite())).unzip();
        let some: Vec<f64> = blocks.as_flattened().iter().copied().step_by(13).collect();
        let [low, median, high] = [0.002, 0.5, 0.998].map(|share| quantile(some.clone(), share));
        let is_deep = view.full_scale.is_none_or(|white| !(2..=255).contains(&white));
        let span = if is_deep { high - low } else { high };
        let kind = |block: &Block| {
            let [least, most] = extremes(block);
            let count = |level: f64| block.iter().filter(|&&value| value == level).count();
            let inner = (0..SIDE * SIDE).filter(|k| (1..SIDE - 1).contains(&(k % SIDE)));
            let is_straight = |&k: &usize| {
                let bend = |step: usize| (block[k - step] - 2.0 * block[k] + block[k + step]).abs();
                let tolerance = tuning.ramp_tolerance * (median - low);
                bend(1) <= tolerance
                    && (!(SIDE..SIDE * (SIDE - 1)).contains(&k) || bend(SIDE) <= tolerance)
            };
            if least == most {
                let margin = 0.02 * span;
                if least <= low + margin || most >= high - margin {
                    Kind::Clipped
                } else {
                    Kind::Flat
                }
            } else if (count(least).max(count(most)) >= tuning.plateau
                && most - least > tuning.edge * span
                && steepest(block) > 0.4 * (most - least))
                || (is_deep && inner.filter(is_straight).count() > 40)
            {
                Kind::Drawn
            } else {
                Kind::Natural
            }
        };
        let kinds = blocks.iter().map(kind).collect();
        Self { corners, blocks, range: [low, high], kinds }
    }

    pub fn is_drawn(&self) -> bool {
        let count = |kind: Kind| self.kinds.iter().filter(|&&own| own == kind).count() as f64;
        let [drawn, flat] = TUNING.kind.votes;
        drawn * count(Kind::Drawn) + flat * count(Kind::Flat) >= count(Kind::Natural)
    }
}

/// The reference's value for one of the image's.
pub(super) fn scale(images: [View; 2]) -> f64 {
    images[0]
        .full_scale
        .zip(images[1].full_scale)
        .map_or(1.0, |(own, other)| f64::from(own) / f64::from(other))
}

/// Whether one photograph is an edited copy of the other: some of their noise is exactly equal, which two
/// exposures never give.
pub(super) fn is_copy([reference, image]: [View; 2], used: Option<&Array2<bool>>) -> bool {
    let survey = Survey::new(reference, used.map(|used| used.view()));
    let scale = scale([reference, image]);
    let natural: Vec<usize> =
        (0..survey.kinds.len()).filter(|&k| survey.kinds[k] == Kind::Natural).collect();
    let is_equal = |&&k: &&usize| {
        let mut pairs = pixels(survey.corners[k]).into_iter().zip(survey.blocks[k]);
        pairs.all(|(at, own)| (scale * image.luma_at(at) - own).abs() <= 1e-12 * own.abs())
    };
    let equal = natural.iter().filter(is_equal).count();
    equal > 0 && equal as f64 >= TUNING.kind.copy * natural.len() as f64
}
