//! Images from bytes, samples, views and the `image` crate.

use image::{ColorType, DynamicImage, GrayImage, ImageFormat, Rgba, Rgba32FImage};
use isophote::{Error, Image};
use ndarray::{Array3, array, s};

/// A picture whose samples all differ, alpha too.
fn picture() -> DynamicImage {
    let pixel = |x, y| Rgba([0, 1, 2, 3].map(|k| (20 * y + 4 * x + k) as f32 / 61.0));
    Rgba32FImage::from_fn(5, 3, pixel).into()
}

fn integer_pictures() -> [DynamicImage; 8] {
    let all = picture();
    [
        all.to_luma8().into(),
        all.to_luma_alpha8().into(),
        all.to_rgb8().into(),
        all.to_rgba8().into(),
        all.to_luma16().into(),
        all.to_luma_alpha16().into(),
        all.to_rgb16().into(),
        all.to_rgba16().into(),
    ]
}

#[test]
fn every_kind_of_dynamic_image_comes_back() {
    let floats = [picture(), picture().to_rgb32f().into()];
    for theirs in integer_pictures().into_iter().chain(floats) {
        let ours = Image::from(theirs.clone());
        assert_eq!((ours.size(), ours.alpha().is_some()), ((3, 5), theirs.color().has_alpha()));
        assert_eq!(DynamicImage::try_from(&ours).unwrap(), theirs);
    }
}

#[test]
fn encoded_bytes_give_the_same_image() {
    for theirs in integer_pictures() {
        let mut png = std::io::Cursor::new(Vec::new());
        theirs.write_to(&mut png, ImageFormat::Png).unwrap();
        let png = png.into_inner();
        assert_eq!(Image::from_bytes(&png[..]).unwrap(), Image::from(theirs));
        assert!(Image::from_bytes(&png[..png.len() / 2]).is_err());
    }
    assert!(Image::from_bytes([]).is_err());
    assert!(Image::from_bytes("not a picture").unwrap_err().to_string().contains("<bytes>"));
}

#[test]
fn white_stays_white_and_grey_floats_become_colour() {
    let twelve_bits = Image::from(array![[0u16, 4095]]).with_full_scale(4095).unwrap();
    assert_eq!(*DynamicImage::try_from(&twelve_bits).unwrap().into_luma16(), [0, 65535]);
    let floats = DynamicImage::try_from(&Image::from(array![[-2.5f64]])).unwrap();
    assert_eq!(floats.color(), ColorType::Rgb32F);
    assert_eq!(*floats.into_rgb32f(), [-2.5; 3]);
}

#[test]
fn a_buffer_may_be_longer_than_its_picture() {
    let long = DynamicImage::from(GrayImage::from_raw(2, 1, vec![1, 2, 3]).unwrap());
    assert_eq!(Image::from(long), array![[1u8, 2]].into());
}

#[test]
fn views_of_any_layout_keep_their_order() {
    let samples = Array3::from_shape_vec((2, 3, 2), (0u16..12).collect()).unwrap();
    let image = Image::from(samples.slice(s![..;-1, ..;2, ..]));
    assert_eq!(image, Image::from_samples((2, 2, 2), vec![6u16, 7, 10, 11, 0, 1, 4, 5]).unwrap());
}

#[test]
fn float_alpha_is_clamped() {
    let samples = vec![1.0, -1.0, 1.0, f32::NAN, 1.0, 0.5, 1.0, 7.0];
    let image = Image::from_samples((1, 4, 2), samples).unwrap().with_last_channel_as_alpha();
    assert_eq!(image.unwrap().alpha().unwrap(), array![[0.0, 0.0, 0.5, 1.0]]);
}

#[test]
fn what_does_not_fit_is_refused() {
    for shape in [(2, 2, 1), (1, 2, 1), (usize::MAX, 2, 1)] {
        assert!(matches!(Image::from_samples(shape, vec![0u8; 3]), Err(Error::Option { .. })));
    }
    let grey = Image::from(array![[1u8]]);
    assert!(matches!(grey.with_last_channel_as_alpha(), Err(Error::Channels { found: 1, .. })));
    let bands = Array3::<u8>::zeros((2, 2, 4));
    assert!(matches!(DynamicImage::try_from(&Image::volume(bands.clone())), Err(Error::Volume)));
    let refused = DynamicImage::try_from(&Image::from(bands));
    assert!(matches!(refused, Err(Error::Channels { found: 4, .. })));
}
