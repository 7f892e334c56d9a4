//! Where bytes go: a file that is replaced all at once, or a stream that is written to.

use std::{
    fs::File,
    io::Write,
    path::{Path, PathBuf},
};

use isophote_formats::Cause;
use tempfile::NamedTempFile;

/// What a path leads to.
pub(super) enum Destination {
    /// A regular file, which need not exist yet. Its last part is no link.
    File(PathBuf),
    /// A device, a pipe, or a descriptor of another process.
    Stream(PathBuf),
    /// A duplicate of one of this process's descriptors. It shares their position, as opening the path
    /// again would not, so later output follows ours.
    #[cfg(unix)]
    Descriptor(filedescriptor::FileDescriptor),
}

impl Destination {
    /// Follows links one at a time, because `/dev/stdout` ends at a regular file if that is where the
    /// shell sent it.
    pub fn of(path: &Path) -> Result<Self, Cause> {
        /// Linux gives up after as many.
        const MOST_LINKS: usize = 40;
        let mut path = path.to_owned();
        for _ in 0..MOST_LINKS {
            #[cfg(unix)]
            if let Some(descriptor) = Self::of_descriptor(&path)? {
                return Ok(descriptor);
            }
            match (path.read_link(), path.metadata()) {
                (Ok(next), _) => path = folder_of(&path).join(next),
                (_, Ok(data)) if data.is_dir() => return Err(Cause::Folder),
                (_, Ok(data)) if !data.is_file() => return Ok(Self::Stream(path)),
                _ => return Ok(Self::File(path)),
            }
        }
        Err(Cause::Invalid("its links form a loop".into()))
    }

    /// The descriptor that an entry of `/dev/fd` or `/proc/PID/fd` stands for.
    #[cfg(unix)]
    fn of_descriptor(path: &Path) -> Result<Option<Self>, Cause> {
        let number = path.file_name().and_then(|name| name.to_str()?.parse::<i32>().ok());
        let Some((number, folder)) = number.zip(folder_of(path).canonicalize().ok()) else {
            return Ok(None);
        };
        let is_own = folder == Path::new("/dev/fd")
            || Path::new("/proc/self").canonicalize().is_ok_and(|own| folder.starts_with(own));
        if !folder.ends_with("fd") || !(is_own || folder.starts_with("/proc")) {
            return Ok(None);
        }
        if !is_own {
            return Ok(Some(Self::Stream(path.into())));
        }
        let duplicate = filedescriptor::FileDescriptor::dup(&number)
            .map_err(|_| Cause::Invalid(format!("descriptor {number} is not open")))?;
        Ok(Some(Self::Descriptor(duplicate)))
    }

    /// Whether it could be written. Opening a pipe would wait for its reader, so streams are not tried.
    pub fn check(&self) -> Result<(), Cause> {
        if let Self::File(target) = self { stand_in(target).map(drop) } else { Ok(()) }
    }

    pub fn write(self, bytes: &[u8]) -> Result<(), Cause> {
        match self {
            Self::File(target) => replace(&target, bytes),
            Self::Stream(path) => Ok(File::options().append(true).open(path)?.write_all(bytes)?),
            #[cfg(unix)]
            Self::Descriptor(mut descriptor) => Ok(descriptor.write_all(bytes)?),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// A new file beside `target`.
fn stand_in(target: &Path) -> Result<NamedTempFile, Cause> {
    // Renaming over a file needs no right to write to it, so that is tested.
    if let Ok(old) = target.metadata() {
        if old.permissions().readonly() {
            return Err(Cause::ReadOnly);
        }
        File::options().append(true).open(target)?;
    }
    let folder = folder_of(target);
    if !folder.is_dir() {
        return Err(Cause::NoFolder);
    }
    Ok(tempfile::Builder::new()
        .prefix(".isophote-")
        .make_in(folder, |path| File::create_new(path))?)
}

fn replace(target: &Path, bytes: &[u8]) -> Result<(), Cause> {
    let mut file = stand_in(target)?;
    let can_stand_in = target.metadata().map_or(Ok(true), |old| take_over(file.as_file(), &old))?;
    file.write_all(bytes)?;
    file.as_file().sync_data()?;
    if can_stand_in {
        file.persist(target).map_err(|failure| failure.error)?;
        return Ok(());
    }
    // The stand-in has shown that there is room. If this is cut short, it holds the result.
    let mut old = File::options().write(true).open(target)?;
    let (_, kept) = file.keep().map_err(|failure| failure.error)?;
    old.write_all(bytes)?;
    old.set_len(bytes.len() as u64)?;
    old.sync_data()?;
    Ok(std::fs::remove_file(kept)?)
}

/// Gives `file` the owner and the rights of `old`, and says whether it can then take its place. It cannot if `old` has other
/// names, which would keep the old contents, or an owner that this user may not give.
fn take_over(file: &File, old: &std::fs::Metadata) -> std::io::Result<bool> {
    #[cfg(unix)]
    let can = {
        use std::os::unix::fs::{MetadataExt, fchown};
        let new = file.metadata()?;
        let is_owned = (new.uid(), new.gid()) == (old.uid(), old.gid());
        (is_owned || fchown(file, Some(old.uid()), Some(old.gid())).is_ok()) && old.nlink() <= 1
    };
    #[cfg(not(unix))]
    let can = true;
    file.set_permissions(old.permissions())?;
    Ok(can)
}
