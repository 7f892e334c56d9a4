use isophote::{
    Image, io,
    ndarray::{Array2, Axis, s},
};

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

#[test]
fn what_the_image_lacks_fails_a_gate() {
    let session = Session::new();
    let values =
        io::read(bundled("camera")).unwrap().to_f64().slice(s![..160, 150..350, ..]).to_owned();
    let whole = Image::from(values.mapv(|value| value as u8));
    let cut = |opacity: f32| {
        Array2::from_shape_fn((160, 200), |(_, x)| if x < 50 { opacity } else { 1.0 })
    };
    for (name, columns) in [("most.png", 150), ("corner.png", 90)] {
        session.save(name, values.slice(s![.., ..columns, ..]).mapv(|value| value as u8));
    }
    session.save("whole.png", whole.clone());
    session.save("cut.png", whole.clone().with_alpha(cut(0.0)).unwrap());
    session.save("faded.png", whole.with_alpha(cut(0.8)).unwrap());
    session.save("holed.npy", values * cut(f32::NAN).mapv(f64::from).insert_axis(Axis(2)));
    for (job, gate) in [("quality", "--min-quality 0.9"), ("compare", "--min-snr 20")] {
        let status =
            |files: &str, flags: &str| session.run(&format!("{job} {files} {gate} {flags}")).status;
        for (name, share) in [("cut.png", 0.25), ("faded.png", 0.05), ("holed.npy", 0.25)] {
            let files = format!("whole.png {name}");
            let statuses =
                ["", "--align", "--ignore 0,0,50,160"].map(|flags| status(&files, flags));
            assert_eq!(statuses, [1, 1, 0], "{job} {name}");
            let lacking = session.json(&format!("{job} {files}"))["lacking"].as_f64().unwrap();
            assert!((lacking - share).abs() < 1e-3);
        }
        let crops = ["whole.png most.png", "whole.png corner.png"];
        assert_eq!(crops.map(|files| status(files, "--align")), [0, 1]);
        assert_eq!([status("holed.npy whole.png", ""), status("cut.png cut.png", "")], [0, 0]);
    }
}

#[test]
fn the_peak_is_named_and_a_guess_warns() {
    let session = Session::new();
    let values = io::read(bundled("camera")).unwrap().to_f64().mapv(|value| 3 * value as u16);
    session.save("b.png", &values + 1);
    session.save("a.png", values);
    let guessed = session.json("quality a.png b.png");
    assert!(
        guessed["data_range"] == 65535.0
            && guessed["warnings"].to_string().contains("--data-range")
    );
    let given = session.json("quality a.png b.png --data-range 1023");
    assert!((given["psnr_db"].as_f64().unwrap() - 20.0 * 1023f64.log10()).abs() < 1e-9);
    assert!(given["data_range"] == 1023.0 && !given.to_string().contains("guessed"));
}
