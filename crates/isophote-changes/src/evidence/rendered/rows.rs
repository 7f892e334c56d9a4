//! Rows that only moved, found as a text diff finds lines.
//!
//! The rows' hashes go through Myers' diff ("An O(ND) difference algorithm and its variations"). Runs of several equal
//! rows are anchors, and each is extended over the equal rows around it. Only the columns that differ anywhere are read,
//! so a fixed sidebar does not matter.

use std::{collections::HashSet, ops::Range};

use isophote_raster::map_indices;
use similar::{Algorithm, DiffOp, capture_diff_slices};

use super::bytes::Bytes;
use crate::tuning::TUNING;

/// How the rows of the image correspond to those of the reference.
pub(super) struct RowMap {
    /// For each row of the reference, the image's row to compare it with.
    pub sources: Vec<Option<usize>>,
    /// The rows that only one picture has. The image's are given from the reference's row at which they come in.
    pub marks: Vec<Range<usize>>,
    /// The columns that those concern.
    pub columns: Range<usize>,
    /// Whether any row was found to have moved.
    pub has_moves: bool,
}

fn hash(bytes: &[u8]) -> u64 {
    const ODD: u64 = 0x9E37_79B9_7F4A_7C15;
    let (chunks, rest) = bytes.as_chunks::<32>();
    let mut lanes = [0u64; 4];
    for chunk in chunks {
        for (lane, word) in lanes.iter_mut().zip(chunk.as_chunks().0) {
            *lane = (*lane ^ u64::from_le_bytes(*word)).wrapping_mul(ODD).rotate_left(29);
        }
    }
    let words = lanes.into_iter().chain(rest.iter().map(|&byte| byte.into()));
    words.fold(0, |hash: u64, word| (hash ^ word).wrapping_mul(ODD).rotate_left(29))
}

/// The rows, in a longest common subsequence of their hashes, that correspond.
fn common_rows(hashes: &[Vec<(u64, usize)>; 2]) -> Vec<[usize; 2]> {
    // A row that only one picture has would only slow the diff.
    let [(old, own), (new, other)]: [(Vec<u64>, Vec<usize>); 2] = [0, 1].map(|side| {
        let others: HashSet<u64> = hashes[1 - side].iter().map(|row| row.0).collect();
        hashes[side].iter().copied().filter(|row| others.contains(&row.0)).unzip()
    });
    let mut rows = Vec::new();
    for edit in capture_diff_slices(Algorithm::Myers, &old, &new) {
        if let DiffOp::Equal { old_index, new_index, len } = edit {
            rows.extend((0..len).map(|k| [own[old_index + k], other[new_index + k]]));
        }
    }
    rows
}

impl RowMap {
    /// `differing` has, for each row that both have, the span of columns in which they differ.
    pub fn new(pair: &[Bytes; 2], differing: &[Range<usize>], may_move: bool) -> Self {
        let heights = pair.each_ref().map(|bytes| bytes.size.0);
        let spans = || differing.iter().filter(|span| !span.is_empty());
        let columns = match heights[0] == heights[1] {
            true => {
                spans().map(|span| span.start).min().unwrap_or(0)
                    ..spans().map(|span| span.end).max().unwrap_or(0)
            }
            false => 0..pair[0].size.1.min(pair[1].size.1),
        };
        let row = |side: usize, row: usize| pair[side].span(row, columns.clone());
        let is_equal = |[a, b]: [usize; 2]| row(0, a) == row(1, b);
        let is_repeat = |side: usize, at: usize| at > 0 && row(side, at) == row(side, at - 1);

        let hashes = [0, 1].map(|side| {
            let rows: Vec<_> = (0..heights[side])
                .filter(|&at| may_move && differing.get(at).is_none_or(|span| !span.is_empty()))
                .filter(|&at| !is_repeat(side, at))
                .collect();
            map_indices(rows.len(), &|k| (hash(row(side, rows[k])), rows[k]))
        });
        let mut common = common_rows(&hashes);
        // A move by one row may be anti-aliasing.
        common.retain(|&[a, b]| a.abs_diff(b) > 1 && is_equal([a, b]));
        let blocks = common.chunk_by(|a, b| a[0] + b[1] == a[1] + b[0]);
        let anchors = blocks.filter(|block| block.len() >= TUNING.rendered.moved_rows).flatten();

        let mut map = Self {
            sources: vec![None; heights[0]],
            marks: Vec::new(),
            columns: columns.clone(),
            has_moves: false,
        };
        let mut blank_marks = Vec::new();
        let mut next = [0, 0];
        for &anchor in anchors {
            map.has_moves = true;
            let mut end = anchor;
            while next[0] < end[0] && next[1] < end[1] && is_equal([end[0] - 1, end[1] - 1]) {
                end = [end[0] - 1, end[1] - 1];
            }
            let paired = (end[0] - next[0]).min(end[1] - next[1]);
            (0..paired).for_each(|k| map.sources[next[0] + k] = Some(next[1] + k));
            (0..=anchor[0] - end[0]).for_each(|k| map.sources[end[0] + k] = Some(end[1] + k));
            // The surplus of the longer side, without the blank rows around it.
            let side = usize::from(end[1] - next[1] > paired);
            let surplus = next[side] + paired..end[side];
            let in_reference = |rows: Range<usize>| {
                rows.start + next[0] - next[side]..rows.end + next[0] - next[side]
            };
            let is_content =
                |&at: &usize| !is_repeat(side, at) && row(side, at) != row(side, end[side]);
            let mut content = surplus.clone().filter(is_content);
            match (content.next(), content.next_back()) {
                (Some(first), Some(last)) => {
                    // A longer run is blank, and a shorter one is a row drawn at a high density.
                    let run =
                        1 + (last + 1..surplus.end).take_while(|&at| is_repeat(side, at)).count();
                    map.marks.push(in_reference(first..last + if run < 4 { run } else { 0 }));
                }
                _ if !surplus.is_empty() => blank_marks.push(in_reference(surplus)),
                _ => {}
            }
            next = anchor.map(|at| at + 1);
        }
        let paired = (heights[0] - next[0]).min(heights[1] - next[1]);
        (0..paired).for_each(|k| map.sources[next[0] + k] = Some(next[1] + k));
        // In a frame of fixed height, the last rows were only pushed out or drawn in.
        let surplus = (heights[0] - next[0]).abs_diff(heights[1] - next[1]);
        if heights[0] != heights[1] && surplus > 0 {
            map.marks.push(next[0] + paired..next[0] + paired + surplus);
        }
        // Blank rows that only make room for others are no change of their own.
        if map.marks.is_empty() {
            map.marks = blank_marks;
        }
        // On a ramp, a changed patch equals other rows by chance. Moves must leave fewer rows unexplained.
        let unequal = |(at, source): (usize, &Option<usize>)| {
            source.is_some_and(|source| !is_equal([at, source]))
        };
        let left = || {
            map.sources.iter().enumerate().filter(|&pair| unequal(pair)).count()
                + map.marks.iter().map(Range::len).sum::<usize>()
        };
        if map.has_moves && left() >= spans().count() + heights[0].abs_diff(heights[1]) {
            return Self::new(pair, differing, false);
        }
        map
    }
}
