//! The peak of PSNR and SSIM, and the two pictures' units.

use isophote_raster::{View, map_indices, real, with_samples};
use ndarray::{Array2, Axis};

use crate::{Error, pair::Pair};

pub(crate) struct Peak {
    /// In the units of the reference, and of the image.
    pub values: [f64; 2],
    pub is_guessed: bool,
}

/// The mean of a term over the samples in use.
fn mean(view: &View, used: Option<&Array2<bool>>, term: impl Fn(f64) -> f64 + Sync) -> f64 {
    let rows = map_indices(view.size().0, &|row| {
        with_samples!(&view.samples, array => {
            let line = array.index_axis(Axis(0), row);
            let samples = line.indexed_iter().filter(|(at, _)| used.is_none_or(|used| used[[row, at.0]]));
            samples.fold([0.0; 2], |[sum, count], (_, &value)| [sum + term(real(value)), count + 1.0])
        })
    });
    let [sum, count] = [0, 1].map(|k| rows.iter().map(|row| row[k]).sum::<f64>());
    sum / count
}

/// The rule is that of [`baselines`](crate::baselines).
pub(crate) fn peak(pair: &Pair, given: Option<f64>) -> Result<Peak, Error> {
    if let Some(value) = given.filter(|value| !(value.is_finite() && *value > 0.0)) {
        return Err(Error::DataRange { value });
    }
    let used = pair.used.as_ref();
    let share = |side: usize, is: &(dyn Fn(f64) -> bool + Sync)| {
        mean(&pair.views[side], used, |value| is(value).into())
    };
    let is_unit = |side: usize| share(side, &|value| (0.0..=1.0).contains(&value)) == 1.0;
    let is_nearly_unit =
        |side: usize| share(side, &|value| (-0.25..=1.25).contains(&value)) >= 0.99;
    let full_scales = pair.views.each_ref().map(|view| view.full_scale.map(f64::from));
    let floats_beside = |side: usize, white: f64| {
        let [own, other] = [side, 1 - side]
            .map(|side| mean(&pair.views[side], used, |value| value.abs().min(white)));
        if is_unit(side) || own * white.sqrt() < other { 1.0 } else { white }
    };
    let (values, is_guessed) = match full_scales {
        [Some(own), Some(other)] => ([own, other], false),
        [Some(white), None] => ([white, floats_beside(1, white)], false),
        [None, Some(white)] => ([floats_beside(0, white), white], false),
        [None, None] if is_nearly_unit(0) => ([1.0; 2], !is_unit(0)),
        [None, None] => {
            let [low, high] = pair.views[0].extremes(used);
            let span = (high.max(0.0) - low.min(0.0)).min(f64::MAX);
            ([if span > 0.0 { span } else { 1.0 }; 2], true)
        }
    };
    // Data of 14 bits or fewer, in a file of 16.
    let is_shallow = || {
        full_scales.contains(&Some(65535.0)) && share(0, &|value| value > values[0] / 4.0) == 0.0
    };
    Ok(match given {
        Some(given) => {
            let [scaled, whole] = [given * (values[1] / values[0]), values[1]];
            // Beside 10 bits in 16, a picture of another type may fill its own range.
            let is_whole = values[0] != values[1] && {
                let [own, other] = [0, 1].map(|side| mean(&pair.views[side], used, f64::abs));
                (other / whole - own / given).abs() < (other / scaled - own / given).abs()
            };
            Peak { values: [given, if is_whole { whole } else { scaled }], is_guessed: false }
        }
        None => Peak { values, is_guessed: is_guessed || is_shallow() },
    })
}
