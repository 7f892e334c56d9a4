//! Keeps a command from destroying its inputs, or one result with another.

use std::path::{Path, PathBuf};

/// The file that a path leads to, whether or not it exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Some(folder.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

/// The files of one run.
#[derive(Default)]
pub struct Paths {
    inputs: Vec<PathBuf>,
    outputs: Vec<PathBuf>,
}

impl Paths {
    pub fn reading<'a>(inputs: impl IntoIterator<Item = &'a PathBuf>) -> Self {
        Self {
            inputs: inputs.into_iter().map(|path| resolved(path)).collect(),
            outputs: Vec::new(),
        }
    }

    /// Adds outputs that are new versions of the input `original`, and so may replace it, but no other.
    pub fn replacing(
        self,
        original: &Path,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Self> {
        self.adding(Some(resolved(original)), outputs)
    }

    /// Adds outputs that are something else than the inputs.
    pub fn writing(
        self,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Self> {
        self.adding(None, outputs)
    }

    fn adding(
        mut self,
        original: Option<PathBuf>,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Self> {
        for path in outputs {
            let (path, file) = (path.as_ref(), resolved(path.as_ref()));
            anyhow::ensure!(
                !self.inputs.contains(&file) || original.as_ref() == Some(&file),
                "{}: this is an input, and the result would replace it",
                path.display()
            );
            // A device or a pipe can take several.
            let is_stream = file.metadata().is_ok_and(|data| !data.is_file());
            anyhow::ensure!(
                is_stream || !self.outputs.contains(&file),
                "{}: two results would be written to this file",
                path.display()
            );
            self.outputs.push(file);
        }
        Ok(self)
    }
}
