//! A checked image and its mask, in raster order.

use std::borrow::Cow;

use ndarray::{ArrayView, Dimension};

use crate::{
    error::{Error, check_array},
    grid::Grid,
    sample::Sample,
    tree::Hierarchy,
};

pub(crate) struct Pixels<'a, T: Clone> {
    pub values: Cow<'a, [T]>,
    /// None if all are in use.
    pub used: Option<Vec<bool>>,
    pub grid: Grid,
    /// 2 or 3.
    pub axes: usize,
}

impl<'a, T: Sample> Pixels<'a, T> {
    pub fn new<D: Dimension>(
        image: ArrayView<'a, T, D>,
        mask: Option<ArrayView<bool, D>>,
    ) -> Result<Self, Error> {
        check_array(&image, mask.as_ref())?;
        let used = mask.map(|mask| in_raster_order(mask).into_owned());
        Ok(Self {
            used: used.filter(|used| used.contains(&false)),
            grid: Grid::of(image.shape()),
            axes: image.ndim(),
            values: in_raster_order(image),
        })
    }

    /// Other values on the pixels of a tree, with its mask.
    pub fn of_shapes(values: Cow<'a, [T]>, hierarchy: &Hierarchy) -> Self {
        Self { values, used: hierarchy.used(), grid: hierarchy.grid, axes: hierarchy.axes }
    }

    pub fn in_use(&self) -> impl Iterator<Item = f64> {
        let is_used = |pixel: usize| self.used.as_ref().is_none_or(|used| used[pixel]);
        self.values
            .iter()
            .enumerate()
            .filter(move |&(pixel, _)| is_used(pixel))
            .map(|(_, value)| value.to_f64())
    }

    /// The values under the mask.
    pub fn hidden(&self) -> Vec<T> {
        let used = self.used.as_deref().unwrap_or_default();
        self.values.iter().zip(used).filter(|(_, used)| !**used).map(|(&value, _)| value).collect()
    }
}

pub(crate) fn in_raster_order<T: Copy, D: Dimension>(array: ArrayView<'_, T, D>) -> Cow<'_, [T]> {
    array.to_slice().map_or_else(|| array.iter().copied().collect(), Cow::Borrowed)
}
