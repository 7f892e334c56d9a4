//! The constants. Values are shares of a picture's range.

pub(crate) struct Tuning {
    /// The weights of the full, half and quarter size. People's opinions follow the coarsest best, and the finer ones
    /// keep any pattern from being free. Ratios of 6 and 8 agree with them alike, and with 8 a chequerboard of a tenth of the range costs
    /// under 0.05.
    pub scale_weights: [f32; 3],
    /// The squared gradient below which differences fade. GMSD has 0.0026; of that, this and 0.008, this one
    /// agreed best with the opinions of IVC.
    pub gradient_floor: f32,
    /// At full size, gradients that differ by less than this are equal: rounding or dither to 8 bits can do that much.
    pub rounding: f32,
    /// The floor of squared chroma, and the weight of its loss. The opinions hardly depend on them. With these, the
    /// grey copy of a colourful picture scores about as a JPEG of quality 5 does.
    pub chroma_floor: f32,
    pub chroma_weight: f32,
    /// The squared gradient at which two pictures count as flat: that of a tenth of an 8-bit level.
    pub flat: f64,
    /// The least slope of the tone curve, where 1 maps range to range. It keeps the curve from flattening noise.
    pub least_slope: f64,
    /// The gain may be quadratic along an axis, and gains a degree for each so many pixels.
    pub pixels_a_bend: usize,
    /// The bounds on the logarithm of the gain, and on the offset before it.
    pub most_log_gain: f64,
    pub most_offset: f64,
    /// For each block, the weights of the curve's bending and of the ridge on the gain. They only settle what the
    /// blocks leave open.
    pub bending: f64,
    pub ridge: f64,
    /// Colours differ plainly if this share of the picture does, beyond this chromaticity.
    pub plain_share: f64,
    pub least_chromaticity: f64,
}

pub(crate) const TUNING: Tuning = Tuning {
    scale_weights: [1.0 / 43.0, 6.0 / 43.0, 36.0 / 43.0],
    gradient_floor: 0.001,
    rounding: 1.0 / 255.0,
    chroma_floor: 0.02,
    chroma_weight: 0.1,
    flat: 1.5e-7,
    least_slope: 0.25,
    pixels_a_bend: 48,
    most_log_gain: 3.0,
    most_offset: 2.0,
    bending: 1e-6,
    ridge: 1e-5,
    plain_share: 0.05,
    least_chromaticity: 0.1,
};
