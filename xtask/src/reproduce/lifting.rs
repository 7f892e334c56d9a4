//! The continuous multi-label solver against Ishikawa's graph cut.

use std::process::Command;

use anyhow::{Result, ensure};
use isophote::{
    Image,
    lifting::{Neighbourhood, Problem, Settings, Solver, solve},
    render,
    stereo::{Cost, StereoOptions, disparity},
};
use serde::{Deserialize, Serialize};

use super::{
    Part,
    section::{Expected, Section, larger, smaller},
};
use crate::{
    data::Data,
    machine::{peak_megabytes, timed},
    scenes::StereoScene,
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Error, time and memory (Table 1)", true, table_1),
    ("Grid bias (Figure 1)", false, grid_bias),
    ("The stereo scenes (Figure 2)", false, scenes),
];

/// Each solver's name, and its published error, seconds and megabytes.
const ROWS: [(&str, [f64; 3]); 4] = [
    ("Ishikawa, 4 neighbours", [2.90, 2.9, 450.0]),
    ("Ishikawa, 8 neighbours", [2.63, 4.9, 630.0]),
    ("Ishikawa, 16 neighbours", [2.71, 14.9, 1500.0]),
    ("Continuous", [2.57, 25.0, 54.0]),
];

fn settings(row: usize) -> Settings {
    match [Neighbourhood::Four, Neighbourhood::Eight, Neighbourhood::Sixteen].get(row) {
        Some(&neighbourhood) => {
            Settings::default().with_solver(Solver::GraphCut).with_neighbourhood(neighbourhood)
        }
        None => Settings::default(),
    }
}

fn solve_row(scene: &StereoScene, row: usize) -> Result<isophote::stereo::Disparity> {
    let options = StereoOptions::paper(Cost::AbsoluteDifference).with_settings(settings(row));
    Ok(disparity(&scene.views[0], &scene.views[1], scene.range, &options)?)
}

#[derive(Serialize, Deserialize)]
struct Row {
    error: f64,
    seconds: f64,
    megabytes: Option<f64>,
    energy: f64,
    relaxed_energy: f64,
    lower_bound: Option<f64>,
}

#[derive(clap::Args)]
pub struct RowArguments {
    row: usize,
    #[command(flatten)]
    data: Data,
}

impl RowArguments {
    pub fn run(self) -> Result<()> {
        let scene = StereoScene::table_1(&self.data)?;
        let (found, seconds) = timed(|| solve_row(&scene, self.row));
        let found = found?;
        let isophote::lifting::Solution { energy, relaxed_energy, lower_bound, .. } =
            found.solution;
        let error = scene.percent_off(found.values.view(), 1.0)?;
        let row = Row {
            error,
            seconds,
            megabytes: peak_megabytes(),
            energy,
            relaxed_energy,
            lower_bound,
        };
        println!("{}", serde_json::to_string(&row)?);
        Ok(())
    }
}

fn table_1(data: &Data, section: &mut Section) -> Result<()> {
    section.text(
        "Colours run from 0 to 1, and λ = 50 weights their mean difference. The paper adjusts λ for 8 and 16 neighbours without \
         saying how; we use Cauchy-Crofton weights. Its times are for a 2008 processor. Memory is that of a whole process.",
    );
    let header = row![
        "Solver",
        "Error %",
        "Published",
        "Seconds",
        "Published",
        "MB",
        "Published",
        "Energy",
        "Relaxed",
        "Lower bound"
    ];
    let mut table = Table::new(StereoScene::table_1(data)?.name, header);
    for (index, (name, [error, seconds, megabytes])) in ROWS.into_iter().enumerate() {
        let mut child = Command::new(std::env::current_exe()?);
        child
            .args(["table1-row", &index.to_string()])
            .args(data.folder.iter().flat_map(|folder| ["--data".as_ref(), folder.as_os_str()]));
        let output = child.output()?;
        ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
        let ours: Row = serde_json::from_slice(&output.stdout)?;
        let fixed = |value: f64| format!("{value:.2}");
        let (memory, bound) = (
            ours.megabytes.map_or("unknown".into(), |size| format!("{size:.0}")),
            ours.lower_bound.unwrap_or(f64::NAN),
        );
        table.rows.push(row![
            name,
            fixed(ours.error),
            error,
            fixed(ours.seconds),
            seconds,
            memory,
            megabytes,
            fixed(ours.energy),
            fixed(ours.relaxed_energy),
            fixed(bound)
        ]);
        section.require(
            format!("{name}: distance to the lower bound"),
            1.0 - bound / ours.relaxed_energy,
            Expected::AtMost(1e-3),
        );
        if data.folder.is_some() {
            section.require(format!("{name}: error, %"), ours.error, Expected::Near(error, 0.08));
            match index {
                0 => section.require(
                    format!("{name}: energy, computed independently"),
                    ours.energy,
                    Expected::Near(76_242.67, 0.76),
                ),
                3 => section.require(
                    format!("{name}: relaxed optimum, computed independently"),
                    ours.relaxed_energy,
                    Expected::Near(74_853.0, 40.0),
                ),
                _ => {}
            }
        }
    }
    section.table(table);
    Ok(())
}

/// The highest cost per length of a straight edge, over the lowest.
fn edge_bias(settings: &Settings) -> Result<f64> {
    let (mut least, mut most) = (f64::INFINITY, 0.0f64);
    for degrees in [0.0f64, 11.0, 22.5, 34.0, 45.0] {
        let (sine, cosine) = degrees.to_radians().sin_cos();
        let problem = Problem::from_fn((160, 128), &[2], |(row, column), costs| {
            let distance = (row as f64 - 79.5) * cosine - (column as f64 - 63.5) * sine;
            costs[usize::from(distance < 0.0)] = if distance.abs() > 3.0 { 50.0 } else { 0.0 };
        })?;
        let cost = solve(&problem, settings)?.relaxed_energy * cosine;
        (least, most) = (smaller(least, cost), larger(most, cost));
    }
    Ok(most / least)
}

fn grid_bias(data: &Data, section: &mut Section) -> Result<()> {
    let scene = StereoScene::table_1(data)?;
    // In a wide ring, the boundary takes the widest of its shortest courses.
    let disc = Problem::from_fn((200, 200), &[2], |(row, column), costs| {
        let radius = (row as f64 - 99.5).hypot(column as f64 - 99.5);
        costs[1] = match radius {
            ..70.0 => -5.0,
            ..99.0 => -1e-3,
            _ => 5.0,
        };
    })?;
    let (mut maps, mut discs) = (Vec::new(), Vec::new());
    let mut table = Table::new(
        "A disc of radius 70 that may grow, and a straight edge at five slants",
        row!["Solver", "Area over the disc's", "Cost per length, dearest over cheapest"],
    );
    section.text("The continuous solver measures a slanted edge rightly only if it may blur it. The costs force the disc's own pixels inside, so the blur goes outwards and adds to its area.");
    for (index, (name, _)) in ROWS.into_iter().enumerate() {
        maps.push((name, render::disparity(solve_row(&scene, index)?.values.view(), [0.0, 16.0])));
        let inside =
            solve(&disc, &settings(index).with_gap(1e-5))?.labels_of(0).mapv(|label| label == 1);
        let excess = inside.iter().filter(|&&inside| inside).count() as f64
            / (std::f64::consts::PI * 4900.0);
        let bias = edge_bias(&settings(index))?;
        table.rows.push(row![name, format!("{excess:.3}"), format!("{bias:.3}")]);
        let expected = [
            Some(Expected::Above(1.3)),
            Some(Expected::Above(1.06)),
            None,
            Some(Expected::AtMost(1.04)),
        ];
        if let Some(expected) = expected.into_iter().nth(index).flatten() {
            section.require(
                format!("{name}: dearest over cheapest slant of an edge"),
                bias,
                expected,
            );
        }
        discs.push((name, Image::from_mask(inside.view())));
        match index {
            0 => section.require(
                "Four neighbours make the disc a square: area over the disc's",
                excess,
                Expected::Above(1.2),
            ),
            1 => section.require("Eight make it an octagon", excess, Expected::Above(1.04)),
            3 => section.require(
                "The continuous solver keeps its area",
                excess,
                Expected::AtMost(1.02),
            ),
            _ => {}
        }
    }
    section.pictures(maps);
    section.pictures(discs);
    section.table(table);
    Ok(())
}

fn scenes(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The paper does not specify its high-pass filter. Ours, with half-pixel labels, does not reach its figures; the default method is shown beside it.");
    let mut table = Table::new(
        "Percent of pixels off by more than 0.5",
        row!["Scene", "Published", "High-pass", "Default", "Default, off by more than 1"],
    );
    let scenes = match data.folder {
        Some(_) => StereoScene::published(data)?
            .into_iter()
            .zip([14.3, 4.99, 12.5, 7.25].map(Some))
            .collect(),
        None => vec![(StereoScene::table_1(data)?, None)],
    };
    let mut pictures = [Vec::new(), Vec::new()];
    for (scene, published) in scenes {
        let [left, right] = &scene.views;
        let paper = disparity(
            left,
            right,
            scene.range.with_step(0.5),
            &StereoOptions::paper(Cost::HighPass),
        )?
        .values;
        let ours = disparity(left, right, scene.range, &StereoOptions::default())?.values;
        let errors = [
            scene.percent_off(paper.view(), 0.5)?,
            scene.percent_off(ours.view(), 0.5)?,
            scene.percent_off(ours.view(), 1.0)?,
        ];
        let [a, b, c] = errors.map(|error| format!("{error:.2}"));
        table.rows.push(row![
            scene.name,
            published.map_or("none".into(), |error: f64| error.to_string()),
            a,
            b,
            c
        ]);
        for (pictures, (method, values)) in
            pictures.iter_mut().zip([("high-pass", paper), ("default", ours)])
        {
            pictures.push((
                format!("{}, {method}", scene.name),
                render::disparity(values.view(), [0.0, scene.range.max]),
            ));
        }
        if let Some(published) = published {
            section.require(
                format!("{}, high-pass", scene.name),
                errors[0],
                Expected::AtMost(published),
            );
            section.require(
                format!("{}, default", scene.name),
                errors[1],
                Expected::AtMost(published),
            );
        }
    }
    section.table(table);
    pictures.into_iter().for_each(|row| section.pictures(row));
    Ok(())
}
