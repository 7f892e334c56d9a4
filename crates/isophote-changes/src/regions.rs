//! From a mask to a list of regions.

use std::ops::Range;

use isophote_raster::Plane;
use ndarray::Array2;

use crate::Error;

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

impl Region {
    /// A whole rectangle.
    pub fn rectangle(rows: Range<usize>, columns: Range<usize>, score: f64) -> Self {
        let (width, height) = (columns.len(), rows.len());
        Self { x: columns.start, y: rows.start, width, height, area: width * height, score }
    }

    /// The 8-connected regions of a mask, the most striking first.
    ///
    /// # Errors
    ///
    /// Planes of different sizes.
    pub fn all(mask: &Array2<bool>, evidence: &Array2<f32>) -> Result<Vec<Self>, Error> {
        if mask.dim() != evidence.dim() {
            return Err(Error::Size(mask.dim(), evidence.dim()));
        }
        Ok(describe(&components(mask), evidence))
    }
}

/// The runs of one connected component, from the top down.
pub(crate) struct Component(Vec<(usize, Range<usize>)>);

impl Component {
    pub fn area(&self) -> usize {
        self.0.iter().map(|run| run.1.len()).sum()
    }

    pub fn pixels(&self) -> impl Iterator<Item = (usize, usize)> {
        self.0.iter().flat_map(|(row, columns)| columns.clone().map(move |column| (*row, column)))
    }

    pub fn sum(&self, term: impl Fn((usize, usize)) -> f32) -> f64 {
        self.pixels().map(|at| f64::from(term(at))).sum()
    }
}

/// Appends the runs of one row.
fn add_runs(values: &[bool], row: usize, runs: &mut Vec<(usize, Range<usize>)>) {
    const CHUNK: usize = 64;
    for (index, chunk) in values.chunks(CHUNK).enumerate() {
        if chunk.iter().fold(false, |any, &set| any | set) {
            for (column, _) in (index * CHUNK..).zip(chunk).filter(|pixel| *pixel.1) {
                match runs.last_mut() {
                    Some((own, run)) if *own == row && run.end == column => run.end += 1,
                    _ => runs.push((row, column..column + 1)),
                }
            }
        }
    }
}

/// The 8-connected components, by union-find on runs, in the order of their first pixels.
pub(crate) fn components(mask: &Array2<bool>) -> Vec<Component> {
    fn root(parents: &mut [usize], mut run: usize) -> usize {
        while parents[run] != run {
            parents[run] = parents[parents[run]];
            run = parents[run];
        }
        run
    }
    let mask = mask.as_standard_layout();
    let values = mask.as_slice().expect("the layout is standard");
    let mut runs = Vec::new();
    values
        .chunks(mask.ncols().max(1))
        .enumerate()
        .for_each(|(row, values)| add_runs(values, row, &mut runs));
    let mut parents: Vec<usize> = (0..runs.len()).collect();
    let mut above = 0;
    for (index, (row, columns)) in runs.iter().enumerate() {
        while (runs[above].0 + 1, runs[above].1.end) < (*row, columns.start) {
            above += 1;
        }
        let touches =
            |other: &usize| runs[*other].0 + 1 == *row && runs[*other].1.start <= columns.end;
        for other in (above..index).take_while(touches) {
            let [a, b] = [other, index].map(|run| root(&mut parents, run));
            parents[a.max(b)] = a.min(b);
        }
    }
    let mut found: Vec<Component> = Vec::new();
    let mut places = vec![0; runs.len()];
    for (index, run) in runs.into_iter().enumerate() {
        let first = root(&mut parents, index);
        if first == index {
            places[index] = found.len();
            found.push(Component(Vec::new()));
        }
        found[places[first]].0.push(run);
    }
    found
}

/// Clears the components that `keep` refuses, and returns the others.
pub(crate) fn retain(mask: &mut Array2<bool>, keep: impl Fn(&Component) -> bool) -> Vec<Component> {
    let (kept, dropped): (Vec<_>, Vec<_>) = components(mask).into_iter().partition(keep);
    dropped.iter().flat_map(Component::pixels).for_each(|at| mask[at] = false);
    kept
}

/// The components as regions, the most striking first.
pub(crate) fn describe(components: &[Component], evidence: &Plane) -> Vec<Region> {
    let region = |component: &Component| {
        let Component(runs) = component;
        let left = runs.iter().map(|run| run.1.start).fold(usize::MAX, usize::min);
        let right = runs.iter().map(|run| run.1.end).fold(0, usize::max);
        let area = component.area();
        let score = component.sum(|at| evidence[at]) / area as f64;
        Region {
            area,
            ..Region::rectangle(runs[0].0..runs[runs.len() - 1].0 + 1, left..right, score)
        }
    };
    let mut regions: Vec<_> = components.iter().map(region).collect();
    sort(&mut regions);
    regions
}

pub(crate) fn sort(regions: &mut [Region]) {
    regions.sort_by(|a, b| (b.score * b.area as f64).total_cmp(&(a.score * a.area as f64)));
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn components_are_those_of_flooding(cells in proptest::collection::vec(proptest::bool::weighted(0.35), 9 * 70)) {
        let mask = Array2::from_shape_vec((9, 70), cells).unwrap();
        let mut labels = Array2::from_shape_fn(mask.dim(), |(row, column)| 70 * row + column);
        let least = |labels: &Array2<usize>, at| {
            let near = isophote_raster::window(at, 1, 1, mask.dim()).filter(|&other| mask[at] && mask[other]);
            near.map(|other| labels[other]).fold(labels[at], usize::min)
        };
        while let Some(next) = Some(Array2::from_shape_fn(mask.dim(), |at| least(&labels, at))).filter(|next| *next != labels) {
            labels = next;
        }
        let found = components(&mask);
        for component in &found {
            let (row, column) = component.pixels().next().unwrap();
            proptest::prop_assert!(component.pixels().all(|at| mask[at] && labels[at] == 70 * row + column));
        }
        proptest::prop_assert_eq!(found.iter().map(Component::area).sum::<usize>(), mask.iter().filter(|&&set| set).count());
    }
}
