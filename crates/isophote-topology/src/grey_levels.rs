use ndarray::{Array2, ArrayView2};

use crate::{
    error::{Error, check_image},
    sample::Sample,
    sorting::Sorted,
};

/// The distinct values of an image, and each pixel's rank among them.
///
/// ```
/// use isophote_topology::GreyLevels;
/// use ndarray::array;
///
/// let levels = GreyLevels::new(array![[0.5, -1.0], [0.5, 7.0]].view())?;
/// assert_eq!(levels.values(), [-1.0, 0.5, 7.0]);
/// assert_eq!(levels.ranks(), array![[1, 0], [1, 2]]);
/// # Ok::<(), isophote_topology::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct GreyLevels<T> {
    values: Vec<T>,
    ranks: Array2<u32>,
}

impl<T: Sample> GreyLevels<T> {
    /// Ranks the pixels, in O(n) time for integers and O(n log n) for floats.
    ///
    /// # Errors
    ///
    /// An empty image, or a NaN.
    pub fn new(image: ArrayView2<T>) -> Result<Self, Error> {
        check_image(image, None)?;
        let image = image.as_standard_layout();
        let pixels = image.as_slice().expect("the layout is standard");
        let sorted = Sorted::new(pixels);
        let mut ranks = vec![0; pixels.len()];
        sorted.write_ranks(0, &mut ranks);
        let values = (0..sorted.levels()).map(|rank| pixels[sorted.first(rank)]).collect();
        let ranks = Array2::from_shape_vec(image.dim(), ranks).expect("one rank per pixel");
        Ok(Self { values, ranks })
    }

    /// The distinct values, in increasing order.
    pub fn values(&self) -> &[T] {
        &self.values
    }

    /// Each pixel's index in [`values`](Self::values).
    pub fn ranks(&self) -> ArrayView2<'_, u32> {
        self.ranks.view()
    }
}
