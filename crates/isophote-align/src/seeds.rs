//! The keypoint matches that their neighbours bear out, as in Revaud, Weinzaepfel, Harchaoui and Schmid, "EpicFlow".
//! They reach planes that lie too far from the homography for any level's search.

use std::collections::BTreeSet;

use ndarray::Array2;

use crate::{
    deformation::Deformation,
    dense::CELL,
    keypoints, matching,
    pyramid::Pyramid,
    significance::TILES,
    transform::{Point, Transform, distance},
    tuning::TUNING,
};

pub(crate) struct Seeds {
    /// Each one's place in the reference and its displacement before the homography, the least distinctive first.
    matches: Vec<[Point; 2]>,
    /// The pixels between the nodes of their field, and how many those are.
    spacing: f64,
    size: (usize, usize),
}

impl Seeds {
    pub fn new(reference: &Pyramid, image: &Pyramid, transform: &Transform) -> Self {
        let level = &reference.levels[reference.within(TUNING.dense.seeded_pixels[0])];
        let search = TUNING.keypoints[1];
        let (own, other) =
            rayon::join(|| keypoints::find(reference, search), || keypoints::find(image, search));
        let inverse = transform.inverse();
        let ends = matching::distinctive(&own, &other)
            .into_iter()
            .map(|[from, to]| [from, inverse.apply(to)]);
        let seeds: Vec<[Point; 2]> = ends
            .map(|[from, to]| [from, [to[0] - from[0], to[1] - from[1]]])
            .filter(|seed| seed[1][0].is_finite())
            .collect();
        let spacing = level.factor * CELL as f64;
        let size = (level.grey.nrows() / CELL, level.grey.ncols() / CELL);
        let is_borne_out = |&[place, vector]: &[Point; 2]| {
            let mut others: Vec<_> = seeds
                .iter()
                .map(|other| (distance(other[0], place), distance(other[1], vector)))
                .filter(|other| other.0 > 0.5 * spacing)
                .collect();
            others.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
            let agreeing = others
                .iter()
                .take(8)
                .filter(|(apart, unlike)| *unlike < level.factor + 0.2 * apart)
                .count();
            agreeing >= 4
        };
        Self { matches: seeds.iter().rev().copied().filter(is_borne_out).collect(), spacing, size }
    }

    /// The share of the reference's tiles that hold one.
    pub fn spread(&self) -> f64 {
        let tile = |at: f64, len: usize| (TILES as f64 * at / (self.spacing * len as f64)) as usize;
        let tiles =
            self.matches.iter().map(|&[[x, y], _]| [tile(x, self.size.1), tile(y, self.size.0)]);
        BTreeSet::from_iter(tiles).len() as f64 / (TILES * TILES) as f64
    }

    /// A first field, if enough of them lie off the homography.
    pub fn field(&self) -> Option<Deformation> {
        let Self { spacing, size, .. } = *self;
        let mut vectors = Array2::from_elem(size, [0.0; 2]);
        let mut kept = Array2::from_elem(size, false);
        for &[place, vector] in &self.matches {
            let at = ((place[1] / spacing) as usize, (place[0] / spacing) as usize);
            if kept.get(at).is_some() {
                (vectors[at], kept[at]) = (vector.map(|part| (part / spacing) as f32), true);
            }
        }
        let far = vectors.iter().filter(|vector| vector[0].hypot(vector[1]) > 1.0).count();
        (far as f32 > TUNING.dense.far_seeds * kept.len() as f32).then(|| {
            Deformation::interpolated(&vectors, &kept, spacing, [(spacing - 1.0) / 2.0; 2])
        })
    }
}
