//! `isophote changes` on a long page, beside odiff.

use std::{path::PathBuf, process::Command};

use anyhow::{Context, Result, ensure};
use isophote::Image;
use ndarray::{Array2, Array3, s};
use rand::Rng;

use super::bench::{Bench, Measured, args, race_row, race_table, take_turns};
use crate::{
    data::entries,
    synthetic::seeded,
    table::{Table, rounded, row},
};

const ODIFF: &str = "4.5.0";
const SIZE: (usize, usize) = (10_000, 3400);

/// Lines of made-up anti-aliased glyphs, on bands of two colours.
fn page() -> Array3<u8> {
    let random = &mut seeded(5);
    let glyphs: Vec<_> = (0..60)
        .map(|_| {
            Array2::from_shape_simple_fn((14, 9), || {
                [0.0, 0.0, 0.0, 0.4, 1.0][random.random_range(0..5)]
            })
        })
        .collect();
    let mut page = Array3::from_shape_fn((SIZE.0, SIZE.1, 3), |(row, _, channel)| {
        if row / 500 % 2 == 0 { 255 } else { [232, 238, 248][channel] }
    });
    for top in (20..SIZE.0 - 40).step_by(32) {
        for left in (200..random.random_range(800..SIZE.1 - 200)).step_by(11) {
            let Some(glyph) = glyphs.get(random.random_range(0..70)) else { continue };
            for ((row, column, _), value) in
                page.slice_mut(s![top..top + 14, left..left + 9, ..]).indexed_iter_mut()
            {
                *value = (f32::from(*value) * (1.0 - 0.9 * glyph[[row, column]])) as u8;
            }
        }
    }
    page
}

/// odiff's own program, without the Node.js script that starts it.
fn install(bench: &Bench) -> Result<PathBuf> {
    let folder = bench.folder.join("odiff");
    let status = Command::new("npm")
        .args(["install", "--silent", &format!("odiff-bin@{ODIFF}"), "--prefix"])
        .arg(&folder)
        .status();
    ensure!(status.context("cannot start npm")?.success(), "npm could not install odiff");
    Ok(entries(&folder.join("node_modules/@odiff"))?
        .first()
        .context("odiff has no build for this machine")?
        .join("odiff"))
}

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let odiff = install(bench)?;
    let before = page();
    let mut after = before.clone();
    after.slice_mut(s![1200..1260, 2800..3100, 1]).fill(60);
    after.slice_mut(s![4980..4994, 400..500, ..]).assign(&before.slice(s![
        4980..4994,
        510..610,
        ..
    ]));
    after.slice_mut(s![9000..9002, 200..3200, ..]).fill(180);
    let mut speed = race_table("Screenshots of 3,400 x 10,000, whole processes");
    let mut memory =
        Table::new("Their peak memory, in bytes a pixel", row!["Task", "`changes`", "odiff"]);
    for (format, alpha) in [("RGB", None), ("RGBA", Some(Array2::ones(SIZE)))] {
        let save = |name: &str, page: &Array3<u8>| {
            bench.save(
                name,
                alpha.iter().try_fold(Image::from(page.clone()), |image, alpha| {
                    image.with_alpha(alpha.clone())
                })?,
            )
        };
        let reference = save("page.png", &before)?;
        for (task, image) in [
            ("A few changes", save("changed.png", &after)?),
            ("Identical", save("copy.png", &before)?),
        ] {
            let ours = || bench.command(args!["changes", reference, image]);
            let peer =
                || bench.script::<Measured>("process.py", args![odiff, reference, image, "--aa"]);
            let turns = take_turns(|| Ok(ours()?.seconds), peer)?;
            let task = format!("{task}, {format}");
            speed.rows.push(race_row(
                &task,
                turns.ours,
                &format!("odiff {ODIFF} `--aa`"),
                turns.peer.seconds,
            ));
            let per_pixel = |bytes: f64| rounded(bytes / (SIZE.0 * SIZE.1) as f64);
            memory.rows.push(row![task, per_pixel(ours()?.bytes), per_pixel(turns.peer.bytes)]);
        }
    }
    Ok(vec![speed, memory])
}
