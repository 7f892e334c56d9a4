//! Assembles a page's samples from its strips or tiles.

use ndarray::{Array3, ArrayViewMut3, Axis, s};
use rayon::prelude::*;

use super::{
    compression::Compression,
    directory::{Directory, Reader},
    tags,
};
use crate::{
    Cause, ReadOptions,
    samples::{check_memory, shaped},
};

pub(super) struct Page<'a> {
    file: Reader<'a>,
    options: &'a ReadOptions,
    pub compression: Compression<'a>,
    /// Rows, columns, and samples to a pixel.
    pub shape: [usize; 3],
    pub bits: usize,
    /// The same of a strip or tile. In a planar file, that has one sample to a pixel.
    chunk: [usize; 3],
    predictor: u64,
    /// The offset and the length of each chunk, plane by plane and row by row.
    places: Vec<(u64, u64)>,
}

/// The value of a tag that has one for each sample.
pub(super) fn shared_value(directory: &Directory, tag: u16, what: &str) -> Result<u64, Cause> {
    match directory.integers(tag)[..] {
        [] => Ok(1),
        [first, ref rest @ ..] if rest.iter().all(|&other| other == first) => Ok(first),
        _ => Err(Cause::Unsupported(format!("a TIFF whose bands differ in {what}"))),
    }
}

impl<'a> Page<'a> {
    pub fn new(
        file: Reader<'a>,
        directory: &'a Directory,
        options: &'a ReadOptions,
    ) -> Result<Self, Cause> {
        let size = |tag: u16, default: u64| {
            usize::try_from(directory.integer(tag).unwrap_or(default)).unwrap_or(usize::MAX)
        };
        let shape = [size(tags::HEIGHT, 0), size(tags::WIDTH, 0), size(tags::SAMPLES_PER_PIXEL, 1)];
        options.check(&shape)?;
        let samples = if size(tags::PLANAR_CONFIGURATION, 1) == 2 { 1 } else { shape[2] };
        let (chunk, offsets, lengths) = match directory.0.contains_key(&tags::TILE_WIDTH) {
            true => (
                [size(tags::TILE_HEIGHT, 0), size(tags::TILE_WIDTH, 0), samples],
                tags::TILE_OFFSETS,
                tags::TILE_BYTE_COUNTS,
            ),
            false => (
                [size(tags::ROWS_PER_STRIP, u64::MAX).min(shape[0]), shape[1], samples],
                tags::STRIP_OFFSETS,
                tags::STRIP_BYTE_COUNTS,
            ),
        };
        if shape.contains(&0) || chunk.contains(&0) {
            return Err(Cause::Invalid("the image, or its strips or tiles, have no pixels".into()));
        }
        options.check(&chunk)?;
        let (compression, bits) = (
            Compression::of(directory)?,
            shared_value(directory, tags::BITS_PER_SAMPLE, "depth")?.min(255) as usize,
        );
        let predictor = directory
            .integer(tags::PREDICTOR)
            .filter(|_| !compression.codes_pictures())
            .unwrap_or(1);
        let is_whole = matches!(bits, 8 | 16 | 32 | 64);
        if !(1..=64).contains(&bits)
            || !compression.suits(bits, samples)
            || !matches!((predictor, is_whole), (1, _) | (2 | 3, true))
        {
            return Err(Cause::Unsupported(format!(
                "a TIFF with {bits}-bit samples, predictor {predictor} and this compression"
            )));
        }
        let (offsets, mut lengths) = (directory.integers(offsets), directory.integers(lengths));
        if lengths.is_empty() {
            // Some old writers leave the lengths out.
            lengths = offsets
                .iter()
                .map(|&offset| (file.bytes.len() as u64).saturating_sub(offset).max(1))
                .collect();
        }
        let page = Self {
            file,
            options,
            compression,
            shape,
            bits,
            chunk,
            predictor,
            places: offsets.into_iter().zip(lengths).collect(),
        };
        page.check_lengths()?;
        Ok(page)
    }

    /// The chunks down, across and through the bands.
    fn counts(&self) -> [usize; 3] {
        [0, 1, 2].map(|axis| self.shape[axis].div_ceil(self.chunk[axis]))
    }

    fn row_bytes(&self) -> usize {
        (self.chunk[1] * self.chunk[2] * self.bits).div_ceil(8)
    }

    /// Refuses a file that is too short for what it claims, before anything is allocated.
    fn check_lengths(&self) -> Result<(), Cause> {
        let [down, across, planes] = self.counts();
        let places = self
            .places
            .get(..down * across * planes)
            .ok_or_else(|| Cause::Invalid("some strips or tiles are not listed".into()))?;
        for (index, &(offset, length)) in places.iter().enumerate().filter(|(_, place)| place.1 > 0)
        {
            let rows = self.chunk[0].min(self.shape[0] - index / across % down * self.chunk[0]);
            self.file.slice(offset, length)?;
            if length.saturating_mul(self.compression.best_ratio())
                < (rows * self.row_bytes()) as u64
            {
                return Err(Cause::Truncated);
            }
        }
        Ok(())
    }

    /// The samples, each made from its bits by `convert`. A chunk that the file leaves out is `absent`.
    pub fn read<T: Copy + Send + Sync>(
        &self,
        absent: T,
        convert: impl Fn(u64) -> T + Sync,
    ) -> Result<Array3<T>, Cause> {
        let (count, [down, across, planes]) = (self.shape.iter().product(), self.counts());
        check_memory(count, size_of::<T>())?;
        let mut array = shaped(self.shape, vec![absent; count])?;
        let band = |(row, mut band): (usize, ArrayViewMut3<T>)| {
            for (column, plane) in
                (0..across).flat_map(|column| (0..planes).map(move |plane| (column, plane)))
            {
                let (offset, length) = self.places[(plane * down + row) * across + column];
                if length > 0 {
                    let columns =
                        column * self.chunk[1]..self.shape[1].min((column + 1) * self.chunk[1]);
                    let part = band.slice_mut(s![
                        ..,
                        columns,
                        plane * self.chunk[2]..(plane + 1) * self.chunk[2]
                    ]);
                    self.fill(self.file.slice(offset, length)?, part, &convert)?;
                }
            }
            Ok(())
        };
        let bands = array.axis_chunks_iter_mut(Axis(0), self.chunk[0]).into_par_iter();
        bands
            .enumerate()
            .map(band)
            .collect::<Vec<Result<(), Cause>>>()
            .into_iter()
            .collect::<Result<(), _>>()?;
        Ok(array)
    }

    fn fill<T>(
        &self,
        data: &[u8],
        mut part: ArrayViewMut3<T>,
        convert: impl Fn(u64) -> T,
    ) -> Result<(), Cause> {
        check_memory(part.dim().0, self.row_bytes())?;
        let (mut bytes, mut samples) = (vec![0; part.dim().0 * self.row_bytes()], Vec::new());
        self.compression.unpack(data, [self.chunk[1], self.chunk[2]], self.options, &mut bytes)?;
        for (row, mut out) in bytes.chunks_mut(self.row_bytes()).zip(part.outer_iter_mut()) {
            self.samples_of_row(row, out.len(), &mut samples);
            out.iter_mut().zip(&samples).for_each(|(value, &bits)| *value = convert(bits));
        }
        Ok(())
    }

    /// The bits of the first `count` samples of a row, with the predictor undone.
    fn samples_of_row(&self, row: &mut [u8], count: usize, samples: &mut Vec<u64>) {
        let (size, stride, digit) =
            (self.bits / 8, self.chunk[2], |sum: u64, &byte: &u8| sum << 8 | u64::from(byte));
        samples.clear();
        if self.predictor == 3 {
            // The row holds the highest byte of every sample, then the next, all as differences.
            (stride..row.len()).for_each(|at| row[at] = row[at].wrapping_add(row[at - stride]));
            samples.extend(
                (0..count).map(|at| row[at..].iter().step_by(row.len() / size).fold(0, digit)),
            );
        } else if size == 1 && self.bits == 8 {
            samples.extend(row[..count].iter().map(|&byte| u64::from(byte)));
        } else if self.bits == 8 * size {
            let value = |bytes: &[u8]| {
                if self.file.big_endian {
                    bytes.iter().fold(0, digit)
                } else {
                    bytes.iter().rev().fold(0, digit)
                }
            };
            samples.extend(row.chunks_exact(size).take(count).map(value));
        } else {
            // Packed samples run from the highest bit.
            let bit = |sum: u64, at: usize| sum << 1 | u64::from(row[at / 8] >> (7 - at % 8) & 1);
            samples.extend(
                (0..count).map(|index| (index * self.bits..(index + 1) * self.bits).fold(0, bit)),
            );
        }
        if self.predictor == 2 {
            let mask = u64::MAX >> (64 - self.bits);
            (stride..count)
                .for_each(|at| samples[at] = samples[at].wrapping_add(samples[at - stride]) & mask);
        }
    }
}
