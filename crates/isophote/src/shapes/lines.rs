//! Level lines as SVG. The pixel `(row, column)` is the unit square at `x = column, y = row`.

use std::fmt::Write;

use isophote_topology::{Shape, Sign, Tree, find_contours};
use ndarray::ArrayView2;

use super::ShapesOptions;
use crate::{Error, Image, Sample, error::check_option};

/// The longest total of level lines that is drawn, in pixel sides.
const LONGEST_DRAWING: usize = 100_000_000;
/// A point between the pixels takes as much room in the file as this many sides.
const SIDES_PER_POINT: usize = 4;
/// The most levels at which marching squares goes over the image.
const MOST_LEVELS: f64 = 65536.0;

/// The colour of a line that is known to go round a brighter or a darker shape, or is not.
fn colour(sign: Option<Sign>) -> &'static str {
    match sign {
        Some(Sign::Upper) => "#c22",
        Some(Sign::Lower) => "#25c",
        None => "#555",
    }
}

type Corner = (usize, usize);

pub(super) struct Drawing {
    svg: String,
    length: usize,
}

impl Drawing {
    pub fn new(image: &Image) -> Self {
        let (height, width) = image.size();
        let svg = format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" width=\"{width}\" height=\"{height}\" viewBox=\"0 0 {width} {height}\" \
             fill=\"none\" stroke-width=\"0.3\">\n"
        );
        Self { svg, length: 0 }
    }

    pub fn finish(self) -> String {
        self.svg + "</svg>\n"
    }

    fn lengthen(&mut self, sides: usize) -> Result<(), Error> {
        self.length += sides;
        check_option(
            self.length <= LONGEST_DRAWING,
            "the length of the level lines",
            format_args!("over {}", self.length),
            "at most 100 million; raise the least area or the level step",
        )
    }

    /// Draws the shapes that are kept, along the pixels' sides.
    pub fn add_shapes<T: Sample>(
        &mut self,
        tree: &Tree<T>,
        usable: Option<ArrayView2<bool>>,
        options: &ShapesOptions,
    ) -> Result<(), Error> {
        let band = |shape: Shape<T>| {
            options.level_step.map(|step| (shape.level().to_f64() / step).floor())
        };
        let is_on_step = |shape: &Shape<T>| {
            shape
                .parent()
                .is_some_and(|parent| band(*shape).is_none() || band(*shape) != band(parent))
        };
        let mut shapes = tree.shapes().filter(|shape| options.keeps(shape)).filter(is_on_step);
        shapes.try_for_each(|shape| {
            self.add_polygon(
                &shape.level_line(),
                shape.sign().filter(|_| !options.multivariate),
                usable,
            )
        })
    }

    fn add_polygon(
        &mut self,
        corners: &[Corner],
        sign: Option<Sign>,
        usable: Option<ArrayView2<bool>>,
    ) -> Result<(), Error> {
        self.lengthen(
            corners
                .windows(2)
                .map(|side| side[0].0.abs_diff(side[1].0) + side[0].1.abs_diff(side[1].1))
                .sum(),
        )?;
        match usable.and_then(|usable| pieces(corners, usable)) {
            Some(pieces) => pieces.iter().for_each(|piece| self.add_sides(piece, sign, "")),
            None => self.add_sides(corners, sign, "Z"),
        }
        Ok(())
    }

    fn add_sides(&mut self, corners: &[Corner], sign: Option<Sign>, end: &str) {
        let _ = write!(
            self.svg,
            "<path stroke=\"{}\" d=\"M{} {}",
            colour(sign),
            corners[0].1,
            corners[0].0
        );
        for side in corners.windows(2) {
            let _ = if side[0].0 == side[1].0 {
                write!(self.svg, "H{}", side[1].1)
            } else {
                write!(self.svg, "V{}", side[1].0)
            };
        }
        let _ = writeln!(self.svg, "{end}\"/>");
    }

    /// Draws the lines of a plane between the pixels' centres.
    pub fn add_contours(
        &mut self,
        plane: ArrayView2<f64>,
        usable: Option<ArrayView2<bool>>,
        options: &ShapesOptions,
    ) -> Result<(), Error> {
        for level in levels(plane, usable, options.level_step)? {
            for line in find_contours(plane, level, options.upper, usable)? {
                self.lengthen(SIDES_PER_POINT * line.len())?;
                let is_closed = line.first() == line.last();
                let turn: f64 =
                    line.windows(2).map(|side| side[0].1 * side[1].0 - side[1].1 * side[0].0).sum();
                let sign = is_closed.then_some(if turn > 0.0 { Sign::Upper } else { Sign::Lower });
                let _ = write!(self.svg, "<path stroke=\"{}\" d=\"", colour(sign));
                for (index, (row, column)) in
                    line[..line.len() - usize::from(is_closed)].iter().enumerate()
                {
                    let _ = write!(
                        self.svg,
                        "{}{:.3} {:.3}",
                        if index == 0 { 'M' } else { 'L' },
                        column + 0.5,
                        row + 0.5
                    );
                }
                self.svg.push_str(if is_closed { "Z\"/>\n" } else { "\"/>\n" });
            }
        }
        Ok(())
    }
}

/// The stretches of a closed polygon that touch no pixel without data; none if that is the whole of it.
fn pieces(corners: &[Corner], usable: ArrayView2<bool>) -> Option<Vec<Vec<Corner>>> {
    let is_clear = |&[from, to]: &[Corner; 2]| {
        let (row, column) = from.min(to);
        let other = if from.0 == to.0 {
            (row.wrapping_sub(1), column)
        } else {
            (row, column.wrapping_sub(1))
        };
        [(row, column), other].iter().all(|&pixel| usable.get(pixel) != Some(&false))
    };
    let towards = |from: usize, to: usize| from + usize::from(to > from) - usize::from(to < from);
    let (mut sides, mut at) = (Vec::new(), corners[0]);
    for &corner in corners[1..].iter().chain(&corners[..1]) {
        while at != corner {
            let next = (towards(at.0, corner.0), towards(at.1, corner.1));
            sides.push([std::mem::replace(&mut at, next), next]);
        }
    }
    let gap = sides.iter().position(|side| !is_clear(side))?;
    sides.rotate_left(gap);
    let piece = |sides: &[[Corner; 2]]| {
        let straights = sides.chunk_by(|a, b| a[0].0 == b[1].0 || a[0].1 == b[1].1);
        std::iter::once(sides[0][0])
            .chain(straights.map(|straight| straight[straight.len() - 1][1]))
            .collect()
    };
    Some(sides.split(|side| !is_clear(side)).filter(|sides| !sides.is_empty()).map(piece).collect())
}

/// The multiples of the step within the plane's range, or else the halves between its whole numbers.
fn levels(
    plane: ArrayView2<f64>,
    usable: Option<ArrayView2<bool>>,
    step: Option<f64>,
) -> Result<Vec<f64>, Error> {
    let in_use = plane
        .indexed_iter()
        .filter(|(at, value)| value.is_finite() && usable.is_none_or(|usable| usable[*at]));
    let (low, high, is_whole) = in_use.fold(
        (f64::INFINITY, f64::NEG_INFINITY, true),
        |(low, high, is_whole), (_, &value)| {
            (low.min(value), high.max(value), is_whole && value.fract() == 0.0)
        },
    );
    check_option(
        step.is_some() || is_whole,
        "the level step",
        "missing",
        "given for sub-pixel lines of real values",
    )?;
    let (offset, step) = step.map_or((0.5, 1.0), |step| (0.0, step));
    let first = ((low - offset) / step).ceil();
    let count = if low < high { ((high - offset) / step).ceil() - first } else { 0.0 };
    check_option(
        count <= MOST_LEVELS,
        "the number of levels",
        count,
        "at most 65,536; raise the level step",
    )?;
    Ok((0..count as usize).map(|index| offset + (first + index as f64) * step).collect())
}
