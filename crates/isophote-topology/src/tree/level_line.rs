//! Following the boundary of a set of pixels.

/// East, south, west and north, as steps of row and column.
const HEADINGS: [(isize, isize); 4] = [(0, 1), (1, 0), (0, -1), (-1, 0)];
/// For each heading from a corner, the pixel ahead and to the right. The one ahead and to the left
/// is that of the heading before.
const AHEAD_RIGHT: [(isize, isize); 4] = [(0, 0), (0, -1), (-1, -1), (-1, 0)];

/// Walks along the pixels' sides with the set on the right, from the top left corner of its first
/// pixel, and lists the corners at which the walk turns.
pub(crate) fn trace(
    first: (usize, usize),
    joins_corners: bool,
    inside: impl Fn((usize, usize)) -> bool,
) -> Vec<(usize, usize)> {
    let moved = |at: (usize, usize), by: (isize, isize)| {
        (at.0.wrapping_add_signed(by.0), at.1.wrapping_add_signed(by.1))
    };
    let (mut corners, mut at, mut heading) = (vec![first], first, 0);
    loop {
        at = moved(at, HEADINGS[heading]);
        if at == first {
            return corners;
        }
        let [left, right] =
            [heading + 3, heading].map(|side| inside(moved(at, AHEAD_RIGHT[side % 4])));
        let turn = match (left, right) {
            (false, true) => continue,
            (true, _) if right || joins_corners => 3,
            _ => 1,
        };
        heading = (heading + turn) % 4;
        corners.push(at);
    }
}
