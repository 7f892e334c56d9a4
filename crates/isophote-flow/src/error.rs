//! What is refused.

use isophote_floats::progress::Cancelled;
use isophote_raster::{Picture, PictureError};

/// Why no flow was found.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The frames differ in size.
    #[error("the frames differ in size: {}x{} and {}x{}", first.1, first.0, second.1, second.0)]
    #[non_exhaustive]
    Size {
        /// The rows and columns of the first.
        first: (usize, usize),
        /// Those of the second.
        second: (usize, usize),
    },
    /// An argument has a value that makes no sense.
    #[error("{name} is {value}, but must be {expected}")]
    #[non_exhaustive]
    Option {
        /// The argument.
        name: &'static str,
        /// Its value.
        value: String,
        /// What would do.
        expected: &'static str,
    },
    /// A picture is empty, or its mask has another size.
    #[error(transparent)]
    Picture(#[from] PictureError),
    /// The caller's progress closure stopped the job.
    #[error("the job was cancelled")]
    Cancelled,
    /// The solver refused a setting, or has too little memory.
    #[error(transparent)]
    Lifting(#[from] isophote_lifting::Error),
}

impl From<Cancelled> for Error {
    fn from(_: Cancelled) -> Self {
        Self::Cancelled
    }
}

pub(crate) fn check_sizes(pair: &[Picture; 2]) -> Result<(), Error> {
    let [first, second] = pair.each_ref().map(Picture::size);
    if first == second { Ok(()) } else { Err(Error::Size { first, second }) }
}

pub(crate) fn check_option(
    valid: bool,
    name: &'static str,
    value: impl std::fmt::Display,
    expected: &'static str,
) -> Result<(), Error> {
    if valid { Ok(()) } else { Err(Error::Option { name, value: value.to_string(), expected }) }
}
