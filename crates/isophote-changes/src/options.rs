use ndarray::ArrayView2;

/// How [`detect`](crate::detect) works.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Options<'a> {
    /// At 2, changes half as strong are found; at 0.5, they must be twice as strong. Default: 1.
    pub sensitivity: f64,
    /// Regions with fewer pixels are dropped. Default: 24.
    pub min_area: usize,
    /// Look at every channel rather than at luma, so that a change of hue is found. Default: yes.
    pub in_colour: bool,
    /// The pixels to look at. Default: all.
    pub mask: Option<ArrayView2<'a, bool>>,
    /// The two pictures' opacities from 0 to 1, to compare as content. Default: none.
    pub opacities: Option<[ArrayView2<'a, f64>; 2]>,
}

impl Default for Options<'_> {
    fn default() -> Self {
        Self { sensitivity: 1.0, min_area: 24, in_colour: true, mask: None, opacities: None }
    }
}
