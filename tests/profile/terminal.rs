//! A real pseudo-terminal with a command in it, and the picture that it would show.

use std::fs::File;
use std::io::{Read, Write};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus};
use std::time::Instant;

use rustix::fs::{Mode, OFlags, open};
use rustix::process::{Signal, ioctl_tiocsctty, setsid};
use rustix::termios::{InputModes, LocalModes, OutputModes, Winsize, tcgetattr, tcsetwinsize};

use crate::support::child::{self, Owned, spawn};
use crate::support::wait::{HANG, wait_for};

pub struct Terminal {
    child: Owned,
    /// The side that a terminal emulator holds. It never blocks.
    emulator: Option<File>,
    /// The side that the command has.
    device: OwnedFd,
    parser: vt100::Parser,
    first_modes: (InputModes, OutputModes, LocalModes),
}

impl Terminal {
    /// Starts `command` in a session of its own, on 80 columns and 24 rows.
    pub fn run(mut command: Command) -> Self {
        let flags = OFlags::RDWR | OFlags::NOCTTY | OFlags::CLOEXEC;
        let emulator = open("/dev/ptmx", flags | OFlags::NONBLOCK, Mode::empty()).unwrap();
        // SAFETY: the descriptor is open, and the request gives a new one that nothing else owns.
        let device = unsafe {
            assert_eq!(libc::unlockpt(emulator.as_raw_fd()), 0);
            let device = libc::ioctl(emulator.as_raw_fd(), libc::TIOCGPTPEER, flags.bits());
            assert!(device >= 0);
            OwnedFd::from_raw_fd(device)
        };
        set_size(&device, 80, 24);
        let first_modes = modes(&device);
        let copy = || device.try_clone().unwrap();
        command.stdin(copy()).stdout(copy()).stderr(copy());
        let controlling = copy();
        let take_over = move || Ok(setsid().and_then(|_| ioctl_tiocsctty(&controlling))?);
        // SAFETY: the closure makes two system calls, and neither allocates nor locks.
        unsafe { command.pre_exec(take_over) };
        Self {
            child: Owned(spawn(command.env("TERM", "xterm")), Signal::KILL),
            emulator: Some(emulator.into()),
            device,
            parser: vt100::Parser::new(24, 80, 0),
            first_modes,
        }
    }

    pub fn screen(&mut self) -> &vt100::Screen {
        let mut bytes = Vec::new();
        // It ends in an error once nothing is left to read.
        let _ = self
            .emulator
            .as_ref()
            .map(|mut file| file.read_to_end(&mut bytes));
        self.parser.process(&bytes);
        self.parser.screen()
    }

    pub fn text(&mut self) -> String {
        let screen = self.screen();
        screen
            .rows(0, screen.size().1)
            .collect::<Vec<_>>()
            .join("\n")
    }

    /// Waits until the screen has all of `parts` at once, and gives its text.
    #[track_caller]
    pub fn shows(&mut self, parts: &[&str]) -> String {
        let start = Instant::now();
        loop {
            let text = self.text();
            if parts.iter().all(|part| text.contains(part)) {
                return text;
            }
            assert!(start.elapsed() < HANG, "no {parts:?} in:\n{text}");
            std::thread::sleep(std::time::Duration::from_millis(10));
        }
    }

    pub fn press(&mut self, keys: &str) {
        self.emulator
            .as_ref()
            .unwrap()
            .write_all(keys.as_bytes())
            .unwrap();
    }

    pub fn resize(&mut self, columns: u16, rows: u16) {
        self.screen();
        self.parser.screen_mut().set_size(rows, columns);
        set_size(&self.device, columns, rows);
    }

    pub fn signal(&self, signal: Signal) {
        child::signal(&self.child.0, signal);
    }

    /// As when the emulator's window is closed.
    pub fn hang_up(&mut self) {
        self.emulator = None;
    }

    #[track_caller]
    pub fn ends(&mut self) -> ExitStatus {
        wait_for("the command to end", || {
            self.screen();
            self.child.0.try_wait().unwrap()
        })
    }

    /// Whether a shell would find the terminal as it left it.
    pub fn is_restored(&mut self) -> bool {
        let screen = self.screen();
        !screen.alternate_screen()
            && !screen.hide_cursor()
            && modes(&self.device) == self.first_modes
    }
}

fn set_size(device: &OwnedFd, columns: u16, rows: u16) {
    let size = Winsize {
        ws_row: rows,
        ws_col: columns,
        ws_xpixel: 0,
        ws_ypixel: 0,
    };
    tcsetwinsize(device, size).unwrap();
}

fn modes(device: &OwnedFd) -> (InputModes, OutputModes, LocalModes) {
    let all = tcgetattr(device).unwrap();
    (all.input_modes, all.output_modes, all.local_modes)
}
