//! A real headless Weston that belongs to one test, which may stop or kill it.
//!
//! A test also needs one if its frames must be shown. On the harness's, which the tests of a
//! binary share, another test's window may cover its own.

use std::fs::{self};
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::Command;

use rustix::process::{Signal, set_parent_process_death_signal};
use tempfile::TempDir;
use wayland_client::Connection;

use super::child::{Owned, signal, spawn_logged};
use super::wait::{wait_for, wait_until};

const SOCKET: &str = "wayland-private";

/// It is killed when dropped, or when the thread that started it ends.
pub struct Weston {
    child: Owned,
    home: TempDir,
}

impl Weston {
    /// Starts one at 60 Hz.
    pub fn start() -> Self {
        Self::with_arguments(&[])
    }

    /// Starts one with more arguments, such as `--refresh-rate=144000`.
    pub fn with_arguments(arguments: &[&str]) -> Self {
        let home = TempDir::new().unwrap();
        let log = home.path().join("log");
        let mut command = Command::new("weston");
        command
            .args([
                "--backend=headless",
                "--renderer=pixman",
                "--idle-time=0",
                "--no-config",
            ])
            .arg(format!("--socket={SOCKET}"))
            .args(arguments)
            .env("XDG_RUNTIME_DIR", home.path())
            .env("HOME", home.path())
            .env_remove("WAYLAND_DISPLAY")
            .env_remove("WAYLAND_DEBUG");
        // SAFETY: the closure makes one system call, and neither allocates nor locks.
        unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
        let child = Owned(spawn_logged(&mut command, &log), Signal::KILL);
        let mut weston = Self { child, home };
        let probe = wait_for("Weston's socket", || {
            if let Some(status) = weston.child.0.try_wait().unwrap() {
                panic!(
                    "Weston ended with {status}:\n{}",
                    fs::read_to_string(&log).unwrap()
                );
            }
            UnixStream::connect(weston.socket()).ok()
        });
        // It listens before it has loaded its shell, and answers only afterwards.
        Connection::from_socket(probe).unwrap().roundtrip().unwrap();
        weston
    }

    /// Its socket's full path, which also serves as `WAYLAND_DISPLAY`.
    pub fn socket(&self) -> PathBuf {
        self.home.path().join(SOCKET)
    }

    pub fn connect(&self) -> Connection {
        super::window::connect_to(&self.socket())
    }

    /// Freezes it, and returns once it is frozen.
    pub fn stop(&self) {
        signal(&self.child.0, Signal::STOP);
        self.await_state('T');
    }

    /// Lets it run again.
    pub fn resume(&self) {
        signal(&self.child.0, Signal::CONT);
    }

    /// Kills it, and returns once it is dead. It is reaped on drop, so its id is never another's.
    pub fn kill(&self) {
        signal(&self.child.0, Signal::KILL);
        self.await_state('Z');
    }

    fn await_state(&self, state: char) {
        wait_until("Weston to take a signal", || {
            let stat = fs::read_to_string(format!("/proc/{}/stat", self.child.0.id())).unwrap();
            stat.rsplit(") ").next().unwrap().starts_with(state)
        });
    }
}
