//! Labelling, and the jobs built on it.

use isophote::{
    LabelRange,
    denoise::denoise_with_progress,
    lifting::{Pairwise, Problem, Settings, Solution, solve_with_progress},
    ndarray::{ArrayView2, ArrayViewD},
    segment::{
        chan_vese_with_progress, classes_with_progress, grey_levels_with_progress,
        seeded_with_progress,
    },
    stereo::{disparity_with_progress, find_range},
};
use numpy::{IntoPyArray, PyReadonlyArray2, PyReadonlyArrayDyn, ToPyArray};
use pyo3::prelude::*;

use crate::{
    arrays::{Fields, Picture, fields, samples_of},
    errors::parsed,
    running::{Callback, run, run_borrowing},
};

fn summary(py: Python, found: Solution) -> Fields {
    Ok(fields!(py,
        labels: found.shaped_labels().to_pyarray(py), values: found.shaped_values().to_pyarray(py), energy: found.energy, relaxed_energy: found.relaxed_energy,
        lower_bound: found.lower_bound, gap: found.gap, iterations: found.iterations, status: found.status.to_string(),
        gap_scope: found.gap_scope.map(|scope| scope.to_string()), label_gap: found.label_gap,
    ))
}

#[derive(FromPyObject)]
pub enum Costs<'py> {
    F32(PyReadonlyArrayDyn<'py, f32>),
    F64(PyReadonlyArrayDyn<'py, f64>),
}

/// All of a problem but its costs. The Python half has checked the number of axes of every array.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
pub struct Terms<'py> {
    volume: bool,
    spacing: Option<[f64; 3]>,
    edges: Option<PyReadonlyArray2<'py, usize>>,
    smoothness: f64,
    weights: Option<PyReadonlyArrayDyn<'py, f64>>,
    edge_weights: Option<Vec<PyReadonlyArrayDyn<'py, f64>>>,
    label_values: Vec<Vec<f64>>,
    /// As JSON. A matrix takes its place.
    pairwise: String,
    matrix: Option<PyReadonlyArray2<'py, f64>>,
}

fn bare_problem<T: Copy + Into<f64> + Sync>(
    costs: ArrayViewD<T>,
    is_volume: bool,
    edges: Option<ArrayView2<usize>>,
) -> Result<Problem, isophote::lifting::Error> {
    const CHECKED: &str = "the axes were counted";
    match edges {
        Some(edges) => Problem::graph(
            costs.into_dimensionality().expect(CHECKED),
            edges.outer_iter().map(|edge| (edge[0], edge[1])),
        ),
        None if is_volume => Problem::volume(costs.into_dimensionality().expect(CHECKED)),
        None => Problem::new(costs),
    }
}

/// Returns the solution, and a warning if it did not converge.
#[pyfunction]
pub fn label<'py>(
    py: Python<'py>,
    costs: Costs,
    terms: Terms,
    settings: &str,
    progress: Callback,
) -> Fields<'py> {
    let Terms { volume, spacing, smoothness, ref label_values, .. } = terms;
    let settings = parsed::<Settings>(settings)?;
    let pairwise = match &terms.matrix {
        Some(matrix) => Pairwise::Matrix(matrix.as_array().to_owned()),
        None => parsed(&terms.pairwise)?,
    };
    let edges = terms.edges.as_ref().map(|edges| edges.as_array());
    let weights = terms.weights.as_ref().map(|weights| weights.as_array());
    let edge_weights = terms
        .edge_weights
        .as_ref()
        .map(|all| all.iter().map(|weights| weights.as_array()).collect::<Vec<_>>());
    let (singles, doubles) = match &costs {
        Costs::F32(costs) => (Some(costs.as_array()), None),
        Costs::F64(costs) => (None, Some(costs.as_array())),
    };
    let problem = run_borrowing(py, usize::MAX, || {
        let mut problem = singles
            .map(|costs| bare_problem(costs, volume, edges))
            .or(doubles.map(|costs| bare_problem(costs, volume, edges)))
            .expect("it is one or the other")?
            .with_smoothness(smoothness)?;
        for (unknown, values) in label_values.iter().enumerate() {
            problem = problem.with_labels(unknown, values)?;
        }
        problem = spacing.into_iter().try_fold(problem, Problem::with_spacing)?;
        problem = weights.into_iter().try_fold(problem, Problem::with_shaped_weights)?;
        problem =
            edge_weights.as_deref().into_iter().try_fold(problem, Problem::with_edge_weights)?;
        Ok(problem.with_pairwise(pairwise)?)
    })?;
    let found = run(py, progress, move |watch| {
        Ok(solve_with_progress(&problem, &settings, watch.listener())?)
    })?;
    Ok(fields!(py, doubts: Vec::from_iter(found.doubt()), solution: summary(py, found)?))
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
    let ([left, right], options) = (pair.map(|picture| picture.image()), parsed(options)?);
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
    let ([first, second], options) = (pair.map(|picture| picture.image()), parsed(options)?);
    let found = run(py, progress, move |watch| {
        isophote::flow::flow_with_progress(&first, &second, &options, watch.listener())
    })?;
    Ok(fields!(py, is_doubtful: found.is_doubtful(), vectors: found.vectors.into_pyarray(py)))
}

/// By the first of `levels`, `classes` and `seeds` that is given, or else into two levels that it finds.
#[pyfunction]
pub fn segment<'py>(
    py: Python<'py>,
    image: &Picture,
    levels: Option<usize>,
    classes: Option<usize>,
    seeds: Option<&Picture>,
    options: &str,
    progress: Callback,
) -> Fields<'py> {
    let (image, seeds, options) =
        (image.image(), seeds.map(|seeds| seeds.image()), parsed(options)?);
    let (doubts, found) = run(py, progress, move |watch| {
        let found = match (levels, classes, seeds) {
            (Some(count), ..) => {
                grey_levels_with_progress(&image, count, &options, watch.listener())
            }
            (_, Some(count), _) => classes_with_progress(&image, count, &options, watch.listener()),
            (.., Some(seeds)) => seeded_with_progress(&image, &seeds, &options, watch.listener()),
            _ => chan_vese_with_progress(&image, &options, watch.listener()),
        }?;
        Ok((found.doubts(), found))
    })?;
    Ok(fields!(py,
        labels: found.labels.into_pyarray(py), levels: found.levels, colours: found.colours.into_pyarray(py), numbers: found.numbers,
        no_data: found.no_data.map(|no_data| no_data.into_pyarray(py)), doubts: doubts, solution: summary(py, found.solution)?,
    ))
}

#[pyfunction]
pub fn denoise<'py>(
    py: Python<'py>,
    image: &Picture,
    weight: Option<f64>,
    options: &str,
    progress: Callback,
) -> Fields<'py> {
    let (image, options) = (image.image(), parsed(options)?);
    let (doubt, picture) = run(py, progress, move |watch| {
        let found = denoise_with_progress(&image, weight, &options, watch.listener())?;
        Ok((found.certificate.doubt(), found.picture(&image)?))
    })?;
    Ok(fields!(py, doubts: Vec::from_iter(doubt), samples: samples_of(py, picture)))
}
