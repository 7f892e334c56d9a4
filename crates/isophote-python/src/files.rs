//! Files, and the command.

use std::{ffi::OsString, path::PathBuf};

use isophote::io::{self, ReadOptions, Warning};
use numpy::IntoPyArray;
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields, samples_of},
    running::run,
};

fn texts(warnings: &[Warning]) -> Vec<String> {
    warnings.iter().map(Warning::to_string).collect()
}

#[pyfunction]
pub fn read(py: Python, path: PathBuf, volume: bool) -> Fields {
    let io::Decoded { image, warnings, .. } = run(py, None, move |_| {
        Ok(io::read_with_options(path, &ReadOptions::default().with_volume(volume))?)
    })?;
    Ok(fields!(py,
        warnings: texts(&warnings), slices: image.slices(), limits: image.integer_limits(), full_scale: image.full_scale(),
        alpha: image.alpha().map(|alpha| alpha.to_owned().into_pyarray(py)), samples: samples_of(py, image),
    ))
}

/// Returns the warnings.
#[pyfunction]
pub fn write(py: Python, path: PathBuf, image: &Picture) -> PyResult<Vec<String>> {
    let image = image.0.clone();
    run(py, None, move |_| Ok(texts(&io::write(path, &image)?)))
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
