//! `watch`, in a real pseudo-terminal and without one.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::Stdio;

use rustix::process::Signal;
use waypace::internal::profile::Sink;
use waypace::internal::profile::{Follower, WindowInfo};
use waypace::internal::timing::{FrameRecord, StreamInfo};
use waypace::profile::Recorder;

use crate::simulation::{CYCLE, cadence};
use crate::support::process::{heap_in_use, isolated};
use crate::support::wait::{for_each, must_return};
use crate::terminal::Terminal;
use crate::tool::{Folder, SAMPLE, assert_has};

/// Three seconds at 60 Hz, in which one frame stays for five cycles.
fn stuttering() -> Vec<FrameRecord> {
    cadence((0..179).map(|n| if n == 30 { 5 } else { 1 }))
}

/// Opens a window with this title, and presents the frames to it.
fn open(recorder: &Recorder, number: u32, title: &str, frames: &[FrameRecord]) -> Sink {
    let (mut window, mut info) = (WindowInfo::new(number), StreamInfo::default());
    window.title = Some(title.into());
    recorder.describe_window(&window);
    (info.window, info.program) = (Some(number), Some("game".into()));
    let mut sink = recorder.stream(&info);
    frames.iter().for_each(|frame| sink.record(frame));
    sink
}

#[test]
fn it_waits_for_the_file_follows_its_windows_and_ends_with_the_recording() {
    let folder = Folder::new();
    let mut terminal = Terminal::run(folder.command("watch c"));
    terminal.shows(&["waiting for c to appear"]);
    assert!(!terminal.is_restored());
    let recorder = Recorder::create(folder.path("c")).unwrap();
    terminal.shows(&["waiting for frames in c"]);

    let first = open(&recorder, 1, "First", &stuttering());
    terminal.shows(&[
        "game \"First\"",
        "60.0 fps, latency 14.7 ms",
        "83.3 ms  application",
        "█",
    ]);
    let second = open(&recorder, 2, "Second", &cadence([2; 95]));
    terminal.shows(&["First", "Second", "30.0 fps"]);
    drop(first);
    let text = terminal.shows(&["ended"]);
    assert!(text.find("Second") < text.find("First"), "{text}");

    drop((second, recorder));
    assert!(terminal.ends().success() && terminal.is_restored());
    assert_has(
        &terminal.text().replace('\n', ""),
        &["180 presents", "96 presents"],
    );
}

#[test]
fn the_terminal_is_restored_however_the_view_ends() {
    let keys = ["q", "\x03", "\x1b"].map(Ok);
    let signals = [Signal::INT, Signal::TERM, Signal::HUP].map(Err);
    for_each(keys.into_iter().chain(signals), |way| {
        let folder = Folder::new();
        let mut terminal = Terminal::run(folder.command("watch c"));
        terminal.shows(&["waiting"]);
        match way {
            Ok(key) => terminal.press(key),
            Err(signal) => terminal.signal(signal),
        }
        let status = terminal.ends();
        assert_eq!(status.signal(), way.err().map(Signal::as_raw));
        assert_eq!(
            (status.success(), terminal.is_restored()),
            (way.is_ok(), true)
        );
    });
}

#[test]
fn a_file_that_is_no_capture_is_named_on_a_restored_terminal() {
    let folder = Folder::new();
    let mut terminal = Terminal::run(folder.command("watch c"));
    terminal.shows(&["waiting"]);
    fs::write(folder.path("c"), "a letter\n").unwrap();
    assert_eq!(
        (terminal.ends().code(), terminal.is_restored()),
        (Some(2), true)
    );
    terminal.shows(&["cannot watch c: line 1 is no header"]);

    folder.waypace("watch .").refused("not a plain file");
    Folder::with(include_str!("logs/mangohud.csv"))
        .waypace("watch c")
        .refused("`waypace report`");
}

#[test]
fn it_ends_when_its_terminal_goes_away() {
    let folder = Folder::new();
    let mut terminal = Terminal::run(folder.command("watch c"));
    terminal.shows(&["waiting"]);
    terminal.hang_up();
    assert_ne!(terminal.ends().code(), Some(101), "it panicked");
}

#[test]
fn more_windows_than_fit_can_be_scrolled_and_any_size_will_do() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let window = |n| open(&recorder, n, &format!("No. {n}\x1b[?1049l"), &stuttering());
    let _sinks: Vec<_> = (1..=6).map(window).collect();
    let mut terminal = Terminal::run(folder.command("watch c"));
    let text = terminal.shows(&[
        "windows 1 to 3 of 6",
        r"No. 1\u{1b}[?1049l",
        "No. 3",
        "limited by the display",
    ]);
    assert!(
        terminal.screen().alternate_screen() && !text.contains("No. 4"),
        "{text}"
    );
    // Keys that come together count one by one.
    terminal.press("\x1b[B\x1b[B\x1b[B");
    terminal.shows(&["windows 4 to 6 of 6", "No. 6"]);
    terminal.press("jjjk");
    terminal.shows(&["windows 3 to 5 of 6"]);

    terminal.resize(9, 2);
    terminal.shows(&["q quits\n─ game"]);
    terminal.resize(200, 60);
    terminal.shows(&["No. 1", "No. 6"]);
    terminal.press("q");
    assert!(terminal.ends().success());
}

#[test]
fn a_new_recording_in_the_same_file_is_followed_from_its_start() {
    let folder = Folder::new();
    let old = Recorder::create(folder.path("c")).unwrap();
    drop(open(&old, 1, "Old", &stuttering()));
    let mut terminal = Terminal::run(folder.command("watch c"));
    terminal.shows(&["Old", "ended"]);
    let new = Recorder::create(folder.path("c")).unwrap();
    let _sink = open(&new, 2, "New", &cadence([2; 9]));
    assert!(!terminal.shows(&["New", "presents: 10,"]).contains("Old"));
}

#[test]
fn without_a_terminal_it_prints_lines() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let sink = open(&recorder, 1, "First", &stuttering());
    let mut child = folder
        .command("watch c")
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap())
        .lines()
        .map(Result::unwrap);
    must_return("watch", || {
        let line = lines.find(|line| line.contains("presents: 180")).unwrap();
        assert_has(
            &line,
            &[
                "game \"First\"",
                "stutters: 1 (latest at 0.5 s, 83 ms: application)",
            ],
        );
        assert!(!line.contains('\x1b'));
        drop((sink, recorder));
        assert_has(&lines.last().unwrap(), &["180 presents, last at 60.0 fps"]);
        assert!(child.wait().unwrap().success());
    });
}

#[test]
fn a_damaged_line_is_named_and_ends_no_view() {
    let ran = Folder::with(SAMPLE.replacen(r#""frame":3,"#, "oops", 1)).waypace("watch c");
    assert_has(&ran.err, &["is damaged"]);
    assert_has(&ran.ok(), &["24 presents"]);
}

/// An hour at 10 Hz, in which the window is resized each second and another comes and goes.
#[test]
fn following_takes_level_memory_and_loses_count_of_nothing() {
    isolated(&[], || {
        let folder = Folder::with(SAMPLE.split_inclusive('\n').next().unwrap());
        let mut file = File::options().append(true).open(folder.path("c")).unwrap();
        let mut follower = Follower::new(File::open(folder.path("c")).unwrap());
        let mut heap = Vec::new();
        for second in 0..3600_u64 {
            let mut text = String::new();
            for (stream, window, frames) in [(2 * second, 1, 10), (2 * second + 1, 2 + second, 1)] {
                text += &format!(
                    "{{\"type\":\"window\",\"window\":{window},\"title\":\"{second}\"}}\n\
                     {{\"type\":\"stream\",\"stream\":{stream},\"program\":\"game\",\"pid\":1,\
                     \"width\":{second},\"height\":1,\"observed\":false,\"window\":{window}}}\n"
                );
                for frame in 0..frames {
                    // A second's stall each minute.
                    let time = (60 * (second + second / 60) + 6 * frame) * CYCLE;
                    text += &format!(
                        "{{\"type\":\"frame\",\"stream\":{stream},\"frame\":{frame},\"t\":{time},\
                         \"displayed\":9000000,\"outcome\":\"presented\"}}\n"
                    );
                }
                text += &format!("{{\"type\":\"end\",\"stream\":{stream}}}\n");
            }
            file.write_all(text.as_bytes()).unwrap();
            if second % 8 == 7 {
                while follower.update().unwrap() {}
                heap.push(heap_in_use());
            }
        }
        let game = follower.windows().next().unwrap();
        assert_eq!((game.presents, game.stutters), (36_000, 59));
        assert_eq!(game.latest_stutters.last().unwrap().frame, 35_400);
        let (earlier, later) = heap.split_at(heap.len() / 2);
        let [earlier, later] = [earlier, later].map(|half| *half.iter().max().unwrap());
        assert!(later < earlier + 32_000, "{earlier} bytes, then {later}");
    });
}
