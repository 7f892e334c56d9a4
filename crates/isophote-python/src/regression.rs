//! Isotonic regression.

use isophote::isotonic::{self, Curve, Differences, FitOptions, Order, Settings};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::{
    arrays::{Fields, fields},
    errors::parsed,
    running::{Callback, run, run_borrowing},
};

/// Python passes only contiguous ones.
type Numbers<'py> = PyReadonlyArray1<'py, f64>;
type List<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The points that one task takes.
const CHUNK: usize = 1 << 16;

fn borrowed<'a>(numbers: &'a Option<Numbers>) -> PyResult<Option<&'a [f64]>> {
    Ok(numbers.as_ref().map(|numbers| numbers.as_slice()).transpose()?)
}

/// Where each run of equal values of a monotone fit starts, and then their number; and the weight of each run.
fn runs(fit: &[f64], weights: Option<&[f64]>) -> (Vec<i64>, Vec<f64>) {
    let (mut starts, mut totals, mut start) = (Vec::with_capacity(128), Vec::with_capacity(128), 0);
    starts.push(0);
    while let rest @ [first, ..] = &fit[start..] {
        // Galloping search. Its first stride spares short runs the mispredicted branches.
        let mut reach = 32;
        while rest.get(reach) == Some(first) {
            reach *= 2;
        }
        let len = rest[..reach.min(rest.len())].partition_point(|value| value == first);
        totals.push(weights.map_or(len as f64, |weights| weights[start..start + len].iter().sum()));
        start += len;
        starts.push(start as i64);
    }
    (starts, totals)
}

/// The fit, and SciPy's weights and blocks. `options` are needed for all but plain increasing least squares.
#[pyfunction]
pub fn chain<'py>(
    py: Python<'py>,
    values: Numbers,
    weights: Option<Numbers>,
    options: Option<&str>,
) -> PyResult<(List<'py>, List<'py>, List<'py, i64>)> {
    let (values, weights, options) =
        (values.as_slice()?, borrowed(&weights)?, options.map(parsed::<FitOptions>).transpose()?);
    let ((starts, totals), fit) =
        run_borrowing(py, if options.is_some() { usize::MAX } else { values.len() }, || {
            let fit = match options {
                None => isotonic::chain(values, weights)?,
                Some(options) => {
                    Order::chain(values.len())?.fit_with_options(values, weights, &options)?
                }
            };
            Ok((runs(&fit, weights), fit))
        })?;
    Ok((
        PyArray1::from_vec(py, fit),
        PyArray1::from_vec(py, totals),
        PyArray1::from_vec(py, starts),
    ))
}

fn pairs(edges: &PyReadonlyArray2<usize>) -> Vec<(usize, usize)> {
    edges.as_array().rows().into_iter().map(|edge| (edge[0], edge[1])).collect()
}

/// The fit on these edges, or else on a grid of this shape, and each node's block.
#[pyfunction]
pub fn ordered<'py>(
    py: Python<'py>,
    data: (Numbers, Option<Numbers>),
    shape: Vec<usize>,
    edges: Option<PyReadonlyArray2<usize>>,
    options: &str,
    progress: Callback,
) -> PyResult<(List<'py>, List<'py, usize>)> {
    let (values, weights) = (data.0.as_slice()?.to_vec(), borrowed(&data.1)?.map(Vec::from));
    let (edges, options) = (edges.as_ref().map(pairs), parsed(options)?);
    let (blocks, fit) = run(py, progress, move |watch| {
        let order = edges
            .map_or_else(|| Order::grid(&shape), |edges| Order::from_edges(values.len(), edges))?;
        let fit = order
            .fit_with_progress(&values, weights.as_deref(), &options, |share| watch.tell(share))?;
        Ok((order.blocks(&fit)?, fit))
    })?;
    Ok((PyArray1::from_vec(py, fit), PyArray1::from_vec(py, blocks)))
}

#[pyfunction]
pub fn bounded<'py>(
    py: Python<'py>,
    data: (Numbers, Option<Numbers>),
    edges: PyReadonlyArray2<usize>,
    bounds: (Numbers, Numbers),
    gap: f64,
    progress: Callback,
) -> Fields<'py> {
    let (values, weights) = (data.0.as_slice()?.to_vec(), borrowed(&data.1)?.map(Vec::from));
    let links = pairs(&edges)
        .into_iter()
        .zip(bounds.0.as_slice()?.to_vec())
        .zip(bounds.1.as_slice()?.to_vec());
    let found = run(py, progress, move |watch| {
        let bounds =
            Differences::new(values.len(), links.map(|(((i, j), low), high)| (i, j, low..=high)))?;
        Ok(bounds.fit_with_progress(
            &values,
            weights.as_deref(),
            &Settings::default().with_gap(gap),
            watch.listener(),
        )?)
    })?;
    Ok(
        fields!(py, objective: found.objective, lower_bound: found.lower_bound, gap: found.gap, x: PyArray1::from_vec(py, found.fit)),
    )
}

/// The knots of the curve.
#[pyfunction]
pub fn fit_curve<'py>(
    py: Python<'py>,
    x: Numbers,
    y: Numbers,
    weights: Option<Numbers>,
    options: &str,
) -> PyResult<(List<'py>, List<'py>)> {
    let (x, y, weights, options) = (
        x.as_slice()?.to_vec(),
        y.as_slice()?.to_vec(),
        borrowed(&weights)?.map(Vec::from),
        parsed(options)?,
    );
    let (x, y) = run(py, None, move |_| {
        Ok(Curve::fit(&x, &y, weights.as_deref(), &options)?.knots().unzip())
    })?;
    Ok((PyArray1::from_vec(py, x), PyArray1::from_vec(py, y)))
}

#[pyfunction]
pub fn predict<'py>(
    py: Python<'py>,
    knots: (Numbers, Numbers),
    out_of_range: &str,
    x: Numbers,
) -> PyResult<List<'py>> {
    let (knots, out_of_range, x) =
        ([knots.0.as_slice()?, knots.1.as_slice()?], parsed(out_of_range)?, x.as_slice()?);
    let values = run_borrowing(py, usize::MAX, || {
        // Monotone knots are their own fit.
        let options = FitOptions::default().with_decreasing(knots[1].first() > knots[1].last());
        let (curve, mut values) = (
            Curve::fit(knots[0], knots[1], None, &options)?.with_out_of_range(out_of_range),
            vec![0.0; x.len()],
        );
        let fill = |(values, x): (&mut [f64], &[f64])| {
            values
                .iter_mut()
                .zip(x)
                .try_for_each(|(value, &x)| curve.predict(x).map(|y| *value = y))
        };
        values
            .par_chunks_mut(CHUNK)
            .zip(x.par_chunks(CHUNK))
            .map(fill)
            .collect::<Vec<_>>()
            .into_iter()
            .collect::<Result<(), _>>()?;
        Ok(values)
    })?;
    Ok(PyArray1::from_vec(py, values))
}
