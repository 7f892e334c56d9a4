//! The continuous multi-label solver against Ishikawa's graph cut.

use std::{ops::Range, process::Command};

use anyhow::{Result, ensure};
use isophote::{
    lifting::{Neighbourhood, Settings, Solver},
    render,
    stereo::{Cost, StereoOptions, disparity},
};
use serde::{Deserialize, Serialize};

use super::{
    Part,
    grid_bias::{self, Bias},
    section::{Expected, Section, smaller},
};
use crate::{
    data::Data,
    machine::{peak_megabytes, timed},
    scenes::StereoScene,
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Error, time and memory (Table 1)", true, table_1),
    ("Grid bias (Figure 1)", false, figure_1),
    ("The stereo scenes (Figure 2)", false, figure_2),
];

/// Each solver's name, and its published error, seconds and megabytes. The last is ours, beside the paper's.
const ROWS: [(&str, [f64; 3]); 5] = [
    ("Ishikawa, 4 neighbours", [2.90, 2.9, 450.0]),
    ("Ishikawa, 8 neighbours", [2.63, 4.9, 630.0]),
    ("Ishikawa, 16 neighbours", [2.71, 14.9, 1500.0]),
    ("Continuous", [2.57, 25.0, 54.0]),
    ("Continuous, by our solver", [2.57, 25.0, 54.0]),
];
/// The row of the paper's own scheme.
const CONTINUOUS: usize = 3;

fn settings(row: usize) -> Settings {
    match [Neighbourhood::Four, Neighbourhood::Eight, Neighbourhood::Sixteen].get(row) {
        Some(&neighbourhood) => {
            Settings::default().with_solver(Solver::GraphCut).with_neighbourhood(neighbourhood)
        }
        None if row == CONTINUOUS => Settings::default().with_solver(Solver::Pock2008),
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
        let loaded = peak_megabytes();
        let (found, seconds) = timed(|| solve_row(&scene, self.row));
        let found = found?;
        let isophote::lifting::Solution { energy, relaxed_energy, lower_bound, .. } =
            found.solution;
        let error = scene.percent_off(found.values.view(), 1.0)?;
        let row = Row {
            error,
            seconds,
            megabytes: peak_megabytes().zip(loaded).map(|(peak, loaded)| peak - loaded),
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
         saying how; we use Cauchy-Crofton weights. Its times are for a 2008 processor. Memory is what the solve adds to the peak of a process of its own, on at most four threads.",
    );
    let megabytes = solve_rows(data, 0..CONTINUOUS + 1, section)?;
    // On the small bundled pair, the threads' stacks would blur the figures.
    let (Some(&[four, eight, sixteen, continuous]), Some(_)) = (megabytes.as_deref(), &data.folder)
    else {
        return Ok(());
    };
    section.require(
        "Least rise in memory from continuous to 4, 8 and 16 neighbours, MB",
        smaller(four - continuous, smaller(eight - four, sixteen - eight)),
        Expected::Above(0.0),
    );
    section.require(
        "Memory of continuous over that of 16 neighbours, %",
        100.0 * continuous / sixteen,
        Expected::AtMost(3.6),
    );
    Ok(())
}

pub fn default_solver(data: &Data, section: &mut Section) -> Result<()> {
    solve_rows(data, CONTINUOUS + 1..ROWS.len(), section).map(drop)
}

/// Reports and checks some rows of Table 1. Returns their megabytes, where the system tells them.
fn solve_rows(data: &Data, rows: Range<usize>, section: &mut Section) -> Result<Option<Vec<f64>>> {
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
    let mut sizes = Vec::new();
    for index in rows {
        let (name, [error, seconds, megabytes]) = ROWS[index];
        let mut child = Command::new(std::env::current_exe()?);
        child
            // Each thread has buffers, so a large machine would move the memory.
            .env("RAYON_NUM_THREADS", rayon::current_num_threads().min(4).to_string())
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
        sizes.push(ours.megabytes);
        if data.folder.is_some() {
            if let Some(size) = ours.megabytes {
                section.require(format!("{name}: memory, MB"), size, Expected::AtMost(megabytes));
            }
            section.require(format!("{name}: error, %"), ours.error, Expected::Near(error, 0.08));
            match index {
                0 => section.require(
                    format!("{name}: energy, computed independently"),
                    ours.energy,
                    Expected::Near(76_242.67, 0.76),
                ),
                CONTINUOUS.. => section.require(
                    format!("{name}: relaxed optimum, computed independently"),
                    ours.relaxed_energy,
                    Expected::Near(74_853.0, 40.0),
                ),
                _ => {}
            }
        }
    }
    section.table(table);
    if sizes.contains(&None) {
        section.skip("the memory, which this system does not tell");
    }
    Ok(sizes.into_iter().collect())
}

fn figure_1(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The paper calls its scheme free of grid bias, but forward differences favour one diagonal: a sharp edge has its true length along it, and counts 41 % too long along the other. The disc grows there. The upwind total variation, among our own variants, has no such preference.");
    let scene = StereoScene::table_1(data)?;
    let (mut maps, mut biases) = (Vec::new(), Vec::new());
    for (index, &(name, _)) in ROWS[..=CONTINUOUS].iter().enumerate() {
        maps.push((name, render::disparity(solve_row(&scene, index)?.values.view(), [0.0, 16.0])));
        biases.push(Bias::of(name, &settings(index))?);
    }
    section.pictures(maps);
    grid_bias::report(&biases, section);
    for (index, expected) in [
        (0, Expected::Above(1.3)),
        (1, Expected::Above(1.06)),
        (CONTINUOUS, Expected::AtMost(1.04)),
    ] {
        section.require(
            format!("{}: dearest over cheapest slant of an edge", ROWS[index].0),
            biases[index].slants,
            expected,
        );
    }
    section.require(
        "Continuous: an edge's cost over its mirror image's, %",
        biases[CONTINUOUS].asymmetry,
        Expected::AtMost(0.1),
    );
    section.require(
        "Four neighbours make the disc a square: area over the disc's",
        biases[0].area,
        Expected::Above(1.2),
    );
    section.require("Eight make it an octagon", biases[1].area, Expected::Above(1.04));
    section.require(
        "The continuous solver keeps its area",
        biases[CONTINUOUS].area,
        Expected::AtMost(1.02),
    );
    Ok(())
}

fn figure_2(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The paper does not specify its high-pass filter. Ours is a structure-texture decomposition, with the paper's λ, labels and scheme.");
    let options = StereoOptions::paper(Cost::StructureTexture).with_settings(settings(CONTINUOUS));
    against_figure_2(data, section, ("high-pass", &options, 0.5), true)
}

/// Reports a method, with this step between labels, on the scenes of Figure 2.
pub fn against_figure_2(
    data: &Data,
    section: &mut Section,
    (method, options, step): (&str, &StereoOptions, f64),
    is_checked: bool,
) -> Result<()> {
    let mut table = Table::new(
        format!("Percent of wrong pixels: {method}"),
        row!["Scene", "Published", "Off by more than 0.5", "By more than 1"],
    );
    let scenes = match data.folder {
        Some(_) => StereoScene::published(data)?
            .into_iter()
            .zip([14.3, 4.99, 12.5, 7.25].map(Some))
            .collect(),
        None => vec![(StereoScene::table_1(data)?, None)],
    };
    let mut pictures = Vec::new();
    for (scene, published) in scenes {
        let [left, right] = &scene.views;
        let values = disparity(left, right, scene.range.with_step(step), options)?.values;
        let [half, one] =
            [scene.percent_off(values.view(), 0.5)?, scene.percent_off(values.view(), 1.0)?];
        let name = format!("{}, {method}", scene.name);
        let shown = published.map_or("none".into(), |error: f64| error.to_string());
        table.rows.push(row![scene.name, shown, format!("{half:.2}"), format!("{one:.2}")]);
        if let Some(published) = published.filter(|_| is_checked) {
            section.require(&name, half, Expected::AtMost(published));
        }
        pictures.push((name, render::disparity(values.view(), [0.0, scene.range.max])));
    }
    section.table(table);
    section.pictures(pictures);
    Ok(())
}
