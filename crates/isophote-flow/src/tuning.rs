//! The tuned values.
//!
//! "Trial" marks a value that was found by trial, not derived. None of the Middlebury and Sintel pairs that
//! the project reports its accuracy on is known to have been held out. Grey runs from 0 to 1, and a *colour
//! level* is 1/200 of that.

/// A weight of total variation that falls from `floor + gain` towards `floor` across a colour edge.
pub(crate) struct EdgeWeight {
    floor: f32,
    gain: f32,
    /// In colour levels.
    scale: f32,
}

impl EdgeWeight {
    pub fn at(&self, colour_step: f32) -> f32 {
        self.floor + self.gain * (-colour_step / self.scale).exp()
    }
}

/// One search for a correction to the flow.
pub(crate) struct Pass {
    /// The labels to either side of zero.
    pub radius: i32,
    /// Their distance, in pixels.
    pub step: f64,
    /// σ of the blur of the frames, in pixels.
    pub sigma: f32,
}

pub(crate) struct Tuning {
    // PatchMatch.
    /// The most pixels of the level at which patches are matched. A time budget.
    pub most_pixels: usize,
    /// The shortest side of a level that is halved again, in pixels. Trial.
    pub halving_side: usize,
    /// σ of the two blurs whose gradients describe a pixel, in pixels. Trial.
    pub descriptor_sigmas: [f32; 2],
    /// The gradient that is mostly noise, in grey over two pixels. Trial.
    pub descriptor_noise: f32,
    /// The scans over the patches, in turn forwards and backwards. Trial.
    pub scans: usize,
    /// The hash tables, each of which gives a patch one candidate. Trial.
    pub hash_tables: usize,
    /// How far the first random candidate lies from no motion, in pixels. Trial.
    pub start_radius: i32,
    /// How far the random search looks from the best vector, in pixels. Trial.
    pub search_radius: i32,
    /// The forward-backward check's tolerance, in pixels of city-block distance. Trial.
    pub consistency: i32,

    // Interpolation.
    /// The fewest patches of a component that is kept. Patches overlap, so a few can share one
    /// chance match. Trial.
    pub speckle_size: usize,
    /// The most that neighbours in a component differ, in pixels of city-block distance. Trial.
    pub speckle_tolerance: i32,
    /// The geodesic length of a step within one colour, in colour levels. Trial.
    pub geodesic_step: u32,
    /// The colour step that halves the cost of a jump, in colour levels. Trial.
    pub interpolation_colour_scale: f32,
    /// The data weight of a patch without a match, where one with a match has 1. Trial.
    pub unmatched_weight: f32,
    /// The distance from a match beyond which the cost stays the same, in pixels. Trial.
    pub match_truncation: f32,
    /// The default limit on iterations. Trial.
    pub interpolation_iterations: usize,
    /// The default relative gap, of both methods. Trial.
    pub gap: f64,

    // Variational refinement.
    /// σ of the blur in pixels, and the warps of a round, at full size. It has the most noise and
    /// aliasing, and the least left to correct. Trial.
    pub finest_level: (f32, usize),
    /// The same at every other level. Trial.
    pub coarser_level: (f32, usize),
    /// The rounds of refinement and median at each level. Trial.
    pub rounds: usize,
    /// The least-squares problems of one warp. Trial.
    pub reweightings: usize,
    /// The steps towards the solution of each. Trial.
    pub jacobi_steps: usize,
    /// ω of the second-order Jacobi iteration, without unit. Trial.
    pub relaxation: f32,
    /// The gradient beyond which only its direction counts, in grey per pixel. Trial.
    pub gradient_saturation: f32,
    /// ζ, which regularises the data term's normalisation, in grey per pixel squared. Trial.
    pub normalisation_floor: f32,
    /// ε of the data term's Charbonnier penalty, in pixels. Trial.
    pub data_epsilon: f32,
    /// ε of the smoothness term's Charbonnier penalty, in pixels. Trial.
    pub smoothness_epsilon: f32,
    /// The weight of a proximal term that keeps each 2x2 matrix regular, per pixel of motion.
    /// Trial.
    pub damping: f32,
    /// The smoothness term's weight, where the data term has 1. Trial.
    pub refinement_weight: EdgeWeight,
    /// The largest step that is interpolated between levels, in pixels of the coarser. Trial.
    pub upsampling_jump: f32,
    /// The radius in which a motion boundary is sought, in pixels. Trial.
    pub boundary_radius: usize,
    /// The spread of the flow there that marks one, in pixels. Trial.
    pub boundary_jump: f32,
    /// The median's samples to either side, and their distance in pixels. Trial.
    pub boundary_window: (usize, usize),
    /// The scale of its Geman-McClure weight, in colour levels. Trial.
    pub boundary_colour_scale: f32,

    // Coarse to fine. Costs are root mean square differences of soft signs.
    /// The least that the coarsest level's shorter side is, in pixels. Trial.
    pub coarsest_side: usize,
    /// The searches at each level. Trial.
    pub passes: [Pass; 3],
    /// The radius of the first search of all, in labels. Trial.
    pub first_radius: i32,
    /// The limit on its iterations. Trial.
    pub first_iterations: usize,
    /// σ of the last search of all, against noise and aliasing, in pixels. Trial.
    pub last_sigma: f32,
    /// The default limit on the iterations of the other searches. Trial.
    pub correction_iterations: usize,
    /// The default radius over which costs are pooled for sub-pixel values, in pixels. Trial.
    pub pooling: usize,
    /// The difference at which the soft sign is 0.71, in grey. Trial.
    pub census_softness: f32,
    /// ε² of the cost's Charbonnier penalty, in cost squared. Trial.
    pub census_floor: f32,
    /// The most that a mismatch costs. Trial.
    pub census_cap: f32,
    /// The cost of a correction per pixel squared, which decides where there is no texture. Trial.
    pub correction_prior: f64,
    /// The weight of total variation, in cost per pixel. Trial.
    pub correction_weight: EdgeWeight,
    /// The samples to either side of the median after each search, and their distance in pixels.
    /// Trial.
    pub correction_window: (usize, usize),
    /// The scale of its Geman-McClure weight, in colour levels. Trial.
    pub correction_colour_scale: f32,
    /// How far off the candidates of propagation lie, in pixels. Trial.
    pub propagation_distances: [isize; 3],
    /// The least that a candidate differs from the present vector, in pixels. Trial.
    pub propagation_difference: f32,
    /// σ of the Gaussian over which its gain is aggregated, in pixels. Trial.
    pub propagation_sigma: f32,
    /// The gain in cost above which it is taken. Trial.
    pub propagation_gain: f32,

    // The grid.
    /// κ, in grey: Figure 6.6 of Papadakis et al.
    pub grid_truncation: f64,
    /// λ, in grey per pixel of motion: the same figure.
    pub grid_smoothness: f64,
    /// β, in grey: the same figure.
    pub grid_mask_smoothness: f64,
}

pub(crate) const TUNING: Tuning = Tuning {
    // PatchMatch.
    most_pixels: 1 << 20,
    halving_side: 64,
    descriptor_sigmas: [0.8, 2.0],
    descriptor_noise: 0.01,
    scans: 4,
    hash_tables: 4,
    start_radius: 8,
    search_radius: 2,
    consistency: 2,

    // Interpolation.
    speckle_size: 10,
    speckle_tolerance: 3,
    geodesic_step: 3,
    interpolation_colour_scale: 10.0,
    unmatched_weight: 0.02,
    match_truncation: 4.0,
    interpolation_iterations: 4,
    gap: 3e-3,

    // Variational refinement.
    finest_level: (0.7, 1),
    coarser_level: (0.6, 2),
    rounds: 2,
    reweightings: 3,
    jacobi_steps: 10,
    relaxation: 1.7,
    gradient_saturation: 0.05,
    normalisation_floor: 0.001,
    data_epsilon: 0.05,
    smoothness_epsilon: 0.01,
    damping: 0.01,
    refinement_weight: EdgeWeight { floor: 0.1, gain: 0.9, scale: 20.0 },
    upsampling_jump: 1.0,
    boundary_radius: 2,
    boundary_jump: 0.5,
    boundary_window: (2, 3),
    boundary_colour_scale: 20.0,

    // Coarse to fine. Costs are root mean square differences of soft signs.
    coarsest_side: 16,
    passes: [
        Pass { radius: 2, step: 1.0, sigma: 0.5 },
        Pass { radius: 2, step: 0.5, sigma: 0.55 },
        Pass { radius: 1, step: 0.25, sigma: 0.5 },
    ],
    first_radius: 6,
    first_iterations: 400,
    last_sigma: 0.85,
    correction_iterations: 150,
    pooling: 2,
    census_softness: 0.02,
    census_floor: 0.01,
    census_cap: 0.6,
    correction_prior: 1e-3,
    correction_weight: EdgeWeight { floor: 0.2, gain: 0.8, scale: 16.0 },
    correction_window: (2, 2),
    correction_colour_scale: 30.0,
    propagation_distances: [24, 12, 6],
    propagation_difference: 1.0,
    propagation_sigma: 2.5,
    propagation_gain: 0.04,

    // The grid.
    grid_truncation: 40.0 / 255.0,
    grid_smoothness: 0.04,
    grid_mask_smoothness: 0.005,
};
