use isophote_floats::progress::Cancelled;

/// Why a pair was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two inputs that must cover the same pixels do not. Both are given as rows and columns.
    #[error("sizes differ: {}x{} and {}x{}", .0.1, .0.0, .1.1, .1.0)]
    Size((usize, usize), (usize, usize)),
    /// A picture has no rows, columns or channels, or every pixel is masked.
    #[error("there are no pixels to work on: the picture is empty or wholly masked")]
    Empty,
    /// The sensitivity is not a positive number.
    #[error("the sensitivity is {0}, but must be positive")]
    Sensitivity(f64),
    /// The caller's progress closure stopped the job.
    #[error("the job was cancelled")]
    Cancelled,
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}
