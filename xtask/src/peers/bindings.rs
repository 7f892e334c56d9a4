//! The Python package beside the libraries that it can replace.

use anyhow::Result;

use super::bench::{Bench, args, table_of_lines};
use crate::{data::bundled, table::Table};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    bench.install_wheel()?;
    let [first, second] = &bench.data.relit_pairs()[0];
    let lines = bench.script("bindings.py", args![first, second, bundled("coffee")])?;
    Ok(vec![table_of_lines("Calls in one Python process", lines)])
}
