//! Small dense least-squares problems, by the normal equations and Cholesky factorisation, and the
//! weight that makes them robust.

use ndarray::{Array1, Array2, ArrayView1, aview1, s};

/// The lower triangle `L` with `L Lᵀ = matrix`, if the matrix is positive definite. Only its lower
/// triangle is read.
pub fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    let mut lower = Array2::<f64>::zeros(matrix.dim());
    for row in 0..matrix.nrows() {
        for column in 0..=row {
            let rest = matrix[[row, column]]
                - lower.slice(s![row, ..column]).dot(&lower.slice(s![column, ..column]));
            lower[[row, column]] = match column < row {
                true => rest / lower[[column, column]],
                false => (rest > 0.0 && rest.is_finite()).then(|| rest.sqrt())?,
            };
        }
    }
    Some(lower)
}

/// Solves `lower · x = values`.
pub fn forward_substitution(lower: &Array2<f64>, values: ArrayView1<f64>) -> Array1<f64> {
    let (lower, mut x) = (lower.as_standard_layout(), values.to_vec());
    let rows = lower.as_slice().expect("the layout is standard").chunks(lower.ncols().max(1));
    for (row, line) in rows.enumerate().take(x.len()) {
        x[row] = (x[row] - aview1(&line[..row]).dot(&aview1(&x[..row]))) / line[row];
    }
    x.into()
}

/// The normal equations of a weighted least-squares problem.
#[derive(Clone, Debug)]
pub struct LeastSquares {
    /// Only the lower triangle is filled.
    pub matrix: Array2<f64>,
    /// The right-hand side.
    pub moments: Array1<f64>,
}

impl LeastSquares {
    /// A problem with no equations yet.
    pub fn new(unknowns: usize) -> Self {
        Self { matrix: Array2::zeros((unknowns, unknowns)), moments: Array1::zeros(unknowns) }
    }

    /// Asks for `terms · x = value`, with one term per unknown.
    pub fn add(&mut self, terms: &[f64], value: f64, weight: f64) {
        let rows =
            self.matrix.as_slice_mut().expect("it was made contiguous").chunks_mut(terms.len());
        for (index, (row, term)) in
            rows.zip(terms).enumerate().filter(|(_, (_, term))| **term != 0.0)
        {
            row.iter_mut()
                .zip(&terms[..=index])
                .for_each(|(sum, other)| *sum += weight * term * other);
            self.moments[index] += weight * term * value;
        }
    }

    /// Adds a Gaussian prior: asks for `x[unknown] = value`.
    pub fn add_prior(&mut self, unknown: usize, value: f64, weight: f64) {
        self.matrix[[unknown, unknown]] += weight;
        self.moments[unknown] += weight * value;
    }

    /// The solution, if the equations determine it.
    pub fn solve(&self) -> Option<Array1<f64>> {
        let lower = cholesky(&self.matrix)?;
        let mut x = forward_substitution(&lower, self.moments.view());
        for row in (0..x.len()).rev() {
            x[row] = (x[row] - lower.slice(s![row + 1.., row]).dot(&x.slice(s![row + 1..])))
                / lower[[row, row]];
        }
        x.iter().all(|value| value.is_finite()).then_some(x)
    }
}

/// The Geman-McClure weight of iteratively reweighted least squares: 1 for no residual, and a quarter
/// at `scale`.
#[inline]
pub fn geman_mcclure(residual: f32, scale: f32) -> f32 {
    (1.0 + (residual / scale).powi(2)).powi(-2)
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_residual_is_orthogonal_to_the_terms(rows in proptest::collection::vec(proptest::array::uniform4(-1.0..1.0f64), 8..20)) {
        let mut system = LeastSquares::new(3);
        rows.iter().for_each(|row| system.add(&row[..3], row[3], 1.0));
        let x = system.solve().unwrap();
        let residual = |row: &[f64; 4]| (0..3).map(|k| row[k] * x[k]).sum::<f64>() - row[3];
        for k in 0..3 {
            proptest::prop_assert!(rows.iter().map(|row| row[k] * residual(row)).sum::<f64>().abs() < 1e-9);
        }
    }
}
