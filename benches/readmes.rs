//! Compiles and runs the Rust examples of every README.
#![cfg_attr(doctest, doc = include_str!("../README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-histogram/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-isotonic/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-lifting/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-raster/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-topology/README.md"))]
#![cfg_attr(doctest, doc = include_str!("../crates/isophote-formats/README.md"))]
