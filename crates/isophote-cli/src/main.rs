//! The `isophote` command.

fn main() -> std::process::ExitCode {
    isophote_cli::main(std::env::args_os()).into()
}
