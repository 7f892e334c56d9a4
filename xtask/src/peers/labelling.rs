//! The solvers for one unknown.

use anyhow::{Result, ensure};
use isophote::{
    Image,
    lifting::{Problem, Settings, Solver, solve},
};
use ndarray::Array3;

use super::bench::{Bench, Measured, Turns, args, race_row, race_table, take_turns};
use crate::{
    data::read_grey,
    scenes::StereoScene,
    synthetic::mosaic,
    table::{Table, ratio, rounded, row, seconds},
};

fn megabytes(run: &Measured) -> String {
    format!("{:.0} MB", run.bytes / 1e6)
}

/// The costs of Pock et al.'s Table 1.
fn table_1_costs(scene: &StereoScene) -> Array3<f32> {
    let [left, right] = scene.views.each_ref().map(Image::to_f64);
    Array3::from_shape_fn((left.dim().0, left.dim().1, 17), |(row, column, disparity)| {
        let difference = |channel| {
            (left[[row, column, channel]] - right[[row, column.saturating_sub(disparity), channel]])
                .abs()
        };
        (50.0 / 255.0 * (0..3).map(difference).sum::<f64>() / 3.0) as f32
    })
}

pub fn solvers(bench: &Bench) -> Result<Vec<Table>> {
    let scene = StereoScene::table_1(&bench.data)?;
    let costs = table_1_costs(&scene);
    let (input, output) =
        (bench.save("costs.npy", costs.clone())?, bench.folder.join("labels.npy"));
    let mut speed = race_table(&format!("Labelling {} with 17 labels, whole process", scene.name));
    speed.header.extend(row!["Our memory", "Its memory"]);
    for (name, solver) in [("continuous", Solver::Continuous), ("graph-cut", Solver::GraphCut)] {
        let process = || bench.command(args!["label", input, "-o", output, "--solver", name]);
        let Turns { ours, peer } = take_turns(
            || Ok(process()?.seconds),
            || bench.peer("lifting", args!["ishikawa", input]),
        )?;
        let energy =
            solve(&Problem::new(costs.view())?, &Settings::default().with_solver(solver))?.energy;
        ensure!(
            solver != Solver::GraphCut || (energy / peer.value - 1.0).abs() < 1e-5,
            "the two graph cuts disagree about the energy"
        );
        let times = race_row(&format!("`{name}`"), ours, &peer.name, peer.seconds);
        speed.rows.push([times, row![megabytes(&process()?), megabytes(&peer)]].concat());
    }

    let header = row!["Size", "Labels", "Time", "Growth", "Peak bytes a voxel"];
    let mut growth = Table::new(
        "Whole `stereo --cost absolute-difference` processes on mosaics of the motorcycle, 50 iterations",
        header,
    );
    let (views, mut first) = (StereoScene::motorcycle()?.paths.map(read_grey), None);
    let views = views.into_iter().collect::<Result<Vec<_>>>()?;
    for (rows, columns) in [(443, 474), (1400, 1500)] {
        let view = |k: usize| {
            mosaic(&views[k..=k], (3, 3)).slice(ndarray::s![..rows, ..columns]).to_owned()
        };
        let (left, right) = (bench.save("left.png", view(0))?, bench.save("right.png", view(1))?);
        let fixed = args![
            "--range",
            "0:60",
            "--step",
            "0.5",
            "--cost",
            "absolute-difference",
            "--max-iterations",
            "50"
        ];
        let run =
            bench.command(&[args!["stereo", left, right, "-o", output], &fixed[..]].concat())?;
        let (factor, per_voxel) = (
            ratio(run.seconds, *first.get_or_insert(run.seconds)),
            run.bytes / (rows * columns * 121) as f64,
        );
        growth.rows.push(row![
            format!("{columns}x{rows}"),
            121,
            seconds(run.seconds),
            factor + "x",
            rounded(per_voxel)
        ]);
    }
    Ok(vec![speed, growth])
}
