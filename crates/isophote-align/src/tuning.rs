//! The values that were chosen rather than derived. Lengths are in pixels of a level, and grey runs from 0 to 1.
//!
//! Unless a field says otherwise, it was found by trial on the landmark pairs that `docs/data.md` lists.

use crate::sweep::Sweep;

pub(crate) struct Tuning {
    /// The σ of the blur before the gradient, of the structure tensor's window, and of the local mean.
    pub gradient_scale: f32,
    pub tensor_scale: f32,
    pub local_mean: f32,
    /// The gradient energy that counts half: shares of the median and of the mean, and a floor of half a level.
    pub soft_floor: [f32; 3],
    /// Dark corners below this grey are the camera's, not the scene's.
    pub frame_level: f32,
    /// The grids of the orientation correlation, tried in turn.
    pub sweeps: [Sweep; 3],
    /// For two searches for keypoints: the most pixels of their finest level, and the side of the cell that has one.
    pub keypoints: [[usize; 2]; 2],
    /// The most pixels of the four levels that blocks are matched on.
    pub level_pixels: [usize; 4],
    /// The least mean energy of a block's field.
    pub least_block_energy: f32,
    /// The least ratio of a peak's two curvatures.
    pub least_roundness: f64,
    /// A block agrees with a transform within this distance, which this share do by chance: twice the share of
    /// the search that it covers.
    pub tolerance: f64,
    pub chance: f64,
    /// The scales of the Geman-McClure loss in the steps of a fit.
    pub scales: [f32; 5],
    /// The independent blocks that each further parameter must win.
    pub parameter_cost: f64,
    /// A fit that moves less than this is not matched again.
    pub settled: f64,
    /// Supports, in nats. Below the first, a level is not matched again, and below the second it gives no lead.
    /// The third is the least that is put to the test.
    pub hopeless: f64,
    pub lead: f64,
    pub least_support: f64,
    /// The support and the share of blocks at which no other guess is tried.
    pub clear: [f64; 2],
    /// The support from which a finer level's transform is taken.
    pub finer_support: f64,
    /// The least correlation of the signed gradients for Lucas-Kanade steps, and how far those may lead without
    /// keeping the blocks' support.
    pub least_signed: f32,
    pub polish_reach: f64,
    /// The correlation from which two bands show the same.
    pub alike_bands: f64,
    pub verification: Verification,
    pub mirror: Mirror,
    pub drift: Drift,
    pub dense: DenseTuning,
}

/// In nats.
pub(crate) struct Verification {
    /// The least significance that counts, until the mirror image tells more. It stands for the constant factors in the number of transforms, and lies just
    /// above the most that 400 unrelated fields of spots reached.
    pub least: f64,
    /// One that neither chance nor the wrong way round gives, unless the scene is all but symmetric.
    pub ample: f64,
    /// The least evidence that remains without any one line of tiles. A caption that two scenes share leaves about 2.
    pub beside_a_line: f64,
    /// The pixels of the reference on which transforms are counted.
    pub pixels: f64,
}

pub(crate) struct Mirror {
    /// Mirrored pairs are rare, so one needs this multiple of the least significance, and of the direct support.
    pub margin: f64,
    /// Below this multiple of the least significance, the mirror image gets both searches for keypoints.
    pub thorough: f64,
    /// The least significance is this multiple of the mirror image's support, within these bounds. That of spots is
    /// about 8, and that of two pages of text 20.
    pub chance: f64,
    pub bounds: [f64; 2],
    /// Supports within this ratio are tied.
    pub tie: f64,
}

/// By convention, in pixels of the picture.
#[derive(Clone, Copy)]
pub(crate) struct Drift {
    /// The most pixels of the finest level that is matched.
    pub pixels: f64,
    /// The largest mean motion that counts as drift, and how near a simpler family must stay to the best fit.
    pub reach: f64,
    pub precision: f64,
    /// The share of the best correlation that no other shift may reach.
    pub second_peak: f32,
}

pub(crate) struct DenseTuning {
    /// The most pixels of the coarsest and of the finest level.
    pub pixels: [usize; 2],
    /// The most pixels of the level that keypoints seed, and of the first level to match after that.
    pub seeded_pixels: [usize; 2],
    /// The share of the cells whose seeds must lie off the homography for any to be used.
    pub far_seeds: f32,
    /// The share of the tiles with seeds that verifies a pair. Unrelated spots reach 0.01, and a caption 0.18.
    pub vouching: f64,
    /// The weight of the signed gradients beside the orientations.
    pub signed_weight: f32,
    /// Semi-global matching's penalties, as correlation: for each pixel of a step, and the most for any.
    pub penalties: [f32; 2],
    /// The least correlation of a vector that is kept.
    pub least_correlation: f32,
    /// The least mean correlation around it: this, or this share of the picture's ninth decile if that is less.
    pub least_around: [f32; 2],
    /// The most that neighbouring vectors of one patch differ, in cells.
    pub continuity: f32,
    /// A patch that moves by itself is an object if it has less than this share of the picture.
    pub object: f32,
    /// The least factor on area anywhere, and the factors beyond which only one view sees a place.
    pub least_area: f32,
    pub visible: [f32; 2],
}

pub(crate) const TUNING: Tuning = Tuning {
    gradient_scale: 0.6,
    tensor_scale: 0.7,
    local_mean: 4.0,
    soft_floor: [0.5, 0.02, 4e-6],
    frame_level: 0.04,
    sweeps: [
        Sweep { side: 128, rotations: (5.0, 2), zooms: (1.09, 7), guesses: 3 },
        Sweep { side: 256, rotations: (3.0, 1), zooms: (1.05, 2), guesses: 2 },
        Sweep { side: 128, rotations: (6.0, 30), zooms: (1.12, 1), guesses: 3 },
    ],
    keypoints: [[200_000, 16], [450_000, 10]],
    level_pixels: [10_000, 30_000, 120_000, 480_000],
    least_block_energy: 0.01,
    least_roundness: 0.05,
    tolerance: 1.3,
    chance: 0.045,
    scales: [6.0, 4.0, 2.5, 1.8, 1.8],
    parameter_cost: 0.3,
    settled: 0.7,
    hopeless: 0.7,
    lead: 2.0,
    least_support: 10.0,
    clear: [60.0, 0.4],
    finer_support: 2.5,
    least_signed: 0.2,
    polish_reach: 0.45,
    alike_bands: 0.8,
    verification: Verification { least: 14.0, ample: 100.0, beside_a_line: 5.0, pixels: 60e3 },
    mirror: Mirror { margin: 3.0, thorough: 4.0, chance: 2.0, bounds: [7.0, 35.0], tie: 0.85 },
    drift: Drift { pixels: 60e3, reach: 12.5, precision: 0.15, second_peak: 0.5 },
    dense: DenseTuning {
        pixels: [12_000, 480_000],
        seeded_pixels: [50_000, 130_000],
        far_seeds: 0.008,
        vouching: 0.25,
        signed_weight: 0.8,
        penalties: [0.12, 0.8],
        least_correlation: 0.15,
        least_around: [0.35, 0.6],
        continuity: 0.7,
        object: 0.003,
        least_area: 0.05,
        visible: [0.45, 2.2],
    },
};
