use isophote::{
    io,
    ndarray::{Array2, Array3, s},
};

use crate::{Session, bundled};

fn coffee() -> Array3<f64> {
    io::read(bundled("coffee")).unwrap().to_f64()
}

/// A gamma curve, a vignette and noise of about two grey levels.
fn relit(scene: &Array3<f64>) -> Array3<u8> {
    Array3::from_shape_fn(scene.dim(), |(y, x, channel)| {
        let vignette =
            1.0 - 0.8 * ((y as f64 / 400.0 - 0.5).powi(2) + (x as f64 / 600.0 - 0.5).powi(2));
        let noise = 7.0
            * (((y * 1800 + x * 3 + channel) as f64 * 12.9898).sin() * 43758.5453).rem_euclid(1.0)
            - 3.0;
        (255.0 * vignette * (scene[[y, x, channel]] / 255.0).powf(0.75) + noise) as u8
    })
}

#[test]
fn light_is_no_change_but_an_object_or_a_hue_is() {
    let (session, mut scene) = (Session::new(), coffee());
    session.save("same.jpg", relit(&scene));
    assert_eq!(
        (
            session.run("changes @coffee same.jpg").status,
            session.run("changes @coffee @coffee").status
        ),
        (0, 0)
    );

    let cat = io::read(bundled("chelsea")).unwrap().to_f64();
    scene.slice_mut(s![60..100, 480..520, ..]).assign(&cat.slice(s![95..135, 150..190, ..]));
    session.save("object.jpg", relit(&scene));
    assert_eq!(
        session.run("changes @coffee object.jpg -o mask.png --overlay overlay.png").status,
        1
    );
    let mask = session.load("mask.png").to_mask().mapv(f64::from);
    let inside = mask.slice(s![60..100, 480..520]).sum();
    assert!(inside / (1600.0 + mask.sum() - inside) >= 0.5);
    let regions = session.json("changes @coffee object.jpg")["regions"].clone();
    assert_eq!(
        (regions.as_array().unwrap().len(), regions[0]["area"].as_f64()),
        (1, Some(mask.sum()))
    );
    session.save(
        "ignore.png",
        Array2::from_shape_fn((400, 600), |(y, x)| u8::from(y > 110 || x < 470)),
    );
    assert_eq!(session.run("changes @coffee object.jpg --mask ignore.png").status, 0);

    // Red is traded for blue at the same luma.
    let mut tinted = coffee();
    for mut pixel in tinted.slice_mut(s![300..350, 500..560, ..]).rows_mut() {
        (pixel[0], pixel[2]) = (pixel[0] - 40.0, pixel[2] + 40.0 * 0.2126 / 0.0722);
    }
    session.save("hue.png", relit(&tinted));
    assert_eq!(
        (
            session.run("changes @coffee hue.png").status,
            session.run("changes @coffee hue.png --luma").status
        ),
        (1, 0)
    );
}

#[test]
fn only_same_exits_with_zero_and_a_narrow_view_is_told() {
    let (session, mut scene) = (Session::new(), coffee());
    scene.slice_mut(s![60..100, 480..520, ..]).fill(0.0);
    session.save("spot.png", scene.mapv(|value| value as u8));
    session.save("black.png", Array2::<u8>::zeros((400, 600)));
    for (arguments, verdict, status) in [
        ("spot.png", "changed", 1),
        ("black.png", "unrelated", 1),
        ("spot.png --ignore 480,60,20,40 --ignore 500,60,999,40", "same", 0),
    ] {
        let line = format!("changes @coffee {arguments}");
        assert_eq!(
            (session.json(&line)["verdict"].as_str(), session.run(&line).status),
            (Some(verdict), status)
        );
    }
    assert!(
        session.run("changes @coffee spot.png --ignore 0,0,600,380").err.contains("only 5.0 %")
    );
    assert_eq!(
        session.json("compare @coffee spot.png --ignore 480,60,40,40")["results"][0]["rmse"],
        0.0
    );
    assert!(
        session.error("changes @coffee spot.png --ignore 1,2,3").contains("four whole numbers")
    );

    let opacity = Array2::from_shape_fn((400, 600), |(y, _)| f32::from(y > 50));
    session.save("cut.png", io::read(bundled("coffee")).unwrap().with_alpha(opacity).unwrap());
    for (command, status) in [("changes", 0), ("compare --model none --min-snr 60", 1)] {
        let masked = session.run(&format!("{command} @coffee cut.png"));
        assert!(masked.status == status && masked.err.contains("--alpha compare"));
        assert_eq!(session.run(&format!("{command} @coffee cut.png --alpha compare")).status, 1);
    }
}

#[test]
fn align_reports_the_shift_and_leaves_out_the_border() {
    let (session, scene) = (Session::new(), coffee());
    session.save("a.png", scene.slice(s![10..390, 20..580, ..]).mapv(|value| value as u8));
    session.save("b.png", relit(&scene.slice(s![17..397, 8..568, ..]).to_owned()));
    let aligned = session.json("compare a.png b.png --align");
    assert!(
        (aligned["shift"]["x"].as_f64().unwrap() - 12.0).abs() <= 0.25
            && (aligned["shift"]["y"].as_f64().unwrap() + 7.0).abs() <= 0.25
    );
    let snr = |output: &serde_json::Value| output["results"][0]["snr_db"].as_f64().unwrap();
    assert!(snr(&aligned) > snr(&session.json("compare a.png b.png")) + 10.0);
    assert_eq!(session.run("changes a.png b.png --align").status, 0);

    assert_eq!(session.json("changes a.png b.png")["verdict"], "misaligned");
    for command in ["changes", "compare"] {
        assert!(session.run(&format!("{command} a.png b.png")).err.contains("--align"));
        assert_eq!(session.run(&format!("{command} a.png a.png")).err, "");
    }
}

#[test]
fn align_writes_the_moved_picture_or_nothing() {
    let session = Session::new();
    session.save("part.png", relit(&coffee().slice(s![30..330, 50..450, ..]).to_owned()));
    let found = session.json(
        "align @coffee part.png -o out.png --motion similarity --field f.flo --check board.png",
    );
    assert!(
        found["confidence"].as_f64().unwrap() > 0.8
            && session.load("board.png").size() == (400, 600)
    );
    assert!((session.load("f.flo").to_f64()[[200, 300, 1]] + 30.0).abs() < 0.2);
    assert!(
        found["motion"] == "similarity"
            && (found["transform"][0][2].as_f64().unwrap() + 50.0).abs() < 0.2
    );
    assert_eq!(session.load("out.png").size(), (400, 600));
    assert_eq!(session.run("changes @coffee part.png --align --alpha compare").status, 0);

    let line = "align @camera @brick -o none.png";
    assert!(
        session.run(line).status == 1
            && session.json(line)["transform"].is_null()
            && !session.path("none.png").exists()
    );
    let unaligned = session.run("compare @camera @brick --align");
    assert!(unaligned.status == 0 && unaligned.err.contains("no alignment"));
    assert!(session.error("changes @coffee @brick --align").contains("sizes differ"));
}

#[test]
fn fuse_recovers_most_of_what_reduction_lost() {
    let (session, scene) = (Session::new(), coffee().slice(s![100..260, 250..410, ..]).to_owned());
    let mean = |(y, x, channel): (usize, usize, usize)| {
        scene.slice(s![4 * y..4 * y + 4, 4 * x..4 * x + 4, channel]).mean().unwrap()
    };
    session.save("sharp.png", isophote::Image::from(scene.mapv(|value| value as u8)).to_grey());
    session.save("coarse.png", Array3::from_shape_fn((40, 40, 3), |at| mean(at).round() as u8));
    session.json("fuse sharp.png coarse.png -o out.png");
    let blocky =
        Array3::from_shape_fn(scene.dim(), |(y, x, channel)| mean((y / 4, x / 4, channel)));
    assert!(
        (session.load("out.png").to_f64() - &scene).pow2().sum()
            < (blocky - &scene).pow2().sum() / 8.0
    );
    assert!(session.error("fuse coarse.png sharp.png -o out.png").contains("160x160"));
}

#[cfg(unix)]
#[test]
fn the_report_is_self_contained_and_file_names_stay_text() {
    let session = Session::new();
    session.save("<script>&.png", Array2::from_shape_fn((9, 9), |(y, x)| (y * x) as u8));
    session.json("compare <script>&.png <script>&.png --model none,tree --report r.html");
    let page = std::fs::read_to_string(session.path("r.html")).unwrap();
    assert!(page.contains("&lt;script&gt;&amp;.png") && !page.contains("<script"));
    assert_eq!(
        (page.matches("src=").count(), page.matches("src=\"data:image/png").count()),
        (7, 7)
    );
}

#[test]
fn frames_are_listed_by_their_scores_and_a_threshold_divides_them() {
    let session = Session::new();
    std::fs::create_dir(session.path("frames")).unwrap();
    let page = |level: u8| {
        Array2::from_shape_fn(
            (60, 80),
            |(y, x)| if y / 20 == 1 && x / 20 == 1 { level } else { 255 },
        )
    };
    session.save("empty.png", page(255));
    for (name, level) in [("a", 255), ("b", 245), ("c", 0), ("d", 251)] {
        session.save(&format!("frames/{name}.png"), page(level));
    }
    let column = |flags: &str, key: &str| {
        let report =
            session.json(&format!("changes empty.png frames --light none --csv all.csv {flags}"));
        report["pairs"].as_array().unwrap().iter().map(|pair| pair[key].clone()).collect::<Vec<_>>()
    };
    assert_eq!(column("", "name"), ["c.png", "b.png", "d.png", "a.png"]);
    let scores = column("", "score");
    let between = (scores[1].as_f64().unwrap() + scores[2].as_f64().unwrap()) / 2.0;
    for flags in [format!("--min-score {between}"), format!("--sensitivity {}", between.recip())] {
        assert_eq!(column(&flags, "verdict"), ["changed", "changed", "same", "same"]);
        assert_eq!(column(&flags, "score"), scores);
    }
    let csv = std::fs::read_to_string(session.path("all.csv")).unwrap();
    assert!(scores[3] == 0.0 && csv.contains(&format!("d.png,same,0,0,{},", scores[2])), "{csv}");
    assert!(
        session
            .error("changes empty.png frames --min-score 2 --sensitivity 2")
            .contains("cannot be used with")
    );
    assert!(session.error("changes empty.png frames --min-score 0").contains("--min-score"));
}

#[test]
fn a_border_between_white_and_transparency_may_not_change_colour() {
    let session = Session::new();
    for (name, border) in [("a.png", [222, 226, 230]), ("b.png", [220, 53, 69])] {
        let depth = |y: usize, x: usize| y.min(49 - y).min(x).min(119 - x);
        let field =
            Array3::from_shape_fn(
                (50, 120, 3),
                |(y, x, k)| if depth(y, x) == 6 { border[k] } else { 255u8 },
            );
        let alpha = Array2::from_shape_fn((50, 120), |(y, x)| f32::from(depth(y, x) >= 6));
        session.save(name, isophote::Image::from(field).with_alpha(alpha).unwrap());
    }
    assert_eq!(session.json("changes a.png b.png --light none")["verdict"], "changed");
}
