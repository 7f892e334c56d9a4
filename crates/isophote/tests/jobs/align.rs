use isophote::{
    Image,
    align::{AlignOptions, Alignment, Motion, align, align_with_options, looks_misaligned},
    changes::{ChangesOptions, Verdict, changes},
};
use ndarray::{Array2, Array3, array, s};

use crate::scenes::{eight_bit, noisy, photograph, relit};

type Matrix = [[f64; 3]; 3];

fn apply(matrix: &Matrix, [x, y]: [f64; 2]) -> [f64; 2] {
    let [u, v, w] = matrix.map(|row| row[0] * x + row[1] * y + row[2]);
    [u / w, v / w]
}

/// Turns and zooms about the middle of a 300x200 view, and then shifts.
fn turned(degrees: f64, zoom: f64, [x, y]: [f64; 2]) -> Matrix {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let (a, b) = (zoom * cos, zoom * sin);
    [
        [a, -b, 149.5 * (1.0 - a) + 99.5 * b + x],
        [b, a, 99.5 * (1.0 - a) - 149.5 * b + y],
        [0.0, 0.0, 1.0],
    ]
}

/// A 300x200 view of the middle of a photograph, which shows at each pixel what the plain view shows
/// where `matrix` takes it.
fn view(scene: &Array3<f64>, matrix: &Matrix) -> Array3<f64> {
    Array3::from_shape_fn((200, 300, scene.dim().2), |(row, column, channel)| {
        let sample = |[right, down]: [f64; 2]| {
            let [x, y] = apply(matrix, [column as f64 + right, row as f64 + down]);
            let (x, y) = ((x + 150.0).clamp(0.0, 598.0), (y + 100.0).clamp(0.0, 398.0));
            let along = |y: usize| {
                (1.0 - x.fract()) * scene[[y, x as usize, channel]]
                    + x.fract() * scene[[y, x as usize + 1, channel]]
            };
            (1.0 - y.fract()) * along(y as usize) + y.fract() * along(y as usize + 1)
        };
        [[-0.25, -0.25], [0.25, -0.25], [-0.25, 0.25], [0.25, 0.25]].map(sample).iter().sum::<f64>()
            / 4.0
    })
}

fn plain(scene: &Array3<f64>) -> Array3<f64> {
    view(scene, &turned(0.0, 1.0, [0.0; 2]))
}

fn found(reference: &Array3<f64>, image: &Array3<f64>) -> Alignment {
    align_with_options(&eight_bit(reference), &eight_bit(image), &AlignOptions::default()).unwrap()
}

fn corner_error(found: &Alignment, truth: &Matrix) -> f64 {
    let error = |corner| {
        let (a, b) = (apply(&found.transform.expect("an alignment"), corner), apply(truth, corner));
        (a[0] - b[0]).hypot(a[1] - b[1])
    };
    [[0.0, 0.0], [299.0, 0.0], [0.0, 199.0], [299.0, 199.0]].map(error).iter().sum::<f64>() / 4.0
}

#[test]
fn each_family_is_found_within_its_reach_and_named() {
    let scene = photograph("motorcycle-left");
    let (image, mut other) = (relit(&plain(&scene)), relit(&plain(&scene)));
    other.slice_mut(s![.., ..100, ..]).assign(&photograph("chelsea").slice(s![
        ..200,
        100..200,
        ..
    ]));
    for (motion, truth) in [
        (Motion::Identity, turned(0.0, 1.0, [0.0; 2])),
        (Motion::Translation, turned(0.0, 1.0, [3.4, -7.7])),
        (Motion::Translation, turned(0.0, 1.0, [148.0, 0.0])),
        (Motion::Similarity, turned(170.0, 1.0, [10.0, 5.0])),
        (Motion::Similarity, turned(-60.0, 0.5, [0.0; 2])),
        (Motion::Similarity, turned(5.0, 2.0, [0.0; 2])),
        (Motion::Affine, [[1.1, 0.15, -20.0], [0.0, 0.9, 12.0], [0.0, 0.0, 1.0]]),
        (Motion::Homography, [[1.05, 0.1, -12.0], [-0.04, 1.0, 9.0], [4e-4, 2e-4, 1.0]]),
    ] {
        let reference = view(&scene, &truth);
        let (whole, partial) = (found(&reference, &image), found(&reference, &other));
        let errors = [&whole, &partial].map(|found| corner_error(found, &truth));
        assert!(
            whole.motion == Some(motion) && errors[0] < 0.3 && errors[1] < 1.0,
            "{motion}: {:?}, {errors:?}",
            whole.motion
        );
        let centre = apply(&truth, [149.5, 99.5]);
        assert!((centre[0] - 149.5 - whole.x).hypot(centre[1] - 99.5 - whole.y) < 0.2);
    }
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
fn there_is_no_alignment_rather_than_a_guess() {
    let (scene, blank) = (plain(&photograph("coffee")), Array3::from_elem((200, 300, 1), 90.0));
    let stripes = Array3::from_shape_fn((200, 300, 1), |(_, x, _)| {
        128.0 + 90.0 * (x as f64 * x as f64 / 900.0).sin()
    });
    let tiny = |side: usize| scene.slice(s![90..90 + side, 90..90 + side, ..]).to_owned();
    for (reference, image) in [
        (scene.clone(), plain(&photograph("motorcycle-left"))),
        (scene.clone(), blank.clone()),
        (blank.clone(), blank.clone()),
        (noisy(&blank, 20.0, 0.0), noisy(&blank, 20.0, 999.5)),
        (stripes.clone(), stripes),
        (tiny(1), tiny(1)),
        (tiny(20), tiny(20)),
        (scene.clone(), tiny(3)),
    ] {
        let none = found(&reference, &image);
        assert_eq!((none.transform, none.motion, none.image), (None, None, eight_bit(&image)));
    }
    let [reference, image] = [scene, view(&photograph("coffee"), &turned(30.0, 1.0, [0.0; 2]))]
        .map(|values| eight_bit(&values));
    assert_eq!(align(&reference, &image, None).unwrap().transform, None);
    assert!(
        align_with_options(&reference, &Image::from(array![[f32::NAN]]), &AlignOptions::default())
            .is_err()
    );
}

#[test]
fn a_family_can_be_forced_and_threads_do_not_matter() {
    let (scene, truth) = (photograph("coffee"), turned(20.0, 1.2, [4.0, 0.0]));
    let (reference, image) = (eight_bit(&view(&scene, &truth)), eight_bit(&relit(&plain(&scene))));
    let options = AlignOptions::default().with_motion(Motion::Affine);
    let on = |threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| align_with_options(&reference, &image, &options).unwrap())
    };
    let forced = on(1);
    assert!(
        forced.motion == Some(Motion::Affine)
            && corner_error(&forced, &truth) < 0.3
            && forced == on(3)
    );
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
fn a_bent_tone_curve_does_not_shift_soft_detail() {
    let scene = |shift: f64| {
        Array2::from_shape_fn((64, 64), |(y, x)| {
            let (x, y) = (x as f64 - shift, y as f64);
            0.5 + 0.2 * (0.3 * x + (0.2 * y).sin()).sin() + 0.2 * (0.23 * y).cos()
        })
    };
    for (shift, gamma) in [(0.5, 2.0), (2.0, 2.0), (2.5, 2.0), (2.5, 0.5)] {
        let image = scene(shift).mapv(|value| value.powf(gamma));
        let Alignment { x, y, .. } = align(&scene(0.0).into(), &image.into(), None).unwrap();
        assert!((x - shift).hypot(y) < 0.03, "{shift} with gamma {gamma}: {x}, {y}");
    }
}

#[test]
fn contrast_may_be_reversed_in_whole_or_in_part() {
    let scene = photograph("motorcycle-left");
    let truth = turned(40.0, 1.1, [12.0, -6.0]);
    let reference = view(&scene, &truth);
    for (curve, limit) in [
        ((|value| 255.0 - value) as fn(f64) -> f64, 0.3),
        (|value| (2.0 * value - 220.0).abs(), 1.0),
    ] {
        let found = found(&reference, &plain(&scene).mapv(curve));
        assert!(corner_error(&found, &truth) < limit && found.confidence > 0.8);
    }
}

#[test]
fn what_belongs_to_the_camera_does_not_hold_the_picture_still() {
    let scene = photograph("motorcycle-left");
    let truth = turned(0.0, 1.0, [12.4, -7.7]);
    let through_camera = |values: Array3<f64>| {
        Array3::from_shape_fn(values.dim(), |at| match () {
            _ if (at.0 as f64 - 99.5).hypot((at.1 as f64 - 149.5) / 1.5) > 98.0 => 0.0,
            _ if crate::scenes::noise(at.1 as f64, at.0 as f64) < 0.01 => 255.0,
            _ => 60.0 + 0.25 * values[at],
        })
    };
    let found = found(&through_camera(view(&scene, &truth)), &through_camera(plain(&scene)));
    assert!((found.x - 12.4).hypot(found.y + 7.7) < 0.3, "{} {}", found.x, found.y);
}

#[test]
fn a_dense_field_undoes_a_bend_and_leaves_a_moved_object_a_change() {
    let scene = photograph("motorcycle-left");
    let bend = |y: usize| 6.0 * (y as f64 / 45.0).sin();
    let mut reference = Array3::from_shape_fn((300, 400, 3), |(y, x, channel)| {
        let x = x as f64 + 150.0 + bend(y);
        (1.0 - x.fract()) * scene[[y + 100, x as usize, channel]]
            + x.fract() * scene[[y + 100, x as usize + 1, channel]]
    });
    let mut image = relit(&scene.slice(s![100..400, 150..550, ..]).to_owned());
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
    let stack = |[dz, dy, dx]: [f64; 3], bleaching: f64| {
        Image::volume(Array3::from_shape_fn((20, 48, 56), |(z, y, x)| {
            let (z, y, x) = (z as f64 - dz, y as f64 - dy, x as f64 - dx);
            let value = crate::scenes::texture(0.5 * x + 0.4 * z, 0.5 * y)
                + crate::scenes::texture(0.5 * y + 90.0, 0.5 * z - 0.2 * x);
            value * (1.0 - bleaching * z)
        }))
    };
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
