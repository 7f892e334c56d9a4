//! The applications that section 1.2 of Weiss, Escande, Bathie and Dong, "Contrast invariant SNR and isotonic
//! regressions", proposes. Each needs only the projection onto a cone, and has a file in `methods/`.
//!
//! It is for 8-bit pictures. Registration seeks a shift of up to 4 pixels, and flow a motion of up to one.

mod methods;

use std::error::Error;

use isophote::{
    Image, Sample,
    compare::Model,
    io,
    ndarray::{Array2, Array3, Axis},
};

use methods::{colour::coloured, flow::flow, fusion::fused, registration::shift};

const USAGE: &str = "expected one of: fusion SHARP COARSE OUT, colour GREY COLOURS OUT, \
    registration FIXED MOVING, flow FIRST SECOND OUT.flo";
const NO_ANSWER: &str = "the pictures have too little detail, or have moved too far";

fn grey(image: &Image) -> Array2<f64> {
    image.to_grey().to_f64().remove_axis(Axis(2))
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [job, first, second, output @ ..] = &arguments[..] else { return Err(USAGE.into()) };
    let (first, second) = (grey(&io::read(first)?), io::read(second)?);
    let bytes = |values: Array3<f64>| Image::from(values.mapv(u8::from_f64));
    let (result, output) = match (job.as_str(), output) {
        ("fusion", [output]) => (bytes(fused(&first, &second.to_f64(), Model::Dag)?), output),
        ("colour", [output]) => (bytes(coloured(&first, &second.to_f64(), Model::Dag)?), output),
        ("flow", [output]) => {
            (flow(&first, &grey(&second), Model::Dag)?.ok_or(NO_ANSWER)?.into(), output)
        }
        ("registration", []) => {
            let [x, y] = shift(&first, &grey(&second), Model::Tree)?.ok_or(NO_ANSWER)?;
            println!("FIXED(x, y) matches MOVING(x {x:+.2}, y {y:+.2})");
            return Ok(());
        }
        _ => return Err(USAGE.into()),
    };
    io::write(output, &result)?.iter().for_each(|warning| eprintln!("{warning}"));
    Ok(())
}
