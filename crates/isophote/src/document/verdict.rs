//! What changed between two documents, page by page.

use std::ops::ControlFlow;

use super::{Caveat, Document, Page, Pair, common_terms};
use crate::{
    Error, Image, Progress,
    changes::{self as pixels, Changes, ChangesOptions, LineUp, Region, Scene, Verdict},
    io::{Cause, FileError, Purpose},
    memory,
    progress::{ignore_progress, part},
};

/// The result of [`changes`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PagedChanges {
    /// The result of the worst page, with the verdict and the score of the whole.
    pub worst: Changes,
    /// That page's index.
    pub page: usize,
    /// The regions of every page, each with that page's index.
    pub regions: Vec<(usize, Region)>,
    /// The largest share of a page that changed. It is 1 if the numbers of pages differ.
    pub share: f64,
    /// The mask of each page that was compared, where the reference's page lies.
    pub masks: Document,
    /// The two documents as they were compared.
    pub pair: Pair,
}

impl PagedChanges {
    /// A number to sort results by, the highest first: those that are not `same`, then those that are doubtful, then the
    /// rest. Each group goes by the score, and equal scores by the share that changed.
    pub fn severity(&self) -> f64 {
        let group =
            2 * u8::from(self.worst.verdict != Verdict::Same) + u8::from(self.worst.is_doubtful());
        1e3 * f64::from(group) + self.worst.score + 1e-7 * self.share.min(1.0)
    }
}

/// How bad a verdict is.
fn rank(verdict: Verdict) -> usize {
    match verdict {
        Verdict::Same => 0,
        Verdict::Inconclusive => 1,
        Verdict::Changed => 2,
        Verdict::Misaligned => 3,
        Verdict::Unrelated => 4,
    }
}

/// A scene has no way to move a picture by its grid.
fn check_in_place(pair: &Pair) -> Result<(), FileError> {
    let is_in_place =
        |[offset, scale]: &[f64; 2]| offset.abs() < 1e-3 && (scale - 1.0).abs() < 1e-7;
    if pair.grid.iter().flatten().all(is_in_place) {
        return Ok(());
    }
    let why = "with further pictures of the scene, all must be on the reference's grid";
    Err(FileError::new(&pair.image.name, Cause::Invalid(why.into())))
}

/// The [`Scene`] of the first pages of a reference and of further pictures, which are brought onto its terms.
///
/// # Errors
///
/// One that is on another georeferenced grid, or as for [`common_terms`] and [`Scene::new`].
pub fn scene(
    reference: &Document,
    also: &[Document],
    options: &ChangesOptions,
) -> Result<Scene, Error> {
    memory::COPIES.check(&reference.first().image, 1 + also.len())?;
    let (mut options, mut others) = (options.clone(), Vec::new());
    for other in also {
        let pair = common_terms(reference, other, Purpose::Verdict)?;
        check_in_place(&pair)?;
        options.grid = options.grid.or(pair.grid);
        others.push(std::sync::Arc::unwrap_or_clone(pair.image.into_first().image));
    }
    Scene::new(Image::clone(&reference.first().image), others, &options)
}

/// Brings two documents onto [common terms](common_terms), and finds [what changed](pixels::changes) in each page. The first
/// is judged by `scene`, if there is one.
///
/// Another number of pages is a change. Pages that look the same, but have other names or lie elsewhere, are inconclusive.
///
/// # Errors
///
/// As for those two.
pub fn changes(
    reference: &Document,
    image: &Document,
    scene: Option<&Scene>,
    options: &ChangesOptions,
) -> Result<PagedChanges, Error> {
    changes_with_progress(reference, image, scene, options, ignore_progress)
}

/// [`changes`], telling `progress` which share of the work is done.
///
/// # Errors
///
/// As for [`changes`], and [`Error::Cancelled`] if `progress` breaks.
pub fn changes_with_progress(
    reference: &Document,
    image: &Document,
    scene: Option<&Scene>,
    options: &ChangesOptions,
    mut progress: impl FnMut(Progress) -> ControlFlow<()>,
) -> Result<PagedChanges, Error> {
    let pair = common_terms(reference, image, Purpose::Verdict)?;
    scene.iter().try_for_each(|_| check_in_place(&pair))?;
    let options = &ChangesOptions { grid: options.grid.or(pair.grid), ..options.clone() };
    let counts = [&pair.reference, &pair.image].map(|document| document.pages.len());
    let (count, mut regions, mut masks, mut share) =
        (counts[0].min(counts[1]), Vec::new(), Vec::new(), 0f64);
    let mut judge = |page: usize| {
        let listener = part(&mut progress, [page, page + 1].map(|done| done as f64 / count as f64));
        let [first, second] = pair.images(page);
        let found = match scene.filter(|_| page == 0) {
            Some(scene) => scene.changes_with_progress(second, listener),
            None => pixels::changes_with_progress(first, second, options, listener),
        }?;
        regions.extend(found.regions.iter().map(|&region| (page, region)));
        masks.push(Page::new(
            Image::from_mask(found.mask.view()),
            reference.pages[page].metadata.place(),
        ));
        share = share.max(found.changed_share());
        Ok::<_, Error>(found)
    };
    let badness = |found: &Changes| (rank(found.verdict), found.changed_share());
    let (mut worst, mut page) = (judge(0)?, 0);
    for index in 1..count {
        let found = judge(index)?;
        let score = worst.score.max(found.score);
        if badness(&found) > badness(&worst) {
            (worst, page) = (found, index);
        }
        worst.score = score;
    }

    if scene.is_some() && count > 1 {
        worst.notes.push("the further pictures of the scene count for the first frame only".into());
    }
    let is_doubt = |caveat: &&Caveat| match caveat {
        Caveat::Misplaced => options.line_up != LineUp::Always,
        Caveat::OtherPage { .. } => count > 1,
        _ => false,
    };
    if counts[0] != counts[1] {
        share = 1.0;
        worst.notes.push(format!(
            "the reference has {} frame(s), but the image has {}",
            counts[0], counts[1]
        ));
    }
    let (doubt, was_same) = (pair.caveats.iter().find(is_doubt), worst.verdict == Verdict::Same);
    worst.decide_with(|facts| {
        facts.diagnostics.has_other_extent |= counts[0] != counts[1];
        facts.has_other_place = doubt.is_some();
    });
    if let Some((reason, doubt)) = worst.reason.as_mut().zip(doubt).filter(|_| was_same) {
        *reason += &format!(", but {doubt}");
    }
    let masks = Document { name: "the mask".into(), pages: masks, caveats: Vec::new() };
    Ok(PagedChanges { worst, page, regions, share, masks, pair })
}
