//! Marching squares.

use std::f64::consts::TAU;

use isophote_topology::{Connectivity, Sign, find_contours};
use ndarray::{Array2, Ix2, array, s};
use proptest::prelude::*;

use crate::sets::{connectivities, masked_images, slow_components};

type Line = Vec<(f64, f64)>;

fn planes() -> impl Strategy<Value = (Array2<u8>, Array2<bool>)> {
    masked_images().prop_filter_map("a plane", |(image, mask)| {
        image.into_dimensionality::<Ix2>().ok().zip(mask.into_dimensionality().ok())
    })
}

/// Positive where the line goes clockwise on the screen.
fn area(line: &Line) -> f64 {
    line.windows(2).map(|side| side[0].1 * side[1].0 - side[1].1 * side[0].0).sum::<f64>() / 2.0
}

proptest! {
    #[test]
    fn lines_pass_once_through_each_crossing_beside_a_whole_square((image, mask) in planes(), upper in connectivities(), level in 0..4u8) {
        let level = f64::from(level) + 0.25;
        let is_whole = |row: usize, column: usize| {
            [(0, 0), (0, 1), (1, 0), (1, 1)].iter().all(|&(down, across)| mask.get((row.wrapping_add(down), column.wrapping_add(across))) == Some(&true))
        };
        let (mut wanted, mut ends) = (Vec::new(), 0);
        for ((row, column), &from) in image.indexed_iter() {
            for (down, across) in [(0, 1), (1, 0)] {
                let Some(&to) = image.get((row + down, column + across)) else { continue };
                let share = (level - f64::from(from)) / (f64::from(to) - f64::from(from));
                let squares = [is_whole(row, column), is_whole(row.wrapping_sub(across), column.wrapping_sub(down))];
                if (0.0..1.0).contains(&share) && squares.contains(&true) {
                    wanted.push((row as f64 + share * down as f64, column as f64 + share * across as f64));
                    ends += usize::from(squares.contains(&false));
                }
            }
        }
        let lines = find_contours(image.view(), level, upper, Some(mask.view())).unwrap();
        prop_assert_eq!(2 * lines.iter().filter(|line| line.first() != line.last()).count(), ends);
        prop_assert!(lines.iter().flat_map(|line| line.windows(2)).all(|side| (side[0].0 - side[1].0).abs().max((side[0].1 - side[1].1).abs()) <= 1.0));
        let mut found: Line = lines.iter().flat_map(|line| &line[usize::from(line.first() == line.last())..]).copied().collect();
        [&mut found, &mut wanted].into_iter().for_each(|points| points.sort_by(|a, b| a.partial_cmp(b).unwrap()));
        prop_assert_eq!(found, wanted);
    }

    #[test]
    fn one_clockwise_line_goes_round_each_bright_component((image, _) in planes(), upper in connectivities()) {
        let mut framed = Array2::zeros((image.nrows() + 2, image.ncols() + 2));
        framed.slice_mut(s![1..-1, 1..-1]).assign(&(image % 2));
        let lines = find_contours(framed.view(), 0.5, upper, None).unwrap();
        let components = slow_components(&framed.clone().into_dyn(), &framed.mapv(|_| true).into_dyn(), Sign::Upper, upper);
        prop_assert_eq!(lines.iter().filter(|line| area(line) > 0.0).count(), components.len() - 1);
    }
}

#[test]
fn a_circle_has_its_true_length() {
    let cone = Array2::from_shape_fn((101, 101), |(row, column)| {
        (row as f64 - 50.0).hypot(column as f64 - 50.0)
    });
    let lines = find_contours(cone.view(), 40.0, Connectivity::Four, None).unwrap();
    let length: f64 =
        lines[0].windows(2).map(|side| (side[0].0 - side[1].0).hypot(side[0].1 - side[1].1)).sum();
    assert!(lines.len() == 1 && (length - TAU * 40.0).abs() < 0.02, "{length}");
}

#[test]
fn extreme_values_give_finite_points_and_nan_ends_a_line() {
    let lines = |left: f64, right: f64| {
        find_contours(
            array![[left, right], [left, right], [left, f64::NAN]].view(),
            0.0,
            Connectivity::Four,
            None,
        )
    };
    let extremes = [
        (-f64::MAX, f64::MAX, 0.5),
        (f64::NEG_INFINITY, f64::INFINITY, 0.5),
        (f64::NEG_INFINITY, 1.0, 1.0),
        (-1.0, f64::INFINITY, 0.0),
    ];
    for (left, right, column) in extremes {
        assert_eq!(lines(left, right).unwrap(), [[(1.0, column), (0.0, column)]]);
    }
    assert!(find_contours(array![[1.0]].view(), f64::NAN, Connectivity::Four, None).is_err());
}
