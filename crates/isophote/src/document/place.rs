//! Lays an image's pixels on the reference's, where their headers say how and nothing need be interpolated.

use ndarray::{Array2, Array3, ArrayView3, Axis, concatenate, s};

use super::{Caveat, Page, Pair};
use crate::{
    Error, Image,
    image::with_pixels,
    io::{Cause, FileError, Purpose},
    memory,
};

/// Takes the image's `(slice, row, column, 1)` to the reference's slice, row and column.
type Map = [[f64; 4]; 3];

/// Grids are stored with rounding errors. Within this many pixels they are the same.
const SLACK: f64 = 0.01;

pub(super) fn settle(pair: &mut Pair, purpose: Purpose) -> Result<(), Error> {
    let [theirs, own] = [&pair.reference, &pair.image].map(|document| &document.pages[0].metadata);
    let grid = own.placement_in(theirs).and_then(|grid| match grid {
        None if own.is_georeferenced() && theirs.is_georeferenced() => {
            let unrelated = "their georeferencing differs, and is not an upright grid; warp one onto the other first";
            let is_shared = own.place() == theirs.place();
            is_shared.then_some(Some([[0.0, 1.0]; 2])).ok_or(Cause::Invalid(unrelated.into()))
        }
        grid => Ok(grid),
    });
    let mut later = pair.image.pages.iter().zip(&pair.reference.pages).skip(1);
    let is_astray =
        later.any(|(page, reference)| match page.metadata.placement_in(&reference.metadata) {
            Ok(found) => found.is_some() && grid.as_ref().is_ok_and(|grid| *grid != found),
            Err(_) => true,
        });
    pair.caveats.extend(is_astray.then_some(Caveat::Misplaced));
    let caveat = match (grid, own.voxels_in(theirs)) {
        (Err(cause), _) if purpose == Purpose::Verdict => {
            return Err(FileError::new(&pair.image.name, cause).into());
        }
        (Err(_), _) => Some(Caveat::Misplaced),
        (Ok(Some(grid)), _) if purpose == Purpose::Verdict => {
            pair.grid = Some(grid);
            None
        }
        (Ok(Some(grid)), _) => {
            let [(left, across), (top, down)] =
                grid.map(|[offset, scale]| (offset + (scale - 1.0) / 2.0, scale));
            return reorient(
                pair,
                [[1.0, 0.0, 0.0, 0.0], [0.0, down, 0.0, top], [0.0, 0.0, across, left]],
            );
        }
        (_, Some(map)) => return reorient(pair, map),
        _ => None,
    };
    pair.caveats.extend(caveat);
    reframe(pair)
}

/// For each axis of the reference, the image's axis that is nearest to it, and whether that runs against it.
#[derive(Clone, Copy, PartialEq)]
struct Turn([(usize, bool); 3]);

impl Turn {
    const NONE: Self = Self([(0, false), (1, false), (2, false)]);

    fn nearest(map: &Map) -> Option<Self> {
        let steepest = |row: [f64; 4]| {
            let axis =
                (0..3).fold(0, |best, k| if row[k].abs() > row[best].abs() { k } else { best });
            (axis, row[axis] < 0.0)
        };
        let axes = map.map(steepest);
        (0..3).all(|axis| axes.iter().any(|own| own.0 == axis)).then_some(Self(axes))
    }

    /// Whether it puts every voxel of a volume of this shape where `map` does.
    fn equals(self, map: &Map, shape: [usize; 3]) -> bool {
        self.0.iter().zip(map).all(|(&(axis, is_flipped), row)| {
            let mut rest = *row;
            rest[axis] -= if is_flipped { -1.0 } else { 1.0 };
            rest[3] -= if is_flipped { shape[axis] as f64 - 1.0 } else { 0.0 };
            (0..3).map(|k| rest[k].abs() * shape[k] as f64).sum::<f64>() + rest[3].abs() < SLACK
        })
    }

    /// Turns arrays that hold so many slices together, and parts the result into as many as it then has, unless they are
    /// one `volume`.
    fn apply<T: Clone>(
        self,
        arrays: &[ArrayView3<T>],
        slices: usize,
        is_volume: bool,
    ) -> Vec<Array3<T>> {
        const ALIKE: &str = "the pages have one shape";
        let whole = concatenate(Axis(0), arrays).expect(ALIKE);
        let (rows, columns, channels) = whole.dim();
        let [first, second, third] = self.0.map(|own| own.0);
        let whole =
            whole.into_shape_clone((slices, rows / slices, columns, channels)).expect(ALIKE);
        let mut whole = whole.permuted_axes([first, second, third, 3]);
        (0..3).filter(|&axis| self.0[axis].1).for_each(|axis| whole.invert_axis(Axis(axis)));
        if !is_volume {
            return whole
                .outer_iter()
                .map(|slice| slice.as_standard_layout().into_owned())
                .collect();
        }
        let (slices, rows, columns, _) = whole.dim();
        vec![whole.into_shape_clone((slices * rows, columns, channels)).expect(ALIKE)]
    }

    /// Turns pages of one shape and type, whose slices, rows and columns are `shape`.
    fn images(self, pages: &[Page], shape: [usize; 3]) -> Vec<Image> {
        fn views<'a, T>(
            pages: &'a [Page],
            of: impl Fn(&'a crate::Pixels) -> Option<&'a Array3<T>>,
        ) -> Vec<ArrayView3<'a, T>> {
            pages
                .iter()
                .filter_map(|page| of(page.image.pixels()))
                .map(|array| array.view())
                .collect()
        }
        let first = &pages[0].image;
        let is_volume = first.slices().is_some();
        macro_rules! turned {
            ($($variant:ident),*) => { match first.pixels() {$(
                crate::Pixels::$variant(_) => {
                    let arrays = views(pages, |pixels| if let crate::Pixels::$variant(array) = pixels { Some(array) } else { None });
                    self.apply(&arrays, shape[0], is_volume).into_iter().map(Image::from).collect::<Vec<_>>()
                }
            )*}};
        }
        let opaque = Array2::ones(if pages.iter().any(|page| page.image.alpha().is_some()) {
            first.size()
        } else {
            (0, 0)
        });
        let opacities: Vec<_> = pages
            .iter()
            .map(|page| page.image.alpha().unwrap_or(opaque.view()).insert_axis(Axis(2)))
            .collect();
        let mut alphas = if opaque.is_empty() {
            Vec::new()
        } else {
            self.apply(&opacities, shape[0], is_volume)
        }
        .into_iter();
        let described = |image: Image| {
            let alpha = alphas.next().map(|alpha| alpha.remove_axis(Axis(2)));
            image.described(first.depth(), alpha).in_slices(is_volume.then_some(shape[self.0[0].0]))
        };
        turned!(U8, U16, F32, F64).into_iter().map(described).collect()
    }
}

fn reorient(pair: &mut Pair, map: Map) -> Result<(), Error> {
    let (references, pages) = (&pair.reference.pages, &mut pair.image.pages);
    let first = pages[0].image.clone();
    let own = first.slices().unwrap_or(1);
    let times = pages[0].metadata.time_points();
    let per_time =
        if pages.len().is_multiple_of(times) { pages.len() / times } else { pages.len() };
    let shape = [own * per_time, first.height() / own, first.width()];
    let turn = Turn::nearest(&map).unwrap_or(Turn::NONE);
    let is_exact = turn.equals(&map, shape);
    let kind =
        |image: &Image| (image.size(), image.channels(), std::mem::discriminant(image.pixels()));
    // Of a file's slices only some may be here, so they change places only where that is known to be right.
    let can_turn = (is_exact || turn.0[0] == Turn::NONE.0[0])
        && pages.iter().all(|page| kind(&page.image) == kind(&first));
    if turn != Turn::NONE && can_turn {
        memory::COPIES.check(&first, pages.len())?;
        let turned =
            pages.chunks(per_time).flat_map(|volume| turn.images(volume, shape)).enumerate().map(
                |(index, image)| {
                    let grid = &references[index.min(references.len() - 1)].metadata;
                    Page::new(image, pages[0].metadata.on_grid_of(grid))
                },
            );
        *pages = turned.collect();
        pair.caveats.push(Caveat::Reoriented);
    }
    pair.caveats
        .extend((!is_exact || (turn != Turn::NONE && !can_turn)).then_some(Caveat::Misplaced));
    Ok(())
}

/// Cuts and pads each page to the extent of the reference's, if their display windows are equally large.
fn reframe(pair: &mut Pair) -> Result<(), Error> {
    let mut has_moved = false;
    for (reference, page) in pair.reference.pages.iter().zip(&mut pair.image.pages) {
        let [(corner, shown), (own_corner, own_shown)] = [reference, &*page].map(|page| {
            page.metadata.display_window().unwrap_or(([0; 2], page.image.size().into()))
        });
        let size = reference.image.size();
        if shown != own_shown || (corner, size) == (own_corner, page.image.size()) {
            continue;
        }
        memory::COPIES.check(&reference.image, 1)?;
        // What both hold, in the reference and in the image.
        let lens = [(size.0, page.image.height()), (size.1, page.image.width())];
        let [(rows, own_rows), (columns, own_columns)] = [0, 1].map(|axis| {
            let (at, own) = (corner[axis], own_corner[axis]);
            let (before, after) = (at.min(own), (lens[axis].0 - at).min(lens[axis].1 - own));
            (at - before..at + after, own - before..own + after)
        });
        let mut alpha = Array2::zeros(size);
        let mut held = alpha.slice_mut(s![rows.clone(), columns.clone()]);
        match page.image.alpha() {
            Some(own) => held.assign(&own.slice(s![own_rows.clone(), own_columns.clone()])),
            None => held.fill(1.0),
        }
        let moved = with_pixels!(page.image.pixels(), array => {
            let mut moved = Array3::default((size.0, size.1, array.dim().2));
            moved.slice_mut(s![rows, columns, ..]).assign(&array.slice(s![own_rows, own_columns, ..]));
            Image::from(moved)
        });
        let alpha = Some(alpha)
            .filter(|alpha| page.image.alpha().is_some() || alpha.iter().any(|&alpha| alpha < 1.0));
        let metadata = page.metadata.on_grid_of(&reference.metadata);
        (*page, has_moved) =
            (Page::new(moved.described(page.image.depth(), alpha), metadata), true);
    }
    pair.caveats.extend(has_moved.then_some(Caveat::Reframed));
    Ok(())
}
