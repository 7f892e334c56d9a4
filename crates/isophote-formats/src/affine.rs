//! Where a NIfTI's voxels lie: its qform and sform.

use crate::Metadata;

/// Takes `(i, j, k, 1)` to `(x, y, z)`.
type Matrix = [[f64; 4]; 3];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Affine {
    /// Those of the qform and the sform. Zero means that there is none.
    pub codes: [u16; 2],
    /// Whether the qform's third axis is reversed.
    pub is_left_handed: bool,
    /// The quaternion's b, c and d, and the qform's offset.
    pub quaternion: [f64; 6],
    /// The distances along i, j and k.
    pub spacings: [f64; 3],
    pub sform: Matrix,
}

impl Affine {
    fn qform(&self) -> Matrix {
        let [b, c, d, x, y, z] = self.quaternion;
        let a = (1.0 - b * b - c * c - d * d).max(0.0).sqrt();
        let [i, j, k] = self.spacings;
        let steps = [i, j, if self.is_left_handed { -k } else { k }, 1.0];
        [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c), x],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b), y],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c, z],
        ]
        .map(|row| std::array::from_fn(|column| row[column] * steps[column]))
    }

    /// As in nibabel and FSL, the sform comes first.
    fn matrix(&self) -> Matrix {
        if self.codes[1] > 0 { self.sform } else { self.qform() }
    }

    /// The same for a volume that starts at this slice.
    #[cfg(feature = "nifti")]
    pub fn starting_at(mut self, slice: usize) -> Self {
        let qform = self.qform();
        for (axis, row) in self.sform.iter_mut().enumerate() {
            self.quaternion[3 + axis] += slice as f64 * qform[axis][2];
            row[3] += slice as f64 * row[2];
        }
        self
    }
}

impl Metadata {
    /// Where this picture's voxels lie among another's, if both have a NIfTI's orientation. The three rows take
    /// this one's `(slice, row, column, 1)` to the other's slice, row and column. Voxel centres are whole numbers.
    pub fn voxels_in(&self, other: &Self) -> Option<[[f64; 4]; 3]> {
        let (own, theirs) = (self.affine?.matrix(), other.affine?.matrix());
        // Cramer's rule.
        let determinant = |[p, q, r]: Matrix| {
            p[0] * (q[1] * r[2] - q[2] * r[1]) - p[1] * (q[0] * r[2] - q[2] * r[0])
                + p[2] * (q[0] * r[1] - q[1] * r[0])
        };
        let entry = |axis: usize, column: usize| {
            let mut replaced = theirs;
            for (row, own) in replaced.iter_mut().zip(own) {
                row[axis] = own[column] - if column == 3 { row[3] } else { 0.0 };
            }
            determinant(replaced) / determinant(theirs)
        };
        let found = [2, 1, 0].map(|axis| [2, 1, 0, 3].map(|column| entry(axis, column)));
        Some(found).filter(|found| found.as_flattened().iter().all(|value| value.is_finite()))
    }
}
