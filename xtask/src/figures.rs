//! The pictures of the documentation's pages, each a row of panels.

use anyhow::{Context, Result};
use isophote::{
    Image,
    align::{AlignOptions, Motion, align_with_options},
    flow::flow,
    fuse::fuse,
    histogram::{Colour, Goal, Intensity, MatchOptions, adjust, equalize, match_image},
    io,
    quality::quality,
    render,
    segment::grey_levels,
    shapes::{ShapesOptions, shapes},
    stereo::{disparity, find_range},
    topology::{
        Attribute, Connectivity, FlatZones, MserOptions, Rule, Sign, TreeOfShapes, min_tree, mser,
    },
};
use isophote_raster::{Plane, area_means, blur, generate, resize};
use ndarray::{Array2, Array3, ArrayView3, Axis, concatenate, s};

use crate::{
    data::{bundled, read_grey, root},
    fit::picture::Picture,
    synthetic::reduced,
};

/// The height of every panel.
const HEIGHT: usize = 220;
const RED: [u8; 3] = [220, 40, 40];

fn panel(image: &Image) -> Array3<u8> {
    let size = (HEIGHT, HEIGHT * image.width() / image.height());
    let fitted = |plane: &Plane| {
        if image.height() >= HEIGHT { area_means(plane, size) } else { resize(plane, size) }
    };
    Picture::of(image).map(fitted).bytes()
}

fn save(name: &str, panels: &[&Image]) -> Result<()> {
    let shown = |image: &&Image| [panel(image), Array3::from_elem((HEIGHT, 6, 3), 255)];
    let parts: Vec<_> = panels.iter().flat_map(shown).collect();
    let views: Vec<_> = parts[..parts.len() - 1].iter().map(|part| part.view()).collect();
    io::write(root().join("docs/images").join(name), &concatenate(Axis(1), &views)?.into())?;
    Ok(())
}

fn painted(size: (usize, usize), colour: impl Fn((usize, usize)) -> [u8; 3]) -> Image {
    Array3::from_shape_fn((size.0, size.1, 3), |(row, column, channel)| {
        colour((row, column))[channel]
    })
    .into()
}

/// A ring with a dark centre and a bright spot beside it, in six grey levels.
fn landscape() -> Array2<u8> {
    generate((HEIGHT, HEIGHT), |(y, x)| {
        let distance = |row: f32, column: f32| (y as f32 - row).hypot(x as f32 - column);
        let ring = (-((distance(125.0, 90.0) - 42.0) / 24.0).powi(2)).exp();
        let height = ring.max(1.3 * (-(distance(45.0, 175.0) / 26.0).powi(2)).exp());
        30 + 42 * (4.2 * height) as u8
    })
}

fn concepts() -> Result<()> {
    let values = landscape();
    let grey = Image::from(values.clone());
    let marked = |is_in: &dyn Fn((usize, usize)) -> bool| {
        painted(values.dim(), |at| if is_in(at) { RED } else { [values[at]; 3] })
    };
    let [low, high] = [72, 156].map(|level| marked(&|at| values[at] >= level));
    save("level-set.png", &[&grey, &low, &high])?;

    let tree = TreeOfShapes::new(values.view())?;
    let ring = tree.shape_at((125, 48)).context("the ring is inside")?;
    let mut is_inside = vec![false; tree.shape_count()];
    (0..tree.shape_count()).for_each(|shape| {
        is_inside[shape] = shape == ring.index() || is_inside[tree.parents()[shape] as usize]
    });
    let (filled, own) = (tree.reconstruct(&is_inside)?, tree.smallest_shapes());
    let is_line = |(row, column): (usize, usize)| {
        [[row + 1, column], [row, column + 1]]
            .iter()
            .any(|&next| own.get(next).is_some_and(|&other| other != own[[row, column]]))
    };
    save("shape.png", &[&grey, &marked(&|at| filled[at]), &marked(&is_line)])?;

    let zones = FlatZones::new(values.view(), Connectivity::Four)?;
    let tint = |zone: u32| [53, 97, 151].map(|step| (70 + (zone + 1) * step % 180) as u8);
    save("flat-zone.png", &[&grey, &painted(values.dim(), |at| tint(zones.labels()[at]))])?;

    // One row's labels, and the binary function of position and level that they are lifted to.
    let height = |column: usize| HEIGHT - usize::from(values[[125, column]]);
    let graph = painted(values.dim(), |(row, column)| {
        let ends = [height(column), height(column.saturating_sub(1))];
        if (ends[0].min(ends[1]) - 1..=ends[0].max(ends[1])).contains(&row) {
            RED
        } else {
            [235; 3]
        }
    });
    let lifted =
        painted(values.dim(), |(row, column)| if row >= height(column) { RED } else { [235; 3] });
    save("lifting.png", &[&marked(&|at| at.0.abs_diff(125) < 2), &graph, &lifted])
}

fn comparisons() -> Result<()> {
    let coffee = io::read(bundled("coffee"))?;
    let mut spoilt = Picture::of(&coffee).map(|plane| plane.mapv(|value| 0.7 * value.powf(1.4)));
    for plane in &mut spoilt.0 {
        let blurred = blur(plane, 4.0);
        plane.slice_mut(s![.., 300..]).assign(&blurred.slice(s![.., 300..]));
    }
    let spoilt = Image::from(spoilt.bytes());
    let map = quality(&coffee, &spoilt, &Default::default())?.map();
    save("quality.jpg", &[&coffee, &spoilt, &render::loss(map.view())])?;

    let coarse = reduced(&coffee, 8);
    let small = Picture::of(&coarse);
    let blocks = Image::from(
        small
            .map(|plane| generate(coffee.size(), |(row, column)| plane[[row / 8, column / 8]]))
            .bytes(),
    );
    let sharp = coffee.to_grey();
    save(
        "fusion.jpg",
        &[&sharp, &blocks, &fuse(&sharp, &small.bytes().into(), &Default::default())?],
    )
}

fn motion() -> Result<()> {
    let [left, right] =
        [io::read(bundled("motorcycle-left"))?, io::read(bundled("motorcycle-right"))?];
    let range = find_range(&left, &right)?;
    let depth = render::disparity(
        disparity(&left, &right, range, &Default::default())?.values.view(),
        [range.min, range.max],
    );
    let moved = render::flow(flow(&left, &right, &Default::default())?.vectors.view(), None)?;
    save("stereo-and-flow.jpg", &[&left, &depth, &moved])?;
    let darker =
        Image::from(Picture::of(&right).map(|plane| plane.mapv(|value| 0.6 * value)).bytes());
    let aligned =
        align_with_options(&left, &darker, &AlignOptions::default().with_motion(Motion::Dense))?;
    save("alignment.jpg", &[&left, &darker, &aligned.chequerboard(&left)?])
}

fn levels() -> Result<()> {
    let camera = Image::from(read_grey(bundled("camera"))?);
    let filtered = |area| {
        shapes(&camera, &ShapesOptions::default().with_min_area(area).with_filter(true))?
            .filtered
            .context("it was asked for")
    };
    save("shapes.jpg", &[&camera, &filtered(200)?, &filtered(5000)?])?;
    let classes =
        |count| anyhow::Ok(grey_levels(&camera, count, &Default::default())?.picture(&camera)?);
    save("labelling.jpg", &[&camera, &classes(3)?, &classes(6)?])?;
    let [cat, coffee] = [io::read(bundled("chelsea"))?, io::read(bundled("coffee"))?];
    save(
        "histograms.jpg",
        &[
            &cat,
            &equalize(&cat, &Default::default())?,
            &match_image(&cat, &coffee, &Default::default())?,
        ],
    )
}

/// The first two jobs in the README of the histogram crate. `peers` draws the third beside its peer.
fn histograms() -> Result<()> {
    let bright = io::read(bundled("motorcycle-left"))?;
    let dark = Image::from(bright.to_f64().mapv(|value| (0.18 * value).round() as u8));
    let greatest = MatchOptions::default().with_intensity(Intensity::Max);
    let recipe = adjust(&dark, Goal::Named("gaussian:140,50"), &greatest)?.image;
    save("dark.jpg", &[&dark, &equalize(&dark, &Default::default())?, &recipe])?;

    let scene = io::read(bundled("gulf"))?.to_f64();
    let (start, end) = (scene.dim().1 * 2 / 5, scene.dim().1 * 3 / 5);
    let hazy = Array3::from_shape_fn(scene.dim(), |at| 0.6 * scene[at] + [45.0, 55.0, 80.0][at.2]);
    let tile = |values: ArrayView3<f64>| Image::from(values.mapv(|value| value.round() as u8));
    let (overlap, east) =
        (tile(scene.slice(s![.., start..end, ..])), tile(hazy.slice(s![.., start.., ..])));
    let options = MatchOptions::default()
        .with_colour(Colour::PerChannel)
        .with_fit_mask(generate(east.size(), |(_, column)| start + column < end));
    let mosaic = |east: &Image| {
        let parts = [scene.slice(s![.., ..start, ..]).to_owned(), east.to_f64()];
        anyhow::Ok(tile(concatenate(Axis(1), &parts.each_ref().map(|part| part.view()))?.view()))
    };
    save("mosaic.jpg", &[&mosaic(&east)?, &mosaic(&match_image(&east, &overlap, &options)?)?])
}

/// The three jobs in the README of the topology crate.
fn trees() -> Result<()> {
    let page = read_grey(bundled("handwriting"))?;
    let tree = min_tree(page.view(), Connectivity::Eight, None)?;
    let dynamics = tree.extinction(Attribute::Height)?;
    let ink = tree.filter(
        |shape| shape.area() < 2000 && dynamics[shape.index()] >= 25.0,
        Rule::Subtractive,
    )?;
    save("scan.jpg", &[&page.into(), &ink.into()])?;

    let tissue = io::read(bundled("nuclei"))?;
    let red = tissue.to_f64().index_axis_move(Axis(2), 0);
    let tree = min_tree(red.view(), Connectivity::Eight, None)?;
    let (dynamics, centroids) = (tree.extinction(Attribute::Height)?, tree.centroids());
    let leaves = tree.shapes().filter(|shape| shape.children().len() == 0);
    let minima: Vec<usize> = leaves.map(|leaf| leaf.index()).collect();
    let nuclei: Vec<usize> =
        minima.iter().copied().filter(|&leaf| dynamics[leaf] >= 40.0).collect();
    println!("{} minima, of which {} are counted", minima.len(), nuclei.len());
    let dotted = |leaves: Vec<usize>| {
        let mut canvas = Canvas::of(&tissue);
        leaves
            .iter()
            .for_each(|&leaf| canvas.dot((centroids[[leaf, 0]], centroids[[leaf, 1]]), 2, RED));
        canvas.finish()
    };
    save("nuclei.jpg", &[&dotted(minima), &dotted(nuclei)])?;

    let with_regions = |name: &str| {
        let grey = read_grey(bundled(name))?;
        let mut canvas = Canvas::of(&grey.clone().into());
        for region in mser(grey.view(), &MserOptions::default().with_max_variation(0.1), None)? {
            let (ellipse, (sin, cos)) = (region.ellipse, region.ellipse.angle.sin_cos());
            for turn in (0..1000).map(|step| f64::from(step) * std::f64::consts::TAU / 1000.0) {
                let (along, across) = (ellipse.radii.0 * turn.cos(), ellipse.radii.1 * turn.sin());
                let at = (
                    ellipse.centre.0 + along * sin + across * cos,
                    ellipse.centre.1 + along * cos - across * sin,
                );
                canvas.dot(at, 0, if region.sign == Sign::Upper { RED } else { [40, 150, 255] });
            }
        }
        anyhow::Ok(canvas.finish())
    };
    save(
        "mser.jpg",
        &[&with_regions("camera")?, &with_regions("camera-relit")?, &with_regions("coffee")?],
    )
}

/// A picture at the panels' height, to be drawn on in the picture's own coordinates.
struct Canvas {
    pixels: Array3<u8>,
    scale: f64,
}

impl Canvas {
    fn of(image: &Image) -> Self {
        Self { pixels: panel(image), scale: HEIGHT as f64 / image.height() as f64 }
    }

    fn dot(&mut self, (row, column): (f64, f64), radius: isize, colour: [u8; 3]) {
        let [row, column] = [row, column].map(|at| ((at + 0.5) * self.scale).floor() as isize);
        for (row, column) in (row - radius..=row + radius)
            .flat_map(|row| (column - radius..=column + radius).map(move |column| (row, column)))
        {
            for (channel, value) in colour.into_iter().enumerate() {
                self.pixels
                    .get_mut((row as usize, column as usize, channel))
                    .into_iter()
                    .for_each(|pixel| *pixel = value);
            }
        }
    }

    fn finish(self) -> Image {
        self.pixels.into()
    }
}

pub fn run() -> Result<()> {
    [concepts, comparisons, motion, levels, histograms, trees].iter().try_for_each(|draw| draw())
}
