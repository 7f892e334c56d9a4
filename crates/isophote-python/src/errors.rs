//! Our errors as Python's.

use isophote::{
    Error,
    io::{Cause, FileError},
    isotonic, lifting,
};
use pyo3::{
    exceptions::{PyMemoryError, PyOSError, PyValueError},
    prelude::*,
};

pub fn raised(error: impl Into<Error>) -> PyErr {
    let error = error.into();
    match &error {
        Error::Memory(_)
        | Error::Isotonic(isotonic::Error::Memory { .. })
        | Error::Lifting(lifting::Error::Memory { .. })
        | Error::File(FileError { cause: Cause::Memory { .. }, .. }) => {
            PyMemoryError::new_err(error.to_string())
        }
        // The kind picks the subclass, such as `FileNotFoundError`.
        Error::File(FileError { cause: Cause::System(cause), .. }) => {
            std::io::Error::new(cause.kind(), error.to_string()).into()
        }
        Error::File(_) => PyOSError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// Warnings, as the Python half shows them.
pub fn texts(warnings: &[impl ToString]) -> Vec<String> {
    warnings.iter().map(ToString::to_string).collect()
}

/// The caveats about a file or an argument, each after its name.
pub fn about(name: &std::path::Path, caveats: &[isophote::document::Caveat]) -> Vec<String> {
    caveats.iter().map(|caveat| format!("{}: {caveat}", name.display())).collect()
}

pub fn parsed<T: serde::de::DeserializeOwned>(json: &str) -> PyResult<T> {
    serde_json::from_str(json).map_err(|error| {
        let message = error.to_string();
        PyValueError::new_err(
            message.split(" at line ").next().unwrap_or_default().replace("variant", "name"),
        )
    })
}

/// The variant of an enum that has this name.
pub fn named<T: serde::de::DeserializeOwned>(name: &str) -> PyResult<T> {
    parsed(&serde_json::Value::from(name).to_string())
}
