//! The quality score against people's opinions, and one threshold for "same scene".

use std::path::Path;

use anyhow::{Context, Result, bail};
use isophote::{
    Image,
    compare::{CompareOptions, rivals::mutual_information, scores},
    quality::{baselines, quality},
};
use isophote_raster::{Plane, area_means, block_means, blur, generate, resize};
use rand::Rng;
use rayon::prelude::*;

use super::{
    Part,
    published::{Figure, Published},
    section::{Expected, Section},
};
use crate::{
    data::{Data, entries},
    fit::{picture::Picture, scenes::scene_folders},
    synthetic::{normal, seeded},
    table::{Table, row},
};

pub const PARTS: &[Part] =
    &[("Agreement with opinions", true, opinions), ("One threshold for all scenes", true, scenes)];

const MEASURES: [&str; 5] = ["`quality`", "PSNR", "SSIM", "MS-SSIM", "GMSD"];

/// Wang, Simoncelli and Bovik, "Multiscale structural similarity for image quality assessment".
fn ms_ssim(mut lumas: [Plane; 2]) -> f64 {
    const EXPONENTS: [f64; 5] = [0.0448, 0.2856, 0.3001, 0.2363, 0.1333];
    let mut product = 1.0;
    for (scale, exponent) in EXPONENTS.into_iter().enumerate() {
        let [a, b] = &lumas;
        let [mean_a, mean_b, squares, products] =
            [a, b, &(a * a + b * b), &(a * b)].map(|plane| blur(plane, 1.5));
        let (cross, own) = (&mean_a * &mean_b, &mean_a * &mean_a + &mean_b * &mean_b);
        let mut map = ((products - &cross) * 2.0 + 9e-4) / (squares - &own + 9e-4);
        if scale + 1 == EXPONENTS.len() {
            map *= &((cross * 2.0 + 1e-4) / (own + 1e-4));
        }
        product *= map.mapv(f64::from).mean().unwrap_or(0.0).max(0.0).powf(exponent);
        lumas = lumas.map(|luma| block_means(&luma, 2));
    }
    product
}

/// Xue, Zhang, Mou and Bovik, "Gradient magnitude similarity deviation". Lower is better.
fn gmsd(lumas: &[Plane; 2]) -> f64 {
    let [a, b] = lumas.each_ref().map(|luma| {
        let half = block_means(luma, 2);
        generate((half.nrows() - 2, half.ncols() - 2), |(y, x)| {
            let across: f32 = (y..y + 3).map(|y| half[[y, x + 2]] - half[[y, x]]).sum();
            let down: f32 = (x..x + 3).map(|x| half[[y + 2, x]] - half[[y, x]]).sum();
            f64::from(across.hypot(down) / 3.0)
        })
    });
    ((&a * &b * 2.0 + 0.0026) / (&a * &a + &b * &b + 0.0026)).std(0.0)
}

fn measures(reference: &Picture, image: &Picture) -> Result<[f64; 5]> {
    let [first, second] = [reference, image].map(|picture| Image::from(picture.bytes()));
    let lumas = [&first, &second].map(|image| Picture::of(image).luma());
    let plain = baselines(&first.to_grey(), &second.to_grey(), &Default::default())?;
    let (score, deviation) = (quality(&first, &second, &Default::default())?.score, gmsd(&lumas));
    Ok([score, plain.psnr_db, plain.ssim, ms_ssim(lumas), -deviation])
}

/// A gamma of 0.6 to 1.6, times a smooth gain of about 0.5 to 1.
fn relit(picture: &Picture, random: &mut impl Rng) -> Picture {
    let gamma = random.random_range(0.6f32.ln()..1.6f32.ln()).exp();
    let coarse = Plane::from_shape_simple_fn((3, 3), || random.random_range(0.5..1.0));
    let gain = resize(&coarse, picture.size()).mapv(|gain| gain.clamp(0.4, 1.0));
    picture.map(|plane| plane.mapv(|value| value.powf(gamma)) * &gain)
}

/// Spearman's correlation. Ties share their mean rank.
fn spearman(pairs: &[[f64; 2]]) -> f64 {
    let [a, b] = [0, 1].map(|side| {
        let rank = |own: &[f64; 2]| {
            pairs.iter().map(|other| own[side].total_cmp(&other[side]) as i8 as f64).sum()
        };
        pairs.iter().map(rank).collect::<ndarray::Array1<f64>>()
    });
    a.dot(&b) / (a.dot(&a) * b.dot(&b)).sqrt()
}

/// The set of a row of `opinions.csv`, its opinion, and its measures as it is and relit.
fn scored<'a>(folder: &Path, seed: usize, line: &'a str) -> Result<(&'a str, f64, [[f64; 5]; 2])> {
    let [set, reference, image, sigma, opinion] = line.split(',').collect::<Vec<_>>()[..] else {
        bail!("expected five fields")
    };
    let (reference, mut random) = (Picture::read(&folder.join(reference))?, seeded(seed as u64));
    let image = match sigma.parse::<f64>() {
        Ok(sigma) => Picture(reference.0.each_ref().map(|plane| {
            plane.mapv(|value| (value + (sigma * normal(&mut random)) as f32).clamp(0.0, 1.0))
        })),
        Err(_) => Picture::read(&folder.join(image))?,
    };
    Ok((
        set,
        opinion.parse()?,
        [measures(&reference, &image)?, measures(&reference, &relit(&image, &mut random))?],
    ))
}

fn opinions(data: &Data, section: &mut Section) -> Result<()> {
    let Some(folder) = section.needs(data, "opinions") else { return Ok(()) };
    section.text("Spearman's correlation with people's scores, as the pictures are and after a random gamma and smooth gain. The other measures take the luma.");
    let text = std::fs::read_to_string(folder.join("opinions.csv")).context("opinions.csv")?;
    let lines: Vec<_> = text.lines().enumerate().skip(1).collect();
    let rows = lines
        .par_iter()
        .map(|&(number, line)| scored(&folder, number, line).context(line.to_owned()))
        .collect::<Result<Vec<_>>>()?;
    let mut table = Table::new("Spearman's correlation", row!["Measure"]);
    table.rows = MEASURES.map(|name| row![name]).into();
    for (set, least) in [("IVC", 0.93), ("LIVE", 0.96)] {
        for (light, column) in [set.to_owned(), format!("{set}, relit")].into_iter().enumerate() {
            let figure = |(measure, name): (usize, &str)| {
                let pairs: Vec<_> = rows
                    .iter()
                    .filter(|row| row.0 == set)
                    .map(|row| [row.1, row.2[light][measure]])
                    .collect();
                (name.to_owned(), vec![spearman(&pairs)])
            };
            let figures: Vec<Figure> = MEASURES.into_iter().enumerate().map(figure).collect();
            table
                .rows
                .iter_mut()
                .zip(&figures)
                .for_each(|(row, figure)| row.push(format!("{:.3}", figure.1[0])));
            section.require(format!("{column}: our aim"), figures[0].1[0], Expected::Above(least));
            Published {
                page: "docs/quality.md",
                heading: "Accuracy",
                column: &column,
                tolerance: (0.004, 0.0),
            }
            .hold(section, &figures)?;
            table.header.push(column);
        }
    }
    section.table(table);
    Ok(())
}

fn scenes(data: &Data, section: &mut Section) -> Result<()> {
    let Some(folder) = section.needs(data, "light") else { return Ok(()) };
    section.text("Each scene under two lights, and against two other scenes, at 192x144. The SNRs are symmetric, under the tree model. Each figure is the best balanced accuracy of one threshold, and that threshold.");
    let small = |path: &std::path::PathBuf| {
        Ok(Image::from(Picture::read(path)?.map(|plane| area_means(plane, (144, 192))).bytes()))
    };
    let pairs = scene_folders(&folder)?
        .par_iter()
        .map(|scene| entries(scene)?.iter().take(2).map(small).collect())
        .collect::<Result<Vec<Vec<Image>>>>()?;
    let against = |step: usize| {
        let measure = |index: usize| {
            let (first, second) = (&pairs[index][0], &pairs[(index + step) % pairs.len()][1]);
            let score =
                scores(first, second, &CompareOptions::default().with_symmetric(true))?.score;
            Ok([score.centred_snr_db, score.snr_db, mutual_information(first, second, None)?])
        };
        (0..pairs.len()).into_par_iter().map(measure).collect::<Result<Vec<_>>>()
    };
    let (same, other) = (against(0)?, [against(11)?, against(19)?].concat());
    let figure = |(measure, name): (usize, &str)| {
        let passing = |all: &[[f64; 3]], cut: f64| {
            all.iter().filter(|own| own[measure] >= cut).count() as f64 / all.len() as f64
        };
        let each = same
            .iter()
            .map(|own| own[measure])
            .map(|cut| vec![(passing(&same, cut) + 1.0 - passing(&other, cut)) / 2.0, cut]);
        (name.to_owned(), each.max_by(|a, b| a[0].total_cmp(&b[0])).unwrap_or_default())
    };
    let figures: Vec<Figure> = ["Centred SNR, dB", "SNR, dB", "Mutual information, bits"]
        .into_iter()
        .enumerate()
        .map(figure)
        .collect();
    section.require("Centred SNR: our aim", figures[0].1[0], Expected::Above(0.93));
    Published {
        page: "docs/comparing.md",
        heading: "Choosing a threshold",
        column: "Balanced accuracy (best threshold)",
        tolerance: (0.01, 0.01),
    }
    .hold(section, &figures)
}

#[test]
fn ranks_are_correlated_with_ties_shared() {
    assert_eq!(spearman(&[[1.0, 9.0], [2.0, 5.0], [7.0, 4.0]]), -1.0);
    assert!((spearman(&[[1.0, 1.0], [2.0, 1.0], [3.0, 2.0]]) - 0.75f64.sqrt()).abs() < 1e-12);
}
