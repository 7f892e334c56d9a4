//! TIFF's layouts, codings and markings, each against the plain samples that it stands for.

use isophote::{
    Image,
    io::{self, Cause, ReadOptions, Warning},
};
use ndarray::{Array2, Array3, array};
use proptest::prelude::*;

use crate::files::{colours, image, read_bytes, tiff, written};

/// Lays 16-bit samples out in the plainest way: chunk by chunk, row by row, bit by bit.
fn laid_out(
    values: &Array3<u16>,
    bits: u16,
    tile: Option<usize>,
    planar: bool,
    predicted: bool,
    lzw: bool,
) -> Vec<u8> {
    let (rows, columns, bands) = values.dim();
    let ([down, across], depth) =
        (tile.map_or([3, columns], |side| [side; 2]), if planar { 1 } else { bands });
    let (mut data, mut offsets, mut lengths) = (Vec::new(), Vec::new(), Vec::new());
    for (plane, top, left) in
        ndarray::indices((bands / depth, rows.div_ceil(down), columns.div_ceil(across)))
    {
        let mut chunk = Vec::new();
        for row in (top * down..(top + 1) * down).filter(|&row| tile.is_some() || row < rows) {
            let at = |k: usize| {
                values
                    .get([row, left * across + k / depth, plane + k % depth])
                    .copied()
                    .unwrap_or(0)
            };
            let stored = |k: usize| {
                if predicted && k >= depth { at(k).wrapping_sub(at(k - depth)) } else { at(k) }
            };
            let stream: Vec<u16> = (0..across * depth)
                .flat_map(|k| (0..bits).rev().map(move |bit| (k, bit)))
                .map(|(k, bit)| stored(k) >> bit & 1)
                .collect();
            chunk.extend(
                stream
                    .chunks(8)
                    .map(|byte| (0..byte.len()).map(|k| (byte[k] as u8) << (7 - k)).sum::<u8>()),
            );
        }
        if lzw {
            chunk = weezl::encode::Encoder::with_tiff_size_switch(weezl::BitOrder::Msb, 8)
                .encode(&chunk)
                .unwrap();
        }
        offsets.push(8 + data.len() as u16);
        lengths.push(chunk.len() as u16);
        data.extend(chunk);
    }
    let (kind, colours) = if bands >= 3 { (2, 3) } else { (1, 1) };
    let mut tags = vec![
        (256, vec![columns as u16]),
        (257, vec![rows as u16]),
        (258, vec![bits; bands]),
        (259, vec![if lzw { 5 } else { 1 }]),
        (262, vec![kind]),
        (277, vec![bands as u16]),
        (284, vec![1 + u16::from(planar)]),
        (317, vec![1 + u16::from(predicted)]),
        (338, vec![0; bands - colours]),
    ];
    tags.extend(match tile {
        Some(side) => vec![
            (273, vec![]),
            (279, vec![]),
            (322, vec![side as u16]),
            (323, vec![side as u16]),
            (324, offsets),
            (325, lengths),
        ],
        None => vec![(273, offsets), (278, vec![3]), (279, lengths)],
    });
    tiff(&data, &tags.iter().map(|(tag, values)| (*tag, &values[..])).collect::<Vec<_>>())
}

proptest! {
    #[test]
    fn every_layout_gives_the_same_samples(
        shape in (1..20usize, 1..20usize, 1..6usize),
        bits in prop::sample::select(vec![8u16, 10, 12, 14, 16]),
        (tiled, planar, predicted, lzw) in any::<(bool, bool, bool, bool)>(),
    ) {
        let values = Array3::from_shape_fn(shape, |(y, x, band)| ((y * 7919 + x * x * 104_729 + band * 31) % (1 << bits)) as u16);
        let file = laid_out(&values, bits, tiled.then_some(16), planar, predicted && bits % 8 == 0, lzw);
        prop_assert_eq!(image(&file).to_f64(), values.mapv(f64::from));
    }
}

/// Two rows of eight pixels, `..###...` and `...###..`, in each coding of a fax.
fn faxes() -> [Vec<u8>; 4] {
    let (first, second, against, end) =
        ("0111 10 1000", "1000 10 0111", "011 011 1", "000000000001");
    let coded = [
        (2, 0, format!("{first} 000000 {second}")),
        (3, 0, format!("{end} {first} {end} {second}")),
        (3, 1, format!("{end} 1 {first} {end} 0 {against}")),
        (4, 0, format!("001 0111 10 1 {against}")),
    ];
    coded.map(|(method, options, bits)| {
        let bits: Vec<u8> = bits.bytes().filter(|&bit| bit != b' ').map(|bit| bit - b'0').collect();
        // From the lowest bit of each byte, as fax machines store them.
        let data: Vec<u8> =
            bits.chunks(8).map(|byte| (0..byte.len()).map(|k| byte[k] << k).sum()).collect();
        tiff(
            &data,
            &[
                (256, &[8]),
                (257, &[2]),
                (258, &[1]),
                (259, &[method]),
                (262, &[0]),
                (266, &[2]),
                (292, &[options]),
            ],
        )
    })
}

fn with_jpeg(jpeg: &[u8]) -> Vec<u8> {
    tiff(jpeg, &[(256, &[9]), (257, &[6]), (258, &[8; 3]), (259, &[7]), (262, &[6]), (277, &[3])])
}

/// Valid files, for the test that damages them.
pub fn samples() -> Vec<Vec<u8>> {
    let values = colours().mapv(u16::from);
    let others = [
        laid_out(&values, 12, Some(16), true, false, true),
        laid_out(&values, 16, None, false, true, false),
        tiff(&[255, 7], &[(259, &[32773])]),
        tiff(&[1, 2, 3, 4], &[(258, &[16]), (317, &[3]), (339, &[3]), (42113, &[0x3000])]),
        with_jpeg(&written("jpg", &colours().into()).0),
    ];
    faxes().into_iter().chain(others).collect()
}

#[test]
fn faxes_and_jpegs_are_read_whole_or_not_at_all() {
    let page =
        Array2::from_shape_fn(
            (2, 8),
            |(row, column)| if (2 + row..5 + row).contains(&column) { 0u8 } else { 255 },
        );
    assert_eq!(faxes().map(|file| image(&file)), [(); 4].map(|()| Image::from(page.clone())));
    assert!(
        read_bytes(&tiff(&[0b0010_1111], &[(256, &[8]), (257, &[9]), (258, &[1]), (259, &[4])]))
            .is_err()
    );

    let jpeg = written("jpg", &colours().into()).0;
    assert!(
        (image(&with_jpeg(&jpeg)).to_f64() - image(&jpeg).to_f64())
            .iter()
            .all(|error| error.abs() <= 2.0)
    );
    let cut = [&jpeg[..jpeg.len() - 30], b"\xFF\xD9"].concat();
    assert!(matches!(read_bytes(&with_jpeg(&cut)), Err(Cause::Truncated)));
    assert_eq!(
        read_bytes(&tiff(&[0; 2], &[(259, &[34887])])).unwrap_err().to_string(),
        "LERC compression in a TIFF is not supported"
    );
}

#[test]
fn samples_mean_what_the_tags_say() {
    assert_eq!(
        image(&tiff(&[0x3E, 0, 0xC0, 0], &[(258, &[16]), (339, &[3])])),
        array![[1.5f32, -2.0]].into()
    );
    let premultiplied = image(&tiff(&[20, 51, 0, 0], &[(277, &[2]), (338, &[1])]));
    assert_eq!(
        premultiplied,
        Image::from(array![[100u8, 0]]).with_alpha(array![[0.2, 0.0]]).unwrap()
    );
    let sparse = tiff(&[5, 6], &[(257, &[2]), (273, &[0, 8]), (278, &[1]), (279, &[0, 2])]);
    assert_eq!(image(&sparse), array![[0u8, 0], [5, 6]].into());
    // A text tag, given as pairs of letters.
    let imagej = [0x6D49, 0x6761, 0x4A65, 0x313D];
    assert_eq!(image(&tiff(&[0, 200], &[(262, &[0]), (270, &imagej)])), array![[0u8, 200]].into());

    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, tiff(&[0b1000_0000], &[(258, &[1]), (262, &[0])])).unwrap();
    let stored =
        io::read_with_options(&file, &ReadOptions::default().with_as_stored(true)).unwrap();
    assert_eq!(stored.image.to_mask(), array![[true, false]]);
}

#[test]
fn overviews_are_no_pages_and_a_mask_is_a_mask() {
    for (kind, warnings, alpha) in [(0, 1, None), (1, 0, None), (4, 0, Some(array![[0.0f32, 1.0]]))]
    {
        // The second directory reads the same two bytes.
        let (mut file, second) = (tiff(&[0, 9], &[]), tiff(&[0, 9], &[(254, &[kind])]));
        let end = file.len();
        file[end - 4..].copy_from_slice(&(end as u32).to_be_bytes());
        file.extend(&second[10..]);
        let read = read_bytes(&file).unwrap();
        assert_eq!((read.1.len(), read.0.alpha().map(|alpha| alpha.to_owned())), (warnings, alpha));
    }
}

#[test]
fn no_data_and_georeferencing_survive_a_job() {
    let (folder, read) = (tempfile::tempdir().unwrap(), |path: &_| {
        io::read_with_options(path, &ReadOptions::default()).unwrap()
    });
    let path = folder.path().join("geo.tif");
    let placed = |step: u16, system: u16| {
        let tags: [(u16, &[u16]); 4] = [
            (33550, &[step, step, 0]),
            (33922, &[0, 0, 0, 500 + step, 900, 0]),
            (34735, &[1, 1, 0, 1, 3072, 0, 1, system]),
            (42113, &[u16::from(b'7')]),
        ];
        std::fs::write(&path, tiff(&[7, 9], &tags)).unwrap();
        read(&path)
    };
    let (fine, coarse, elsewhere) = (placed(10, 32630), placed(20, 32630), placed(20, 32631));
    assert_eq!(fine.image.alpha().unwrap(), array![[0.0, 1.0]]);
    assert_eq!(
        fine.metadata.placement_in(&coarse.metadata).unwrap(),
        Some([[-0.5, 0.5], [0.0, 0.5]])
    );
    assert!(
        fine.metadata
            .placement_in(&elsewhere.metadata)
            .unwrap_err()
            .to_string()
            .contains("EPSG:32631")
    );

    let result = Image::from(array![[50u8, 7]]).with_alpha(array![[0.0, 1.0]]).unwrap();
    let warnings = io::write_with_metadata(&path, &result, &fine.metadata).unwrap();
    assert!(matches!(warnings[..], [Warning::MovedOffNoData { count: 1, .. }]));
    let again = read(&path);
    assert_eq!(
        (again.image.to_f64().sum(), again.image.alpha(), &again.metadata),
        (7.0 + 6.0, result.alpha(), &fine.metadata)
    );
    let warnings =
        io::write_with_metadata(folder.path().join("a.png"), &result, &fine.metadata).unwrap();
    assert_eq!(warnings[0].to_string(), "dropped: georeferencing, no-data value");
}
