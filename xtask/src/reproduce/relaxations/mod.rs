//! The convex and non-convex relaxations for several unknowns.

mod flows;
mod rounding;
mod runs;

use anyhow::Result;
use isophote::{
    Image,
    flow::end_point_error,
    io,
    lifting::{Problem, Settings, Solver, Start, solve},
    render,
    segment::{self, SegmentOptions},
    stereo::{Cost, StereoOptions, disparity},
};
use ndarray::{Array3, Array4, Axis, s};
use rand::Rng;

use self::{
    flows::Flow,
    runs::{Run, spread, tabulate},
};
use super::{
    Part,
    section::{Expected, Section},
};
use crate::{
    data::{Data, bundled},
    scenes::{StereoScene, singles},
    synthetic::{reduced, seeded},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    (
        "Optical flow from three starts (Table 5.1, Figures 5.3, 5.5, 5.6 and 6.5)",
        false,
        |data, section| table_5_1(&Flow::quarter(data)?, &TABLE_5_1, section),
    ),
    ("Optical flow on a crop (the same)", true, |data, section| {
        table_5_1(&Flow::quarter(data)?.cropped()?, &[], section)
    }),
    ("Random costs (Table 5.2)", true, table_5_2),
    ("One unknown: segmentation and disparity (Figures 6.1 and 6.3)", true, one_unknown),
    ("Occlusions (Figure 6.6)", false, |data, section| occlusions(&Flow::half(data)?, section)),
    ("Occlusions on a crop (the same)", true, |data, section| {
        occlusions(&Flow::half(data)?.cropped()?, section)
    }),
    ("Chan-Vese (Figure 6.7)", true, chan_vese),
];

const ALTERNATING: (&str, Solver) = ("Algorithm 4 (alternating)", Solver::Alternating);
const IMPLICIT: (&str, Solver) = ("Algorithm 5 (joint-implicit)", Solver::JointImplicit);
const BICONJUGATE: (&str, Solver) = ("Algorithm 6 (biconjugate)", Solver::Biconjugate);
const PRODUCT: (&str, Solver) = ("Algorithm 7 (product)", Solver::Product);

/// Per start and solver: the relaxed energy, that of the best threshold, and of the most probable labels.
const TABLE_5_1: [[[f64; 3]; 4]; 3] = [
    [
        [438.67, 441.06, 441.58],
        [432.25, 435.48, 435.84],
        [428.86, 435.53, 439.19],
        [428.87, 435.19, 465.23],
    ],
    [
        [461.92, 464.89, 466.32],
        [431.57, 434.03, 434.35],
        [428.86, 435.51, 439.35],
        [428.87, 435.23, 464.85],
    ],
    [
        [602.05, 607.72, 610.14],
        [432.01, 435.25, 435.44],
        [428.87, 435.63, 438.16],
        [428.87, 435.18, 466.18],
    ],
];
const TABLE_5_2: [[[f64; 3]; 4]; 1] = [[
    [6264.0, 6267.0, 6276.0],
    [6155.0, 6164.0, 6164.0],
    [5888.0, 6735.0, 7059.0],
    [5888.0, 6725.0, 7308.0],
]];

fn spread_of<'a>(runs: impl Iterator<Item = &'a Run> + Clone) -> f64 {
    spread(runs.map(Run::relaxed))
}

/// Checks a joint solver's runs from every start against the other two from the uniform one.
fn check_joint(
    name: &str,
    joint: &[Run],
    [alternating, product]: [&Run; 2],
    section: &mut Section,
) {
    section.require(
        format!("Spread of {name} over the starts, %"),
        spread_of(joint.iter()),
        Expected::AtMost(1.0),
    );
    section.require(
        format!("Relaxed energy of {name}, against alternating"),
        joint[0].relaxed(),
        Expected::AtMost(alternating.relaxed()),
    );
    section.require(
        format!("Relaxed energy of product, against {name}"),
        product.relaxed(),
        Expected::AtMost(1.0005 * joint[0].relaxed()),
    );
}

/// Runs Algorithms 4 to 7 from every start, and reports the table and its relations. Returns the runs from the
/// uniform start.
fn compare_solvers(
    problem: &Problem,
    published: &[[[f64; 3]; 4]],
    section: &mut Section,
) -> Result<[Run; 4]> {
    let run = |solver| Run::from_every_start(problem, solver);
    let solvers = [run(ALTERNATING)?, run(IMPLICIT)?, run(BICONJUGATE)?, run(PRODUCT)?];
    tabulate(&solvers, published, section);
    let [alternating, implicit, biconjugate, product] = &solvers;
    section.require(
        "Spread of both convex relaxations over all starts, %",
        spread_of(biconjugate.iter().chain(product)),
        Expected::AtMost(0.1),
    );
    section.require(
        "Spread of alternating over the starts, %",
        spread_of(alternating.iter()),
        Expected::Above(2.0),
    );
    check_joint("Algorithm 5", implicit, [&alternating[0], &product[0]], section);
    Ok(solvers.map(|mut runs| runs.swap_remove(0)))
}

fn table_5_1(flow: &Flow, published: &[[[f64; 3]; 4]], section: &mut Section) -> Result<()> {
    section.text("The paper gives neither its labels nor κ, so its relations are checked and not its digits. We use 8x7 labels, λ = 0.04 and κ = 40/255.");
    let problem = flow.problem(false)?;
    let [_, implicit, biconjugate, product] = &compare_solvers(&problem, published, section)?;
    let excess = |run: &Run| 100.0 * (run.most_probable.energy / run.thresholded() - 1.0);
    section.require(
        "The most probable labels of product are worse than those of biconjugate: difference in excess, %",
        excess(product) - excess(biconjugate),
        Expected::Above(1.0),
    );
    rounding::non_box_shares(
        product,
        &Run::of(&random_costs()?, PRODUCT, Start::Uniform)?,
        section,
    );
    rounding::boxes(&problem, product, section)?;
    rounding::sensitivity([implicit, biconjugate, product], section);
    for run in [product, biconjugate, implicit] {
        let rules = [
            ("μ = 0.1", &run.boxes[0]),
            ("μ = 0.5", &run.boxes[4]),
            ("μ = 0.9", &run.boxes[8]),
            ("most probable", &run.most_probable),
        ];
        let pictures = rules.map(|(rule, solution)| {
            Ok((format!("{}, {rule}", run.name), flow.picture(&flow.vectors(solution))?))
        });
        section.pictures(pictures.into_iter().collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

fn random_costs() -> Result<Problem> {
    let mut random = seeded(1);
    let costs = Array4::from_shape_simple_fn((48, 64, 8, 7), || random.random::<f32>());
    Ok(Problem::new(costs.view())?.with_smoothness(0.04)?)
}

fn table_5_2(_: &Data, section: &mut Section) -> Result<()> {
    section.text("Uniform random costs from 0 to 1, on 48x64 pixels with 8x7 labels and λ = 0.04. The paper gives neither its size nor its weights.");
    let [_, implicit, _, product] = compare_solvers(&random_costs()?, &TABLE_5_2, section)?;
    section.require(
        "After rounding, product is worse than Algorithm 5",
        product.thresholded(),
        Expected::Above(implicit.thresholded()),
    );
    Ok(())
}

pub fn default_solver(data: &Data, section: &mut Section) -> Result<()> {
    section.text("Our joint solver takes explicit steps, and fades its costs in. The first table is for the flow, and the second for random costs.");
    for (name, problem, is_random) in [
        ("joint", Flow::quarter(data)?.problem(false)?, false),
        ("joint on random costs", random_costs()?, true),
    ] {
        let joint = [Run::from_every_start(&problem, ("joint", Solver::Joint))?];
        let [alternating, product] =
            [ALTERNATING, PRODUCT].map(|solver| Run::of(&problem, solver, Start::Uniform));
        let product = product?;
        tabulate(&joint, &[], section);
        check_joint(name, &joint[0], [&alternating?, &product], section);
        if is_random {
            section.require(
                "After rounding, product is worse than joint",
                product.thresholded(),
                Expected::Above(joint[0][0].thresholded()),
            );
        }
    }
    Ok(())
}

fn one_unknown(data: &Data, section: &mut Section) -> Result<()> {
    let (camera, scene) = (reduced(&io::read(bundled("camera"))?, 2), StereoScene::table_1(data)?);
    let (mut pictures, mut energies) = (Vec::new(), Vec::new());
    for (name, solver) in [("Algorithm 3", Solver::Simplex), ("Algorithm 2", Solver::Pock)] {
        let settings = Settings::default().with_solver(solver);
        let levels = segment::grey_levels(
            &camera,
            9,
            &SegmentOptions::default().with_settings(settings.clone()),
        )?;
        let found = disparity(
            &scene.views[0],
            &scene.views[1],
            scene.range,
            &StereoOptions::paper(Cost::AbsoluteDifference).with_settings(settings),
        )?;
        pictures.extend([
            (format!("Nine levels, {name}"), levels.picture(&camera)?),
            (format!("Disparity, {name}"), render::disparity(found.values.view(), [0.0, 16.0])),
        ]);
        energies.push([levels.solution.relaxed_energy, found.solution.relaxed_energy]);
    }
    section.pictures(pictures);
    for (index, name) in ["Segmentation", "Disparity"].into_iter().enumerate() {
        section.require(
            format!("{name}: difference of the two relaxed energies, %"),
            100.0 * (energies[0][index] / energies[1][index] - 1.0).abs(),
            Expected::AtMost(0.1),
        );
    }
    Ok(())
}

fn occlusions(flow: &Flow, section: &mut Section) -> Result<()> {
    section.text("RubberWhale's true flow is unknown where a pixel is occluded, which tells whether the mask is in the right places.");
    let mut pictures =
        vec![("First frame", flow.frames[0].clone()), ("Truth", flow.picture(&flow.truth)?)];
    let mut table = Table::new(
        "Flows",
        row!["Solver", "Relaxed energy", "Energy", "End-point error where not occluded"],
    );
    let mut last = Array3::default((0, 0, 2));
    for (name, solver, occlusions) in [
        ("Non-convex", Solver::JointImplicit, false),
        ("Convex", Solver::Product, false),
        ("Convex, occlusions in black", Solver::Product, true),
    ] {
        let limit = if solver == Solver::Product { 30_000 } else { 4000 };
        let solution = solve(
            &flow.problem(occlusions)?,
            &Settings::default().with_solver(solver).with_max_iterations(limit),
        )?;
        let vectors = flow.vectors(&solution);
        let truth = &flow.truth + &vectors * 0.0;
        let error = end_point_error(vectors.view(), truth.view())?;
        table.rows.push(row![
            name,
            format!("{:.2}", solution.relaxed_energy),
            format!("{:.2}", solution.energy),
            format!("{error:.3}")
        ]);
        let motion = end_point_error((&truth * 0.0).view(), truth.view())?;
        section.require(
            format!("{name}: end-point error over that of no flow"),
            error / motion,
            Expected::AtMost(0.5),
        );
        pictures.push((name, flow.picture(&vectors)?));
        last = vectors;
    }
    if flow.truth_marks_occlusions {
        let [marked, occluded] = [&last, &flow.truth]
            .map(|field| field.iter().filter(|value| value.is_nan()).count() / 2);
        section.text(format!(
            "At the paper's κ the mask is sparse: it has {marked} pixels, and the truth {occluded}."
        ));
        let odds = odds_over_chance(&last, &flow.truth);
        section.require(
            "How much likelier than chance a pixel of the mask is truly occluded",
            odds,
            Expected::Above(2.0),
        );
    }
    section.table(table);
    section.pictures(pictures);
    Ok(())
}

/// How much likelier the truth is NaN where the result is, than anywhere.
fn odds_over_chance(found: &Array3<f32>, truth: &Array3<f32>) -> f64 {
    let share = |is_counted: &dyn Fn(f32, f32) -> bool| {
        found.iter().zip(truth).filter(|&(&found, &truth)| is_counted(found, truth)).count() as f64
            / found.len() as f64
    };
    let both = share(&|found, truth| found.is_nan() && truth.is_nan());
    both / share(&|found, _| found.is_nan()) / share(&|_, truth| truth.is_nan())
}

fn chan_vese(_: &Data, section: &mut Section) -> Result<()> {
    let grey = singles(&reduced(&io::read(bundled("camera"))?, 10))
        .remove_axis(Axis(2))
        .slice(s![..48, ..48])
        .mapv(|value| value / 255.0);
    let levels = [0.0, 0.25, 0.5, 0.75, 1.0];
    let lifted = solve(
        &segment::chan_vese_problem(grey.view(), &levels, 0.05)?,
        &Settings::default().with_solver(Solver::Product).with_max_iterations(100_000),
    )?;
    let constants = [1, 2].map(|unknown| levels[lifted.labels[[0, 0, unknown]] as usize]);
    let binary = segment::two_phase(
        &Image::from(grey.clone()).with_full_scale(1)?,
        constants,
        &SegmentOptions::default().with_smoothness(0.05),
    )?;
    let varying = [1, 2].map(|unknown| {
        lifted
            .labels_of(unknown)
            .iter()
            .filter(|&&label| label != lifted.labels[[0, 0, unknown]])
            .count()
    });
    section.require(
        "Chan-Vese: pixels at which a constant is not constant",
        (varying[0] + varying[1]) as f64,
        Expected::AtMost(0.0),
    );
    section.require(
        "Chan-Vese: difference from the binary solver's energy, %",
        100.0 * (lifted.energy / binary.solution.energy - 1.0).abs(),
        Expected::AtMost(0.1),
    );
    section.pictures([
        ("Image".to_owned(), grey.mapv(|value| (255.0 * value).round() as u8).into()),
        (
            format!("Three unknowns: c0 = {}, c1 = {}", constants[0], constants[1]),
            Image::from_mask(lifted.labels_of(0).mapv(|phase| phase == 1).view()),
        ),
        (
            "Binary, with those constants".to_owned(),
            Image::from_mask(binary.labels.mapv(|phase| phase == 1).view()),
        ),
    ]);
    Ok(())
}
