use clap::CommandFactory;
use clap_complete::Shell;
use serde_json::json;

use crate::{Cli, console::Console, report::Report};

/// Print a shell's completion script
#[derive(clap::Args)]
#[command(after_help = "Example:
  isophote completions bash > ~/.local/share/bash-completion/completions/isophote")]
pub struct Arguments {
    /// The shell
    shell: Shell,
}

impl Arguments {
    pub fn run(&self, _: &Console) -> anyhow::Result<Report> {
        let mut script = Vec::new();
        clap_complete::generate(self.shell, &mut Cli::command(), "isophote", &mut script);
        let text = String::from_utf8(script)?;
        Ok(Report { json: json!({"script": text}), text, differs: false })
    }
}
