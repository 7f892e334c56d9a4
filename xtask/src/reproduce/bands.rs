//! Fusion of real bands, reduced and restored, beside the two plain ways to do it.

use anyhow::{Context, Result};
use isophote::{
    fuse::{FuseOptions, fuse},
    io,
};
use ndarray::{Array2, Array3, Axis, s};

use super::section::{Expected, Section, larger};
use crate::{
    data::Data,
    synthetic::block_means,
    table::{Table, row},
};

type Plane = Array2<f64>;

fn reduced(plane: &Plane, factor: usize) -> Plane {
    block_means(&plane.clone().insert_axis(Axis(2)), factor).remove_axis(Axis(2))
}

fn bicubic(plane: &Plane, factor: usize) -> Plane {
    let keys = |t: f64| {
        if t < 1.0 { 1.0 + t * t * (1.5 * t - 2.5) } else { -0.5 * (t - 1.0) * (t - 2.0).powi(2) }
    };
    let taps = |at: usize, len: usize| {
        let centre = (at as f64 + 0.5) / factor as f64 - 0.5;
        [-1.0, 0.0, 1.0, 2.0].map(|k| {
            (
                ((centre.floor() + k) as usize).min(len - 1),
                keys((centre.floor() + k - centre).abs()),
            )
        })
    };
    Plane::from_shape_fn((factor * plane.nrows(), factor * plane.ncols()), |(row, column)| {
        let along = |row: usize| {
            taps(column, plane.ncols())
                .iter()
                .map(|&(column, weight)| weight * plane[[row, column]])
                .sum::<f64>()
        };
        taps(row, plane.nrows()).iter().map(|&(row, weight)| weight * along(row)).sum()
    })
}

/// Adds the sharp plane's detail at the slope of the band against it in each window of coarse pixels.
fn regression(sharp: &Plane, band: &Plane, factor: usize, radius: usize) -> Plane {
    let guide = reduced(sharp, factor);
    let slopes = Plane::from_shape_fn(band.dim(), |(row, column)| {
        let around = |at: usize, len: usize| at.saturating_sub(radius)..len.min(at + radius + 1);
        let window = s![around(row, band.nrows()), around(column, band.ncols())];
        let centred = &guide.slice(window) - guide.slice(window).mean().unwrap_or(0.0);
        (&centred * &band.slice(window)).sum() / (centred.pow2().sum() + 1e-12)
    });
    bicubic(band, factor) + bicubic(&slopes, factor) * (sharp - bicubic(&guide, factor))
}

pub fn run(data: &Data, section: &mut Section) -> Result<()> {
    let Some(folder) = section.needs(data, "pansharpen/pamplona") else { return Ok(()) };
    section.text("The panchromatic band is halved, to the size of the others. Those are reduced by block means, and restored. The regression gets the best of four windows for each band.");
    let cut = |values: Array3<f64>| values.slice(s![..308, ..396, ..]).to_owned();
    let truth = cut(io::read(folder.join("ms.tif"))?.to_f64());
    let sharp =
        cut(block_means(&io::read(folder.join("pan.tif"))?.to_f64(), 2)).remove_axis(Axis(2));
    let mut table =
        Table::new("PSNR, dB", row!["Band", "Reduced by", "Bicubic", "Local regression", "fuse"]);
    for factor in [2, 4] {
        let coarse = block_means(&truth, factor);
        let fused =
            fuse(&sharp.clone().into(), &coarse.clone().into(), &FuseOptions::default())?.to_f64();
        for (index, truth) in truth.axis_iter(Axis(2)).enumerate() {
            let peak = truth.iter().copied().reduce(f64::max).context("the band is empty")?;
            let psnr = |found: Plane| {
                10.0 * (peak * peak / (found - truth).pow2().mean().unwrap_or(f64::NAN)).log10()
            };
            let band = coarse.index_axis(Axis(2), index).to_owned();
            let regressed = [1, 2, 3, 5]
                .map(|radius| psnr(regression(&sharp, &band, factor, radius)))
                .into_iter()
                .fold(0.0, larger);
            let scores = [
                psnr(bicubic(&band, factor)),
                regressed,
                psnr(fused.index_axis(Axis(2), index).to_owned()),
            ];
            table.rows.push(
                [row![index + 1, factor], scores.map(|score| format!("{score:.2}")).into()]
                    .concat(),
            );
            let gain = scores[2] - larger(scores[0], scores[1]);
            section.require(
                format!("Band {} at {factor}: gain over the better of both, dB", index + 1),
                gain,
                Expected::Above(0.0),
            );
        }
    }
    section.table(table);
    Ok(())
}
