//! The `waypace` command.

use std::process::ExitCode;

use clap::Parser;

/// Timed Vulkan presents on Wayland: run, record and judge a program's frame pacing.
#[derive(Parser)]
#[command(version)]
struct Cli {}

fn main() -> ExitCode {
    Cli::parse();
    ExitCode::SUCCESS
}
