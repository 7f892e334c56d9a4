//! The figures of section 5: how the relaxed solutions fare at each threshold.

use anyhow::Result;
use isophote::lifting::{Problem, Solution};

use super::runs::{Run, least_energy, spread, thresholds};
use crate::reproduce::section::{Expected, Section, larger};

/// The index of 0.5 among the thresholds.
const HALF: usize = 4;

fn line(name: &str, values: impl IntoIterator<Item = f64>) -> (String, Vec<(f64, f64)>) {
    (name.into(), thresholds().zip(values).collect())
}

fn energies(solutions: &[Solution]) -> impl Iterator<Item = f64> + Clone {
    solutions.iter().map(|solution| solution.energy)
}

/// Figure 5.3, from Algorithm 7 on a flow and on random costs.
pub fn non_box_shares(flow: &Run, random: &Run, section: &mut Section) {
    let [flow, random] = [flow, random].map(|run| {
        let percent = |solution: &Solution| 100.0 * solution.non_box_share.unwrap_or(f64::NAN);
        run.boxes.iter().map(percent).collect::<Vec<_>>()
    });
    let peak = |shares: &[f64]| shares.iter().copied().fold(0.0, larger);
    section.require(
        "Figure 5.3: most pixels of the flow that are no box at any threshold, %",
        peak(&flow),
        Expected::Above(0.0),
    );
    section.require(
        "Figure 5.3: that share, over the same for random costs",
        peak(&flow) / peak(&random),
        Expected::AtMost(0.5),
    );
    section.plot(
        "Pixels that are not box functions (Figure 5.3)",
        ["Threshold", "Percent"],
        vec![line("flow", flow), line("random costs", random)],
    );
}

/// Figure 5.5: the terms of the energy, for the three boxes of Algorithm 7.
pub fn boxes(problem: &Problem, product: &Run, section: &mut Section) -> Result<()> {
    let without = |unknown| problem.clone().with_smoothness_of(unknown, 0.0);
    let parts = [problem.clone().with_smoothness(0.0)?, without(1)?, without(0)?];
    let terms = |solution: &Solution| {
        let [data, with_u, with_v] =
            parts.each_ref().map(|part| part.energy(solution.labels.view()));
        let data = data?;
        Ok([data, with_u? - data, with_v? - data, solution.energy])
    };
    let [first, last] = &product.corners;
    let rules = [("enclosing box", &product.boxes), ("first corner", first), ("last corner", last)];
    let terms = rules
        .iter()
        .map(|rule| rule.1.iter().map(terms).collect())
        .collect::<Result<Vec<Vec<_>>>>()?;
    for (k, term) in ["Data term", "TV(u)", "TV(v)", "Energy"].into_iter().enumerate() {
        let lines = rules
            .iter()
            .zip(&terms)
            .map(|(rule, terms)| line(rule.0, terms.iter().map(|terms| terms[k])));
        section.plot(
            format!("{term} of each box (Figure 5.5)"),
            ["Threshold", term],
            lines.collect(),
        );
    }
    section.require(
        "Figure 5.5: least energy of the enclosing box, against the corners'",
        product.thresholded(),
        Expected::AtMost(least_energy(first).min(least_energy(last))),
    );
    section.require(
        "Figure 5.5: data term of the corners at 0.5, against the enclosing box's",
        larger(terms[1][HALF][0], terms[2][HALF][0]),
        Expected::AtMost(terms[0][HALF][0]),
    );
    let best = thresholds().zip(energies(&product.boxes)).min_by(|a, b| a.1.total_cmp(&b.1));
    section.require(
        "Figure 5.5: the best threshold",
        best.map_or(f64::NAN, |best| best.0),
        Expected::Near(0.5, 0.15),
    );
    Ok(())
}

/// Figure 5.6, from Algorithms 5, 6 and 7.
pub fn sensitivity(runs: [&Run; 3], section: &mut Section) {
    let [joint, biconjugate, product] = runs.map(|run| spread(energies(&run.boxes)));
    section.require(
        "Figure 5.6: spread of Algorithm 5 over the thresholds, against Algorithm 7's, %",
        joint,
        Expected::AtMost(product),
    );
    section.require(
        "Figure 5.6: spread of Algorithm 6 less that of Algorithm 7, %",
        biconjugate - product,
        Expected::Above(1.0),
    );
    let lines = runs.map(|run| line(run.name, energies(&run.boxes)));
    section.plot("Energy against threshold (Figure 5.6)", ["Threshold", "Energy"], lines.into());
}
