//! Outputs that are inputs, devices or open descriptors.

use std::fs;

use isophote::{Image, ndarray::Array3};

use crate::Session;

fn ramps(shape: (usize, usize, usize)) -> Array3<u8> {
    Array3::from_shape_fn(shape, |(i, j, k)| (37 * i + 11 * j + 5 * k * (i + 1)) as u8)
}

/// Checks that the command is refused in these words, and changes no file.
fn assert_refused(session: &Session, line: &str, words: &str) {
    let contents = || {
        let mut paths: Vec<_> =
            fs::read_dir(session.path("")).unwrap().map(|entry| entry.unwrap().path()).collect();
        paths.sort();
        paths.into_iter().map(|path| (fs::read(&path).ok(), path)).collect::<Vec<_>>()
    };
    let before = contents();
    let message = session.error(line);
    assert!(message.contains("this is an input") && message.contains(words), "{line}: {message}");
    assert!(contents() == before, "{line} wrote something");
}

#[test]
fn pages_are_not_lost() {
    let session = Session::new();
    session.save("stack.tif", Image::volume(ramps((6, 20, 24))));
    session.save("page.tif", ramps((20, 24, 1)));
    for line in [
        "equalize stack.tif -o stack.tif",
        "equalize stack.tif -o ./stack.tif --quiet",
        "match stack.tif --to page.tif -o stack.tif",
        "shapes stack.tif --min-area 9 -o stack.tif",
        "compare page.tif stack.tif --fit stack.tif --residual residual.tif",
    ] {
        assert_refused(&session, line, "first");
    }
    session.json("equalize stack.tif --volume -o stack.tif");
    assert_eq!(session.json("compare stack.tif stack.tif --volume")["slices"], 6);

    fs::write(session.path("two.pgm"), b"P5 2 1 255 abP5 2 1 255 cd").unwrap();
    assert_refused(&session, "equalize two.pgm -o two.pgm", "the first 1 of its 2 pages");
}

#[test]
fn channels_depth_and_area_are_not_lost() {
    let session = Session::new();
    session.save("colour.png", ramps((20, 24, 3)));
    session.save("grey.png", ramps((20, 24, 1)));
    session.save("deep.png", ramps((20, 24, 1)).mapv(|sample| 251 * u16::from(sample)));
    assert_refused(&session, "shapes colour.png --min-area 9 -o colour.png", "1 of its 3 channels");
    assert_refused(&session, "compare grey.png colour.png --fit colour.png", "1 of its 3 channels");
    assert_refused(&session, "compare grey.png deep.png --fit deep.png", "8 of its 16 bits");
    session.save("doubles.tif", ramps((20, 24, 1)).mapv(|sample| f64::from(sample) / 7.0));
    assert_refused(&session, "compare grey.png doubles.tif --fit doubles.tif", "24 of its 53 bits");
    assert_refused(&session, "align @camera colour.png -o moved.png --check colour.png", "replace");

    session.json("equalize colour.png -o other.png");
    session.json("equalize colour.png -o colour.png");
    assert_eq!(session.load("colour.png"), session.load("other.png"));
}

#[cfg(unix)]
#[test]
fn links_do_not_hide_an_input() {
    use std::os::unix::fs::symlink;

    let session = Session::new();
    session.save("colour.png", ramps((20, 24, 3)));
    symlink("colour.png", session.path("soft.png")).unwrap();
    symlink("colour.png", session.path("soft.jpg")).unwrap();
    symlink(".", session.path("here")).unwrap();
    fs::hard_link(session.path("colour.png"), session.path("hard.png")).unwrap();
    for name in ["soft.png", "hard.png", "here/colour.png"] {
        assert_refused(&session, &format!("shapes colour.png --min-area 9 -o {name}"), "channels");
        assert_refused(&session, &format!("shapes {name} --min-area 9 -o colour.png"), "channels");
        assert_refused(&session, &format!("changes colour.png colour.png -o {name}"), "replace");
    }
    assert_refused(&session, "equalize colour.png -o soft.jpg", "JPEG");

    for folder in ["shots", "masks"] {
        fs::create_dir(session.path(folder)).unwrap();
    }
    session.save("shots/a.png", ramps((20, 24, 3)));
    symlink("../shots/a.png", session.path("masks/a.png")).unwrap();
    assert_refused(&session, "changes colour.png shots -o masks", "replace");
    assert_refused(&session, "changes colour.png shots --csv shots/a.png", "replace");
    assert_eq!(session.load("shots/a.png").channels(), 3);
}

#[cfg(unix)]
#[test]
fn an_open_descriptor_is_written_to_where_it_stands() {
    use std::io::Write;

    let session = Session::new();
    for (name, appends) in [("/dev/stdout", true), ("/dev/stdout", false), ("/dev/fd/1", true)] {
        fs::write(session.path("job.log"), "").unwrap();
        let mut log =
            fs::File::options().write(true).append(appends).open(session.path("job.log")).unwrap();
        writeln!(log, "before").unwrap();
        let mut command =
            session.command(&format!("compare @camera @camera --model global --csv {name} --json"));
        assert!(command.stdout(log.try_clone().unwrap()).status().unwrap().success());
        writeln!(log, "after").unwrap();
        let text = fs::read_to_string(session.path("job.log")).unwrap();
        let lines: Vec<_> = text.lines().collect();
        let is_whole = matches!(lines[..], ["before", header, _, json, "after"]
            if header.starts_with("name,") && json.starts_with('{'));
        assert!(is_whole, "{name}: {text}");
    }
    let piped = session.run("compare @camera @camera --model global --csv /dev/stdout --quiet");
    assert!(piped.out.starts_with("name,"), "{}", piped.out);
    session.json("compare @camera @camera --model global --csv /dev/null");
}

#[cfg(unix)]
#[test]
fn links_and_owners_survive_a_write() {
    use std::os::unix::fs::{MetadataExt, chown, symlink};
    let session = Session::new();
    let [link, real, twin] = ["link.png", "real.png", "twin.png"].map(|name| session.path(name));
    symlink("real.png", &link).unwrap();
    session.json("equalize @camera -o link.png");
    // Only root may give a file away.
    let _ = chown(&real, Some(1234), Some(1234));
    let owner = || real.metadata().map(|data| (data.uid(), data.gid())).unwrap();
    let before = (owner(), session.load("real.png"));
    session.json("match @camera --target gaussian -o link.png");
    assert!(link.is_symlink() && owner() == before.0 && session.load("real.png") != before.1);
    std::fs::hard_link(&real, &twin).unwrap();
    session.json("equalize @camera -o link.png");
    assert_eq!((owner(), session.load("twin.png")), before);
    assert_eq!(std::fs::read_dir(session.path("")).unwrap().count(), 3);
}
