//! From two sets of keypoints to the few transforms that many of their matches agree on.
//!
//! Descriptors are matched by their L1 distance, with Lowe's ratio test. The consensus search is RANSAC
//! with local optimisation (Chum, Matas and Kittler, "Locally optimized RANSAC"), but draws nothing at
//! random: each of the most distinctive matches gives a similarity from its keypoints' rotation and scale,
//! and is refitted to its inliers.

use fearless_simd::dispatch;
use rayon::prelude::*;

use crate::{
    keypoints::Keypoint,
    transform::{Constraint, Motion, Point, Transform, distance},
};

/// The most distinctive matches, which each start a guess.
const SEEDS: usize = 80;
/// The fewest matches that make a guess.
const FEWEST: usize = 5;

struct Match {
    from: Point,
    to: Point,
    /// The zoom and rotation between the two keypoints, as a complex number.
    rotation_and_scale: Point,
    /// How far the image's keypoint may be off.
    slack: f64,
    /// Lowe's ratio: the distance of the descriptors, over that to the next best keypoint elsewhere.
    ratio: f32,
}

fn matches(reference: &[Keypoint], image: &[Keypoint]) -> Vec<Match> {
    let (level, descriptors) =
        (crate::simd::level(), image.iter().map(|point| point.descriptor).collect::<Vec<_>>());
    let nearest = |distances: &mut Vec<u32>, own: &Keypoint| {
        dispatch!(level, _ => {
            for (out, other) in distances.iter_mut().zip(&descriptors) {
                *out = own.descriptor.iter().zip(other).map(|(&a, &b)| u32::from(a.abs_diff(b))).sum();
            }
        });
        let least = *distances.iter().min()?;
        let other = &image[distances.iter().position(|&distance| distance == least)?];
        let mut second_nearest = u32::MAX;
        for (point, &other_distance) in image.iter().zip(distances.iter()) {
            if other_distance < second_nearest
                && distance(point.position, other.position) > 4.0 * other.scale
            {
                second_nearest = other_distance;
            }
        }
        let ((sin, cos), zoom) = ((other.angle - own.angle).sin_cos(), other.scale / own.scale);
        let ratio = least as f32 / second_nearest.max(1) as f32;
        (ratio < 0.95).then_some(Match {
            from: own.position,
            to: other.position,
            rotation_and_scale: [zoom * cos, zoom * sin],
            slack: 2.5 * other.scale,
            ratio,
        })
    };
    let mut matches: Vec<Match> =
        reference.par_iter().map_init(|| vec![0; image.len()], nearest).flatten().collect();
    matches.sort_by(|a, b| a.ratio.total_cmp(&b.ratio));
    matches
}

/// The two ends of each match that passes Lowe's ratio test at 0.85, the most distinctive first.
pub(crate) fn distinctive(reference: &[Keypoint], image: &[Keypoint]) -> Vec<[Point; 2]> {
    matches(reference, image)
        .iter()
        .take_while(|m| m.ratio < 0.85)
        .take(1500)
        .map(|m| [m.from, m.to])
        .collect()
}

fn fit(motion: Motion, matches: &[&Match]) -> Option<Transform> {
    Transform::fit(
        motion,
        matches.iter().flat_map(|m| Constraint::of_match(m.from, m.to, m.slack.powi(-2))),
    )
}

/// Grows one match into a transform, and counts the matches that bear it out.
fn grow(seed: &Match, matches: &[Match]) -> Option<(usize, Transform)> {
    let zoom = distance(seed.rotation_and_scale, [0.0; 2]);
    let through_seed = |rotation_and_scale: Point| {
        let rotated = Transform::similarity(rotation_and_scale, [0.0; 2]).apply(seed.from);
        Transform::similarity(
            rotation_and_scale,
            [seed.to[0] - rotated[0], seed.to[1] - rotated[1]],
        )
    };
    // What is known near the seed is known the less, the further from it.
    let agrees = |m: &Match, transform: &Transform, tolerance: f64| {
        distance(transform.apply(m.from), m.to) < m.slack + tolerance * distance(m.to, seed.to)
    };
    let alike: Vec<&Match> = matches
        .iter()
        .filter(|m| distance(m.rotation_and_scale, seed.rotation_and_scale) < 0.7 * zoom)
        .collect();
    let rough = through_seed(seed.rotation_and_scale);
    let near: Vec<&Match> = alike.iter().copied().filter(|m| agrees(m, &rough, 0.5)).collect();

    // A second match fixes the zoom and the rotation.
    let with = |second: &&Match| {
        let ([a, b], [c, d]) = (
            [0, 1].map(|k| second.from[k] - seed.from[k]),
            [0, 1].map(|k| second.to[k] - seed.to[k]),
        );
        let similarity =
            through_seed([(c * a + d * b) / (a * a + b * b), (d * a - c * b) / (a * a + b * b)]);
        near.iter().copied().filter(|m| agrees(m, &similarity, 0.08)).collect::<Vec<_>>()
    };
    let seconds = near.iter().filter(|m| distance(m.to, seed.to) > 6.0 * seed.slack).take(8);
    let mut inliers = seconds.map(with).max_by_key(Vec::len)?;
    let mut transform = None;
    for tolerance in [0.05, 0.02, 0.0, 0.0] {
        let motion = match inliers.len() {
            ..FEWEST => return None,
            FEWEST..10 => Motion::Similarity,
            10..30 => Motion::Affine,
            _ => Motion::Homography,
        };
        let fitted = fit(motion, &inliers)?;
        (inliers, transform) = (
            alike.iter().copied().filter(|m| agrees(m, &fitted, tolerance)).collect(),
            Some(fitted),
        );
    }
    Some((inliers.len(), transform?))
}

/// Up to three different transforms, the best borne out first. `size` is the reference's.
pub(crate) fn guesses(
    reference: &[Keypoint],
    image: &[Keypoint],
    size: (usize, usize),
) -> Vec<Transform> {
    let (matches, mut found) = (matches(reference, image), Vec::<(usize, Transform)>::new());
    for seed in matches.iter().take(SEEDS) {
        let is_explained = found.iter().any(|(count, transform)| {
            *count >= 4 * FEWEST && distance(transform.apply(seed.from), seed.to) < seed.slack
        });
        found.extend(if is_explained { None } else { grow(seed, &matches) });
    }
    found.sort_by_key(|guess| std::cmp::Reverse(guess.0));
    let (most, mut guesses) = (found.first().map_or(0, |guess| guess.0), Vec::<Transform>::new());
    for (_, transform) in found.into_iter().filter(|guess| 3 * guess.0 >= most) {
        if guesses.len() < 3
            && guesses
                .iter()
                .all(|other| other.distance(&transform, size) > 0.01 * (size.0 + size.1) as f64)
        {
            guesses.push(transform);
        }
    }
    guesses
}
