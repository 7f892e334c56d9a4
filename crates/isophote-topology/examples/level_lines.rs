//! Lists a small image's shapes, and removes its speck.

use isophote_topology::TreeOfShapes;
use ndarray::array;

fn main() -> Result<(), isophote_topology::Error> {
    let image = array![[1u8, 5, 5, 5], [1, 5, 0, 5], [1, 5, 5, 5]];
    let tree = TreeOfShapes::new(image.view())?;
    for shape in tree.shapes() {
        println!("level {}, area {}: {:?}", shape.level(), shape.area(), shape.level_line());
    }
    println!("{}", tree.grain_filter(2));
    Ok(())
}
