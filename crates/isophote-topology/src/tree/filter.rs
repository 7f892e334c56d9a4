//! Removing shapes from the image.

use ndarray::{Array, Dimension};

use super::{Hierarchy, Shape, Tree};
use crate::{error::Error, sample::Sample};

/// What a [filter](Tree::filter) does where a shape fails but one of its descendants passes. For a criterion that grows
/// towards the root, such as a least area, all give the same.
///
/// The first three are those of Salembier, Oliveras and Garrido, "Antiextensive connected operators for image and
/// sequence processing". The last is that of Urbach, Roerdink and Wilkinson, "Connected shape-size pattern spectra for
/// rotation and scale-invariant classification of gray-scale images".
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[cfg_attr(
    feature = "serde",
    derive(serde::Serialize, serde::Deserialize),
    serde(rename_all = "kebab-case")
)]
#[non_exhaustive]
pub enum Rule {
    /// The shape goes, and the descendant keeps its level.
    #[default]
    Direct,
    /// Both go.
    Min,
    /// Both stay.
    Max,
    /// The shape goes, and the descendant keeps its contrast. In a tree of shapes, its level may then leave the range of
    /// an integer type, and is clipped.
    Subtractive,
}

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// The image with only the shapes for which `keep` is true. The own pixels of any other take the level of its nearest
    /// ancestor that stays. The root always stays.
    ///
    /// # Errors
    ///
    /// Under the subtractive rule, an infinite contrast to be taken from a shape that stays.
    ///
    /// ```
    /// use isophote_topology::{Attribute, Connectivity, Rule, max_tree, ndarray::array};
    ///
    /// // A dot on a bar. Keep what is round.
    /// let tree = max_tree(array![[0u8, 3, 3, 8, 3]].view(), Connectivity::Four, None)?;
    /// let elongation = tree.attribute(Attribute::Elongation);
    /// let round = |rule| tree.filter(|shape| elongation[shape.index()] < 2.0, rule);
    /// assert_eq!(round(Rule::Direct)?, array![[0, 0, 0, 8, 0]]);
    /// assert_eq!(round(Rule::Subtractive)?, array![[0, 0, 0, 5, 0]]);
    /// assert_eq!(round(Rule::Min)?, array![[0, 0, 0, 0, 0]]);
    /// assert_eq!(round(Rule::Max)?, array![[0, 3, 3, 8, 3]]);
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn filter(
        &self,
        keep: impl FnMut(Shape<'_, T, D>) -> bool,
        rule: Rule,
    ) -> Result<Array<T, D>, Error> {
        let kept = survivors(&self.hierarchy, self.shapes().skip(1).map(keep), rule);
        Ok(self.painted(&match rule {
            Rule::Subtractive => subtracted(self.parents(), &self.levels, &kept)?,
            _ => inherited(self.parents(), &self.levels, &kept),
        }))
    }

    /// The image without the shapes for which `remove` is true: a [`filter`](Self::filter) under the direct rule.
    pub fn without(&self, mut remove: impl FnMut(Shape<'_, T, D>) -> bool) -> Array<T, D> {
        let passes = self.shapes().skip(1).map(|shape| !remove(shape));
        let kept = survivors(&self.hierarchy, passes, Rule::Direct);
        self.painted(&inherited(self.parents(), &self.levels, &kept))
    }

    /// The image without the shapes of fewer than `min_area` pixels. A tree of shapes loses bright and dark ones alike; for
    /// a max-tree this is the area opening, and for a min-tree the area closing.
    ///
    /// ```
    /// use ndarray::array;
    ///
    /// let specks = array![[4u8, 4, 4, 4, 4], [4, 9, 4, 0, 4], [4, 4, 4, 4, 4]];
    /// let tree = isophote_topology::TreeOfShapes::new(specks.view())?;
    /// assert!(tree.grain_filter(2).iter().all(|&value| value == 4));
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn grain_filter(&self, min_area: usize) -> Array<T, D> {
        let areas = self.hierarchy.areas();
        self.without(|shape| (areas[shape.index] as usize) < min_area)
    }

    fn painted(&self, levels: &[T]) -> Array<T, D> {
        let mut pixels = self.hierarchy.paint(levels);
        self.hierarchy.hidden().zip(&self.hidden).for_each(|(pixel, &value)| pixels[pixel] = value);
        self.image_of(pixels)
    }
}

/// Whether each shape stays, given whether each but the root passes.
pub(crate) fn survivors(
    hierarchy: &Hierarchy,
    passes: impl Iterator<Item = bool>,
    rule: Rule,
) -> Vec<bool> {
    let mut kept: Vec<bool> = std::iter::once(true).chain(passes).collect();
    match rule {
        Rule::Min => {
            (1..kept.len()).for_each(|shape| kept[shape] &= kept[hierarchy.parents[shape] as usize])
        }
        Rule::Max => hierarchy.merge_upwards(&mut kept, |a, b| a | b),
        Rule::Direct | Rule::Subtractive => {}
    }
    kept
}

/// For each shape, the value of the nearest one that is kept, from itself upwards.
pub(crate) fn inherited<A: Copy>(parents: &[u32], values: &[A], kept: &[bool]) -> Vec<A> {
    let mut values = values.to_vec();
    for (shape, (&parent, &kept)) in parents.iter().zip(kept).enumerate() {
        values[shape] = values[if kept { shape } else { parent as usize }];
    }
    values
}

fn subtracted<T: Sample>(parents: &[u32], levels: &[T], kept: &[bool]) -> Result<Vec<T>, Error> {
    let mut new: Vec<f64> = levels.iter().map(|level| level.to_f64()).collect();
    for shape in 1..levels.len() {
        let parent = parents[shape] as usize;
        let (before, after) = (levels[parent].to_f64(), new[parent]);
        if !kept[shape] {
            new[shape] = after;
        } else if before != after {
            if before.is_infinite() || after.is_infinite() {
                return Err(Error::Infinite);
            }
            new[shape] = after + (new[shape] - before);
        }
    }
    Ok(new.into_iter().map(T::from_f64).collect())
}
