//! The `waypace` command.

mod analysis;
mod capture;
mod check;
mod compare;
mod report;
mod terminal;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

/// Timed Vulkan presents on Wayland: run, record and judge a program's frame pacing.
#[derive(Parser)]
#[command(version)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Report(report::Args),
    Compare(compare::Args),
    Check(Box<check::Args>),
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Report(args) => report::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Check(args) => check::run(&args),
    }
}
