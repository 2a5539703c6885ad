//! `waypace run --proxy`, with the test itself as its client.

use std::fs::{self, File};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::Stdio;

use rustix::process::Signal;
use tempfile::TempDir;

use super::child::{Owned, spawn_and_read};
use super::program::waypace;
use super::scripted::{Compositor, Script};
use super::wait::wait_for;
use super::window::{Window, connect_to};

/// The proxy, around a program that only waits.
pub struct Proxy {
    pub socket: PathBuf,
    pub capture: PathBuf,
    child: Owned,
    folder: TempDir,
}

impl Proxy {
    pub fn scripted(script: Script) -> (Compositor, Self) {
        let compositor = script.start();
        let proxy = Self::start(&compositor.socket(), None);
        (compositor, proxy)
    }

    /// It has no Vulkan driver, since it must need none.
    pub fn start(compositor: &Path, capture: Option<PathBuf>) -> Self {
        let folder = TempDir::new().unwrap();
        let capture = capture.unwrap_or(folder.path().join("capture"));
        let runtime = PathBuf::from(std::env::var_os("XDG_RUNTIME_DIR").unwrap_or_default());
        let mut command = waypace(&["run", "--proxy", "-o", capture.to_str().unwrap()]);
        command
            .args(["--", "sh", "-c", "echo $WAYLAND_DISPLAY; exec cat"])
            .env("WAYLAND_DISPLAY", runtime.join(compositor))
            .env("XDG_RUNTIME_DIR", folder.path())
            .env("VK_DRIVER_FILES", "/none.json")
            .stdin(Stdio::piped())
            .stderr(File::create(folder.path().join("said")).unwrap());
        let (child, name) = spawn_and_read(&mut command);
        Self {
            socket: folder.path().join(name),
            capture,
            child: Owned(child, Signal::KILL),
            folder,
        }
    }

    pub fn window(&self) -> Window {
        Window::on(connect_to(&self.socket))
    }

    /// How many descriptors and threads it has.
    pub fn holdings(&self) -> [usize; 2] {
        let list = |folder| fs::read_dir(format!("/proc/{}/{folder}", self.child.0.id()));
        ["fd", "task"].map(|folder| list(folder).unwrap().count())
    }

    /// Whether it has a descriptor of this file, or of either end of this pipe.
    pub fn has_open(&self, file: &impl AsRawFd) -> bool {
        let name = fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).unwrap();
        let open = fs::read_dir(format!("/proc/{}/fd", self.child.0.id())).unwrap();
        (open.flatten()).any(|entry| fs::read_link(entry.path()).is_ok_and(|it| it == name))
    }

    /// The processor time that it has used, in hundredths of a second.
    pub fn cpu_ticks(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/stat", self.child.0.id())).unwrap();
        let times = status.split(' ').skip(13).take(2);
        times.map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }

    pub fn end_program(&mut self) {
        drop(self.child.0.stdin.take());
    }

    /// What the command has said so far.
    pub fn said(&self) -> String {
        fs::read_to_string(self.folder.path().join("said")).unwrap()
    }

    /// Ends the program, and returns what the command said. The test's clients must have left.
    pub fn end(&mut self) -> String {
        self.end_program();
        let status = wait_for("the proxy's end", || self.child.0.try_wait().unwrap());
        let said = self.said();
        assert!(status.success() && !said.contains("panicked"), "{said}");
        assert!(!self.socket.exists());
        said
    }
}
