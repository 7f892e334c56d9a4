//! Whether the image is mirrored. Of a symmetric scene, the wrong way round has much support too, so both are compared.
//! Otherwise the wrong way round shows what the search reaches by chance on these two pictures.

use isophote_floats::progress::Listener;

use crate::{
    Error,
    pyramid::Pyramid,
    search::{Finder, Finding, STAGES, Stage},
    transform::Transform,
    tuning::TUNING,
};

/// Which way round the image lies on the reference.
#[expect(clippy::large_enum_variant, reason = "there is one for each search")]
pub(crate) enum Handedness {
    /// As it is, if at all.
    Direct,
    /// The mirrored image, and how that lies on the reference.
    Mirrored(Pyramid, Finding),
    /// The mirror image fits better, but not clearly.
    Doubtful,
}

/// Searches the mirror image: in full if `direct` is not verified, and the more briefly the better that is. Its
/// support then sets the least significance of `direct`.
pub(crate) fn handedness(
    &Finder { reference, image }: &Finder,
    direct: &mut Finding,
    listener: Listener,
) -> Result<Handedness, Error> {
    let (tuning, mirrored) = (&TUNING.mirror, image.mirrored());
    let finder = Finder { reference, image: &mirrored };
    let (rows, columns) = reference.size;
    let [across, down] =
        [(0, columns), (1, rows)].map(|(axis, len)| Transform::reflection(axis, len as f64));
    // The reference flipped about its middle, and then moved as was found, or not at all.
    let mut guesses = Vec::from(
        [across, down].map(|flip| flip.then(&direct.transform()).then(&image.reflection())),
    );
    let support = direct.best.support;
    let stages = if direct.significance >= TUNING.verification.ample {
        guesses.retain(|guess| finder.glance(guess) > tuning.tie * support.share);
        &[][..]
    } else {
        guesses.splice(
            ..if direct.is_verified() { 0 } else { 2 },
            [Transform::IDENTITY, across.then(&down)],
        );
        match direct.margin() {
            ..1.0 => STAGES,
            margin if margin < tuning.thorough => &[Stage::Keypoints(0), Stage::Keypoints(1)],
            _ => &[Stage::Keypoints(0)],
        }
    };
    if guesses.is_empty() {
        return Ok(Handedness::Direct);
    }
    let found = finder.best(&guesses, stages, tuning.margin * support.evidence, listener)?;
    let found = finder.verified(found);
    let [lowest, highest] = tuning.bounds;
    // Where many blocks agree either way, the scene is symmetric.
    let highest = if support.share > TUNING.clear[1] { direct.least } else { highest };
    direct.least = (tuning.chance * found.best.support.evidence).clamp(lowest, highest);
    let lead = found.best.support.evidence / support.evidence;
    // Where nearly all blocks agree either way, only the correlation tells.
    let [own, other] = [&*direct, &found].map(|found| found.correlation().unwrap_or(0.0));
    let is_closer = |own: f32, other: f32| 1.0 - own < (0.5 * (1.0 - other)).min(0.99 - other);
    let is_tied = found.best.support.share > tuning.tie * support.share;
    let is_ahead = lead >= tuning.margin || (is_tied && is_closer(other, own));
    Ok(match () {
        _ if !found.is_verified() => Handedness::Direct,
        _ if found.margin() >= tuning.margin && is_ahead => Handedness::Mirrored(mirrored, found),
        _ if lead * tuning.tie > 1.0 && !is_closer(own, other) => Handedness::Doubtful,
        _ => Handedness::Direct,
    })
}
