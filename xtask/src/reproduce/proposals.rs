//! The applications of section 1.2 of the SNR paper, as the facade's example does them.

#[path = "../../../crates/isophote/examples/applications/methods/mod.rs"]
mod methods;

use anyhow::{Context, Result};
use isophote::{
    Image, Sample,
    align::align,
    compare::Model,
    flow::{FlowOptions, end_point_error},
    fuse::{FuseOptions, fuse},
    io, render,
};
use ndarray::{Array2, Array3, Axis, s};
use rand::Rng;

use self::methods::{colour, flow::flow, fusion::fused, registration::shift};
use super::section::{Expected, Section, larger};
use crate::{
    data::{Data, PHOTOGRAPHS, bundled},
    scenes::{FlowScene, singles},
    synthetic::{Lighting, block_means, psnr, seeded, shifted_windows},
    table::{Table, rounded, row},
};

const COLOURED: [&str; 3] = ["coffee", "chelsea", "motorcycle-left"];

fn luma(values: &Array3<f64>) -> Array2<f64> {
    Image::from(values.clone()).to_grey().to_f64().remove_axis(Axis(2))
}

fn eight_bit(values: &Array3<f64>) -> Image {
    values.mapv(u8::from_f64).into()
}

/// The middle 256x256 pixels of a picture.
fn middle(path: impl AsRef<std::path::Path>) -> Result<Array3<f64>> {
    let values = io::read(path)?.to_f64();
    let (top, left) = (values.dim().0 / 2 - 128, values.dim().1 / 2 - 128);
    Ok(values.slice(s![top..top + 256, left..left + 256, ..]).to_owned())
}

fn default_fusion(grey: &Array2<f64>, colours: &Array3<f64>) -> Result<Array3<f64>> {
    Ok(fuse(&grey.clone().into(), &colours.clone().into(), &FuseOptions::default())?.to_f64())
}

fn with_means(mut table: Table) -> Result<Table> {
    let mean = |column: usize| {
        let sum =
            table.rows.iter().map(|row| row[column].parse::<f64>()).sum::<Result<f64, _>>()?;
        Ok(rounded(sum / table.rows.len() as f64))
    };
    let means = (1..table.header.len()).map(mean).collect::<Result<_>>()?;
    table.rows.push([row!["Mean"], means].concat());
    Ok(table)
}

/// Adds the results' PSNRs to a table with a column for each, shows them, and returns the PSNRs.
fn scored<const N: usize>(
    (section, table): (&mut Section, &mut Table),
    name: &str,
    truth: &Array3<f64>,
    results: [Array3<f64>; N],
) -> [f64; N] {
    let scores = results.each_ref().map(|result| psnr(&result.clamp(0.0, 255.0), truth));
    table.rows.push([row![name], scores.map(|score| format!("{score:.2}")).into()].concat());
    let pictures = table.header[1..]
        .iter()
        .zip(&results)
        .map(|(method, result)| (method.clone(), eight_bit(result)));
    section.pictures([(name.to_owned(), eight_bit(truth))].into_iter().chain(pictures));
    scores
}

pub fn fusion(_: &Data, section: &mut Section) -> Result<()> {
    section.text("The guide is a photograph's luma, and the bands are its colours, reduced four times by block means. The start is the bicubic enlargement with the guide's detail added.");
    let mut table = Table::new(
        "PSNR, dB",
        row!["Photograph", "Bicubic", "Start", "`tree`", "`dag`", "Default `fuse`"],
    );
    for name in COLOURED {
        let truth = middle(bundled(name))?;
        let (guide, bands) = (luma(&truth).round(), block_means(&truth, 4));
        let results = [
            colour::enlarged(&bands, guide.dim()),
            colour::start(&guide, &bands),
            fused(&guide, &bands, Model::Tree)?,
            fused(&guide, &bands, Model::Dag)?,
            default_fusion(&guide, &bands)?,
        ];
        let [bicubic, start, _, dag, _] = scored((section, &mut table), name, &truth, results);
        section.require(
            format!("{name}: gain of `dag` over bicubic, dB"),
            dag - bicubic,
            Expected::Above(3.0),
        );
        section.require(
            format!("{name}: gain of `dag` over the start, dB"),
            dag - start,
            Expected::Above(0.0),
        );
    }
    section.table(with_means(table)?);
    Ok(())
}

pub fn colours(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The grey picture is a photograph's luma. The colours come from a copy that is eight times smaller, or from the scene under another light.");
    let (mut cases, mut random) = (Vec::new(), seeded(3));
    for name in COLOURED {
        let truth = middle(bundled(name))?;
        let relit = Lighting::random(&mut random).apply(&truth, &mut random).mapv(f64::from);
        cases.push((format!("{name}, coarse"), truth.clone(), block_means(&truth, 8)));
        cases.push((format!("{name}, relit"), truth, relit));
    }
    if let Some(folder) = &data.folder {
        for (name, [own, other]) in [
            ("toys, another light", ["toys/jpeg/S2_1.jpg", "toys/jpeg/S2_5.jpg"]),
            ("cat, another light", ["illumination/cat/00.png", "illumination/cat/04.png"]),
        ] {
            cases.push((name.into(), middle(folder.join(own))?, middle(folder.join(other))?));
        }
    }
    let mut table = Table::new(
        "PSNR, dB",
        row!["Photograph", "Given", "Luma replaced", "`dag`", "Default `fuse`"],
    );
    let mut gains = Vec::new();
    for (name, truth, given) in cases {
        let grey = luma(&truth).round();
        let results = [
            colour::enlarged(&given, grey.dim()),
            colour::start(&grey, &given),
            colour::coloured(&grey, &given, Model::Dag)?,
            default_fusion(&grey, &given)?,
        ];
        let [given, replaced, dag, _] = scored((section, &mut table), &name, &truth, results);
        section.require(
            format!("{name}: gain over the given colours, dB"),
            dag - given,
            Expected::Above(3.0),
        );
        gains.push(dag - replaced);
    }
    section.table(with_means(table)?);
    let mean = gains.iter().sum::<f64>() / gains.len() as f64;
    section.require(
        "Mean gain of the cone over replacing the luma alone, dB",
        mean,
        Expected::Above(0.0),
    );
    Ok(())
}

pub fn registration(_: &Data, section: &mut Section) -> Result<()> {
    section.text("Two windows of a photograph are reduced three times by block means, which gives an exact fractional shift. One is then relit.");
    let mut table = Table::new(
        "Error of the shift, pixels",
        row!["Photograph", "`none`", "`tree`", "`dag`", "Default `align`"],
    );
    let (mut random, mut worst) = (seeded(7), [0.0; 4]);
    for name in PHOTOGRAPHS {
        let offset = [(); 2].map(|()| random.random_range(-10..=10i64) as isize);
        let [fixed, moving] =
            shifted_windows(&io::read(bundled(name))?.to_f64(), offset, [10; 2], 3);
        let moving = Lighting::random(&mut random).apply(&moving, &mut random).mapv(f64::from);
        let by_cone =
            |model| shift(&luma(&fixed).round(), &luma(&moving), model)?.context("no shift");
        let default = align(&eight_bit(&fixed), &eight_bit(&moving), None)?;
        let errors = [
            by_cone(Model::None)?,
            by_cone(Model::Tree)?,
            by_cone(Model::Dag)?,
            [default.x, default.y],
        ]
        .map(|[x, y]| (x - offset[1] as f64 / 3.0).hypot(y - offset[0] as f64 / 3.0));
        worst = std::array::from_fn(|k| larger(worst[k], errors[k]));
        table.rows.push([row![name], errors.map(|error| format!("{error:.3}")).into()].concat());
    }
    section.table(with_means(table)?);
    section.require("Largest error of `tree`, pixels", worst[1], Expected::AtMost(0.25));
    section.require("Largest error of `dag`, pixels", worst[2], Expected::AtMost(0.25));
    Ok(())
}

pub fn flows(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The frames are reduced until they move by about a pixel, and the second is relit. `none` is brightness constancy.");
    let mut cases = Vec::new();
    for name in ["coffee", "camera"] {
        let frames = shifted_windows(&io::read(bundled(name))?.to_f64(), [-1, 3], [3; 2], 4);
        let (rows, columns, _) = frames[0].dim();
        cases.push((
            name,
            frames,
            Array3::from_shape_fn((rows, columns, 2), |at| [0.75, -0.25][at.2]),
        ));
    }
    if data.folder.is_some() {
        for scene in &FlowScene::all(data)?[..2] {
            let (frames, truth) = scene.reduced(4);
            cases.push((scene.name, frames, truth));
        }
    }
    let mut table = Table::new(
        "End-point error, pixels",
        row!["Scene", "No flow", "`none`", "`tree`", "`dag`", "Default `flow`"],
    );
    let mut random = seeded(9);
    for (name, [first, second], truth) in cases {
        let second = Lighting::random(&mut random).apply(&second, &mut random).mapv(f64::from);
        let by_cone = |model| {
            anyhow::Ok(singles(
                &flow(&luma(&first).round(), &luma(&second), model)?.context("no flow")?.into(),
            ))
        };
        let default =
            isophote::flow::flow(&eight_bit(&first), &eight_bit(&second), &FlowOptions::default())?;
        let fields = [
            Array3::zeros(truth.dim()),
            by_cone(Model::None)?,
            by_cone(Model::Tree)?,
            by_cone(Model::Dag)?,
            default.vectors,
        ];
        let errors = fields
            .iter()
            .map(|field| end_point_error(field.view(), truth.view()))
            .collect::<Result<Vec<_>, _>>()?;
        table.rows.push(
            [row![name], errors.iter().map(|error| format!("{error:.3}")).collect()].concat(),
        );
        section.require(
            format!("{name}: error of `dag` over the better of no flow and brightness constancy"),
            errors[3] / errors[0].min(errors[1]),
            Expected::AtMost(1.0),
        );
        let shown = [(name, &truth)]
            .into_iter()
            .chain(table.header[1..].iter().map(String::as_str).zip(&fields).skip(1));
        let pictures =
            shown.map(|(caption, field)| Ok((caption, render::flow(field.view(), Some(1.2))?)));
        section.pictures(pictures.collect::<Result<Vec<_>>>()?);
    }
    section.table(with_means(table)?);
    Ok(())
}
