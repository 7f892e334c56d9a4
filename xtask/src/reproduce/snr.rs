//! The contrast-invariant SNR: the journal paper and the preprint.

use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use isophote::{
    Image,
    compare::{CompareOptions, ContrastCone, Model, compare, matrix, rivals},
    io,
    isotonic::{Differences, Order, Progress, Settings, Solver},
    render,
};
use ndarray::{Array2, s};
use serde::Deserialize;

use super::{
    Part,
    section::{Expected, Section, larger, smaller},
};
use crate::{
    data::{Data, bundled, read_grey},
    machine::timed,
    synthetic::{Lighting, mosaic, seeded},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Independently computed scores", true, known_scores),
    ("All pairs, and z-scores (Tables 1 to 5)", false, all_pairs),
    ("Fits and differences (Figures 5 and 6, and the preprint's Figure 9)", false, figures),
    ("Time against size (Figure 2)", false, time_against_size),
    ("Algorithm 1 on its hard and easy graphs (Figures 8 to 10)", true, dual_method),
];

#[derive(Deserialize)]
struct Known {
    reference: String,
    image: String,
    crop_xywh: Option<[usize; 4]>,
    snr_db: std::collections::BTreeMap<String, f64>,
}

fn known_scores(data: &Data, section: &mut Section) -> Result<()> {
    let Some(folder) = section.needs(data, "expected/compare.json").and(data.folder.as_ref())
    else {
        return Ok(());
    };
    let mut worst = std::collections::BTreeMap::new();
    for known in
        serde_json::from_slice::<Vec<Known>>(&std::fs::read(folder.join("expected/compare.json"))?)?
    {
        let (reference, image) =
            (read_grey(folder.join(known.reference))?, read_grey(folder.join(known.image))?);
        let [x, y, width, height] = known.crop_xywh.unwrap_or([0, 0, image.ncols(), image.nrows()]);
        let crop = s![y..y + height, x..x + width];
        for (model, expected) in known.snr_db {
            let snr = ContrastCone::new(image.slice(crop), model.parse()?)?
                .project(reference.slice(crop))?
                .score
                .snr_db;
            let worst = worst.entry(model).or_insert(0.0);
            *worst = larger(*worst, (snr - expected).abs());
        }
    }
    ensure!(!worst.is_empty(), "expected/compare.json holds no score");
    for (model, error) in worst {
        section.require(
            format!("Largest error of {model}, dB"),
            error,
            Expected::AtMost(if model == "robust" { 0.01 } else { 0.001 }),
        );
    }
    Ok(())
}

/// A picture's name, the number of its scene, and the picture.
type Shot = (String, usize, Image);

fn sets(data: &Data) -> Result<Vec<(&'static str, Vec<Shot>)>> {
    let mut shots = Vec::new();
    let Some(folder) = &data.folder else {
        let mut random = seeded(1);
        for (scene, name) in ["camera", "coffee", "chelsea"].into_iter().enumerate() {
            let values = io::read(bundled(name))?
                .to_grey()
                .to_f64()
                .slice(s![..300, 100..400, ..])
                .to_owned();
            for light in 1..=3 {
                shots.push((
                    format!("{name} {light}"),
                    scene,
                    Lighting::random(&mut random).apply(&values, &mut random).into(),
                ));
            }
        }
        return Ok(vec![("Synthetically relit photographs", shots)]);
    };
    for (index, name) in ["S1_1", "S1_8", "S2_1", "S2_5", "S3_1", "S3_2"].into_iter().enumerate() {
        shots.push((name.into(), index / 2, io::read(folder.join(format!("toys/{name}.png")))?));
    }
    let mut lit = Vec::new();
    for (scene, name) in ["buddha", "cat", "owl", "rock"].into_iter().enumerate() {
        for light in [0, 3, 6, 9] {
            lit.push((
                format!("{name} {light}"),
                scene,
                io::read(folder.join(format!("illumination/{name}/{light:02}.png")))?,
            ));
        }
    }
    Ok(vec![("Toys", shots), ("Four objects, four light directions", lit)])
}

/// The mean and the variance of a measure, over the pairs of one scene or of different ones.
fn moments(shots: &[Shot], measure: &Array2<f64>, same: bool) -> (f64, f64) {
    let pairs =
        measure.indexed_iter().filter(|((i, j), _)| i < j && (shots[*i].1 == shots[*j].1) == same);
    let values: ndarray::Array1<f64> = pairs.map(|(_, &value)| value).collect();
    (values.mean().unwrap_or(f64::NAN), values.var(0.0))
}

fn all_pairs(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The paper's ten pictures are not available, so this follows its protocol and cannot give its digits. Each row is one reference.");
    let mut scores = Table::new(
        "z-scores: how well a measure tells the same scene from another",
        row!["Set", "RMSE", "SSIM", "global", "tree", "dag"],
    );
    scores.rows.push(row!["Published, on other pictures", 1.86, 1.63, 2.89, 3.27, "3.00"]);
    let mut ranges = Table::new(
        "Symmetric SNR in dB: lowest, median and highest",
        row!["Set", "Model", "Same scene", "Different scenes"],
    );
    for (set, shots) in sets(data)? {
        let images: Vec<Image> = shots.iter().map(|shot| shot.2.clone()).collect();
        let z_score = |measure: &Array2<f64>| {
            let (same, other) = (moments(&shots, measure, true), moments(&shots, measure, false));
            (same.0 - other.0).abs() / (same.1 + other.1).sqrt()
        };
        let mut ssim = Array2::zeros((images.len(), images.len()));
        for ((i, j), value) in ssim.indexed_iter_mut().filter(|((i, j), _)| i < j) {
            *value = rivals::ssim(&images[i], &images[j], None)?;
        }
        let mut z = Vec::new();
        for model in [Model::None, Model::Global, Model::Tree, Model::Dag] {
            let snr = matrix(&images, &CompareOptions::default().with_model(model))?
                .mapv(|score| score.snr_db);
            let worse =
                Array2::from_shape_fn(snr.dim(), |(i, j)| smaller(snr[[i, j]], snr[[j, i]]));
            z.push(z_score(&worse.mapv(|snr| 10f64.powf(-snr / 10.0))));
            let [same, other] = [true, false].map(|same| {
                let pairs = worse
                    .indexed_iter()
                    .filter(|((i, j), _)| i < j && (shots[*i].1 == shots[*j].1) == same);
                let mut values: Vec<f64> = pairs.map(|(_, &snr)| snr).collect();
                values.sort_by(f64::total_cmp);
                format!(
                    "{:.1}, {:.1}, {:.1}",
                    values[0],
                    values[values.len() / 2],
                    values[values.len() - 1]
                )
            });
            ranges.rows.push(row![set, model, same, other]);
            if shots.len() < 10 {
                let mut table = Table::new(
                    format!("{set}: SNR of the model {model}, dB"),
                    [String::new()]
                        .into_iter()
                        .chain(shots.iter().map(|shot| shot.0.clone()))
                        .collect(),
                );
                let line = |(shot, snr): (&Shot, ndarray::ArrayView1<f64>)| {
                    [shot.0.clone()]
                        .into_iter()
                        .chain(snr.iter().map(|snr| format!("{snr:.2}")))
                        .collect()
                };
                table.rows = shots.iter().zip(snr.rows()).map(line).collect();
                section.table(table);
            }
        }
        z.insert(1, z_score(&ssim));
        section.require(
            format!("{set}: the tree's z-score less the better of RMSE and SSIM"),
            z[3] - larger(z[0], z[1]),
            Expected::Above(0.0),
        );
        section.require(
            format!("{set}: the tree's z-score less the better of global and dag"),
            z[3] - larger(z[2], z[4]),
            Expected::Above(0.0),
        );
        scores
            .rows
            .push([set.into()].into_iter().chain(z.iter().map(|z| format!("{z:.2}"))).collect());
    }
    section.table(scores);
    section.table(ranges);
    Ok(())
}

fn figures(data: &Data, section: &mut Section) -> Result<()> {
    let reference = io::read(data.picture("toys/S2_1", "camera"))?;
    let others = [
        ("Other light", data.picture("toys/S2_5", "camera-relit")),
        ("Other scene", data.picture("toys/S1_1", "brick")),
    ];
    for (index, (name, path)) in others.into_iter().enumerate() {
        let image = io::read(path)?;
        let (mut fits, mut differences) = (
            vec![(name.to_owned(), image.clone())],
            vec![("Reference".to_owned(), reference.clone())],
        );
        for &model in &[Model::Global, Model::Tree, Model::Dag, Model::Robust][..3 + index] {
            let found = compare(&reference, &image, &CompareOptions::default().with_model(model))?;
            fits.push((format!("{model}: {:.1} dB", found.score.snr_db), found.fit()));
            differences.push((
                format!("{model}: difference, ±80"),
                render::residual(found.channels[0].residual.view(), 80.0),
            ));
        }
        section.pictures(fits);
        section.pictures(differences);
    }
    section.text("Published, on other pictures: 18.9, 22.0 and 27.3 dB under other light; 10.6, 12.8, 16.2 and, for the robust model, 13 dB for another scene.");
    Ok(())
}

fn time_against_size(data: &Data, section: &mut Section) -> Result<()> {
    let [reference, image] = &data.relit_pairs()[0];
    let pair = [mosaic(&[read_grey(reference)?], (4, 4)), mosaic(&[read_grey(image)?], (4, 4))];
    let mut table = Table::new(
        "Seconds. The paper gives 0.7 for the tree model at 1000x1000, on one core",
        row!["Side", "Tree", "Its regression", "Flat zones", "Their regression"],
    );
    let mut lines: Vec<(String, Vec<_>)> =
        table.header[1..].iter().map(|name| (name.clone(), Vec::new())).collect();
    for side in [125, 250, 500, 1000, 2000] {
        let ([reference, image], mut times) =
            (pair.each_ref().map(|picture| picture.slice(s![..side, ..side])), Vec::new());
        for model in [Model::Tree, Model::Dag] {
            let (cone, preparing) = timed(|| ContrastCone::new(image, model));
            let cone = cone?;
            times.extend([preparing, timed(|| cone.project(reference)).1]);
        }
        lines
            .iter_mut()
            .zip(&times)
            .for_each(|(line, time)| line.1.push((2.0 * (side as f64).log10(), time.log10())));
        table.rows.push(
            [side.to_string()]
                .into_iter()
                .chain(times.iter().map(|time| format!("{time:.4}")))
                .collect(),
        );
    }
    section.table(table);
    section.plot("Time against size", ["log10 of the pixels", "log10 of the seconds"], lines);
    Ok(())
}

fn dual_method(_: &Data, section: &mut Section) -> Result<()> {
    let mut table = Table::new(
        "To a gap of 1e-6",
        row!["Graph", "Nodes", "Iterations", "With restarts", "Its milliseconds", "Exact solver's"],
    );
    let (mut lines, mut counts) = (Vec::new(), Vec::new());
    for (hard, len) in [(true, 100), (true, 1000), (false, 100), (false, 1000)] {
        let name = if hard { "Chain" } else { "Zigzag" };
        let order = Order::from_edges(
            len,
            (1..len).map(|i| if hard || i % 2 == 1 { (i - 1, i) } else { (i, i - 1) }),
        )?;
        let values: Vec<f64> =
            (0..len)
                .map(|i| {
                    if hard { if i < len / 2 { 1.0 } else { -1.0 } } else { (i as f64 * 2.4).sin() }
                })
                .collect();
        let (exact, exact_time) = timed(|| order.fit(&values, None));
        let least = isophote::isotonic::Loss::Squared.total(&exact?, &values, None)?;
        let (mut gaps, differences) = (Vec::new(), Differences::from(&order));
        let record = |at: Progress| {
            gaps.push((((at.iterations + 1) as f64).log10(), at.gap.log10()));
            ControlFlow::Continue(())
        };
        let plain = differences.fit_with_progress(
            &values,
            None,
            &Settings::default().with_solver(Solver::AcceleratedWithoutRestarts),
            record,
        )?;
        let (restarted, time) = timed(|| {
            differences.fit(&values, None, &Settings::default().with_solver(Solver::Accelerated))
        });
        let restarted = restarted?;
        section.require(
            format!("{name} of {len}: relative distance from the exact objective"),
            (restarted.objective / least - 1.0).abs(),
            Expected::AtMost(1.01e-6),
        );
        table.rows.push(row![
            name,
            len,
            plain.iterations,
            restarted.iterations,
            format!("{:.2}", 1e3 * time),
            format!("{:.3}", 1e3 * exact_time)
        ]);
        lines.push((format!("{name} of {len}"), gaps));
        // Without restarts, the slow approach to the last digits hides the cost of the graph's length.
        counts.push(restarted.iterations as f64);
    }
    section.require(
        "Growth of the iterations with restarts on the chain, at ten times the nodes",
        counts[1] / counts[0],
        Expected::Above(5.0),
    );
    section.require("The same on the zigzag", counts[3] / counts[2], Expected::AtMost(2.0));
    section.table(table);
    section.plot(
        "Algorithm 1 without restarts",
        ["log10 of the iterations", "log10 of the gap"],
        lines,
    );
    Ok(())
}
