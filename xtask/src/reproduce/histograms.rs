//! The orderings for exact histogram specification.

use anyhow::Result;
use isophote::{
    histogram::{Method, OrderOptions, Penalty, PixelOrder, Target, Variational},
    render,
};
use ndarray::{Array2, s};

use super::{
    Part,
    section::{Expected, Section, larger, smaller},
};
use crate::{
    data::{Data, bundled, read_grey},
    machine::timed,
    table::{Table, row},
};

pub const PARTS: &[Part] = &[
    ("Three ways to equalise (Figure 1)", true, figure_1),
    ("Ties and time of each ordering (Table II)", false, table_2),
    (
        "Ties against the number of filters (Table III), and filter and sort times (Figure 3)",
        false,
        table_3,
    ),
    ("Equalising and inverting (Table IV and Figure 4)", true, table_4),
];

struct Published {
    /// Fail of LM(6), WA(9), Polak-Ribière, θ1(35), θ2(35) and θ2(5).
    table_2: [f64; 6],
    /// Fail of LM(2) to LM(6), and of θ2(1) to θ2(5).
    table_3: [f64; 10],
    /// PSNR of LM(6), WA(9), θ2(35) and θ2(5).
    table_4: [f64; 4],
}

/// Each picture's Fail with wavelets, its row of Table III, and its PSNRs. The rest of Table II is
/// zero or repeats Table III.
#[rustfmt::skip]
const PUBLISHED: [(&str, f64, [f64; 10], [f64; 4]); 10] = [
    ("chemical-plant", 0.06, [68.93, 6.40, 0.19, 0.03, 0.01, 2.97, 0.07, 0.00, 0.00, 0.00], [49.34, 48.90, 49.67, 49.67]),
    ("clock", 4.52, [74.55, 43.56, 23.61, 10.76, 4.82, 47.51, 8.69, 0.47, 0.02, 0.00], [51.69, 51.56, 51.78, 51.78]),
    ("moon", 0.00, [76.65, 8.57, 0.20, 0.00, 0.00, 4.60, 0.00, 0.00, 0.00, 0.00], [47.36, 46.50, 47.82, 47.77]),
    ("trui", 0.00, [83.46, 32.82, 4.14, 0.31, 0.03, 31.72, 0.07, 0.00, 0.00, 0.00], [52.70, 52.51, 52.86, 52.85]),
    ("aerial", 0.00, [85.69, 34.97, 5.10, 0.37, 0.04, 23.05, 0.02, 0.00, 0.00, 0.00], [48.36, 48.06, 50.05, 50.05]),
    ("airplane", 17.70, [96.38, 86.27, 67.71, 38.24, 18.58, 91.07, 38.06, 0.19, 0.00, 0.00], [46.74, 46.26, 47.25, 47.25]),
    ("boat", 0.00, [87.59, 23.76, 0.92, 0.02, 0.00, 15.67, 0.00, 0.00, 0.00, 0.00], [49.51, 49.58, 49.89, 49.89]),
    ("stream-bridge", 0.75, [95.35, 53.66, 13.28, 2.06, 0.65, 56.38, 1.53, 0.32, 0.21, 0.14], [44.75, 45.00, 45.07, 45.08]),
    ("man", 0.68, [95.82, 48.63, 6.92, 1.29, 0.43, 28.85, 0.91, 0.09, 0.00, 0.00], [49.22, 49.18, 49.44, 49.44]),
    ("pentagon", 0.00, [96.42, 46.89, 2.21, 0.03, 0.00, 23.90, 0.00, 0.00, 0.00, 0.00], [50.69, 50.62, 51.35, 51.35]),
];

struct Picture {
    name: &'static str,
    pixels: Array2<u8>,
    published: Option<Published>,
}

fn pictures(data: &Data) -> Result<Vec<Picture>> {
    let Some(folder) = &data.folder else {
        return ["camera", "brick", "coffee", "chelsea"]
            .into_iter()
            .map(|name| Ok(Picture { name, pixels: read_grey(bundled(name))?, published: None }))
            .collect();
    };
    let picture = |(name, wavelets, table_3, table_4): (&'static str, f64, [f64; 10], [f64; 4])| {
        let published = Some(Published {
            table_2: [table_3[4], wavelets, 0.0, 0.0, 0.0, table_3[9]],
            table_3,
            table_4,
        });
        Ok(Picture { name, pixels: read_grey(folder.join(format!("sipi/{name}.png")))?, published })
    };
    PUBLISHED.into_iter().map(picture).collect()
}

fn variational(iterations: usize) -> Method {
    Method::Variational(Variational::default().with_iterations(iterations))
}

fn ordered(pixels: &Array2<u8>, method: Method) -> Result<PixelOrder> {
    Ok(PixelOrder::with_options(pixels.view(), &OrderOptions::default().with_method(method))?)
}

/// One table of a measure per picture and method, with the published values in brackets. The largest
/// difference of each method must be within `tolerance`. Returns each picture's measures.
fn tabulate(
    section: &mut Section,
    (title, tolerance): (&str, f64),
    pictures: &[Picture],
    methods: &[(String, Method)],
    published: fn(&Published) -> &[f64],
    mut measure: impl FnMut(&Picture, Method) -> Result<f64>,
) -> Result<Vec<Vec<f64>>> {
    let title =
        format!("{title}{}", if pictures[0].published.is_some() { " (published)" } else { "" });
    let mut table = Table::new(
        title,
        [String::new()].into_iter().chain(methods.iter().map(|method| method.0.clone())).collect(),
    );
    let mut worst = vec![0.0f64; methods.len()];
    let mut measures = Vec::new();
    for picture in pictures {
        let (mut row, mut own) = (row![picture.name], Vec::new());
        for (index, (_, method)) in methods.iter().enumerate() {
            let (ours, theirs) = (
                measure(picture, *method)?,
                picture.published.as_ref().map(|figures| published(figures)[index]),
            );
            worst[index] = larger(worst[index], (ours - theirs.unwrap_or(ours)).abs());
            own.push(ours);
            row.push(format!(
                "{ours:.2}{}",
                theirs.map_or(String::new(), |theirs| format!(" ({theirs:.2})"))
            ));
        }
        table.rows.push(row);
        measures.push(own);
    }
    section.table(table);
    for ((name, _), worst) in methods.iter().zip(worst).filter(|_| pictures[0].published.is_some())
    {
        section.require(
            format!("{name}: largest difference from the paper"),
            worst,
            Expected::AtMost(tolerance),
        );
    }
    Ok(measures)
}

/// Equalises by a look-up table, which sends each level to the middle of its ranks.
fn looked_up(pixels: &Array2<u8>) -> Array2<u8> {
    let counts = counts(pixels);
    let middle = |level: usize| counts[..level].iter().sum::<usize>() + counts[level] / 2;
    let table: Vec<_> =
        (0..256).map(|level| (256 * middle(level) / pixels.len()).min(255) as u8).collect();
    pixels.mapv(|level| table[usize::from(level)])
}

fn counts(pixels: &Array2<u8>) -> [usize; 256] {
    let mut counts = [0; 256];
    pixels.iter().for_each(|&level| counts[usize::from(level)] += 1);
    counts
}

fn figure_1(data: &Data, section: &mut Section) -> Result<()> {
    section.text("The paper's 'sand' is not at hand, so another picture with few levels stands in. The drift is how much brighter an ordering makes the right half than the left, beyond what the look-up table does.");
    let mut table = Table::new(
        "Equalising",
        row!["Picture", "Method", "Largest error of a count", "Drift, levels"],
    );
    for (name, pixels) in [
        ("Black", Array2::zeros((512, 512))),
        ("Texture", read_grey(data.picture("sipi/airplane", "brick"))?),
    ] {
        let exact =
            |method| anyhow::Ok(ordered(&pixels, method)?.specify(&Target::uniform(), u8::MAX));
        let results = [
            ("look-up table", looked_up(&pixels)),
            ("sorted by columns", exact(Method::PaddedMeans { filters: 0 })?),
            ("θ2(5)", exact(variational(5))?),
        ];
        let measures = results.each_ref().map(|(method, result)| {
            let (added, half) =
                (result.mapv(f64::from) - results[0].1.mapv(f64::from), pixels.ncols() / 2);
            let drift = (added.slice(s![.., half..]).sum() - added.slice(s![.., ..half]).sum())
                / (pixels.len() / 2) as f64;
            let error = counts(result)
                .map(|count| (count as f64 - pixels.len() as f64 / 256.0).abs())
                .into_iter()
                .fold(0.0, larger);
            table.rows.push(row![name, method, error, format!("{drift:.2}")]);
            [error, drift]
        });
        let [by_table, by_columns, ours] = measures;
        section.require(
            format!("{name}: largest error of a count, by look-up table"),
            by_table[0],
            Expected::Above(1.0),
        );
        section.require(
            format!("{name}: the same, by either ordering"),
            larger(by_columns[0], ours[0]),
            Expected::AtMost(0.0),
        );
        section.require(
            format!("{name}: drift when sorted by columns, levels"),
            by_columns[1],
            Expected::Above(1.0),
        );
        section.require(
            format!("{name}: drift of θ2(5) over that"),
            ours[1].abs() / by_columns[1],
            Expected::AtMost(0.5),
        );
        section.pictures(
            [(name, pixels.clone())]
                .into_iter()
                .chain(results)
                .map(|(caption, pixels)| (caption, pixels.into())),
        );
    }
    section.table(table);
    Ok(())
}

fn table_2(data: &Data, section: &mut Section) -> Result<()> {
    section.text(
        "The paper does not say which wavelet WA(9) uses; ours is the stationary Haar transform.",
    );
    let root = Variational::default().with_penalty(Penalty::Root);
    let methods = [
        ("LM(6)", Method::PaddedMeans { filters: 5 }),
        ("WA(9)", Method::StationaryHaar),
        ("Polak-Ribière", Method::PolakRibiere(root.with_tolerance(1e-6, 35))),
        ("θ1(35)", Method::Variational(root.with_iterations(35))),
        ("θ2(35)", variational(35)),
        ("θ2(5)", variational(5)),
    ]
    .map(|(name, method)| (name.to_owned(), method));
    let (pictures, mut times) = (pictures(data)?, Vec::new());
    tabulate(
        section,
        ("Fail, %", 0.01),
        &pictures,
        &methods,
        |figures| &figures.table_2,
        |picture, method| {
            let (share, seconds) =
                timed(|| ordered(&picture.pixels, method).map(|order| order.tie_share()));
            times.push(format!("{:.1}", 1e3 * seconds));
            Ok(100.0 * share?)
        },
    )?;
    let title =
        "Milliseconds to filter and sort. Published at 512x512: 140, 220, 1530, 440, 290, 50";
    let mut table = Table::new(
        title,
        [String::new()].into_iter().chain(methods.iter().map(|method| method.0.clone())).collect(),
    );
    table.rows = pictures
        .iter()
        .zip(times.chunks(methods.len()))
        .map(|(picture, times)| [&[picture.name.to_string()], times].concat())
        .collect();
    section.table(table);
    Ok(())
}

fn table_3(data: &Data, section: &mut Section) -> Result<()> {
    let means =
        (1..=5).map(|filters| (format!("LM({})", filters + 1), Method::PaddedMeans { filters }));
    let methods: Vec<_> =
        means.chain((1..=5).map(|count| (format!("θ2({count})"), variational(count)))).collect();
    let pictures = pictures(data)?;
    section
        .text("With one or two iterations, which keys tie depends on the order of the additions.");
    tabulate(
        section,
        ("Fail, %", 0.05),
        &pictures,
        &methods,
        |figures| &figures.table_3,
        |picture, method| Ok(100.0 * ordered(&picture.pixels, method)?.tie_share()),
    )?;
    let picture =
        pictures.iter().max_by_key(|picture| picture.pixels.len()).expect("there are pictures");
    let mut lines = [
        "LM: filter and sort",
        "θ2: filter",
        "θ2: full sort",
        "θ2: selection, which is all it needs",
    ]
    .map(|name| (name.to_owned(), Vec::new()));
    for count in 1..=5 {
        let (order, filter) = timed(|| ordered(&picture.pixels, variational(count)));
        let order = order?;
        let times = [
            timed(|| ordered(&picture.pixels, Method::PaddedMeans { filters: count })).1,
            filter,
            timed(|| order.sorted_pixels()).1,
            timed(|| order.specify(&Target::uniform(), u8::MAX)).1,
        ];
        lines
            .iter_mut()
            .zip(times)
            .for_each(|(line, seconds)| line.1.push((count as f64, 1e3 * seconds)));
    }
    section.plot(
        format!("Times on {}", picture.name),
        ["Filter applications", "Milliseconds"],
        lines.into(),
    );
    Ok(())
}

/// The picture minus what comes back when it is equalised and then given its own histogram.
fn inversion_error(pixels: &Array2<u8>, method: Method) -> Result<Array2<f64>> {
    let equalised = ordered(pixels, method)?.specify(&Target::uniform(), u8::MAX);
    let back = ordered(&equalised, method)?
        .specify(&Target::from_image(pixels.view(), None, 255)?, u8::MAX);
    Ok(pixels.mapv(f64::from) - back.mapv(f64::from))
}

fn table_4(data: &Data, section: &mut Section) -> Result<()> {
    let methods = [
        ("LM(6)", Method::PaddedMeans { filters: 5 }),
        ("WA(9)", Method::StationaryHaar),
        ("θ2(35)", variational(35)),
        ("θ2(5)", variational(5)),
    ];
    let (methods, pictures) =
        (methods.map(|(name, method)| (name.to_owned(), method)), pictures(data)?);
    let psnrs = tabulate(
        section,
        ("PSNR, dB", 0.02),
        &pictures,
        &methods,
        |figures| &figures.table_4,
        |picture, method| {
            Ok(10.0
                * (255.0 * 255.0
                    / inversion_error(&picture.pixels, method)?.pow2().mean().unwrap_or(0.0))
                .log10())
        },
    )?;
    section.require(
        "θ2(5): least gain over LM(6) and WA(9), dB",
        psnrs.iter().map(|psnr| psnr[3] - larger(psnr[0], psnr[1])).fold(f64::INFINITY, smaller),
        Expected::Above(0.0),
    );
    let shown = pictures.iter().find(|picture| picture.name == "trui").unwrap_or(&pictures[0]);
    let difference = |(name, method): &(String, Method)| {
        Ok((
            format!("{name}: difference, ±3"),
            render::residual(inversion_error(&shown.pixels, *method)?.view(), 3.0),
        ))
    };
    let differences = methods.iter().map(difference).collect::<Result<Vec<_>>>()?;
    section.pictures(
        [(shown.name.to_owned(), shown.pixels.clone().into())].into_iter().chain(differences),
    );
    Ok(())
}
