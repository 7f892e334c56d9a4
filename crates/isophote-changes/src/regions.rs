//! From a mask to a list of regions.

use ndarray::Array2;

use isophote_raster::{Plane, window};

/// A connected region that changed.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Region {
    /// The left column of its bounding box.
    pub x: usize,
    /// The top row of its bounding box.
    pub y: usize,
    /// The columns of its bounding box.
    pub width: usize,
    /// The rows of its bounding box.
    pub height: usize,
    /// Its number of pixels.
    pub area: usize,
    /// Its mean [`evidence`](crate::Changes::evidence).
    pub score: f64,
}

/// The 8-connected regions whose pixels `accept` takes, and their mask.
pub(crate) fn find(
    mask: &Array2<bool>,
    evidence: &Plane,
    accept: impl Fn(&[(usize, usize)]) -> bool,
) -> (Array2<bool>, Vec<Region>) {
    let (mut left, mut kept, mut regions) = (mask.clone(), mask.clone(), Vec::new());
    for (seed, _) in mask.indexed_iter() {
        if !std::mem::take(&mut left[seed]) {
            continue;
        }
        let (mut pixels, mut done) = (vec![seed], 0);
        while let Some(&at) = pixels.get(done) {
            pixels.extend(
                window(at, 1, 1, mask.dim()).filter(|&next| std::mem::take(&mut left[next])),
            );
            done += 1;
        }
        if !accept(&pixels) {
            pixels.iter().for_each(|&at| kept[at] = false);
            continue;
        }
        let (x, right, bottom) = pixels.iter().fold((seed.1, 0, 0), |(x, right, bottom), at| {
            (x.min(at.1), at.1.max(right), at.0.max(bottom))
        });
        let score =
            pixels.iter().map(|&at| f64::from(evidence[at])).sum::<f64>() / pixels.len() as f64;
        regions.push(Region {
            x,
            y: seed.0,
            width: right + 1 - x,
            height: bottom + 1 - seed.0,
            area: pixels.len(),
            score,
        });
    }
    regions.sort_by(|a, b| (b.score * b.area as f64).total_cmp(&(a.score * a.area as f64)));
    (kept, regions)
}
