//! The quality score, on distorted photographs.

use image::{ExtendedColorType, codecs::jpeg::JpegEncoder};
use isophote::{
    Image,
    compare::{CompareOptions, Model, scores},
    io,
    ndarray::{Array3, Axis, arr2},
    quality::quality,
};

struct Photograph(Array3<f64>);

fn photographs() -> impl Iterator<Item = Photograph> {
    ["coffee", "chelsea", "camera", "brick"].into_iter().map(|name| {
        Photograph(
            io::read(format!("{}/../../data/{name}.png", env!("CARGO_MANIFEST_DIR")))
                .unwrap()
                .to_f64(),
        )
    })
}

fn bytes(values: &Array3<f64>) -> Array3<u8> {
    values.mapv(|value| value.round() as u8)
}

impl Photograph {
    fn score(&self, image: impl Into<Image>) -> f64 {
        quality(&bytes(&self.0).into(), &image.into(), &Default::default()).unwrap().score
    }

    fn rounded(&self, values: Array3<f64>) -> f64 {
        self.score(bytes(&values))
    }

    /// Uniform from -1 to 1.
    fn noise(&self) -> Array3<f64> {
        let mut state = 1u64;
        self.0.map(|_| {
            state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1_442_695_040_888_963_407);
            (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0
        })
    }

    fn blurred(&self, sigma: f32) -> Array3<f64> {
        let mut values = self.0.clone();
        for mut plane in values.axis_iter_mut(Axis(2)) {
            let blurred = isophote_raster::blur(&plane.mapv(|value| value as f32), sigma);
            plane.assign(&blurred.mapv(f64::from));
        }
        values
    }

    fn jpeg(&self, quality: u8) -> Image {
        let ((rows, columns, channels), mut file) = (self.0.dim(), Vec::new());
        let colour = if channels == 3 { ExtendedColorType::Rgb8 } else { ExtendedColorType::L8 };
        JpegEncoder::new_with_quality(&mut file, quality)
            .encode(bytes(&self.0).as_slice().unwrap(), columns as u32, rows as u32, colour)
            .unwrap();
        Image::from_bytes(file).unwrap()
    }
}

#[test]
fn more_distortion_never_raises_it_and_noise_or_a_flat_picture_rank_last() {
    for photograph in photographs() {
        let (values, noise) = (&photograph.0, photograph.noise());
        let mut ladders = vec![
            [3.0, 10.0, 30.0, 80.0, 160.0, 320.0]
                .map(|size| photograph.rounded(values + &noise * size)),
            [0.5, 1.0, 2.0, 3.0, 5.0, 8.0]
                .map(|sigma| photograph.rounded(photograph.blurred(sigma))),
            [4.0, 8.0, 16.0, 32.0, 64.0, 128.0].map(|step| {
                photograph.rounded(values.mapv(|value| ((value / step).floor() + 0.5) * step))
            }),
            [95, 80, 50, 20, 10, 3].map(|quality| photograph.score(photograph.jpeg(quality))),
        ];
        if values.dim().2 == 3 {
            let grey = Image::from(values.clone()).to_grey().to_f64();
            ladders.push(
                [0.9, 0.7, 0.5, 0.3, 0.15, 0.0]
                    .map(|share| photograph.rounded((values - &grey) * share + &grey)),
            );
        }
        let last =
            [photograph.rounded((noise + 1.0) * 127.5), photograph.rounded(values.map(|_| 128.0))];
        for ladder in ladders {
            assert!(
                ladder.is_sorted_by(|a, b| a > b) && ladder[0] < 1.0 && ladder[5] < 0.9,
                "{ladder:?}"
            );
            assert!(last.iter().all(|&last| last < ladder[5] && last < 0.1), "{last:?} {ladder:?}");
        }
    }
}

#[test]
fn dither_and_light_move_it_less_than_a_good_jpeg() {
    for photograph in photographs() {
        let (values, jpeg) = (&photograph.0, photograph.score(photograph.jpeg(90)));
        let dithered = photograph.score(values + photograph.noise() * 0.49);
        assert!(dithered > 0.9995, "{dithered}");
        let (rows, columns, _) = values.dim();
        let vignette = Array3::from_shape_fn((rows, columns, 1), |(y, x, _)| {
            1.0 - 0.6
                * ((y as f64 / rows as f64 - 0.4).powi(2)
                    + (x as f64 / columns as f64 - 0.3).powi(2))
        });
        for gamma in [0.6, 0.8, 1.25, 1.6] {
            let curved = values.mapv(|value| 255.0 * (value / 255.0).powf(gamma));
            let scores = [photograph.rounded(&curved * &vignette), photograph.rounded(curved)];
            assert!(scores.iter().all(|&score| score > jpeg), "{gamma}: {scores:?}, {jpeg}");
        }
    }
}

#[test]
fn the_thread_count_does_not_count() {
    let photograph = photographs().next().unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| photograph.score(photograph.jpeg(20)))
    });
    assert_eq!(one, three);
}

#[test]
fn the_centred_snr_is_against_the_variance() {
    let centred = |reference: [f64; 4], image: [f64; 4], symmetric| {
        let options = CompareOptions::default().with_model(Model::Global).with_symmetric(symmetric);
        scores(&arr2(&[reference]).into(), &arr2(&[image]).into(), &options)
            .unwrap()
            .score
            .centred_snr_db
    };
    // The squared error is 0.5, and the squared deviations sum to 5.
    for (unit, offset) in [(1.0, 0.0), (1e-160, 0.0), (3.0, 1e9)] {
        let found = centred(
            [1.0, 2.0, 4.0, 3.0].map(|value| offset + unit * value),
            [1.0, 2.0, 3.0, 4.0],
            false,
        );
        assert!((found - 10.0).abs() < 1e-5, "{found}");
    }
    assert_eq!(centred([0.1; 4], [4.0, 3.0, 1.0, 1.0], false), f64::INFINITY);
    assert!(centred([0.1; 4], [4.0, 3.0, 1.0, 1.0], true).abs() < 1e-9);
}
