use isophote::{
    Image, io,
    ndarray::{Array1, Array2, Array3, Array4, Axis, array, s},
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

#[test]
fn half_the_strength_moves_each_value_half_the_way() {
    let (session, dark) =
        (Session::new(), Array2::from_shape_fn((40, 40), |(y, x)| ((y * x) % 60) as u8));
    session.save("a.png", dark.clone());
    session.save("b.png", &dark + 190);
    session.json("match a.png --to b.png --strength 0.5 -o out.png");
    assert_eq!(session.load("out.png"), (dark + 95).into());
}

#[test]
fn keep_flat_leaves_out_the_references_padding_too() {
    let (session, tissue) =
        (Session::new(), Array2::from_shape_fn((32, 32), |(y, x)| (200 + y * 32 + x) as u16));
    let padded = |side: usize, gain: u16| {
        let mut all = Array2::zeros((side, side));
        all.slice_mut(s![..32, ..32]).assign(&(&tissue * gain));
        Image::from(all)
    };
    session.save("a.png", padded(96, 1));
    session.save("b.png", padded(48, 3));
    session.json("match a.png --to b.png --keep-flat -o out.png");
    assert_eq!(session.load("out.png"), padded(96, 3));
}

#[test]
fn numbers_that_can_be_read_two_ways_are_refused() {
    let session = Session::new();
    let run = |text: &str| {
        std::fs::write(session.path("h.csv"), text).unwrap();
        session.run("match @camera --target h.csv -o out.png")
    };
    for text in ["level;count\n0;2.552\n100;955\n200;1.200\n", "2.552\n955\n"] {
        assert!(run(text).err.contains("write 2552 if it does"), "{text}");
    }
    for text in ["weight\n0,5\n1,25\n2,75\n", "0,5\n1,05\n", "count\n2 552\n1 200\n"] {
        assert!(run(text).err.contains("may be one number"), "{text}");
    }
    for text in [
        "1.250\n2.500\n0\n",
        "1\n2.125\n3.375\n",
        "0,100\n9,2.500\n",
        "0,5\n1,25\n",
        "Histogram\n0,5\n1,25\n",
    ] {
        assert_eq!(run(text).status, 0, "{text}");
    }
}

#[test]
fn the_recipe_for_a_dark_photograph_sets_the_greatest_channel() {
    let session = Session::new();
    session
        .json("match @coffee --target gaussian:140,20 --intensity max --saturation 1 -o out.png");
    let greatest = session.load("out.png").to_f64().fold_axis(Axis(2), 0.0, |a, &b| b.max(*a));
    assert!(
        (greatest.mean().unwrap() - 140.0).abs() < 0.01 && (greatest.std(0.0) - 20.0).abs() < 0.01
    );
    assert!(
        session
            .run("equalize @coffee --per-channel --intensity max -o out.png")
            .err
            .contains("no effect")
    );
}

#[test]
fn local_equalisation_doubles_the_steps_and_swaps_no_neighbours() {
    let session = Session::new();
    assert_eq!(session.run("equalize @brick --local -o out.png").err, "");
    let [old, new] = [io::read(crate::bundled("brick")).unwrap(), session.load("out.png")]
        .map(|image| image.to_f64());
    for axis in [Axis(0), Axis(1)] {
        let [old, new] = [&old, &new].map(|plane| plane.diff(1, axis));
        assert!(old.iter().zip(&new).all(|(old, new)| *new == 0.0 || old * new > 0.0));
        assert!(new.abs().sum() > 2.0 * old.abs().sum());
    }
}

#[test]
fn arrays_of_any_shape_are_pooled() {
    let session = Session::new();
    session.save("grey.npy", array![[4.0, 3.0, 2.0, 1.0]]);
    session.save("colour.npy", array![[[1u8, 1, 1]]]);
    io::write_array(session.path("list.npy"), Array1::from(vec![0.5, -7.0]).view()).unwrap();
    io::write_array(session.path("batch.npy"), Array4::from_elem((2, 1, 1, 1), 9.25).view())
        .unwrap();
    io::write_array(
        session.path("pixels.npy"),
        Array2::from_shape_fn((5, 3), |at| 7 * at.1 as u8).view(),
    )
    .unwrap();
    session.json("match grey.npy --to list.npy --to batch.npy -o out.npy");
    assert_eq!(session.load("out.npy"), array![[9.25, 9.25, 0.5, -7.0]].into());
    session.json("match colour.npy --to pixels.npy --per-channel -o out.npy");
    assert_eq!(session.load("out.npy"), array![[[0u8, 7, 14]]].into());
    for (name, bands) in [("alpha.npy", 4), ("five.npy", 5)] {
        io::write_array(
            session.path(name),
            Array2::from_shape_fn((200, bands), |at| 7 * at.1 as u8).view(),
        )
        .unwrap();
    }
    session.json("match colour.npy --to alpha.npy --per-channel -o out.npy");
    assert_eq!(session.load("out.npy"), array![[[0u8, 7, 14]]].into());
    assert!(
        session.error("match colour.npy --to five.npy -o out.npy").contains("5 in the reference")
    );
    let outcome = session.run("match colour.npy --to list.npy -o out.npy");
    assert!(outcome.status == 0 && outcome.err.contains("rescaled"));
}

#[test]
fn a_mapping_from_an_overlap_serves_further_tiles() {
    let session = Session::new();
    session.save("east.png", array![[10u8, 30, 20]]);
    session.save("overlap.png", array![[1u8, 1, 0]]);
    session.save("west.png", array![[0u8, 100, 140]]);
    session.save("its-overlap.png", array![[0u8, 1, 1]]);
    session.save("further.png", array![[25u8, 10]]);
    session.json(
        "match east.png --fit-mask overlap.png --to west.png --reference-mask its-overlap.png \
         --save-mapping m.json -o out.png",
    );
    assert_eq!(session.load("out.png"), array![[100u8, 140, 120]].into());
    session.json("match further.png --mapping m.json -o out.png");
    assert_eq!(session.load("out.png"), array![[130u8, 100]].into());
    assert!(session.error("match @coffee --mapping m.json -o out.png").contains("3 in the image"));
    assert!(
        session.error("match further.png --mapping west.png -o out.png").contains("not a mapping")
    );
}

#[test]
fn a_result_has_the_tags_of_the_values_that_it_holds() {
    let session = Session::new();
    for (name, stored, offset) in [("a.tif", 1000u16, -0.1), ("b.tif", 0, 0.0)] {
        let metadata = io::Metadata::default().with_scaling(&[[1e-4, offset]]);
        io::write_with_metadata(
            session.path(name),
            &(array![[200, 900]] + stored).into(),
            &metadata,
        )
        .unwrap();
    }
    let written = || io::read_with_options(session.path("out.tif"), &Default::default()).unwrap();
    assert_eq!(session.run("match a.tif --to b.tif -o out.tif").err, "");
    assert_eq!(
        (written().image, written().metadata.scaling(1)),
        (session.load("b.tif"), vec![[1e-4, 0.0]])
    );
    assert!(session.run("equalize a.tif -o out.tif").err.contains("scale and offset"));
    assert!(written().metadata.scaling(1).is_empty());
}

#[test]
fn a_stored_mapping_replaces_no_input() {
    let session = Session::new();
    std::fs::write(session.path("h.json"), "[1, 2, 3]").unwrap();
    let refusal = session.error("match @camera --target h.json --save-mapping h.json -o out.png");
    assert!(refusal.contains("this is an input"));
    assert_eq!(std::fs::read(session.path("h.json")).unwrap(), b"[1, 2, 3]");
}
