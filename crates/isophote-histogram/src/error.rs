/// Why an image, a target or an option was refused.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A mask is not the size of its image.
    #[error("the image is {}x{} but the mask is {}x{}", image.1, image.0, mask.1, mask.0)]
    #[non_exhaustive]
    MaskSize {
        /// The image's rows and columns.
        image: (usize, usize),
        /// The mask's rows and columns.
        mask: (usize, usize),
    },
    /// The image has too many pixels for 32-bit indices.
    #[error("{pixels} pixels are more than the limit of {}", u32::MAX)]
    #[non_exhaustive]
    TooLarge {
        /// The number of pixels.
        pixels: usize,
    },
    /// A colour image has neither three channels nor four.
    #[error("expected 3 channels, or 4 with alpha, but the image has {found}")]
    #[non_exhaustive]
    Channels {
        /// The number it has.
        found: usize,
    },
    /// A weight of the target is negative, NaN or infinite.
    #[error("bin {bin} of the target is {weight}; weights must be finite and not negative")]
    #[non_exhaustive]
    Weight {
        /// Its position.
        bin: usize,
        /// The weight.
        weight: f64,
    },
    /// The target has no positive weight, or comes from an image with no pixel in use.
    #[error("the target histogram is empty")]
    EmptyTarget,
    /// An option has a value that makes no sense.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Option {
        /// The option.
        name: &'static str,
        /// Its value.
        value: String,
        /// What would do.
        expected: &'static str,
    },
    /// The filter's parameters would let distinct grey levels change places.
    #[error(
        "alpha and beta let a pixel move by {reach} levels; below 0.5 is needed to keep the order"
    )]
    #[non_exhaustive]
    Reach {
        /// The bound ξ(4β, α) on how far a pixel moves.
        reach: f64,
    },
    /// A [`Mapping`](crate::Mapping) was given another kind of image than it was fitted on.
    #[error("the mapping was fitted on {fitted}, but the image has {found}")]
    #[non_exhaustive]
    Mapping {
        /// The kind that it takes.
        fitted: String,
        /// The kind that it was given.
        found: String,
    },
    /// Local equalisation could not project onto the image's level lines, as when memory is short.
    #[error("{cause}")]
    #[non_exhaustive]
    Projection {
        /// What went wrong.
        cause: String,
    },
}

pub(crate) fn check_option(
    valid: bool,
    name: &'static str,
    value: f64,
    expected: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Option { name, value: value.to_string(), expected }) }
}
