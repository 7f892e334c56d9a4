//! `changes` on pictures of different sizes.

use isophote::ndarray::{Array2, s};

use crate::{Session, bundled};

/// Five outlined buttons with an icon each, which share this width, at a device pixel ratio.
fn toolbar(width: usize, height: usize, ratio: f64) -> Array2<u8> {
    let is_ink = |x: f64, y: f64| {
        let (pitch, middle) = ((width as f64 - 32.0) / 5.0, height as f64 / 2.0);
        let (within, down) = ((x - 16.0).rem_euclid(pitch), (y - middle).abs());
        let is_inside = (16.0..width as f64 - 14.0).contains(&x) && down < 18.0;
        is_inside && (within < 2.0 || down > 16.0 || (within - pitch / 2.0).hypot(down) < 7.0)
    };
    let size = [height, width].map(|side| (side as f64 * ratio).round() as usize);
    Array2::from_shape_fn(size, |(y, x)| {
        let place = |at: usize, k: usize| (at as f64 + (k as f64 + 0.5) / 4.0) / ratio;
        255 - 14 * (0..16).filter(|k| is_ink(place(x, k % 4), place(y, k / 4))).count() as u8
    })
}

#[test]
fn a_drawing_is_scaled_only_by_a_pixel_ratio_that_its_content_shows() {
    let session = Session::new();
    session.save("a.png", toolbar(280, 66, 1.0));
    for (width, height, ratio, verdict) in [
        (280, 66, 2.0, "same"),
        (280, 66, 1.5, "same"),
        (286, 66, 1.0, "changed"),
        (281, 67, 1.0, "changed"),
        (280, 66, 1.1, "changed"),
        (560, 132, 1.0, "changed"),
        (900, 40, 1.0, "changed"),
    ] {
        session.save("b.png", toolbar(width, height, ratio));
        for words in ["a.png b.png", "b.png a.png"] {
            let found = session.json(&format!("changes {words}"));
            assert!(
                found["verdict"] == verdict && found["changed"].as_f64().unwrap() <= 1.0,
                "{width}x{height} at {ratio}: {found}"
            );
            assert_eq!(session.json(&format!("changes {words} --strict"))["verdict"], "changed");
        }
    }
    [1, 2].iter().for_each(|k| {
        session.save(&format!("{k}.png"), Array2::<u8>::from_elem((50 * k, 80 * k), 255))
    });
    assert_eq!(session.json("changes 1.png 2.png")["verdict"], "changed");
}

#[test]
fn photographs_that_share_only_a_corner_are_not_the_same_but_a_crop_is() {
    let (session, camera) =
        (Session::new(), isophote::io::read(bundled("camera")).unwrap().to_f64());
    let part = |top: usize, left: usize, side: usize| {
        camera.slice(s![top..top + side, left..left + side, 0]).mapv(|value| value as u8)
    };
    session.save("a.png", part(0, 0, 340));
    for (other, verdict) in [(part(110, 110, 360), "inconclusive"), (part(50, 50, 260), "same")] {
        session.save("b.png", other);
        assert_eq!(session.json("changes a.png b.png")["verdict"], verdict);
        assert_eq!(session.json("changes a.png b.png --align")["verdict"], "same");
    }
}
