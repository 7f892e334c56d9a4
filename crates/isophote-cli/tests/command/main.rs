//! The `isophote` command, run as a user would.

mod align;
mod approval;
mod changes;
mod compare;
mod failures;
mod folders;
mod histogram;
mod in_place;
mod labelling;
#[cfg(target_os = "linux")]
mod limits;
mod parts;
mod quality;
mod readme;
mod shapes;
mod sizes;
mod verdicts;
mod volumes;

use std::{path::PathBuf, process::Command};

use isophote::{Image, io};
use serde_json::Value;

/// A scratch folder to run in. In a command line, `@name` is a bundled picture.
struct Session(tempfile::TempDir);

struct Outcome {
    status: i32,
    out: String,
    err: String,
}

fn bundled(name: &str) -> PathBuf {
    format!("{}/../../data/{name}.png", env!("CARGO_MANIFEST_DIR")).into()
}

impl Session {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    fn save(&self, name: &str, image: impl Into<Image>) {
        io::write(self.path(name), &image.into()).unwrap();
    }

    fn load(&self, name: &str) -> Image {
        io::read(self.path(name)).unwrap()
    }

    fn command(&self, line: &str) -> Command {
        let words =
            line.split_whitespace().map(|word| word.strip_prefix('@').map_or(word.into(), bundled));
        let mut command = Command::new(env!("CARGO_BIN_EXE_isophote"));
        command.args(words).current_dir(self.0.path());
        command
    }

    fn run(&self, line: &str) -> Outcome {
        let output = self.command(line).output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Outcome {
            status: output.status.code().unwrap(),
            out: text(output.stdout),
            err: text(output.stderr),
        }
    }

    fn json(&self, line: &str) -> Value {
        let outcome = self.run(&format!("{line} --json"));
        assert!(outcome.status < 2, "{line}: {}", outcome.err);
        serde_json::from_str(&outcome.out).unwrap()
    }

    /// The message of a command that must fail.
    fn error(&self, line: &str) -> String {
        let outcome = self.run(line);
        assert_eq!((outcome.status, outcome.out.as_str()), (2, ""), "{line}");
        outcome.err
    }
}
