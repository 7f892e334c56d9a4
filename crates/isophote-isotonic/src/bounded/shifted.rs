//! Bounds as seen from a feasible point, so that each allows a difference of zero.

use super::Link;

#[derive(Clone, Debug)]
pub(super) struct Shifted {
    pub origin: Vec<f64>,
    pub links: Vec<Link>,
}

impl Shifted {
    /// A bound within the relative `tolerance` of being tight at `origin` becomes zero.
    pub fn new(bounds: &[Link], origin: Vec<f64>, tolerance: f64) -> Self {
        let shift = |link: &Link| {
            let ends = [link.tail, link.head].map(|node| origin[node as usize]);
            let noise = tolerance * ends[0].abs() + tolerance * ends[1].abs();
            let moved = |bound: f64| match bound - (ends[1] - ends[0]) {
                _ if bound.is_infinite() => bound,
                moved if moved.abs() > noise => moved,
                _ => 0.0,
            };
            Link { lower: moved(link.lower).min(0.0), upper: moved(link.upper).max(0.0), ..*link }
        };
        Self { links: bounds.iter().map(shift).collect(), origin }
    }

    /// The values as seen from the origin.
    pub fn subtract(&self, values: &[f64]) -> Vec<f64> {
        values.iter().zip(&self.origin).map(|(value, origin)| value - origin).collect()
    }

    /// Turns a fit of the shifted values into one of `values`. A value that was kept returns exactly.
    pub fn restore(&self, mut fit: Vec<f64>, values: &[f64]) -> Vec<f64> {
        for ((fit, origin), &value) in fit.iter_mut().zip(&self.origin).zip(values) {
            *fit = if *fit == value - origin { value } else { *fit + origin };
        }
        fit
    }
}
