//! What the facade adds to a registration: the moved image, its cover, and the pair's verdict afterwards.

use isophote::{
    Image,
    align::{AlignOptions, Alignment, Motion, align, align_with_options, looks_misaligned},
    changes::{ChangesOptions, Verdict, changes},
};
use ndarray::{Array2, Array3, array, s};
use test_scenes::{bend, bent_pair, photograph, plain, relit, stack, turned, view};

use crate::eight_bit;

fn found(reference: &Array3<f64>, image: &Array3<f64>) -> Alignment {
    align_with_options(&eight_bit(reference), &eight_bit(image), &AlignOptions::default()).unwrap()
}

#[test]
fn each_family_keeps_its_name_and_gives_the_shift_of_the_centre() {
    let scene = photograph("coffee");
    let [reference, image] = [view(&scene, &turned(0.0, 1.0, [3.4, -7.7])), plain(&scene)]
        .map(|values| eight_bit(&values));
    for motion in [Motion::Translation, Motion::Similarity, Motion::Affine, Motion::Homography] {
        let found =
            align_with_options(&reference, &image, &AlignOptions::default().with_motion(motion))
                .unwrap();
        assert!(
            found.motion == Some(motion) && (found.x - 3.4).hypot(found.y + 7.7) < 0.2,
            "{motion}"
        );
    }
    assert_eq!(found(&plain(&scene), &plain(&scene)).motion, Some(Motion::Identity));
}

#[test]
fn a_crop_is_copied_back_exactly() {
    let scene = photograph("coffee");
    let cut = found(&scene, &scene.slice(s![50..250, 100..400, ..]).to_owned());
    assert_eq!(cut.transform, Some([[1.0, 0.0, -100.0], [0.0, 1.0, -50.0], [0.0, 0.0, 1.0]]));
    let inside = Array2::from_shape_fn((400, 600), |(y, x)| {
        (50..250).contains(&y) && (100..400).contains(&x)
    });
    assert_eq!(
        (&cut.covered, cut.image.alpha().unwrap()),
        (&inside, inside.mapv(f32::from).view())
    );
    assert_eq!(
        cut.image.to_f64().slice(s![50..250, 100..400, ..]),
        scene.slice(s![50..250, 100..400, ..])
    );
}

#[test]
fn without_an_alignment_the_image_stays_as_it_is() {
    let scene = photograph("coffee");
    let [reference, image] = [plain(&scene), view(&scene, &turned(30.0, 1.0, [0.0; 2]))]
        .map(|values| eight_bit(&values));
    let none = align(&reference, &image, None).unwrap();
    assert_eq!((none.transform, none.motion, none.image), (None, None, image));
    assert!(align(&reference, &Image::from(array![[f32::NAN]]), None).is_err());
}

#[test]
fn a_pair_more_than_two_pixels_apart_is_misaligned_until_it_is_aligned() {
    let scene = photograph("motorcycle-left");
    let image = eight_bit(&relit(&plain(&scene)));
    for (truth, is_apart) in [
        (turned(0.0, 1.0, [1.0, -0.5]), false),
        (turned(0.0, 1.0, [4.0, 0.0]), true),
        (turned(0.0, 1.0, [-60.0, 20.0]), true),
        (turned(3.0, 1.0, [0.0; 2]), true),
        (turned(90.0, 1.0, [0.0; 2]), true),
    ] {
        let reference = eight_bit(&view(&scene, &truth));
        let verdict =
            |image| changes(&reference, image, &ChangesOptions::default()).unwrap().verdict;
        assert_eq!(looks_misaligned(&reference, &image, None).unwrap(), is_apart, "{truth:?}");
        assert_eq!(
            verdict(&image),
            if is_apart { Verdict::Misaligned } else { Verdict::Same },
            "{truth:?}"
        );
        let moved = align_with_options(&reference, &image, &AlignOptions::default()).unwrap().image;
        assert_eq!(verdict(&moved), Verdict::Same, "{truth:?}");
    }
}

#[test]
fn a_dense_field_undoes_a_bend_and_leaves_a_moved_object_a_change() {
    let [mut reference, mut image] = bent_pair();
    let options = AlignOptions::default().with_motion(Motion::Dense);
    let moved = align_with_options(&eight_bit(&reference), &eight_bit(&image), &options).unwrap();
    let field = moved.field().unwrap();
    let errors = ndarray::indices((260, 360))
        .into_iter()
        .map(|(y, x)| (f64::from(field[[y + 20, x + 20, 0]]) - bend(y + 20)).abs());
    assert!(errors.sum::<f64>() / (260.0 * 360.0) < 0.4 && moved.motion == Some(Motion::Dense));
    assert_eq!(moved.chequerboard(&eight_bit(&reference)).unwrap().size(), (300, 400));

    let options = ChangesOptions::default()
        .with_line_up(isophote::changes::LineUp::Always)
        .with_motion(Motion::Dense);
    let judge = |reference: &_, image: &_| {
        changes(&eight_bit(reference), &eight_bit(image), &options).unwrap()
    };
    assert_eq!(judge(&reference, &image).verdict, Verdict::Same);
    let cat = photograph("chelsea").slice(s![90..135, 150..195, ..]).to_owned();
    reference.slice_mut(s![120..165, 150..195, ..]).assign(&cat);
    image.slice_mut(s![128..173, 175..220, ..]).assign(&relit(&cat));
    assert_ne!(judge(&reference, &image).verdict, Verdict::Same);
}

#[test]
fn progress_can_cancel() {
    let pair = ["coffee", "chelsea"].map(|name| eight_bit(&photograph(name)));
    let stopped = isophote::align::align_with_progress(
        &pair[0],
        &pair[1],
        &AlignOptions::default(),
        |done| {
            if done.share < 0.2 {
                std::ops::ControlFlow::Continue(())
            } else {
                std::ops::ControlFlow::Break(())
            }
        },
    );
    assert!(matches!(stopped, Err(isophote::Error::Cancelled)));
}

#[test]
fn the_drift_of_a_volume_is_noticed_and_undone() {
    let stack = |drift, bleaching| Image::volume(stack(drift, bleaching));
    let reference = stack([0.0; 3], 0.0);
    assert!(!looks_misaligned(&reference, &stack([0.0; 3], 0.02), None).unwrap());
    for drift in [[0.5, 0.0, 0.0], [-2.3, 4.5, -6.2]] {
        let image = stack(drift, 0.02);
        let found = align(&reference, &image, None).unwrap();
        assert!(looks_misaligned(&reference, &image, None).unwrap());
        assert!(
            [found.z, found.y, found.x].iter().zip(drift).all(|(a, b)| (a - b).abs() < 0.1),
            "{} {} {}",
            found.z,
            found.y,
            found.x
        );
        assert!(!looks_misaligned(&reference, &found.image, None).unwrap());
    }
}
