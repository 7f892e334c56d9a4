use isophote::ndarray::array;
use serde_json::json;

use crate::Session;

#[test]
fn json_has_the_promised_keys() {
    let session = Session::new();
    session.save("a.png", array![[30u8, 40]]);
    session.save("b.png", array![[27u8, 36]]);
    let rmse = 5.0 / 2f64.sqrt();
    let output = session.json("compare a.png b.png --model none,tree");
    assert_eq!((&output["width"], &output["height"]), (&json!(2), &json!(1)));
    assert!((output["results"][0]["snr_db"].as_f64().unwrap() - 20.0).abs() < 1e-9);
    assert_eq!(output["results"][0]["rmse"], rmse);
    assert_eq!(
        output["results"][1],
        json!({"model": "tree", "snr_db": null, "centred_snr_db": null, "rmse": 0.0})
    );
}

#[test]
fn the_exit_status_follows_the_threshold() {
    let session = Session::new();
    assert_eq!(session.run("compare @camera @camera-relit --min-snr 15").status, 0);
    assert_eq!(session.run("compare @camera @camera-relit --min-snr 60").status, 1);
    assert_eq!(session.run("compare @camera @camera --min-snr 600 --quiet").out, "");
    assert_eq!(
        session.run("compare @camera @camera-relit --symmetric --min-centred-snr 5").status,
        0
    );
    assert_eq!(session.run("compare @camera @brick --symmetric --min-centred-snr 5").status, 1);
    let message = session.error("compare @camera @coffee");
    assert!(message.contains("512x512") && message.contains("600x400"), "{message}");
    assert!(session.error("compare @camera missing.png").contains("missing.png"));
}

#[test]
fn the_fit_and_the_residual_are_written() {
    let session = Session::new();
    session.json(
        "compare @coffee @coffee --channel each --model linear,dag --fit f.png --residual r.png",
    );
    assert_eq!(session.load("f-dag.png"), isophote::io::read(crate::bundled("coffee")).unwrap());
    assert!(session.load("r-linear.png").to_f64().iter().all(|&value| value > 230.0));
}

#[test]
fn colours_that_luma_misses_are_named() {
    let session = Session::new();
    session.save("grey.png", isophote::io::read(crate::bundled("coffee")).unwrap().to_grey());
    assert!(session.run("compare @coffee grey.png").err.contains("colours differ"));
    assert_eq!(session.run("compare @coffee grey.png --channel each").err, "");
    assert_eq!(session.run("compare @coffee @coffee").err, "");
}

#[test]
fn robust_warns_of_another_unit() {
    let session = Session::new();
    let picture = isophote::ndarray::Array2::from_shape_fn((20, 20), |(y, x)| (x * y / 2) as u8);
    session.save("b.npy", picture.mapv(|value| f32::from(value) / 255.0));
    session.save("a.png", picture);
    for command in ["compare", "matrix"] {
        let warnings = |files| session.run(&format!("{command} {files} --model robust")).err;
        assert!(warnings("b.npy a.png").contains("times the other's contrast"));
        assert_eq!(warnings("a.png a.png"), "");
    }
}
