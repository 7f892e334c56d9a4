//! How every estimator takes a picture: a view, and the pixels that hold data.

use ndarray::{ArrayBase, ArrayRef2, CowArray, Dimension, Ix2, ViewRepr};

use crate::View;

/// A picture and its mask. An array view of any depth and layout becomes one with `into()`.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Input<'a> {
    /// The samples.
    pub view: View<'a>,
    /// The pixels that hold data. Default: all.
    pub mask: Option<&'a ArrayRef2<bool>>,
}

impl<'a> Input<'a> {
    /// Sets [`mask`](Self::mask).
    #[must_use]
    pub fn with_mask(self, mask: &'a ArrayRef2<bool>) -> Self {
        Self { mask: Some(mask), ..self }
    }
}

impl<'a> From<View<'a>> for Input<'a> {
    fn from(view: View<'a>) -> Self {
        Self { view, mask: None }
    }
}

impl<'a, T, D: Dimension> From<ArrayBase<ViewRepr<&'a T>, D>> for Input<'a>
where
    View<'a>: From<ArrayBase<ViewRepr<&'a T>, D>>,
{
    fn from(array: ArrayBase<ViewRepr<&'a T>, D>) -> Self {
        View::from(array).into()
    }
}

/// The pixels that all the masks allow, where `None` allows all.
///
/// # Errors
///
/// The size of a mask that does not have `size`.
pub fn common_mask<'a>(
    size: (usize, usize),
    masks: &[Option<&'a ArrayRef2<bool>>],
) -> Result<Option<CowArray<'a, bool, Ix2>>, (usize, usize)> {
    let mut common: Option<CowArray<bool, Ix2>> = None;
    for mask in masks.iter().flatten() {
        if mask.dim() != size {
            return Err(mask.dim());
        }
        common = Some(common.map_or(mask.view().into(), |common| (&common & &mask.view()).into()));
    }
    Ok(common)
}

#[test]
fn masks_are_intersected_once_their_sizes_are_checked() {
    let (first, second) =
        (ndarray::array![[true, true, false]], ndarray::array![[false, true, true]]);
    let both = common_mask((1, 3), &[Some(&first), None, Some(&second)]).unwrap().unwrap();
    assert_eq!(both, ndarray::array![[false, true, false]]);
    assert_eq!(common_mask((1, 3), &[None]), Ok(None));
    assert_eq!(common_mask((3, 1), &[Some(&first)]), Err((1, 3)));
}
