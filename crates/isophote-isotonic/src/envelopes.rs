//! The greatest value among the points below a place, and the least among those above it: branch and bound in a k-d tree.

/// The most points in a leaf.
const LEAF: usize = 16;

/// Each point is a row of its coordinates, which all increase with the order, and then its value.
#[derive(Clone, Debug)]
pub(crate) struct Envelopes {
    width: usize,
    /// In the order of the leaves.
    rows: Vec<f64>,
    /// For each node, a row of its points' least numbers and one of their greatest. The root is node 1, and node `k`
    /// has the children `2k` and `2k + 1`.
    boxes: Vec<f64>,
    leaves: usize,
}

/// The points under a node.
fn span(node: usize, count: usize) -> std::ops::Range<usize> {
    let depth = node.ilog2();
    let edge = |place: usize| (((place - (1 << depth)) as u64 * count as u64) >> depth) as usize;
    edge(node)..edge(node + 1)
}

impl Envelopes {
    pub fn new(rows: &[f64], width: usize) -> Self {
        let mut points: Vec<&[f64]> = rows.chunks(width).collect();
        let (count, leaves) = (points.len(), points.len().div_ceil(LEAF).next_power_of_two());
        for node in 1..leaves {
            let (own, axis) = (span(node, count), node.ilog2() as usize % (width - 1));
            let middle = span(2 * node, count).len();
            points[own].select_nth_unstable_by(middle, |a, b| a[axis].total_cmp(&b[axis]));
        }
        let empty = [f64::INFINITY, f64::NEG_INFINITY].map(|end| vec![end; width]).concat();
        let mut boxes = empty.repeat(2 * leaves);
        for node in (1..2 * leaves).rev() {
            let (earlier, children) = boxes.split_at_mut((4 * node).min(4 * leaves) * width);
            let (least, most) = earlier[2 * node * width..][..2 * width].split_at_mut(width);
            let include = |row: &[f64]| {
                for ((least, most), &number) in least.iter_mut().zip(&mut *most).zip(row) {
                    (*least, *most) = (least.min(number), most.max(number));
                }
            };
            match node < leaves {
                true => children.chunks(width).take(4).for_each(include),
                false => points[span(node, count)].iter().copied().for_each(include),
            }
        }
        Self { width, rows: points.concat(), boxes, leaves }
    }

    /// The least and the greatest of each coordinate, and then of the values.
    pub fn bounds(&self) -> [&[f64]; 2] {
        self.corners(1)
    }

    fn corners(&self, node: usize) -> [&[f64]; 2] {
        self.boxes[2 * node * self.width..][..2 * self.width].split_at(self.width).into()
    }

    /// The greatest value among the points below a place, or else the least of all. With `UPPER`, the reverse.
    pub fn at<const UPPER: bool>(&self, place: &[f64]) -> f64 {
        let is_beyond = |a: f64, b: f64| if UPPER { a < b } else { a > b };
        let counts =
            |row: &[f64]| row.iter().zip(place).all(|(&own, &limit)| !is_beyond(own, limit));
        let (value, side) = (self.width - 1, usize::from(UPPER));
        let mut best = self.bounds()[side][value];
        let (mut stack, mut len) = ([1; usize::BITS as usize], 1);
        while len > 0 {
            len -= 1;
            let node = stack[len];
            let corners = self.corners(node);
            let (near, far) = (corners[side], corners[1 - side]);
            if !is_beyond(far[value], best) || !counts(near) {
                continue;
            }
            if counts(far) {
                best = far[value];
            } else if node < self.leaves {
                // The child that is likelier to improve on the best goes on top.
                (stack[len], stack[len + 1]) = (2 * node + side, 2 * node + 1 - side);
                len += 2;
            } else {
                let own = span(node, self.rows.len() / self.width);
                for row in
                    self.rows[own.start * self.width..own.end * self.width].chunks(self.width)
                {
                    if is_beyond(row[value], best) && counts(row) {
                        best = row[value];
                    }
                }
            }
        }
        best
    }

    pub fn rows(&self) -> impl ExactSizeIterator<Item = &[f64]> {
        self.rows.chunks(self.width)
    }
}
