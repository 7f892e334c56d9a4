//! One picture of a pair, at one size.

use ndarray::{Array2, s};

use crate::{
    image::luma_of_planes,
    raster::{Colour, Plane, block_means, colours},
};

/// Its channels, from 0 to 1 or a little beyond.
pub(super) struct View(pub Vec<Plane>);

impl View {
    pub fn size(&self) -> (usize, usize) {
        self.0[0].dim()
    }

    pub fn grey(&self) -> Plane {
        luma_of_planes(&self.0)
    }

    pub fn colours(&self) -> Array2<Colour> {
        colours(&self.0)
    }

    pub fn halved(&self) -> Self {
        Self(self.0.iter().map(|plane| block_means(plane, 2)).collect())
    }

    pub fn mirrored(&self) -> Self {
        Self(self.0.iter().map(mirror).collect())
    }
}

pub(super) fn mirror(plane: &Plane) -> Plane {
    let mut mirrored = Plane::zeros(plane.dim());
    mirrored.assign(&plane.slice(s![.., ..;-1]));
    mirrored
}
