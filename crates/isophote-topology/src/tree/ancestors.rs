//! Inclusion in constant time, and searches among a shape's ancestors in logarithmic time.

use std::ops::Range;

use super::hierarchy::Hierarchy;

#[derive(Clone, Copy, Debug)]
struct Links {
    parent: u32,
    /// A further ancestor. The lengths of the jumps follow the skew-binary numbers (Myers, "An applicative
    /// random-access stack").
    jump: u32,
    /// In a depth-first listing, the shape's place, and how many places it takes with its descendants.
    place: u32,
    size: u32,
}

impl Links {
    #[inline]
    fn covers(self, place: u32) -> bool {
        place.wrapping_sub(self.place) < self.size
    }
}

#[derive(Debug)]
pub(crate) struct Ancestors(Vec<Links>);

impl Ancestors {
    pub fn of(hierarchy: &Hierarchy) -> Self {
        let (mut sizes, depths) = (vec![1; hierarchy.len()], hierarchy.depths());
        hierarchy.merge_upwards(&mut sizes, |a, b| a + b);
        let mut all = Vec::with_capacity(hierarchy.len());
        all.push(Links { parent: 0, jump: 0, place: 0, size: 1 });
        // A shape's size grows as its children take their places.
        for (&parent, &size) in hierarchy.parents.iter().zip(&sizes).skip(1) {
            let above = all[parent as usize];
            let twice = all[above.jump as usize].jump;
            let [near, middle, far] =
                [parent, above.jump, twice].map(|shape| depths[shape as usize]);
            let jump = if near - middle == middle - far { twice } else { parent };
            all[parent as usize].size += size;
            all.push(Links { parent, jump, place: above.place + above.size, size: 1 });
        }
        Self(all)
    }

    /// In a depth-first listing, the places of a shape and its descendants.
    #[inline]
    pub fn places(&self, shape: u32) -> Range<u32> {
        let Links { place, size, .. } = self.0[shape as usize];
        place..place + size
    }

    /// Whether `inner` is `outer` or one of its descendants.
    #[inline]
    pub fn holds(&self, outer: u32, inner: u32) -> bool {
        self.0[outer as usize].covers(self.0[inner as usize].place)
    }

    /// The first shape from this one upwards that is reached, or else the root. The ancestors of a shape that is reached
    /// must be reached too.
    #[inline]
    pub fn first(&self, mut shape: u32, is_reached: impl Fn(u32) -> bool) -> u32 {
        while shape != 0 && !is_reached(shape) {
            let Links { parent, jump, .. } = self.0[shape as usize];
            shape = if is_reached(jump) { parent } else { jump };
        }
        shape
    }

    /// The lowest common ancestor.
    #[inline]
    pub fn common(&self, a: u32, b: u32) -> u32 {
        let place = self.0[a.max(b) as usize].place;
        self.first(a.min(b), |shape| self.0[shape as usize].covers(place))
    }

    /// The span of one shape.
    #[inline]
    pub fn span(&self, shape: u32) -> Span {
        let key = u64::from(self.0[shape as usize].place) << 32 | u64::from(shape);
        Span { first: key, last: key }
    }

    /// The lowest common ancestor of a set that is not empty.
    pub fn around(&self, span: Span) -> u32 {
        self.common(span.first as u32, span.last as u32)
    }
}

/// The first and last of a set of shapes in the depth-first listing. Their common ancestor is the whole set's.
#[derive(Clone, Copy)]
pub(crate) struct Span {
    first: u64,
    last: u64,
}

impl Span {
    pub const EMPTY: Self = Self { first: u64::MAX, last: 0 };

    #[inline]
    pub fn merge(self, other: Self) -> Self {
        Self { first: self.first.min(other.first), last: self.last.max(other.last) }
    }
}
