//! One run of a program under `waypace run`.

use std::fs;
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::thread::sleep;
use std::time::{Duration, Instant};

use rustix::process::Signal;
use tempfile::TempDir;
use waypace::profile::{Capture, Summary};

use crate::support::child::{Owned, signal, spawn_logged};
use crate::toolkit::{FRAMES, Toolkit};

/// An engine compiles its shaders on the CPU before its first frame.
const PATIENCE: Duration = Duration::from_secs(180);
/// How the layer's debug log begins the line for each frame.
const COMMIT: &str = "waypace: commit at";

pub struct Run {
    child: Owned,
    toolkit: Toolkit,
    flags: Vec<String>,
    folder: TempDir,
    deadline: Instant,
}

pub struct Ended {
    pub status: ExitStatus,
    /// How many frames the layer says that it committed.
    pub commits: usize,
    /// What was printed, less the lines for each frame.
    pub log: String,
    folder: TempDir,
}

impl Run {
    pub fn plain(toolkit: &Toolkit) -> Self {
        Self::start(toolkit, &[])
    }

    pub fn recorded(toolkit: &Toolkit, flags: &[&str]) -> Self {
        Self::start(toolkit, &[flags, &["-o", "capture.jsonl"]].concat())
    }

    fn start(toolkit: &Toolkit, flags: &[&str]) -> Self {
        let folder = TempDir::new().unwrap();
        let mut command = toolkit.under(&[&["run"], flags, &["--"]].concat(), folder.path());
        command.env("WAYPACE_LOG", "debug");
        let child = spawn_logged(&mut command, &folder.path().join("log"));
        Self {
            child: Owned(child, Signal::KILL),
            toolkit: toolkit.clone(),
            flags: flags.iter().map(|&flag| flag.into()).collect(),
            folder,
            deadline: Instant::now() + PATIENCE,
        }
    }

    fn read_log(&self) -> (usize, String) {
        let log = fs::read(self.folder.path().join("log")).unwrap();
        let log = String::from_utf8_lossy(&log);
        let is_trace = |line: &&str| line.contains(COMMIT) || line.contains("waypace: Token(");
        let rest: Vec<_> = log.lines().filter(|line| !is_trace(line)).collect();
        (log.matches(COMMIT).count(), rest.join("\n"))
    }

    /// Gives the program's status, if it has ended.
    fn poll(&mut self) -> Option<ExitStatus> {
        assert!(
            Instant::now() < self.deadline,
            "it hung: {:?}",
            self.read_log()
        );
        sleep(Duration::from_millis(20));
        self.child.0.try_wait().unwrap()
    }

    pub fn await_commits(&mut self, count: usize) {
        loop {
            let (status, (commits, log)) = (self.poll(), self.read_log());
            if commits >= count {
                return;
            }
            assert!(
                status.is_none(),
                "it ended after {commits} frames, with {status:?}:\n{log}"
            );
        }
    }

    /// Gives the first such line of the log, or `None` if the program ends well with none.
    pub fn await_line(mut self, is_it: impl Fn(&str) -> bool) -> Option<String> {
        loop {
            let (status, (_, log)) = (self.poll(), self.read_log());
            if let Some(line) = log.lines().find(|line| is_it(line)) {
                return Some(line.into());
            }
            if let Some(status) = status {
                assert!(status.success(), "{status}:\n{log}");
                return None;
            }
        }
    }

    fn may_be_stopped(&self) -> bool {
        !self.toolkit.ends_itself || self.toolkit.may_hang_at_exit
    }

    /// Lets the program end, in whatever way.
    fn end(mut self) -> Ended {
        if self.may_be_stopped() {
            self.await_commits(FRAMES);
            // A capture is written a little behind the frames.
            let mut polls = 0..if self.toolkit.ends_itself { 250 } else { 10 };
            while self.poll().is_none() {
                if polls.next().is_none() {
                    signal(&self.child.0, Signal::TERM);
                    break;
                }
            }
        }
        let status = loop {
            if let Some(status) = self.poll() {
                break status;
            }
        };
        let ((commits, log), folder) = (self.read_log(), self.folder);
        Ended {
            status,
            commits,
            log,
            folder,
        }
    }

    /// Lets the program end, which it must do well.
    pub fn finish(self) -> Ended {
        let stop = self.may_be_stopped().then_some(libc::SIGTERM);
        let (toolkit, flags) = (self.toolkit.clone(), self.flags.clone());
        let ended = self.end();
        // The program's own race hangs about one run in six. A hang that comes back is ours.
        if toolkit.may_hang_at_exit && !ended.status.success() {
            let flags = Vec::from_iter(flags.iter().map(String::as_str));
            let ends_well = |_| Self::start(&toolkit, &flags).end().status.success();
            assert!(
                (0..4).any(ends_well),
                "five runs in a row did not end by themselves:\n{}",
                ended.log
            );
        }
        let is_well = ended.status.success() || stop.is_some() && ended.status.signal() == stop;
        assert!(
            is_well && !ended.log.contains("panicked"),
            "{}:\n{}",
            ended.status,
            ended.log
        );
        ended
    }
}

impl Ended {
    fn capture(&self) -> Capture {
        Capture::open(self.folder.path().join("capture.jsonl")).unwrap()
    }

    /// Of the window with the most frames.
    pub fn summary(&self) -> Summary {
        let capture = self.capture();
        let window = capture.busiest_window();
        window
            .unwrap_or_else(|| panic!("nothing was recorded:\n{}", self.log))
            .summary()
    }

    /// On `CLOCK_MONOTONIC`.
    pub fn display_times(&self) -> Vec<i64> {
        let capture = self.capture();
        let frames = capture.busiest_window().unwrap().frames();
        frames.filter_map(|frame| frame.displayed).collect()
    }
}
