//! The unit of storage: one number for each of 16 pixels that lie side by side.
//!
//! A *block* is those 16 pixels. Its numbers for successive labels follow each other in memory, so
//! a loop over labels is a loop over vectors, whatever the instruction set.

use fearless_simd::{f32x16, prelude::*};

pub(crate) const LANES: usize = 16;

pub(crate) type Vector<S> = f32x16<S>;

#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
pub(crate) struct Lanes(pub [f32; LANES]);

impl Lanes {
    pub const ZERO: Self = Self([0.0; LANES]);
    pub const ONE: Self = Self([1.0; LANES]);

    #[inline(always)]
    pub fn get<S: Simd>(&self, simd: S) -> Vector<S> {
        Vector::load_array_ref(simd, &self.0)
    }

    #[inline(always)]
    pub fn set<S: Simd>(&mut self, vector: Vector<S>) {
        vector.store_array(&mut self.0);
    }

    #[inline(always)]
    pub fn add<S: Simd>(&mut self, simd: S, vector: Vector<S>) {
        self.set(self.get(simd) + vector);
    }
}

#[inline(always)]
pub(crate) fn splat<S: Simd>(simd: S, value: f32) -> Vector<S> {
    Vector::splat(simd, value)
}

/// The `index`th of the equal parts of a row.
#[inline(always)]
pub(crate) fn part(row: &[Lanes], index: usize, len: usize) -> &[Lanes] {
    &row[index * len..][..len]
}

#[inline(always)]
pub(crate) fn part_mut(row: &mut [Lanes], index: usize, len: usize) -> &mut [Lanes] {
    &mut row[index * len..][..len]
}

/// The row made of these columns of one that has `len` numbers a pixel. Lanes beyond the last repeat it.
pub(crate) fn select_columns(row: &[Lanes], len: usize, columns: &[usize]) -> Vec<Lanes> {
    let block = |columns: &[usize]| {
        let sources: [usize; LANES] =
            std::array::from_fn(|lane| columns[lane.min(columns.len() - 1)]);
        (0..len)
            .map(move |index| Lanes(sources.map(|at| row[at / LANES * len + index].0[at % LANES])))
    };
    columns.chunks(LANES).flat_map(block).collect()
}

/// A range of levels. When it is empty, it still marks where a column steps from 1 to 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn all(levels: usize) -> Self {
        Self { start: 0, end: levels }
    }

    #[inline(always)]
    pub fn hull(self, other: Self) -> Self {
        Self { start: self.start.min(other.start), end: self.end.max(other.end) }
    }

    #[inline(always)]
    pub fn range(self) -> std::ops::Range<usize> {
        self.start..self.end
    }
}
