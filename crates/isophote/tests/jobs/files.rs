//! Files as other programs write them, made here byte by byte.
#![cfg(all(feature = "io", feature = "compare"))]

use isophote::{
    Image,
    compare::{CompareOptions, Model, compare},
    io::{self, Cause, ReadOptions, Warning},
};
use ndarray::{Array2, Array3, array};
use proptest::prelude::*;

pub fn read_bytes(bytes: &[u8]) -> Result<(Image, Vec<Warning>), Cause> {
    let file = tempfile::Builder::new().suffix(" misnamed.PNG").tempfile().unwrap();
    std::fs::write(&file, bytes).unwrap();
    io::read_with_options(&file, &ReadOptions::default().with_max_pixels(1 << 22))
        .map(|read| (read.image, read.warnings))
        .map_err(|error| error.cause)
}

pub fn image(bytes: &[u8]) -> Image {
    read_bytes(bytes).unwrap().0
}

pub fn written(extension: &str, image: &Image) -> (Vec<u8>, Vec<Warning>) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("out").with_extension(extension);
    let warnings = io::write(&path, image).unwrap();
    (std::fs::read(path).unwrap(), warnings)
}

pub fn npy(kind: &str, fortran: bool, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "{{'descr': '{kind}', 'fortran_order': {}, 'shape': {shape}, }}\n",
        if fortran { "True" } else { "False" }
    );
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), data]
        .concat()
}

/// A big-endian TIFF of 2x1 pixels. `tags` override the defaults of an 8-bit grey strip at byte 8.
pub fn tiff(data: &[u8], tags: &[(u16, &[u16])]) -> Vec<u8> {
    let length = [data.len() as u16];
    let defaults: [(u16, &[u16]); 7] = [
        (256, &[2]),
        (257, &[1]),
        (258, &[8]),
        (259, &[1]),
        (262, &[1]),
        (273, &[8]),
        (279, &length),
    ];
    let mut all: std::collections::BTreeMap<_, _> = defaults.iter().chain(tags).copied().collect();
    all.retain(|_, values| !values.is_empty());
    let (mut body, mut directory) = (data.to_vec(), (all.len() as u16).to_be_bytes().to_vec());
    for (tag, values) in all {
        let mut bytes: Vec<u8> = values.iter().flat_map(|value| value.to_be_bytes()).collect();
        if bytes.len() > 4 {
            let offset = (8 + body.len() as u32).to_be_bytes();
            body.extend(std::mem::replace(&mut bytes, offset.into()));
        }
        bytes.resize(4, 0);
        directory.extend(
            [&tag.to_be_bytes()[..], &[0, 3], &(values.len() as u32).to_be_bytes(), &bytes]
                .concat(),
        );
    }
    [&b"MM\0*"[..], &(8 + body.len() as u32).to_be_bytes(), &body, &directory, &[0; 4]].concat()
}

pub fn colours() -> Array3<u8> {
    Array3::from_shape_fn((6, 9, 3), |(row, column, channel)| {
        (row * 40 + column * column * 3 + channel * 77) as u8
    })
}

#[test]
fn every_lossless_format_returns_what_it_was_given() {
    let alpha = Array2::from_shape_fn((6, 9), |(row, _)| row as f32 / 5.0);
    let (narrow, wide) =
        (Image::from(colours()), Image::from(colours().mapv(|value| u16::from(value) * 255)));
    let cases: [(&[&str], Image); 7] = [
        (&["png", "tif", "ppm", "bmp", "webp", "npy"], narrow.clone()),
        (&["png", "tif", "webp", "npy"], narrow.with_alpha(alpha.clone()).unwrap()),
        (&["PNG", "tiff", "pgm", "npy"], wide.to_grey()),
        (&["png", "tif"], wide.to_grey().with_alpha(alpha).unwrap()),
        (&["pfm", "tif", "npy"], colours().mapv(|value| f32::from(value) - 0.3).into()),
        (&["flo", "tif", "npy"], array![[[0.5f32, -2.0]], [[3.0, 1e-3]]].into()),
        (&["tif", "npy"], Array3::from_elem((2, 3, 5), 0.1f64).into()),
    ];
    for (extensions, original) in cases {
        for extension in extensions {
            let (bytes, warnings) = written(extension, &original);
            assert_eq!((image(&bytes), warnings), (original.clone(), vec![]), "{extension}");
        }
    }
}

#[test]
fn tiff_variants() {
    assert_eq!(image(&tiff(&[0, 200], &[(262, &[0])])), array![[255u8, 55]].into());
    assert_eq!(
        image(&tiff(&[0xFF, 0xFE, 0, 9], &[(258, &[16]), (339, &[2])])),
        array![[-2f32, 9.0]].into()
    );
    assert_eq!(
        image(&tiff(&[0x3F, 0xC0, 0, 0, 0xC0, 0, 0, 0], &[(258, &[32]), (339, &[3])])),
        array![[1.5f32, -2.0]].into()
    );
    let palette =
        tiff(&[0b1000_0000], &[(258, &[1]), (262, &[3]), (320, &[0, 257, 514, 771, 1028, 1285])]);
    assert_eq!(image(&palette), array![[[1u8, 3, 5], [0, 2, 4]]].into());
    let planar = tiff(
        &[1, 2, 3, 4, 5, 6],
        &[
            (258, &[8; 3]),
            (262, &[2]),
            (273, &[8, 10, 12]),
            (277, &[3]),
            (279, &[2; 3]),
            (284, &[2]),
        ],
    );
    assert_eq!(image(&planar), array![[[1u8, 3, 5], [2, 4, 6]]].into());
    assert_eq!(image(&tiff(&[1, 2], &[(274, &[8])])), array![[2u8], [1]].into());
    assert!(read_bytes(&tiff(&[0; 8], &[(262, &[5])])).unwrap_err().to_string().contains("CMYK"));
}

#[test]
fn netpbm_flo_and_npy_variants() {
    let twelve = Image::from(array![[1u16, 4095]]).with_full_scale(4095).unwrap();
    assert_eq!(image(b"P5 # by a camera\n2 1\n4095\n\x00\x01\x0F\xFF"), twelve);
    assert_eq!(image(b"P2\r\n2 1\r\n4095\r\n1 4095"), twelve);
    assert_eq!(image(&written("pgm", &twelve).0), twelve);
    assert!(matches!(
        written("png", &twelve).1[..],
        [Warning::Spread { from: 4095, to: 65535, .. }]
    ));
    assert_eq!(image(b"P1 2 1 10"), image(b"P4 2 1\n\x80"));
    assert_eq!(image(b"P2 2 1 254 1 254"), image(b"P5 2 1 254\n\x01\xFE"));
    for beyond in [&b"P5 1 1 254\n\xFF"[..], b"P5 1 1 65534\n\xFF\xFF", b"P2 1 1 255 256"] {
        assert!(matches!(read_bytes(beyond), Err(Cause::Invalid(_))));
    }
    assert_eq!(image(b"Pf\n1 2\n1.0\n\x3F\x80\0\0\x40\0\0\0"), array![[2f32], [1.0]].into());
    let unknown = [*b"PIEH", [1, 0, 0, 0], [1, 0, 0, 0], 2e9f32.to_le_bytes(), [0; 4]].concat();
    assert!(image(&unknown).to_f64().iter().all(|component| component.is_nan()));
    assert_eq!(
        image(&npy(">u2", true, "(2, 2)", &[0, 1, 0, 2, 0, 3, 1, 0])),
        array![[1u16, 3], [2, 256]].into()
    );
    assert_eq!(image(&npy("<i8", false, "(1, 1)", &(-5i64).to_le_bytes())), array![[-5.0]].into());
    assert_eq!(image(&npy("|b1", false, "(1, 2)", &[0, 1])).to_mask(), array![[false, true]]);
    assert!(
        read_bytes(&npy("<c8", false, "(1, 1)", &[0; 8])).unwrap_err().to_string().contains("'c8'")
    );
}

#[test]
fn jpeg_is_turned_upright_and_refused_when_cut_or_cmyk() {
    let (jpeg, warnings) = written(
        "jpg",
        &Array2::from_shape_fn((16, 32), |(y, x)| if y < 8 && x < 8 { 255u8 } else { 0 }).into(),
    );
    assert_eq!(warnings, [Warning::Lossy]);
    for (orientation, corner) in
        (1..).zip([[0, 0], [0, 31], [15, 31], [15, 0], [0, 0], [0, 15], [31, 15], [31, 0]])
    {
        let exif = [
            &b"\xFF\xE1\0\x22Exif\0\0MM\0*\0\0\0\x08\0\x01\x01\x12\0\x03\0\0\0\x01\0"[..],
            &[orientation],
            &[0; 6],
        ]
        .concat();
        let upright = image(&[&jpeg[..2], &exif, &jpeg[2..]].concat());
        assert_eq!(upright.width(), if orientation < 5 { 32 } else { 16 });
        assert!(upright.to_f64()[[corner[0], corner[1], 0]] > 200.0, "{orientation}");
    }
    for end in [&b""[..], b"\xFF\xD9"] {
        assert!(matches!(
            read_bytes(&[&jpeg[..jpeg.len() - 9], end].concat()),
            Err(Cause::Truncated)
        ));
    }
    assert!(
        read_bytes(b"\xFF\xD8\xFF\xC0\0\x14\x08\0\x01\0\x01\x04")
            .unwrap_err()
            .to_string()
            .contains("CMYK")
    );
}

#[test]
fn one_picture_is_identical_to_itself_however_it_is_stored() {
    let grey = Image::from(colours()).to_grey();
    let rgb = grey.to_f64().broadcast((6, 9, 3)).unwrap().mapv(|value| value as u8);
    let opaque = Image::from(rgb.clone()).with_alpha(Array2::ones((6, 9))).unwrap();
    let forms = [grey, rgb.mapv(|value| u16::from(value) * 257).into(), rgb.into(), opaque]
        .map(|form| image(&written("png", &form).0));
    for (a, b) in forms.iter().flat_map(|a| forms.iter().map(move |b| (a, b))) {
        for &model in Model::ALL {
            assert!(
                a.has_same_alpha(b)
                    && compare(a, b, &CompareOptions::default().with_model(model))
                        .unwrap()
                        .score
                        .rmse
                        == 0.0
            );
        }
    }
}

#[test]
fn huge_headers_are_refused_and_losses_are_told() {
    let mut png = written("png", &colours().into()).0;
    png[16..24].fill(0x7F);
    let headers = [
        png,
        b"P5 99999999999 99999999999 255\n".into(),
        npy("<f8", false, "(4000000000, 4000000000)", &[]),
        tiff(&[0], &[(256, &[60000]), (257, &[60000])]),
    ];
    assert!(headers.iter().all(|bytes| matches!(read_bytes(bytes), Err(Cause::TooLarge { .. }))));
    assert!(matches!(
        (read_bytes(b""), read_bytes(b"hello")),
        (Err(Cause::Empty), Err(Cause::Unrecognised))
    ));
    let warnings = written("png", &array![[0.123_456, 7.0]].into()).1;
    assert!(matches!(
        warnings[..],
        [Warning::Clipped { count: 1, white: 1.0, .. }, Warning::Rounded { bits: 16, .. }]
    ));
}

#[test]
fn a_failed_write_leaves_the_old_file_and_nothing_else() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("old.jpg");
    std::fs::write(&path, "old").unwrap();
    assert!(io::write(&path, &Array2::<u8>::zeros((1, 70_000)).into()).is_err());
    io::check_output(&path, 1).unwrap();
    assert_eq!(
        (
            std::fs::read_to_string(&path).unwrap().as_str(),
            folder.path().read_dir().unwrap().count()
        ),
        ("old", 1)
    );
    assert!(matches!(
        io::check_output(folder.path().join("no/such.png"), 1).unwrap_err().cause,
        Cause::NoFolder
    ));
}

fn samples() -> Vec<Vec<u8>> {
    let flow = written("flo", &Array3::<f32>::ones((3, 2, 2)).into()).0;
    let palette = tiff(&[0x40], &[(258, &[1]), (262, &[3]), (320, &[7; 6])]);
    let own = ["ppm", "pfm", "npy", "tif", "png", "jpg", "bmp", "webp"]
        .map(|extension| written(extension, &colours().into()).0);
    own.into_iter()
        .chain(crate::tiffs::samples())
        .chain([flow, palette, b"P2 2 2 300 1 2 3 4".into(), b"P4 9 2\n\x01\x02\x03\x04".into()])
        .collect()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(12_000))]

    #[test]
    fn damaged_files_give_an_image_or_a_message(
        mut bytes in prop::sample::select(samples()),
        damage in prop::collection::vec((any::<prop::sample::Index>(), any::<bool>(), prop_oneof![any::<u8>(), b'0'..=b'9', 0..4u8]), 0..4),
        cut in prop::option::of(any::<prop::sample::Index>()),
    ) {
        for (place, in_header, value) in damage {
            let at = place.index(if in_header { bytes.len().min(80) } else { bytes.len() });
            bytes[at] = value;
        }
        bytes.truncate(cut.map_or(bytes.len(), |cut| cut.index(bytes.len())));
        match read_bytes(&bytes) {
            Ok((image, _)) => prop_assert!(!image.to_f64().is_empty()),
            // That is the message of a panic which was caught.
Err(cause) => prop_assert!(!cause.to_string().contains("gave up")),
        }
    }

    #[test]
    fn any_text_gives_a_histogram_or_a_message(text in "[-0-9,;. \t\r\n\"#eé]{0,40}") {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        prop_assert!(io::read_histogram(&file, 255).map_or_else(|error| !error.to_string().is_empty(), |counts| !counts.is_empty()));
    }
}

#[test]
fn lzw_tiles_are_read_wherever_their_codes_end() {
    for (period, tiles) in (1..60).flat_map(|period| [(period, 1), (period, 2)]) {
        let tile =
            ndarray::Array2::from_shape_fn((16, 16), |(y, x)| ((y * 16 + x) / period % 3) as u8);
        let mut encoder = weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8);
        let packed = encoder.encode(tile.as_slice().unwrap()).unwrap();
        let (width, lengths) = (16 * tiles - 1, vec![packed.len() as u16; tiles]);
        let tags: [(u16, &[u16]); 9] = [
            (256, &[width as u16]),
            (257, &[16]),
            (259, &[5]),
            (273, &[]),
            (279, &[]),
            (322, &[16]),
            (323, &[16]),
            (324, &vec![8; tiles]),
            (325, &lengths),
        ];
        let expected = ndarray::Array2::from_shape_fn((16, width), |(y, x)| tile[[y, x % 16]]);
        assert_eq!(image(&tiff(&packed, &tags)), expected.into(), "period {period}");
    }
}

#[test]
fn a_typed_histogram_follows_its_header_and_skips_no_damaged_row() {
    let read = |text: &str| {
        let file = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&file, text).unwrap();
        io::read_histogram(&file, 3).map_err(|error| error.to_string())
    };
    assert_eq!(read(",0\n0,5\n1,7\n"), Ok(vec![5.0, 7.0, 0.0, 0.0]));
    assert!(read("level,count\n0,\n1,\n").unwrap_err().contains("column is empty"));
    assert_eq!(read("count,level\n2,0\n1,3\n"), Ok(vec![2.0, 0.0, 0.0, 1.0]));
    for damaged in ["n/a", "about 0", "#DIV/0!", "０"] {
        let message = read(&format!("level,count\n{damaged},2\n1,1\n3,1\n")).unwrap_err();
        assert!(message.contains("line 2"), "{message}");
    }
}

#[test]
fn signed_and_wide_integers_are_written_as_they_were_read() {
    use isophote::{histogram, shapes};
    for (kind, bytes) in [("|i1", 1), ("<i2", 2), ("<i4", 4), ("<i8", 8), ("<u4", 4), ("<u8", 8)] {
        let values = [100i64, if kind.contains('i') { -7 } else { 7 }, 30, 31];
        let data: Vec<u8> = values.iter().flat_map(|v| v.to_le_bytes()[..bytes].to_vec()).collect();
        let read = image(&npy(kind, false, "(2, 2)", &data));
        let filter = shapes::ShapesOptions::default().with_filter(true);
        for result in [
            image(&written("tif", &read).0),
            histogram::match_image(&read, &read, &Default::default()).unwrap(),
            shapes::shapes(&read, &filter).unwrap().filtered.unwrap(),
        ] {
            let file = written("npy", &result).0;
            assert!(
                String::from_utf8_lossy(&file).contains(kind) && file.ends_with(&data),
                "{kind}"
            );
        }
        let even = histogram::equalize(&read, &Default::default()).unwrap();
        assert!(String::from_utf8_lossy(&written("npy", &even).0).contains(kind));
    }
}

#[test]
fn a_doubtful_layout_is_told_and_can_be_settled() {
    let (file, data) = (tempfile::NamedTempFile::new().unwrap(), (1..=60).collect::<Vec<u8>>());
    let read = |shape: &str, layout: io::Layout| {
        std::fs::write(&file, npy("|u1", false, shape, &data)).unwrap();
        let read =
            io::read_with_options(&file, &ReadOptions::default().with_layout(layout)).unwrap();
        (read.image.size(), read.image.channels(), read.warnings.len())
    };
    assert_eq!(read("(3, 4, 5)", io::Layout::Auto), ((3, 4), 5, 1));
    assert_eq!(read("(3, 4, 5)", io::Layout::BandsFirst), ((4, 5), 3, 0));
    assert_eq!(read("(5, 3, 4)", io::Layout::Auto), ((5, 3), 3, 1));
    assert_eq!(read("(5, 3, 4)", io::Layout::BandsLast), ((5, 3), 4, 0));
    assert_eq!(
        image(&npy("<f2", false, "(1, 2)", &[0, 0x3E, 0, 0xC0])),
        array![[1.5f32, -2.0]].into()
    );
}

#[test]
fn a_gif_is_read_and_a_png_too_short_for_its_size_is_not() {
    let mut gif = Vec::new();
    image::codecs::gif::GifEncoder::new(&mut gif)
        .encode(&[9, 8, 7, 200, 0, 0], 2, 1, image::ExtendedColorType::Rgb8)
        .unwrap();
    assert_eq!(image(&gif), array![[[9u8, 8, 7], [200, 0, 0]]].into());
    let mut png = written("png", &colours().into()).0;
    png[16..24].copy_from_slice(&[0, 0, 7, 0, 0, 0, 7, 0]);
    assert!(matches!(read_bytes(&png), Err(Cause::Truncated)));
}

#[test]
fn profile_resolution_and_exif_go_with_the_picture_or_are_named() {
    let (folder, mut metadata) = (tempfile::tempdir().unwrap(), io::Metadata::default());
    metadata.profile = Some([&[0; 16][..], b"RGB ", &[0; 120]].concat());
    metadata.resolution = Some([254.0, 127.0]);
    // The make "Abc", and a turn by a quarter.
    metadata.exif = Some(b"II*\0\x08\0\0\0\x02\0\x0F\x01\x02\0\x04\0\0\0Abc\0\x12\x01\x03\0\x01\0\0\0\x06\0\0\0\0\0\0\0".into());
    let mut turned = folder.path().join("turned.png");
    io::write_with_metadata(&turned, &colours().into(), &metadata).unwrap();
    // The same with its EXIF chunk after the data.
    let mut png = std::fs::read(&turned).unwrap();
    let start = png.windows(4).position(|name| name == b"eXIf").unwrap() - 4;
    let chunk: Vec<u8> = png.drain(start..start + 12 + 38).collect();
    png.splice(png.len() - 12..png.len() - 12, chunk);
    assert_eq!(image(&png).size(), (9, 6));

    let upright = io::read_with_options(&turned, &ReadOptions::default()).unwrap();
    for extension in ["png", "jpg", "tif"] {
        turned.set_extension(extension);
        let warnings = io::write_with_metadata(&turned, &upright.image, &upright.metadata).unwrap();
        let again = io::read_with_options(&turned, &ReadOptions::default()).unwrap();
        assert!(
            warnings.iter().all(|warning| *warning == Warning::Lossy)
                && again.image.size() == (9, 6)
        );
        assert_eq!(
            (again.metadata.resolution.unwrap().map(f64::round), &again.metadata.profile),
            ([127.0, 254.0], &metadata.profile)
        );
        assert!(again.metadata.exif.unwrap().windows(3).any(|make| make == b"Abc"), "{extension}");
    }
    let warnings = io::write_with_metadata(
        folder.path().join("grey.webp"),
        &upright.image.to_grey(),
        &metadata,
    )
    .unwrap();
    assert_eq!(warnings[0].to_string(), "dropped: colour profile, resolution");
}
