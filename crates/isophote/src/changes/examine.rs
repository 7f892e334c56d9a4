//! Picks the detector that suits a pair, and runs it.

use ndarray::Array2;

use super::{
    ChangesOptions,
    agreement::{self, Agreement},
    cues::Cues,
    evidence, exact,
    findings::{Findings, single},
    lighting,
    noise::Noise,
    pair::Pair,
};
use crate::{
    Error, Image,
    align::{
        are_apart,
        probe::{Placement, Probe},
    },
    image::Scaling,
    progress::{Listener, report},
    raster::sample_grid,
};

/// What the detector saw, and whether the pictures show one scene but do not lie on each other.
pub(super) fn examine(
    images: [&Image; 2],
    used: Option<&Array2<bool>>,
    options: &ChangesOptions,
    listener: Listener,
) -> Result<(Findings, bool), Error> {
    // A camera on a post or a scanner's feed is off by a few pixels.
    let probe = Probe::new(images, used, 1);
    let findings = detect(images, used, probe.shift(), options, listener)?;
    // The probe is quick, but can be fooled by chance. A full search decides where it has doubts.
    let is_suspect = findings.is_unrelated || probe.placement(images, used) != Placement::Together;
    Ok((findings, is_suspect && are_apart(images, used)))
}

fn detect(
    images: [&Image; 2],
    used: Option<&Array2<bool>>,
    shift: [isize; 2],
    options: &ChangesOptions,
    listener: Listener,
) -> Result<Findings, Error> {
    let mut pair =
        Pair::new(images, used, Scaling::Shared.ranges(images, [used; 2]), options.in_colour);
    let (size, judged) = (pair.used.dim(), pair.judged_share());
    if exact::is_identical(&pair) {
        return Ok(Findings::uniform(size, judged, false));
    }
    let has_scale = images.iter().all(|image| image.full_scale().is_some());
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
    let ranges = images.map(|image| image.exposed_range(used));
    let clips = [0, 1].map(|k| {
        images[k].full_scale().is_some_and(|white| ranges[k].high >= 0.97 * f64::from(white))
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
