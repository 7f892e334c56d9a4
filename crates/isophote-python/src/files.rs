//! Files, and the command.

use std::{ffi::OsString, path::PathBuf, sync::Arc};

use isophote::{
    Document, Error, Pixels,
    document::Folder,
    io::{self, Decoded, FileError, ReadOptions},
};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields, samples_of},
    errors::{about, parsed, raised, texts},
    running::run,
};

/// A file's path, and its contents if they were read before.
#[derive(FromPyObject)]
pub struct Source(PathBuf, Option<Vec<u8>>);

impl Source {
    fn open(self, options: &ReadOptions, is_whole: bool) -> Result<Document, Error> {
        let Self(path, content) = self;
        let first = match (content, is_whole) {
            (None, true) => return Ok(Document::open(path, options)?),
            (Some(bytes), true) => return Ok(Document::from_bytes(path, bytes, options)?),
            (None, false) => io::read_with_options(&path, options),
            (Some(bytes), false) => Decoded::from_bytes(bytes, options)
                .map_err(|error| FileError::new(&path, error.cause)),
        };
        Ok(Document::from(first?).with_name(path))
    }
}

/// What both ways of reading say of a file.
fn described<'py>(py: Python<'py>, document: &Document) -> Fields<'py> {
    let (image, metadata) = (&document.first().image, &document.first().metadata);
    let dtype = match image.pixels() {
        Pixels::U8(_) => "uint8",
        Pixels::U16(_) => "uint16",
        Pixels::F32(_) => "float32",
        _ => "float64",
    };
    Ok(fields!(py,
        warnings: about(document.name(), document.caveats()), scaling: metadata.scaling(image.channels()),
        shape: (image.height(), image.width(), image.channels()), slices: image.slices(), dtype: dtype, limits: image.integer_limits(),
        alpha: image.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)),
    ))
}

/// A file for a job, under the key `content`.
#[pyfunction]
pub fn open<'py>(py: Python<'py>, source: Source, options: &str, is_whole: bool) -> Fields<'py> {
    let options = parsed(options)?;
    let document = run(py, None, move |_| source.open(&options, is_whole))?;
    let found = described(py, &document)?;
    found.set_item("content", Picture(document))?;
    Ok(found)
}

/// The samples of a file's first page, under that key.
#[pyfunction]
pub fn read<'py>(
    py: Python<'py>,
    source: Source,
    options: &str,
    no_data: Option<f64>,
) -> Fields<'py> {
    let options = parsed(options)?;
    let document = run(py, None, move |_| {
        Ok(no_data.into_iter().fold(source.open(&options, false)?, Document::with_no_data))
    })?;
    let found = described(py, &document)?;
    found.set_item("content", samples_of(py, Arc::unwrap_or_clone(document.into_first().image)))?;
    Ok(found)
}

/// The pictures that a file or a folder stands for, without `judged`; and the warnings.
#[pyfunction]
pub fn references(
    py: Python,
    path: PathBuf,
    judged: Option<PathBuf>,
) -> PyResult<(Vec<PathBuf>, Vec<String>)> {
    run(py, None, move |_| {
        let (paths, caveat) = Folder::references(&path, judged.as_deref())?;
        Ok((paths, about(&path, caveat.as_slice())))
    })
}

/// Returns the warnings.
#[pyfunction]
pub fn write(py: Python, path: PathBuf, picture: &Picture) -> PyResult<Vec<String>> {
    let (document, name) = (picture.0.clone(), path.clone());
    let (bytes, warnings) = run(py, None, move |_| Ok(document.encode(name)?))?;
    save(py, path, bytes)?;
    Ok(texts(&warnings))
}

#[pyfunction]
pub fn write_text(py: Python, path: PathBuf, text: String) -> PyResult<()> {
    save(py, path, text.into_bytes())
}

/// Replaces a file before the call returns, or not at all.
pub fn save(py: Python, path: PathBuf, bytes: Vec<u8>) -> PyResult<()> {
    // A pipe can wait for ever for its reader, so Ctrl-C has to get through.
    if path.metadata().is_ok_and(|data| !data.is_file()) {
        return run(py, None, move |_| Ok(io::write_bytes(path, &bytes)?));
    }
    py.check_signals()?;
    py.detach(|| io::write_bytes(path, &bytes)).map_err(raised)
}

#[pyfunction]
pub fn encode_png(py: Python, image: &Picture) -> PyResult<Vec<u8>> {
    let image = image.image();
    run(py, None, move |_| Ok(io::encode_png(&image)?))
}

#[pyfunction]
pub fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| isophote_cli::main(arguments))
}
