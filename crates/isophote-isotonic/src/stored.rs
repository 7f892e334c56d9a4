//! The stored forms of a curve and of a surface, and their checks.

use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use crate::{
    curve::{Curve, OutOfRange},
    forest::path::Direction,
    surface::Surface,
};

/// The most steps, from one float to the next, by which a parser's errors can put two numbers out of order.
const MISREAD: u64 = 8;

/// Any parser reads a number exactly if it has no more characters than this.
const SHORT: usize = 15;

#[derive(Serialize, Deserialize)]
#[serde(rename = "Curve")]
struct BinaryCurve {
    x: Vec<f64>,
    y: Vec<f64>,
    out_of_range: OutOfRange,
}

#[derive(Serialize, Deserialize)]
#[serde(rename = "Curve")]
struct TextCurve {
    x: Vec<f64>,
    y: Vec<f64>,
    #[serde(default)]
    out_of_range: OutOfRange,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    exact_x: Vec<String>,
}

fn as_text(number: &f64) -> String {
    format!("{number:?}")
}

fn is_within_misreading(a: f64, b: f64) -> bool {
    isophote_floats::sort_key(a).abs_diff(isophote_floats::sort_key(b)) <= MISREAD
}

impl Serialize for Curve {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { x, y, out_of_range } = self.clone();
        if !serializer.is_human_readable() {
            return BinaryCurve { x, y, out_of_range }.serialize(serializer);
        }
        let is_short = x.iter().all(|x| x.to_string().len() <= SHORT);
        let exact_x = if is_short { Vec::new() } else { x.iter().map(as_text).collect() };
        TextCurve { x, y, out_of_range, exact_x }.serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Curve {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let stored = if deserializer.is_human_readable() {
            let TextCurve { mut x, y, out_of_range, exact_x } =
                TextCurve::deserialize(deserializer)?;
            for (x, text) in x.iter_mut().zip(exact_x) {
                // An `x` that was edited counts as it stands.
                *x = text
                    .parse()
                    .ok()
                    .filter(|&exact| is_within_misreading(exact, *x))
                    .unwrap_or(*x);
            }
            BinaryCurve { x, y, out_of_range }
        } else {
            BinaryCurve::deserialize(deserializer)?
        };
        checked(stored).ok_or_else(|| {
            D::Error::custom("a curve needs finite, increasing x and as many monotone y")
        })
    }
}

fn checked(BinaryCurve { x, mut y, out_of_range }: BinaryCurve) -> Option<Curve> {
    let is_falling = y.first() > y.last();
    let turn = |y: &mut Vec<f64>| {
        if is_falling {
            y.reverse()
        }
    };
    turn(&mut y);
    let (x, mut y) = (put_in_order(x, f64::next_down)?, put_in_order(y, |next| next)?);
    turn(&mut y);
    (!x.is_empty() && x.len() == y.len()).then_some(Curve { x, y, out_of_range })
}

/// Lowers each number, from the last to the first, to the `limit` that the next one sets. None if one would move
/// further than a parser can misread it, or is not finite.
fn put_in_order(mut numbers: Vec<f64>, limit: fn(f64) -> f64) -> Option<Vec<f64>> {
    let mut most = f64::INFINITY;
    for number in numbers.iter_mut().rev() {
        let lowered = number.min(most);
        if !(number.is_finite() && lowered.is_finite() && is_within_misreading(*number, lowered)) {
            return None;
        }
        (*number, most) = (lowered, limit(lowered));
    }
    Some(numbers)
}

/// A surface jumps at its points, so a coordinate must come back exactly. As text, it does under any parser.
#[derive(Serialize, Deserialize)]
pub(crate) struct StoredSurface {
    directions: Vec<Direction>,
    points: Vec<String>,
    values: Vec<f64>,
}

impl From<Surface> for StoredSurface {
    fn from(surface: Surface) -> Self {
        let (mut points, mut values) = (Vec::new(), Vec::new());
        for (point, value) in surface.knots() {
            points.extend(point.iter().map(as_text));
            values.push(value);
        }
        Self { directions: surface.directions().to_vec(), points, values }
    }
}

impl TryFrom<StoredSurface> for Surface {
    type Error = &'static str;

    fn try_from(
        StoredSurface { directions, points, values }: StoredSurface,
    ) -> Result<Self, Self::Error> {
        let points: Vec<f64> = points.iter().map(|text| text.parse().unwrap_or(f64::NAN)).collect();
        let is_valid = !points.is_empty()
            && values.len().checked_mul(directions.len()) == Some(points.len())
            && points.iter().chain(&values).all(|number| number.is_finite());
        if !is_valid {
            return Err(
                "a surface needs finite values, and for each a finite coordinate per direction",
            );
        }
        let knots = points.chunks(directions.len()).zip(values);
        Ok(Self::through(knots, directions))
    }
}
