//! `waypace manual`: manual pages and shell completions, for packagers.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::{fs, io};

use clap_complete::Shell;

use crate::terminal;

/// Write the manual pages and shell completions into a folder
#[derive(clap::Args)]
#[command(after_help = "Example:
  waypace manual stage && man stage/waypace-run.1")]
pub struct Args {
    /// It gets waypace*.1, and waypace.bash, _waypace and waypace.fish
    folder: PathBuf,
}

pub fn run(args: &Args, command: clap::Command) -> ExitCode {
    match write(&args.folder, command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => terminal::trouble(format!(
            "cannot write to {}: {error}",
            args.folder.display()
        )),
    }
}

fn write(folder: &Path, mut command: clap::Command) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    clap_mangen::generate_to(command.clone(), folder)?;
    for shell in [Shell::Bash, Shell::Zsh, Shell::Fish] {
        clap_complete::generate_to(shell, &mut command, "waypace", folder)?;
    }
    Ok(())
}
