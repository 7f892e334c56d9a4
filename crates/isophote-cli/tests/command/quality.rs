use isophote::io;

use crate::{Session, bundled};

#[test]
fn a_folder_has_a_mean_and_maps() {
    let session = Session::new();
    let values = io::read(bundled("chelsea")).unwrap().to_f64();
    std::fs::create_dir(session.path("new")).unwrap();
    session.save("new/dark.png", values.mapv(|value| (value / 2.0).round() as u8));
    session.save("new/banded.png", values.mapv(|value| value as u8 / 64 * 64 + 32));
    let output = session
        .json("quality @chelsea new --map maps --extension npy --crop-border 4 --csv all.csv");
    let number = |pair: usize, key: &str| output["pairs"][pair][key].as_f64().unwrap();
    assert!(number(0, "quality") < 0.8 && number(1, "quality") > 0.99);
    assert!(number(0, "psnr_db") > number(1, "psnr_db"));
    for key in ["quality", "psnr_db", "ssim"] {
        assert_eq!(output["mean"][key], (number(0, key) + number(1, key)) / 2.0);
    }
    let map = session.load("maps/banded.npy").to_f64();
    assert!(map[[3, 9, 0]].is_nan() && map[[4, 9, 0]] >= 0.0);
    let csv = std::fs::read_to_string(session.path("all.csv")).unwrap();
    assert!(csv.starts_with("name,verdict,quality,psnr_db,ssim,error"));
    assert_eq!(
        session.run("quality @chelsea new/dark.png --min-quality 0.9 --map m.png").status,
        0
    );
    assert_eq!(session.run("quality @chelsea new --min-quality 0.9").status, 1);
    assert!(session.error("quality @chelsea @chelsea --crop-border 150").contains("cropped"));
}

#[test]
fn an_alignment_that_fails_is_not_a_success() {
    assert_eq!(Session::new().run("quality @camera @brick --align").status, 1);
}
