//! A folder of pairs, beside a command for each.

use std::path::PathBuf;

use anyhow::Result;
use ndarray::s;

use super::bench::{Bench, args};
use crate::{
    data::read_grey,
    machine::median,
    synthetic::mosaic,
    table::{Table, rounded, row, seconds},
};

/// Two folders of this many pairs of 640x480.
fn folders(bench: &Bench, count: usize) -> Result<[PathBuf; 2]> {
    let (pairs, folders) = (
        bench.data.relit_pairs(),
        ["old", "new"].map(|side| bench.folder.join(format!("{side}-{count}"))),
    );
    for (side, folder) in folders.iter().enumerate() {
        if folder.exists() {
            std::fs::remove_dir_all(folder)?;
        }
        std::fs::create_dir(folder)?;
        for (first, pair) in pairs.iter().enumerate() {
            let picture =
                mosaic(&[read_grey(&pair[side])?], (2, 2)).slice(s![..480, ..640]).to_owned();
            let file = bench.save("pair.png", picture)?;
            (first..count)
                .step_by(pairs.len())
                .try_for_each(|k| std::fs::hard_link(&file, folder.join(format!("{k}.png"))))?;
        }
    }
    Ok(folders)
}

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let ([old, new], many) = (folders(bench, 200)?, folders(bench, 2000)?);
    let mut time =
        Table::new("200 pairs of 640x480", row!["Command", "As folders", "One by one", "Share"]);
    let command = "compare";
    let each = |k: usize| {
        bench.once(args![command, old.join(format!("{k}.png")), new.join(format!("{k}.png"))])
    };
    let turn =
        |_| Ok([bench.once(args![command, old, new])?, (0..200).map(each).sum::<Result<f64>>()?]);
    let turns = (0..3).map(turn).collect::<Result<Vec<_>>>()?;
    let of = |part: fn(&[f64; 2]) -> f64| median(turns.iter().map(part).collect());
    time.rows.push(row![
        format!("`{command}`"),
        seconds(of(|turn| turn[0])),
        seconds(of(|turn| turn[1])),
        rounded(of(|turn| turn[0] / turn[1]))
    ]);
    let mut memory = Table::new("Peak memory of `compare` on folders", row!["Pairs", "Megabytes"]);
    for (count, [old, new]) in [(200, [old, new]), (2000, many)] {
        memory.rows.push(row![
            count,
            rounded(bench.command(args!["compare", old, new, "--quiet"])?.bytes / 1e6)
        ]);
    }
    Ok(vec![time, memory])
}
