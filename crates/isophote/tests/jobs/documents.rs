use isophote::{
    Document, Image,
    changes::{ChangesOptions, Light, Verdict, changes},
    document::{Caveat, common_terms},
    io::{self, Purpose, ReadOptions},
    ndarray::{Array2, Array3, Axis, s},
};

/// A NIfTI whose sform takes `(i, j, k, 1)` through these rows.
fn scan(values: Array3<u16>, sform: [[f32; 4]; 3], options: &ReadOptions) -> Document {
    let mut bytes = io::encode("a.nii", &Image::volume(values), &Default::default()).unwrap().0;
    bytes[254] = 1;
    bytes.splice(280..328, sform.as_flattened().iter().flat_map(|value| value.to_le_bytes()));
    Document::from_bytes("a.nii", bytes, options).unwrap()
}

#[test]
fn each_of_the_48_orientations_of_a_scan_is_undone() {
    let values = Array3::from_shape_fn((3, 4, 5), |(k, j, i)| (100 * k + 10 * j + i) as u16);
    let orders = [[0, 1, 2], [0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]];
    let straight = [[1.0, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, 1.0, 0.0]];
    for (order, flips) in
        orders.into_iter().flat_map(|order| (0..8).map(move |flips| (order, flips)))
    {
        let (mut stored, mut sform) = (values.clone().permuted_axes(order), [[0.0; 4]; 3]);
        // An array's axes are k, j and i, and the sform's rows and columns run the other way.
        for (axis, original) in order.into_iter().enumerate() {
            let row = &mut sform[2 - original];
            row[2 - axis] = 1.0;
            if flips >> axis & 1 == 1 {
                stored.invert_axis(Axis(axis));
                (row[2 - axis], row[3]) = (-1.0, stored.shape()[axis] as f32 - 1.0);
            }
        }
        for options in [false, true].map(|volume| ReadOptions::default().with_volume(volume)) {
            let reference = scan(values.clone(), straight, &options);
            let image = scan(stored.as_standard_layout().into_owned(), sform, &options);
            let pair = common_terms(&reference, &image, Purpose::Verdict).unwrap();
            assert_eq!(pair.image.pages(), reference.pages(), "{order:?} {flips}");
            assert_eq!(
                pair.caveats,
                Vec::from_iter((sform != straight).then_some(Caveat::Reoriented))
            );
        }
    }
}

fn land() -> Array2<f32> {
    Array2::from_shape_fn((120, 120), |(y, x)| 500.0 + 40.0 * (0.2 * x as f32).sin() + y as f32)
}

#[test]
fn a_fill_is_frequent_and_far_from_varied_values() {
    let with_rows = |mut values: Array2<f32>, fill: f32| {
        values.slice_mut(s![..2, ..]).fill(fill);
        Image::from(values)
    };
    for fill in [-9999.0, f32::MIN, 1e6] {
        assert_eq!(with_rows(land(), fill).suspected_fill(), Some(fill.into()));
        assert_eq!(
            Document::from(with_rows(land(), fill)).with_no_data(fill.into()).suspected_fill(),
            None
        );
    }
    let mut hot = land();
    hot[[5, 5]] = 1e9;
    let drawing = land().mapv(|value| f32::from(value > 550.0));
    for image in [with_rows(land(), 0.0), hot.into(), with_rows(drawing, -50.0)] {
        assert_eq!(image.suspected_fill(), None);
    }
}

#[test]
fn a_fill_hides_no_change_and_is_one_where_it_differs() {
    let mut before = land();
    before.slice_mut(s![..30, ..]).fill(-9999.0);
    for light in [Light::None, Light::Smooth] {
        let verdict = |after: &Array2<f32>| {
            let options = ChangesOptions::default().with_light(light);
            changes(&before.view().into(), &after.view().into(), &options).unwrap().verdict
        };
        assert_eq!(verdict(&before), Verdict::Same);
        for level in [480.0, -9999.0] {
            let mut after = before.clone();
            after.slice_mut(s![80..110, 40..70]).fill(level);
            assert_eq!(verdict(&after), Verdict::Changed, "{light} {level}");
        }
    }
}
