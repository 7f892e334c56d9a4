//! Alignment, beside OpenCV's.

use anyhow::Result;
use isophote::align::{AlignOptions, Motion, align_with_options};

use super::bench::{Bench, args, race, race_table};
use crate::{
    landmarks::{Judgement, Landmarked},
    machine::{median, median_time},
    retakes::Retake,
    table::{Table, row},
};

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let (reference, image) = (bench.folder.join("reference.png"), bench.folder.join("image.png"));
    let align = |retake: &Retake| {
        align_with_options(&retake.images[0], &retake.images[1], &AlignOptions::default())
    };
    // Ours, SIFT's and ECC's. It leaves the pair where the peers read it.
    let errors = |retake: &Retake| {
        bench.save("reference.png", retake.images[0].clone())?;
        bench.save("image.png", retake.images[1].clone())?;
        let peer = |name: &str| {
            anyhow::Ok(bench.peer("alignment", args![name, reference, image])?.transform)
        };
        anyhow::Ok(
            [align(retake)?.transform, peer("sift")?, peer("ecc")?]
                .map(|found| retake.error(found)),
        )
    };
    let shown = |error: f64| if error.is_finite() { format!("{error:.2}") } else { "none".into() };

    let header = row!["Pair", "Ours", "SIFT and RANSAC", "ECC"];
    let (mut accuracy, mut speed) = (
        Table::new("Alignment: mean error at the corners, in pixels", header),
        race_table("Alignment: our call with its resampling, and the peer's without"),
    );
    for retake in Retake::published(&bench.data)? {
        accuracy.rows.push([row![retake.name], errors(&retake)?.map(shown).into()].concat());
        speed.rows.push(race(
            &retake.name,
            || Ok(median_time(|| align(&retake))?),
            || bench.peer("alignment", args!["timed_sift", reference, image]),
        )?);
        let dense = AlignOptions::default().with_motion(Motion::Dense);
        speed.rows.push(race(
            &format!("{}, dense", retake.name),
            || {
                Ok(median_time(|| {
                    align_with_options(&retake.images[0], &retake.images[1], &dense)
                })?)
            },
            || bench.peer("alignment", args!["timed_sift", reference, image]),
        )?);
    }
    for (scene, retakes) in Retake::relit(&bench.data)? {
        let all = retakes.iter().map(errors).collect::<Result<Vec<_>>>()?;
        let summary = |k: usize| {
            let errors: Vec<f64> = all.iter().map(|errors| errors[k]).collect();
            format!(
                "{} ({})",
                shown(median(errors.clone())),
                shown(errors.into_iter().fold(0.0, f64::max))
            )
        };
        accuracy.rows.push(row![
            Retake::group_label(scene, all.len()),
            summary(0),
            summary(1),
            summary(2)
        ]);
    }
    Ok(vec![accuracy, speed])
}

/// Our transforms, SIFT's and those of mutual information, on the pairs with landmarks.
pub fn landmarks(bench: &Bench) -> Result<Vec<Table>> {
    let Some(folder) = &bench.data.folder else { return Ok(Vec::new()) };
    let pairs = Landmarked::all(folder)?;
    let paths: Vec<_> =
        pairs.iter().flat_map(|pair| &pair.paths).map(|path| path.as_os_str()).collect();
    let ours =
        pairs.iter().map(|pair| Ok(pair.aligned(None)?.transform)).collect::<Result<Vec<_>>>()?;
    let peer = |name: &str| {
        bench.script::<Vec<Option<[[f64; 3]; 3]>>>(
            "landmarks.py",
            &[args![name], &paths[..]].concat(),
        )
    };
    let columns = [ours, peer("sift")?, peer("mutual_information")?];
    let header = row!["Pairs", "Ours", "SIFT and RANSAC", "SimpleITK, Mattes mutual information"];
    let mut table = Table::new("Alignment: pairs with landmarks", header);
    for (name, kind) in ["Right", "Refused", "Wrong"].into_iter().zip(Judgement::ALL) {
        let [a, b, c] = columns.each_ref().map(|found| {
            pairs.iter().zip(found).filter(|(pair, found)| pair.judge(**found) == kind).count()
        });
        table.rows.push(row![name, a, b, c]);
    }
    Ok(vec![table])
}
