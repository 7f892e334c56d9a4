//! The colours that removed pixels take.

use isophote_floats::tasks;

use crate::{
    sample::{Sample, distance},
    tree::{CHUNK, Hierarchy, inherited},
};

pub(super) fn squared_distance<T: Sample>(a: &[T], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, &b)| distance(a.to_f64(), b).powi(2)).sum()
}

/// Each pixel whose smallest shape is not `kept`, with the pixel whose colour it takes.
pub(super) fn replacements(
    hierarchy: &Hierarchy,
    kept: Vec<bool>,
    samples: &[f64],
    frame_pixel: u32,
) -> Vec<[u32; 2]> {
    let (owners, channels) = (hierarchy.owners(), samples.len() / hierarchy.grid.len());
    let colour = |pixel: u32| &samples[pixel as usize * channels..][..channels];
    let used = (0..owners.len() as u32).filter(|&pixel| hierarchy.is_used(pixel as usize));
    let (stay, removed): (Vec<u32>, Vec<u32>) =
        used.partition(|&pixel| kept[owners[pixel as usize] as usize]);

    let mut palettes = vec![Vec::new(); hierarchy.len()];
    palettes[0].push(frame_pixel);
    let mut has_colours = vec![false; hierarchy.len()];
    stay.iter().for_each(|&pixel| has_colours[owners[pixel as usize] as usize] = true);
    let donors =
        inherited(&hierarchy.parents, &Vec::from_iter(0..hierarchy.len() as u32), &has_colours);
    let donor = |pixel: u32| donors[owners[pixel as usize] as usize] as usize;
    let mut is_needed = vec![false; hierarchy.len()];
    removed.iter().for_each(|&pixel| is_needed[donor(pixel)] = true);
    for pixel in stay.into_iter().filter(|&pixel| is_needed[donor(pixel)]) {
        palettes[donor(pixel)].push(pixel);
    }
    tasks::map(palettes.chunks_mut(1024), |palettes| {
        for palette in palettes {
            palette.sort_unstable_by(|&a, &b| {
                colour(a).partial_cmp(colour(b)).expect("no pixel in use is NaN")
            });
            palette.dedup_by(|a, b| colour(*a) == colour(*b));
            arrange(palette, &colour);
        }
    });
    let replace = |&pixel: &u32| [pixel, nearest(&palettes[donor(pixel)], colour(pixel), &colour)];
    tasks::map(removed.chunks(CHUNK / 16), |pixels| pixels.iter().map(replace).collect::<Vec<_>>())
        .concat()
}

/// A part of a k-d tree with no more pixels is searched whole.
const LEAF: usize = 8;

/// Makes a k-d tree in place. The middle pixel splits the others by the first channel, their middles by the next, and so on.
fn arrange<'a>(palette: &mut [u32], colour: &impl Fn(u32) -> &'a [f64]) {
    let mut parts = Vec::from_iter((palette.len() > LEAF).then_some((palette, 0)));
    while let Some((part, turn)) = parts.pop() {
        let value = |pixel: u32| colour(pixel)[turn % colour(pixel).len()];
        let (low, _, high) =
            part.select_nth_unstable_by(part.len() / 2, |&a, &b| value(a).total_cmp(&value(b)));
        parts.extend(
            [low, high].into_iter().filter(|half| half.len() > LEAF).map(|half| (half, turn + 1)),
        );
    }
}

/// The pixel of a k-d tree whose colour is nearest; of equally near ones, the lowest in the order of the channels.
fn nearest<'a>(palette: &[u32], wanted: &[f64], colour: &impl Fn(u32) -> &'a [f64]) -> u32 {
    let mut best = (f64::INFINITY, palette[0]);
    // Each part that is put off has its turn, and a lower bound on its squared distance.
    let (mut next, mut later) = (Some((palette, 0, 0.0)), Vec::new());
    while let Some((part, turn, bound)) = next.take().or_else(|| later.pop()) {
        if bound > best.0 {
            continue;
        }
        let (middle, channel) = (part.len() / 2, turn % wanted.len());
        for &pixel in if part.len() > LEAF { &part[middle..=middle] } else { part } {
            let squared = squared_distance(colour(pixel), wanted);
            if (squared, colour(pixel)) < (best.0, colour(best.1)) {
                best = (squared, pixel);
            }
        }
        if part.len() > LEAF {
            let (split, low, high) =
                (colour(part[middle])[channel], &part[..middle], &part[middle + 1..]);
            let (near, far) = if wanted[channel] < split { (low, high) } else { (high, low) };
            later.push((far, turn + 1, distance(wanted[channel], split).powi(2).max(bound)));
            next = Some((near, turn + 1, bound));
        }
    }
    best.1
}
