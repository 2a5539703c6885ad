//! `waypace run --proxy`, with the test itself as its client.

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::os::fd::AsRawFd;
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use tempfile::TempDir;

use super::program::waypace;
use super::scripted::{Compositor, Script};
use super::wait::wait_for;
use super::window::{Window, connect_to};

/// The proxy, around a program that only waits.
pub struct Proxy {
    pub socket: PathBuf,
    pub capture: PathBuf,
    child: Child,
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
        let said = folder.path().join("said");
        let mut child = waypace(&["run", "--proxy", "-o", capture.to_str().unwrap()])
            .args(["--", "sh", "-c", "echo $WAYLAND_DISPLAY; exec cat"])
            .env("WAYLAND_DISPLAY", runtime_folder().join(compositor))
            .env("XDG_RUNTIME_DIR", folder.path())
            .env("VK_DRIVER_FILES", "/none.json")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(File::create(&said).unwrap())
            .spawn()
            .unwrap();
        let name = BufReader::new(child.stdout.take().unwrap()).lines().next();
        let name = name.unwrap_or_else(|| panic!("{:?}", fs::read_to_string(said)));
        Self {
            socket: folder.path().join(name.unwrap()),
            capture,
            child,
            folder,
        }
    }

    pub fn window(&self) -> Window {
        Window::on(connect_to(&self.socket))
    }

    /// How many descriptors and threads it has.
    pub fn holdings(&self) -> [usize; 2] {
        let list = |folder| fs::read_dir(format!("/proc/{}/{folder}", self.child.id()));
        ["fd", "task"].map(|folder| list(folder).unwrap().count())
    }

    /// Whether it has a descriptor of this file, or of either end of this pipe.
    pub fn has_open(&self, file: &impl AsRawFd) -> bool {
        let name = fs::read_link(format!("/proc/self/fd/{}", file.as_raw_fd())).unwrap();
        let open = fs::read_dir(format!("/proc/{}/fd", self.child.id())).unwrap();
        (open.flatten()).any(|entry| fs::read_link(entry.path()).is_ok_and(|it| it == name))
    }

    /// The processor time that it has used, in hundredths of a second.
    pub fn cpu_ticks(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/stat", self.child.id())).unwrap();
        let times = status.split(' ').skip(13).take(2);
        times.map(|ticks| ticks.parse::<u64>().unwrap()).sum()
    }

    pub fn end_program(&mut self) {
        drop(self.child.stdin.take());
    }

    /// What the command has said so far.
    pub fn said(&self) -> String {
        fs::read_to_string(self.folder.path().join("said")).unwrap()
    }

    /// Ends the program, and returns what the command said. The test's clients must have left.
    pub fn end(&mut self) -> String {
        self.end_program();
        let status = wait_for("the proxy's end", || self.child.try_wait().unwrap());
        let said = self.said();
        assert!(status.success() && !said.contains("panicked"), "{said}");
        assert!(!self.socket.exists());
        said
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

fn runtime_folder() -> PathBuf {
    std::env::var_os("XDG_RUNTIME_DIR")
        .unwrap_or_default()
        .into()
}
