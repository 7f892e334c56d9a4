//! The tree of shapes, isotonic regression and `isophote compare`.

use std::{ffi::OsStr, path::PathBuf};

use anyhow::{Result, ensure};
use isophote::{
    compare::{ContrastCone, Model},
    io, isotonic,
    topology::{Connectivity, FlatZones, TreeOfShapes},
};
use ndarray::{Array2, Axis, s};
use rand::Rng;

use super::bench::{Bench, args, growth_rows, growth_table, race, race_table};
use crate::{
    data::read_grey,
    machine::{median_time, median_times},
    synthetic::{mosaic, normal, seeded},
    table::Table,
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    Ok(vec![speed(bench)?, processes(bench)?, growth(bench)?])
}

fn processes(bench: &Bench) -> Result<Table> {
    let (mut table, pairs) = (race_table("Whole `compare` processes"), bench.data.relit_pairs());
    let mut race = |model: &str, [reference, image]: &[PathBuf; 2], peer: &[&OsStr]| {
        let task = format!("`{model}`, {}", image.file_stem().unwrap_or_default().display());
        let ours = args!["compare", reference, image, "--model", model];
        table.rows.push(bench.race(&task, ours, "comparison", peer)?);
        anyhow::Ok(())
    };
    pairs.iter().try_for_each(|pair| race("tree", pair, args!["pylena_tree", pair[1]]))?;
    race("dag", &pairs[0], args!["algorithm_1", pairs[0][0], pairs[0][1]])?;
    Ok(table)
}

fn speed(bench: &Bench) -> Result<Table> {
    let [_, image] = &bench.data.relit_pairs()[0];
    let mut table = race_table("The parts of a comparison");

    let pixels = read_grey(image)?;
    for peer in ["pylena_tree", "higra_tree"] {
        let ours = || Ok(median_times(|| TreeOfShapes::new(pixels.view()))?[0]);
        table
            .rows
            .push(race("Tree of shapes", ours, || bench.peer("comparison", args![peer, image]))?);
    }

    let (count, mut random) = (10_000_000, seeded(1));
    let values: Vec<f64> =
        (0..count).map(|i| 10.0 * i as f64 / count as f64 + normal(&mut random)).collect();
    let weights: Vec<f64> = (0..count).map(|_| random.random_range(0.5..2.0)).collect();
    let chain = || Ok(median_times(|| isotonic::chain(&values, Some(&weights)))?[0]);
    let points = bench
        .save("chain.npy", Array2::from_shape_vec((2, count), [&values[..], &weights].concat())?)?;
    let scipy = || bench.peer("comparison", args!["scipy_chain", points]);
    table.rows.push(race("Weighted chain, 10⁷ noisy points", chain, scipy)?);
    Ok(table)
}

/// The `dag` fit beside a general solver of quadratic programs, on a size that it finishes.
pub fn clarabel(bench: &Bench) -> Result<Vec<Table>> {
    const SIDE: usize = 256;
    let centre = |path: &PathBuf| {
        let picture = read_grey(path)?;
        let [top, left] = [picture.nrows(), picture.ncols()].map(|len| (len - SIDE) / 2);
        anyhow::Ok(picture.slice(s![top..top + SIDE, left..left + SIDE]).to_owned())
    };
    let paths = &bench.data.relit_pairs()[0];
    let (reference, image) = (centre(&paths[0])?, centre(&paths[1])?);
    let inputs =
        [bench.save("reference.png", reference.clone())?, bench.save("image.png", image.clone())?];
    let output = bench.folder.join("peer.npy");
    let fit = || ContrastCone::new(image.view(), Model::Dag)?.project(reference.view());
    let row = race(
        &format!("The exact `dag` fit of {SIDE}x{SIDE} pixels"),
        || Ok(median_time(fit)?),
        || bench.peer("comparison", args!["clarabel_dag", inputs[0], inputs[1], output]),
    )?;

    let (ours, theirs) = (fit()?.fit, io::read(&output)?.to_f64().remove_axis(Axis(2)));
    let error = |fit: &Array2<f64>| (fit - reference.mapv(f64::from)).pow2().sum();
    let excess = error(&theirs) / error(&ours) - 1.0;
    let distance = (&theirs - &ours).abs().fold(0.0, |most, &apart| apart.max(most));
    ensure!(
        excess.abs() < 1e-6 && distance < 0.05,
        "the optima differ: by {excess:e} of the squared error, and by {distance} grey levels"
    );
    let mut table = race_table("The `dag` fit beside a general solver");
    table.header.push("The fits differ by at most".into());
    table.rows.push([row, vec![format!("{distance:.1e} grey levels")]].concat());
    Ok(vec![table])
}

/// The iterations after which Algorithm 2, as printed, has a dual objective of at least `wanted`,
/// counting the error within flat zones too. They are counted here because SciPy would take minutes.
fn iterations_of_algorithm_2(
    reference: &Array2<u8>,
    image: &Array2<u8>,
    wanted: f64,
) -> Result<usize> {
    let zones = FlatZones::new(image.view(), Connectivity::Four)?;
    let (mut areas, mut means) = (vec![0.0; zones.zone_count()], vec![0.0; zones.zone_count()]);
    for (&zone, &value) in zones.labels().iter().zip(reference) {
        (areas[zone as usize], means[zone as usize]) =
            (areas[zone as usize] + 1.0, means[zone as usize] + f64::from(value));
    }
    means.iter_mut().zip(&areas).for_each(|(sum, area)| *sum /= area);
    let within: f64 = zones
        .labels()
        .iter()
        .zip(reference)
        .map(|(&zone, &value)| (f64::from(value) - means[zone as usize]).powi(2))
        .sum();
    let edges: Vec<(u32, u32, f32)> = zones
        .edges()
        .map(|(i, j)| (i as u32, j as u32, f32::from(zones.levels()[j] - zones.levels()[i])))
        .collect();
    // Each multiplier, and the same carried on by the momentum; and the primal point of the latter.
    let (mut duals, mut fit) = (vec![[0.0f64; 2]; edges.len()], means.clone());
    for iteration in 1.. {
        let (momentum, mut pulls) =
            ((iteration - 1) as f64 / (iteration + 2) as f64, vec![0.0; fit.len()]);
        for (&(i, j, rise), [dual, ahead]) in edges.iter().zip(&mut duals) {
            let moved = 16.0 * *ahead + fit[j as usize] - fit[i as usize];
            let new = (moved - moved.clamp(0.5 * f64::from(rise), 2.0 * f64::from(rise))) / 16.0;
            (*dual, *ahead) = (new, new + momentum * (new - *dual));
            pulls[j as usize] += *ahead;
            pulls[i as usize] -= *ahead;
        }
        (0..fit.len()).for_each(|zone| fit[zone] = means[zone] - pulls[zone] / areas[zone]);
        if iteration % 100 == 0 {
            let (mut pulls, mut bound) = (vec![0.0; fit.len()], within);
            for (&(i, j, rise), &[dual, _]) in edges.iter().zip(&duals) {
                (pulls[j as usize], pulls[i as usize]) =
                    (pulls[j as usize] + dual, pulls[i as usize] - dual);
                bound -= 2.0 * dual * f64::from(rise) * if dual < 0.0 { 0.5 } else { 2.0 };
            }
            if bound
                + (0..fit.len())
                    .map(|zone| pulls[zone] * (2.0 * means[zone] - pulls[zone] / areas[zone]))
                    .sum::<f64>()
                >= wanted
            {
                return Ok(iteration);
            }
        }
    }
    unreachable!("the dual objective converges")
}

pub fn robust(bench: &Bench) -> Result<Vec<Table>> {
    let [reference, image] = &bench.data.relit_pairs()[0];
    let pair = [read_grey(reference)?, read_grey(image)?];
    let score = ContrastCone::new(pair[1].view(), Model::Robust)?.project(pair[0].view())?.score;
    // Within 0.01 dB of our fit, which is as close as ours is certified.
    let wanted = score.rmse.powi(2) * score.samples as f64 / 10f64.powf(0.001);
    let iterations = iterations_of_algorithm_2(&pair[0], &pair[1], wanted)?.to_string();
    let mut table = race_table("The robust model, to 0.01 dB");
    let (ours, peer) = (
        args!["compare", reference, image, "--model", "robust"],
        args!["algorithm_2", reference, image, iterations],
    );
    table.rows.push(bench.race(
        "`compare --model robust`, whole process",
        ours,
        "comparison",
        peer,
    )?);
    Ok(vec![table])
}

fn growth(bench: &Bench) -> Result<Table> {
    let pairs = bench.data.relit_pairs();
    let side = |k: usize| pairs.iter().map(|pair| read_grey(&pair[k])).collect::<Result<Vec<_>>>();
    let sides = [side(0)?, side(1)?];
    let mut runs = [("tree", Vec::new()), ("dag", Vec::new())];
    for tiles in [(1, 1), (5, 2), (8, 5)] {
        let pixels = sides[0][0].len() * tiles.0 * tiles.1;
        let reference = bench.save("reference.png", mosaic(&sides[0], tiles))?;
        let image = bench.save("image.png", mosaic(&sides[1], tiles))?;
        for (model, runs) in &mut runs {
            runs.push((
                pixels,
                bench.command(args!["compare", reference, image, "--model", model])?,
            ));
        }
    }
    let mut table = growth_table("Whole `compare` processes on mosaics of photographs");
    table.rows.extend(runs.iter().flat_map(|(model, runs)| growth_rows(model, runs)));
    Ok(table)
}
