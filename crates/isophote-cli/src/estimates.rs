//! Holds every command's estimates of its memory against what it allocates, on square and on thin shapes.
//!
//! A check that passes allows what is in use at that moment, and what it asked for. No job may ever hold more than its
//! checks so far have allowed. Bytes are counted, with the allocator's rounding, so nothing depends on the machine.
//!
//! `ISOPHOTE_TEST_SIDE=1450` takes larger pictures, where the allowance for rounding hides less. Use it to set an estimate.

#![allow(unsafe_code, reason = "an allocator cannot be written without")]

use std::{
    alloc::{GlobalAlloc, Layout},
    sync::{
        Mutex,
        atomic::{AtomicIsize, Ordering::Relaxed},
    },
};

use clap::Parser;
use isophote::{
    Image, io,
    ndarray::{Array1, Array2, Array3, s},
};

use crate::{Cli, allocator::HugePages};

/// Held by each test here, since the counts are the whole process's.
pub static ALONE: Mutex<()> = Mutex::new(());

static IN_USE: AtomicIsize = AtomicIsize::new(0);
static PEAK: AtomicIsize = AtomicIsize::new(0);
static ALLOWED: AtomicIsize = AtomicIsize::new(0);
static EXCESS: AtomicIsize = AtomicIsize::new(0);

/// What no check need cover: tables, threads, and the rounding of a file's buffer. A check on an address space keeps more back.
const SLACK: isize = 2 << 20;

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

/// Counts a block that was `before` bytes long, with the system's header.
fn count(block: *mut u8, before: usize, after: usize) -> *mut u8 {
    let size = |len: usize| if len == 0 { 0 } else { isophote_pages::footprint(len) as isize + 16 };
    if !block.is_null() {
        let change = size(after) - size(before);
        let now = IN_USE.fetch_add(change, Relaxed) + change;
        PEAK.fetch_max(now, Relaxed);
        EXCESS.fetch_max(now - ALLOWED.load(Relaxed), Relaxed);
    }
    block
}

// SAFETY: every call is passed on as it is.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        count(unsafe { HugePages.alloc(layout) }, 0, layout.size())
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: as above.
        count(unsafe { HugePages.alloc_zeroed(layout) }, 0, layout.size())
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: as above.
        unsafe { HugePages.dealloc(count(block, layout.size(), 0), layout) }
    }

    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: as above.
        count(unsafe { HugePages.realloc(block, layout, size) }, layout.size(), size)
    }
}

/// `A` and `B` are a pair of pictures. Other names with a point are files in the scratch folder.
const JOBS: &[&str] = &[
    "compare A B --model affine --residual o.npy --fit o.png",
    "compare A B --model global --rivals",
    "compare A B --report o.html",
    "compare A B --symmetric --channel each",
    "compare A B --model dag",
    "compare A B --model robust --quantize 16",
    "matrix A B A",
    "quality A B --map o.png --report o.html",
    "changes A B --light none --overlay o.png --report o.html",
    "changes A B --light smooth --report o.html",
    "changes A B --light any -o o.png",
    "changes A B --light smooth --align",
    "changes A B --light any --also A --also mask.png",
    "align A B -o o.tif --check o.png --field o.flo",
    "align A B -o o.tif --motion dense",
    "fuse A B -o o.tif --iterations 1",
    "shapes A --min-area 9 -o o.tif",
    "shapes A --min-area 9 -o o.tif --channel each",
    "shapes A --min-area 9 -o o.tif --only dark",
    "shapes A --min-area 9 -o o.tif --multivariate",
    "shapes A --csv o.csv",
    "shapes A --lines o.svg --level-step 64",
    "equalize A -o o.tif --keep-flat",
    "equalize A -o o.tif --local",
    "equalize A -o o.tif --ordering wavelets",
    "equalize A -o o.tif --ordering local-means",
    "match A --to B -o o.tif --per-channel --mask mask.png",
    "match A --to B -o o.tif --save-mapping o.json",
    "stereo A B --range 0:40 -o o.png",
    "stereo A B -o o.pfm",
    "stereo A B --range 0:5 -o o.pfm --method whole-volume --max-iterations 2",
    "flow A B -o o.png",
    "flow A B -o o.flo --method coarse-to-fine --max-iterations 1",
    "flow A B -o o.flo --range 0:1 --max-iterations 1",
    "segment A --labels 4 -o o.png --max-iterations 2",
    "segment A --chan-vese -o o.png --max-iterations 2",
    "segment A --classes 3 -o o.png --picture o.tif --max-iterations 1",
    "segment A --seeds seeds.png -o o.png --max-iterations 1",
    "denoise A -o o.tif --max-iterations 2",
    "denoise A -o o.tif --anisotropic --weight 2",
    "label costs.npy -o o.npy --max-iterations 2",
    "label costs.npy -o o.npy --max-iterations 2 --tv upwind",
    "label costs.npy -o o.npy --max-iterations 2 --solver pock",
    "label costs.npy -o o.npy --max-iterations 2 --solver simplex",
    "label costs.npy -o o.npy --solver graph-cut --smoothness 0.1",
    "label costs.npy -o o.npy --max-iterations 1 --pairwise potts",
    "isotonic list.npy -o o.npy",
    "isotonic list.npy -o o.npy --loss l1",
    "isotonic grid.npy -o o.npy",
    "isotonic grid.npy -o o.npy --axis 0",
    "isotonic list.npy -o o.npy --unimodal",
    "isotonic list.npy -o o.npy --edges edges.npy",
    "compare volume.npy volume.npy --volume --align",
    "shapes volume.npy --volume --min-area 9 -o o.tif",
    "equalize volume.npy --volume -o o.tif",
    "segment volume.npy --volume --chan-vese -o o.tif --max-iterations 1",
    "denoise volume.npy --volume -o o.tif --max-iterations 2",
];

/// Noise, of which `grain` pixels each way share most.
fn noise((rows, columns): (usize, usize), channels: usize, grain: usize) -> Array3<f32> {
    let random = |key: usize| {
        let mixed = (key as u64 + 1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 40) as f32 / (1 << 24) as f32
    };
    Array3::from_shape_fn((rows, columns, channels), |(row, column, channel)| {
        let at =
            |grain: usize| random((row / grain * columns + column / grain) * channels + channel);
        230.0 * at(grain) + 25.0 * at(1)
    })
}

/// Writes the inputs: noise in floats, which makes the most regions, or smoother colours in 8 bits.
fn prepare(size @ (rows, columns): (usize, usize), is_real: bool) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let scene =
        noise((rows, columns + 1), if is_real { 1 } else { 3 }, if is_real { 1 } else { 6 });
    for (name, start) in [("A", 0), ("B", 1)] {
        let values = scene.slice(s![.., start..start + columns, ..]);
        let image: Image =
            if is_real { values.into() } else { values.mapv(|value| value as u8).into() };
        io::write(path("picture.npy"), &image).unwrap();
        std::fs::rename(path("picture.npy"), path(name)).unwrap();
    }
    let seeds =
        Array2::from_shape_fn(size, |(row, column)| [1u8, 2, 0, 0, 0][(row + column) / 40 % 5]);
    io::write(path("mask.png"), &seeds.mapv(|seed| u8::from(seed < 2) * 255).into()).unwrap();
    io::write(path("seeds.png"), &seeds.into()).unwrap();
    let grid = noise(size, 1, 1).slice_move(s![.., .., 0]);
    io::write_array(path("costs.npy"), noise(size, 4, 6).view()).unwrap();
    io::write_array(path("list.npy"), Array1::from_iter(grid.iter().copied()).view()).unwrap();
    io::write_array(path("grid.npy"), grid.view()).unwrap();
    let cube = if rows.min(columns) > 9 { (columns / 8, rows / 8) } else { (columns, rows) };
    let slices = rows * columns / (cube.0 * cube.1) + 1;
    io::write_array(path("volume.npy"), noise((slices, cube.1), cube.0, 1).view()).unwrap();
    let ends = |(edge, end): (usize, usize)| (edge / 2 + end * (1 + edge % 2 * 6)) as u32;
    io::write_array(
        path("edges.npy"),
        Array2::from_shape_fn((2 * grid.len() - 20, 2), ends).view(),
    )
    .unwrap();
    folder
}

/// The bytes that a command allocates at most, that its checks allow, and by which it ever exceeds them.
fn measure(folder: &tempfile::TempDir, job: &str) -> [isize; 3] {
    let word = |word: &str| match word.starts_with(char::is_alphabetic)
        && (word.len() == 1 || word.contains('.'))
    {
        true => folder.path().join(word).into_os_string(),
        false => word.into(),
    };
    let cli = Cli::parse_from(format!("isophote {job} --quiet --threads 2").split(' ').map(word));
    let start = IN_USE.load(Relaxed);
    [(&PEAK, start), (&ALLOWED, start), (&EXCESS, 0)]
        .iter()
        .for_each(|(count, value)| count.store(*value, Relaxed));
    // Three columns are too few to find a range of disparities in.
    if let Err(error) = crate::run(cli) {
        assert!(matches!(error.downcast_ref(), Some(isophote::Error::NoMatch)), "{job}: {error}");
    }
    [PEAK.load(Relaxed) - start, ALLOWED.load(Relaxed) - start, EXCESS.load(Relaxed)]
}

#[test]
fn no_job_takes_more_than_it_asked_for() {
    let _alone = ALONE.lock();
    isophote_pages::observe_checks(|needed| {
        ALLOWED.fetch_max(IN_USE.load(Relaxed).saturating_add(needed as isize), Relaxed);
    });
    // A plane of floats of the first shape is just over a megabyte, which is rounded up the most.
    let mut shapes = vec![(520, 510), (3, 20_000), (20_000, 3)];
    if let Ok(side) = std::env::var("ISOPHOTE_TEST_SIDE") {
        let side: usize = side.parse().unwrap();
        shapes = vec![(side, side), (3, side * side / 8), (side * side / 8, 3)];
    }
    let mut faults = Vec::new();
    for (size, is_real) in shapes.into_iter().flat_map(|size| [(size, false), (size, true)]) {
        let folder = prepare(size, is_real);
        // Arrays are the same both times. A strip has no small level, and its first search would take minutes.
        let is_new = |job: &&&str| is_real || job.contains(" A ");
        let is_quick = |job: &&&str| !job.contains("coarse-to-fine") || size.0.min(size.1) > 3;
        for job in JOBS.iter().filter(is_new).filter(is_quick) {
            let [peak, allowed, excess] = measure(&folder, job);
            let figures = format!(
                "{job}, {size:?}, real {is_real}: peak {peak}, allowed {allowed}, excess {excess}"
            );
            println!("{figures}");
            // An estimate far too high would refuse what fits.
            if excess > SLACK || allowed > 10 * (peak + SLACK) {
                faults.push(figures);
            }
        }
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
