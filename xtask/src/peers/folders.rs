//! A folder of pairs, beside a command for each.

use std::path::PathBuf;

use anyhow::Result;
use ndarray::s;

use super::bench::{Bench, args};
use crate::{
    data::read_grey,
    machine::median,
    synthetic::mosaic,
    table::{Table, ratio, rounded, row, seconds},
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
    let mut memory =
        Table::new("Peak megabytes on folders", row!["Command", "200 pairs", "2,000 pairs"]);
    for command in ["compare", "changes"] {
        let each = |k: usize| {
            bench.once(args![command, old.join(format!("{k}.png")), new.join(format!("{k}.png"))])
        };
        let turn = |_| {
            Ok([bench.once(args![command, old, new])?, (0..200).map(each).sum::<Result<f64>>()?])
        };
        let turns = (0..3).map(turn).collect::<Result<Vec<_>>>()?;
        let of = |part: fn(&[f64; 2]) -> f64| median(turns.iter().map(part).collect());
        time.rows.push(row![
            format!("`{command}`"),
            seconds(of(|turn| turn[0])),
            seconds(of(|turn| turn[1])),
            ratio(of(|turn| turn[0]), of(|turn| turn[1]))
        ]);
        let peak = |old: &PathBuf, new: &PathBuf| {
            anyhow::Ok(rounded(bench.command(args![command, old, new, "--quiet"])?.bytes / 1e6))
        };
        memory.rows.push(row![
            format!("`{command}`"),
            peak(&old, &new)?,
            peak(&many[0], &many[1])?
        ]);
    }
    Ok(vec![time, memory])
}
