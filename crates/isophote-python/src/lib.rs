//! The native half of the `isophote` wheel: arrays in, one call to the facade, arrays out.
//!
//! The Python half settles signatures, types and layouts. Options cross as the facade's own JSON.
#![cfg(feature = "python")]

mod arrays;
mod cone;
mod errors;
mod files;
mod histogram;
mod level_sets;
mod pairs;
mod regression;
mod running;
mod solving;
mod tree;

/// It needs the GIL, which keeps a fork from finding the list of idle pools locked.
#[pyo3::pymodule(gil_used = true)]
mod _native {
    #[pymodule_export]
    use crate::{
        arrays::Picture,
        cone::Cone,
        files::{command, encode_png, open, read, references, write, write_text},
        histogram::{check_mapping, fit_mapping, specify},
        level_sets::{contours, opening, stable_regions},
        pairs::{Scene, align, changes, compare, fuse, quality},
        regression::{Surface, bounded, chain, fit_curve, ordered, predict, rows, unimodal},
        running::{get_threads, set_threads},
        solving::{denoise, flow, label, segment, stereo},
        tree::Tree,
    };

    /// A forked child has none of the global pool's threads, and would wait for them for ever. This module has
    /// its own copy of rayon, so no other is affected.
    #[pymodule_init]
    fn init(_module: &pyo3::Bound<'_, pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        isophote_cli::forbid_global_pool();
        Ok(())
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
