//! `cargo xtask`: what Cargo cannot do by itself.

#[cfg(test)]
mod architecture;
mod data;
mod fetch;
mod figures;
mod fit;
mod landmarks;
mod machine;
mod peers;
mod plots;
mod reproduce;
mod retakes;
mod sample;
mod scenes;
mod synthetic;
mod table;

use clap::Parser;

/// Project tasks.
#[derive(Parser)]
#[command(bin_name = "cargo xtask")]
enum Task {
    Data(fetch::Arguments),
    Fit(fit::Arguments),
    Peers(peers::Arguments),
    Reproduce(reproduce::Arguments),
    /// Solve one row of Table 1 in a process of its own, so that its memory can be told
    #[command(hide = true)]
    Table1Row(reproduce::RowArguments),
    /// Remake the synthetic pictures in data/, and the documentation's pictures
    Sample,
}

fn main() -> anyhow::Result<()> {
    match Task::parse() {
        Task::Data(arguments) => arguments.run(),
        Task::Fit(arguments) => arguments.run(),
        Task::Peers(arguments) => arguments.run(),
        Task::Sample => sample::run().and_then(|()| figures::run()).and_then(|()| plots::run()),
        Task::Reproduce(arguments) => arguments.run(),
        Task::Table1Row(arguments) => arguments.run(),
    }
}
