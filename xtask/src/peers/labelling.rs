//! The one-unknown solvers, stereo and optical flow.

use anyhow::{Result, ensure};
use isophote::{
    Image, Sample, flow, io,
    lifting::{Problem, Settings, Solver, solve},
};
use ndarray::{Array3, Axis};

use super::bench::{Bench, Measured, args, speed_row, speed_table};
use crate::{
    data::read_grey,
    machine::median_times,
    scenes::{FlowScene, StereoScene, singles},
    synthetic::mosaic,
    table::{Table, rounded, row, seconds},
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
    let peer = bench.peer("lifting", args!["ishikawa", input])?;
    let mut speed = speed_table(&format!("Labelling {} with 17 labels", scene.name));
    speed.header.extend(row!["Our process", "Its process"]);
    for (name, solver) in [("continuous", Solver::Continuous), ("graph-cut", Solver::GraphCut)] {
        let run = || solve(&Problem::new(costs.view())?, &Settings::default().with_solver(solver));
        let same = solver != Solver::GraphCut || (run()?.energy / peer.value - 1.0).abs() < 1e-5;
        ensure!(same, "the two graph cuts disagree about the energy");
        let process = bench.command(args!["label", input, "-o", output, "--solver", name])?;
        speed.rows.push(
            [
                speed_row(&format!("`{name}`"), median_times(run)?, &peer),
                row![megabytes(&process), megabytes(&peer)],
            ]
            .concat(),
        );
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
        let (ratio, per_voxel) = (
            run.seconds / *first.get_or_insert(run.seconds),
            run.bytes / (rows * columns * 121) as f64,
        );
        growth.rows.push(row![
            format!("{columns}x{rows}"),
            121,
            seconds(run.seconds),
            rounded(ratio) + "x",
            rounded(per_voxel)
        ]);
    }
    Ok(vec![speed, growth])
}

pub fn stereo(bench: &Bench) -> Result<Vec<Table>> {
    let mut darkened = StereoScene::motorcycle()?;
    let dark =
        darkened.views[1].to_f64().mapv(|value| u8::from_f64(255.0 * (value / 255.0).powf(1.8)));
    (darkened.name, darkened.paths[1]) =
        ("Motorcycle, right view with gamma 1.8", bench.save("dark.png", dark)?);
    let header = row![
        "Scene",
        "Ours > 1",
        "Ours > 0.5",
        "Our process",
        "Peer",
        "Its > 1",
        "Its > 0.5",
        "Its time"
    ];
    let mut table = Table::new("Stereo: percent of pixels off by more than 1 and 0.5", header);
    let output = bench.folder.join("disparity.npy");
    for scene in StereoScene::published(&bench.data)?
        .into_iter()
        .chain([StereoScene::motorcycle()?, darkened])
    {
        let [left, right] = &scene.paths;
        let scored = |run: Measured| -> Result<Vec<String>> {
            let found = singles(&io::read(&output)?).remove_axis(Axis(2));
            let [one, half] =
                [scene.percent_off(found.view(), 1.0)?, scene.percent_off(found.view(), 0.5)?];
            Ok(row![run.name, format!("{one:.2}"), format!("{half:.2}"), seconds(run.seconds)])
        };
        let (range, count) =
            (format!("0:{}", scene.range.max), (scene.range.max + 1.0).to_string());
        let mut ours =
            scored(bench.command(args!["stereo", left, right, "--range", range, "-o", output])?)?;
        ours[0] = scene.name.into();
        table.rows.push(
            [ours, scored(bench.peer("lifting", args!["sgbm", left, right, count, output])?)?]
                .concat(),
        );
    }
    Ok(vec![table])
}

pub fn flow(bench: &Bench) -> Result<Vec<Table>> {
    let mut table = Table::new(
        "Optical flow",
        row!["Scene", "Program", "Mean end-point error", "Time", "Process"],
    );
    let output = bench.folder.join("flow.npy");
    for FlowScene { name, paths: [first, second], truth, .. } in FlowScene::all(&bench.data)? {
        let mut score = |run: Measured| -> Result<()> {
            let error = flow::end_point_error(singles(&io::read(&output)?).view(), truth.view())?;
            table.rows.push(row![
                name,
                run.name,
                format!("{error:.3}"),
                seconds(run.seconds),
                megabytes(&run)
            ]);
            Ok(())
        };
        score(bench.command(args!["flow", first, second, "-o", output])?)?;
        for peer in ["dis", "tvl1"] {
            score(bench.peer("lifting", args![peer, first, second, output])?)?;
        }
    }
    Ok(vec![table])
}
