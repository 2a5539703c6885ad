//! Programs that we did not write. `weston-ci/clients` runs these on each compositor.
//!
//! The witness is the program's own `WAYLAND_DEBUG` log, which libwayland writes inside it.

use std::collections::HashMap;
use std::fs;

use serde_json::Value;

use super::capture::{Capture, time};
use crate::home::Home;
use crate::support::program::Ran;
use crate::support::wait::{now, now_on};

pub struct Client<'a> {
    pub command: &'a str,
    /// The name of the process that connects.
    pub name: &'a str,
    /// A part of its window's title.
    pub title: &'a str,
    pub asks_for_feedback: bool,
}

/// One surface's commits that brought a buffer, with the time that its own feedback gave each.
type Commits = Vec<Option<u64>>;

/// Reads a log. Returns the busiest surface's commits, and the compositor's clock if it was told.
fn witness(log: &str) -> (Commits, Option<libc::clockid_t>) {
    let mut surfaces: HashMap<&str, (bool, Commits)> = HashMap::new();
    let (mut asked, mut clock) = (HashMap::new(), None);
    for line in log.lines() {
        let Some((call, arguments)) = line.trim_end_matches(')').split_once('(') else {
            continue;
        };
        let call = call.rsplit(' ').next().unwrap();
        let (object, name) = call.split_once('.').unwrap_or_default();
        let arguments = Vec::from_iter(arguments.split(", "));
        let number = |place: usize| arguments[place].parse::<u64>().unwrap();
        match (object.split('#').next().unwrap(), name) {
            ("wl_surface", "attach") => {
                surfaces.entry(object).or_default().0 = arguments[0] != "nil"
            }
            ("wl_surface", "commit") => {
                let (attached, commits) = surfaces.entry(object).or_default();
                commits.extend(std::mem::take(attached).then_some(None));
            }
            ("wp_presentation", "clock_id") => clock = Some(number(0) as _),
            ("wp_presentation", "feedback") => {
                let next = surfaces.entry(arguments[0]).or_default().1.len();
                let feedback = arguments[1].trim_start_matches("new id ");
                asked.insert(feedback, (arguments[0], next));
            }
            ("wp_presentation_feedback", "presented") => {
                let (surface, place) = asked[object];
                if let Some(shown) = surfaces.get_mut(surface).unwrap().1.get_mut(place) {
                    *shown = Some(number(1) * 1_000_000_000 + number(2));
                }
            }
            _ => {}
        }
    }
    let commits = surfaces.into_values().map(|(_, commits)| commits);
    (commits.max_by_key(Vec::len).unwrap_or_default(), clock)
}

/// Bounds on what must be added to this clock to get `CLOCK_MONOTONIC`.
fn offset(clock: libc::clockid_t) -> [i64; 2] {
    let tries = (0..100).map(|_| (now(), now_on(clock), now()));
    let (before, theirs, after) = tries.min_by_key(|it| it.2 - it.0).unwrap();
    [before, after].map(|ours| ours as i64 - theirs as i64)
}

impl Client<'_> {
    /// Runs it until it has shown this many frames, and holds the capture and the report to its log.
    pub fn check(&self, home: &Home, frames: usize) {
        let script = format!(
            "WAYLAND_DEBUG=client {} 2>log >out & program=$!
             while [ $(grep -c displayed c) -lt {frames} ] && kill -0 $program; do sleep 0.1; done
             kill $program; wait",
            self.command
        );
        fs::write(home.path("script"), script).unwrap();
        let raw_before = offset(libc::CLOCK_MONOTONIC_RAW);
        Ran::well(&mut home.shell("$W run --proxy -o c -- sh script"));
        let raw = [raw_before, offset(libc::CLOCK_MONOTONIC_RAW)].concat();
        let log = String::from_utf8_lossy(&fs::read(home.path("log")).unwrap()).into_owned();
        let (commits, clock) = witness(&log);
        assert!(commits.len() >= frames / 2, "{log}");

        let capture = Capture::of(&home.path("c"));
        let recorded = busiest_window(&capture);
        // A program that is killed may have logged commits that it never sent.
        let unsent = commits.len().checked_sub(recorded.len());
        assert!(
            unsent.is_some_and(|unsent| unsent <= 2),
            "{} commits, {} records",
            commits.len(),
            recorded.len()
        );
        // Only a clock that has to be converted may differ, by as much as it can be measured.
        let allowed = match clock {
            Some(libc::CLOCK_MONOTONIC_RAW) => {
                raw.iter().min().unwrap() - 2000..=raw.iter().max().unwrap() + 2000
            }
            _ => 0..=0,
        };
        let pairs = commits.iter().zip(&recorded);
        let pairs = Vec::from_iter(pairs.filter_map(|(own, frame)| Some(((*own)?, frame))));
        for &(own, frame) in &pairs {
            let apart = time(frame, "displayed").map(|ours| ours as i64 - own as i64);
            assert!(
                apart.is_some_and(|it| allowed.contains(&it)),
                "{own} {frame}"
            );
        }
        assert!(!self.asks_for_feedback || pairs.len() >= frames / 2);

        let shown = Vec::from_iter(recorded.iter().filter_map(|it| time(it, "displayed")));
        let report: Value = serde_json::from_str(&home.run("$W report --json c").1).unwrap();
        let windows = report["windows"].as_array().unwrap().iter();
        let window = windows.max_by_key(|it| it["presents"].as_u64()).unwrap();
        assert_eq!(window["program"], self.name);
        let title = window["title"].as_str().unwrap();
        assert!(title.contains(self.title), "{title}");
        assert_eq!(window["presents"], recorded.len());
        assert!(shown.len() >= frames / 2, "{window}");
        let [rate, hidden, idle] =
            ["displayed_fps", "hidden_s", "idle_s"].map(|key| window[key].as_f64().unwrap());
        let seconds = (shown[shown.len() - 1] - shown[0]) as f64 / 1e9 - hidden - idle;
        let expected = (shown.len() - 1) as f64 / seconds;
        assert!((rate / expected - 1.0).abs() < 0.1, "{expected} {window}");
        println!(
            "\n{}: {} commits, {} shown at {rate:.1} fps, {} equal to its own feedback; stutters: {}",
            self.name,
            recorded.len(),
            shown.len(),
            pairs.len(),
            window["stutters_by_cause"],
        );
    }
}

/// The frames of the window that has most, across its sizes.
fn busiest_window(capture: &Capture) -> Vec<&Value> {
    let mut windows: HashMap<_, Vec<_>> = HashMap::new();
    for stream in capture.lines("stream") {
        assert_eq!(stream["origin"], "proxy");
        let frames = windows.entry(stream["window"].as_u64()).or_default();
        frames.extend(capture.frames_of(stream));
    }
    let mut frames = windows.into_values().max_by_key(Vec::len).unwrap();
    frames.sort_by_key(|frame| frame["t"].as_u64());
    frames
}

const FRAMES: usize = 150;

#[test]
#[ignore = "run by weston-ci/clients"]
fn glmark2() {
    let client = Client {
        command: "glmark2-wayland --size 320x240 --benchmark build:duration=100",
        name: "glmark2-wayland",
        title: "glmark2",
        asks_for_feedback: false,
    };
    client.check(&Home::new(), FRAMES);
}

#[test]
#[ignore = "run by weston-ci/clients"]
fn qt_quick_on_opengl() {
    const SCENE: &str = "import QtQuick
        Window {
            visible: true; width: 320; height: 240; title: 'Spinner'
            Rectangle {
                anchors.centerIn: parent; width: 100; height: 100; color: 'teal'
                RotationAnimation on rotation { to: 360; duration: 2000; loops: Animation.Infinite }
            }
        }";
    let home = Home::new();
    fs::write(home.path("spinner.qml"), SCENE).unwrap();
    let client = Client {
        command: "QT_QPA_PLATFORM=wayland QSG_RHI_BACKEND=opengl QSG_INFO=1 \
                  /usr/lib/qt6/bin/qml spinner.qml",
        name: "qml",
        title: "Spinner",
        asks_for_feedback: false,
    };
    client.check(&home, FRAMES);
    home.ok("grep -q 'backend OpenGL' log");
}

#[test]
#[ignore = "run by weston-ci/clients"]
fn mpv() {
    let client = Client {
        command: "mpv --no-config --quiet --vo=gpu --gpu-context=wayland --gpu-sw --profile=fast \
                  --title=Film av://lavfi:testsrc=size=320x240:rate=24",
        name: "mpv",
        title: "Film",
        asks_for_feedback: true,
    };
    client.check(&Home::new(), FRAMES);
}

#[test]
#[ignore = "run by weston-ci/clients"]
fn a_shared_memory_client() {
    let client = Client {
        command: "weston-simple-shm",
        name: "weston-simple-shm",
        title: "simple-shm",
        asks_for_feedback: false,
    };
    client.check(&Home::new(), FRAMES);
}

#[test]
#[ignore = "run by weston-ci/clients"]
fn glxgears_on_a_rootful_xwayland() {
    let client = Client {
        // The server picks a free display, and ends with its last client.
        command:
            "sh -c 'mkfifo display; Xwayland -geometry 320x320 -terminate -displayfd 3 3>display &
                  read number <display; DISPLAY=:$number exec glxgears'",
        name: "Xwayland",
        title: "Xwayland",
        asks_for_feedback: false,
    };
    client.check(&Home::new(), FRAMES);
}
