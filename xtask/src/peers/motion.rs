//! Stereo and optical flow beside OpenCV.

use std::path::Path;

use anyhow::Result;
use isophote::{Sample, flow, io};
use ndarray::{Array2, Array3, Axis};

use super::bench::{Bench, Turns, args, growth_rows, growth_table, take_turns};
use crate::{
    scenes::{FlowScene, StereoScene, singles},
    table::{Table, ratio, row, seconds},
};

fn times(turns: &Turns) -> Vec<String> {
    row![
        seconds(turns.ours),
        seconds(turns.peer.seconds),
        ratio(turns.ours, turns.peer.seconds) + "x"
    ]
}

fn read_disparity(path: &Path) -> Result<Array2<f32>> {
    Ok(singles(&io::read(path)?).remove_axis(Axis(2)))
}

/// "Start alone" has no iteration of the lifted solver, and every other step.
fn stereo_table(
    bench: &Bench,
    title: &str,
    scenes: &[StereoScene],
    tolerance: f32,
) -> Result<Table> {
    let header =
        row!["Scene", "Ours", "Start alone", "SGBM", "Our process", "Its call", "Ours takes"];
    let mut table =
        Table::new(format!("{title}: percent of pixels off by more than {tolerance}"), header);
    let outputs =
        ["ours", "start", "peer"].map(|name| bench.folder.join(name).with_extension("npy"));
    let (percents, mut means) =
        (|off: [f64; 3]| off.map(|off| format!("{off:.2}")).to_vec(), [0.0; 3]);
    for scene in scenes {
        let ([left, right], most) = (&scene.paths, scene.range.max);
        let (range, count) = (format!("0:{most}"), (most + 1.0).to_string());
        let command = args!["stereo", left, right, "--range", range, "-o"];
        bench.command(&[command, &args![outputs[1], "--max-iterations", "0"][..]].concat())?;
        let turns = take_turns(
            || Ok(bench.command(&[command, &args![outputs[0]][..]].concat())?.seconds),
            || bench.peer("lifting", args!["sgbm", left, right, count, outputs[2]]),
        )?;
        let mut off = [0.0; 3];
        for (k, output) in outputs.iter().enumerate() {
            off[k] = scene.percent_off(read_disparity(output)?.view(), tolerance)?;
            means[k] += off[k] / scenes.len() as f64;
        }
        table.rows.push([row![scene.name], percents(off), times(&turns)].concat());
    }
    table.rows.push([row!["Mean"], percents(means), row!["", "", ""]].concat());
    Ok(table)
}

/// Four times the size, by linear interpolation.
fn enlarged(picture: &Array3<f64>) -> Array3<u8> {
    let (rows, columns, channels) = picture.dim();
    let taps = |at: usize, len: usize| {
        let place = ((at as f64 - 1.5) / 4.0).clamp(0.0, (len - 1) as f64);
        [(place as usize, 1.0 - place.fract()), (place.ceil() as usize, place.fract())]
    };
    Array3::from_shape_fn((4 * rows, 4 * columns, channels), |(row, column, channel)| {
        let along = |y: usize| {
            taps(column, columns)
                .iter()
                .map(|&(x, weight)| weight * picture[[y, x, channel]])
                .sum::<f64>()
        };
        u8::from_f64(taps(row, rows).iter().map(|&(y, weight)| weight * along(y)).sum())
    })
}

fn stereo_growth(bench: &Bench, scene: &StereoScene) -> Result<Table> {
    let large = |k: usize, name: &str| bench.save(name, enlarged(&scene.views[k].to_f64()));
    let (output, mut runs) = (bench.folder.join("ours.npy"), Vec::new());
    for ([left, right], scale) in
        [(scene.paths.clone(), 1), ([large(0, "left.png")?, large(1, "right.png")?], 4)]
    {
        let range = format!("0:{}", scale as f64 * (scene.range.max + 1.0) - 1.0);
        runs.push((
            scene.truth.len() * scale * scale,
            bench.command(args!["stereo", left, right, "--range", range, "-o", output])?,
        ));
    }
    let found = read_disparity(&output)?;
    let reduced = Array2::from_shape_fn(scene.truth.dim(), |(row, column)| {
        found[[4 * row + 2, 4 * column + 2]] / 4.0
    });
    let off = scene.percent_off(reduced.view(), 1.0)?;
    let mut table = growth_table(&format!(
        "Whole `stereo` processes at four times the size and range ({off:.2} % off by more than 4 there)"
    ));
    table.rows.extend(growth_rows(scene.name, &runs));
    Ok(table)
}

pub fn stereo(bench: &Bench) -> Result<Vec<Table>> {
    let sets = StereoScene::sets(&bench.data)?;
    let tables = sets
        .iter()
        .map(|(title, scenes, tolerance)| stereo_table(bench, title, scenes, *tolerance));
    tables.chain([stereo_growth(bench, &sets[0].1[0])]).collect()
}

pub fn flow(bench: &Bench) -> Result<Vec<Table>> {
    let header = row![
        "Scene",
        "Ours",
        "Without the lifted step",
        "DIS, medium",
        "Our process",
        "Its call",
        "Ours takes"
    ];
    let mut table = Table::new("Optical flow: mean end-point error", header);
    let outputs =
        ["ours", "start", "peer"].map(|name| bench.folder.join(name).with_extension("npy"));
    for FlowScene { name, paths: [first, second], truth, .. } in FlowScene::all(&bench.data)? {
        bench.command(args!["flow", first, second, "-o", outputs[1], "--max-iterations", "0"])?;
        let turns = take_turns(
            || Ok(bench.command(args!["flow", first, second, "-o", outputs[0]])?.seconds),
            || bench.peer("lifting", args!["dis", first, second, outputs[2]]),
        )?;
        let error = |path| {
            Ok(format!(
                "{:.3}",
                flow::end_point_error(singles(&io::read(path)?).view(), truth.view())?
            ))
        };
        table.rows.push(
            [row![name], outputs.iter().map(error).collect::<Result<_>>()?, times(&turns)].concat(),
        );
    }
    Ok(vec![table])
}
