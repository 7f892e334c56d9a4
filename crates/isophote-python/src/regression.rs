//! Isotonic regression.

use std::{num::NonZeroUsize, ops::Range, sync::Arc};

use isophote::isotonic::{self, Curve, Differences, Direction, FitOptions, Order, Settings};
use numpy::{PyArray1, PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use rayon::prelude::*;

use crate::{
    arrays::{Fields, fields, room_for},
    errors::{parsed, raised},
    running::{Callback, run, run_borrowing},
};

/// Python passes only contiguous ones.
type Numbers<'py> = PyReadonlyArray1<'py, f64>;
type List<'py, T = f64> = Bound<'py, PyArray1<T>>;

/// The points that one task takes.
const CHUNK: usize = 1 << 14;

/// The peak bytes a node: of least squares on a chain, of any other exact fit, and with bounds on differences.
const POOLING: f64 = 64.0;
const ORDERED: f64 = 280.0;
const BOUNDED: f64 = 400.0;

/// Refuses a fit that would not fit. An edge takes a third of what a node does.
fn reserve(nodes: usize, edges: usize, bytes: f64) -> PyResult<()> {
    room_for((nodes as f64 + edges as f64 / 3.0) * bytes).map_err(raised)
}

fn weight_of(run: Range<usize>, weights: Option<&[f64]>) -> f64 {
    weights.map_or(run.len() as f64, |weights| weights[run].iter().sum())
}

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
        // Another thread may have put NaN among the data, and that does not equal itself.
        let len = rest[..reach.min(rest.len())].partition_point(|value| value == first).max(1);
        totals.push(weight_of(start..start + len, weights));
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
    reserve(values.len(), 0, POOLING)?;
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

/// The values and the weights, for a job that outlives the call.
fn owned(data: &(Numbers, Option<Numbers>)) -> PyResult<(Vec<f64>, Option<Vec<f64>>)> {
    Ok((data.0.as_slice()?.to_vec(), borrowed(&data.1)?.map(Vec::from)))
}

fn directions(rises: &[bool]) -> Vec<Direction> {
    rises
        .iter()
        .map(|&rises| if rises { Direction::Increasing } else { Direction::Decreasing })
        .collect()
}

/// Each node's block, numbered on from row to row, and the weight of each block.
fn blocks(
    order: &Order,
    fits: &[f64],
    weights: Option<&[f64]>,
) -> Result<(Vec<i64>, Vec<f64>), isotonic::Error> {
    let (mut blocks, mut totals) = (Vec::with_capacity(fits.len()), Vec::new());
    for fit in fits.chunks(order.len().max(1)) {
        let first = totals.len();
        for block in order.blocks(fit)? {
            totals.resize(totals.len().max(first + block + 1), 0.0);
            totals[first + block] += weights.map_or(1.0, |weights| weights[blocks.len()]);
            blocks.push((first + block) as i64);
        }
    }
    Ok((blocks, totals))
}

/// The same for rows of `len` that are sequences, whose blocks are runs. It takes a fraction of the time.
fn runs_of_rows(len: usize, fits: &[f64], weights: Option<&[f64]>) -> (Vec<i64>, Vec<f64>) {
    let task = CHUNK.next_multiple_of(len);
    let count = |fit: &[f64]| 1 + fit.iter().zip(&fit[1..]).filter(|(a, b)| a != b).count();
    let counts: Vec<usize> =
        fits.par_chunks(task).map(|fits| fits.chunks(len).map(count).sum()).collect();
    let (mut blocks, mut totals) = (vec![0; fits.len()], vec![0.0; counts.iter().sum()]);
    let (mut rest, mut first) = (&mut totals[..], 0);
    let share = |&count: &usize| {
        first += count;
        (first - count, rest.split_off_mut(..count).expect("the counts add up"))
    };
    let shares: Vec<_> = counts.iter().map(share).collect();
    blocks.par_chunks_mut(task).zip(shares).enumerate().for_each(
        |(index, (blocks, (first, totals)))| {
            let (offset, mut ends, mut run) = (index * task, vec![0; totals.len()], 0);
            for (start, blocks) in (offset..).step_by(len).zip(blocks.chunks_mut(len)) {
                for ((end, pair), block) in
                    (start + 1..).zip(fits[start..][..len].windows(2)).zip(&mut *blocks)
                {
                    (*block, ends[run]) = ((first + run) as i64, end);
                    run += usize::from(pair[0] != pair[1]);
                }
                (blocks[len - 1], ends[run]) = ((first + run) as i64, start + len);
                run += 1;
            }
            let mut start = offset;
            for (total, end) in totals.iter_mut().zip(ends) {
                *total = weight_of(std::mem::replace(&mut start, end)..end, weights);
            }
        },
    );
    (blocks, totals)
}

/// The least-squares fit of each row of `len` points, with SciPy's weights and each point's block.
#[pyfunction]
pub fn rows<'py>(
    py: Python<'py>,
    data: (Numbers, Option<Numbers>),
    len: NonZeroUsize,
    options: &str,
) -> PyResult<(List<'py>, List<'py>, List<'py, i64>)> {
    let (values, weights, options) = (data.0.as_slice()?, borrowed(&data.1)?, parsed(options)?);
    reserve(values.len(), 0, POOLING)?;
    let ((blocks, totals), fit) = run_borrowing(py, usize::MAX, || {
        let fit = Order::chain(len.get())?.fit_rows(values, weights, &options)?;
        Ok((runs_of_rows(len.get(), &fit, weights), fit))
    })?;
    Ok((
        PyArray1::from_vec(py, fit),
        PyArray1::from_vec(py, totals),
        PyArray1::from_vec(py, blocks),
    ))
}

/// The fit of each row of this shape, on these edges or else on a grid, with SciPy's weights and each node's block.
#[pyfunction]
pub fn ordered<'py>(
    py: Python<'py>,
    data: (Numbers, Option<Numbers>),
    axes: (Vec<usize>, Vec<bool>),
    edges: Option<PyReadonlyArray2<usize>>,
    options: &str,
    progress: Callback,
) -> PyResult<(List<'py>, List<'py>, List<'py, i64>)> {
    reserve(data.0.len(), edges.as_ref().map_or(0, |edges| edges.len() / 2), ORDERED)?;
    let ((values, weights), edges, options) =
        (owned(&data)?, edges.as_ref().map(pairs), parsed(options)?);
    let (shape, rises) = axes;
    let ((blocks, totals), fit) = run(py, progress, move |watch| {
        let order = match edges {
            Some(edges) => Order::contracting_cycles(shape.iter().product(), edges)?,
            None => Order::grid_with_directions(&shape, &directions(&rises))?,
        };
        let fit = order.fit_rows_with_progress(&values, weights.as_deref(), &options, |share| {
            watch.tell(share)
        })?;
        Ok((blocks(&order, &fit, weights.as_deref())?, fit))
    })?;
    Ok((
        PyArray1::from_vec(py, fit),
        PyArray1::from_vec(py, totals),
        PyArray1::from_vec(py, blocks),
    ))
}

/// The fit and its mode.
#[pyfunction]
pub fn unimodal<'py>(
    py: Python<'py>,
    data: (Numbers, Option<Numbers>),
) -> PyResult<(List<'py>, usize)> {
    reserve(data.0.len(), 0, 2.0 * POOLING)?;
    let (values, weights) = owned(&data)?;
    let found = run(py, None, move |_| Ok(isotonic::unimodal(&values, weights.as_deref())?))?;
    Ok((PyArray1::from_vec(py, found.fit), found.mode))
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
    reserve(data.0.len(), edges.len() / 2, BOUNDED)?;
    let (values, weights) = owned(&data)?;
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
    data: (Numbers, Option<Numbers>),
    options: &str,
    centred: bool,
) -> PyResult<(List<'py>, List<'py>)> {
    reserve(x.len(), 0, ORDERED)?;
    let (x, (y, weights), options) = (x.as_slice()?.to_vec(), owned(&data)?, parsed(options)?);
    let fit = if centred { Curve::fit_centred } else { Curve::fit };
    let (x, y) =
        run(py, None, move |_| Ok(fit(&x, &y, weights.as_deref(), &options)?.knots().unzip()))?;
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
    reserve(knots[0].len() + x.len() / 32, 0, ORDERED)?;
    let values = run_borrowing(py, usize::MAX, || {
        // Monotone knots are their own fit.
        let options = FitOptions::default().with_decreasing(knots[1].first() > knots[1].last());
        Ok(Curve::fit(knots[0], knots[1], None, &options)?
            .with_out_of_range(out_of_range)
            .predict_slice(x)?)
    })?;
    Ok(PyArray1::from_vec(py, values))
}

/// It is pickled as its JSON.
#[pyclass(frozen, module = "isophote._native")]
pub struct Surface(Arc<isotonic::Surface>);

#[pymethods]
impl Surface {
    #[new]
    fn new(stored: &str) -> PyResult<Self> {
        Ok(Self(Arc::new(parsed(stored)?)))
    }

    fn __getnewargs__(&self) -> (String,) {
        (serde_json::to_string(&*self.0).expect("a surface holds only finite numbers"),)
    }

    #[staticmethod]
    fn fit(
        py: Python,
        points: Numbers,
        rises: Vec<bool>,
        data: (Numbers, Option<Numbers>),
        options: &str,
    ) -> PyResult<Self> {
        reserve(data.0.len(), points.len(), ORDERED)?;
        let (points, (values, weights), options) =
            (points.as_slice()?.to_vec(), owned(&data)?, parsed(options)?);
        run(py, None, move |watch| {
            let (directions, progress) = (directions(&rises), |share| watch.tell(share));
            let surface = isotonic::Surface::fit_with_progress(
                &points,
                &directions,
                &values,
                weights.as_deref(),
                &options,
                progress,
            )?;
            Ok(Self(Arc::new(surface)))
        })
    }

    fn predict<'py>(&self, py: Python<'py>, points: Numbers) -> PyResult<List<'py>> {
        reserve(points.len(), 0, 16.0)?;
        let (surface, points) = (self.0.clone(), points.as_slice()?.to_vec());
        Ok(PyArray1::from_vec(py, run(py, None, move |_| Ok(surface.predict_slice(&points)?))?))
    }
}
