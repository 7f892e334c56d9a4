//! The contrast-invariant SNR: the journal paper and the preprint.

use std::ops::ControlFlow;

use anyhow::{Result, ensure};
use isophote::{
    Image,
    compare::{CompareOptions, Comparison, ContrastCone, Model, compare, matrix, rivals},
    io,
    isotonic::{Differences, Order, Progress, Settings, Solver},
    render,
    topology::{Connectivity, FlatZones},
};
use ndarray::{Array2, s};
use serde::Deserialize;

use super::{
    Part, proposals,
    section::{Expected, Section, larger, smaller},
};
use crate::{
    data::{Data, bundled, read_grey},
    machine::{median_time, timed},
    synthetic::{Lighting, mosaic, seeded},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Independently computed scores", true, known_scores),
    ("All pairs, and z-scores (Tables 1 to 5)", false, all_pairs),
    ("Fits and differences (Figures 5 and 6, and the preprint's Figure 9)", true, figures),
    ("Time against size (Figure 2)", false, time_against_size),
    ("Algorithm 1 on its hard and easy graphs (Figures 8 to 10)", true, dual_method),
    ("Fusion over the cone (section 1.2)", true, proposals::fusion),
    ("Colour for a grey picture (section 1.2)", true, proposals::colours),
    ("Registration by equation 3 (section 1.2)", true, proposals::registration),
    ("Flow by equation 4 (section 1.2)", true, proposals::flows),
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

const NESTED: [Model; 3] = [Model::Global, Model::Tree, Model::Dag];

/// Shows the fits of `image` under each model and their differences, and returns them.
fn fits<const N: usize>(
    section: &mut Section,
    [(its_name, reference), (name, image)]: [(&str, &Image); 2],
    models: [Model; N],
) -> Result<Vec<Comparison>> {
    let fit = |model| compare(reference, image, &CompareOptions::default().with_model(model));
    let found = models.into_iter().map(fit).collect::<Result<Vec<_>, _>>()?;
    let fits = found
        .iter()
        .map(|found| (format!("{}: {:.1} dB", found.model, found.score.snr_db), found.fit()));
    section.pictures([(name.to_owned(), image.clone())].into_iter().chain(fits));
    let differences = found.iter().map(|found| {
        (
            format!("{}: difference, ±80", found.model),
            render::residual(found.channels[0].residual.view(), 80.0),
        )
    });
    section.pictures([(its_name.to_owned(), reference.clone())].into_iter().chain(differences));
    Ok(found)
}

/// The least rise from each value to the next.
fn least_rise(values: impl Iterator<Item = f64>) -> f64 {
    values.collect::<Vec<_>>().windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, smaller)
}

fn figures(data: &Data, section: &mut Section) -> Result<()> {
    section.text("Published, on other pictures: 11.4 dB unfitted and 18.9, 22.0 and 27.3 dB under other light; 9.3, 10.6, 12.8, 16.2 and, for the robust model, 13 dB for another scene.");
    let reference = io::read(data.picture("toys/S2_1", "camera"))?;
    let relit = io::read(data.picture("toys/S2_5", "camera-relit"))?;
    let other = io::read(data.picture("toys/S1_1", "brick"))?;
    let [global, tree, dag] = NESTED;
    let by_light = fits(section, [("Reference", &reference), ("Other light", &relit)], NESTED)?;
    let by_scene = fits(
        section,
        [("Reference", &reference), ("Other scene", &other)],
        [global, tree, dag, Model::Robust],
    )?;
    let reversed = fits(section, [("Other scene", &other), ("Reference", &reference)], NESTED)?;
    let snr = |found: &Comparison| found.score.snr_db;

    for (figure, image, found) in [(5, &relit, &by_light[..]), (6, &other, &by_scene[..3])] {
        let unfitted =
            compare(&reference, image, &CompareOptions::default().with_model(Model::None))?;
        section.require(
            format!("Figure {figure}: least gain from none to global, to tree and to dag, dB"),
            least_rise([&unfitted].into_iter().chain(found).map(snr)),
            Expected::Above(0.0),
        );
    }
    let zone_area = |found: &Comparison| {
        let zones = FlatZones::new(found.channels[0].fit.view(), Connectivity::Four)?;
        let mut areas = vec![0.0; zones.zone_count()];
        zones.labels().iter().for_each(|&zone| areas[zone as usize] += 1.0);
        Ok(areas.iter().map(|area| area * area).sum::<f64>() / zones.labels().len() as f64)
    };
    let areas = by_light.iter().map(zone_area).collect::<Result<Vec<_>>>()?;
    section.require(
        "Figure 5: mean area of a pixel's constant zone, tree over global",
        areas[1] / areas[0],
        Expected::AtMost(1.0),
    );
    section.require(
        "Figure 5: the same, dag over tree",
        areas[2] / areas[1],
        Expected::AtMost(1.0),
    );
    section.require(
        "Figures 5 and 6: least lead of the other light over the other scene, dB",
        by_light
            .iter()
            .zip(&by_scene)
            .map(|(light, scene)| snr(light) - snr(scene))
            .fold(f64::INFINITY, smaller),
        Expected::Above(3.0),
    );
    // Each direction outlines the objects of its own reference, so its residual follows that picture.
    let follows = |found: &Comparison, picture: &Image| {
        rivals::mutual_information(&found.residual(), picture, None)
    };
    let leads = [
        follows(&by_scene[2], &reference)? - follows(&by_scene[2], &other)?,
        follows(&reversed[2], &other)? - follows(&reversed[2], &reference)?,
    ];
    section.require(
        "Figure 6: a difference's mutual information with its reference less that with the image, in the worse direction",
        smaller(leads[0], leads[1]),
        Expected::Above(0.0),
    );
    section.require(
        "The preprint's Figure 9: dag less robust, dB",
        snr(&by_scene[2]) - snr(&by_scene[3]),
        Expected::Above(1.0),
    );
    let likeness = |found: &Comparison| rivals::ssim(&other, &found.fit(), None);
    section.require(
        "The preprint's Figure 9: SSIM of the robust fit with the image, against that of dag",
        likeness(&by_scene[3])?,
        Expected::Above(likeness(&by_scene[2])?),
    );
    Ok(())
}

fn time_against_size(data: &Data, section: &mut Section) -> Result<()> {
    let [reference, image] = &data.relit_pairs()[0];
    let pair = [mosaic(&[read_grey(reference)?], (4, 4)), mosaic(&[read_grey(image)?], (4, 4))];
    let mut table = Table::new(
        "Median seconds on one thread",
        row!["Side", "Tree", "Its regression", "Flat zones", "Their regression"],
    );
    let mut lines: Vec<(String, Vec<_>)> =
        table.header[1..].iter().map(|name| (name.clone(), Vec::new())).collect();
    let (pool, mut totals) = (rayon::ThreadPoolBuilder::new().num_threads(1).build()?, Vec::new());
    for side in [125, 250, 500, 1000, 2000] {
        let ([reference, image], mut times) =
            (pair.each_ref().map(|picture| picture.slice(s![..side, ..side])), Vec::new());
        for model in [Model::Tree, Model::Dag] {
            let cone = ContrastCone::new(image, model)?;
            times.push(pool.install(|| median_time(|| ContrastCone::new(image, model)))?);
            times.push(pool.install(|| median_time(|| cone.project(reference)))?);
        }
        lines
            .iter_mut()
            .zip(&times)
            .for_each(|(line, time)| line.1.push((2.0 * (side as f64).log10(), time.log10())));
        table
            .rows
            .push([row![side], times.iter().map(|time| format!("{time:.4}")).collect()].concat());
        totals.push(times[0] + times[1]);
    }
    section.table(table);
    section.plot("Time against size", ["log10 of the pixels", "log10 of the seconds"], lines);
    section.require("Seconds of the tree model at 1000x1000", totals[3], Expected::AtMost(0.7));
    section.require(
        "The time is nearer linear than the quadratic worst case: its exponent in the pixels, from a side of 250 to 2000",
        (totals[4] / totals[1]).log(64.0),
        Expected::AtMost(1.5),
    );
    Ok(())
}

fn dual_method(_: &Data, section: &mut Section) -> Result<()> {
    let mut table = Table::new(
        "To a gap of 1e-6",
        row!["Graph", "Nodes", "Iterations", "With restarts", "Its milliseconds", "Exact solver's"],
    );
    let (mut lines, mut counts, mut plain_counts) = (Vec::new(), Vec::new(), Vec::new());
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
        plain_counts.push(plain.iterations as f64);
        // Without restarts, the slow approach to the last digits hides the cost of the graph's length.
        counts.push(restarted.iterations as f64);
    }
    section.require(
        "Growth of the iterations with restarts on the chain, at ten times the nodes",
        counts[1] / counts[0],
        Expected::Above(5.0),
    );
    section.require("The same on the zigzag", counts[3] / counts[2], Expected::AtMost(2.0));
    section.require(
        "Figure 9: iterations of Algorithm 1 without restarts on the chain of 100, over those on the zigzag",
        plain_counts[0] / plain_counts[2],
        Expected::Above(10.0),
    );
    section.table(table);
    section.plot(
        "Algorithm 1 without restarts",
        ["log10 of the iterations", "log10 of the gap"],
        lines,
    );
    Ok(())
}
