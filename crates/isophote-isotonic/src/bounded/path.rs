//! Dynamic programming for bounded differences along paths.
//!
//! The derivative of the least cost so far, with respect to the last value, is piecewise linear. A
//! link's bounds pull its two sides apart at the zero, and leave it flat in between.

use super::Link;
use crate::{
    data::{Data, bits_between},
    forest::{Step, leaves_first},
    real::{Long384, Longest, Precision, Real},
};

/// The breakpoints on one side of the derivative's zero, nearest last, with each one's change of
/// slope. All move together by `shift`.
struct Stack<R> {
    points: Vec<(R, R)>,
    shift: R,
}

impl<R: Real> Stack<R> {
    fn push(&mut self, at: R, change: R) {
        self.points.push((at - self.shift, change));
    }

    fn pop_if(&mut self, is_passed: impl Fn(R) -> bool) -> Option<(R, R)> {
        self.points
            .pop_if(|point| is_passed(point.0 + self.shift))
            .map(|point| (point.0 + self.shift, point.1))
    }
}

pub(super) struct Paths {
    steps: Vec<Step>,
    /// The bounds on each node's parent minus itself. Those that cannot bind are infinite.
    rooms: Vec<[f64; 2]>,
    /// The largest size of a finite one.
    widest: f64,
}

impl Paths {
    /// `None` unless the links form paths and all weights are positive.
    pub fn new(given: &Data, links: &[Link]) -> Option<Self> {
        let len = given.values.len();
        let steps = leaves_first(len, links.iter().map(|link| [link.tail, link.head]))?;
        let continues =
            |pair: &[Step]| pair[0].parent == pair[0].node || pair[0].parent == pair[1].node;
        if given.has_zero_weight || !steps.windows(2).all(continues) {
            return None;
        }
        // No difference in the best fit exceeds the data's range plus twice what the bounds force.
        let forced = |link: &Link| -f64::lesser(f64::lesser(-link.lower, link.upper), 0.0);
        let reach = given.range[1] - given.range[0] + 2.0 * links.iter().map(forced).sum::<f64>();
        let (mut parents, mut widest) = (vec![0; len], 0.0);
        let mut rooms = vec![[f64::NEG_INFINITY, f64::INFINITY]; len];
        steps.iter().for_each(|step| parents[step.node as usize] = step.parent);
        for link in links {
            let [lower, upper] = [link.lower, link.upper].map(|bound| {
                if bound.abs() > reach || bound.is_infinite() {
                    return f64::INFINITY.copysign(bound);
                }
                widest = if bound.abs() > widest { bound.abs() } else { widest };
                bound
            });
            match parents[link.tail as usize] == link.head {
                true => rooms[link.tail as usize] = [lower, upper],
                false => rooms[link.head as usize] = [-upper, -lower],
            }
        }
        Some(Self { steps, rooms, widest })
    }

    /// The fit of unscaled data, and the size of the numbers that it was computed among. `None` if
    /// scaling could make a bound overflow or vanish.
    pub fn fit_in_f64(&self, given: &Data) -> Option<(Vec<f64>, f64)> {
        let data = given.scaled();
        let largest = given.range[1] - given.range[0] + self.widest;
        let vanishes = |room: &f64| *room != 0.0 && (room * data.scale).abs() < 1e-150;
        let is_safe = self.widest * data.scale < 1e150
            && (data.scale >= 1.0 || !self.rooms.as_flattened().iter().any(vanishes));
        is_safe.then(|| (data.restore(self.fit::<f64>(&data)), largest))
    }

    /// The fit of unscaled data, with enough digits for all their sizes and those of the bounds.
    pub fn fit_precisely(&self, given: &Data) -> Vec<f64> {
        let sizes = self.rooms.as_flattened().iter().map(|room| room.abs());
        let least = sizes.filter(|&size| size > 0.0).fold(given.sizes[0], f64::min);
        let bits = bits_between([least, given.sizes[1].max(self.widest)]) + given.weight_bits();
        match Precision::spanning(bits) {
            Precision::Longest => self.fit::<Longest>(given),
            _ => self.fit::<Long384>(given),
        }
    }

    fn fit<R: Real>(&self, data: &Data) -> Vec<f64> {
        let room = |node: usize, side: usize| {
            let room = self.rooms[node][side];
            room.is_finite().then(|| R::from(room * data.scale))
        };
        let [mut below, mut above] = [(); 2].map(|()| Stack { points: Vec::new(), shift: R::ZERO });
        let mut fit = vec![R::ZERO; self.steps.len()];
        for step in &self.steps {
            let node = step.node as usize;
            // The derivative is `value` at `anchor`, on a piece of this slope.
            let (mut slope, mut anchor) = (R::from(data.weight(node)), R::from(data.values[node]));
            let mut value = R::ZERO;
            while let Some((at, change)) =
                above.pop_if(|at| value + slope * (at - anchor) < R::ZERO)
            {
                (value, anchor, slope) = (value + slope * (at - anchor), at, slope + change);
                below.push(at, change);
            }
            while let Some((at, change)) =
                below.pop_if(|at| value + slope * (at - anchor) > R::ZERO)
            {
                (value, anchor, slope) = (value + slope * (at - anchor), at, slope - change);
                above.push(at, change);
            }
            fit[node] = anchor - value / slope;
            for (stack, side, change) in [(&mut below, 0, -slope), (&mut above, 1, slope)] {
                if let Some(room) = room(node, side) {
                    stack.push(fit[node], change);
                    stack.shift = stack.shift + room;
                } else {
                    stack.points.clear();
                    stack.shift = R::ZERO;
                }
            }
        }
        for step in self.steps.iter().rev() {
            let (node, parent) = (step.node as usize, fit[step.parent as usize]);
            if let Some(lower) = room(node, 0) {
                fit[node] = R::lesser(fit[node], parent - lower);
            }
            if let Some(upper) = room(node, 1) {
                fit[node] = -R::lesser(-fit[node], upper - parent);
            }
        }
        fit.into_iter().map(R::to_f64).collect()
    }
}
