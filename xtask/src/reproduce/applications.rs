//! Shifts, fusion and volumes.

use anyhow::Result;
use image::imageops::{FilterType, resize};
use isophote::{
    Image, Sample,
    align::align,
    compare::{CompareOptions, Model, scores},
    fuse::{FuseOptions, fuse},
    io,
};
use ndarray::{Array3, Axis, s};
use rand::Rng;

use super::{
    Part,
    section::{Expected, Section, larger},
};
use crate::{
    data::{Data, PHOTOGRAPHS, bundled},
    synthetic::{Lighting, psnr, reduced, seeded, shifted_windows},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Known shifts", false, alignment),
    ("Fusion", true, fusion),
    ("Fusion of satellite bands", true, super::bands::run),
    ("A bleached stack", true, bleaching),
];

fn alignment(_: &Data, section: &mut Section) -> Result<()> {
    section.text("Two windows of a photograph, some pixels apart, are each reduced by block means, which gives an exact fractional shift. One is then relit.");
    let (mut random, mut worst) = (seeded(5), 0.0f64);
    let mut table = Table::new(
        "Shifts in pixels",
        row!["Photograph", "True x", "True y", "Found x", "Found y"],
    );
    for (name, factor) in PHOTOGRAPHS.into_iter().flat_map(|name| [(name, 1), (name, 2), (name, 3)])
    {
        let values = io::read(bundled(name))?.to_f64();
        let margins = [values.dim().0, values.dim().1].map(|side| side as isize / 23);
        let [down, across] =
            margins.map(|margin| random.random_range(-margin as i64..=margin as i64) as isize);
        let [fixed, moving] = shifted_windows(&values, [down, across], margins, factor);
        let relit = Lighting::random(&mut random).apply(&moving, &mut random);
        let found = align(&fixed.mapv(u8::from_f64).into(), &relit.into(), None)?;
        let [x, y] = [across, down].map(|shift| shift as f64 / factor as f64);
        worst = larger(worst, (found.x - x).hypot(found.y - y));
        table.rows.push(
            [row![name], [x, y, found.x, found.y].map(|shift| format!("{shift:.2}")).into()]
                .concat(),
        );
    }
    section.table(table);
    section.require("Largest error, pixels", worst, Expected::AtMost(0.25));
    Ok(())
}

fn fusion(_: &Data, section: &mut Section) -> Result<()> {
    section.text("The sharp image is the photograph's luma; the coarse one is its colours, reduced four times by block means.");
    let mut table = Table::new("PSNR, dB", row!["Photograph", "Bicubic", "Brovey", "fuse"]);
    for name in ["coffee", "chelsea", "motorcycle-left"] {
        let values = io::read(bundled(name))?.to_f64();
        let (rows, columns) = (values.dim().0 / 4 * 4, values.dim().1 / 4 * 4);
        let truth = values.slice(s![..rows, ..columns, ..]).to_owned();
        let original = Image::from(truth.mapv(u8::from_f64));
        let (sharp, coarse) = (original.to_grey(), reduced(&original, 4));
        let small = image::RgbImage::from_raw(
            columns as u32 / 4,
            rows as u32 / 4,
            coarse.to_f64().iter().map(|&value| value as u8).collect(),
        );
        let enlarged = resize(
            &small.expect("the sizes agree"),
            columns as u32,
            rows as u32,
            FilterType::CatmullRom,
        );
        let bicubic = Image::from(Array3::from_shape_vec((rows, columns, 3), enlarged.into_raw())?);
        let ratio = sharp.to_f64() / bicubic.to_grey().to_f64().mapv(|luma| luma.max(1.0));
        let brovey = Image::from((bicubic.to_f64() * ratio).mapv(u8::from_f64));
        let results = [
            ("Bicubic", bicubic),
            ("Brovey", brovey),
            ("fuse", fuse(&sharp, &coarse, &FuseOptions::default())?),
        ];
        let psnr = results.each_ref().map(|(_, result)| psnr(&result.to_f64(), &truth));
        table.rows.push([row![name], psnr.map(|psnr| format!("{psnr:.2}")).into()].concat());
        section.require(
            format!("{name}: gain over bicubic, dB"),
            psnr[2] - psnr[0],
            Expected::Above(3.0),
        );
        let detail = |(name, image): (&'static str, Image)| {
            let crop = image
                .to_f64()
                .slice_axis(Axis(0), (100..260).into())
                .slice_axis(Axis(1), (250..410).into())
                .mapv(u8::from_f64);
            (name, Image::from(crop))
        };
        section.pictures(results.into_iter().chain([("Original", original)]).map(detail));
    }
    section.table(table);
    Ok(())
}

fn bleaching(data: &Data, section: &mut Section) -> Result<()> {
    section.text("A copy of a stack is given a gain that falls with depth, from 1 to a quarter, and is fitted to the original.");
    let stack = data.stack()?;
    let gain = |slice: usize| 0.25f32.powf(slice as f32 / (stack.dim().0 - 1) as f32);
    let bleached =
        Image::volume(Array3::from_shape_fn(stack.dim(), |at| f32::from(stack[at]) * gain(at.0)));
    let (original, mut snr) = (Image::volume(stack), Vec::new());
    let mut table = Table::new("SNR, dB", row!["Model", "SNR"]);
    for model in [Model::None, Model::Global, Model::Tree, Model::Dag] {
        snr.push(
            scores(&original, &bleached, &CompareOptions::default().with_model(model))?
                .score
                .snr_db,
        );
        table.rows.push(row![model, format!("{:.2}", snr[snr.len() - 1])]);
    }
    section.table(table);
    section.require("`dag` above `global`, dB", snr[3].min(300.0) - snr[1], Expected::Above(15.0));
    Ok(())
}
