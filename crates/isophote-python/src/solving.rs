//! Labelling, and the jobs built on it.

use isophote::{
    LabelRange,
    lifting::{Problem, Settings, Solution, solve_with_progress},
    segment::{chan_vese_with_progress, grey_levels_with_progress},
    stereo::{disparity_with_progress, find_range},
};
use numpy::{IntoPyArray, PyReadonlyArray2, PyReadonlyArrayDyn};
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields},
    errors::parsed,
    running::{Callback, run, run_borrowing},
};

fn summary(py: Python, found: Solution) -> Fields {
    Ok(fields!(py,
        labels: found.labels.into_pyarray(py), values: found.values.into_pyarray(py), energy: found.energy, relaxed_energy: found.relaxed_energy,
        lower_bound: found.lower_bound, gap: found.gap, iterations: found.iterations, status: found.status.to_string(),
    ))
}

#[derive(FromPyObject)]
pub enum Costs<'py> {
    F32(PyReadonlyArrayDyn<'py, f32>),
    F64(PyReadonlyArrayDyn<'py, f64>),
}

#[pyfunction]
pub fn label<'py>(
    py: Python<'py>,
    costs: Costs,
    smoothness: f64,
    weights: Option<PyReadonlyArray2<f64>>,
    settings: &str,
    progress: Callback,
) -> Fields<'py> {
    let (settings, weights) =
        (parsed::<Settings>(settings)?, weights.as_ref().map(|weights| weights.as_array()));
    let (singles, doubles) = match &costs {
        Costs::F32(costs) => (Some(costs.as_array()), None),
        Costs::F64(costs) => (None, Some(costs.as_array())),
    };
    let problem = run_borrowing(py, usize::MAX, || {
        let problem = singles
            .map(Problem::new)
            .or(doubles.map(Problem::new))
            .expect("it is one or the other")?
            .with_smoothness(smoothness)?;
        Ok(weights.into_iter().try_fold(problem, Problem::with_weights)?)
    })?;
    summary(
        py,
        run(py, progress, move |watch| {
            Ok(solve_with_progress(&problem, &settings, |done| watch.tell(done.share))?)
        })?,
    )
}

#[pyfunction]
pub fn stereo<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    range: Option<[f64; 2]>,
    step: f64,
    options: &str,
    progress: Callback,
) -> Fields<'py> {
    let ([left, right], options) = (pair.map(|picture| picture.0.clone()), parsed(options)?);
    let (found, range) = run(py, progress, move |watch| {
        let range = range.map_or_else(
            || find_range(&left, &right),
            |[min, max]| Ok(LabelRange::new(min, max)),
        )?;
        Ok((
            disparity_with_progress(
                &left,
                &right,
                range.with_step(step),
                &options,
                watch.listener(),
            )?,
            range,
        ))
    })?;
    Ok(fields!(py,
        disparity: found.values.into_pyarray(py), occluded: found.occluded.into_pyarray(py), range: (range.min, range.max), solution: summary(py, found.solution)?,
    ))
}

#[pyfunction]
pub fn flow<'py>(
    py: Python<'py>,
    pair: [PyRef<Picture>; 2],
    options: &str,
    progress: Callback,
) -> Fields<'py> {
    let ([first, second], options) = (pair.map(|picture| picture.0.clone()), parsed(options)?);
    let found = run(py, progress, move |watch| {
        isophote::flow::flow_with_progress(&first, &second, &options, watch.listener())
    })?;
    Ok(fields!(py, is_doubtful: found.is_doubtful(), vectors: found.vectors.into_pyarray(py)))
}

/// Into `count` evenly spaced levels, or else into two that it finds.
#[pyfunction]
pub fn segment<'py>(
    py: Python<'py>,
    image: &Picture,
    count: Option<usize>,
    options: &str,
    progress: Callback,
) -> Fields<'py> {
    let (image, options) = (image.0.clone(), parsed(options)?);
    let found = run(py, progress, move |watch| match count {
        Some(count) => grey_levels_with_progress(&image, count, &options, watch.listener()),
        None => chan_vese_with_progress(&image, &options, watch.listener()),
    })?;
    Ok(
        fields!(py, labels: found.labels.into_pyarray(py), levels: found.levels, solution: summary(py, found.solution)?),
    )
}
