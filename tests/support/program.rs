//! Other programs, run to their end under a hang guard.

use std::fmt;
use std::fs::File;
use std::io::{Read, Seek};
use std::process::{Command, ExitStatus, Stdio};
use std::time::{Duration, Instant};

use super::wait::HANG;

/// The `waypace` command, with these arguments.
pub fn waypace(arguments: &[&str]) -> Command {
    let Some(path) = option_env!("CARGO_BIN_EXE_waypace") else {
        panic!("only a test can run the command");
    };
    let mut command = Command::new(path);
    command.args(arguments);
    command
}

pub struct Ran {
    pub status: ExitStatus,
    pub out: String,
    pub err: String,
}

impl Ran {
    /// Its output goes to files, since a pipe that nobody reads would stop it.
    #[track_caller]
    pub fn of(command: &mut Command) -> Self {
        let [out, err] = [(); 2].map(|()| tempfile::tempfile().unwrap());
        command.stdin(Stdio::null());
        command.stdout(out.try_clone().unwrap());
        command.stderr(err.try_clone().unwrap());
        let mut child = command.spawn().unwrap_or_else(|error| {
            panic!("{command:?}: {error}: run the tests with weston-ci/test")
        });
        let deadline = Instant::now() + 6 * HANG;
        let mut hung = false;
        while child.try_wait().unwrap().is_none() {
            std::thread::sleep(Duration::from_millis(5));
            hung = hung || Instant::now() > deadline && child.kill().is_ok();
        }
        let [out, err] = [out, err].map(|mut file: File| {
            let mut bytes = Vec::new();
            file.rewind().unwrap();
            file.read_to_end(&mut bytes).unwrap();
            String::from_utf8_lossy(&bytes).into_owned()
        });
        let status = child.wait().unwrap();
        let ran = Self { status, out, err };
        assert!(!hung, "{command:?} hung: {ran}");
        assert!(!ran.err.contains("panicked"), "{command:?}: {ran}");
        ran
    }

    /// Fails unless the program succeeds.
    #[track_caller]
    pub fn well(command: &mut Command) -> Self {
        let ran = Self::of(command);
        assert!(ran.status.success(), "{command:?}: {ran}");
        ran
    }
}

impl fmt::Display for Ran {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}\n{}\n{}", self.status, self.out, self.err)
    }
}
