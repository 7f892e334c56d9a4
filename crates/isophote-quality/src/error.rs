//! What is refused.

use isophote_floats::progress::Cancelled;

/// Why a pair was not scored.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The image or the mask has another size than the reference.
    #[error("sizes differ: the reference is {}x{} but the {name} is {}x{}", expected.1, expected.0, found.1, found.0)]
    #[non_exhaustive]
    Size {
        /// Which it is.
        name: &'static str,
        /// The rows and columns of the reference.
        expected: (usize, usize),
        /// Its own.
        found: (usize, usize),
    },
    /// The pictures have different numbers of channels, and neither is grey.
    #[error("the reference has {} channels, but the image has {}", counts[0], counts[1])]
    #[non_exhaustive]
    Channels {
        /// Those numbers.
        counts: [usize; 2],
    },
    /// No pixel is left.
    #[error("there are no pixels to score: the pictures are empty, wholly masked or cropped away")]
    Empty,
    /// A pixel in use is infinite.
    #[error("the {name} is infinite at row {row}, column {column}; mask it")]
    #[non_exhaustive]
    Infinite {
        /// Which picture it is in.
        name: &'static str,
        /// Its row.
        row: usize,
        /// Its column.
        column: usize,
    },
    /// The [data range](crate::Options::data_range) is of no use as a peak.
    #[error("the data range is {value}, but must be positive and finite")]
    #[non_exhaustive]
    DataRange {
        /// What it is.
        value: f64,
    },
    /// The caller's progress closure stopped the job.
    #[error("the job was cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
