//! The `waypace` command.

mod capture;
mod check;
mod client;
mod compare;
mod demo;
mod info;
mod install;
mod junit;
mod manual;
mod output;
mod report;
mod run;
mod selftest;
mod sim;
mod terminal;
mod unpack;
mod watch;

use std::env;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Timed Vulkan presents on Wayland: run, record and judge a program's frame pacing.
#[derive(Parser)]
#[command(
    name = "waypace",
    version,
    after_help = "\
Examples:
  waypace info                                what this compositor gives
  waypace run -o game.jsonl -- ./game         record a Vulkan program
  waypace sim --refresh 144 -- ./game         run it on a simulated display
  waypace watch game.jsonl                    follow it as it runs
  waypace report game.jsonl --html game.html  see why it stutters
  waypace check game.jsonl --min-fps 59       gate its pacing in CI"
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Run(run::Args),
    Sim(sim::Args),
    Info(info::Args),
    Selftest(selftest::Args),
    Demo(demo::Args),
    Report(report::Args),
    Watch(watch::Args),
    Compare(Box<compare::Args>),
    Check(Box<check::Args>),
    Install(install::Args),
    Uninstall(install::UninstallArgs),
    Manual(manual::Args),
}

fn main() -> ExitCode {
    let cli = match Cli::try_parse() {
        Ok(cli) => cli,
        // The status of the program passes through `sim`, and the usual 2 could be taken for that.
        Err(error) if error.use_stderr() && env::args_os().nth(1).is_some_and(|it| it == "sim") => {
            let _ = error.print();
            return ExitCode::from(125);
        }
        Err(error) => error.exit(),
    };
    match cli.command {
        Command::Run(args) => run::run(&args),
        Command::Sim(args) => sim::run(&args),
        Command::Info(args) => info::run(&args),
        Command::Selftest(args) => selftest::run(&args),
        Command::Demo(args) => demo::run(&args),
        Command::Report(args) => report::run(&args),
        Command::Watch(args) => watch::run(&args),
        Command::Compare(args) => compare::run(&args),
        Command::Check(args) => check::run(&args),
        Command::Install(args) => install::install(&args),
        Command::Manual(args) => manual::run(&args, Cli::command()),
        Command::Uninstall(_) => install::uninstall(),
    }
}
