//! Exact equalisation, and how the results look.

use anyhow::Result;
use isophote::histogram::{SpecifyOptions, Target, specify};
use ndarray::Array2;

use super::bench::{
    Bench, Line, args, growth_rows, growth_table, speed_row, speed_table, table_of_lines,
};
use crate::{
    data::{entries, read_grey},
    machine::median_times,
    synthetic::mosaic,
    table::{Table, row},
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let pairs = bench.data.relit_pairs();
    let pictures = pairs.iter().map(|pair| read_grey(&pair[1])).collect::<Result<Vec<_>>>()?;
    let time = |image: &Array2<u8>| {
        median_times(|| specify(image.view(), &Target::uniform(), &SpecifyOptions::default()))
    };

    let mut speed = speed_table("Histogram equalisation");
    let ours = time(&pictures[0])?;
    for peer in ["numpy_exact", "skimage_inexact"] {
        let peer = bench.peer("histogram", args![peer, pairs[0][1]])?;
        speed.rows.push(speed_row("Exact equalisation", ours, &peer));
    }

    let mut runs = Vec::new();
    for tiles in [(1, 1), (5, 2)] {
        let image = mosaic(&pictures, tiles);
        let (input, output) =
            (bench.save("image.png", image.clone())?, bench.folder.join("out.png"));
        let mut run = bench.command(args!["equalize", input, "-o", output])?;
        run.seconds = time(&image)?[0];
        runs.push((image.len(), run));
    }
    let mut growth =
        growth_table("Equalisation of mosaics: time of the call, memory of the whole process");
    growth.rows = growth_rows("equalize", &runs);
    Ok(vec![speed, growth])
}

/// A recipe, its PSNR and its SSIM.
type Scores = (String, f64, f64);
/// A picture, a method, the growth of the mean step, and the pairs of neighbours that it swaps and parts.
type Effect = (String, String, f64, usize, usize);

pub fn enhancement(bench: &Bench) -> Result<Vec<Table>> {
    bench.install_wheel()?;
    let photograph = bench.save("image.png", read_grey(&bench.data.relit_pairs()[0][1])?)?;
    let mut paths = vec![bench.folder.join("enhancement.jpg"), photograph];
    if let Some(folder) = bench.data.set("light/lowlight") {
        paths.extend(entries(&folder)?);
    }
    let arguments: Vec<_> = paths.iter().map(|path| path.as_os_str()).collect();
    let (scores, effects, times): (Vec<Scores>, Vec<Effect>, Vec<Line>) =
        bench.script("enhancement.py", &arguments)?;

    let mut dark =
        Table::new("Dark photographs against their bright twins", row!["Recipe", "PSNR", "SSIM"]);
    for (recipe, psnr, ssim) in scores {
        dark.rows.push(row![recipe, format!("{psnr:.2} dB"), format!("{ssim:.3}")]);
    }
    let header =
        row!["Picture", "Method", "Mean step", "Neighbours swapped", "Equal neighbours parted"];
    let mut local = Table::new("Local equalisation", header);
    for (picture, method, growth, swapped, parted) in effects {
        local.rows.push(row![picture, method, format!("{growth:.2}x"), swapped, parted]);
    }
    let tables = [dark, local, table_of_lines("The time of local equalisation", times)];
    Ok(tables.into_iter().filter(|table| !table.rows.is_empty()).collect())
}
