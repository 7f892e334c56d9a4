//! The steps that photographs go through under either model of light.

use isophote_floats::progress::{Listener, report};
use isophote_raster::{
    Component, Plane, View, blur, cached, components, generate, generate_rows, map_pixels,
};
use ndarray::{Array2, s};

use crate::{
    Doubt, Error, Light, Options, Scene, Verdict,
    any::{self, Look},
    pair::Pair,
    regions::{self, Region},
    result::Findings,
    scans,
    smooth::{self, Agreement, Residuals},
    tuning::TUNING,
};

/// The side of the blocks that bring a picture down to the working resolution.
pub(crate) fn working_side((rows, columns): (usize, usize)) -> usize {
    (((rows * columns) as f64 / TUNING.any.working_pixels).sqrt().ceil() as usize)
        .clamp(1, rows.min(columns).max(1))
}

/// A plane whose pixels span `side` of a picture's, at the picture's `size`, by linear interpolation.
fn enlarged<T: Clone + Default + Send>(
    plane: &Plane,
    side: usize,
    size: (usize, usize),
    finish: impl Fn(f32) -> T + Sync,
) -> Array2<T> {
    let taps = |at: usize, len: usize| {
        let position = ((at as f32 + 0.5) / side as f32 - 0.5).clamp(0.0, (len - 1) as f32);
        (position as usize, (position as usize + 1).min(len - 1), position.fract())
    };
    let columns: Vec<_> = (0..size.1).map(|column| taps(column, plane.ncols())).collect();
    generate_rows(size, &|row, out: &mut [T]| {
        let (above, below, share) = taps(row, plane.nrows());
        let line: Vec<f32> = plane
            .row(above)
            .iter()
            .zip(plane.row(below))
            .map(|(a, b)| a + share * (b - a))
            .collect();
        for (out, &(left, right, share)) in out.iter_mut().zip(&columns) {
            *out = finish(line[left] + share * (line[right] - line[left]));
        }
    })
}

/// Log-odds as evidence: close to exp(odds / 3), and 1 at 0.
fn evidence_of(odds: f32) -> f32 {
    (1.0 + odds.clamp(-24.0, 12.0) / 24.0).powi(8)
}

/// A pair of photographs, and what is asked of it.
pub(crate) struct Photographs<'a> {
    pub images: [View<'a>; 2],
    pub used: Option<&'a Array2<bool>>,
    /// How far the image lies off, down and across.
    pub shift: [isize; 2],
    pub options: &'a Options<'a>,
}

impl Photographs<'_> {
    fn pair(&self, side: usize) -> Pair {
        let mut pair = Pair::of_photographs(self.images, self.used, side, self.options.in_colour);
        pair.undo(self.shift.map(|by| (by as f64 / side as f64).round() as isize));
        pair
    }

    fn unrelated(&self) -> Findings {
        let size = self.images[0].size();
        let mask = self.used.cloned().unwrap_or_else(|| Array2::from_elem(size, true));
        Findings { verdict: Verdict::Unrelated, ..Findings::of(Plane::ones(size), mask) }
    }

    pub fn examine(&self, light: Light, listener: Listener) -> Result<Findings, Error> {
        let size = self.images[0].size();
        let is_reduced = light == Light::Any || self.options.scene.is_some();
        let side = if is_reduced { working_side(size) } else { 1 };
        let pair = self.pair(side);
        if !pair.used.iter().any(|&used| used) {
            return Ok(Findings { judged: 0.0, ..Findings::nothing(size) });
        }
        let judged = pair.judged_share();
        let is_page = scans::are_pages(&pair);
        // A page's strokes are compared at full size, and it has no shadows that matter.
        let strokes = match side {
            _ if !is_page => None,
            1 => scans::of_pages(&pair, self.options.gain()),
            _ => scans::of_pages(&self.pair(1), self.options.gain()),
        };
        report(listener, 0.3)?;
        let mut findings = match light {
            Light::Any => self.under_any_light(pair, side, listener)?,
            _ => self.under_smooth_light(pair, side, listener)?,
        };
        // On a page, white paper is judged like anything else.
        findings.judged = if strokes.is_some() { 1.0 } else { judged };
        findings.add(strokes);
        if let Some(used) = self.used {
            findings.mask &= used;
            findings.evidence.zip_mut_with(used, |evidence, &used| *evidence *= f32::from(used));
            findings.lighting.iter_mut().for_each(|lighting| *lighting &= used);
        }
        Ok(findings)
    }

    fn under_smooth_light(
        &self,
        pair: Pair,
        side: usize,
        listener: Listener,
    ) -> Result<Findings, Error> {
        let residuals = |mut pair: Pair| {
            let agreement = Agreement::new(&pair);
            (!agreement.is_unrelated).then(|| {
                let typical = smooth::equalise(&mut pair, &agreement, TUNING.smooth.light_samples);
                Residuals::new(&pair, typical, TUNING.smooth.noise_samples)
            })
        };
        let used = pair.used.clone();
        let pairs = match self.options.scene {
            Some(scene) => scene.explanations(&pair, None, TUNING.scene.singles),
            None => vec![pair],
        };
        let Some(mut least) = pairs.into_iter().filter_map(residuals).reduce(Residuals::least)
        else {
            return Ok(self.unrelated());
        };
        report(listener, 0.8)?;
        if let Some(scene) = self.options.scene {
            let evidence = |pair: Pair| {
                residuals(pair)
                    .map_or_else(|| Plane::zeros(used.dim()), |residuals| residuals.evidence)
            };
            let usual = cached(&scene.variability[0], || variability(scene, evidence));
            least.evidence.zip_mut_with(usual, |evidence, usual| *evidence /= usual.max(1.0));
        }
        let found = least.findings(&used, self.options.gain());
        let size = self.images[0].size();
        Ok(match side {
            1 => found,
            _ => Findings::of(
                enlarged(&found.evidence, side, size, |evidence| evidence),
                enlarged(&found.mask.mapv(f32::from), side, size, |share| share > 0.5),
            ),
        })
    }

    fn under_any_light(
        &self,
        pair: Pair,
        side: usize,
        listener: Listener,
    ) -> Result<Findings, Error> {
        let tuning = &TUNING.any;
        let network = self.options.network();
        let mut pairs = match self.options.scene {
            Some(scene) => scene.explanations(&pair, None, TUNING.scene.singles),
            None => vec![pair],
        };
        let first = pairs.remove(0);
        let halved = first.halved();
        let agreement = Agreement::new(&halved);
        let look = Look::new(&first, &halved, &agreement);
        let [signed, unsigned] = look.cues.agreement();
        if agreement.is_unrelated
            && unsigned < tuning.least_orientation
            && Agreement::new(&first).is_unrelated
        {
            return Ok(self.unrelated());
        }
        // On a blank surface, nothing can show that a difference is light.
        if !agreement.has_detail && signed < tuning.least_shared && self.options.scene.is_none() {
            return self.under_smooth_light(first, side, listener);
        }
        report(listener, 0.6)?;
        let mut odds = network.log_odds(&look.cues);
        if let Some(scene) = self.options.scene {
            for pair in &pairs {
                let other = network.log_odds(&Look::of(pair).cues);
                odds.zip_mut_with(&other, |odds, other| {
                    *odds = odds.min(other + TUNING.scene.single_margin)
                });
            }
            let chance = |pair: Pair| {
                network.log_odds(&Look::of(&pair).cues).mapv_into(|odds| odds.max(0.0))
            };
            odds -= cached(&scene.variability[1], || variability(scene, chance));
        }
        report(listener, 0.8)?;
        let bias = 3.0 * self.options.gain().ln();
        odds.zip_mut_with(&look.used, |odds, &used| {
            *odds = if used { *odds + bias } else { odds.min(0.0) - 3.0 }
        });

        // The thresholds were set on pairs whose light moved. Where it did not, less is left in doubt.
        let [candidate, change] = network.thresholds();
        let change = if look.is_quiet(&odds) { candidate.midpoint(change) } else { change };
        let size = self.images[0].size();
        let closer = if side > 1 && self.options.scene.is_none() {
            self.closer_looks(&mut odds, side, bias)
        } else {
            Vec::new()
        };
        // A tint is a candidate at least, and a region spreads over the black that it touches.
        for (at, odds) in odds.indexed_iter_mut().filter(|(at, _)| look.used[*at]) {
            if look.tinted[at] {
                *odds = odds.max(candidate + bias);
            } else if look.blacked_out[at] {
                *odds = odds.max(0.01);
            }
        }
        let mut peak = any::drop_weak(&mut odds, candidate);
        let mut findings = Findings::of(
            enlarged(&odds, 2 * side, size, |odds| evidence_of(odds - bias)),
            enlarged(&odds, 2 * side, size, |odds| odds > 0.0),
        );
        for (corner, side, mut odds) in closer {
            peak = peak.max(any::drop_weak(&mut odds, candidate));
            let part = (odds.nrows() * 2 * side, odds.ncols() * 2 * side);
            for (at, &odds) in enlarged(&odds, 2 * side, part, |odds| odds).indexed_iter() {
                if odds > 0.0 && corner.0 + at.0 < size.0 && corner.1 + at.1 < size.1 {
                    findings.mark((corner.0 + at.0, corner.1 + at.1), evidence_of(odds - bias));
                }
            }
        }
        // Light is what differs and is more likely not a change, away from the rim of one.
        let near_change = isophote_raster::dilate(&odds, 3);
        let lit = map_pixels(
            [&look.lit(), &near_change],
            |[lit, odds]| if odds > 0.0 { 0.0 } else { lit },
        );
        let mut lighting = lit.mapv(|lit| lit > 1.0);
        regions::retain(&mut lighting, |component| {
            component.area() >= tuning.least_lit.max(lit.len() / 1000)
        });
        findings.lighting =
            Some(enlarged(&lighting.mapv(f32::from), 2 * side, size, |share| share > 0.5));
        let shares_little = agreement.has_detail && signed < tuning.least_shared;
        findings.doubt = shares_little.then_some(Doubt::LittleDetail);
        if peak >= candidate && (peak < change || shares_little) {
            findings.verdict = Verdict::Inconclusive(findings.doubt.unwrap_or(Doubt::WeakEvidence));
        }
        Ok(findings)
    }

    /// Looks again at the strongest small candidates of a large pair, at the finest of two scales at which
    /// their surroundings are sharp and in register. That look replaces the first. Each is returned as its top
    /// left corner, the side of its blocks, and its log-odds.
    fn closer_looks(
        &self,
        odds: &mut Plane,
        side: usize,
        bias: f32,
    ) -> Vec<((usize, usize), usize, Plane)> {
        let tuning = &TUNING.any;
        let cell = 2 * side;
        let components = components(&odds.mapv(|odds| odds > tuning.suspect));
        let peak =
            |component: &Component| component.pixels().map(|at| odds[at]).fold(f32::MIN, f32::max);
        let mut small: Vec<_> = components
            .iter()
            .filter(|component| component.area() <= tuning.small)
            .map(|component| (peak(component), component))
            .collect();
        small.sort_by(|a, b| b.0.total_cmp(&a.0));
        let small: Vec<_> =
            small.into_iter().take(tuning.closer_looks).map(|pair| pair.1).collect();
        let (rows, columns) = self.images[0].size();
        let mut looks = Vec::new();
        for component in small {
            let Region { x, y, width, height, .. } =
                regions::describe(std::slice::from_ref(component), odds)[0];
            let look_at = |finer: usize| {
                let span = |middle: usize, len: usize| {
                    let start = (middle * cell)
                        .saturating_sub(tuning.window * finer / 2)
                        .min(len.saturating_sub(tuning.window * finer));
                    start..len.min(start + tuning.window * finer)
                };
                let [down, across] = [span(y + height / 2, rows), span(x + width / 2, columns)];
                let used =
                    self.used.map(|used| used.slice(s![down.clone(), across.clone()]).to_owned());
                let images =
                    self.images.each_ref().map(|image| image.window(down.clone(), across.clone()));
                let pair = Photographs {
                    images,
                    used: used.as_ref(),
                    shift: self.shift,
                    options: &self.options.reborrow(),
                }
                .pair(finer);
                let look = pair.used.iter().any(|&used| used).then(|| Look::of(&pair))?;
                if look.cues.agreement()[0] < tuning.in_register {
                    return None;
                }
                let found = self.options.network().log_odds(&look.cues);
                let is_near = |at: usize, corner: usize, start: usize, len: usize| {
                    (start.saturating_sub(2)..start + len + 2)
                        .contains(&((corner + 2 * finer * at) / cell))
                };
                let near = generate(found.dim(), |at| {
                    let counts = look.used[at]
                        && is_near(at.0, down.start, y, height)
                        && is_near(at.1, across.start, x, width);
                    if counts { found[at] + bias } else { -3.0 }
                });
                Some(((down.start, across.start), finer, near))
            };
            let mut scales = vec![side.div_ceil(4), side.div_ceil(2)];
            scales.dedup();
            if let Some(look) = scales.into_iter().find_map(look_at) {
                looks.push(look);
                component.pixels().for_each(|at| odds[at] = odds[at].min(-0.1));
            }
        }
        looks
    }
}

/// The mean of a measure of change between each picture of a scene and the blend of the others.
fn variability(scene: &Scene, measure: impl Fn(Pair) -> Plane) -> Plane {
    let indices: Vec<_> =
        (0..scene.len()).step_by(scene.len().div_ceil(TUNING.scene.most_left_out)).collect();
    let each = indices
        .iter()
        .map(|&k| measure(scene.explanations(&scene.left_out(k), Some(k), 0).swap_remove(0)));
    blur(&each.reduce(|sum, term| sum + term).expect("a scene has pictures"), 1.0)
        / indices.len() as f32
}
