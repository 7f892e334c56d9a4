//! How often `align` accepts unrelated pictures, or the wrong way round, against docs/alignment.md.

use std::collections::BTreeSet;

use anyhow::Result;
use isophote::{
    Image,
    align::{Alignment, align_with_options},
    io,
};
use rayon::prelude::*;
use test_scenes::{Matrix, apply, bytes, spots, turned};

use super::{
    published::{Figure, Published},
    section::{Expected, Section, larger},
};
use crate::{
    data::Data,
    landmarks::{Judgement, Landmarked},
    synthetic::mirrored,
    table::{Table, row},
};

const PAIRS: usize = 200;

fn aligned([reference, image]: &[Image; 2]) -> Result<Alignment> {
    Ok(align_with_options(reference, image, &Default::default())?)
}

/// A transform is right if it is within 3 pixels at the corners.
fn judge(pair: &[Image; 2], truth: &Matrix) -> Result<Judgement> {
    let Some(found) = aligned(pair)?.transform else { return Ok(Judgement::Refused) };
    let [x, y] = [pair[0].width(), pair[0].height()].map(|len| len as f64);
    let is_met = |corner| {
        let [a, b] = [&found, truth].map(|matrix| apply(matrix, corner));
        (a[0] - b[0]).hypot(a[1] - b[1]) <= 3.0
    };
    let is_right = [[0.0, 0.0], [x, 0.0], [0.0, y], [x, y]].into_iter().all(is_met);
    Ok(if is_right { Judgement::Right } else { Judgement::Wrong })
}

/// The confidence of an unrelated pair, and the sets that its pictures come from.
type Unrelated<'a> = (f64, [&'a str; 2]);

fn unrelated_spots() -> Result<Vec<Unrelated<'static>>> {
    let field = |kind, seed| bytes(&spots(kind, seed, &turned(0.0, 1.0, [0.0; 2]))).into();
    let measure =
        |k| Ok((aligned(&[field(k, 2 * k), field(k, 2 * k + 1)])?.confidence, ["spots"; 2]));
    (0..PAIRS).into_par_iter().map(measure).collect()
}

fn related_spots(k: usize) -> Result<Judgement> {
    let truth = turned(if k.is_multiple_of(2) { 0.0 } else { 7.0 * k as f64 }, 1.0, [11.3, -7.6]);
    judge(
        &[turned(0.0, 1.0, [0.0; 2]), truth].map(|motion| bytes(&spots(k, k, &motion)).into()),
        &truth,
    )
}

/// The reference of one pair against the image of another, which is often of the same kind.
fn mixed(pairs: &[Landmarked]) -> Result<Vec<Unrelated<'_>>> {
    let all =
        [1, 2, 31].into_iter().flat_map(|step| pairs.iter().zip(pairs.iter().cycle().skip(step)));
    let unrelated: Vec<_> =
        all.filter(|(first, second)| first.is_unrelated_to(second)).take(PAIRS).collect();
    unrelated
        .into_par_iter()
        .map(|(first, second)| {
            let found = aligned(&[io::read(&first.paths[0])?, io::read(&second.paths[1])?])?;
            Ok((found.confidence, [&*first.set, &second.set]))
        })
        .collect()
}

fn own_mirror_image(pair: &Landmarked) -> Result<Judgement> {
    let reference = io::read(&pair.paths[0])?;
    let truth = [[-1.0, 0.0, (reference.width() - 1) as f64], [0.0, 1.0, 0.0], [0.0, 0.0, 1.0]];
    let image = mirrored(&reference);
    judge(&[reference, image], &truth)
}

/// For each set, the threshold that the unrelated pairs of the other sets would have given, and how its own fare.
fn left_out(unrelated: &[Unrelated]) -> Table {
    let mut table = Table::new(
        "Leaving out one set at a time",
        row![
            "Set",
            "The highest confidence in the others",
            "Its unrelated pairs",
            "Those above it"
        ],
    );
    for set in BTreeSet::from_iter(unrelated.iter().flat_map(|pair| pair.1)) {
        let (own, others): (Vec<&Unrelated>, Vec<_>) =
            unrelated.iter().partition(|pair| pair.1.contains(&set));
        let threshold = others.iter().map(|pair| pair.0).fold(0.0, larger);
        let above = own.iter().filter(|pair| pair.0 > threshold).count();
        table.rows.push(row![set, format!("{threshold:.2}"), own.len(), above]);
    }
    table
}

pub fn counts(data: &Data, section: &mut Section) -> Result<()> {
    let pairs = match section.needs(data, "landmarks").and(data.folder.as_ref()) {
        Some(folder) => Landmarked::all(folder)?,
        None => Vec::new(),
    };
    let unrelated = [unrelated_spots()?, mixed(&pairs)?];
    let accepted =
        |pair: &Unrelated| if pair.0 < 0.5 { Judgement::Refused } else { Judgement::Wrong };
    let with_mirror = |pair: &Landmarked| {
        let (pair, images) = pair.mirrored()?;
        Ok(pair.judge(aligned(&images)?.transform))
    };
    let rows: [(&str, Vec<Judgement>); 5] = [
        ("Unrelated spots", unrelated[0].iter().map(accepted).collect()),
        ("Related spots", (0..PAIRS).into_par_iter().map(related_spots).collect::<Result<_>>()?),
        ("Unrelated real pictures", unrelated[1].iter().map(accepted).collect()),
        (
            "A picture and its mirror image",
            pairs.par_iter().map(own_mirror_image).collect::<Result<_>>()?,
        ),
        (
            "Pairs with landmarks, one picture mirrored",
            pairs.par_iter().map(with_mirror).collect::<Result<_>>()?,
        ),
    ];
    let count =
        |judged: &[Judgement], kind| judged.iter().filter(|&&own| own == kind).count() as f64;
    for (row, most) in [(0, 1.0), (2, 0.0), (3, 0.0)] {
        let (name, judged) = &rows[row];
        section.require(
            format!("{name}: wrong"),
            count(judged, Judgement::Wrong),
            Expected::AtMost(most),
        );
    }
    section.table(left_out(&unrelated.concat()));
    for (column, kind) in ["Right", "Refused", "Wrong"].into_iter().zip(Judgement::ALL) {
        let measured = rows.iter().filter(|row| !row.1.is_empty());
        let figures: Vec<Figure> =
            measured.map(|(name, judged)| ((*name).into(), vec![count(judged, kind)])).collect();
        Published {
            page: "docs/alignment.md",
            heading: "Wrong answers",
            column,
            tolerance: (1.0, 0.0),
        }
        .hold(section, &figures)?;
    }
    Ok(())
}
