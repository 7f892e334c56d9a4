//! `isophote changes` on a real project's snapshots, beside odiff.

use std::{
    path::{Path, PathBuf},
    process::Command,
    time::Instant,
};

use anyhow::{Context, Result, bail, ensure};
use isophote::{Image, Pixels, changes::changes, io};
use ndarray::{Axis, concatenate};

use super::bench::{Bench, Measured, args, race_row, race_table, take_turns};
use crate::{
    data::entries,
    machine::median,
    table::{Table, rounded, row},
};

const ODIFF: &str = "4.5.0";
/// The long page is so many snapshots of this size below each other, of which about this share has changed.
const FRAMES: usize = 11;
const FRAME: (usize, usize) = (1440, 2400);
const CHANGED: f64 = 0.05;

/// odiff's own program, without the Node.js script that starts it.
fn install(bench: &Bench) -> Result<PathBuf> {
    let folder = bench.folder.join("odiff");
    let status = Command::new("npm")
        .args(["install", "--silent", &format!("odiff-bin@{ODIFF}"), "--prefix"])
        .arg(&folder)
        .status();
    ensure!(status.context("cannot start npm")?.success(), "npm could not install odiff");
    Ok(entries(&folder.join("node_modules/@odiff"))?
        .first()
        .context("odiff has no build for this machine")?
        .join("odiff"))
}

fn odiff_once(odiff: &Path, [old, new]: &[PathBuf; 2]) -> Result<f64> {
    let start = Instant::now();
    let status = Command::new(odiff).args([old, new]).arg("--aa").output()?.status;
    ensure!(matches!(status.code(), Some(0 | 22)), "odiff failed on {}", old.display());
    Ok(start.elapsed().as_secs_f64())
}

/// The sum over the pairs of each program's median time, in five turns.
fn total_times(bench: &Bench, odiff: &Path, pairs: &[[PathBuf; 2]]) -> Result<[f64; 2]> {
    pairs.iter().try_fold([0.0; 2], |[ours, theirs], pair| {
        let turn =
            |_| Ok((bench.once(args!["changes", pair[0], pair[1]])?, odiff_once(odiff, pair)?));
        let (own, other) = (0..5).map(turn).collect::<Result<(Vec<_>, Vec<_>)>>()?;
        Ok([ours + median(own), theirs + median(other)])
    })
}

/// The most changed snapshots, repeated below each other.
fn long_page(pairs: &[[PathBuf; 2]]) -> Result<[Image; 2]> {
    let mut frames = Vec::new();
    for [old, new] in pairs {
        let [old, new] = [io::read(old)?, io::read(new)?];
        if old.size() == FRAME && new.size() == FRAME {
            frames.push((changes(&old, &new, &Default::default())?.changed_share(), [old, new]));
        }
    }
    frames.sort_by(|a, b| b.0.total_cmp(&a.0));
    while frames.iter().map(|frame| frame.0 - CHANGED).sum::<f64>() < 0.0 {
        frames.pop();
    }
    let page = |side: usize| {
        let samples =
            frames.iter().cycle().take(FRAMES).map(|frame| match frame.1[side].pixels() {
                Pixels::U8(samples) => Ok(samples.view()),
                _ => bail!("the snapshots must have 8 bits"),
            });
        anyhow::Ok(Image::from(concatenate(Axis(0), &samples.collect::<Result<Vec<_>>>()?)?))
    };
    Ok([page(0)?, page(1)?])
}

pub fn run(bench: &Bench) -> Result<Vec<Table>> {
    let Some(folder) = bench.data.set("screenshots") else {
        eprintln!("The screenshots are left out: they need `screenshots/` in --data.");
        return Ok(Vec::new());
    };
    let (odiff, peer) = (install(bench)?, format!("odiff {ODIFF} `--aa`"));
    let with_new =
        |old: PathBuf| [old.clone(), folder.join("new").join(old.file_name().unwrap_or_default())];
    let pairs: Vec<_> = entries(&folder.join("old"))?.into_iter().map(with_new).collect();
    let mut speed = race_table("Screenshots, whole processes");
    let [ours, theirs] = total_times(bench, &odiff, &pairs)?;
    speed.rows.push(race_row(
        &format!("{} real pairs, one by one", pairs.len()),
        ours,
        &peer,
        theirs,
    ));

    let [before, after] = long_page(&pairs)?;
    let (pixels, share) = (
        before.width() * before.height(),
        changes(&before, &after, &Default::default())?.changed_share(),
    );
    let reference = bench.save("page.png", before.clone())?;
    let mut memory =
        Table::new("Their peak memory, in bytes a pixel", row!["Task", "`changes`", "odiff"]);
    for (how, image) in
        [(format!("{:.1} % changed", 100.0 * share), after), ("identical".into(), before)]
    {
        let image = bench.save("other.png", image)?;
        let ours = || bench.command(args!["changes", reference, image]);
        let theirs =
            || bench.script::<Measured>("process.py", args![odiff, reference, image, "--aa"]);
        let turns = take_turns(|| Ok(ours()?.seconds), theirs)?;
        let task =
            format!("{FRAMES} of them as one page of {} megapixels, {how}", pixels / 1_000_000);
        speed.rows.push(race_row(&task, turns.ours, &peer, turns.peer.seconds));
        let per_pixel = |bytes: f64| rounded(bytes / pixels as f64);
        memory.rows.push(row![task, per_pixel(ours()?.bytes), per_pixel(turns.peer.bytes)]);
    }
    Ok(vec![speed, memory])
}
