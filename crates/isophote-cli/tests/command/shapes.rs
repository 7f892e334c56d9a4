use isophote::{
    Image,
    io::{self, Metadata, ReadOptions},
    ndarray::{Array2, Array3, array, s},
};

use crate::Session;

fn text(session: &Session, name: &str) -> String {
    std::fs::read_to_string(session.path(name)).unwrap()
}

#[test]
fn one_side_is_filtered_and_listed() {
    let session = Session::new();
    session.save("a.png", array![[5u8, 9, 5, 5], [5, 5, 0, 5], [7, 7, 5, 5]]);
    session.json("shapes a.png --min-area 2 --only bright -o bright.png --csv bright.csv");
    session.json("shapes a.png --min-area 2 --only dark -o dark.png");
    assert_eq!(
        session.load("bright.png"),
        array![[5u8, 5, 5, 5], [5, 5, 0, 5], [7, 7, 5, 5]].into()
    );
    assert_eq!(session.load("dark.png"), array![[5u8, 9, 5, 5], [5, 5, 5, 5], [7, 7, 5, 5]].into());
    let csv = text(&session, "bright.csv");
    let rows: Vec<Vec<&str>> = csv.lines().map(|line| line.split(',').collect()).collect();
    let last = |name: &str| rows[3][rows[0].iter().position(|header| *header == name).unwrap()];
    let names = [
        "sign",
        "level",
        "children",
        "area",
        "perimeter",
        "area_extinction",
        "centroid_x",
        "start_y",
        "stop_x",
    ];
    assert_eq!(
        (rows.len(), names.map(last)),
        (4, ["bright", "7", "0", "2", "6", "12", "0.5", "2", "2"])
    );
    assert!(session.error("shapes a.png --csv a.png").contains("input"));
}

#[test]
fn dark_specks_on_the_border_are_removed_or_named() {
    let (session, mut clean) = (Session::new(), Array2::from_elem((20, 20), 255u8));
    clean.slice_mut(s![5..12, 5..9]).fill(0);
    let mut page = clean.clone();
    page.slice_mut(s![..2, 3]).fill(0);
    session.save("page.png", page.clone());
    session.save("negative.png", 255 - page);
    let warning = |line: &str| session.run(&format!("shapes {line} --min-area 10 -o out.png")).err;
    assert!(warning("page.png").contains("--frame median"));
    assert_eq!(
        [
            warning("negative.png"),
            warning("page.png --frame lowest"),
            warning("page.png --frame median")
        ],
        [""; 3]
    );
    assert_eq!(session.load("out.png"), clean.into());
}

#[test]
fn lines_end_where_the_data_end() {
    let (session, none) = (Session::new(), f32::NAN);
    session
        .save("a.tif", array![[0.0, 0.0, 0.0, none], [0.0, 8.0, 8.0, none], [0.0, 0.0, 0.0, none]]);
    let paths = |flags: &str| {
        session.json(&format!("shapes a.tif --lines l.svg {flags}"));
        Vec::from_iter(
            text(&session, "l.svg")
                .split(" d=\"")
                .skip(1)
                .map(|rest| rest.split('"').next().unwrap().to_owned()),
        )
    };
    assert_eq!(paths(""), ["M3 2H1V1H3"]);
    assert_eq!(
        paths("--subpixel --level-step 6")[1..],
        ["M2.500 1.750L1.500 1.750L1.250 1.500L1.500 1.250L2.500 1.250"]
    );
    assert_eq!(paths("--subpixel").len(), 8);
    assert!(
        session
            .error("shapes a.tif --lines l.svg --subpixel --level-step 1e-9")
            .contains("level step")
    );
}

#[test]
fn class_codes_keep_their_palette() {
    let (session, mut metadata) = (Session::new(), Metadata::default());
    // Two classes share a colour.
    let colour = |code: u16| if code == 41 { 21 } else { code };
    let palette: Vec<_> =
        (0..256).map(colour).map(|code| [257 * (255 - code), 257 * code, 0, 65535]).collect();
    metadata.palette = Some(palette);
    let clean = Array2::from_shape_fn((9, 16), |(_, column)| [11u8, 21, 41, 82][column / 4]);
    let mut specked = clean.clone();
    (specked[[2, 1]], specked[[4, 6]], specked[[6, 13]]) = (82, 41, 11);
    for name in ["a.tif", "a.png"] {
        assert_eq!(
            io::write_with_metadata(session.path(name), &specked.clone().into(), &metadata)
                .unwrap(),
            []
        );
        for output in ["out.tif", "out.png", name] {
            let outcome = session.run(&format!("shapes {name} --min-area 8 -o {output}"));
            assert_eq!((outcome.status, outcome.err.as_str()), (0, ""));
            let read = io::read_with_options(
                session.path(output),
                &ReadOptions::default().with_keep_palette(true),
            )
            .unwrap();
            assert_eq!(
                (read.image, &read.metadata.palette),
                (clean.clone().into(), &metadata.palette)
            );
        }
        for (output, wanted) in [("out.npy", clean.clone().into()), ("out.bmp", session.load(name))]
        {
            assert!(
                session
                    .run(&format!("shapes {name} --min-area 8 -o {output}"))
                    .err
                    .contains("dropped: palette")
            );
            assert_eq!(session.load(output), wanted);
        }
    }
}

#[test]
fn a_speck_of_equal_luma_goes_from_a_multivariate_tree() {
    let session = Session::new();
    let painted = |speck: (usize, usize)| {
        Image::from(Array3::from_shape_fn((5, 5, 3), |(row, column, channel)| {
            if (row, column) == speck { [202u8, 0, 0][channel] } else { [0, 60, 0][channel] }
        }))
    };
    session.save("a.png", painted((2, 2)));
    assert_eq!(session.json("shapes a.png")["shapes"], 1);
    assert_eq!(session.json("shapes a.png --multivariate --min-area 2 -o b.png")["shapes"], 2);
    assert_eq!(session.load("b.png"), painted((9, 9)));
}
