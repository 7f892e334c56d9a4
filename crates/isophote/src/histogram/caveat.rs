//! What a user should be told of a result.

use std::fmt;

/// Something that was rescaled, clipped or is in doubt. Its `Display` is a warning for people.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Caveat {
    /// Full scale was mapped to full scale, but the reference reaches at most a quarter of its own.
    #[non_exhaustive]
    LittleRange {
        /// Its greatest value, outliers aside.
        greatest: f64,
        /// Its white.
        full_scale: u16,
    },
    /// The image's type cannot hold the reference's values, so they were rescaled.
    #[non_exhaustive]
    Rescaled {
        /// Two values of the reference.
        from: [f64; 2],
        /// What they became.
        to: [f64; 2],
    },
    /// Values beyond what the result can hold were clipped.
    #[non_exhaustive]
    Clipped {
        /// Their share of all.
        share: f64,
    },
    /// The reference's fractions were rounded, which left few levels for four fifths of a band.
    #[non_exhaustive]
    Rounded {
        /// So many.
        levels: usize,
    },
    /// The image's scale and offset no longer describe its values, and no others do.
    ScalingDropped,
    /// Some of the image's own values remain, but the new ones are in other units.
    MixedUnits,
    /// A named target's mean lies outside the range of an image that has no full scale, so its numbers were
    /// taken as 16-bit levels of that range.
    #[non_exhaustive]
    TargetInLevels {
        /// The image's black and white.
        range: [f64; 2],
    },
    /// A named target lies within the darkest 64th of a deep image's range, as numbers meant for 8 bits do.
    #[non_exhaustive]
    DarkTarget {
        /// The image's white.
        white: f64,
    },
    /// Over a hundredth of the pixels lie beyond the values that a mapping was fitted on.
    #[non_exhaustive]
    Extrapolated {
        /// Their share of all.
        share: f64,
    },
}

/// Five significant digits or so.
fn number(value: f64) -> String {
    let rounded: f64 = format!("{value:.4e}").parse().unwrap_or(value);
    match value.abs() {
        0.0 | 1e-4..1e4 => rounded.to_string(),
        1e4..1e10 => format!("{value:.0}"),
        _ => format!("{rounded:e}"),
    }
}

fn percent(share: f64) -> String {
    if share < 1e-3 { "under 0.1 %".into() } else { format!("{:.1} %", 100.0 * share) }
}

impl fmt::Display for Caveat {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match *self {
            Self::LittleRange { greatest, full_scale } => write!(
                f,
                "the depths differ, so full scale was mapped to full scale, but the reference reaches only \
                 {greatest} of {full_scale}, and the result is as dark; give both one depth to keep its values"
            ),
            Self::Rescaled { from, to } => {
                let [a, b, c, d] = [from[0], from[1], to[0], to[1]].map(number);
                write!(
                    f,
                    "the image's type cannot hold the reference's values, so the range {a} to {b} was rescaled \
                     to {c} to {d}; an image of floats would take them as they are"
                )
            }
            Self::Clipped { share } => {
                write!(
                    f,
                    "{} of the values lie beyond the result's range, and were clipped",
                    percent(share)
                )
            }
            Self::Rounded { levels } => write!(
                f,
                "the reference's values were rounded to the image's type, which leaves most of a band only {levels} levels"
            ),
            Self::ScalingDropped => f.write_str(
                "the image's scale and offset do not describe the new values, and were dropped",
            ),
            Self::MixedUnits => f.write_str(
                "the reference has other units than the image, some of whose values remain because of a mask, \
                 flat areas or the strength; bring both to one scale first",
            ),
            Self::TargetInLevels { range } => {
                let [low, high] = range.map(number);
                write!(
                    f,
                    "the target's mean is outside the image's range of {low} to {high}, so 0 to 65535 were \
                     taken to span that range; give the numbers in its units, or as shares of white"
                )
            }
            Self::DarkTarget { white } => write!(
                f,
                "the target is nearly black, since the image's range ends at {}; give its mean and deviation \
                 in those units, or as shares of white",
                number(white)
            ),
            Self::Extrapolated { share } => write!(
                f,
                "{} of the values lie beyond those that the mapping was fitted on, and were extrapolated",
                percent(share)
            ),
        }
    }
}
