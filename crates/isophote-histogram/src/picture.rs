//! A grey or colour image of any type: its pixels in use, its black and white, and how it takes new intensities.

use std::sync::OnceLock;

use isophote_floats::tasks;
use isophote_raster::{Range, View};
use ndarray::{Array, Array2, Array3, ArrayView, ArrayView3, Axis, Dimension, Zip, s};

use crate::{
    colour::{Gain, check_channels, reduce},
    error::{Error, check_option},
    options::SpecifyOptions,
    order::OrderOptions,
    plane::{check_size, check_slices},
    quantiles::{Run, nearest, part_way, total, value_of_rank},
    scalar::Scalar,
    target::{Scale, Target},
};

/// Of this many pixels, one may be hot, and says nothing of the bits in use.
const ONE_HOT_IN: usize = 100_000;

/// A grey `[row, column]` image or a colour `[row, column, channel]` one, with an axis of channels.
pub(crate) fn with_channels<T, D: Dimension>(
    image: ArrayView<T, D>,
) -> Result<ArrayView3<T>, Error> {
    let (axes, image) = (image.ndim(), image.into_dyn());
    let expected = "2 for grey, or 3 for colour";
    check_option(matches!(axes, 2 | 3), "the number of axes", axes as f64, expected)?;
    let image: ArrayView3<T> = if axes == 2 { image.insert_axis(Axis(2)) } else { image }
        .into_dimensionality()
        .expect("there are three axes");
    if image.dim().2 != 1 {
        check_channels(image.dim().2)?;
    }
    Ok(image)
}

/// Undoes [`with_channels`].
pub(crate) fn in_shape<T, D: Dimension>(image: Array3<T>, shape: D) -> Array<T, D> {
    image.into_shape_with_order(shape).expect("the size is the same")
}

pub(crate) struct Picture<'a, T> {
    /// One channel, or three and perhaps alpha.
    samples: ArrayView3<'a, T>,
    options: &'a SpecifyOptions,
    /// Its mask also leaves out what is transparent or not finite.
    pub order: OrderOptions,
    /// Those of an integer type, up to its white.
    pub limits: Option<[f64; 2]>,
    range: OnceLock<Range>,
}

impl<'a, T: Scalar> Picture<'a, T> {
    pub fn new<'i: 'a>(
        samples: ArrayView3<'i, T>,
        options: &'a SpecifyOptions,
    ) -> Result<Self, Error> {
        let ((rows, columns, channels), mask) = (samples.dim(), options.order.mask.as_deref());
        options.check()?;
        check_size((rows, columns), mask.map(|mask| mask.view()))?;
        check_slices(rows, options.order.slices.unwrap_or(1))?;
        let mut picture = Self {
            samples: samples.reborrow(),
            options,
            order: OrderOptions { mask: None, ..options.order },
            limits: options.integer_limits,
            range: OnceLock::new(),
        };
        picture.order.mask = picture.view().usable(mask.map(|mask| mask.view()));
        if channels == 4 {
            let visible = samples.index_axis(Axis(2), 3).mapv(|alpha| alpha.into() > 0.0);
            picture.order.mask =
                Some(picture.order.mask.iter().fold(visible, |all, mask| all & mask));
        }
        if let Some(largest) = T::WHITE {
            let is_narrowed = options.full_scale.is_some_and(|white| white < largest);
            let brightest = is_narrowed
                .then(|| picture.greatest_channels().fold(0, |top, &level| level.max(top)));
            let high = options.white(largest, brightest.unwrap_or(0).into())?.into();
            (picture.limits, picture.range) = (Some([0.0, high]), Range { low: 0.0, high }.into());
        }
        Ok(picture)
    }

    pub fn is_colour(&self) -> bool {
        self.samples.dim().2 > 1
    }

    /// The samples, without alpha.
    fn view(&self) -> View<'a> {
        let mut view =
            T::as_view(self.samples.slice_move(s![.., .., ..self.samples.dim().2.min(3)]));
        view.full_scale = self.options.full_scale;
        view
    }

    /// For integers, the greatest factor that the colours of all pixels in use share.
    fn common_factor(&self) -> u32 {
        let used = self.order.mask.iter().flatten().copied().chain(std::iter::repeat(true));
        let mut factor = 0;
        for (pixel, _) in self.samples.lanes(Axis(2)).into_iter().zip(used).filter(|pair| pair.1) {
            factor =
                pixel.iter().take(3).map(|&value| value.into() as u32).fold(factor, common_divisor);
            if factor == 1 {
                break;
            }
        }
        factor.max(1)
    }

    /// For integers, the greatest channel of each pixel in use, and zero for the others.
    fn greatest_channels(&self) -> Array2<u16> {
        let level = |value: T| value.into() as u16;
        let mut greatest = match self.is_colour() {
            true => reduce(self.samples, |pixel| pixel.map(level).into_iter().fold(0, u16::max)),
            false => self.samples.index_axis(Axis(2), 0).mapv(level),
        };
        if let Some(mask) = &self.order.mask {
            greatest.zip_mut_with(mask, |level, &used| *level *= u16::from(used));
        }
        greatest
    }

    /// Black and white.
    pub fn range(&self) -> Range {
        *self.range.get_or_init(|| self.view().customary_range(self.order.mask.as_ref()))
    }

    /// Each pixel's intensity, in raster order. It is NaN where masked.
    pub fn intensities(&self) -> Array2<f64> {
        let intensity = self.options.intensity;
        let mut values = match self.is_colour() {
            true => reduce(self.samples, |pixel| intensity.of(pixel.map(Into::into))),
            false => self.samples.index_axis(Axis(2), 0).as_standard_layout().mapv(Into::into),
        };
        if let Some(mask) = &self.order.mask {
            values.zip_mut_with(mask, |value, &used| *value = if used { *value } else { f64::NAN });
        }
        values
    }

    /// The intensities that are to replace `own`.
    pub fn wanted(&self, target: &Target, own: &[Run]) -> Result<Vec<Run>, Error> {
        let scale = Scale { range: &|| self.range(), limits: self.limits };
        self.options.wanted(target, scale, total(own), || own)
    }

    /// How colours follow their intensities to the `wanted` ones. A grey image has none.
    pub fn gain(&self, target: &Target, wanted: &[Run]) -> Option<Gain> {
        let SpecifyOptions { intensity, saturation, strength, .. } = *self.options;
        let own = self.is_colour().then(|| self.range())?;
        let [from, to, gamut] = match T::WHITE {
            Some(_) => self.whites(wanted).map(|white| [0.0, white]),
            None => {
                let [range, gamut] = target.own_ranges().unwrap_or([own; 2]);
                [own, range, gamut].map(|end| {
                    [part_way(own.low, end.low, strength), part_way(own.high, end.high, strength)]
                })
            }
        };
        Some(Gain { intensity, saturation, from, to, gamut })
    }

    /// For integers, the white of the bits in use, that of the `wanted` levels, and one that holds them all.
    fn whites(&self, wanted: &[Run]) -> [f64; 3] {
        let white = self.range().high;
        // A narrower full scale says itself which bits are in use.
        if white < u16::MAX.into() {
            return [white; 3];
        }
        let (own, pixels) = (self.greatest_channels(), total(wanted));
        let (hot, mut depth) = (pixels.div_ceil(ONE_HOT_IN), 256 * self.common_factor() - 1);
        let holds: [&dyn Fn(u16) -> bool; 3] = [
            &|depth| {
                own.fold(0, |beyond, &level| beyond + u32::from(level > depth)) as usize <= hot
            },
            &|depth| value_of_rank(wanted, pixels.saturating_sub(1 + hot)) <= depth.into(),
            &|depth| value_of_rank(wanted, pixels) <= depth.into(),
        ];
        holds.map(|holds| {
            while depth < u16::MAX.into() && !holds(depth as u16) {
                depth = 4 * depth + 3;
            }
            white.min(depth.into())
        })
    }

    /// The image in which each pixel in use has its `new` intensity.
    pub fn painted<N: Copy + Into<f64> + Sync>(
        &self,
        new: &Array2<N>,
        gain: Option<Gain>,
    ) -> Array3<T> {
        let (mask, limits) = (self.order.mask.as_ref(), self.limits);
        let stored =
            |value: f64| T::from_real(nearest(value, limits.filter(|_| T::WHITE.is_none())));
        let mut out = self.samples.as_standard_layout().into_owned();
        let Some(gain) = gain else {
            let pixels = Zip::from(out.index_axis_mut(Axis(2), 0)).and(new);
            match mask {
                None => pixels.for_each(|out, &new| *out = stored(new.into())),
                Some(mask) => pixels.and(mask).for_each(|out, &new, &used| {
                    *out = if used { stored(new.into()) } else { *out };
                }),
            }
            return out;
        };
        let (relit, keeps_units) =
            (gain.relighting(limits), T::WHITE.is_some() || gain.from == gain.to);
        let channels = out.dim().2;
        tasks::map(out.outer_iter_mut().zip(new.rows()).enumerate(), |(row, (out, new))| {
            let pixels =
                out.into_slice().expect("the layout is standard").chunks_exact_mut(channels);
            for (column, pixel) in pixels.enumerate() {
                let (colour, new) =
                    ([0, 1, 2].map(|channel| pixel[channel].into()), new[column].into());
                let old = gain.intensity.of(colour);
                let stays = keeps_units
                    && if limits.is_some() { (old - new).abs() < 0.5 } else { old == new };
                if !stays && mask.is_none_or(|mask| mask[[row, column]]) {
                    pixel[..3].copy_from_slice(&relit(colour, [old, new]).map(stored));
                }
            }
        });
        out
    }
}

fn common_divisor(mut a: u32, mut b: u32) -> u32 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}
