use isophote::{
    io,
    ndarray::{Array2, Array3, Array4, array},
};

use crate::Session;

#[test]
fn label_reports_its_energies_for_every_solver() {
    let session = Session::new();
    session.save("one.npy", array![[[0.0, 4.0], [1.0, 0.0], [0.0, 4.0], [9.0, -1.0]]]);
    for solver in ["continuous", "graph-cut", "pock", "simplex"] {
        let report = session.json(&format!("label one.npy -o out.npy --solver {solver}"));
        assert_eq!(session.load("out.npy"), array![[0.0, 0.0, 0.0, 1.0]].into());
        assert_eq!(
            (report["energy"].as_f64(), report["status"].as_str()),
            (Some(1.0), Some("converged"))
        );
        assert!(
            report["lower_bound"].as_f64().unwrap() <= 1.0
                && report["gap"].as_f64().unwrap() <= 1e-3
        );
    }
    let costs = Array4::from_shape_fn((2, 2, 3, 4), |(_, _, u, v)| f64::from((u, v) != (2, 1)));
    io::write_array(session.path("two.npy"), costs.view()).unwrap();
    for (solver, bounded) in
        [("joint", false), ("alternating", false), ("biconjugate", true), ("product", true)]
    {
        let report = session.json(&format!("label two.npy -o out.npy --solver {solver}"));
        assert_eq!(report["lower_bound"].is_number(), bounded);
        assert_eq!(
            session.load("out.npy").to_f64(),
            Array3::from_shape_fn((2, 2, 2), |at| [2.0, 1.0][at.2])
        );
    }
    assert!(session.error("label two.npy -o out.npy --solver pock").contains("several unknowns"));
}

#[test]
fn stereo_flow_and_segment_write_values_or_pictures() {
    let session = Session::new();
    let camera = io::read(crate::bundled("camera")).unwrap().to_f64();
    let view = |left: usize| {
        Array2::from_shape_fn((60, 80), |(y, x)| camera[[y + 130, x + left, 0]] as u8)
    };
    session.save("a.png", view(230));
    session.save("b.png", view(228));
    session.save("truth.pfm", Array2::from_elem((60, 80), -2f32));
    session.save("truth.flo", Array3::from_shape_fn((60, 80, 2), |at| [2f32, 0.0][at.2]));
    let stereo = session.json("stereo a.png b.png --range -6:3 -o d.pfm --truth truth.pfm");
    assert!(stereo["percent_off_by_half"].as_f64().unwrap() < 2.0);
    assert!((session.load("d.pfm").to_f64()[[30, 40, 0]] + 2.0).abs() < 0.2);
    let flow = session.json("flow a.png b.png -o f.flo --truth truth.flo");
    assert!(flow["end_point_error"].as_f64().unwrap() < 0.1);

    assert_eq!([&stereo["method"], &flow["method"]], ["semi-global", "patch-match"]);
    for choice in [
        "--solver continuous",
        "--method whole-volume",
        "--cost high-pass",
        "--cost structure-texture",
        "--tv upwind",
    ] {
        let report = session.json(&format!("stereo a.png b.png --range -6:3 -o d.pfm {choice}"));
        assert_eq!(report["method"], "whole-volume");
    }
    for choice in ["--solver joint", "--method coarse-to-fine"] {
        let report = session.json(&format!("flow a.png b.png -o f.flo {choice}"));
        assert_eq!(report["method"], "coarse-to-fine");
    }
    let conflict = "stereo a.png b.png -o d.pfm --method semi-global --solver pock";
    assert!(session.error(conflict).contains("whole-volume"));
    let conflict = "flow a.png b.png -o f.flo --method patch-match --solver joint";
    assert!(session.error(conflict).contains("coarse-to-fine"));

    session.json("stereo b.png a.png --kitti -o k.png");
    assert!((session.load("k.png").to_f64()[[30, 40, 0]] - 512.0).abs() < 50.0);
    assert_eq!(
        session.json("stereo b.png a.png --kitti -o d.pfm --truth k.png")["percent_off_by_half"],
        0.0
    );
    assert!(session.error("stereo a.png b.png --kitti -o k.png").contains("KITTI"));
    session.json("flow a.png b.png --kitti -o k.png");
    let again = session.json("flow a.png b.png --kitti -o f.flo --truth k.png");
    assert!(again["end_point_error"].as_f64().unwrap() < 0.01);

    session.json("flow a.png b.png --range -3:3 -o f.png --occlusion o.png");
    assert_eq!(
        session.load("f.png").to_f64().slice(isophote::ndarray::s![30, 40, ..]).to_vec()[1],
        0.0
    );
    let levels = session.json("segment a.png --labels 3 -o s.png")["levels"].clone();
    assert_eq!(levels, serde_json::json!([0.0, 127.5, 255.0]));
    session.json("segment a.png --chan-vese -o s.png");
    assert!(session.load("s.png").to_f64().iter().all(|&value| value == 0.0 || value == 255.0));
}

#[test]
fn stereo_and_flow_warn_when_they_cannot_tell() {
    let session = Session::new();
    for (name, source, left) in [("a", "camera", 230), ("b", "camera", 228), ("c", "brick", 0)] {
        let whole = io::read(crate::bundled(source)).unwrap().to_f64();
        let part = Array2::from_shape_fn((120, 160), |(y, x)| whole[[y + 130, x + left, 0]] as u8);
        session.save(&format!("{name}.png"), part);
    }
    session.save("stripes.png", Array2::from_shape_fn((120, 160), |(y, _)| (y * y) as u8));
    assert_eq!(session.run("stereo b.png a.png --range 0:9 -o d.pfm").err, "");
    for pair in ["stripes.png stripes.png", "a.png stripes.png", "stripes.png a.png"] {
        let said = session.run(&format!("stereo {pair} --range 0:9 -o d.pfm")).err;
        assert!(said.contains("100 % of the pixels have no match"), "{pair}: {said}");
    }
    let one_scene = session.json("flow a.png b.png -o f.flo");
    assert!(one_scene["matched"].as_f64().unwrap() > 0.8 && one_scene["warnings"].is_null());
    assert!(session.run("flow a.png c.png -o f.flo").err.contains("few patches match"));
}

#[test]
fn blank_frames_match_nothing_and_a_flow_is_its_own_truth() {
    let session = Session::new();
    session.save("blank.png", isophote::ndarray::Array2::from_elem((48, 64), 90u8));
    let first = session.json("flow blank.png blank.png -o own.pfm");
    assert!(first["matched"] == 0.0 && first["warnings"][0].as_str().unwrap().contains("blank"));
    assert_eq!(
        session.json("flow blank.png blank.png -o again.flo --truth own.pfm")["end_point_error"],
        0.0
    );
}

#[test]
fn the_range_found_for_kitti_starts_at_zero() {
    let output = Session::new().json("stereo @motorcycle-left @motorcycle-right --kitti -o d.png");
    assert!(output["min_disparity"] == 0.0 && output["warnings"].is_null());
}
