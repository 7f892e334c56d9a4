//! Colour for a grey picture, from a coarse or relit colour picture of the same view. Each channel should have
//! the grey picture's level lines, and together they should have its luma.

use isophote::{
    Error, Image,
    compare::{ContrastCone, Model},
    ndarray::{Array2, Array3, Axis},
};

use super::sampling::resized;

/// The closest colours, for a change of brightness alone, whose luma is `grey`.
fn with_luma(colours: Array3<f64>, grey: &Array2<f64>) -> Array3<f64> {
    &colours - luma(&colours) + grey.view().insert_axis(Axis(2))
}

fn luma(colours: &Array3<f64>) -> Array3<f64> {
    Image::from(colours.clone()).to_grey().to_f64()
}

/// The colours at the grey picture's size and luma. Those of its size are under another light, which is a gain.
pub fn start(grey: &Array2<f64>, colours: &Array3<f64>) -> Array3<f64> {
    if (colours.dim().0, colours.dim().1) != grey.dim() {
        return with_luma(enlarged(colours, grey.dim()), grey);
    }
    // A few levels keep the noise of dark pixels from being amplified.
    let gain = (grey + 8.0).insert_axis(Axis(2)) / (luma(colours) + 8.0);
    with_luma(colours * gain, grey)
}

pub fn enlarged(colours: &Array3<f64>, (rows, columns): (usize, usize)) -> Array3<f64> {
    let planes: Vec<_> =
        colours.axis_iter(Axis(2)).map(|plane| resized(plane, (rows, columns))).collect();
    Array3::from_shape_fn((rows, columns, planes.len()), |(row, column, k)| {
        planes[k][[row, column]]
    })
}

/// Meets the two demands in turn, by alternating projections.
pub fn coloured(
    grey: &Array2<f64>,
    colours: &Array3<f64>,
    model: Model,
) -> Result<Array3<f64>, Error> {
    let cone = ContrastCone::new(grey.view(), model)?;
    let mut colours = start(grey, colours);
    for _ in 0..3 {
        for mut channel in colours.axis_iter_mut(Axis(2)) {
            let fit = cone.project(channel.view())?.fit;
            channel.assign(&fit);
        }
        colours = with_luma(colours, grey);
    }
    Ok(colours)
}
