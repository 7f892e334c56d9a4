//! Plain PSNR and SSIM, as papers on image restoration report them.

use isophote_raster::{Input, View, fill_from_nearest, real, with_samples};
use ndarray::{Array2, Axis};

use crate::{Error, Options, mean_ssim, pair::Pair, peak::peak, ssim_map};

/// The luma of Rec. 601 in levels of 255: its black, and its weights of red, green and blue.
const STUDIO_BLACK: f64 = 16.0;
const STUDIO_WEIGHTS: [f64; 3] = [65.481, 128.553, 24.966];
/// Outliers are clipped at this multiple of the peak, so that their squares stay finite.
const FAR: f64 = 1e6;

/// The result of [`baselines`].
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "serde", derive(serde::Serialize))]
#[non_exhaustive]
pub struct Baselines {
    /// The peak signal-to-noise ratio over all channels. It is infinite for equal pictures.
    pub psnr_db: f64,
    /// The mean of the channels' [SSIM](ssim_map).
    pub ssim: f64,
    /// The peak that both used, in the reference's units.
    pub data_range: f64,
    /// Whether the pictures leave that in doubt, so that it should be [given](Options::data_range).
    pub is_range_guessed: bool,
}

/// PSNR and SSIM of `[reference, image]`, with no light undone.
///
/// Both take black at 0 and one peak, which is the first of these:
///
/// 1. [`Options::data_range`]. An image of another type is scaled by the full scales or to that peak, whichever brings
///    its mean nearer.
/// 2. The full scale of an integer picture. Floats beside it run to 1 or to that full scale, whichever brings their mean
///    nearer; to 1 if they lie within 0 to 1. It is a guess if 16 bits hold a reference that needs only 14.
/// 3. 1, if 99 % of the reference lies within -0.25 to 1.25. It is a guess if any of it lies beyond 0 to 1.
/// 4. The range of zero and the reference, outliers aside, which is a guess.
///
/// # Errors
///
/// As for [`quality`](crate::quality), or a data range that is not positive and finite.
pub fn baselines(views: [View; 2], options: &Options) -> Result<Baselines, Error> {
    let inputs = views.map(Input::from);
    let pair = Pair::new(&inputs, options)?;
    let used = pair.used.as_ref();
    let peak = peak(&pair, options.data_range)?;
    let plane = |side: usize, channel: usize| {
        let plane = with_samples!(&pair.views[side].samples, array => {
            let plane = array.index_axis(Axis(2), channel.min(array.dim().2 - 1));
            plane.mapv(|value| (real(value) / peak.values[side]).clamp(-FAR, FAR))
        });
        used.map(|used| fill_from_nearest(plane.view(), used.view())).unwrap_or(plane)
    };
    let luma = |side: usize| {
        let black = Array2::from_elem(pair.size(), STUDIO_BLACK);
        (0..3).fold(black, |sum, channel| sum + plane(side, channel) * STUDIO_WEIGHTS[channel])
            / 255.0
    };
    let takes_luma = options.rec601 && pair.channels == 3;
    let count = if takes_luma { 1 } else { pair.channels };
    let (mut squares, mut samples, mut ssim) = (0.0, 0.0, 0.0);
    for channel in 0..count {
        let planes = [0, 1].map(|side| if takes_luma { luma(side) } else { plane(side, channel) });
        for (at, value) in
            planes[0].indexed_iter().filter(|(at, _)| used.is_none_or(|used| used[*at]))
        {
            squares += (value - planes[1][at]).powi(2);
            samples += 1.0;
        }
        ssim +=
            mean_ssim(ssim_map(planes).view(), used.map(|used| used.view())).ok_or(Error::Empty)?;
    }
    Ok(Baselines {
        psnr_db: -10.0 * f64::log10(squares / samples),
        ssim: ssim / count as f64,
        data_range: peak.values[0],
        is_range_guessed: peak.is_guessed,
    })
}
