//! `cargo xtask`: what Cargo cannot do by itself.

mod data;
mod machine;
mod peers;
mod sample;
mod scenes;
mod synthetic;
mod table;

use clap::Parser;

/// Project tasks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    Peers(peers::Arguments),
    /// Remake data/camera-relit.png and the README's picture
    Sample,
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Peers(arguments) => arguments.run(),
        Task::Sample => sample::run(),
    }
}
