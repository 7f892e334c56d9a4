//! The connected components of a mask, by union-find on runs of pixels.

use std::ops::Range;

use ndarray::Array2;

/// A row and a column.
type Pixel = (usize, usize);
/// A row, and some columns of it.
type Run = (usize, Range<usize>);

/// The runs of one connected component, from the top down.
#[derive(Clone, Debug)]
pub struct Component(Vec<Run>);

impl Component {
    /// Its number of pixels.
    pub fn area(&self) -> usize {
        self.0.iter().map(|run| run.1.len()).sum()
    }

    /// Its pixels, in raster order.
    pub fn pixels(&self) -> impl Iterator<Item = Pixel> {
        self.0.iter().flat_map(|(row, columns)| columns.clone().map(move |column| (*row, column)))
    }

    /// The pixels to `keep`, if there are any. They need not be connected.
    pub fn only(&self, keep: impl Fn(Pixel) -> bool) -> Option<Self> {
        let runs: Vec<_> = self
            .pixels()
            .filter(|&at| keep(at))
            .map(|(row, column)| (row, column..column + 1))
            .collect();
        (!runs.is_empty()).then_some(Self(runs))
    }

    /// The sum of a term for each pixel.
    pub fn sum(&self, term: impl Fn(Pixel) -> f32) -> f64 {
        self.pixels().map(|at| f64::from(term(at))).sum()
    }

    /// The rows and columns of its bounding box.
    pub fn bounds(&self) -> (Range<usize>, Range<usize>) {
        let Self(runs) = self;
        let left = runs.iter().map(|run| run.1.start).fold(usize::MAX, usize::min);
        let right = runs.iter().map(|run| run.1.end).fold(0, usize::max);
        (runs[0].0..runs[runs.len() - 1].0 + 1, left..right)
    }
}

/// The 8-connected components, in the order of their first pixels.
pub fn components(mask: &Array2<bool>) -> Vec<Component> {
    search(mask, |_, _| true, |_, _| true)
}

/// The 4-connected components, in which only neighbours that `are_joined` are connected. They come in the order of
/// their first pixels.
pub fn joined_components(
    mask: &Array2<bool>,
    are_joined: &dyn Fn(Pixel, Pixel) -> bool,
) -> Vec<Component> {
    search(mask, are_joined, |(upper, above), (row, own)| {
        (above.start.max(own.start)..above.end.min(own.end))
            .any(|column| are_joined((*upper, column), (*row, column)))
    })
}

/// `continues` is asked about a pixel and the next in its row, and `meets` about a run and one below it, if they
/// share a side or a corner.
fn search(
    mask: &Array2<bool>,
    continues: impl Fn(Pixel, Pixel) -> bool,
    meets: impl Fn(&Run, &Run) -> bool,
) -> Vec<Component> {
    let runs = runs_of(mask, continues);
    let mut parents: Vec<usize> = (0..runs.len()).collect();
    let mut above = 0;
    for (index, run @ (row, columns)) in runs.iter().enumerate() {
        while (runs[above].0 + 1, runs[above].1.end) < (*row, columns.start) {
            above += 1;
        }
        let touches =
            |other: &usize| runs[*other].0 + 1 == *row && runs[*other].1.start <= columns.end;
        for other in (above..index).take_while(touches).filter(|&other| meets(&runs[other], run)) {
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

fn runs_of(mask: &Array2<bool>, continues: impl Fn(Pixel, Pixel) -> bool) -> Vec<Run> {
    /// So many pixels are passed over at once, if none is set.
    const CHUNK: usize = 64;
    let (mask, mut runs) = (mask.as_standard_layout(), Vec::<Run>::new());
    let values = mask.as_slice().expect("the layout is standard");
    for (row, values) in values.chunks(mask.ncols().max(1)).enumerate() {
        let chunks = values.chunks(CHUNK).enumerate();
        for (index, chunk) in
            chunks.filter(|chunk| chunk.1.iter().fold(false, |any, &set| any | set))
        {
            for (column, _) in (index * CHUNK..).zip(chunk).filter(|pixel| *pixel.1) {
                match runs.last_mut() {
                    Some((own, run))
                        if *own == row
                            && run.end == column
                            && continues((row, column - 1), (row, column)) =>
                    {
                        run.end += 1
                    }
                    _ => runs.push((row, column..column + 1)),
                }
            }
        }
    }
    runs
}

fn root(parents: &mut [usize], mut run: usize) -> usize {
    while parents[run] != run {
        parents[run] = parents[parents[run]];
        run = parents[run];
    }
    run
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn components_are_those_of_flooding(cells in proptest::collection::vec(0..8u8, 9 * 70), has_corners: bool) {
        let cells = Array2::from_shape_vec((9, 70), cells).unwrap();
        let mask = cells.mapv(|cell| cell < if has_corners { 3 } else { 7 });
        let are_alike = |a: Pixel, b: Pixel| cells[a].abs_diff(cells[b]) <= 2;
        let are_connected = |a: Pixel, b: Pixel| {
            mask[a] && mask[b] && (has_corners || ((a.0 == b.0 || a.1 == b.1) && are_alike(a, b)))
        };
        let mut labels = Array2::from_shape_fn(mask.dim(), |(row, column)| 70 * row + column);
        let least = |labels: &Array2<usize>, at| {
            let near = crate::window(at, 1, 1, mask.dim()).filter(|&other| are_connected(at, other));
            near.map(|other| labels[other]).fold(labels[at], usize::min)
        };
        while let Some(next) = Some(Array2::from_shape_fn(mask.dim(), |at| least(&labels, at))).filter(|next| *next != labels) {
            labels = next;
        }
        let found = if has_corners { components(&mask) } else { joined_components(&mask, &are_alike) };
        for component in &found {
            let (row, column) = component.pixels().next().unwrap();
            proptest::prop_assert!(component.pixels().all(|at| mask[at] && labels[at] == 70 * row + column));
        }
        proptest::prop_assert_eq!(found.iter().map(Component::area).sum::<usize>(), mask.iter().filter(|&&set| set).count());
    }
}
