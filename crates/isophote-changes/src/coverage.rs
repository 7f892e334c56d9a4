//! Which pixels can be compared, and which only one picture has.

use isophote_raster::{View, generate, real, with_samples};
use ndarray::{Array2, ArrayView2, s};

use crate::{Error, Light, Options};

pub(crate) struct Coverage {
    /// The pixels of the reference that are asked for and hold finite numbers in both; `None` if all do.
    /// Those beyond a smaller image count as in use.
    pub used: Option<Array2<bool>>,
    /// The pixels that differ by what they are: an infinity, or under `Light::None` a NaN, that the other
    /// picture does not have.
    pub mismatched: Vec<(usize, usize)>,
    /// The share of the picture that is compared.
    pub compared: f64,
    /// See [`Changes::one_sided`](crate::Changes::one_sided).
    pub one_sided: f64,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Holds {
    #[default]
    Number,
    Infinity {
        is_negative: bool,
    },
    Nan,
    NoData,
}

/// `None` if every pixel holds a number.
fn contents(view: View, valid: Option<ArrayView2<bool>>) -> Option<Array2<Holds>> {
    let finite = view.finite();
    (finite.is_some() || valid.is_some()).then(|| {
        generate(view.size(), |at| match () {
            _ if valid.is_some_and(|valid| !valid[at]) => Holds::NoData,
            _ if finite.as_ref().is_none_or(|finite| finite[at]) => Holds::Number,
            _ => with_samples!(view.samples, array => {
                match array.slice(s![at.0, at.1, ..]).iter().map(|&value| real(value)).find(|value| value.is_infinite()) {
                    Some(value) => Holds::Infinity { is_negative: value < 0.0 },
                    None => Holds::Nan,
                }
            }),
        })
    })
}

impl Coverage {
    pub fn new(images: [View; 2], options: &Options, light: Light) -> Result<Self, Error> {
        let size = images[0].size();
        let contents = [0, 1].map(|k| contents(images[k], options.valid[k]));
        let mut coverage =
            Self { used: None, mismatched: Vec::new(), compared: 1.0, one_sided: 0.0 };
        if options.mask.is_none() && contents.iter().all(Option::is_none) {
            return Ok(coverage);
        }
        let mut used = Array2::from_elem(size, false);
        let [mut asked, mut compared, mut one_sided] = [0usize; 3];
        for (at, used) in
            used.indexed_iter_mut().filter(|(at, _)| options.mask.is_none_or(|mask| mask[*at]))
        {
            use Holds::*;
            asked += 1;
            match contents.each_ref().map(|holds| {
                holds.as_ref().and_then(|holds| holds.get(at)).copied().unwrap_or_default()
            }) {
                [Number, Number] => (*used, compared) = (true, compared + 1),
                [NoData | Nan, NoData | Nan] => {}
                [own, other] if own == other => compared += 1,
                [NoData, _] | [_, NoData] => one_sided += 1,
                [Nan, Number] | [Number, Nan] if light != Light::None => one_sided += 1,
                _ => {
                    compared += 1;
                    coverage.mismatched.push(at);
                }
            }
        }
        if asked == 0 {
            return Err(Error::Empty);
        }
        coverage.compared = compared as f64 / used.len() as f64;
        coverage.one_sided = one_sided as f64 / (compared + one_sided).max(1) as f64;
        coverage.used = used.iter().any(|&used| !used).then_some(used);
        Ok(coverage)
    }

    pub fn is_empty(&self) -> bool {
        self.used.as_ref().is_some_and(|used| !used.iter().any(|&used| used))
    }
}
