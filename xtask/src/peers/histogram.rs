//! Exact equalisation.

use anyhow::Result;
use isophote::histogram::{SpecifyOptions, Target, specify};
use ndarray::Array2;

use super::bench::{Bench, args, growth_rows, growth_table, speed_row, speed_table};
use crate::{data::read_grey, machine::median_times, synthetic::mosaic, table::Table};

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
