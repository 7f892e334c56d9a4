//! The plot on the front page of the isotonic crate.

use anyhow::Result;
use isophote::isotonic::{Curve, Direction::Increasing, FitOptions, Surface};
use plotters::{
    coord::{Shift, types::RangedCoordf64},
    prelude::*,
};
use rand::Rng;

use crate::{
    data::root,
    synthetic::{normal, seeded},
};

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

const INK: RGBColor = RGBColor(20, 90, 170);
const DOTS: RGBColor = RGBColor(150, 150, 150);

/// Axes over the unit square.
fn chart<'a, 'b>(area: &'a Area<'b>, title: &str, [x, y]: [&str; 2]) -> Result<Chart<'a, 'b>> {
    let mut chart = ChartBuilder::on(area)
        .caption(title, ("sans-serif", 18))
        .margin(10)
        .x_label_area_size(36)
        .y_label_area_size(42)
        .build_cartesian_2d(0.0..1.0, 0.0..1.0)?;
    chart
        .configure_mesh()
        .disable_mesh()
        .x_labels(3)
        .y_labels(3)
        .label_style(("sans-serif", 14))
        .x_desc(x)
        .y_desc(y)
        .draw()?;
    Ok(chart)
}

/// Samples, and the curve that each of the options fits to them.
fn draw_curves(mut chart: Chart, samples: Vec<(f64, f64)>, fits: &[FitOptions]) -> Result<()> {
    chart.draw_series(samples.iter().map(|&sample| Circle::new(sample, 1, DOTS.filled())))?;
    let (x, y): (Vec<f64>, Vec<f64>) = samples.into_iter().unzip();
    for options in fits {
        chart.draw_series(LineSeries::new(
            Curve::fit(&x, &y, None, options)?.knots(),
            INK.stroke_width(2),
        ))?;
    }
    Ok(())
}

fn draw_surface(mut chart: Chart, doses: &[[f64; 2]], responses: &[f64]) -> Result<()> {
    const CELLS: u32 = 12;
    let surface = Surface::fit(
        doses.as_flattened(),
        &[Increasing; 2],
        responses,
        None,
        &FitOptions::default(),
    )?;
    for cell in 0..CELLS * CELLS {
        let at = |offset: f64| {
            [cell % CELLS, cell / CELLS].map(|k| (f64::from(k) + offset) / f64::from(CELLS))
        };
        let response = surface.predict(&at(0.5))?.clamp(0.0, 1.0);
        let shade = |full: u8| (255.0 - response * f64::from(255 - full)) as u8;
        let colour = RGBColor(shade(INK.0), shade(INK.1), shade(INK.2));
        chart.draw_series([Rectangle::new([at(0.0).into(), at(1.0).into()], colour.filled())])?;
    }
    Ok(())
}

pub fn run() -> Result<()> {
    let (mut svg, random) = (String::new(), &mut seeded(1));
    let whole = SVGBackend::with_string(&mut svg, (840, 270)).into_drawing_area();
    whole.fill(&WHITE)?;
    let panels = whole.split_evenly((1, 3));

    let scores = (0..200).map(|step| f64::from(step) / 199.0);
    let outcomes =
        scores.clone().map(|score| (score, f64::from(random.random_bool(score * score))));
    draw_curves(
        chart(&panels[0], "Calibration", ["score", "probability"])?,
        outcomes.collect(),
        &[FitOptions::default()],
    )?;

    let doses: Vec<[f64; 2]> = (0..1000).map(|_| random.random()).collect();
    let response = |&[a, b]: &[f64; 2]| {
        1.0 / (1.0 + (4.0 - 3.0 * (a + b) - 6.0 * a * b).exp()) + 0.1 * normal(random)
    };
    let responses: Vec<f64> = doses.iter().map(response).collect();
    draw_surface(
        chart(&panels[1], "Response to two doses", ["first dose", "second dose"])?,
        &doses,
        &responses,
    )?;

    let spread = scores.map(|x| (x, 0.1 + 0.55 * x.sqrt() + (0.02 + 0.11 * x) * normal(random)));
    let bands = [0.1, 0.5, 0.9].map(|level| FitOptions::default().with_quantile(level));
    draw_curves(
        chart(&panels[2], "Quantiles 0.1, 0.5 and 0.9", ["x", "y"])?,
        spread.collect(),
        &bands,
    )?;

    whole.present()?;
    drop((panels, whole));
    // Without a fixed height, it shrinks to the page. Markdown would end it at an empty line.
    let svg =
        svg.replacen(r#"height="270""#, r#"style="max-width: 100%""#, 1).replace("\n\n", "\n");
    Ok(std::fs::write(root().join("crates/isophote-isotonic/plot.svg"), svg)?)
}
