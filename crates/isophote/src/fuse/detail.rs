//! The detail that a coarse band lacks: several guesses, mixed as they prove right one scale down.

use super::{FuseOptions, grids::Grids};
use crate::{
    Error, Sample,
    compare::ContrastCone,
    raster::LeastSquares,
    raster::{Plane, blur, stretch},
};

/// The σ, in coarse pixels, of the near and the wide regression.
const WINDOWS: [f32; 2] = [1.0, 3.0];
/// The guesses: what each regression adds, and what the projection adds to the first.
const GUESSES: usize = 3;
/// A trial needs this many coarse pixels a side.
const SMALLEST: usize = 6;

/// A sharp plane, ready to lend its detail.
pub(super) struct Guide {
    grids: Grids,
    cone: ContrastCone,
    coarse: Plane,
    detail: Plane,
    iterations: usize,
}

impl Guide {
    pub fn new(mut sharp: Plane, grids: Grids, options: &FuseOptions) -> Result<Self, Error> {
        let cone = ContrastCone::new(
            sharp.mapv(|value| u16::from_f64(65535.0 * f64::from(value))).view(),
            options.model,
        )?;
        stretch(std::slice::from_mut(&mut sharp));
        let coarse = grids.reduce(&sharp);
        let detail = sharp - grids.enlarge(&coarse);
        Ok(Self { grids, cone, coarse, detail, iterations: options.iterations })
    }

    /// The same problem one scale down, where a coarse band is the truth; unless that is too small.
    pub fn trial(&self, options: &FuseOptions) -> Result<Option<Self>, Error> {
        let (size, ratio) =
            (self.coarse.dim(), self.grids.axes[0].scale.recip().round().max(2.0) as usize);
        let Some(ratio) =
            [ratio, 2].into_iter().find(|ratio| size.0.min(size.1) / ratio >= SMALLEST)
        else {
            return Ok(None);
        };
        let (low, high) = self
            .coarse
            .fold((f32::MAX, f32::MIN), |(low, high), &value| (low.min(value), high.max(value)));
        let sharp = self.coarse.mapv(|value| (value - low) / (high - low + 1e-12));
        Self::new(sharp, Grids::matching(size, (size.0 / ratio, size.1 / ratio)), options).map(Some)
    }

    /// The band with no detail added, and each guess.
    fn guesses(&self, band: &Plane) -> Result<(Plane, [Plane; GUESSES]), Error> {
        let (grids, enlarged) = (&self.grids, self.grids.enlarge(band));
        let consistent = |start: Plane| grids.correct(grids.correct(start, band), band);
        let [near, wide] = WINDOWS.map(|window| {
            consistent(
                grids.enlarge(&local_gain(band, &self.coarse, window)) * &self.detail + &enlarged,
            )
        });
        let mut projected = near.clone();
        for _ in 0..self.iterations {
            projected = self
                .cone
                .project(grids.correct(projected, band).view())?
                .fit
                .mapv(|value| value as f32);
        }
        let plain = consistent(enlarged);
        let guesses = [&near - &plain, wide - &plain, projected - near];
        Ok((plain, guesses))
    }

    /// The weights of the guesses that best restore a band from its reduction. `used` says which of its
    /// pixels hold data.
    fn weights(
        &self,
        band: &Plane,
        used: impl Fn((usize, usize)) -> bool,
    ) -> Result<[f64; GUESSES], Error> {
        let ((plain, guesses), mut system) =
            (self.guesses(&self.grids.reduce(band))?, LeastSquares::new(GUESSES));
        for (at, value) in band.indexed_iter().filter(|pixel| used(pixel.0)) {
            system.add(
                &guesses.each_ref().map(|guess| guess[at].into()),
                (value - plain[at]).into(),
                1.0,
            );
        }
        // The two regressions are much alike, so they are drawn towards equal shares.
        for (guess, usual) in [0.5, 0.5, 0.0].into_iter().enumerate() {
            system.add_prior(guess, usual, 0.005 * system.matrix[[guess, guess]] + 1e-12);
        }
        Ok(system.solve().map_or([0.5, 0.5, 0.0], |weights| {
            [weights[0], weights[1], weights[2].clamp(0.0, 1.0)]
        }))
    }

    pub fn sharpen(
        &self,
        band: &Plane,
        trial: Option<&Self>,
        used: impl Fn((usize, usize)) -> bool,
    ) -> Result<Plane, Error> {
        let weights = match trial {
            Some(trial) => trial.weights(band, |at| used(at) && self.grids.shows(at))?,
            // No contrast change of the guide is dark where the guide is bright.
            None => [
                1.0,
                0.0,
                f64::from(
                    local_gain(band, &self.coarse, WINDOWS[1]).iter().all(|&gain| gain >= 0.0),
                ),
            ],
        };
        let (mut fused, guesses) = self.guesses(band)?;
        guesses
            .iter()
            .zip(weights)
            .for_each(|(guess, weight)| fused.scaled_add(weight as f32, guess));
        Ok(fused)
    }
}

/// The slope of the band's detail against the guide's around each pixel, which may be negative. It is
/// drawn towards the overall slope where the guide has little detail.
fn local_gain(band: &Plane, guide: &Plane, window: f32) -> Plane {
    let [band, guide] = [band, guide].map(|plane| plane - blur(plane, 1.0));
    let (products, squares) = (blur(&(band * &guide), window), blur(&guide.pow2(), window));
    let [product, square] =
        [&products, &squares].map(|plane| plane.mapv(f64::from).mean().unwrap_or(0.0) as f32);
    (products + 0.02 * product) / (squares + 0.02 * square + 1e-12)
}
