//! What a filter does as its threshold rises: extinction values and the pattern spectrum.

use ndarray::Dimension;

use super::{Attribute, Hierarchy, Tree, attributes::layer_volumes};
use crate::{
    error::{Error, check_argument},
    sample::Sample,
};

impl<T: Sample, D: Dimension> Tree<T, D> {
    /// The extinction values of Vachier and Meyer, "Extinction value: a new measurement of persistence". Those by height
    /// are also called dynamics.
    ///
    /// Each leaf is an extremum of the image. Where branches merge, that of the child with the largest attribute goes on,
    /// and of equal ones that with the lowest number. A shape's value is the attribute of the last shape on its branch. So
    /// a leaf's is the largest threshold on the attribute that its extremum survives, and one leaf has the root's.
    /// Higra's rule differs: there, the branch with the most extreme level goes on, whatever the attribute.
    ///
    /// # Errors
    ///
    /// An attribute other than area, volume, height and diameter, which grow towards the root.
    ///
    /// ```
    /// use isophote_topology::{Attribute, Connectivity, max_tree, ndarray::array};
    ///
    /// // A tall, narrow peak and a low, wide one.
    /// let tree = max_tree(array![[0u8, 9, 0, 2, 2, 2]].view(), Connectivity::Four, None)?;
    /// let peaks = [(0, 1), (0, 3)].map(|at| tree.shape_at(at).unwrap().index());
    /// let (area, height) = (tree.extinction(Attribute::Area)?, tree.extinction(Attribute::Height)?);
    /// assert_eq!(peaks.map(|peak| (area[peak], height[peak])), [(1.0, 9.0), (6.0, 2.0)]);
    /// # Ok::<(), isophote_topology::Error>(())
    /// ```
    pub fn extinction(&self, attribute: Attribute) -> Result<Vec<f64>, Error> {
        use Attribute::{Area, Diameter, Height, Volume};
        let grows = matches!(attribute, Area | Volume | Height | Diameter);
        check_argument(grows, "the attribute", attribute, "area, volume, height or diameter")?;
        let mut values = self.attribute(attribute);
        for (shape, heir) in self.hierarchy.largest_children(&values).into_iter().enumerate() {
            if heir != 0 {
                values[heir as usize] = values[shape];
            }
        }
        Ok(values)
    }

    /// The pattern spectrum of Maragos, "Pattern spectrum and multiscale shape representation", for any value per shape.
    ///
    /// Entry `k` is the sum of area times contrast over the shapes whose value is below `thresholds[k]` but not below the
    /// threshold before. In a max-tree, that is how much the sum of the image falls from one filter to the next, under the
    /// [subtractive rule](super::Rule::Subtractive).
    ///
    /// # Errors
    ///
    /// Other than one value per shape, a NaN among them, or thresholds that do not rise.
    pub fn pattern_spectrum(&self, values: &[f64], thresholds: &[f64]) -> Result<Vec<f64>, Error> {
        self.check_length(values.len())?;
        let levels: Vec<f64> = self.levels.iter().map(|level| level.to_f64()).collect();
        spectrum(&layer_volumes(&self.hierarchy, &levels), values, thresholds)
    }
}

impl Hierarchy {
    /// Each shape's first child with the largest value; 0 for a leaf.
    pub fn largest_children<A: PartialOrd>(&self, values: &[A]) -> Vec<u32> {
        let mut largest = vec![0; self.len()];
        for (shape, &parent) in self.parents.iter().enumerate().skip(1) {
            let so_far = &mut largest[parent as usize];
            if *so_far == 0 || values[shape] > values[*so_far as usize] {
                *so_far = shape as u32;
            }
        }
        largest
    }
}

fn spectrum(volumes: &[f64], values: &[f64], thresholds: &[f64]) -> Result<Vec<f64>, Error> {
    let has_nan = values.iter().chain(thresholds).any(|value| value.is_nan());
    check_argument(!has_nan, "a value or threshold", f64::NAN, "a number")?;
    for pair in thresholds.windows(2) {
        check_argument(pair[0] < pair[1], "a pair of thresholds", pair, "rising")?;
    }
    let mut spectrum = vec![0.0; thresholds.len() + 1];
    for (volume, value) in volumes.iter().zip(values) {
        spectrum[thresholds.partition_point(|threshold| threshold <= value)] += volume;
    }
    spectrum.pop();
    Ok(spectrum)
}
