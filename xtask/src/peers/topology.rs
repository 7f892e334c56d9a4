//! Max-trees, their attributes and MSER, through the Python package.

use anyhow::Result;
use ndarray::s;

use super::bench::{Bench, Line, Measured, args, growth_rows, growth_table, table_of_lines};
use crate::{
    data::{bundled, entries, read_grey},
    synthetic::mosaic,
    table::{Table, row},
};

pub fn trees(bench: &Bench) -> Result<Vec<Table>> {
    bench.install_wheel()?;
    let photographs =
        bench.data.relit_pairs().concat().iter().map(read_grey).collect::<Result<Vec<_>>>()?;
    // The larger picture is ten of the smaller, so that both show the same.
    let small = mosaic(&photographs, (2, 2)).slice_move(s![..1000, ..1000]);
    let large = mosaic(std::slice::from_ref(&small), (2, 5));
    let pixels = [small.len(), large.len()];
    let files = [bench.save("small.npy", small)?, bench.save("large.npy", large)?];

    let filters = bench.script("topology.py", args!["filters", files[0], bundled("coffee")])?;
    let attributes = bench.script("topology.py", args!["attributes", files[0]])?;
    let times: Vec<f64> = bench.script("topology.py", args!["growth", files[0], files[1]])?;
    let mut runs = Vec::new();
    for ((pixels, file), seconds) in pixels.into_iter().zip(&files).zip(times) {
        let memory = bench.peer("topology", args!["memory", file])?;
        runs.push((pixels, Measured { seconds, bytes: memory.value, ..memory }));
    }
    let growth = growth_table(
        "The time of `area_opening`, and the memory that `max_tree` and its filter add",
    );
    Ok(vec![
        table_of_lines(
            "Filters and lines of a megapixel of 8 bits, in Python, trees included",
            filters,
        ),
        table_of_lines("Attributes of its max-tree", attributes),
        Table { rows: growth_rows("8 bits", &runs), ..growth },
    ])
}

/// For each detector, its correspondences and the regions that could have one.
type Scores = [(usize, usize); 3];

/// There are no tables without the Oxford pairs.
pub fn mser(bench: &Bench) -> Result<Vec<Table>> {
    let Some(folder) = bench.data.set("homography") else { return Ok(Vec::new()) };
    bench.install_wheel()?;
    let folders = entries(&folder)?;
    let arguments: Vec<_> = folders.iter().map(|folder| folder.as_os_str()).collect();
    let (pairs, time): (Vec<(String, Scores)>, Line) = bench.script("mser.py", &arguments)?;

    let header = row!["Pair", "Ours", "Ours, `min_diversity=0`", time.2];
    let mut table = Table::new("MSER: repeatability in percent, and correspondences", header);
    let percent = |(found, possible): (usize, usize)| 100.0 * found as f64 / possible.max(1) as f64;
    for (name, scores) in &pairs {
        let cells = scores.map(|score| format!("{:.1} ({})", percent(score), score.0));
        table.rows.push([row![name], cells.into()].concat());
    }
    let mean = |detector: usize| {
        pairs.iter().map(|pair| percent(pair.1[detector])).sum::<f64>() / pairs.len() as f64
    };
    table.rows.push(
        [row!["Mean"], [0, 1, 2].map(|detector| format!("{:.1}", mean(detector))).into()].concat(),
    );
    Ok(vec![table, table_of_lines("MSER: time, with the regions' pixels", vec![time])])
}
