//! The graph cut at sizes that exhaustive search cannot reach, and its choice among equal minima.

use approx::assert_abs_diff_eq;
use isophote_lifting::*;
use ndarray::{Array2, Array3, Axis, concatenate, s};
use proptest::prelude::*;

use super::{
    Case, cases,
    one_unknown::{crofton, graph_energy, labels, neighbourhoods},
    tiny_sizes,
};

fn cut(case: &Case, neighbourhood: Neighbourhood) -> Solution {
    let settings =
        Settings::default().with_solver(Solver::GraphCut).with_neighbourhood(neighbourhood);
    solve(&case.problem(), &settings).unwrap()
}

/// Small whole numbers, whose sums are exact and often equal.
fn whole_cases(size: impl Strategy<Value = (usize, usize)>) -> impl Strategy<Value = Case> {
    (size, 2..5usize, 1..3u8).prop_flat_map(|((rows, columns), count, smoothness)| {
        prop::collection::vec((0..5u8).prop_map(f64::from), rows * columns * count).prop_map(
            move |costs| Case {
                costs: Array3::from_shape_vec((rows, columns, count), costs).unwrap(),
                labels: vec![(0..count).map(|label| label as f64).collect()],
                smoothness: vec![smoothness.into()],
                weights: Array2::ones((rows, columns)),
            },
        )
    })
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(32))]

    /// The flow certifies the cut: where strips were joined, and where the picture is wide enough for a start.
    #[test]
    fn large_cuts_close_their_gap(
        case in cases(prop_oneof![(1..200usize, 1..12usize), (2..70usize, 24..130usize)], labels(7)),
        neighbourhood in neighbourhoods(),
    ) {
        let solution = cut(&case, neighbourhood);
        prop_assert!(solution.gap.unwrap() < 1e-5);
        let energy = graph_energy(&case, &case.cells_of(&solution), &crofton(neighbourhood), |jump| jump);
        assert_abs_diff_eq!(solution.energy, energy, epsilon = 1e-2);
    }

    #[test]
    fn of_equal_minima_it_gives_the_lowest_labels(case in whole_cases(tiny_sizes())) {
        let (found, links) = (case.cells_of(&cut(&case, Neighbourhood::Four)), crofton(Neighbourhood::Four));
        let energy = |cells: &Array2<usize>| graph_energy(&case, cells, &links, |jump| jump);
        prop_assert_eq!(energy(&found), case.exhaustive(energy));
        let is_lower_somewhere = |cells: &Array2<usize>| cells.iter().zip(&found).any(|(other, own)| other < own);
        let rival = case.exhaustive(|cells| if is_lower_somewhere(cells) { energy(cells) } else { f64::INFINITY });
        prop_assert!(rival > energy(&found));
    }

    /// The transpose is too narrow for a start, and so is cut from a flow of zero.
    #[test]
    fn the_start_changes_no_label(case in whole_cases((2..24usize, 24..150usize))) {
        let mut turned = case.clone();
        turned.costs.swap_axes(0, 1);
        turned.weights.swap_axes(0, 1);
        let [wide, narrow] = [&case, &turned].map(|case| case.cells_of(&cut(case, Neighbourhood::Four)));
        prop_assert_eq!(wide, narrow.t());
    }

    /// Two copies of a row have twice its energy, and go to the maximum flow.
    #[test]
    fn a_line_gets_the_labels_of_the_cut(case in whole_cases((Just(1), 2..400usize))) {
        let mut doubled = case.clone();
        doubled.costs = concatenate![Axis(0), case.costs, case.costs];
        doubled.weights = concatenate![Axis(0), case.weights, case.weights];
        let [line, both] = [&case, &doubled].map(|case| cut(case, Neighbourhood::Four));
        prop_assert_eq!(2.0 * line.energy, both.energy);
        prop_assert_eq!(line.labels, both.labels.slice(s![..1, .., ..]));
    }
}
