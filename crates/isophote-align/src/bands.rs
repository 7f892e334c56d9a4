//! Pictures whose bands show different things, as in cyclic fluorescence, where only the stain of the nuclei is shared.

use isophote_floats::progress::Listener;
use isophote_raster::{Input, View, generate, real, with_samples};
use ndarray::Array2;

use crate::{
    Error, Options, Outcome, Registration,
    pyramid::MOST_PIXELS,
    register::{pyramids, search},
    search::Finder,
    tuning::TUNING,
};

fn mean_at(view: &View, bands: &[usize], (row, column): (usize, usize)) -> f64 {
    let share = (bands.len() as f64).recip();
    with_samples!(&view.samples, array => bands.iter().map(|&band| share * real(array[[row, column, band]])).sum())
}

/// The mean of some bands. A grey picture stands in for each.
fn mean(view: &View, bands: &[usize]) -> Array2<f64> {
    generate(view.size(), |at| mean_at(view, if view.channels() == 1 { &[0] } else { bands }, at))
}

/// Values less their mean, as a unit vector. There is none if they are all equal.
fn direction(values: impl Iterator<Item = f64>) -> Option<Vec<f64>> {
    let values: Vec<f64> = values.collect();
    let unit = values.iter().fold(0.0, |most, value| value.abs().max(most));
    let mean = values.iter().map(|value| value / unit).sum::<f64>() / values.len() as f64;
    let centred = values.iter().map(|value| value / unit - mean);
    let length = centred.clone().map(|value| value * value).sum::<f64>().sqrt();
    (length > 1e-12).then(|| centred.map(|value| value / length).collect())
}

/// The bands that are worth a search of their own: in either picture, they correlate neither with its grey nor with an
/// earlier such band. A photograph seldom has any.
fn distinct(inputs: &[Input; 2]) -> Vec<usize> {
    const POINTS: usize = 64;
    let count = inputs[0].view.channels();
    if count == 1 || inputs[1].view.channels() != count {
        return Vec::new();
    }
    let points = inputs.each_ref().map(|Input { view, mask, .. }| {
        let along = |len: usize| (0..len).step_by(len.div_ceil(POINTS));
        let (rows, columns) = view.size();
        let grid = along(rows).flat_map(|row| along(columns).map(move |column| (row, column)));
        Vec::from_iter(
            grid.filter(|&at| mask.is_none_or(|mask| mask[at]) && view.luma_at(at).is_finite()),
        )
    });
    let of_both = |value: &dyn Fn(&View, (usize, usize)) -> f64| {
        let [own, other] =
            [0, 1].map(|k| direction(points[k].iter().map(|&at| value(&inputs[k].view, at))));
        Some([own?, other?])
    };
    let mut seen = Vec::from_iter(of_both(&|view, at| view.luma_at(at)));
    let is_distinct = |&band: &usize| {
        let Some(own) = of_both(&|view, at| mean_at(view, &[band], at)) else { return false };
        let is_alike = |other: &[Vec<f64>; 2]| {
            let correlation =
                |k: usize| own[k].iter().zip(&other[k]).map(|(a, b)| a * b).sum::<f64>();
            correlation(0).min(correlation(1)) > TUNING.alike_bands
        };
        let is_new = !seen.iter().any(is_alike);
        seen.extend(is_new.then_some(own));
        is_new
    };
    (0..count).filter(is_distinct).collect()
}

/// Does `work` on the means of some bands.
fn on_bands<T>(inputs: [Input; 2], bands: &[usize], work: impl FnOnce([Input; 2]) -> T) -> T {
    let means = inputs.map(|input| mean(&input.view, bands));
    work([0, 1].map(|k| {
        let mut input = Input::from(means[k].view());
        input.mask = inputs[k].mask;
        input
    }))
}

/// The bands on which a registration is significant.
fn agreeing(
    inputs: [Input; 2],
    options: &Options,
    found: &Registration,
) -> Result<Vec<usize>, Error> {
    let mut agreeing = Vec::new();
    for band in 0..inputs[0].view.channels() {
        let [reference, image] =
            on_bands(inputs, &[band], |inputs| pyramids(inputs, options, MOST_PIXELS))?;
        let (transform, image) = match found.is_mirrored {
            true => (found.transform.then(&image.reflection()), image.mirrored()),
            false => (found.transform, image),
        };
        let significance = Finder { reference: &reference, image: &image }.significance(&transform);
        agreeing.extend((significance >= TUNING.verification.least).then_some(band));
    }
    Ok(agreeing)
}

/// Searches on the band that was asked for; or on the grey, and then on the bands that agree.
pub(crate) fn search_bands(
    inputs: [Input; 2],
    options: &Options,
    progress: Listener,
) -> Result<Outcome, Error> {
    let search_on = |bands: Vec<usize>, progress: Listener| {
        let mut outcome = on_bands(inputs, &bands, |inputs| search(inputs, options, progress))?;
        if let Outcome::Found(found) = &mut outcome {
            found.bands = Some(bands);
        }
        Ok::<_, Error>(outcome)
    };
    let counts = inputs.map(|input| input.view.channels());
    if let Some(band) = options.band {
        return match counts
            .into_iter()
            .find(|&count| band >= count && (count != 1 || counts == [1; 2]))
        {
            Some(count) => Err(Error::Band { band, count }),
            None => search_on(vec![band], progress),
        };
    }
    let mut outcome = search(inputs, options, progress)?;
    if matches!(outcome, Outcome::Found(_)) && counts[0] == 3 {
        return Ok(outcome);
    }
    let distinct = distinct(&inputs);
    // Each further search is a further chance of a false alarm.
    let least = TUNING.mirror.bounds[0];
    let needed = least + (distinct.len() as f64).ln_1p();
    for &band in &distinct {
        if let Outcome::Refused(_) = outcome
            && let Outcome::Found(found) = search_on(vec![band], progress)?
            && found.confidence >= needed / (needed + least)
        {
            outcome = Outcome::Found(found);
        }
    }
    if let Outcome::Found(found) = &outcome
        && !distinct.is_empty()
    {
        let agreeing = agreeing(inputs, options, found)?;
        let is_new =
            found.bands.as_ref().map_or(agreeing.len() < counts[0], |own| *own != agreeing);
        if is_new
            && !agreeing.is_empty()
            && let closer @ Outcome::Found(_) = search_on(agreeing, progress)?
        {
            return Ok(closer);
        }
    }
    Ok(outcome)
}
