use isophote::{
    Image,
    ndarray::{Array2, Array3, Axis},
};

use crate::Session;

fn counts(values: impl IntoIterator<Item = f64>) -> Vec<usize> {
    let mut counts = vec![0; 256];
    values.into_iter().for_each(|value| counts[value as usize] += 1);
    counts
}

#[test]
fn equalize_is_exact_with_every_ordering() {
    let session = Session::new();
    for ordering in
        ["variational", "local-means", "wavelets", "index", "padded-means", "stationary-haar"]
    {
        session.json(&format!("equalize @camera -o out.png --ordering {ordering}"));
        assert_eq!(counts(session.load("out.png").to_f64()), [1024; 256]);
    }
}

#[test]
fn match_takes_a_reference_per_channel() {
    let session = Session::new();
    let reference =
        Array3::from_shape_fn((2, 5, 3), |(row, _, channel)| (100 * row + channel) as u8);
    session.save("reference.png", reference);
    session.json("match @coffee --to reference.png --per-channel -o out.png");
    for (channel, plane) in session.load("out.png").to_f64().axis_iter(Axis(2)).enumerate() {
        let counts = counts(plane.iter().copied());
        assert_eq!((counts[channel], counts[100 + channel]), (120_000, 120_000));
    }
}

#[test]
fn match_takes_typed_histograms() {
    let session = Session::new();
    let list = |separator| {
        (0..256)
            .map(|level| if level % 128 == 7 { "3" } else { "0" })
            .collect::<Vec<_>>()
            .join(separator)
    };
    let wide: Vec<u8> = "\u{FEFF}7\t1\n135\t1".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let header = format!("\u{FEFF}count\r\n\r\n{}\r\n", list("\r\n"));
    for text in [
        list(", ").into(),
        list(" ").into(),
        header.into(),
        b"level,count\n135,.5\n7,.5".to_vec(),
        wide,
    ] {
        std::fs::write(session.path("h.txt"), text).unwrap();
        session.json("match @camera --target h.txt -o out.png");
        let counts = counts(session.load("out.png").to_f64());
        assert_eq!((counts[7], counts[135]), (131_072, 131_072));
    }
    std::fs::write(session.path("h.txt"), "1\n2\nthree\n").unwrap();
    assert!(session.error("match @camera --target h.txt -o out.png").contains("line 3: 'three'"));
}

#[test]
fn a_gaussian_target_has_its_mean_and_deviation() {
    let session = Session::new();
    session.json("match @camera --target gaussian:100,20 -o out.png");
    let out = session.load("out.png").to_f64();
    assert!((out.mean().unwrap() - 100.0).abs() < 0.01 && (out.std(0.0) - 20.0).abs() < 0.01);
}

#[test]
fn depth_and_alpha_pass_through_and_hidden_pixels_stay() {
    let session = Session::new();
    let alpha = Array2::from_shape_fn((4, 4), |(row, _)| [0.0, 0.2, 1.0, 1.0][row]);
    let image =
        Image::from(Array2::from_shape_fn((4, 4), |(row, column)| (row * 4 + column) as u16));
    session.save("in.png", image.with_alpha(alpha.clone()).unwrap());
    session.save("mask.png", Array2::from_shape_fn((4, 4), |(row, _)| u8::from(row != 3)));
    session.json("equalize in.png --mask mask.png -o out.png");
    let out = session.load("out.png");
    assert_eq!((out.alpha(), out.full_scale()), (Some(alpha.view()), Some(65535)));
    let values = out.to_f64().into_raw_vec_and_offset().0;
    assert_eq!(
        (&values[..4], &values[12..]),
        (&[0.0, 1.0, 2.0, 3.0][..], &[12.0, 13.0, 14.0, 15.0][..])
    );
    assert!(values[4..12].windows(2).all(|pair| pair[1] - pair[0] == 8192.0));
}

#[test]
fn a_flat_background_is_told_of_and_can_be_kept() {
    let session = Session::new();
    session.save(
        "in.png",
        Array2::from_shape_fn(
            (64, 64),
            |(y, x)| if y < 32 { 255 } else { (60 + (y * x) % 50) as u8 },
        ),
    );
    assert!(session.run("equalize in.png -o out.png").err.contains("--keep-flat"));
    assert_eq!(session.run("equalize in.png -o in.png --keep-flat").err, "");
    let values = session.load("in.png").to_f64().into_raw_vec_and_offset().0;
    assert!(values[..2048].iter().all(|&value| value == 255.0));
    assert_eq!(counts(values[2048..].iter().copied()), [8; 256]);
}
