//! The convex and non-convex relaxations for several unknowns.

use std::ops::ControlFlow;

use anyhow::Result;
use isophote::{
    Image, LabelRange,
    flow::{GridOptions, grid_flow, grid_problem},
    io,
    lifting::{Problem, Rounding, Session, Settings, Solution, Solver, Start, solve},
    render,
    segment::{self, SegmentOptions},
    stereo::{Cost, StereoOptions, disparity},
};
use ndarray::{Array3, Array4, Axis, s};
use rand::Rng;

use super::{
    Part,
    section::{Expected, Section, larger, smaller},
};
use crate::{
    data::{Data, bundled},
    scenes::{FlowScene, StereoScene, singles},
    synthetic::{block_means, reduced, seeded},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Optical flow from three starts (Table 5.1, Figures 5.3, 5.6 and 6.5)", false, table_5_1),
    ("Random costs (Table 5.2)", false, table_5_2),
    ("One unknown: segmentation and disparity (Figures 6.1 and 6.3)", false, one_unknown),
    ("Three unknowns: occlusions and Chan-Vese (Figures 6.6 and 6.7)", false, three_unknowns),
];

const SOLVERS: [(&str, Solver); 4] = [
    ("alternating", Solver::Alternating),
    ("joint", Solver::Joint),
    ("biconjugate", Solver::Biconjugate),
    ("product", Solver::Product),
];
const STARTS: [(&str, Start); 3] = [
    ("uniform", Start::Uniform),
    ("best label", Start::BestLabel),
    ("random", Start::Random { seed: 1 }),
];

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

/// One solver's run, rounded at each threshold from 0.1 to 0.9 and to the most probable labels.
struct Run {
    thresholds: Vec<Solution>,
    most_probable: Solution,
}

impl Run {
    fn of(problem: &Problem, solver: Solver, start: Start) -> Result<Self> {
        let settings = Settings::default()
            .with_solver(solver)
            .with_start(start)
            .with_gap(5e-4)
            .with_max_iterations(30_000);
        let mut session = Session::new(problem, &settings)?;
        let mut run = |settings: Settings| session.run(&settings, |_| ControlFlow::Continue(()));
        let limit = if matches!(solver, Solver::Alternating | Solver::Joint) {
            4000
        } else {
            settings.max_iterations
        };
        let most_probable =
            run(settings.clone().with_max_iterations(limit).with_rounding(Rounding::MostProbable))?;
        let at = |tenths: u8| {
            run(settings
                .clone()
                .with_max_iterations(0)
                .with_rounding(Rounding::Threshold(f64::from(tenths) / 10.0)))
        };
        Ok(Self { thresholds: (1..10).map(at).collect::<Result<_, _>>()?, most_probable })
    }

    fn energies(&self) -> [f64; 3] {
        let best =
            self.thresholds.iter().map(|solution| solution.energy).fold(f64::INFINITY, smaller);
        [self.most_probable.relaxed_energy, best, self.most_probable.energy]
    }
}

/// Runs every solver from every start, and reports the table, its relations and its plots. Returns
/// the runs from the uniform start.
fn compare_solvers(
    problem: &Problem,
    published: &[[[f64; 3]; 4]],
    section: &mut Section,
) -> Result<Vec<Run>> {
    let header = row![
        "Start",
        "Solver",
        "Relaxed",
        "Published",
        "Best threshold",
        "Published",
        "Most probable",
        "Published",
        "Iterations"
    ];
    let (mut table, mut runs) = (Table::new("Energies", header), Vec::new());
    for (start, (start_name, from)) in STARTS.into_iter().enumerate() {
        for (index, (name, solver)) in SOLVERS.into_iter().enumerate() {
            let run = Run::of(problem, solver, from)?;
            let beside = |k: usize| {
                [
                    format!("{:.2}", run.energies()[k]),
                    published.get(start).map_or(String::new(), |rows| rows[index][k].to_string()),
                ]
            };
            table.rows.push(
                [
                    row![start_name, name],
                    (0..3).flat_map(beside).collect(),
                    row![run.most_probable.iterations],
                ]
                .concat(),
            );
            runs.push(run);
        }
    }
    section.table(table);
    let spread = |solvers: &[usize]| {
        let energies = (0..runs.len())
            .filter(|index| solvers.contains(&(index % 4)))
            .map(|index| runs[index].energies()[0]);
        100.0 * (energies.clone().fold(0.0, larger) / energies.fold(f64::MAX, smaller) - 1.0)
    };
    section.require(
        "Spread of both convex relaxations over all starts, %",
        spread(&[2, 3]),
        Expected::AtMost(0.1),
    );
    section.require("Spread of joint over the starts, %", spread(&[1]), Expected::AtMost(1.0));
    section.require("Spread of alternating over the starts, %", spread(&[0]), Expected::Above(2.0));
    section.require(
        "Relaxed energy of joint, against alternating",
        runs[1].energies()[0],
        Expected::AtMost(runs[0].energies()[0]),
    );
    section.require(
        "Relaxed energy of product, against joint",
        runs[3].energies()[0],
        Expected::AtMost(1.0005 * runs[1].energies()[0]),
    );
    runs.truncate(SOLVERS.len());

    let line = |index: usize, value: fn(&Solution) -> f64| {
        (
            SOLVERS[index].0.into(),
            (1..)
                .zip(&runs[index].thresholds)
                .map(|(tenths, solution)| (f64::from(tenths) / 10.0, value(solution)))
                .collect(),
        )
    };
    section.plot(
        "Energy against threshold",
        ["Threshold", "Energy"],
        (0..4).map(|index| line(index, |solution| solution.energy)).collect(),
    );
    let non_box = |index| line(index, |solution| 100.0 * solution.non_box_share.unwrap_or(0.0));
    section.plot(
        "Pixels that are not box functions",
        ["Threshold", "Percent"],
        vec![non_box(2), non_box(3)],
    );
    Ok(runs)
}

/// RubberWhale at 146x97 and labels that cover its motion; or the motorcycle, reduced to match.
fn small_flow(data: &Data) -> Result<([Image; 2], [LabelRange; 2])> {
    let frames = FlowScene::all(data)?.swap_remove(0).frames;
    let (factor, ranges) = match data.folder {
        Some(_) => (
            4,
            [(-4.0 / 3.0, 1.0), (-1.0, 1.0)]
                .map(|(min, max)| LabelRange::new(min, max).with_step(1.0 / 3.0)),
        ),
        None => (8, [LabelRange::new(-7.5, -0.5), LabelRange::new(-1.0, 1.0).with_step(1.0 / 3.0)]),
    };
    let [first, second] = frames
        .map(|frame| Image::from(block_means(&frame.to_f64(), factor) / 255.0).with_full_scale(1));
    Ok(([first?, second?], ranges))
}

fn table_5_1(data: &Data, section: &mut Section) -> Result<()> {
    section.text(
        "The paper gives neither its labels nor κ, so its relations are checked and not its digits. We use 8x7 labels, λ = 0.04 \
         and κ = 40/255. Our joint solver fades its costs in, which is part of why it forgets its start.",
    );
    let ([first, second], ranges) = small_flow(data)?;
    let runs = compare_solvers(
        &grid_problem(&first, &second, ranges, &GridOptions::default())?,
        &TABLE_5_1,
        section,
    )?;
    let excess = |run: &Run| 100.0 * (run.energies()[2] / run.energies()[1] - 1.0);
    section.require(
        "The most probable labels of product are worse than those of biconjugate: difference in excess, %",
        excess(&runs[3]) - excess(&runs[2]),
        Expected::Above(1.0),
    );
    for index in [3, 2, 1] {
        let Run { thresholds, most_probable } = &runs[index];
        let picture = |(rule, solution): (&str, &Solution)| {
            let component = |at: (usize, usize, usize)| {
                (ranges[at.2].min + ranges[at.2].step * f64::from(solution.labels[at])) as f32
            };
            let vectors = Array3::from_shape_fn(solution.labels.dim(), component);
            let picture = render::flow(vectors.view(), Some(-ranges[0].min as f32))?;
            Ok((format!("{}, {rule}", SOLVERS[index].0), picture))
        };
        let rules = [
            ("μ = 0.1", &thresholds[0]),
            ("μ = 0.5", &thresholds[4]),
            ("μ = 0.9", &thresholds[8]),
            ("most probable", most_probable),
        ];
        section.pictures(rules.into_iter().map(picture).collect::<Result<Vec<_>>>()?);
    }
    Ok(())
}

fn table_5_2(_: &Data, section: &mut Section) -> Result<()> {
    section.text("Uniform random costs from 0 to 1, on 48x64 pixels with 8x7 labels and λ = 0.04. The paper gives neither its size nor its weights.");
    let mut random = seeded(1);
    let costs = Array4::from_shape_simple_fn((48, 64, 8, 7), || random.random::<f32>());
    let runs =
        compare_solvers(&Problem::new(costs.view())?.with_smoothness(0.04)?, &TABLE_5_2, section)?;
    section.require(
        "After rounding, product is worse than joint",
        runs[3].energies()[1],
        Expected::Above(runs[1].energies()[1]),
    );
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

fn three_unknowns(data: &Data, section: &mut Section) -> Result<()> {
    let ([first, second], ranges) = small_flow(data)?;
    let mut pictures = vec![("First frame", first.clone())];
    for (name, solver, occlusions) in [
        ("Non-convex", Solver::Joint, false),
        ("Convex", Solver::Biconjugate, false),
        ("Convex, occlusions in black", Solver::Biconjugate, true),
    ] {
        let options = GridOptions::default()
            .with_occlusions(occlusions)
            .with_settings(Settings::default().with_solver(solver));
        let mut found = grid_flow(&first, &second, ranges, &options)?;
        let hidden = found
            .occluded
            .iter()
            .flat_map(|mask| mask.indexed_iter())
            .filter(|(_, hidden)| **hidden);
        hidden.for_each(|(at, _)| found.vectors[[at.0, at.1, 0]] = f32::NAN);
        pictures.push((name, render::flow(found.vectors.view(), Some(-ranges[0].min as f32))?));
    }
    section.pictures(pictures);

    let grey = singles(&reduced(&io::read(bundled("camera"))?, 10))
        .remove_axis(Axis(2))
        .slice(s![..48, ..48])
        .mapv(|value| value / 255.0);
    let levels = [0.0, 0.25, 0.5, 0.75, 1.0];
    let lifted = solve(
        &segment::chan_vese_problem(grey.view(), &levels, 0.05)?,
        &Settings::default().with_solver(Solver::Biconjugate),
    )?;
    let constants = [1, 2].map(|unknown| levels[lifted.labels[[0, 0, unknown]] as usize]);
    let binary = segment::two_phase(
        &Image::from(grey.clone()).with_full_scale(1)?,
        constants,
        &SegmentOptions::default().with_smoothness(0.05),
    )?
    .labels;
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
    let differing = binary.iter().zip(lifted.labels_of(0)).filter(|(a, b)| a != b).count();
    section.require(
        "Chan-Vese: pixels that differ from the binary solver's",
        differing as f64,
        Expected::AtMost(0.0),
    );
    section.pictures([
        ("Image".to_owned(), grey.into()),
        (
            format!("Three unknowns: c0 = {}, c1 = {}", constants[0], constants[1]),
            Image::from_mask(lifted.labels_of(0).mapv(|phase| phase == 1).view()),
        ),
        (
            "Binary, with those constants".to_owned(),
            Image::from_mask(binary.mapv(|phase| phase == 1).view()),
        ),
    ]);
    Ok(())
}
