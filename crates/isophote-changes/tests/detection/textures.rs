//! Random textures, and bad input.

use std::ops::ControlFlow;

use isophote_changes::{Changes, Error, Light, Options, Scene, Verdict, detect};
use isophote_raster::{Plane, blur, generate};
use ndarray::{Array2, s};

fn noise(size: (usize, usize), seed: u64) -> Plane {
    let hash =
        |key: u64| (0..3).fold(key, |key, _| (key ^ key >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    generate(size, |(y, x)| {
        (hash(seed << 32 | (y << 16 | x) as u64) >> 40) as f32 / (1 << 24) as f32 - 0.5
    })
}

fn texture(size: (usize, usize), seed: u64) -> Plane {
    150.0 * blur(&noise(size, seed), 1.0) + 500.0 * blur(&noise(size, seed + 1), 4.0) + 130.0
}

fn exposure(scene: &Plane, seed: u64) -> Array2<u8> {
    (scene + 4.0 * noise(scene.dim(), seed)).mapv(|value| value as u8)
}

fn run(pair: [&Array2<u8>; 2], options: &Options) -> Result<Changes, Error> {
    detect(
        pair[0].view().into(),
        pair[1].view().into(),
        options,
        &mut |_| ControlFlow::Continue(()),
    )
}

/// A texture under a shadow, with a patch of another texture at `corner`.
fn pair(size: (usize, usize), corner: usize, side: usize) -> [Array2<u8>; 2] {
    let scene = texture(size, 1);
    let shadow =
        blur(&generate(size, |(y, x)| if 2 * x + y > 3 * size.1 / 2 { 0.5 } else { 1.0 }), 2.0);
    let mut later = &scene * &shadow;
    later
        .slice_mut(s![corner..corner + side, corner..corner + side])
        .assign(&(texture((side, side), 7) * 1.5 - 120.0));
    [exposure(&scene, 3), exposure(&later, 4)]
}

#[test]
fn the_object_is_a_change_and_the_shadow_is_light_whichever_comes_first() {
    let [first, second] = pair((160, 200), 30, 40);
    for pair in [[&first, &second], [&second, &first]] {
        let found = run(pair, &Options::default()).unwrap();
        assert_eq!(
            (found.verdict, found.light, found.regions.len()),
            (Verdict::Changed, Light::Any, 1)
        );
        assert!(
            found.mask[[50, 50]]
                && (1300..2100).contains(&found.regions[0].area)
                && !found.lighting.is_empty()
        );
    }
}

#[test]
fn a_small_object_in_a_large_picture_is_found() {
    let [first, second] = pair((1000, 1200), 300, 20);
    let found = run([&first, &second], &Options::default()).unwrap();
    assert!(
        found.verdict == Verdict::Changed && found.regions.len() == 1 && found.mask[[310, 310]],
        "{:?}",
        found.regions
    );
}

#[test]
fn the_memory_layout_does_not_matter() {
    let pair = pair((90, 110), 20, 30);
    let by_columns = pair
        .each_ref()
        .map(|picture| picture.t().as_standard_layout().into_owned().reversed_axes());
    let mut options = Options::default();
    for &light in Light::ALL {
        options.light = light;
        assert_eq!(run(pair.each_ref(), &options), run(by_columns.each_ref(), &options));
    }
}

#[test]
fn bad_input_is_refused() {
    let [picture, smaller, empty] = [(9, 9), (9, 8), (0, 9)].map(Array2::<u8>::zeros);
    let mut options = Options::default();
    assert_eq!(run([&empty; 2], &options), Err(Error::Empty));
    options.light = Light::Smooth;
    assert_eq!(run([&picture, &smaller], &options), Err(Error::Size((9, 9), (9, 8))));
    let nothing = Array2::from_elem((9, 9), false);
    options.mask = Some(nothing.view());
    assert_eq!(run([&picture; 2], &options), Err(Error::Empty));
    options.sensitivity = 0.0;
    assert_eq!(run([&picture; 2], &options), Err(Error::Sensitivity(0.0)));
    assert!(
        Scene::new(&[picture.view().into(), smaller.view().into()], None).is_err()
            && Scene::new(&[], None).is_err()
    );
}
