use isophote_floats::progress::Cancelled;

/// Why pictures were refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Two inputs that must cover the same pixels do not. Both are given as rows and columns.
    #[error("sizes differ: {}x{} and {}x{}", .0.1, .0.0, .1.1, .1.0)]
    Size((usize, usize), (usize, usize)),
    /// A picture has no rows, columns or channels, or every pixel is masked.
    #[error("there are no pixels to work on: the picture is empty or wholly masked")]
    Empty,
    /// A picture lacks the band that was asked for.
    #[error("there is no band of index {band}: a picture has {count}")]
    #[non_exhaustive]
    Band {
        /// Counted from 0.
        band: usize,
        /// How many it has.
        count: usize,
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

pub(crate) fn check_picture(
    (rows, columns, channels): (usize, usize, usize),
    mask: Option<(usize, usize)>,
) -> Result<(), Error> {
    match mask {
        Some(size) if size != (rows, columns) => Err(Error::Size((rows, columns), size)),
        _ if rows * columns * channels == 0 => Err(Error::Empty),
        _ => Ok(()),
    }
}
