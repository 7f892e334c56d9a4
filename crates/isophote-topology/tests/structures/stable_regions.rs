//! MSER against its definition.

use std::collections::BTreeSet;

use isophote_topology::{MserOptions, Sign, StableRegion, mser};
use ndarray::{Array2, Ix2};
use proptest::prelude::*;

use crate::sets::{Set, connectivities, masked_images, slow_components};

fn set_of(region: &StableRegion) -> Set {
    region.pixels().map(|(row, column)| vec![row, column]).collect()
}

proptest! {
    #[test]
    fn regions_are_the_local_minima_of_growth(
        (image, mask) in masked_images().prop_filter("a plane", |drawn| drawn.0.ndim() == 2),
        connectivity in connectivities(),
        delta in 1..6u8,
    ) {
        let options = MserOptions::default().with_delta(delta.into()).with_min_area(2).with_max_area(30).with_max_variation(2.0).with_connectivity(connectivity);
        let [all, diverse] = [0.0, 0.4].map(|diversity| {
            let (image, mask) = (image.view().into_dimensionality::<Ix2>().unwrap(), mask.view().into_dimensionality().unwrap());
            mser(image, &options.with_min_diversity(diversity), Some(mask)).unwrap()
        });
        for sign in [Sign::Upper, Sign::Lower] {
            let slow = slow_components(&image, &mask, sign, connectivity);
            let parent = |set: &Set| slow.keys().filter(|other| *other != set && other.is_superset(set)).min_by_key(|other| other.len());
            let variation = |set: &Set| {
                let grown = slow.iter().filter(|(other, level)| other.is_superset(set) && level.abs_diff(slow[set]) <= delta);
                let growth = grown.map(|(other, _)| other.len() - set.len()).max().unwrap();
                parent(set).map_or(f64::INFINITY, |_| growth as f64 / set.len() as f64)
            };
            let found = |regions: &[StableRegion]| BTreeSet::from_iter(regions.iter().filter(|region| region.sign == sign).map(set_of));
            let (all, diverse) = (found(&all), found(&diverse));
            prop_assert!(all.iter().all(|set| slow.contains_key(set)));
            for set in slow.keys() {
                let children: Vec<&Set> = slow.keys().filter(|other| parent(other) == Some(set)).collect();
                let largest = children.iter().map(|child| child.len()).max();
                let is_small = (2..=30).contains(&set.len()) && parent(set).is_some_and(|parent| variation(set) <= variation(parent).min(2.0));
                // Of several largest children, any may be the one that counts.
                let mut verdicts: Vec<bool> = children.iter().filter(|child| Some(child.len()) == largest).map(|child| is_small && variation(set) <= variation(child)).collect();
                verdicts.extend(children.is_empty().then_some(is_small));
                prop_assert!(verdicts.contains(&all.contains(set)));
            }
            let is_alike = |outer: &Set, inner: &Set| outer != inner && outer.is_superset(inner) && inner.len() as f64 > 0.6001 * outer.len() as f64;
            prop_assert!(diverse.is_subset(&all) && diverse.iter().all(|a| diverse.iter().all(|b| !is_alike(a, b))));
            prop_assert!(all.difference(&diverse).all(|a| all.iter().any(|b| (is_alike(a, b) || is_alike(b, a)) && variation(b) <= variation(a))));
        }
    }
}

#[test]
fn an_ellipse_is_found_in_any_unit_and_beside_an_outlier() {
    let (sin, cos) = 0.5f64.sin_cos();
    let mut image = Array2::from_shape_fn((120, 140), |(row, column)| {
        let (down, across) = (row as f64 - 50.0, column as f64 - 70.0);
        let radius = ((across * cos + down * sin) / 30.0).hypot((down * cos - across * sin) / 12.0);
        1e-6 * (7.0 - (8.0 * (radius - 1.0)).clamp(-1.0, 0.0))
    });
    image[[3, 3]] = 1e9;
    let regions = mser(image.view(), &MserOptions::default(), None).unwrap();
    let ellipse = regions[0].ellipse;
    assert_eq!((regions[0].sign, ellipse.centre), (Sign::Upper, (50.0, 70.0)));
    assert!(
        (ellipse.angle - 0.5).abs() < 0.01
            && (ellipse.radii.0 / ellipse.radii.1 - 2.5).abs() < 0.05,
        "{regions:?}"
    );
    assert!((26.0..30.5).contains(&ellipse.radii.0), "{regions:?}");
    assert!(mser(image.view(), &MserOptions::default().with_delta(0.0), None).is_err());
}
