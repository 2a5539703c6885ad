//! A proxy whose client is the test itself, and the capture that it leaves.

use std::fs;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};
use std::process::{Child, Stdio};

use serde_json::Value;

use crate::home::Home;
use crate::support::scripted::{Compositor, Script};
use crate::support::wait::wait_for;
use crate::support::window::{Window, connect_to};

/// `waypace run --proxy -o c`, around a program that only waits.
pub struct Proxy {
    pub home: Home,
    pub socket: PathBuf,
    child: Child,
}

impl Proxy {
    pub fn scripted(script: Script) -> (Compositor, Self) {
        let compositor = script.start();
        let proxy = Self::start(Home::new(), &compositor.socket());
        (compositor, proxy)
    }

    /// It has no Vulkan driver, since the proxy must need none.
    pub fn start(home: Home, compositor: &Path) -> Self {
        let program = "echo $XDG_RUNTIME_DIR/$WAYLAND_DISPLAY; exec cat";
        let mut child = home
            .shell(&format!(
                "exec $W run --proxy -o c -- sh -c '{program}' 2>said"
            ))
            .env("WAYLAND_DISPLAY", compositor)
            .env("VK_DRIVER_FILES", "/none.json")
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
        let said = || panic!("{:?}", fs::read_to_string(home.path("said")));
        let socket = lines.next().unwrap_or_else(said).unwrap().into();
        Self {
            home,
            socket,
            child,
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

    /// Ends the program, and returns what the command said. The test's clients must have left.
    pub fn end(&mut self) -> String {
        drop(self.child.stdin.take());
        let status = wait_for("the proxy's end", || self.child.try_wait().unwrap());
        let said = fs::read_to_string(self.home.path("said")).unwrap();
        assert!(status.success() && !said.contains("panicked"), "{said}");
        assert!(!self.socket.exists());
        said
    }

    pub fn finish(mut self) -> Capture {
        self.end();
        Capture::of(&self.home)
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

/// The lines of the capture `c`.
#[derive(Debug)]
pub struct Capture(Vec<Value>);

impl Capture {
    pub fn of(home: &Home) -> Self {
        let text = fs::read_to_string(home.path("c")).unwrap();
        let lines = text.lines().map(|line| serde_json::from_str(line).unwrap());
        Self(lines.collect())
    }

    pub fn lines(&self, kind: &str) -> Vec<&Value> {
        self.0.iter().filter(|line| line["type"] == kind).collect()
    }

    pub fn frames_of(&self, stream: &Value) -> Vec<&Value> {
        let mut frames = self.lines("frame");
        frames.retain(|frame| frame["stream"] == stream["stream"]);
        frames
    }

    /// The last that was said of a stream's window.
    pub fn window_of(&self, stream: &Value) -> &Value {
        let mut windows = self.lines("window").into_iter();
        let found = windows.rfind(|line| line["window"] == stream["window"]);
        found.unwrap_or_else(|| panic!("{stream} has no window"))
    }

    /// One field of every frame.
    pub fn each(&self, field: &str) -> Vec<Value> {
        Vec::from_iter(self.lines("frame").iter().map(|it| it[field].clone()))
    }

    /// One time of every frame, on `CLOCK_MONOTONIC`.
    pub fn times(&self, field: &str) -> Vec<Option<u64>> {
        Vec::from_iter(self.lines("frame").iter().map(|it| time(it, field)))
    }
}

pub fn time(frame: &Value, field: &str) -> Option<u64> {
    (frame["t"].as_u64()?).checked_add_signed(frame[field].as_i64()?)
}

/// Commits a buffer, and waits until the compositor has it.
pub fn draw(window: &mut Window) {
    let buffer = window.buffer(8, 0);
    window.surface.attach(Some(&buffer), 0, 0);
    window.surface.commit();
    window.roundtrip();
}
