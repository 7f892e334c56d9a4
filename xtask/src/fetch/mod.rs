//! Fetches the papers' inputs, which `origins.csv` lists.

mod download;

use std::{
    collections::{BTreeMap, HashMap},
    path::{Component, Path, PathBuf},
    time::Duration,
};

use anyhow::{Context, Result, bail, ensure};
use isophote::{Image, Pixels, io};
use ndarray::Axis;
use rayon::prelude::*;
use sha2::{Digest, Sha256};

use self::download::Server;
use crate::{data::target, reproduce::experiments_reading};

const ORIGINS: &str = include_str!("../../origins.csv");
/// The downloads under way at once.
const CONNECTIONS: usize = 4;

const CREDITS: &str = "\
Credits and terms. The files are not Isophote's, and its licence does not cover them. Check each source's
terms before you use them beyond research, or pass them on.
  toys/           Weiss, Escande, Bathie and Dong, \"Contrast invariant SNR and isotonic regressions\"
  sipi/           The USC-SIPI Image Database, which is for research and does not hold every copyright;
                  trui is a classic test portrait
  stereo/         Scharstein and Szeliski, and the University of Tsukuba. Cite \"A taxonomy and evaluation of
                  dense two-frame stereo correspondence algorithms\"
  flow/           Baker, Scharstein, Lewis, Roth, Black and Szeliski. Cite \"A database and evaluation
                  methodology for optical flow\"
  illumination/   Steven Seitz, University of Washington; memorial by Debevec and Malik, \"Recovering high
                  dynamic range radiance maps from photographs\"";

/// Fetch the papers' inputs, check their SHA-256, and convert them. It keeps what an earlier run fetched
#[derive(clap::Args)]
pub struct Arguments {
    /// The folder to fill. Default: target/data, where `reproduce` looks
    #[arg(long, value_name = "DIR")]
    into: Option<PathBuf>,
    /// A mirror that serves URL/OWNER/REPOSITORY/COMMIT/PATH
    #[arg(long, value_name = "URL", default_value = "https://raw.githubusercontent.com")]
    base_url: String,
    /// Another list of files, with the columns of xtask/origins.csv
    #[arg(long, value_name = "FILE")]
    origins: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum Conversion {
    Copy,
    Rgb,
    /// That channel, as a grey picture.
    Green,
}

struct Origin {
    file: PathBuf,
    repository: String,
    /// What follows the base of its URL.
    address: String,
    sha256: String,
    conversion: Conversion,
}

fn origins(list: &str) -> Result<Vec<Origin>> {
    let origin = |line: &str| {
        let [file, repository, commit, path, sha256, conversion] =
            line.split(',').collect::<Vec<_>>()[..]
        else {
            bail!("expected six fields")
        };
        let conversion = match conversion {
            "copy" => Conversion::Copy,
            "rgb" => Conversion::Rgb,
            "green" => Conversion::Green,
            other => bail!("unknown conversion {other}"),
        };
        ensure!(
            Path::new(file).components().all(|part| matches!(part, Component::Normal(_))),
            "the file must lie inside the folder"
        );
        let address = format!("{repository}/{commit}/{path}").replace(' ', "%20");
        Ok(Origin {
            file: file.into(),
            repository: repository.into(),
            address,
            sha256: sha256.into(),
            conversion,
        })
    };
    list.lines().skip(1).map(|line| origin(line).with_context(|| line.to_owned())).collect()
}

fn default_cache() -> Result<PathBuf> {
    Ok(target()?.join("data"))
}

/// The default folder, if every file is in it.
pub fn filled_cache() -> Result<Option<PathBuf>> {
    let (folder, origins) = (default_cache()?, origins(ORIGINS)?);
    Ok(origins.iter().all(|origin| folder.join(&origin.file).is_file()).then_some(folder))
}

impl Origin {
    fn check(&self, bytes: &[u8]) -> Result<()> {
        let found: String =
            Sha256::digest(bytes).iter().map(|byte| format!("{byte:02x}")).collect();
        ensure!(found == self.sha256, "its SHA-256 is {found}, not {}", self.sha256);
        Ok(())
    }

    /// A converted file has no known sum, but it can only have been written whole.
    fn is_in(&self, folder: &Path) -> bool {
        let path = folder.join(&self.file);
        match self.conversion {
            Conversion::Copy => std::fs::read(path).is_ok_and(|bytes| self.check(&bytes).is_ok()),
            _ => io::read(path).is_ok(),
        }
    }

    fn converted(&self, original: Vec<u8>) -> Result<Vec<u8>> {
        if self.conversion == Conversion::Copy {
            return Ok(original);
        }
        let Pixels::U8(values) = Image::from_bytes(original)?.into_pixels() else {
            bail!("expected 8 bits")
        };
        let channels: &[usize] =
            if self.conversion == Conversion::Green { &[1] } else { &[0, 1, 2] };
        let held: Vec<_> =
            channels.iter().map(|&channel| channel.min(values.dim().2 - 1)).collect();
        Ok(io::encode_png(&values.select(Axis(2), &held).into())?)
    }

    fn fetch(&self, server: &Server, folder: &Path) -> Result<()> {
        let bytes = self.converted(server.download(&self.address, |bytes| self.check(bytes))?)?;
        let path = folder.join(&self.file);
        std::fs::create_dir_all(path.parent().unwrap_or(folder))?;
        Ok(io::write_bytes(path, &bytes)?)
    }
}

/// Fetches what the folder lacks, and returns how many files that was. One that fails does not stop the rest, unless the
/// server cannot be reached at all.
fn fill(folder: &Path, origins: &[Origin], server: &Server) -> Result<usize> {
    // The repositories take turns, so that the first batch tries each.
    let mut turns = HashMap::new();
    let mut missing: Vec<_> = origins.iter().filter(|origin| !origin.is_in(folder)).collect();
    missing.sort_by_cached_key(|origin| {
        *turns.entry(&origin.repository).and_modify(|turn| *turn += 1).or_insert(0)
    });
    let pool = rayon::ThreadPoolBuilder::new().num_threads(CONNECTIONS).build()?;
    let mut fetched = 0;
    for batch in missing.chunks(turns.len().max(2 * CONNECTIONS)) {
        let fetch = |origin: &&Origin| {
            let outcome = origin.fetch(server, folder);
            outcome.inspect_err(|error| eprintln!("{}: {error:#}", origin.file.display())).is_ok()
        };
        fetched += pool
            .install(|| batch.par_iter().with_max_len(1).filter(|origin| fetch(origin)).count());
        eprintln!("{fetched} of {} files", missing.len());
        if !server.was_reached() {
            eprintln!("The server cannot be reached, so the other files were not tried.");
            break;
        }
    }
    missing.retain(|origin| !origin.is_in(folder));
    ensure!(
        missing.is_empty(),
        "{} of {} files are still missing; run this again to resume\n{}",
        missing.len(),
        origins.len(),
        consequences(&missing)
    );
    Ok(fetched)
}

/// The missing files set by set, each with the experiments that read it.
fn consequences(missing: &[&Origin]) -> String {
    let mut sets = BTreeMap::<_, Vec<_>>::new();
    for origin in missing {
        let set = origin.file.iter().next().unwrap_or_default().to_string_lossy();
        sets.entry(set).or_default().push(origin.file.display().to_string());
    }
    let describe = |(set, mut files): (std::borrow::Cow<str>, Vec<String>)| {
        files.sort();
        let readers = experiments_reading(&set)
            .into_iter()
            .map(|experiment| format!("  needed by {experiment}\n"));
        format!("\n{set} lacks {}\n{}", files.join(", "), readers.collect::<String>())
    };
    let list: String = sets.into_iter().map(describe).collect();
    list + "\nUntil the folder is whole, `reproduce` reads it only with --data; the groups not named above run on it."
}

impl Arguments {
    pub fn run(self) -> Result<()> {
        let folder = self.into.map_or_else(default_cache, Ok)?;
        let given = self
            .origins
            .map(|path| std::fs::read_to_string(&path).with_context(|| path.display().to_string()));
        let origins = origins(given.transpose()?.as_deref().unwrap_or(ORIGINS))?;
        println!("{CREDITS}\n");
        let fetched =
            fill(&folder, &origins, &Server::new(&self.base_url, Duration::from_millis(250)))?;
        println!(
            "{} has all {} files; {fetched} were fetched now.",
            folder.display(),
            origins.len()
        );
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use std::{
        io::{BufRead, BufReader, Write},
        net::TcpListener,
        process::Command,
        time::Instant,
    };

    use ndarray::array;

    use super::*;

    /// Serves `body` on loopback. The first answer for each path is cut short, and one for `/wrong` is never right.
    /// The repository `gone` has no files, `closed` asks for a day's wait, and `busy` for a second's, and refuses earlier retries.
    fn serve(body: Vec<u8>) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let mut seen = std::collections::HashSet::new();
            let mut opens = None;
            for mut stream in listener.incoming().map(Result::unwrap) {
                let request: Vec<_> = BufReader::new(&stream)
                    .lines()
                    .map(Result::unwrap)
                    .take_while(|line| !line.is_empty())
                    .collect();
                let is_in = |repository: &str| request[0].contains(repository);
                let refusal = match opens {
                    _ if is_in("/gone/") => "404 Not Found",
                    _ if is_in("/closed/") => "503 Closed\r\nRetry-After: 86400",
                    None if is_in("/busy/") => {
                        opens = Some(Instant::now() + Duration::from_secs(1));
                        "429 Busy\r\nRetry-After: 1"
                    }
                    Some(time) if is_in("/busy/") && Instant::now() < time => "403 Too Early",
                    _ => "",
                };
                if !refusal.is_empty() {
                    write!(
                        stream,
                        "HTTP/1.1 {refusal}\r\nContent-Length: 0\r\nConnection: close\r\n\r\n"
                    )
                    .unwrap();
                    continue;
                }
                let body = if request[0].contains("/wrong") { b"other" } else { &body[..] };
                write!(
                    stream,
                    "HTTP/1.1 200 OK\r\nContent-Length: {}\r\nConnection: close\r\n\r\n",
                    body.len()
                )
                .unwrap();
                stream
                    .write_all(if seen.insert(request[0].clone()) { &body[..2] } else { body })
                    .unwrap();
            }
        });
        url
    }

    #[test]
    fn it_retries_converts_resumes_and_leaves_no_partial_file() {
        // A TGA of two pixels, which holds blue first.
        let original =
            [&[0, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0, 0, 2, 0, 1, 0, 24, 0][..], &[3, 2, 1, 6, 5, 4]]
                .concat();
        let sum: String =
            Sha256::digest(&original).iter().map(|byte| format!("{byte:02x}")).collect();
        let line = |name: &str, conversion: &str| {
            format!("\nset/{name}.png,owner/name,commit,{name}.tga,{sum},{conversion}")
        };
        let list = origins(
            &[
                "file".into(),
                line("a", "copy"),
                line("b", "rgb"),
                line("c", "green"),
                line("wrong", "copy"),
            ]
            .concat(),
        )
        .unwrap();
        let (folder, url) = (tempfile::tempdir().unwrap(), serve(original.clone()));
        let run = |list| fill(folder.path(), list, &Server::new(&url, Duration::ZERO));
        let outcome = run(&list).unwrap_err().to_string();
        if Command::new("curl").arg("--version").output().is_err() {
            return assert!(outcome.starts_with("4 of 4"));
        }
        assert!(outcome.starts_with("1 of 4"), "{outcome}");
        let set = folder.path().join("set");
        assert_eq!(
            crate::data::entries(&set).unwrap(),
            ["a.png", "b.png", "c.png"].map(|name| set.join(name))
        );
        assert_eq!(io::read(set.join("b.png")).unwrap(), array![[[1u8, 2, 3], [4, 5, 6]]].into());
        assert_eq!(io::read(set.join("c.png")).unwrap(), array![[2u8, 5]].into());
        std::fs::write(set.join("a.png"), "damaged").unwrap();
        assert_eq!([run(&list[..3]).unwrap(), run(&list[..3]).unwrap()], [1, 0]);
        assert_eq!(std::fs::read(set.join("a.png")).unwrap(), original);
        assert_eq!(origins(ORIGINS).unwrap().len(), 116);
    }

    #[test]
    fn it_goes_on_after_a_lost_repository_waits_when_asked_and_names_the_cost() {
        let sum: String = Sha256::digest("data").iter().map(|byte| format!("{byte:02x}")).collect();
        let line = |file: String, repository: &str| {
            format!("\n{file},owner/{repository},commit,{file},{sum},copy")
        };
        let mut list: String = (0..9).map(|index| line(format!("flow/{index}"), "gone")).collect();
        for (file, repository) in [("toys/a", "busy"), ("sipi/b", "closed"), ("stereo/c", "name")] {
            list += &line(file.into(), repository);
        }
        let (folder, server) =
            (tempfile::tempdir().unwrap(), Server::new(&serve("data".into()), Duration::ZERO));
        let outcome =
            fill(folder.path(), &origins(&list).unwrap(), &server).unwrap_err().to_string();
        for words in [
            "flow lacks flow/0, flow/1",
            "needed by relaxations: Optical flow",
            "sipi lacks sipi/b",
        ] {
            assert!(outcome.contains(words), "{outcome}");
        }
        let has_curl = Command::new("curl").arg("--version").output().is_ok();
        assert!(outcome.starts_with(if has_curl { "10 of 12" } else { "12 of 12" }), "{outcome}");
        for origin in origins(ORIGINS).unwrap() {
            assert!(consequences(&[&origin]).contains("needed by"));
        }
    }
}
