//! A checked image and its mask, in raster order.

use std::borrow::Cow;

use ndarray::{ArrayView, Dimension};

use crate::{
    error::{Error, check_array},
    grid::Grid,
    sample::Sample,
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

    /// The values under the mask.
    pub fn hidden(&self) -> Vec<T> {
        let used = self.used.as_deref().unwrap_or_default();
        self.values.iter().zip(used).filter(|(_, used)| !**used).map(|(&value, _)| value).collect()
    }
}

pub(crate) fn in_raster_order<T: Copy, D: Dimension>(array: ArrayView<'_, T, D>) -> Cow<'_, [T]> {
    array.to_slice().map_or_else(|| array.iter().copied().collect(), Cow::Borrowed)
}
