//! Our own solvers and matcher on the papers' problems. They reproduce nothing, so they stand apart.

use anyhow::Result;
use isophote::{
    Image,
    lifting::{Settings, Tv, solve},
    segment::{SegmentOptions, grey_levels},
    stereo::{self, Cost, StereoOptions},
};
use ndarray::s;

use super::{
    Part,
    grid_bias::{self, Bias},
    lifting, relaxations,
    section::{Expected, Section},
};
use crate::{
    data::{Data, bundled, read_grey},
    machine::{median, timed},
    scenes::StereoScene,
    table::{Table, ratio, row, seconds},
};

pub const PARTS: &[Part] = &[
    ("The default solver on Table 1 of Pock et al.", true, lifting::default_solver),
    ("Forward and upwind differences", true, upwind),
    ("The time of upwind differences", false, upwind_time),
    ("The default matcher on Figure 2 of Pock et al.", false, default_matcher),
    (
        "The joint solver on Tables 5.1 and 5.2 of Papadakis et al.",
        false,
        relaxations::default_solver,
    ),
];

fn upwind(_: &Data, section: &mut Section) -> Result<()> {
    let settings = |tv| Settings::default().with_tv(tv);
    let biases =
        [Bias::of("Forward", &settings(Tv::Forward))?, Bias::of("Upwind", &settings(Tv::Upwind))?];
    grid_bias::report(&biases, section);
    let [forward, upwind] = biases;
    section.require(
        "Forward: dearest over cheapest slant from 0° to 45°",
        forward.slants,
        Expected::AtMost(1.04),
    );
    section.require(
        "Upwind: the same, from -45° to 45°",
        upwind.slants_of_both_signs,
        Expected::AtMost(1.04),
    );
    section.require(
        "Upwind: an edge's cost over its mirror image's, %",
        upwind.asymmetry,
        Expected::AtMost(0.1),
    );
    section.require("Upwind: area over the disc's", upwind.area, Expected::AtMost(1.02));
    section.require(
        "Upwind: most growth of the disc in any direction, pixels",
        upwind.growth,
        Expected::AtMost(1.0),
    );

    let mut table = Table::new(
        "Percent of `segment --labels 6` that changes in a mirror",
        row!["Photograph", "Forward", "Upwind"],
    );
    for name in ["camera", "chelsea"] {
        let pixels = read_grey(bundled(name))?;
        let changed = |tv| {
            let options = SegmentOptions::default().with_settings(settings(tv));
            let plain = grey_levels(&Image::from(pixels.clone()), 6, &options)?.labels;
            let mirrored =
                grey_levels(&Image::from(pixels.slice(s![.., ..;-1]).to_owned()), 6, &options)?
                    .labels;
            let differing =
                plain.iter().zip(mirrored.slice(s![.., ..;-1])).filter(|(a, b)| a != b).count();
            anyhow::Ok(100.0 * differing as f64 / plain.len() as f64)
        };
        let [forward, upwind] = [changed(Tv::Forward)?, changed(Tv::Upwind)?];
        table.rows.push(row![name, format!("{forward:.3}"), format!("{upwind:.3}")]);
        section.require(
            format!("{name}: pixels that change in a mirror under upwind, %"),
            upwind,
            Expected::AtMost(0.0),
        );
    }
    section.table(table);
    Ok(())
}

fn upwind_time(data: &Data, section: &mut Section) -> Result<()> {
    let mut table = Table::new(
        "Solving to the default gap: medians of five alternating runs",
        row!["Scene", "Forward", "Upwind", "Ratio"],
    );
    let mut scenes = StereoScene::published(data)?;
    if scenes.is_empty() {
        scenes.push(StereoScene::table_1(data)?);
    }
    for StereoScene { name, views: [left, right], range, .. } in scenes {
        let problem =
            stereo::problem(&left, &right, range, &StereoOptions::paper(Cost::AbsoluteDifference))?;
        let time = |tv| {
            let (solution, seconds) = timed(|| solve(&problem, &Settings::default().with_tv(tv)));
            solution.map(|_| seconds)
        };
        let runs = (0..5)
            .map(|_| Ok([time(Tv::Forward)?, time(Tv::Upwind)?]))
            .collect::<Result<Vec<_>>>()?;
        let [forward, upwind] = [0, 1].map(|k| median(runs.iter().map(|run| run[k]).collect()));
        table.rows.push(row![name, seconds(forward), seconds(upwind), ratio(upwind, forward)]);
        section.require(
            format!("{name}: time of upwind over forward"),
            upwind / forward,
            Expected::AtMost(2.5),
        );
    }
    section.table(table);
    Ok(())
}

fn default_matcher(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The default matcher has another cost, sub-pixel values and occlusion handling, so beating the figure says nothing about the paper. The Gaussian high-pass is a worse reading of the paper's filter.");
    lifting::against_figure_2(data, section, ("default", &StereoOptions::default(), 1.0), true)?;
    lifting::against_figure_2(
        data,
        section,
        ("Gaussian high-pass", &StereoOptions::paper(Cost::HighPass), 0.5),
        false,
    )
}
