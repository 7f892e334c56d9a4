//! Picks the detector that suits a pair, and runs it.

use ndarray::Array2;

use crate::{Changes, Error};
use crate::{
    Options,
    agreement::{self, Agreement},
    cues::Cues,
    evidence, exact,
    findings::{Findings, single},
    lighting,
    noise::Noise,
    pair::Pair,
};
use isophote_align::Check;
use isophote_raster::{Range, View, sample_grid};

type Listener<'a> = &'a mut dyn FnMut(f64) -> std::ops::ControlFlow<()>;

fn report(listener: Listener, share: f64) -> Result<(), Error> {
    if listener(share).is_break() { Err(Error::Cancelled) } else { Ok(()) }
}

/// Finds what changed between two pictures of one size, telling `progress` which share is done.
///
/// # Errors
///
/// Sizes that differ, no pixel in use, a sensitivity that is not positive, or a `progress` that breaks.
pub fn detect(
    reference: View,
    image: View,
    options: &Options,
    progress: Listener,
) -> Result<Changes, Error> {
    let (images, size) = ([reference.reborrow(), image.reborrow()], reference.size());
    let opacities = options.opacities.iter().flatten().map(|opacity| opacity.dim());
    let mut sizes = opacities.chain([image.size()]).chain(options.mask.map(|mask| mask.dim()));
    if let Some(other) = sizes.find(|&other| other != size) {
        return Err(Error::Size(size, other));
    }
    if !(options.sensitivity > 0.0 && options.sensitivity.is_finite()) {
        return Err(Error::Sensitivity(options.sensitivity));
    }
    let used = image.usable(reference.usable(options.mask).as_ref().map(|array| array.view()));
    let used = used.as_ref();
    if size.0 * size.1 * reference.channels() * image.channels() == 0
        || used.is_some_and(|used| !used.iter().any(|&used| used))
    {
        return Err(Error::Empty);
    }
    report(progress, 0.0)?;
    // A camera on a post or a scanner's feed is off by a few pixels.
    let check = Check::new(images, used).expect("the sizes were checked");
    let mut findings = examine(images, used, check.shift(), options, progress)?;
    // The check is quick, but can be fooled by chance. A full search decides where it has doubts.
    let is_misaligned =
        (findings.is_unrelated || !check.looks_registered()) && check.is_displaced();
    if let Some(opacities) = options.opacities {
        let pair = Pair::new(opacities.map(View::from), used, [Range::UNIT; 2], false);
        findings.add(Findings::of_exact(&pair, options));
    }
    report(progress, 0.95)?;
    Ok(findings.conclude(options.min_area, is_misaligned))
}

/// Black and white for pictures that are subtracted.
fn shared_ranges(images: [View; 2], used: Option<&Array2<bool>>) -> [Range; 2] {
    let measured = || images.map(|image| Range::between(image.extremes(used)));
    match images.map(|image| image.full_scale) {
        [None, None] => [measured().into_iter().reduce(Range::union).expect("there are two"); 2],
        [None, _] | [_, None] => measured(),
        _ => images.map(|image| {
            let [low, high] = if image.is_integer() { [0.0; 2] } else { image.extremes(used) };
            Range::between([low.min(0.0), high.max(image.full_scale.map_or(1.0, f64::from))])
        }),
    }
}

/// The range in which light adds up: from black, where that is known, to the brightest that the
/// picture reaches, which is where it clips.
fn exposed_range(image: View, used: Option<&Array2<bool>>) -> Range {
    let [low, high] = image.extremes(used);
    Range::between([if image.full_scale.is_some() { low.min(0.0) } else { low }, high])
}

fn examine(
    images: [View; 2],
    used: Option<&Array2<bool>>,
    shift: [isize; 2],
    options: &Options,
    listener: Listener,
) -> Result<Findings, Error> {
    let mut pair = Pair::new(images, used, shared_ranges(images, used), options.in_colour);
    let (size, judged) = (pair.used.dim(), pair.judged_share());
    if exact::is_identical(&pair) {
        return Ok(Findings::uniform(size, judged, false));
    }
    let has_scale = images.iter().all(|image| image.full_scale.is_some());
    if has_scale && agreement::are_different_blanks(&pair) {
        return Ok(Findings::uniform(size, judged, true));
    }
    if exact::suits(&pair) {
        report(listener, 0.3)?;
        pair.undo(shift);
        let is_unrelated = Agreement::new(&pair).is_unrelated;
        return Ok(if is_unrelated {
            Findings::uniform(size, judged, true)
        } else {
            Findings::of_exact(&pair, options)
        });
    }
    drop(pair);

    report(listener, 0.15)?;
    let ranges = images.map(|image| exposed_range(image, used));
    let clips = [0, 1].map(|k| {
        images[k].full_scale.is_some_and(|white| ranges[k].high >= 0.97 * f64::from(white))
    });
    let mut pair = Pair::new(images, used, ranges, options.in_colour);
    pair.undo(shift);
    let agreement = Agreement::new(&pair);
    if agreement.is_unrelated {
        return Ok(Findings::uniform(size, judged, true));
    }
    report(listener, 0.3)?;
    let typical = lighting::equalise(&mut pair, &agreement, clips);
    report(listener, 0.45)?;
    let (samples, used) = (sample_grid(&pair.used, 40_000), pair.used.clone());
    let cues = Cues::new(pair, &samples);
    report(listener, 0.8)?;
    let noise = Noise::new(&cues, &samples, typical);
    let mut evidence = evidence::combine(&cues, &noise);
    evidence.zip_mut_with(&used, |evidence, &used| *evidence *= f32::from(used));
    let Cues { is_sharp, .. } = { cues };
    let (candidates, seeds) = evidence::segment(&evidence, &is_sharp, single(options.sensitivity));
    Ok(Findings { evidence, candidates: candidates & used, seeds, judged, is_unrelated: false })
}
