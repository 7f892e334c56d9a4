//! The values that were chosen rather than derived. Tones are shares of white, and lengths are in pixels.
//!
//! `Light::Any` has its fitted weights in `evidence/learned/weights.txt`. The radii of filters stand with their formulas.

pub(crate) struct Tuning {
    pub verdict: VerdictTuning,
    pub tones: TonesTuning,
    pub kind: KindTuning,
    pub rendered: RenderedTuning,
    pub scanned: ScannedTuning,
    pub smooth: SmoothTuning,
    pub learned: LearnedTuning,
    pub scene: SceneTuning,
}

/// By convention.
pub(crate) struct VerdictTuning {
    /// The share of what either picture shows that the other may lack.
    pub most_one_sided: f64,
    /// The share of a photograph that must be neither black nor white.
    pub least_judged: f64,
}

/// By convention: pictures made for display stay linear, and renders with a lamp in view do not.
pub(crate) struct TonesTuning {
    /// The scale is compressed if the range is this many times the knee.
    pub decades: f64,
    /// The knee is the lower quartile of the values, but at least this many median steps between neighbours.
    pub knee_over_noise: f64,
}

/// Chosen so that every photograph of the data sets is photographed and every generated page is drawn.
pub(crate) struct KindTuning {
    /// The pixels, of a block's 64, that make a plateau.
    pub plateau: usize,
    /// The least height of a hard edge.
    pub edge: f64,
    /// The most that a ramp may bend, as a share of the median value.
    pub ramp_tolerance: f64,
    /// The natural blocks that a drawn block and a flat one outweigh.
    pub votes: [f64; 2],
    /// The share of the natural blocks that is equal in an edited copy.
    pub copy: f64,
    /// In a pair, what a block counts that is flat at black or white in both, and one whose texture is the same.
    pub clipped_vote: f64,
    pub same_texture_vote: f64,
    /// What one with the noise of two exposures counts. A page has hardly any.
    pub noise_vote: f64,
    /// The share of a JPEG's blocks whose ripples pass for such noise. Each block of another texture cancels one.
    pub rippled: f64,
    /// The least mean square of such noise's mixed differences, in levels, and the most that they may correlate.
    pub noise: [f64; 2],
    /// The most that the drawn blocks count for each that has a stroke. A frame around a photograph makes no page.
    pub votes_a_stroke: f64,
}

/// From text of 10 to 24 pixels that Chromium drew at sub-pixel positions, and with grey and LCD anti-aliasing.
pub(crate) struct RenderedTuning {
    /// The σ of the blur that makes thin strokes look alike, wherever they fall between pixels.
    pub smoothing: f32,
    /// The least change on a flat ground: 2.5 levels in 255.
    pub faintest: f32,
    /// The least change in a thin line on a redrawn page, where cells leave seams and compression leaves ripples.
    pub seam: f32,
    /// The least mixed difference that is a ripple: three quarters of a level.
    pub faintest_ripple: f32,
    /// The shares of the ground with ripples between which compression is first suspected, and then taken for granted.
    pub rippled: [f32; 2],
    /// The share of the strongest contrast nearby that it may then add to the floor of one channel.
    pub ringing: f32,
    /// The most of its backdrop that may show at the edge of a redrawn page, and by how much that may miss.
    pub backdrop: [f32; 2],
    /// A page is redrawn from this many redrawn cells, or fewer that were compressed, if they are this share of those with detail,
    pub redrawn_page: (f32, f32),
    /// among which a cell of texture counts this much.
    pub texture_weight: f32,
    /// The share of the local contrast that a residual must reach: where the edges around it are equal, and
    /// where they are redrawn too. Redrawn text reaches 0.25, and a changed glyph of 12 pixels 0.35 or more.
    pub edge_shares: [f32; 2],
    /// The shares of differing edge pixels between which the one gives way to the other.
    pub redrawn: [f32; 2],
    /// The share of the contrast by which the amount of ink may differ.
    pub ink_share: f32,
    /// The same over the height of a word.
    pub weight_share: f32,
    /// The share by which its strongest value may, if all differences have one sign.
    pub tint_share: f32,
    /// A lone pixel that differs by this much is a change, even on an edge.
    pub lone_pixel: f32,
    /// A pixel with this much contrast around it is at an edge.
    pub edge: f32,
    /// A move is by a whole pixel if that leaves this many times less than no move does.
    pub whole_pixel: f32,
    /// The log ratio of the gradients' energies that is a change. Half a pixel's resampling gives 0.5, and a blur of one
    /// pixel over 1.
    pub blurred: f32,
    /// The gradient below which that ratio fades.
    pub faintest_detail: f32,
    /// The fewest distinct rows that must move together.
    pub moved_rows: usize,
    /// The least step at the rim of an edit in a photograph's copy. A penumbra starts with one level.
    pub step: f32,
}

/// By trial on the circuit boards of DeepPCB and on generated rescans of text.
pub(crate) struct ScannedTuning {
    /// Half the width of the widest stroke of text.
    pub widest_stroke: usize,
    /// The least share of a page that is bare paper.
    pub paper: f32,
    /// A residual is a change at this multiple of its 90th percentile on strokes,
    pub noise: f32,
    /// which is kept between these shares of full ink.
    pub ink_shares: [f32; 2],
    /// The most that the edges of a binarised picture may wander.
    pub wander: usize,
    /// The threshold there: a floor, and a share of the local contrast.
    pub threshold: [f32; 2],
}

/// A residual is a change from `noise` times its usual size plus `contrast` times the pictures' standard
/// deviation.
pub(crate) struct Threshold {
    pub noise: f32,
    pub contrast: f32,
}

/// The pixels that the light is fitted on, and the rounds of that fit.
#[derive(Clone, Copy)]
pub(crate) struct LightFit {
    pub count: usize,
    pub rounds: usize,
}

/// By trial on the sets pets, sbi, cdnet, sztaki, landsat and nochange.
pub(crate) struct SmoothTuning {
    pub tone: Threshold,
    pub hue: Threshold,
    pub texture: Threshold,
    /// The threshold of tone is never above this, where the noise is that of texture. So even if most of
    /// the picture changed, or its colours did with the season, what changed most is found.
    pub tone_ceiling: Threshold,
    /// That of hue is never above this share of it.
    pub hue_ceiling: f32,
    /// The σ of the vote that smooths outlines.
    pub outline: f32,
    /// An outline runs where the evidence has fallen to this share of the strongest nearby, if that is
    /// above 1. Pooling spreads strong evidence further than weak.
    pub flank: f32,
    /// A region reaches the threshold if the logarithm of its sharp evidence over `seed` sums to `seed_mass`.
    pub seed: f32,
    pub seed_mass: f32,
    /// What a pixel's evidence counts outside any region.
    pub lone_share: f32,
    /// A difference is sharp where its local standard deviation is this share of its size.
    pub sharp: f32,
    /// The least standard deviation that a picture is taken to have.
    pub least_contrast: f32,
    /// The quantile of a residual that counts as its usual size, and the pixels that it is taken on.
    pub usual: f64,
    pub noise_samples: usize,
    pub light_fit: LightFit,
    /// Added to values before a gain applies, so that black need not be exactly zero.
    pub dark: f32,
    /// Detail weaker than the first does not count, and noise as strong as the second does.
    pub detail: [f32; 2],
    /// The least mean correlation of related pictures. Unrelated photographs reach 0.03, and aerial views
    /// years apart 0.15 or more.
    pub least_correlation: f32,
    /// Five standard deviations of one cell's correlation, allowing for the overlap of cells.
    pub chance: f32,
}

/// Sizes are set by the time that they cost, and the correlations by looking at the data sets' pairs.
pub(crate) struct LearnedTuning {
    /// Larger pictures are reduced to at most this many pixels. The network was fitted on such sizes.
    pub working_pixels: f64,
    /// The log-odds that multiply the evidence by e.
    pub odds_scale: f32,
    /// Frames of at most this many pixels are judged at twice the resolution.
    pub small_frame: usize,
    /// As for `Light::Smooth`, on the network's cells.
    pub light_fit: LightFit,
    pub noise_samples: usize,
    /// The cells that the statistics of the whole pair are taken on.
    pub context_samples: usize,
    /// Added to values before their ratio is taken.
    pub dark: f32,
    /// A relative difference in tone that is listed as light, and the fewest cells of such a region.
    pub visible_light: f32,
    pub least_lit: usize,
    /// Below this correlation of the gradients, light and change look alike.
    pub least_shared: f32,
    /// From this correlation modulo 180°, pictures are not unrelated.
    pub least_orientation: f32,
    /// In a reduced picture, regions above these log-odds and of at most this many cells are refined:
    /// this many of them, each in a window of this side.
    pub suspect: f32,
    pub small: usize,
    pub refined: usize,
    pub window: usize,
    /// The correlation of the gradients from which a window is sharp and in register.
    pub in_register: f32,
}

/// By trial on the scenes with six lights or more.
pub(crate) struct SceneTuning {
    /// The pixels that a blend is fitted on, and its ridge penalty as a share of each picture's energy.
    pub samples: usize,
    pub ridge: f64,
    /// The single pictures that are tried beside the blend, and the log-odds by which each must do better.
    pub singles: usize,
    pub single_margin: f32,
    /// The most pictures that are left out in turn, to see where they differ among themselves.
    pub most_left_out: usize,
}

pub(crate) const TUNING: Tuning = Tuning {
    verdict: VerdictTuning { most_one_sided: 0.6, least_judged: 0.2 },
    tones: TonesTuning { decades: 30.0, knee_over_noise: 16.0 },
    kind: KindTuning {
        plateau: 16,
        edge: 0.1,
        ramp_tolerance: 0.004,
        votes: [3.0, 0.3],
        copy: 0.01,
        clipped_vote: 0.25,
        same_texture_vote: 0.05,
        noise_vote: 10.0,
        rippled: 0.05,
        noise: [2.0, 0.4],
        votes_a_stroke: 20.0,
    },
    rendered: RenderedTuning {
        smoothing: 0.8,
        faintest: 0.01,
        edge_shares: [0.15, 0.27],
        redrawn: [0.25, 0.55],
        ink_share: 0.12,
        tint_share: 0.08,
        lone_pixel: 0.35,
        edge: 0.2,
        seam: 0.03,
        faintest_ripple: 0.003,
        rippled: [0.03, 0.12],
        ringing: 0.15,
        weight_share: 0.035,
        backdrop: [0.6, 0.1],
        redrawn_page: (8.0, 0.2),
        texture_weight: 0.05,
        whole_pixel: 5.0,
        blurred: 0.8,
        faintest_detail: 0.02,
        moved_rows: 4,
        step: 0.04,
    },
    scanned: ScannedTuning {
        widest_stroke: 6,
        paper: 0.55,
        noise: 2.0,
        ink_shares: [0.22, 0.55],
        wander: 4,
        threshold: [0.12, 0.35],
    },
    smooth: SmoothTuning {
        tone: Threshold { noise: 4.1, contrast: 0.19 },
        hue: Threshold { noise: 3.1, contrast: 0.19 },
        texture: Threshold { noise: 4.0, contrast: 0.08 },
        tone_ceiling: Threshold { noise: 0.88, contrast: 0.79 },
        hue_ceiling: 0.6,
        outline: 1.4,
        flank: 0.38,
        seed: 1.4,
        seed_mass: 18.0,
        lone_share: 0.1,
        sharp: 0.2,
        least_contrast: 0.02,
        usual: 0.7,
        noise_samples: 40_000,
        light_fit: LightFit { count: 6000, rounds: 9 },
        dark: 0.04,
        detail: [0.002, 0.025],
        least_correlation: 0.05,
        chance: 5.5,
    },
    learned: LearnedTuning {
        working_pixels: 750e3,
        odds_scale: 3.0,
        small_frame: 40_000,
        light_fit: LightFit { count: 2000, rounds: 4 },
        context_samples: 2000,
        dark: 0.1,
        noise_samples: 10_000,
        visible_light: 0.22,
        least_lit: 30,
        least_shared: 0.15,
        least_orientation: 0.12,
        suspect: -1.5,
        small: 150,
        refined: 4,
        window: 256,
        in_register: 0.6,
    },
    scene: SceneTuning {
        samples: 5000,
        ridge: 1e-4,
        singles: 2,
        single_margin: 2.0,
        most_left_out: 6,
    },
};
