//! The Python package beside the libraries that it can replace.

use anyhow::Result;

use super::bench::{Bench, args, race_row, race_table};
use crate::{data::bundled, table::Table};

/// The task, our time, the peer, and its time.
type Line = (String, f64, String, f64);

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    bench.install_wheel()?;
    let ([first, second], mut table) =
        (&bench.data.relit_pairs()[0], race_table("Calls in one Python process"));
    let rows: Vec<Line> = bench.script("bindings.py", args![first, second, bundled("coffee")])?;
    let line = |(task, ours, peer, theirs): Line| race_row(&task, ours, &peer, theirs);
    table.rows.extend(rows.into_iter().map(line));
    Ok(vec![table])
}
