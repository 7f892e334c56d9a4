//! Change detection on pairs with pasted objects, beside two baselines.

use anyhow::Result;
use isophote::{
    Image, Sample,
    changes::{ChangesOptions, changes},
    io,
};
use ndarray::{Array2, Array3, Axis, s};
use rand::Rng;
use rand_chacha::ChaCha8Rng;

use super::{baselines, published};
use crate::{
    data::{Data, PHOTOGRAPHS, bundled},
    reproduce::section::{Expected, Section, larger},
    synthetic::{Lighting, seeded, through_jpeg},
    table::{Table, row},
};

type Pair = [Array3<f64>; 2];

fn groups(data: &Data, random: &mut ChaCha8Rng) -> Result<Vec<(&'static str, Vec<Pair>)>> {
    let mut relit = Vec::new();
    for name in PHOTOGRAPHS.repeat(2) {
        let values = io::read(bundled(name))?.to_f64();
        let other = Lighting::random(random).apply(&values, random).mapv(f64::from);
        relit.push([values, other]);
    }
    let mut groups = vec![("Synthetically relit photographs", relit)];
    if let Some(folder) = &data.folder {
        let toys = data
            .relit_pairs()
            .into_iter()
            .map(|[a, b]| Ok([io::read(a)?.to_f64(), io::read(b)?.to_f64()]));
        // The scans have no data along their border.
        let exposure = |stop: usize| {
            anyhow::Ok(
                io::read(folder.join(format!("illumination/memorial/{stop:02}.png")))?
                    .to_f64()
                    .slice(s![24..-24, 24..-24, ..])
                    .to_owned(),
            )
        };
        let stops = [(0, 2), (1, 4), (0, 4), (2, 4), (3, 6), (2, 5)]
            .into_iter()
            .map(|(a, b)| Ok([exposure(a)?, exposure(b)?]));
        let toys = toys.collect::<Result<Vec<Pair>>>()?;
        groups.extend([
            ("Toys under two lights, with cast shadows", [toys.clone(), toys].concat()),
            ("Memorial church, two to four stops apart", stops.collect::<Result<_>>()?),
        ]);
    }
    Ok(groups)
}

/// Pastes an ellipse cut from another photograph. Its brightness is brought near that of what it
/// covers, so that level alone does not give it away.
fn paste(
    host: &mut Array3<f64>,
    truth: &mut Array2<bool>,
    donors: &[Array3<f64>],
    random: &mut ChaCha8Rng,
) {
    let (rows, columns) = (random.random_range(40..100), random.random_range(40..100));
    let corner = |array: &Array3<f64>, random: &mut ChaCha8Rng| {
        (
            random.random_range(0..array.dim().0 - rows),
            random.random_range(0..array.dim().1 - columns),
        )
    };
    let patch = loop {
        let donor = &donors[random.random_range(0..donors.len())];
        let (top, left) = corner(donor, random);
        let patch = donor.slice(s![top..top + rows, left..left + columns, ..]);
        if patch.index_axis(Axis(2), 0).std(0.0) > 20.0 {
            break patch;
        }
    };
    let (top, left) = corner(host, random);
    let mut target = host.slice_mut(s![top..top + rows, left..left + columns, ..]);
    let gain = random.random_range(0.75..1.33) * target.mean().unwrap_or(0.0).max(30.0)
        / patch.mean().unwrap_or(1.0);
    for ((row, column, channel), value) in target.indexed_iter_mut() {
        if (2.0 * row as f64 / rows as f64 - 1.0).hypot(2.0 * column as f64 / columns as f64 - 1.0)
            < 1.0
        {
            *value = gain * patch[[row, column, channel % patch.dim().2]];
            truth[[top + row, left + column]] = true;
        }
    }
}

fn eight_bit(values: &Array3<f64>) -> Image {
    values.mapv(u8::from_f64).into()
}

/// The best F1 that any one threshold on the scores gives.
fn best_f1(mut scored: Vec<(f32, bool)>) -> f64 {
    scored.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let positives = scored.iter().filter(|pixel| pixel.1).count();
    let (mut found, mut right) = (0, 0);
    let f1 = |equal: &[(f32, bool)]| {
        (found, right) =
            (found + equal.len(), right + equal.iter().filter(|pixel| pixel.1).count());
        2.0 * right as f64 / (found + positives) as f64
    };
    scored.chunk_by(|a, b| a.0 == b.0).map(f1).fold(0.0, f64::max)
}

pub fn pasted_objects(data: &Data, section: &mut Section) -> Result<()> {
    section.text("Three textured ellipses are pasted into each pair, in either picture. Each baseline gets its best threshold for the group; changes runs with its defaults.");
    let mut random = seeded(7);
    let donors = PHOTOGRAPHS
        .iter()
        .map(|name| Ok(io::read(bundled(name))?.to_f64()))
        .collect::<Result<Vec<_>>>()?;
    let mut table = Table::new(
        "Pixel F1",
        row![
            "Group",
            "Pairs",
            "changes",
            "Its precision",
            "Its recall",
            "Difference after histogram matching",
            "SSIM map"
        ],
    );
    let mut figures = Vec::new();
    for (group, pairs) in groups(data, &mut random)? {
        let (mut counts, mut baselines, mut shown) =
            ([0.0; 3], [Vec::new(), Vec::new()], Vec::new());
        for mut pair in pairs.clone() {
            let mut truth = Array2::from_elem((pair[0].dim().0, pair[0].dim().1), false);
            (0..3).for_each(|_| {
                paste(&mut pair[random.random_range(0..2)], &mut truth, &donors, &mut random)
            });
            let [reference, image] = pair.each_ref().map(eight_bit);
            let found = changes(&reference, &image, &ChangesOptions::default())?;
            for (&found, &truth) in found.mask.iter().zip(&truth) {
                counts
                    .iter_mut()
                    .zip([found && truth, found, truth])
                    .for_each(|(count, is)| *count += f64::from(is));
            }
            let scores = [
                baselines::matched_difference(&reference, &image)?,
                baselines::dissimilarity(&reference, &image)?,
            ];
            for (scored, scores) in baselines.iter_mut().zip(scores) {
                scored.extend(scores.iter().map(|&score| score as f32).zip(truth.iter().copied()));
            }
            if shown.is_empty() {
                shown = vec![
                    (group, reference),
                    ("With the regions found", found.overlay(&image)?),
                    ("Truth", Image::from_mask(truth.view())),
                ];
            }
        }
        let ([right, found, positives], baselines) = (counts, baselines.map(best_f1));
        let scores = [
            2.0 * right / (found + positives),
            right / found,
            right / positives,
            baselines[0],
            baselines[1],
        ];
        table.rows.push(
            [row![group, pairs.len()], scores.map(|score| format!("{score:.3}")).into()].concat(),
        );
        section.require(
            format!("{group}: F1, against the better baseline"),
            scores[0],
            Expected::Above(larger(baselines[0], baselines[1])),
        );
        figures.push((group.into(), vec![scores[0]]));
        section.pictures(shown);
    }
    section.table(table);
    match data.folder {
        Some(_) => published("Pasted objects", "`changes`").hold(section, &figures),
        None => {
            section.require(
                format!("{}: F1", figures[0].0),
                figures[0].1[0],
                Expected::Above(0.89),
            );
            Ok(())
        }
    }
}

pub fn quiet_pairs(_: &Data, section: &mut Section) -> Result<()> {
    section.text("Each photograph against its copy with a gamma curve, a vignette, noise of 2 grey levels and JPEG quality 90; then with a 40x40 object added.");
    let (mut random, object) = (seeded(3), io::read(bundled("chelsea"))?.to_f64());
    for (name, gamma) in PHOTOGRAPHS.into_iter().zip([0.7, 1.4, 0.8, 1.25, 0.6]) {
        let (reference, lighting) = (
            io::read(bundled(name))?,
            Lighting { gamma, falloff: 0.65, centre: [0.5, 0.5], noise: 2.0 },
        );
        let mut scene = reference.to_f64();
        let mut detect = |scene: &Array3<f64>| {
            anyhow::Ok(changes(
                &reference,
                &through_jpeg(&lighting.apply(scene, &mut random))?,
                &ChangesOptions::default(),
            )?)
        };
        section.require(
            format!("{name}: regions"),
            detect(&scene)?.regions.len() as f64,
            Expected::AtMost(0.0),
        );
        let (place, channels) = (s![200..240, 300..340, ..], scene.dim().2);
        scene.slice_mut(place).assign(&object.slice(s![95..135, 150..190, ..channels]));
        let found = detect(&scene)?;
        let inside =
            found.mask.slice(s![200..240, 300..340]).iter().filter(|&&set| set).count() as f64;
        let area: usize = found.regions.iter().map(|region| region.area).sum();
        section.require(
            format!("{name} with an object: regions"),
            found.regions.len() as f64,
            Expected::Near(1.0, 0.0),
        );
        section.require(
            format!("{name} with an object: overlap"),
            inside / (1600.0 + area as f64 - inside),
            Expected::Above(0.5),
        );
    }
    Ok(())
}
