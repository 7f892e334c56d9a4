use std::{
    ops::ControlFlow,
    path::{Path, PathBuf},
};

use anyhow::{Context, ensure};
use clap::builder::TypedValueParser;
use isophote::{
    io,
    isotonic::{Curve, Direction, FitOptions, Loss, Order, Surface, unimodal},
    ndarray::{ArrayD, ArrayViewD},
};
use serde_json::{Value, json};

use crate::{
    arguments::{self, check_named_output, choice},
    console::Console,
    paths::Paths,
    report::Report,
};

/// Fit the closest values that respect an order, exactly
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote isotonic values.npy --edges edges.npy --loss l1 -o fit.npy
  isophote isotonic prices.npy --points area-and-age.npy --decreasing-along 1 -o fit.npy")]
pub struct Arguments {
    /// The data. Without --edges, --axis or --points, the fit rises along every axis
    #[arg(value_name = "VALUES.npy")]
    values: PathBuf,
    /// Where to write the fit, in the shape of VALUES
    #[arg(short, long, value_name = "FIT.npy")]
    output: PathBuf,
    /// A weight for each value; zero ignores it, even if it is NaN
    #[arg(long, value_name = "W.npy")]
    weights: Option<PathBuf>,
    /// m x 2 integers; the row (i, j) means fit[i] <= fit[j], counting values row by row. The nodes of a cycle get one value
    #[arg(long, value_name = "E.npy")]
    edges: Option<PathBuf>,
    /// Fit each row along this axis by itself; -1 is the last. --edges then apply within a row
    #[arg(long, value_name = "N", allow_negative_numbers = true)]
    axis: Option<isize>,
    /// n x d predictors of the n values; the fit rises with each of them
    #[arg(long, value_name = "X.npy", conflicts_with_all = ["edges", "axis"])]
    points: Option<PathBuf>,
    /// Write the predictions at these m x d points, in place of the fit: midway between the fits below and above
    #[arg(long, value_name = "NEW.npy", requires = "points")]
    at: Option<PathBuf>,
    /// For one predictor, such as a dose: shrink each flat stretch to its centre, and interpolate
    #[arg(long, requires = "points")]
    centred: bool,
    /// Fit a sequence that first rises and then falls
    #[arg(long, conflicts_with_all = ["edges", "axis", "points", "loss", "decreasing", "decreasing_along", "min", "max"])]
    unimodal: bool,
    /// Squared or absolute differences, or the pinball loss of a quantile
    #[arg(long, default_value = "l2", value_parser = losses())]
    loss: Loss,
    /// The quantile, strictly between 0 and 1 [default: 0.5]
    #[arg(long, allow_negative_numbers = true, value_parser = arguments::number)]
    level: Option<f64>,
    /// Reverse the order
    #[arg(long)]
    decreasing: bool,
    /// Reverse it only along these axes, or these predictors, counted from 0
    #[arg(long, value_name = "N[,N...]", value_delimiter = ',', conflicts_with_all = ["edges", "axis", "decreasing", "centred"])]
    decreasing_along: Vec<usize>,
    /// The least value of the fit
    #[arg(long, allow_negative_numbers = true, value_parser = arguments::number)]
    min: Option<f64>,
    /// The greatest value of the fit
    #[arg(long, allow_negative_numbers = true, value_parser = arguments::number)]
    max: Option<f64>,
}

fn losses() -> impl TypedValueParser<Value = Loss> {
    choice([("l2", Loss::Squared), ("l1", Loss::Absolute), ("quantile", Loss::Quantile)])
}

fn listed(array: ArrayViewD<f64>) -> Vec<f64> {
    array.iter().copied().collect()
}

/// The values, and their weights in the same shape.
struct Data {
    values: ArrayD<f64>,
    weights: Option<ArrayD<f64>>,
}

impl Data {
    /// Both as lists, with the axes in this order.
    fn listed(&self, axes: &[usize]) -> (Vec<f64>, Option<Vec<f64>>) {
        let list = |array: &ArrayD<f64>| listed(array.view().permuted_axes(axes));
        (list(&self.values), self.weights.as_ref().map(list))
    }

    fn sequence(&self, flag: &str) -> anyhow::Result<(Vec<f64>, Option<Vec<f64>>)> {
        ensure!(
            self.values.ndim() == 1,
            "the values have shape {:?}, but {flag} needs one axis",
            self.values.shape()
        );
        Ok(self.listed(&[0]))
    }
}

impl Arguments {
    pub fn run(&self, console: &Console) -> anyhow::Result<Report> {
        check_named_output(&self.output, &["npy"])?;
        let others = [&self.weights, &self.edges, &self.points, &self.at].into_iter().flatten();
        match self.at {
            Some(_) => Paths::reading(others.chain([&self.values])).writing([&self.output])?,
            None => Paths::reading(others).replacing(&self.values, [&self.output])?,
        };
        ensure!(
            self.level.is_none() || self.loss == Loss::Quantile,
            "--level needs --loss quantile"
        );
        let mut options =
            FitOptions::default().with_loss(self.loss).with_decreasing(self.decreasing);
        (options.min, options.max) = (self.min, self.max);
        options.level = self.level.unwrap_or(options.level);

        let data = self.data(console)?;
        // The peak bytes a node of a chain, and of a graph.
        let is_chain = data.values.ndim() == 1 || self.axis.is_some();
        let bytes = if is_chain
            && self.edges.is_none()
            && self.points.is_none()
            && self.loss == Loss::Squared
        {
            80.0
        } else {
            240.0
        };
        isophote_pages::check_memory(data.values.len() as f64 * bytes)
            .map_err(isophote::Error::Memory)?;
        let (fit, json) = match &self.points {
            Some(points) => self.fit_points(points, &data, &options, console)?,
            None if self.unimodal => fit_unimodal(&data)?,
            None => self.fit_order(&data, &options, console)?,
        };
        io::write_array(&self.output, fit.view())?;
        Ok(Report::of_fields(json))
    }

    fn data(&self, console: &Console) -> anyhow::Result<Data> {
        let mut values = console.read_array(&self.values)?.into_f64();
        let Some(path) = &self.weights else { return Ok(Data { values, weights: None }) };
        let weights = console.read_array(path)?.into_f64();
        let is_list = weights.ndim().min(values.ndim()) <= 1 && weights.len() == values.len();
        ensure!(
            is_list || weights.shape() == values.shape(),
            "the values have shape {:?} but the weights {:?}",
            values.shape(),
            weights.shape()
        );
        let weights = ArrayD::from_shape_vec(values.shape(), listed(weights.view()))?;
        values.zip_mut_with(&weights, |value, &weight| {
            *value = if weight == 0.0 { 0.0 } else { *value }
        });
        Ok(Data { values, weights: Some(weights) })
    }

    fn directions(&self, count: usize, what: &str) -> anyhow::Result<Vec<Direction>> {
        let mut directions = vec![Direction::Increasing; count];
        for &index in &self.decreasing_along {
            *directions.get_mut(index).with_context(|| {
                format!("--decreasing-along names {index}, but there are {count} {what}")
            })? = Direction::Decreasing;
        }
        Ok(directions)
    }

    fn fit_order(
        &self,
        data: &Data,
        options: &FitOptions,
        console: &Console,
    ) -> anyhow::Result<(ArrayD<f64>, Value)> {
        // The axes that are fitted go last.
        let (mut axes, mut shape) =
            (Vec::from_iter(0..data.values.ndim()), data.values.shape().to_vec());
        if let Some(axis) = self.axis {
            let index =
                usize::try_from(if axis < 0 { axis + axes.len() as isize } else { axis }).ok();
            let index = index.filter(|&index| index < axes.len()).with_context(|| {
                format!("--axis is {axis}, but the values have shape {shape:?}")
            })?;
            // This names a bad number by its place in the file.
            let (values, weights) = data.listed(&axes);
            options.objective(&values, &values, weights.as_deref())?;
            axes[index..].rotate_left(1);
            shape = vec![shape[index]];
        }
        let order = match &self.edges {
            Some(path) => {
                Order::contracting_cycles(shape.iter().product(), console.read_edges(path)?)
                    .map_err(isophote::Error::from)
                    .with_context(|| path.display().to_string())?
            }
            None => Order::grid_with_directions(&shape, &self.directions(shape.len(), "axes")?)?,
        };
        let (values, weights) = data.listed(&axes);
        let fit = order.fit_rows_with_progress(
            &values,
            weights.as_deref(),
            options,
            listener(console),
        )?;

        let blocks_of = |row| {
            order.blocks(row).map(|blocks| blocks.into_iter().max().map_or(0, |last| last + 1))
        };
        let mut json = json!({
            "nodes": order.len(),
            "edges": order.edges().len(),
            "structure": order.structure().to_string(),
            "blocks": fit.chunks(order.len().max(1)).map(blocks_of).sum::<Result<usize, _>>()?,
            "objective": options.objective(&fit, &values, weights.as_deref())?,
        });
        if self.axis.is_some() {
            json["rows"] = (fit.len() / order.len().max(1)).into();
        }
        let mut shaped = ArrayD::zeros(data.values.shape());
        shaped.view_mut().permuted_axes(axes).iter_mut().zip(fit).for_each(|(out, fit)| *out = fit);
        Ok((shaped, json))
    }

    fn fit_points(
        &self,
        path: &Path,
        data: &Data,
        options: &FitOptions,
        console: &Console,
    ) -> anyhow::Result<(ArrayD<f64>, Value)> {
        let (values, weights) = data.sequence("--points")?;
        let (points, [count, predictors]) = read_points(path, console)?;
        ensure!(
            count == values.len(),
            "{}: there are {count} points, but {} values",
            path.display(),
            values.len()
        );
        let new = self.at.as_ref().map(|path| {
            let (new, [_, found]) = read_points(path, console)?;
            ensure!(
                found == predictors,
                "{}: these points have {found} predictors, but the fitted ones {predictors}",
                path.display()
            );
            Ok(new)
        });
        let (new, weights) = (new.transpose()?, weights.as_deref());
        let (fit, predictions) = if self.centred {
            ensure!(predictors == 1, "--centred needs one predictor, but there are {predictors}");
            let curve = Curve::fit_centred(&points, &values, weights, options)?;
            (curve.predict_slice(&points)?, new.map(|new| curve.predict_slice(&new)))
        } else {
            let directions = self.directions(predictors, "predictors")?;
            let surface = Surface::fit_with_progress(
                &points,
                &directions,
                &values,
                weights,
                options,
                listener(console),
            )?;
            (surface.predict_slice(&points)?, new.map(|new| surface.predict_slice(&new)))
        };
        let json = json!({
            "nodes": count,
            "predictors": predictors,
            "structure": "points",
            "objective": options.objective(&fit, &values, weights)?,
        });
        let written = predictions.transpose().context("--at")?.unwrap_or(fit);
        Ok((ArrayD::from_shape_vec(vec![written.len()], written)?, json))
    }
}

fn listener(console: &Console) -> impl Fn(f64) -> ControlFlow<()> + Send {
    |share| {
        console.progress("fitting", share);
        ControlFlow::Continue(())
    }
}

/// The predictors of one point after another, and the numbers of points and of predictors. A list has one predictor.
fn read_points(path: &Path, console: &Console) -> anyhow::Result<(Vec<f64>, [usize; 2])> {
    let points = console.read_array(path)?.into_f64();
    let shape = match *points.shape() {
        [count] => [count, 1],
        [count, predictors] => [count, predictors],
        ref shape => {
            anyhow::bail!("{}: expected n x d predictors, not shape {shape:?}", path.display())
        }
    };
    Ok((listed(points.view()), shape))
}

fn fit_unimodal(data: &Data) -> anyhow::Result<(ArrayD<f64>, Value)> {
    let (values, weights) = data.sequence("--unimodal")?;
    let found = unimodal(&values, weights.as_deref())?;
    let json = json!({
        "nodes": values.len(),
        "edges": values.len() - 1,
        "structure": "path",
        "blocks": found.fit.chunk_by(|a, b| a == b).count(),
        "objective": Loss::Squared.total(&found.fit, &values, weights.as_deref())?,
        "mode": found.mode,
    });
    Ok((ArrayD::from_shape_vec(data.values.shape(), found.fit)?, json))
}
