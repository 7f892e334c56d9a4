//! The shapes and their attributes as CSV.

use std::fmt::Write;

use isophote_topology::{Attribute, Sign, Tree};
use ndarray::Dimension;

use super::ShapesOptions;
use crate::Sample;

const ATTRIBUTES: [(&str, Attribute); 10] = [
    ("area", Attribute::Area),
    ("volume", Attribute::Volume),
    ("height", Attribute::Height),
    ("contrast", Attribute::Contrast),
    ("depth", Attribute::Depth),
    ("diameter", Attribute::Diameter),
    ("inertia", Attribute::Inertia),
    ("elongation", Attribute::Elongation),
    ("perimeter", Attribute::Perimeter),
    ("compactness", Attribute::Compactness),
];
/// This many of them, from the first, have a column of extinction values too.
const EXTINCTIONS: usize = 3;

pub(super) struct Table(pub String);

impl Table {
    pub fn new(is_volume: bool) -> Self {
        let axes = &["z", "y", "x"][usize::from(!is_volume)..];
        let mut header = Vec::from(
            ["channel", "shape", "parent", "sign", "level", "children"].map(String::from),
        );
        header.extend(ATTRIBUTES.map(|(name, _)| name.into()));
        header
            .extend(ATTRIBUTES[..EXTINCTIONS].iter().map(|(name, _)| format!("{name}_extinction")));
        for part in ["centroid", "start", "stop"] {
            header.extend(axes.iter().map(|axis| format!("{part}_{axis}")));
        }
        Self(header.join(",") + "\n")
    }

    pub fn add<T: Sample, D: Dimension>(
        &mut self,
        channel: usize,
        tree: &Tree<T, D>,
        options: &ShapesOptions,
    ) {
        let mut columns = Vec::from(ATTRIBUTES.map(|(_, attribute)| tree.attribute(attribute)));
        let extinction = |&(_, attribute): &(_, _)| {
            tree.extinction(attribute).expect("these grow towards the root")
        };
        columns.extend(ATTRIBUTES[..EXTINCTIONS].iter().map(extinction));
        let (centroids, boxes) = (tree.centroids(), tree.boxes());
        for shape in tree.shapes().filter(|shape| options.keeps(shape)) {
            let sign = match shape.sign().filter(|_| !options.multivariate) {
                Some(Sign::Upper) => "bright",
                Some(Sign::Lower) => "dark",
                None => "",
            };
            let (index, level) = (shape.index(), shape.level().to_f64());
            let children = shape.children().filter(|child| options.keeps(child)).count();
            let _ = write!(
                self.0,
                "{channel},{index},{},{sign},{level},{children}",
                tree.parents()[index]
            );
            let measures = columns
                .iter()
                .map(|column| column[index])
                .chain(centroids.row(index).into_iter().copied());
            for number in measures.chain(boxes.row(index).into_iter().map(|&end| end as f64)) {
                let _ = write!(self.0, ",{number}");
            }
            self.0.push('\n');
        }
    }
}
