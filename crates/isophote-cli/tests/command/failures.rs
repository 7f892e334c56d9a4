use std::process::Stdio;

use isophote::{
    Image,
    ndarray::{Array2, Array3, array},
};
use proptest::prelude::*;

use crate::Session;

/// Every command, with each of its numeric options. `#` stands for a number.
const COMMANDS: [(&str, &[&str]); 20] = [
    (
        "compare a.npy b.npy --model all --rivals --report r.html",
        &["--bounds=#,#", "--min-snr=#", "--quantize=#", "--align", "--channel=each"],
    ),
    ("matrix a.npy b.npy --model robust", &["--bounds=#,#", "--quantize=#"]),
    (
        "changes a.npy b.npy --overlay o.png",
        &["--sensitivity=#", "--min-area=#", "--align", "--mask=a.npy"],
    ),
    ("fuse a.npy b.npy -o o.tif", &["--iterations=#"]),
    ("shapes a.npy --lines l.svg", &["--min-area=#", "--level-step=#", "--frame=#"]),
    (
        "isotonic a.npy -o o.npy",
        &["--min=#", "--max=#", "--weights=b.npy", "--loss=l1", "--edges=b.npy", "--axis=#"],
    ),
    (
        "equalize a.npy -o o.png",
        &["--strength=#", "--iterations=#", "--ordering=wavelets", "--mask=b.npy"],
    ),
    (
        "equalize a.npy -o o.npy --local",
        &[
            "--strength=#",
            "--saturation=#",
            "--clip-limit=#",
            "--kernel-size=#",
            "--mask=b.npy",
            "--volume",
        ],
    ),
    ("match a.npy -o o.png", &["--target=gaussian:#,#", "--to=b.npy"]),
    (
        "match a.npy -o o.npy --to=b.npy",
        &[
            "--to=a.npy",
            "--strength=#",
            "--interpolate",
            "--fit-mask=b.npy",
            "--save-mapping=m.json",
            "--keep-flat",
        ],
    ),
    (
        "label a.npy -o o.npy",
        &["--smoothness=#", "--gap=#", "--max-iterations=#", "--neighbors=16", "--solver=simplex"],
    ),
    (
        "label a.npy -o o.npy --pairwise=potts",
        &[
            "--smoothness=#",
            "--edges=b.npy",
            "--edge-weights=a.npy,b.npy",
            "--volume",
            "--pooling=#",
        ],
    ),
    (
        "label a.npy -o o.npy --pairwise=b.npy",
        &["--label-values=#,#,#", "--threshold=#", "--weights=b.npy"],
    ),
    ("segment a.npy -o o.png --classes=#", &["--smoothness=#", "--picture=p.npy"]),
    ("segment a.npy -o o.png --seeds=b.npy", &["--smoothness=#", "--volume"]),
    ("denoise a.npy -o o.tif", &["--weight=#", "--anisotropic", "--volume --spacing=#,#,#"]),
    (
        "stereo a.npy b.npy -o o.png --range=#:#",
        &["--step=#", "--smoothness=#", "--cost=high-pass", "--truth=a.npy --truth-scale=#"],
    ),
    ("flow a.npy b.npy -o o.png", &["--smoothness=#", "--range=#:# --step=#", "--gap=#"]),
    ("segment a.npy -o o.png --labels=#", &["--smoothness=#", "--gap=#"]),
    ("segment a.npy -o o.png --chan-vese", &["--smoothness=#", "--max-iterations=#"]),
];
const NUMBERS: [&str; 12] =
    ["0", "0", "1", "2", "3", "-1", "nan", "inf", "-inf", "1e308", "1e-320", "99999999999999"];

fn odd_image(kind: usize, (rows, columns): (usize, usize), seed: usize) -> Image {
    let noise = |(y, x, channel): (usize, usize, usize)| {
        ((y * 31 + x * x * 17 + channel * 5 + seed * 7) % 13) as f64
    };
    let odd = |value: f64| {
        Array3::from_shape_fn(
            (rows, columns, 1),
            |at| if noise(at) < 3.0 { value } else { noise(at) },
        )
        .into()
    };
    match kind {
        0 => Array2::<u8>::zeros((rows, columns)).into(),
        1 => Array3::from_shape_fn((rows, columns, 3), |at| (noise(at) * 20.0) as u8).into(),
        2 => Array3::from_shape_fn((rows, columns, 2), |at| (noise(at) * 5000.0) as u16).into(),
        _ => odd([f64::NAN, f64::INFINITY, -1e308, 1e-320, 1e30][kind - 3]),
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 600, max_shrink_iters: 0, ..ProptestConfig::default() })]

    #[test]
    fn extreme_options_and_images_end_in_a_result_or_a_message(
        (command, options) in prop::sample::select(&COMMANDS[..]),
        chosen in any::<u8>(),
        numbers in prop::collection::vec(prop::sample::select(&NUMBERS[..]), 12),
        kinds in [0..8usize, 0..8usize],
        size in prop::sample::select(&[(1, 1), (1, 9), (7, 1), (2, 2), (9, 19)][..]),
    ) {
        let session = Session::new();
        session.save("a.npy", odd_image(kinds[0], size, 0));
        session.save("b.npy", odd_image(kinds[1], size, 1));
        let words = options.iter().enumerate().filter(|(index, _)| chosen >> index & 1 == 1).map(|(_, option)| *option);
        let line = [command].into_iter().chain(words).collect::<Vec<_>>().join(" ");
        let line = numbers.iter().fold(line, |line, number| line.replacen('#', number, 1));
        let outcome = session.run(&line);
        prop_assert!(outcome.status < 2 || (outcome.status == 2 && outcome.err.contains("error: ")), "{line}: {}", outcome.err);
        prop_assert!(!outcome.out.contains("NaN"), "{line}: {}", outcome.out);
    }
}

#[test]
fn a_bad_file_gives_one_line_with_its_path_and_the_cause() {
    let session = Session::new();
    let png = std::fs::read(crate::bundled("camera")).unwrap();
    std::fs::create_dir(session.path("folder.png")).unwrap();
    let files: [(_, &[u8], _); 4] = [
        ("cut.png", &png[..999], "truncated"),
        ("empty.png", b"", "empty"),
        ("text.png", b"hello", "not an image"),
        ("huge.pgm", b"P5 90000 90000 255\n", "--max-pixels"),
    ];
    files.iter().for_each(|(name, bytes, _)| std::fs::write(session.path(name), bytes).unwrap());
    for (name, cause) in
        files.iter().map(|file| (file.0, file.2)).chain([("folder.png", "is a folder")])
    {
        let message = session.error(&format!("compare @camera {name}"));
        assert!(
            message.contains(name) && message.contains(cause) && message.lines().count() == 1,
            "{message}"
        );
    }
    // The output is checked before the input is even read.
    assert!(
        session
            .error("stereo x.png y.png --range 0:9 -o no/d.pfm")
            .contains("folder does not exist")
    );
}

#[test]
fn a_difference_in_transparency_is_told() {
    let (session, image) = (Session::new(), Image::from(array![[1u8, 2]]));
    session.save("solid.png", image.clone());
    session.save("faint.png", image.with_alpha(array![[1.0, 0.6]]).unwrap());
    assert!(session.run("compare solid.png faint.png").err.contains("transparency"));
    assert!(session.json("changes solid.png faint.png --quiet")["warnings"][0].is_string());
}

#[test]
fn a_closed_pipe_ends_quietly() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = Session::new()
        .command("completions bash")
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), vec![]));
}

#[cfg(target_os = "linux")]
#[test]
fn a_path_need_not_be_unicode() {
    use std::{ffi::OsStr, os::unix::ffi::OsStrExt};
    let (session, name) = (Session::new(), OsStr::from_bytes(b"caf\xE9 au lait.PNG"));
    assert!(session.command("equalize @camera -o").arg(name).output().unwrap().status.success());
    assert!(session.command("matrix --json @camera").arg(name).output().unwrap().status.success());
}

#[test]
fn no_result_replaces_an_input_another_result_or_a_read_only_file() {
    let session = Session::new();
    session.save("a.tif", isophote::ndarray::array![[1.0, f64::NAN, 3.0]]);
    let before = std::fs::read(session.path("a.tif")).unwrap();
    for (line, cause) in [
        ("changes a.tif a.tif -o ./a.tif", "this is an input"),
        ("compare a.tif a.tif --residual a.tif", "this is an input"),
        ("compare a.tif a.tif --residual b.tif --fit b.tif", "two results"),
    ] {
        assert!(session.error(line).contains(cause), "{line}");
    }
    session.json("compare a.tif a.tif --fit fit.npy");
    assert!(session.load("fit.npy").to_f64()[[0, 1, 0]].is_nan());

    let mut permissions = session.path("a.tif").metadata().unwrap().permissions();
    permissions.set_readonly(true);
    std::fs::set_permissions(session.path("a.tif"), permissions).unwrap();
    assert!(session.error("equalize a.tif -o a.tif").contains("read-only"));
    assert_eq!(std::fs::read(session.path("a.tif")).unwrap(), before);
}

#[test]
fn no_result_replaces_an_input_that_it_is_not_a_version_of() {
    let session = Session::new();
    for name in ["a.png", "b.png"] {
        session.save(name, isophote::ndarray::array![[1u8, 2], [3, 4]]);
    }
    for line in [
        "compare a.png b.png --fit",
        "match b.png --to a.png -o",
        "equalize b.png --mask a.png -o",
        "fuse a.png b.png -o",
    ] {
        assert!(session.error(&format!("{line} a.png")).contains("this is an input"), "{line}");
        session.json(&format!("{line} b.png"));
    }
}

#[test]
fn a_missing_libheif_is_named() {
    let session = Session::new();
    std::fs::write(session.path("a.heic"), b"\0\0\0\x10ftypheic\0\0\0\0").unwrap();
    let output = session
        .command("shapes a.heic")
        .env("ISOPHOTE_LIBHEIF", session.path("absent.so"))
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(2)
            && String::from_utf8_lossy(&output.stderr).contains("apt install libheif1")
    );
}

#[test]
#[cfg(target_os = "linux")]
fn a_job_beyond_the_address_space_is_refused_with_both_numbers() {
    let session = Session::new();
    std::fs::write(
        session.path("a.pgm"),
        [&b"P5 8000 8000 255 "[..], &vec![0; 64_000_000]].concat(),
    )
    .unwrap();
    for line in [
        "compare a.pgm a.pgm",
        "quality a.pgm a.pgm",
        "changes a.pgm a.pgm --light smooth",
        "align a.pgm a.pgm -o b.png",
        "equalize a.pgm -o b.png",
        "shapes a.pgm",
        "stereo a.pgm a.pgm -o b.pfm",
        "flow a.pgm a.pgm -o b.flo",
        "segment a.pgm --labels 2 -o b.png",
    ] {
        let script = format!("ulimit -v 1000000; exec \"$0\" {line} --threads 2");
        let mut shell = std::process::Command::new("sh");
        let output = shell
            .args(["-c", &script, env!("CARGO_BIN_EXE_isophote")])
            .current_dir(session.path(""))
            .output()
            .unwrap();
        let message = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(2) && message.matches(" GB ").count() == 2,
            "{line}: {message}"
        );
    }
}
