//! Two pictures, checked and cropped.

use isophote_raster::{Input, View, common_mask, real, with_samples};
use ndarray::{Array2, s};

use crate::{Error, Options};

const NAMES: [&str; 2] = ["reference", "image"];

pub(crate) struct Pair<'a> {
    pub views: [View<'a>; 2],
    /// The pixels in use; `None` if that is all.
    pub used: Option<Array2<bool>>,
    /// The channels of the picture that has more. A grey one stands in for each of them.
    pub channels: usize,
}

impl<'a> Pair<'a> {
    pub fn new(inputs: &'a [Input; 2], options: &Options) -> Result<Self, Error> {
        let views = inputs.each_ref().map(|input| &input.view);
        let [expected, found] = views.map(View::size);
        if found != expected {
            return Err(Error::Size { name: "image", expected, found });
        }
        let mask =
            common_mask(expected, &[inputs[0].mask, inputs[1].mask, options.mask.as_deref()])
                .map_err(|found| Error::Size { name: "mask", expected, found })?;
        let border = options.crop_border;
        let counts = views.map(View::channels);
        if border >= expected.0.min(expected.1).div_ceil(2) || counts.contains(&0) {
            return Err(Error::Empty);
        }
        if counts[0] != counts[1] && !counts.contains(&1) {
            return Err(Error::Channels { counts });
        }
        let [rows, columns] = [expected.0, expected.1].map(|side| border..side - border);
        let views = views.map(|view| view.window(rows.clone(), columns.clone()));
        let mask = mask.as_ref().map(|mask| mask.slice(s![rows, columns]));
        let mut used = mask.map(|mask| mask.as_standard_layout().into_owned());
        for (name, view) in NAMES.into_iter().zip(&views) {
            let Some(finite) = view.finite() else { continue };
            let is_used = |row, column| used.as_ref().is_none_or(|used| used[[row, column]]);
            let infinite = with_samples!(&view.samples, array => {
                let mut samples = array.indexed_iter();
                samples.find(|&((row, column, _), &value)| real(value).is_infinite() && is_used(row, column)).map(|found| found.0)
            });
            if let Some((row, column, _)) = infinite {
                return Err(Error::Infinite { name, row: row + border, column: column + border });
            }
            used = Some(used.map_or_else(|| finite.clone(), |used| used & &finite));
        }
        if used.as_ref().is_some_and(|used| !used.iter().any(|&used| used)) {
            return Err(Error::Empty);
        }
        let used = used.filter(|used| used.iter().any(|&used| !used));
        Ok(Self { views, used, channels: counts[0].max(counts[1]) })
    }

    pub fn size(&self) -> (usize, usize) {
        self.views[0].size()
    }
}
