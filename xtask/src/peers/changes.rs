//! `isophote changes`.

use anyhow::Result;
use isophote::{Sample, changes::changes, io};
use ndarray::Array3;

use super::bench::{Bench, args, growth_rows, growth_table, race, race_table};
use crate::{
    data::bundled,
    machine::{median, timed},
    table::Table,
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let paths = match &bench.data.folder {
        Some(folder) => ["S2_1", "S2_5"].map(|name| folder.join(format!("toys/jpeg/{name}.jpg"))),
        None => ["camera", "camera-relit"].map(bundled),
    };
    let [reference, image] = &paths;
    let mut speed = race_table("Change detection");
    let pair = [io::read(reference)?, io::read(image)?];
    let call = || {
        Ok(median(
            (0..9)
                .map(|_| timed(|| changes(&pair[0], &pair[1], &Default::default()).is_ok()).1)
                .collect(),
        ))
    };
    speed.rows.push(race("`changes`, the call", call, || {
        bench.peer("changes", args!["colour_ssim", reference, image])
    })?);
    speed.rows.push(bench.race(
        "`changes`, whole process",
        args!["changes", reference, image],
        "changes",
        args!["colour_ssim", reference, image],
    )?);

    let mut runs = Vec::new();
    for (down, across) in [(1, 1), (6, 4)] {
        let tiled = |side: usize| {
            let values = io::read(&paths[side])?.to_f64().mapv(u8::from_f64);
            let (rows, columns, channels) = values.dim();
            let mosaic = Array3::from_shape_fn((down * rows, across * columns, channels), |at| {
                values[[at.0 % rows, at.1 % columns, at.2]]
            });
            anyhow::Ok((mosaic.len() / channels, bench.save(&format!("{side}.png"), mosaic)?))
        };
        let ((pixels, reference), (_, image)) = (tiled(0)?, tiled(1)?);
        runs.push((pixels, bench.command(args!["changes", reference, image])?));
    }
    let mut growth = growth_table("Whole `changes` processes on mosaics of that pair");
    growth.rows = growth_rows("changes", &runs);
    Ok(vec![speed, growth])
}
