use isophote::{
    Document,
    io::{self, ReadOptions},
    ndarray::{Array3, Axis, s, stack},
};
use serde_json::json;

use crate::{Session, bundled};

fn grey(name: &str) -> Array3<u8> {
    io::read(bundled(name)).unwrap().to_grey().to_f64().mapv(|value| value as u8)
}

#[test]
fn a_mirror_image_is_aligned_but_is_a_change() {
    let (session, camera) = (Session::new(), grey("camera"));
    session.save("a.png", camera.slice(s![..160, 150..350, ..]).to_owned());
    session.save("b.png", camera.slice(s![..160, 150..350;-1, ..]).to_owned());
    let found = session.json("align a.png b.png -o out.png");
    assert_eq!(found["transform"], json!([[-1.0, 0.0, 199.0], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]]));
    assert!(found["mirrored"] == true && found["motion"] == "affine");
    assert_eq!(session.load("out.png").to_f64(), session.load("a.png").to_f64());
    assert_eq!(session.run("changes a.png b.png --align").status, 1);
}

#[test]
fn pages_are_bands_and_all_are_moved() {
    let session = Session::new();
    let [camera, coffee, chelsea] = ["camera", "coffee", "chelsea"].map(grey);
    for (name, other, at) in [("a.tif", &coffee, 100), ("b.tif", &chelsea, 107)] {
        let pages = [other.slice(s![..120, ..120, 0]), camera.slice(s![at..at + 120, 200..320, 0])];
        session.save(name, isophote::Image::volume(stack(Axis(0), &pages).unwrap()));
    }
    for flag in ["", " --band 2"] {
        let found = session.json(&format!("align a.tif b.tif -o out.tif{flag}"));
        assert!(found["bands"] == json!([2]) && found["shift"]["y"] == -7.0, "{found}");
        let moved = Document::open(session.path("out.tif"), &ReadOptions::default()).unwrap();
        let values =
            Vec::from_iter(moved.pages().iter().map(|page| page.image.to_f64()[[57, 9, 0]]));
        assert_eq!(values, [chelsea[[50, 9, 0]], camera[[157, 209, 0]]].map(f64::from));
    }
    assert_eq!(session.run("align a.tif b.tif -o out.tif --band 1").status, 1);
    for band in [0, 3] {
        assert!(
            session.error(&format!("align a.tif b.tif -o out.tif --band {band}")).contains("band")
        );
    }
}
