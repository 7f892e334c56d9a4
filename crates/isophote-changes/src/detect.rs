//! Picks the detectors that suit a pair, runs them, and gives the verdict.

use std::ops::{ControlFlow, Range};

use isophote_align::Check;
use isophote_floats::progress::{Listener, Progress, ignore_progress, report};
use isophote_raster::{Input, View, common_mask};
use ndarray::Array2;

use crate::{
    Changes, Doubt, Error, Light, Options, Region, Verdict,
    coverage::Coverage,
    exact::{Bytes, CERTAIN, Exact, differing_spans, widen},
    kind,
    pair::{Pair, has_colours_in_common},
    photographs::Photographs,
    regions,
    result::Findings,
    scans,
    tuning::TUNING,
};

/// Checks the input, and returns the model of light.
fn checked(images: [View; 2], options: &Options) -> Result<Light, Error> {
    let sizes = images.map(|image| image.size());
    if let Some(mask) = options.mask.filter(|mask| mask.dim() != sizes[0]) {
        return Err(Error::Size(sizes[0], mask.dim()));
    }
    if let Some(scene) = options.scene.filter(|scene| scene.size() != sizes[0]) {
        return Err(Error::Size(sizes[0], scene.size()));
    }
    if images.iter().any(|image| image.size().0 * image.size().1 * image.channels() == 0) {
        return Err(Error::Empty);
    }
    if !(options.sensitivity > 0.0 && options.sensitivity.is_finite()) {
        return Err(Error::Sensitivity(options.sensitivity));
    }
    let light = match options.light {
        Light::Auto => {
            let masks = options.valid.map(|valid| match (valid, options.mask) {
                (Some(valid), Some(mask)) if valid.dim() == mask.dim() => Some(&valid & &mask),
                (valid, mask) => valid.or(mask).map(|mask| mask.to_owned()),
            });
            Light::suited_to(
                images[0],
                images[1],
                masks.each_ref().map(|mask| mask.as_ref().map(|mask| mask.view())),
            )
        }
        light => light,
    };
    if sizes[0] == sizes[1] || light == Light::None {
        Ok(light)
    } else {
        Err(Error::Size(sizes[0], sizes[1]))
    }
}

/// Finds what changed between `[reference, image]`, which lie on each other.
///
/// They may have any depth and any number of bands. Under [`Light::None`] their sizes may differ: the top
/// left corners then coincide, and what only one has is a region. An infinity that only one picture has is
/// a change, and so is such a NaN under `Light::None`. Identical pictures are always the same.
///
/// # Errors
///
/// Sizes that differ, an empty picture or mask, a sensitivity that is not positive, or a `progress` that
/// breaks.
pub fn estimate(
    inputs: [Input; 2],
    options: &Options,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    run(inputs, options, &mut progress)
}

/// [`estimate`] for two views, telling `progress` only which share of the work is done.
///
/// # Errors
///
/// As for [`estimate`].
pub fn detect(
    reference: View,
    image: View,
    options: &Options,
    progress: &mut dyn FnMut(f64) -> ControlFlow<()>,
) -> Result<Changes, Error> {
    run([reference.reborrow().into(), image.reborrow().into()], options, &mut |done| {
        progress(done.share)
    })
}

fn run(inputs: [Input; 2], options: &Options, progress: Listener) -> Result<Changes, Error> {
    let images = inputs.each_ref().map(|input| input.view.reborrow());
    let [first, second] = [0, 1].map(|k| {
        let size = images[k].size();
        common_mask(size, &[inputs[k].mask, options.valid[k].as_deref()])
            .map_err(|other| Error::Size(size, other))
    });
    let valid = [first?, second?];
    let valid = valid.each_ref().map(|valid| valid.as_ref().map(|valid| valid.view()));
    let options = &Options { valid, ..options.reborrow() };
    let light = checked(images, options)?;
    let coverage = Coverage::new(images, options, light)?;
    report(progress, 0.0)?;
    let used = coverage.used.as_ref();
    let (mut findings, beyond) = match coverage.is_empty() {
        true => (Findings::nothing(images[0].size()), Vec::new()),
        false => examine(images, used, light, options, progress)?,
    };
    for &at in &coverage.mismatched {
        match light {
            Light::None => widen(&mut findings, at, CERTAIN, used),
            _ => findings.mark(at, CERTAIN),
        }
    }
    report(progress, 0.95)?;
    Ok(conclude(findings, beyond, &coverage, light, options))
}

/// What the detectors see, and the regions beyond the reference.
fn examine(
    images: [View; 2],
    used: Option<&Array2<bool>>,
    light: Light,
    options: &Options,
    listener: Listener,
) -> Result<(Findings, Vec<Region>), Error> {
    let images = images.each_ref().map(View::reborrow);
    let options = &options.reborrow();
    let size = images[0].size();
    let has_one_size = size == images[1].size();
    let is_exact = light == Light::None || (options.scene.is_none() && kind::is_copy(images, used));
    // Only pictures of one type can be identical without being drawn or copies.
    let bytes = (is_exact || images[0].full_scale == images[1].full_scale)
        .then(|| Bytes::pair(images, used));
    let spans = bytes.as_ref().map(differing_spans);
    if has_one_size && spans.as_ref().is_some_and(|spans| spans.iter().all(Range::is_empty)) {
        return Ok((Findings::nothing(size), Vec::new()));
    }
    let exact = bytes.as_ref().zip(spans.as_deref()).filter(|_| is_exact);
    let exact = exact.map(|(bytes, spans)| Exact::new(images, used, bytes, spans, light, options));
    let check = Check::new(images, used).ok();
    // A camera on a post or a scanner's feed is off by a few pixels.
    let shift = || check.as_ref().map_or([0; 2], Check::shift);
    let mut beyond = Vec::new();
    let mut findings = match &exact {
        Some(exact) if light == Light::None && has_one_size && exact.is_binarised_scan() => {
            let mut pair = Pair::as_they_are(images, used);
            pair.undo(shift());
            scans::of_binarised(&pair, options.gain())
        }
        Some(exact) if light == Light::None => {
            let mut findings = exact.findings(listener)?;
            beyond = exact.mark_surplus(&mut findings);
            if exact.has_moves() || !exact.differs_widely() {
                return Ok((findings, beyond));
            }
            findings
        }
        _ => {
            report(listener, 0.1)?;
            Photographs { images, used, shift: shift(), options }.examine(light, listener)?
        }
    };
    if let Some(exact) = exact.filter(|_| light != Light::None) {
        let mut edits = exact.findings(&mut ignore_progress)?;
        regions::retain(&mut edits.mask, |component| exact.has_stepped_rim(component));
        findings.add(Some(edits));
    }
    // The check is quick, but can be fooled by chance. A full search decides where it has doubts.
    let is_unrelated = findings.verdict == Verdict::Unrelated;
    if check
        .is_some_and(|check| (is_unrelated || !check.looks_registered()) && check.is_displaced())
    {
        findings.verdict = Verdict::Misaligned;
    }
    if findings.verdict == Verdict::Same
        && options.in_colour
        && !has_colours_in_common(images, used, light)
    {
        findings.doubt = Some(Doubt::ColourLeftOut);
    }
    Ok((findings, beyond))
}

fn conclude(
    findings: Findings,
    beyond: Vec<Region>,
    coverage: &Coverage,
    light: Light,
    options: &Options,
) -> Changes {
    let Findings { evidence, mut mask, lighting, verdict, doubt, judged } = findings;
    // A picture too narrow for the square that marks one pixel drops nothing.
    let least = if mask.nrows().min(mask.ncols()) < 5 { 0 } else { options.min_area };
    let kept = regions::retain(&mut mask, |component| {
        verdict == Verdict::Unrelated || component.area() >= least
    });
    let mut regions = regions::describe(&kept, &evidence);
    regions.extend(beyond);
    regions::sort(&mut regions);
    let mut lighting_mask = lighting.map(|lighting| lighting & !&mask);
    let lighting = lighting_mask.as_mut().map_or_else(Vec::new, |lighting| {
        regions::describe(
            &regions::retain(lighting, |component| component.area() >= least),
            &evidence,
        )
    });
    let tuning = &TUNING.verdict;
    let doubt = match () {
        _ if coverage.one_sided > tuning.most_one_sided => Some(Doubt::LittleOverlap),
        _ if judged < tuning.least_judged => Some(Doubt::Clipped),
        _ => doubt,
    };
    let is_certain = |region: &Region| region.score >= f64::from(CERTAIN);
    let verdict = match verdict {
        Verdict::Same if regions.is_empty() => doubt.map_or(Verdict::Same, Verdict::Inconclusive),
        Verdict::Inconclusive(Doubt::WeakEvidence) if regions.is_empty() => {
            doubt.map_or(Verdict::Same, Verdict::Inconclusive)
        }
        Verdict::Same => Verdict::Changed,
        Verdict::Inconclusive(_) if regions.iter().any(is_certain) => Verdict::Changed,
        verdict => verdict,
    };
    Changes {
        verdict,
        light,
        mask,
        regions,
        lighting_mask,
        lighting,
        evidence,
        judged: judged * coverage.compared,
        one_sided: coverage.one_sided,
    }
}
