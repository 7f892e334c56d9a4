//! Files, and the command.

use std::{ffi::OsString, path::PathBuf};

use isophote::io::{self, ReadOptions, Warning};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields, samples_of},
    errors::{raised, texts},
    running::run,
};

#[pyfunction]
pub fn read(py: Python, path: PathBuf, volume: bool, codes: bool) -> Fields {
    let io::Decoded { image, warnings, metadata, .. } = run(py, None, move |_| {
        let options = ReadOptions::default().with_volume(volume);
        Ok(io::read_with_options(path, &options.with_as_stored(codes).with_keep_palette(codes))?)
    })?;
    Ok(fields!(py,
        warnings: texts(&warnings), scaling: metadata.scaling(image.channels()), profile: metadata.profile, slices: image.slices(), limits: image.integer_limits(), full_scale: image.full_scale(),
        alpha: image.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)), samples: samples_of(py, image),
    ))
}

/// The second picture in the first one's profile, if it was converted, and a warning.
#[pyfunction]
pub fn match_profile(
    py: Python,
    pair: [PyRef<Picture>; 2],
    profiles: [Option<Vec<u8>>; 2],
    for_verdict: bool,
) -> PyResult<(Option<Picture>, Option<String>)> {
    let [reference, image] = pair.map(|picture| picture.0.clone());
    let mut metadata = [io::Metadata::default(), io::Metadata::default()];
    metadata.iter_mut().zip(profiles).for_each(|(metadata, profile)| metadata.profile = profile);
    let purpose = if for_verdict { io::Purpose::Verdict } else { io::Purpose::Score };
    let (converted, warning) = run(py, None, move |_| {
        Ok(io::match_profile([&reference, &image], metadata.each_ref(), purpose)?)
    })?;
    Ok((converted.map(|image| Picture(image.into())), warning.as_ref().map(Warning::to_string)))
}

/// Returns the warnings.
#[pyfunction]
pub fn write(py: Python, path: PathBuf, image: &Picture) -> PyResult<Vec<String>> {
    let (image, name) = (image.0.clone(), path.clone());
    let (bytes, warnings) =
        run(py, None, move |_| Ok(io::encode(name, &image, &io::Metadata::default())?))?;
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
    let image = image.0.clone();
    run(py, None, move |_| Ok(io::encode_png(&image)?))
}

#[pyfunction]
pub fn command(py: Python, arguments: Vec<OsString>) -> u8 {
    py.detach(|| isophote_cli::main(arguments))
}
