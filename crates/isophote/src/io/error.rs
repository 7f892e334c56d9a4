use std::path::PathBuf;

pub(crate) type Cause = Box<dyn std::error::Error + Send + Sync>;

/// A file that could not be read or written.
#[derive(Debug, thiserror::Error)]
#[error("{}: {cause}", path.display())]
#[non_exhaustive]
pub struct FileError {
    /// The file.
    pub path: PathBuf,
    /// What went wrong.
    pub cause: Cause,
}
