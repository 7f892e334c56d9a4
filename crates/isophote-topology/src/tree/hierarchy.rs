//! A tree without its levels: which shapes there are, and which pixels they hold. It is compiled once for all sample
//! types and dimensions.

use std::{ops::Range, sync::OnceLock};

use isophote_floats::tasks;

use super::ancestors::Ancestors;
use crate::grid::Grid;

/// The pixels that one task takes.
pub(crate) const CHUNK: usize = 1 << 16;

#[derive(Debug)]
pub(crate) struct Hierarchy {
    /// The root is first, and its own parent. Every other shape comes after its parent.
    pub parents: Vec<u32>,
    /// The smallest shape of each pixel; for a masked one, the smallest around it.
    pub smallest: Vec<u32>,
    /// With a mask, the same with the number of shapes at each masked pixel.
    masked: Option<Vec<u32>>,
    pub grid: Grid,
    /// 2 or 3.
    pub axes: usize,
    cache: Cache,
}

/// Each is computed for all shapes, in linear time, when it is first needed.
#[derive(Debug, Default)]
struct Cache {
    areas: OnceLock<Vec<u32>>,
    boxes: OnceLock<Vec<[u32; 6]>>,
    first_pixels: OnceLock<Vec<u32>>,
    ancestors: OnceLock<Ancestors>,
    children: OnceLock<Groups>,
    pixels: OnceLock<Groups>,
}

/// The numbers from 0 on, sorted by a key.
#[derive(Debug)]
struct Groups {
    starts: Vec<u32>,
    members: Vec<u32>,
}

impl Groups {
    /// A counting sort by keys below `count`.
    fn new(
        count: usize,
        keys: impl DoubleEndedIterator<Item = u32> + ExactSizeIterator + Clone,
    ) -> Self {
        let mut starts = vec![0; count + 1];
        keys.clone().for_each(|key| starts[key as usize] += 1);
        (0..count).for_each(|key| starts[key + 1] += starts[key]);
        let mut members = vec![0; keys.len()];
        for (member, key) in keys.enumerate().rev() {
            starts[key as usize] -= 1;
            members[starts[key as usize] as usize] = member as u32;
        }
        Self { starts, members }
    }

    fn with_keys(&self, keys: Range<u32>) -> &[u32] {
        &self.members
            [self.starts[keys.start as usize] as usize..self.starts[keys.end as usize] as usize]
    }
}

impl Hierarchy {
    pub fn new(parents: Vec<u32>, smallest: Vec<u32>, grid: Grid, axes: usize) -> Self {
        Self { parents, smallest, masked: None, grid, axes, cache: Cache::default() }
    }

    /// Leaves the pixels that are not `used` out of every shape.
    pub fn with_mask(self, used: Option<&[bool]>) -> Self {
        let none = self.len() as u32;
        let masked = used.map(|used| {
            self.smallest
                .iter()
                .zip(used)
                .map(|(&shape, &used)| if used { shape } else { none })
                .collect()
        });
        Self { masked, cache: Cache::default(), ..self }
    }

    /// The tree of the root and the shapes that are `kept`, without a mask.
    pub fn contracted(mut self, kept: &[bool]) -> Self {
        let (mut numbers, mut parents) = (vec![0; self.len()], vec![0]);
        for shape in 1..self.len() {
            numbers[shape] = numbers[self.parents[shape] as usize];
            if kept[shape] {
                parents.push(numbers[shape]);
                numbers[shape] = parents.len() as u32 - 1;
            }
        }
        self.smallest.iter_mut().for_each(|shape| *shape = numbers[*shape as usize]);
        Self::new(parents, self.smallest, self.grid, self.axes)
    }

    pub fn len(&self) -> usize {
        self.parents.len()
    }

    /// The smallest shape of each pixel, or the number of shapes if it is masked.
    pub fn owners(&self) -> &[u32] {
        self.masked.as_deref().unwrap_or(&self.smallest)
    }

    pub fn is_used(&self, pixel: usize) -> bool {
        self.masked.as_ref().is_none_or(|owners| (owners[pixel] as usize) < self.len())
    }

    /// The mask, if there is one.
    pub fn used(&self) -> Option<Vec<bool>> {
        self.masked
            .as_ref()
            .map(|owners| owners.iter().map(|&owner| (owner as usize) < self.len()).collect())
    }

    /// The pixels that are masked.
    pub fn hidden(&self) -> impl Iterator<Item = usize> {
        (0..self.masked.as_ref().map_or(0, Vec::len)).filter(|&pixel| !self.is_used(pixel))
    }

    /// Merges each shape's value into its parent's, from the leaves up.
    pub fn merge_upwards<A: Copy>(&self, values: &mut [A], merge: impl Fn(A, A) -> A) {
        for (shape, &parent) in self.parents.iter().enumerate().skip(1).rev() {
            values[parent as usize] = merge(values[parent as usize], values[shape]);
        }
    }

    /// Merges a value of each pixel, given its number and position, over each shape.
    pub fn gather<A: Copy>(
        &self,
        empty: A,
        value: impl Fn(usize, [u32; 3]) -> A,
        merge: impl Fn(A, A) -> A,
    ) -> Vec<A> {
        let ([_, rows, width], mut all) = (self.grid.0, vec![empty; self.len() + 1]);
        for (line, owners) in self.owners().chunks(width).enumerate() {
            let (slice, row) = ((line / rows) as u32, (line % rows) as u32);
            for (column, &owner) in owners.iter().enumerate() {
                let own = &mut all[owner as usize];
                *own = merge(*own, value(line * width + column, [slice, row, column as u32]));
            }
        }
        all.pop();
        self.merge_upwards(&mut all, merge);
        all
    }

    /// Each pixel's smallest shape's value.
    pub fn paint<A: Copy + Default + Send + Sync>(&self, values: &[A]) -> Vec<A> {
        let mut painted = isophote_pages::zeros(self.smallest.len());
        tasks::map(painted.chunks_mut(CHUNK).zip(self.smallest.chunks(CHUNK)), |(out, shapes)| {
            out.iter_mut().zip(shapes).for_each(|(out, &shape)| *out = values[shape as usize]);
        });
        painted
    }

    pub fn areas(&self) -> &[u32] {
        self.cache.areas.get_or_init(|| self.gather(0, |_, _| 1, |a, b| a + b))
    }

    /// The least slice, row and column of each shape, and then one more than the greatest.
    pub fn boxes(&self) -> &[[u32; 6]] {
        self.cache.boxes.get_or_init(|| {
            self.gather(
                [u32::MAX, u32::MAX, u32::MAX, 0, 0, 0],
                |_, [slice, row, column]| [slice, row, column, slice + 1, row + 1, column + 1],
                |a, b| std::array::from_fn(|k| if k < 3 { a[k].min(b[k]) } else { a[k].max(b[k]) }),
            )
        })
    }

    /// The number of each shape's ancestors.
    pub fn depths(&self) -> Vec<u32> {
        let mut depths = vec![0; self.len()];
        (1..self.len()).for_each(|shape| depths[shape] = depths[self.parents[shape] as usize] + 1);
        depths
    }

    /// The first pixel in raster order that lies in a shape, masked or not.
    pub fn first_pixel(&self, shape: usize) -> usize {
        let firsts = self.cache.first_pixels.get_or_init(|| {
            let mut firsts = vec![u32::MAX; self.len()];
            for (pixel, &shape) in self.smallest.iter().enumerate().rev() {
                firsts[shape as usize] = pixel as u32;
            }
            self.merge_upwards(&mut firsts, u32::min);
            firsts
        });
        firsts[shape] as usize
    }

    pub fn ancestors(&self) -> &Ancestors {
        self.cache.ancestors.get_or_init(|| Ancestors::of(self))
    }

    pub fn children(&self, shape: usize) -> &[u32] {
        let groups = self
            .cache
            .children
            .get_or_init(|| Groups::new(self.len(), self.parents.iter().copied()));
        &groups.with_keys(shape as u32..shape as u32 + 1)[usize::from(shape == 0)..]
    }

    /// A shape's pixels, in raster order.
    pub fn pixels(&self, shape: usize) -> Vec<u32> {
        let (ancestors, count) = (self.ancestors(), self.len());
        let groups = self.cache.pixels.get_or_init(|| {
            let place = |&owner: &u32| {
                if owner as usize == count { owner } else { ancestors.places(owner).start }
            };
            Groups::new(count + 1, self.owners().iter().map(place))
        });
        let mut pixels = groups.with_keys(ancestors.places(shape as u32)).to_vec();
        pixels.sort_unstable();
        pixels
    }
}
