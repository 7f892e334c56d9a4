//! Cut, oversized and mutated files. Those in `files/` hold a synthetic ramp, and were written by OpenEXR, libjxl,
//! libheif, libavif and imagecodecs.

use isophote_formats::{
    Cause, Format, Picture, ReadOptions, decode, decode_frames, decode_histogram, encode,
    ndarray::Array3,
};

fn files() -> Vec<(Format, Vec<u8>)> {
    let folder = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/files")).unwrap();
    let mut files: Vec<_> =
        folder.map(|entry| std::fs::read(entry.unwrap().path()).unwrap()).collect();
    let mut volume = Picture::from(Array3::from_shape_fn((24, 20, 1), |(y, x, _)| (y * x) as u16));
    volume.slices = Some(1);
    files.extend(
        [Format::Nifti, Format::NiftiGzip].map(|format| encode(&volume, format).unwrap().0),
    );
    files.sort();
    let mut files: Vec<_> =
        files.into_iter().map(|bytes| (Format::identify(&bytes).unwrap(), bytes)).collect();
    assert_eq!(files.len(), 10);
    // The tests need nothing but Rust, so libheif may be absent. The error must then say so.
    files.retain(|(format, bytes)| match decode(bytes.clone(), &ReadOptions::default()) {
        Err(Cause::MissingLibrary(text)) => {
            assert!(matches!(format, Format::Heic | Format::Avif) && text.contains("install"));
            false
        }
        whole => whole.map(|_| true).unwrap(),
    });
    files
}

#[test]
fn a_cut_file_is_refused() {
    for (format, bytes) in files() {
        for len in 0..bytes.len() {
            assert!(
                decode(bytes[..len].into(), &ReadOptions::default()).is_err(),
                "{format} at {len} of {}",
                bytes.len()
            );
        }
    }
}

#[test]
fn a_file_over_the_limit_is_refused() {
    for (format, bytes) in files() {
        let refused = decode(bytes, &ReadOptions::default().with_max_pixels(100));
        assert!(matches!(refused, Err(Cause::TooLarge { .. })), "{format}: {refused:?}");
    }
}

#[test]
fn a_mutated_file_is_an_error_or_a_picture() {
    let mut state = 1u64;
    let mut random = |below: usize| {
        state =
            state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (state >> 33) as usize % below
    };
    let options = ReadOptions::default().with_max_pixels(1 << 16);
    for (format, bytes) in files() {
        let mut refused = 0;
        for _ in 0..400 {
            let mut bytes = bytes.clone();
            for _ in 0..=random(4) {
                let within = bytes.len().min([130, usize::MAX][random(2)]);
                let at = random(within);
                bytes[at] = [0, 0x7F, 0xFF, random(256) as u8][random(4)];
            }
            // A panic of ours would be reported as the decoder's, so the formats that we parse must have none.
            match decode_frames(bytes, &options) {
                Err(error)
                    if matches!(format, Format::Nifti | Format::NiftiGzip)
                        && error.to_string().contains("gave up") =>
                {
                    panic!("{format}")
                }
                Err(_) => refused += 1,
                Ok(frames) => assert!(!frames.is_empty()),
            }
        }
        assert!(refused > 0, "{format}");
    }
}

#[test]
fn foreign_files_are_refused_by_name() {
    let dng = b"II*\0\x08\0\0\0\x01\0\x12\xC6\x01\0\x04\0\0\0\x01\x04\0\0\0\0\0\0";
    for (bytes, words) in [
        ([&[0; 128][..], b"DICM"].concat(), ["DICOM", "dcm2niix"]),
        (b"%PDF-1.7".into(), ["PDF", "pdftoppm"]),
        (b"II*\0\x10\0\0\0CR\x02\0".into(), ["raw", "dcraw"]),
        (dng.into(), ["raw", "dcraw"]),
    ] {
        let message = decode(bytes, &ReadOptions::default()).unwrap_err().to_string();
        assert!(words.iter().all(|word| message.contains(word)), "{message}");
    }
}

#[test]
fn a_histogram_may_have_a_column_of_text() {
    for text in [
        "level,count,note\n0,5,dark\n2,7,light",
        "name;level;count\na;0;5\nb;2;7",
        "0,5\n2,7,peak",
        "count,name\n5,a\n0,b\n7,c",
    ] {
        assert_eq!(decode_histogram(text.as_bytes(), 2).unwrap(), [5.0, 0.0, 7.0], "{text}");
    }
    assert!(decode_histogram(b"0,five\n2,seven", 2).is_err());
}

#[test]
fn a_png_keeps_its_gamma() {
    let mut bytes = encode(&Picture::from(Array3::<u8>::zeros((2, 2, 1))), Format::Png).unwrap().0;
    let body = *b"gAMA\0\x01\x86\xA0";
    bytes
        .splice(33..33, [&[0, 0, 0, 4][..], &body, &crc32fast::hash(&body).to_be_bytes()].concat());
    let picture = decode(bytes.clone(), &ReadOptions::default()).unwrap().0;
    assert_eq!(encode(&picture, Format::Png).unwrap(), (bytes, Vec::new()));
    assert!(encode(&picture, Format::Tiff).unwrap().1[0].to_string().contains("gamma"));
}
