//! The `waypace` command.

mod analysis;
mod capture;
mod check;
mod client;
mod compare;
mod demo;
mod info;
mod install;
mod report;
mod run;
mod terminal;
mod unpack;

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
    Run(run::Args),
    Info(info::Args),
    Demo(demo::Args),
    Report(report::Args),
    Compare(compare::Args),
    Check(Box<check::Args>),
    Install(install::Args),
    Uninstall(install::UninstallArgs),
}

fn main() -> ExitCode {
    match Cli::parse().command {
        Command::Run(args) => run::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Demo(args) => demo::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Install(args) => install::install(&args),
        Command::Uninstall(_) => install::uninstall(),
    }
}
