//! The `isophote` command: arguments in, one call to the library, output out.
//!
//! This is a library only so that the Python wheel can hold the command too. It sets the global allocator.

mod alignment;
#[cfg(target_os = "linux")]
mod allocator;
mod arguments;
mod commands;
mod console;
#[cfg(all(test, target_os = "linux"))]
mod estimates;
mod in_place;
mod pairs;
mod paths;
mod report;
mod selection;
mod solver;

use std::ffi::OsString;

use clap::Parser;
use isophote::io::{Layout, ReadOptions};

use crate::{commands::Command, console::Console};

/// Compare images whatever the lighting, and other jobs on an image's level sets.
#[derive(Parser)]
#[command(name = "isophote", version, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Print one JSON object instead of a table
    #[arg(long, global = true, help_heading = COMMON)]
    json: bool,
    /// Print no table, warning or progress; errors and --json still appear
    #[arg(long, short, global = true, help_heading = COMMON)]
    quiet: bool,
    /// Threads to use; 0 means one per core. Results do not depend on it
    #[arg(long, global = true, help_heading = COMMON, value_name = "N", default_value_t = 0,
          value_parser = clap::value_parser!(u16).range(0..=1024))]
    threads: u16,
    /// Refuse files that claim more pixels than this
    #[arg(long, global = true, help_heading = COMMON, value_name = "N", default_value_t = ReadOptions::default().max_pixels)]
    max_pixels: u64,
    /// What the axes of a 3-D .npy picture are; auto takes bands last, and four bands of uint8 as RGBA
    #[arg(long, global = true, help_heading = COMMON, default_value = "auto", value_parser = arguments::layout())]
    layout: Layout,
    /// Leave out the pixels that hold this value, as if each picture declared it as its no-data value
    #[arg(long, global = true, help_heading = COMMON, value_name = "V", allow_hyphen_values = true, value_parser = arguments::number)]
    nodata: Option<f64>,
}

const COMMON: &str = "Options of every command";
const AFTER_HELP: &str = "Examples:
  isophote changes before.png after.png --overlay marked.png
  isophote compare before.png after.png --residual what-changed.png

Exit status: 0 done, 1 the images differ, 2 error.";

/// Runs a command line, whose first word is the program's name, and returns its exit status. It takes
/// over the process: it prints, sets the panic hook, and exits on `--help`.
pub fn main(arguments: impl IntoIterator<Item = OsString>) -> u8 {
    let cli = Cli::parse_from(arguments);
    #[cfg(target_os = "linux")]
    allocator::keep_small_blocks();
    // A decoder's panic becomes an error that names the file. Any other is reported in one line.
    std::panic::set_hook(Box::new(|_| {}));
    let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| run(cli)))
        .unwrap_or_else(|panic| Err(fault(panic)));
    outcome.unwrap_or_else(|error| {
        console::complain("error", format_args!("{error:#}"));
        2
    })
}

/// Keeps rayon's global pool from starting, so that any use of it is a panic.
#[doc(hidden)]
pub fn forbid_global_pool() {
    let refuse = |_| Err(std::io::ErrorKind::Unsupported.into());
    // The pool has one chance to start, and this failure uses it up.
    drop(rayon::ThreadPoolBuilder::new().spawn_handler(refuse).build_global());
}

fn fault(panic: Box<dyn std::any::Any + Send>) -> anyhow::Error {
    let message = panic
        .downcast_ref::<String>()
        .map(String::as_str)
        .or(panic.downcast_ref::<&str>().copied());
    anyhow::anyhow!("a fault in isophote itself: {}", message.unwrap_or("unknown"))
}

fn run(cli: Cli) -> anyhow::Result<u8> {
    // Work in rayon's global pool would escape `--threads`, so the tests run without one.
    if cfg!(debug_assertions) {
        forbid_global_pool();
    }
    let pool = rayon::ThreadPoolBuilder::new().num_threads(cli.threads.into()).build()?;
    let console = Console::new(
        cli.quiet,
        ReadOptions::default().with_max_pixels(cli.max_pixels).with_layout(cli.layout),
        cli.command.volume(),
    )
    .with_no_data(cli.nodata);
    let mut report = pool.install(|| cli.command.run(&console))?;
    let warnings = console.warnings();
    drop(console);
    if !warnings.is_empty() {
        report.json["warnings"] = warnings.into();
    }
    if cli.json {
        report::print(&format!("{}\n", report.json))?;
    } else if !cli.quiet {
        report::print(&report.text)?;
    }
    Ok(report.status())
}
