use isophote::{
    Image,
    io::{self, ReadOptions},
    ndarray::Array3,
};

use crate::Session;

fn cells() -> Array3<u16> {
    Array3::from_shape_fn((6, 20, 24), |(z, y, x)| {
        ((z * 37 + y * y * 11 + x * 5) % 97 * 100) as u16
    })
}

#[test]
fn four_commands_take_volumes_and_write_them_back() {
    let (session, options) = (Session::new(), ReadOptions::default().with_volume(true));
    session.save("a.tif", Image::volume(cells()));
    session.save("b.npy", Image::volume(cells() / 2));
    let load = |name: &str| io::read_with_options(session.path(name), &options).unwrap().image;
    let report = session.json("compare a.tif b.npy --volume --model tree,dag --fit fit.tif");
    assert_eq!([&report["slices"], &report["height"], &report["width"]], [6, 20, 24]);
    assert!(report["results"][0]["rmse"] == 0.0 && report["warnings"].is_null());
    assert_eq!(
        (load("fit-dag.tif").to_f64(), load("fit-dag.tif").slices()),
        (load("a.tif").to_f64(), Some(6))
    );
    session.json("match b.npy --to a.tif --volume -o matched.npy");
    assert_eq!(load("matched.npy"), load("a.tif"));
    session.json("equalize a.tif --volume -o even.tif");
    assert_eq!(load("even.tif").slices(), Some(6));
    let all = session.json("shapes a.tif --volume --min-area 9 -o clean.npy");
    assert_eq!(session.json("shapes clean.npy --volume")["shapes"], all["kept"]);

    for name in ["a.tif", "b.npy"] {
        assert!(
            session.json(&format!("shapes {name}"))["warnings"][0]
                .as_str()
                .unwrap()
                .contains("--volume")
        );
    }
    assert!(session.error("equalize a.tif --volume -o flat.png").contains("volume"));
    session.save("mask.npy", Image::volume(Array3::<u8>::ones((20, 6, 24))));
    assert!(session.error("compare a.tif b.npy --volume --mask mask.npy").contains("20 slices"));
    assert!(session.error("compare a.tif mask.npy --volume").contains("[20, 6, 24]"));
}
