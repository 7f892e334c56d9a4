//! Where, and whether at all, two pictures show the same detail.

use crate::pair::Pair;
use isophote_raster::{Plane, block_means, blur, luma_of_planes, map_pixels, quantile};

/// Larger pictures are reduced to at most this side.
const LONGEST: usize = 1024;
/// Detail is summed over cells of this side, and then over a few cells around each.
const CELL: usize = 4;
/// Detail weaker than this share of white does not count.
const FAINTEST: f32 = 0.002;

/// Noise that is this strong counts as detail.
const LOUD: f32 = 0.025;

/// The correlation of the two pictures' detail, at one scale.
struct Scale {
    correlation: Plane,
    /// How much detail each cell has to correlate, from 0 to 1. It is 0 where the cell is masked.
    weight: Plane,
    /// For each picture, the share of it that has more detail than its noise explains.
    detailed: [f32; 2],
}

impl Scale {
    fn new(greys: &[Plane; 2], used: &Plane) -> Self {
        let smooth = greys.each_ref().map(|grey| blur(grey, 1.0));
        let [first, second] = smooth.each_ref().map(|smooth| smooth - blur(smooth, 3.0));
        let pooled = |a: &Plane, b: &Plane| {
            blur(&block_means(&map_pixels([a, b, used], |[a, b, used]| a * b * used), CELL), 1.5)
        };
        let (energies, shared) =
            ([pooled(&first, &first), pooled(&second, &second)], pooled(&first, &second));
        let (cells, least) = (block_means(used, CELL), FAINTEST * FAINTEST);
        let correlation = map_pixels([&shared, &energies[0], &energies[1]], |[shared, a, b]| {
            shared / ((a + 0.1 * least) * (b + 0.1 * least)).sqrt()
        });
        let weight = map_pixels([&energies[0], &energies[1], &cells], |[a, b, used]| {
            used * (a.max(b) / least).min(1.0)
        });
        let detailed = [0, 1].map(|k| {
            // White noise has a fourteenth of its finest energy in the band that is correlated.
            let finest = &greys[k] - &smooth[k];
            let is_detailed = map_pixels(
                [&energies[k], &pooled(&finest, &finest), &cells],
                |[energy, finest, used]| {
                    used * f32::from(energy > (4.0 * least + finest / 4.0).min(LOUD * LOUD))
                },
            );
            total(&is_detailed) / total(&cells)
        });
        Self { correlation, weight, detailed }
    }

    /// Whether the mean correlation is more than chance gives.
    fn is_significant(&self) -> bool {
        /// Unrelated photographs reach 0.03. Aerial views years apart have 0.15 or more.
        const LEAST: f32 = 0.05;
        /// Five standard deviations of one cell's correlation, allowing for the overlap of cells.
        const CHANCE: f32 = 5.5;
        let weight = total(&self.weight);
        total(&(&self.correlation * &self.weight))
            > (LEAST * weight).max(CHANCE * weight.sqrt()).min(0.6 * weight)
    }
}

fn total(plane: &Plane) -> f32 {
    plane.iter().map(|&value| f64::from(value)).sum::<f64>() as f32
}

/// How well two pictures' detail agrees.
pub(crate) struct Agreement {
    correlation: Plane,
    /// The pixels that a cell of `correlation` spans.
    cell: usize,
    /// Whether they show different things altogether.
    pub is_unrelated: bool,
}

impl Agreement {
    pub fn new(pair: &Pair) -> Self {
        let reduction = pair.used.nrows().max(pair.used.ncols()).div_ceil(LONGEST);
        let reduced =
            |plane: Plane| if reduction > 1 { block_means(&plane, reduction) } else { plane };
        let greys = pair.planes.each_ref().map(|planes| reduced(luma_of_planes(planes)));
        let used = reduced(pair.used.mapv(f32::from));
        // Heavy noise or blur leaves only coarse detail to agree.
        let fine = Scale::new(&greys, &used);
        let coarse =
            Scale::new(&greys.each_ref().map(|grey| block_means(grey, 4)), &block_means(&used, 4));
        // Two blank pictures share no detail either, but they have none to differ in.
        // Detail in only one must fill half of it, or an object on a blank ground would be enough.
        let has_detail = |scale: &Scale| scale.detailed[0] + scale.detailed[1] > 0.5;
        // Among few coarse cells, one small thing would seem to be everywhere.
        let has_detail = has_detail(&fine) || (coarse.weight.len() >= 200 && has_detail(&coarse));
        let is_unrelated = has_detail && !fine.is_significant() && !coarse.is_significant();
        Self { correlation: fine.correlation, cell: CELL * reduction, is_unrelated }
    }

    /// The correlation around a pixel, from -1 to 1.
    pub fn at(&self, (row, column): (usize, usize)) -> f32 {
        self.correlation[[row / self.cell, column / self.cell]]
    }
}

/// Whether two pictures on one scale are each of one colour, and far apart, as black and white are.
/// Nothing in them could tell a change of light from any other.
pub(crate) fn are_different_blanks(pair: &Pair) -> bool {
    let spread = |plane: &Plane| {
        [0.01, 0.99]
            .map(|share| quantile(plane.iter().copied().step_by(plane.len() / 5000 * 2 + 1), share))
    };
    let channels: Vec<_> =
        pair.planes[0].iter().zip(&pair.planes[1]).map(|(a, b)| [spread(a), spread(b)]).collect();
    channels.iter().flatten().all(|[low, high]| high - low < 0.01)
        && channels.iter().any(|[a, b]| (a[0] - b[0]).abs() > 0.1)
}
