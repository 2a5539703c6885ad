//! Children that run beside a test.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};

use rustix::process::{Pid, Signal, kill_process};

use super::wait::must_return;

pub fn signal(child: &Child, signal: Signal) {
    kill_process(Pid::from_child(child), signal).unwrap();
}

#[track_caller]
pub fn spawn(command: &mut Command) -> Child {
    let child = command.spawn();
    child.unwrap_or_else(|error| panic!("{command:?}: {error}: run the tests with weston-ci/test"))
}

/// Starts a program with no input, and with both of its outputs in the file `log`.
pub fn spawn_logged(command: &mut Command, log: &Path) -> Child {
    let log = File::options().create(true).append(true).open(log).unwrap();
    command.stdin(Stdio::null());
    spawn(command.stdout(log.try_clone().unwrap()).stderr(log))
}

/// Starts a program, and gives the first line that it prints.
pub fn spawn_and_read(command: &mut Command) -> (Child, String) {
    let mut child = spawn(command.stdout(Stdio::piped()));
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    let line = must_return("a child's first line", || lines.next());
    let line = line.unwrap_or_else(|| panic!("{command:?} printed nothing"));
    (child, line.unwrap())
}

/// A child that is sent this signal when it is dropped, unless it has ended.
pub struct Owned(pub Child, pub Signal);

impl Drop for Owned {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            signal(&self.0, self.1);
            let _ = self.0.wait();
        }
    }
}

/// Starts an X server, and gives its value for `DISPLAY`.
pub fn x_server(command: &mut Command) -> (Owned, String) {
    command.args("-displayfd 1 -nolisten tcp -extension GLX".split(' '));
    let (server, number) = spawn_and_read(command);
    // It removes its socket only if it is asked to end.
    (Owned(server, Signal::TERM), format!(":{number}"))
}
