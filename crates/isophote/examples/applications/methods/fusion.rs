//! Fusion: for each coarse band `v`, the minimum of `‖Hu - v‖²` over the cone of a sharp guide. `H` takes
//! the mean over each coarse pixel.

use isophote::{
    Error,
    compare::{ContrastCone, Model},
    ndarray::{Array2, Array3, Axis},
};

use super::{accelerated, sampling::resized};

pub fn fused(guide: &Array2<f64>, bands: &Array3<f64>, model: Model) -> Result<Array3<f64>, Error> {
    let cone = ContrastCone::new(guide.view(), model)?;
    let (rows, columns, count) = bands.dim();
    let coarse = |(row, column)| (row * rows / guide.nrows(), column * columns / guide.ncols());
    let sums = |fine: &Array2<f64>| {
        let mut sums = Array2::<f64>::zeros((rows, columns));
        fine.indexed_iter().for_each(|(at, value)| sums[coarse(at)] += value);
        sums
    };
    let areas = sums(&Array2::ones(guide.dim())).mapv(|area| area.max(1.0));

    let mut result = Array3::zeros((guide.nrows(), guide.ncols(), count));
    for (mut out, band) in result.axis_iter_mut(Axis(2)).zip(bands.axis_iter(Axis(2))) {
        let misfit = |fine: &Array2<f64>| sums(fine) / &areas - band;
        // There are many minimisers, so the start decides. This one has the guide's detail.
        let start = guide - resized(misfit(guide).view(), guide.dim());
        out.assign(&accelerated(start, 20, |mut fine| {
            let misfit = misfit(&fine);
            fine.indexed_iter_mut().for_each(|(at, value)| *value -= misfit[coarse(at)]);
            Ok(cone.project(fine.view())?.fit)
        })?);
    }
    Ok(result)
}
