//! Circular cross-correlation of square complex planes, by the radix-2 FFT of Cooley and Tukey.
//!
//! A butterfly combines two whole rows, so it vectorises as it stands. The forward transform decimates in
//! frequency and the inverse in time, so neither needs the bit-reversal permutation.

use fearless_simd::dispatch;

use crate::simd;

/// The real and the imaginary parts, row by row. The side is a power of two.
#[derive(Clone)]
pub(crate) struct Square {
    pub side: usize,
    pub parts: [Vec<f32>; 2],
}

impl Square {
    fn transpose(&mut self) {
        const TILE: usize = 8;
        let side = self.side;
        for part in &mut self.parts {
            let mut out = vec![0.0; part.len()];
            for (top, left) in (0..side)
                .step_by(TILE)
                .flat_map(|top| (0..side).step_by(TILE).map(move |left| (top, left)))
            {
                let rows: [&[f32; TILE]; TILE] = std::array::from_fn(|k| {
                    part[(top + k) * side + left..]
                        .first_chunk()
                        .expect("the side is a multiple of a tile")
                });
                for k in 0..TILE {
                    out[(left + k) * side + top..][..TILE].copy_from_slice(&rows.map(|row| row[k]));
                }
            }
            *part = out;
        }
    }

    /// Transforms every column.
    fn butterflies(&mut self, is_inverse: bool) {
        let side = self.side;
        let [real, imaginary] = &mut self.parts;
        let twiddles: Vec<_> = (0..side / 2)
            .map(|k| (std::f64::consts::TAU * k as f64 / side as f64).sin_cos())
            .map(|(sin, cos)| (sin as f32, cos as f32))
            .collect();
        dispatch!(simd::level(), _ => for stage in 0..side.ilog2() {
            let half = if is_inverse { 1 << stage } else { side >> (stage + 1) };
            for (real, imaginary) in real.chunks_mut(2 * half * side).zip(imaginary.chunks_mut(2 * half * side)) {
                let (ar, br) = real.split_at_mut(half * side);
                let (ai, bi) = imaginary.split_at_mut(half * side);
                let rows = ar.chunks_mut(side).zip(ai.chunks_mut(side)).zip(br.chunks_mut(side).zip(bi.chunks_mut(side)));
                for (k, ((ar, ai), (br, bi))) in rows.enumerate() {
                    let (sin, cos) = twiddles[k * side / (2 * half)];
                    for ((ar, ai), (br, bi)) in ar.iter_mut().zip(ai).zip(br.iter_mut().zip(bi)) {
                        if is_inverse {
                            let (tr, ti) = (*br * cos - *bi * sin, *br * sin + *bi * cos);
                            (*ar, *ai, *br, *bi) = (*ar + tr, *ai + ti, *ar - tr, *ai - ti);
                        } else {
                            let (dr, di) = (*ar - *br, *ai - *bi);
                            (*ar, *ai, *br, *bi) = (*ar + *br, *ai + *bi, dr * cos + di * sin, di * cos - dr * sin);
                        }
                    }
                }
            }
        });
    }

    fn transformed(mut self, is_inverse: bool) -> Self {
        self.butterflies(is_inverse);
        self.transpose();
        self.butterflies(is_inverse);
        self
    }

    /// The spectrum, in an order that only [`correlated`](Self::correlated) needs to know.
    pub fn spectrum(self) -> Self {
        self.transformed(false)
    }

    /// From two spectra, the real part of Σ conj(own(p)) other(p + shift) at each shift, times side².
    pub fn correlated(&self, mut other: Self) -> Vec<f32> {
        let [real, imaginary] = &mut other.parts;
        for ((br, bi), (ar, ai)) in
            real.iter_mut().zip(imaginary).zip(self.parts[0].iter().zip(&self.parts[1]))
        {
            (*br, *bi) = (ar * *br + ai * *bi, ar * *bi - ai * *br);
        }
        let [real, _] = other.transformed(true).parts;
        real
    }
}

#[cfg(test)]
proptest::proptest! {
    #[test]
    fn the_correlation_is_that_of_the_sums(values in proptest::collection::vec(-1.0..1.0f32, 4 * 256), shift in 0..256usize) {
        let [a, b] = [0, 2].map(|k| Square { side: 16, parts: [k, k + 1].map(|k| values[256 * k..][..256].to_vec()) });
        let moved = |at: usize| (at / 16 + shift / 16) % 16 * 16 + (at + shift) % 16;
        let wanted: f32 = (0..256).map(|at| a.parts[0][at] * b.parts[0][moved(at)] + a.parts[1][at] * b.parts[1][moved(at)]).sum();
        proptest::prop_assert!((a.spectrum().correlated(b.spectrum())[shift] / 256.0 - wanted).abs() < 1e-3);
    }
}
