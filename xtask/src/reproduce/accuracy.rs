//! The accuracy of alignment, stereo and flow with their defaults, against docs/performance.md.

use anyhow::Result;
use isophote::{
    align::Motion,
    flow::{FlowOptions, end_point_error, flow},
    stereo::{StereoOptions, disparity},
};
use rayon::prelude::*;

use super::{
    Part, doubts,
    published::{Figure, Published, ratios},
    section::{Expected, Section, larger},
};
use crate::{
    data::Data,
    landmarks::{Judgement, Landmarked},
    machine::median,
    retakes::Retake,
    scenes::{FlowScene, StereoScene},
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Known homographies", true, homographies),
    ("Pairs with landmarks", true, landmarks),
    ("Pairs that invite a wrong alignment", false, doubts::counts),
    ("Default stereo", true, default_stereo),
    ("Default flow", true, default_flow),
    ("Ratios of the published times", true, ratios),
];

fn ours(heading: &str, tolerance: (f64, f64)) -> Published<'_> {
    Published { page: "docs/performance.md", heading, column: "Ours", tolerance }
}

fn homographies(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The Oxford pairs, then scenes under two lights, of which one picture is warped. In every other such pair, a third of it is then replaced. The error is the mean distance at the corners, and includes any that the two had before.");
    section.needs(data, "homography");
    let mut table = Table::new("Errors in pixels", row!["Scene", "Each pair"]);
    let single = |retake: &Retake| Ok((retake.name.clone(), vec![retake.our_error()?]));
    let mut figures: Vec<Figure> =
        Retake::published(data)?.par_iter().map(single).collect::<Result<_>>()?;
    for (scene, retakes) in Retake::relit(data)? {
        let errors = retakes.par_iter().map(Retake::our_error).collect::<Result<Vec<f64>>>()?;
        let worst = errors.iter().copied().fold(0.0, larger);
        table.rows.push(row![scene, format!("{errors:.2?}")]);
        section.require(format!("{scene}: largest error, pixels"), worst, Expected::AtMost(1.0));
        figures.push((Retake::group_label(scene, errors.len()), vec![median(errors), worst]));
    }
    section.table(table);
    match data.folder {
        Some(_) => ours("Alignment: mean error", (0.02, 0.05)).hold(section, &figures),
        None => Ok(()),
    }
}

fn landmarks(data: &Data, section: &mut Section) -> Result<()> {
    let Some(folder) = section.needs(data, "landmarks").and(data.folder.as_ref()) else {
        return Ok(());
    };
    let pairs = Landmarked::all(folder)?;
    let judged = pairs
        .par_iter()
        .map(|pair| Ok(pair.judge(pair.aligned(None)?.transform)))
        .collect::<Result<Vec<_>>>()?;
    let count = |kind: Judgement| vec![judged.iter().filter(|&&own| own == kind).count() as f64];
    let figures: Vec<Figure> = ["Right", "Refused", "Wrong"]
        .map(String::from)
        .into_iter()
        .zip(Judgement::ALL.map(count))
        .collect();
    ours("Alignment: pairs with landmarks", (1.0, 0.0)).hold(section, &figures)?;
    let mut figures = Vec::new();
    for set in ["parallax", "stain"] {
        let own: Vec<_> = pairs.iter().filter(|pair| pair.set == set).collect();
        let mean = |motion: Option<Motion>| {
            let shares = own
                .par_iter()
                .map(|pair| Ok(pair.share_met(&pair.aligned(motion)?)))
                .collect::<Result<Vec<f64>>>()?;
            anyhow::Ok(shares.iter().sum::<f64>() / own.len() as f64)
        };
        figures.push((set.into(), vec![mean(Some(Motion::Dense))?, mean(None)?]));
    }
    Published {
        page: "docs/alignment.md",
        heading: "Accuracy",
        column: "Dense (homography alone)",
        tolerance: (0.02, 0.0),
    }
    .hold(section, &figures)
}

fn default_stereo(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The percentage of pixels whose disparity is off by more than 1, or 3 on KITTI.");
    for set in ["middlebury3", "kitti", "stereo"] {
        section.needs(data, set);
    }
    for (title, scenes, tolerance) in StereoScene::sets(data)? {
        let measure = |scene: &StereoScene| {
            let [left, right] = &scene.views;
            let found = disparity(left, right, scene.range, &StereoOptions::default())?;
            Ok((scene.name.into(), vec![scene.percent_off(found.values.view(), tolerance)?]))
        };
        let mut figures: Vec<Figure> = scenes.iter().map(measure).collect::<Result<_>>()?;
        let mean = figures.iter().map(|figure| figure.1[0]).sum::<f64>() / scenes.len() as f64;
        figures.push(("Mean".into(), vec![mean]));
        ours(title, (0.05, 0.01)).hold(section, &figures)?;
    }
    Ok(())
}

fn default_flow(data: &Data, section: &mut Section) -> Result<()> {
    if section.needs(data, "flow").is_none() {
        return Ok(());
    }
    section.needs(data, "flow/sintel-cave");
    section.text("The mean end-point error, in pixels.");
    let measure = |scene: &FlowScene| {
        let found = flow(&scene.frames[0], &scene.frames[1], &FlowOptions::default())?;
        Ok((scene.name.into(), vec![end_point_error(found.vectors.view(), scene.truth.view())?]))
    };
    let figures: Vec<Figure> = FlowScene::all(data)?.iter().map(measure).collect::<Result<_>>()?;
    ours("Optical flow", (0.003, 0.01)).hold(section, &figures)
}
