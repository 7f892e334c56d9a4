//! Exact histograms.

use std::sync::Arc;

use isophote::{
    Error, Image,
    histogram::{Goal, ImageMapping, LocalOptions, MatchOptions, Reference, Target, adjust},
    ndarray::Array2,
};
use pyo3::{exceptions::PyValueError, prelude::*};

use crate::{
    arrays::{Mask, Picture, owned_mask, samples_of},
    errors::{parsed, texts},
    running::run,
};

type Scaling = Vec<[f64; 2]>;

#[derive(FromPyObject)]
pub enum GivenGoal<'py> {
    /// A kind, and its name or JSON.
    Text(String, String),
    Counts(Vec<f64>),
    References(Vec<(PyRef<'py, Picture>, Mask<'py>, Scaling)>),
}

/// A goal that a job can take to another thread.
enum OwnedGoal {
    Named(String),
    Counts(Vec<f64>),
    References(Vec<(Arc<Image>, Option<Array2<bool>>, Scaling)>),
    Local(LocalOptions),
    Mapping(ImageMapping),
}

impl OwnedGoal {
    fn of(py: Python, goal: GivenGoal) -> PyResult<Self> {
        Ok(match goal {
            GivenGoal::Text(kind, json) if kind == "local" => Self::Local(parsed(&json)?),
            GivenGoal::Text(kind, json) if kind == "mapping" => Self::Mapping(parsed(&json)?),
            GivenGoal::Text(_, name) => Self::Named(name),
            GivenGoal::Counts(counts) => Self::Counts(counts),
            GivenGoal::References(given) => Self::References(
                given
                    .into_iter()
                    .map(|(picture, mask, scaling)| {
                        Ok((picture.image(), owned_mask(py, mask)?, scaling))
                    })
                    .collect::<PyResult<_>>()?,
            ),
        })
    }

    fn lend<T>(self, job: impl FnOnce(Goal) -> Result<T, Error>) -> Result<T, Error> {
        match self {
            Self::Named(name) => job(Goal::Named(&name)),
            Self::Counts(counts) => job(Goal::Target(&Target::from_weights(&counts)?)),
            Self::Local(local) => job(Goal::Local(local)),
            Self::Mapping(mapping) => job(Goal::Mapping(&mapping)),
            Self::References(mut owned) => {
                let mut references = Vec::new();
                for (image, mask, scaling) in &mut owned {
                    let mut reference = Reference::from(&**image);
                    (reference.mask, reference.scaling) = (mask.take(), std::mem::take(scaling));
                    references.push(reference);
                }
                job(Goal::References(&references))
            }
        }
    }
}

/// The options' JSON, the mask, the mask to fit on, and the image's scale and offset.
#[derive(FromPyObject)]
pub struct GivenOptions<'py>(String, Mask<'py>, Mask<'py>, Scaling);

fn owned(
    py: Python,
    GivenOptions(json, mask, fit_mask, scaling): GivenOptions,
) -> PyResult<MatchOptions> {
    let mut options = parsed::<MatchOptions>(&json)?.with_scaling(scaling);
    (options.specify.order.mask, options.fit_mask) =
        (owned_mask(py, mask)?, owned_mask(py, fit_mask)?);
    Ok(options)
}

/// The new samples, and the warnings.
#[pyfunction]
pub fn specify<'py>(
    py: Python<'py>,
    image: &Picture,
    goal: GivenGoal,
    options: GivenOptions,
) -> PyResult<(Bound<'py, PyAny>, Vec<String>)> {
    let (image, goal, options) = (image.image(), OwnedGoal::of(py, goal)?, owned(py, options)?);
    let own = options.scaling.clone();
    let found = run(py, None, move |_| goal.lend(|goal| adjust(&image, goal, &options)))?;
    let mut warnings = texts(&found.caveats);
    if !found.scaling.is_empty() && found.scaling != own {
        let scaling = &found.scaling;
        warnings.push(format!(
            "the result's bands have the scale and offset {scaling:?}, which an array cannot keep"
        ));
    }
    Ok((samples_of(py, found.image), warnings))
}

/// The mapping's JSON, and the warnings.
#[pyfunction]
pub fn fit_mapping(
    py: Python,
    image: &Picture,
    goal: GivenGoal,
    options: GivenOptions,
) -> PyResult<(String, Vec<String>)> {
    let (image, goal, options) = (image.image(), OwnedGoal::of(py, goal)?, owned(py, options)?);
    let (mapping, caveats) =
        run(py, None, move |_| goal.lend(|goal| ImageMapping::fit(&image, goal, &options)))?;
    let json = serde_json::to_string(&mapping)
        .map_err(|error| PyValueError::new_err(error.to_string()))?;
    Ok((json, texts(&caveats)))
}

/// Refuses JSON that is no mapping.
#[pyfunction]
pub fn check_mapping(json: &str) -> PyResult<()> {
    parsed::<ImageMapping>(json).map(drop)
}
