//! Replacing a file all at once.

use std::{
    io::{Cursor, Write},
    path::Path,
};

use super::error::{Cause, FileError};

/// Writes a file that appears whole or not at all.
///
/// # Errors
///
/// A file that cannot be written.
pub fn write_bytes(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), FileError> {
    replace(path.as_ref(), |file| Ok(file.write_all(bytes)?))
}

pub(crate) fn replace(
    path: &Path,
    encode: impl FnOnce(&mut Cursor<Vec<u8>>) -> Result<(), Cause>,
) -> Result<(), FileError> {
    let attempt = || {
        let mut bytes = Cursor::new(Vec::new());
        encode(&mut bytes)?;
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
        let create = |path: &Path| std::fs::File::create_new(path);
        let mut file =
            tempfile::Builder::new().make_in(folder.unwrap_or(Path::new(".")), create)?;
        file.write_all(bytes.get_ref())?;
        file.persist(path)?;
        Ok(())
    };
    attempt().map_err(|cause| FileError { path: path.into(), cause })
}
