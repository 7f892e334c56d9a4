//! The tuned values.
//!
//! "Trial" marks a value that was found by trial, not derived. None of the Middlebury and KITTI pairs that
//! the project reports its accuracy on is known to have been held out. A *colour level* is 1/200 of black
//! to white, and a *bit* is the cost of one differing census comparison.

/// A weight of total variation that falls from `floor + gain` towards `floor` across a colour edge.
#[derive(Clone, Copy)]
pub(crate) struct EdgeWeight {
    pub floor: f32,
    pub gain: f32,
    /// In colour levels.
    pub scale: f32,
}

pub(crate) struct Tuning {
    // The census cost.
    /// The most that a column adds to the estimate of fixed-pattern noise, in shares of white.
    /// Trial.
    pub column_pattern_limit: f32,
    /// The outer and the middle weight of the horizontal blur before the transform. Trial.
    pub denoising_taps: [f32; 2],
    /// The integer levels from black to white: 64 to a colour level, with room in 16 bits.
    pub grey_levels: f32,
    /// The difference that a comparison ignores, in those levels: a thousandth of white. Trial.
    pub dead_zone: u16,
    /// The disparity that the slanted window gains with each row, in pixels. Trial.
    pub slant: f32,
    /// What the slanted window costs beyond the upright one, in bits. Trial.
    pub slant_penalty: u8,
    /// How far beyond the window's mean colour step a pixel is in the support, in colour levels.
    /// Trial.
    pub support_slack: u8,
    /// The most that the gradient term costs, in bits, since light changes it. Trial.
    pub gradient_cap: u8,
    /// A match outside the other view, in bits: half of the 48, which is a chance match.
    pub outside_cost: u8,

    // Semi-global matching.
    /// P1, the penalty for a change of one label, in bits. Trial.
    pub p1: f32,
    /// P2, the penalty for a larger change within one colour, in bits. With any cost, it just fits
    /// in a byte.
    pub p2: f32,
    /// The colour step that halves P2, in colour levels. Trial.
    pub p2_scale: f32,
    /// The most pixels times labels at the start. A memory budget, of two bytes each.
    pub most_voxels: f64,

    // The windowed problem.
    /// How far a window reaches beyond the start's values around its pixel, in pixels. Trial.
    pub window_margin: f64,
    /// In bits per pixel of disparity; it falls hyperbolically. Trial.
    pub window_weight: EdgeWeight,
    /// The jump beyond which the cost stays the same, in pixels. Trial.
    pub truncation: f64,
    /// The default relative gap within the windows, beyond which few pixels change. Trial.
    pub window_gap: f64,
    /// The default radius over which costs are pooled for sub-pixel values, in pixels. Trial.
    pub pooling: usize,

    // The whole volume.
    /// The default relative gap, beyond which few pixels change. Trial.
    pub volume_gap: f64,
    /// The right view's gap over the left one's. It only serves the left-right check. Trial.
    pub right_gap_factor: f64,
    /// The weight of total variation for the census cost, in bits per pixel of disparity. Trial.
    pub census_weight: f32,
    /// Multiplies that; it falls exponentially, and far, since no jump is truncated. Trial.
    pub census_edge: EdgeWeight,
    /// λ for colours from 0 to 1: Table 1 of Pock et al.
    pub difference_weight: f64,
    /// λ for high-pass filtered colours: section 4.2 of Pock et al.
    pub high_pass_weight: f64,
    /// σ of the Gaussian that is subtracted, in pixels. Our choice; the paper gives no filter.
    pub high_pass_sigma: f32,
    /// The weight of total variation in the structure, for colours from 0 to 1. Trial, on their Figure 2.
    pub structure_theta: f32,
    /// The iterations of that denoising. Trial, likewise.
    pub structure_iterations: usize,
    /// The share of the structure that is subtracted. Trial, likewise.
    pub structure_share: f32,

    // The vertical shift.
    /// The shortest side of a pair in which it is sought, in pixels. Trial.
    pub shift_least_side: usize,
    /// The rows that are tried on either side. Trial.
    pub shift_radius: usize,
    /// The square blocks along the longer side. Trial.
    pub shift_blocks: usize,
    /// About how many pixels are sampled along a block's side. A time budget.
    pub shift_samples: usize,
    /// The fewest consistent pixels in a block that counts. Trial.
    pub shift_least_samples: f64,
    /// The scale of the Cauchy weight in each round of the fit, in pixels. Trial.
    pub shift_scales: [f64; 5],
    /// The ridge on each coefficient, as a share of the blocks' total weight. Trial.
    pub shift_ridge: f64,
    /// The shift that is not worth the blur of resampling, in pixels. Trial.
    pub shift_negligible: f64,

    // Occlusions and smoothing.
    /// The left-right check's tolerance, in pixels: Hirschmüller's 1, with room for rounding.
    pub consistency: f32,
    /// A filled pixel's weight in the median, where a consistent one has 1. Trial.
    pub filled_confidence: f32,
    /// That median's samples to either side, and their distance in pixels. Trial.
    pub fill_window: (usize, usize),
    /// The scale of its Geman-McClure weight, in colour levels. Trial.
    pub fill_colour_scale: f32,
    /// The spread of disparity in 3x3 pixels above which a second median runs, in pixels. Trial.
    pub edge_jump: f32,
    /// The scale of that one's Geman-McClure weight, in colour levels. Trial.
    pub edge_colour_scale: f32,
    /// How far the staircase filter reaches, in pixels. Trial.
    pub smoothing_radius: usize,
    /// The most that a pair's mean differs from the centre, in pixels of disparity. Trial.
    pub smoothing_offset: f32,
    /// The most that a pair's two disparities differ, in pixels, and what each pixel of distance
    /// adds. Trial.
    pub smoothing_spread: [f32; 2],

    // The search for a range.
    /// The widest copy that is searched, in pixels. A time budget.
    pub range_width: usize,
    /// The fewest rows of a copy that is halved. Trial.
    pub range_halving_rows: usize,
    /// The disparities searched, in shares of the width. Our choice, to cover usual rigs.
    pub range_searched: [f64; 2],
    /// The radius of a smooth patch, in pixels. Trial.
    pub range_patch_radius: usize,
    /// The most that its disparities differ, in pixels. Trial.
    pub range_patch_spread: f32,
    /// The views match if one pixel in this many is inside such a patch. Trial.
    pub range_one_in: usize,
    /// The quantiles of those pixels' disparities that end the range. Trial.
    pub range_quantiles: [f64; 2],
    /// What is added at each end, in pixels of the copy. Trial.
    pub range_margin: f64,
    /// What is added to that, as a share of the range. Trial.
    pub range_margin_share: f64,
}

pub(crate) const TUNING: Tuning = Tuning {
    // The census cost.
    column_pattern_limit: 0.02,
    denoising_taps: [0.1, 0.8],
    grey_levels: 12_800.0,
    dead_zone: 13,
    slant: 0.7,
    slant_penalty: 3,
    support_slack: 5,
    gradient_cap: 10,
    outside_cost: 24,

    // Semi-global matching.
    p1: 32.0,
    p2: 190.0,
    p2_scale: 12.0,
    most_voxels: 1.2e8,

    // The windowed problem.
    window_margin: 1.0,
    window_weight: EdgeWeight { floor: 1.0, gain: 8.0, scale: 12.0 },
    truncation: 3.0,
    window_gap: 0.12,
    pooling: 2,

    // The whole volume.
    volume_gap: 0.01,
    right_gap_factor: 5.0,
    census_weight: 12.0,
    census_edge: EdgeWeight { floor: 0.06, gain: 0.94, scale: 10.0 },
    difference_weight: 50.0,
    high_pass_weight: 30.0,
    high_pass_sigma: 3.0,
    structure_theta: 0.06,
    structure_iterations: 40,
    structure_share: 0.95,

    // The vertical shift.
    shift_least_side: 128,
    shift_radius: 3,
    shift_blocks: 12,
    shift_samples: 20,
    shift_least_samples: 30.0,
    shift_scales: [4.0, 1.0, 0.5, 0.25, 0.25],
    shift_ridge: 2e-3,
    shift_negligible: 0.25,

    // Occlusions and smoothing.
    consistency: 1.1,
    filled_confidence: 0.2,
    fill_window: (3, 3),
    fill_colour_scale: 16.0,
    edge_jump: 1.0,
    edge_colour_scale: 40.0,
    smoothing_radius: 5,
    smoothing_offset: 1.0,
    smoothing_spread: [0.5, 0.3],

    // The search for a range.
    range_width: 320,
    range_halving_rows: 32,
    range_searched: [-0.25, 0.5],
    range_patch_radius: 2,
    range_patch_spread: 2.0,
    range_one_in: 5,
    range_quantiles: [0.002, 0.998],
    range_margin: 2.0,
    range_margin_share: 0.15,
};
