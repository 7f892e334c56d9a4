//! Keeps a command from destroying its inputs, or one result with another.

use std::{
    collections::HashSet,
    path::{Path, PathBuf},
};

/// The file that a path leads to, whether or not it exists yet.
pub fn resolved(path: &Path) -> PathBuf {
    let in_folder = || {
        let folder =
            path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        Some(folder.canonicalize().ok()?.join(path.file_name()?))
    };
    path.canonicalize().ok().or_else(in_folder).unwrap_or_else(|| path.into())
}

/// What all the names of one file share, through symbolic links, hard links and mounts.
#[derive(PartialEq, Eq, Hash)]
pub enum FileId {
    /// Its device and inode.
    #[cfg(unix)]
    Node(u64, u64),
    Path(PathBuf),
}

impl FileId {
    pub fn of(path: &Path) -> Self {
        #[cfg(unix)]
        if let Ok(data) = path.metadata() {
            use std::os::unix::fs::MetadataExt;
            return Self::Node(data.dev(), data.ino());
        }
        Self::Path(resolved(path))
    }
}

/// The files of one run.
pub struct Paths {
    inputs: HashSet<FileId>,
    outputs: HashSet<PathBuf>,
}

impl Paths {
    pub fn reading(inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let inputs = inputs.into_iter().map(|path| FileId::of(path.as_ref())).collect();
        Self { inputs, outputs: HashSet::new() }
    }

    /// Adds outputs that are new versions of the input `original`, and so may replace it, but no other.
    /// The console still refuses one that [would lose](crate::in_place) part of it.
    pub fn replacing(
        self,
        original: &Path,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Self> {
        self.adding(Some(FileId::of(original)), outputs)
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
        original: Option<FileId>,
        outputs: impl IntoIterator<Item = impl AsRef<Path>>,
    ) -> anyhow::Result<Self> {
        for path in outputs {
            let (path, file) = (path.as_ref(), FileId::of(path.as_ref()));
            anyhow::ensure!(
                !self.inputs.contains(&file) || original.as_ref() == Some(&file),
                "{}: this is an input, and the result would replace it",
                path.display()
            );
            // A device or a pipe can take several.
            let is_stream = path.metadata().is_ok_and(|data| !data.is_file());
            anyhow::ensure!(
                is_stream || self.outputs.insert(resolved(path)),
                "{}: two results would be written to this file",
                path.display()
            );
        }
        Ok(self)
    }
}
