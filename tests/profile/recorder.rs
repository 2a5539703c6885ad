//! The recorder, among threads and processes that exit, die, fork and fill their disk.

use std::cell::Cell;
use std::fs::{self, File};
use std::io::Read;
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Duration;

use rustix::fs::{CWD, Mode, mkfifoat};
use rustix::process::{Resource, Rlimit, setrlimit};
use serde_json::{Value, json};
use waypace::internal::profile::Sink;
use waypace::internal::profile::{Input, InputKind, WindowInfo};
use waypace::internal::timing::{FrameRecord, Origin, Span, StreamInfo, WorkSource};
use waypace::profile::{Capture, Recorder};

use crate::simulation::cadence;
use crate::support::allocator::Watched;
use crate::support::process::as_this_test;
use crate::support::wait::wait_until;
use crate::tool::{Folder, Ran};

thread_local!(static ALLOCATIONS: Cell<usize> = const { Cell::new(0) });

#[global_allocator]
static ALLOCATOR: Watched = Watched(|| ALLOCATIONS.set(ALLOCATIONS.get() + 1));

const CHILD: &str = "RECORDER_TEST_CAPTURE";

/// A command that runs the calling test again, where `as_child` gives the capture's path.
fn child(folder: &Folder) -> Command {
    let mut command = Command::new(std::env::current_exe().unwrap());
    as_this_test(&mut command).env(CHILD, folder.path("c"));
    command
}

fn as_child() -> Option<Recorder> {
    Some(Recorder::append(PathBuf::from(std::env::var_os(CHILD)?)).unwrap())
}

fn record(recorder: &Recorder, count: u64) -> Sink {
    let mut sink = recorder.stream(&StreamInfo::default());
    let mut frame = FrameRecord::default();
    for number in 0..count {
        frame.frame = number;
        sink.record(&frame);
    }
    sink
}

/// The lines of one type. Every line must be JSON on its own.
fn lines(text: &str, kind: &str) -> Vec<Value> {
    let lines = text
        .trim_end()
        .lines()
        .map(|line| serde_json::from_str::<Value>(line).unwrap());
    lines.filter(|line| line["type"] == kind).collect()
}

fn dropped(text: &str) -> u64 {
    lines(text, "dropped")
        .iter()
        .map(|line| line["count"].as_u64().unwrap())
        .sum()
}

fn frames_in(path: impl AsRef<Path>) -> usize {
    fs::read_to_string(path)
        .unwrap()
        .matches("\"unanswered\"}\n")
        .count()
}

#[test]
fn a_frame_is_written_as_the_format_says() {
    let mut frames = cadence([]);
    frames[0].present_id = Some(9);
    frames[0].work_start = Some(frames[0].present_start - 3);
    frames[0].work_source = Some(WorkSource::Marker);
    frames[0].animated = Some(frames[0].present_start + 7);
    frames[0].input_sampled = Some(frames[0].present_start - 2);
    (frames[0].thread, frames[0].thread_cpu) = (Some(41), Some(u64::MAX));
    frames[0].responsive = Some(false);
    (frames[0].callback, frames[0].wants_callback) = (Some(frames[0].present_start - 4), true);
    (frames[0].target, frames[0].nearest) = (Some(u64::MAX), true);
    (frames[0].sequence, frames[0].output) = (Some(5), Some("a\"\\\n\u{7f}é".into()));
    let mut line = lines(&Folder::recorded(&frames).read("c"), "frame").remove(0);
    assert!(line["stream"].take().is_u64());
    let expected = json!({
        "type": "frame", "stream": null, "frame": 0, "id": 9, "t": 10_002_000_200_u64,
        "work": -3, "callback": -4, "wants_callback": true, "responsive": false,
        "work_source": "marker", "animated": 7, "input": -2, "thread": 41, "cpu": u64::MAX,
        "acquire": -2_000_000, "acquired": -2_000_000, "returned": 100_000,
        "rendered": 1_000_000, "dequeued": 1_000_000, "displayed": 14_666_667,
        "target": i64::MAX, "nearest": true, "outcome": "presented", "mode": "fifo",
        "refresh": 16_666_667, "rate": "fixed", "flags": 7, "seq": 5, "output": "a\"\\\n\u{7f}é",
    });
    assert_eq!(line, expected);
}

#[test]
fn a_stream_of_another_process_and_its_window_are_written_as_the_format_says() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut window = WindowInfo::new(5);
    (window.title, window.parent) = (Some("a \"b\"".into()), Some(4));
    recorder.describe_window(&window);
    // A description needs no frame to take it to the disk.
    wait_until("the recorder", || {
        folder.read("c").ends_with("\"parent\":4}\n")
    });
    (window.app_id, window.parent) = (Some("org.example".into()), None);
    recorder.describe_window(&window);
    let mut info = StreamInfo::default();
    (info.program, info.pid, info.window) = (Some("game".into()), Some(7), Some(5));
    (info.origin, info.limit) = (Origin::Proxy, "24000/1001".parse().ok());
    drop((recorder.stream(&info), recorder));

    let text = folder.read("c");
    let expected = [
        json!({"type": "window", "window": 5, "title": "a \"b\"", "parent": 4}),
        json!({"type": "window", "window": 5, "title": "a \"b\"", "app_id": "org.example"}),
    ];
    assert_eq!(lines(&text, "window"), expected);
    let mut line = lines(&text, "stream").remove(0);
    assert!(line["stream"].take().is_u64());
    let expected = json!({
        "type": "stream", "stream": null, "program": "game", "pid": 7, "width": 0, "height": 0,
        "observed": false, "origin": "proxy", "window": 5, "limit": "24000/1001",
    });
    assert_eq!(line, expected);
}

#[test]
fn inputs_and_spans_are_written_as_the_format_says() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    recorder.record_input(&Input::new(5, 70, InputKind::Key));
    // An input needs no frame to take it to the disk.
    wait_until("the recorder", || folder.read("c").ends_with("\"key\"}\n"));
    let mut sink = recorder.stream(&StreamInfo::default());
    sink.span(&Span::new(&format!("\"{}", "é".repeat(99)), 100, 130, 41));
    drop((sink, recorder));

    let text = folder.read("c");
    let input = json!({"type": "input", "window": 5, "t": 70, "kind": "key"});
    assert_eq!(lines(&text, "input"), [input]);
    let spans = json!({
        "type": "spans", "stream": lines(&text, "stream")[0]["stream"], "thread": 41, "t": 100,
        "spans": [[format!("\"{}", "é".repeat(31)), 0, 30]],
    });
    assert_eq!(lines(&text, "spans"), [spans]);
}

#[test]
fn spans_past_the_limit_are_counted_and_no_line_is_too_long() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    let name = "\n".repeat(64);
    for count in [5000, 1000] {
        (0..count).for_each(|n| sink.span(&Span::new(&name, n << 47, 1 << 61, 1)));
        sink.record(&FrameRecord::default());
    }
    drop((sink, recorder));
    let text = folder.read("c");
    let (kept, lost) = (lines(&text, "spans"), lines(&text, "lost"));
    let kept = kept.iter().map(|it| it["spans"].as_array().unwrap().len());
    let lost = lost.iter().map(|it| it["count"].as_u64().unwrap());
    assert_eq!((kept.sum(), lost.sum()), (4096 + 256, 6000 - 4096 - 256));
    assert!(text.lines().all(|line| line.len() < 65_536));
}

#[test]
fn an_impossible_time_loses_only_its_own_span_input_or_frame() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut sink = record(&recorder, 2);
    for (start, end) in [
        (u64::MAX, u64::MAX),
        (1 << 60, 1 << 60),
        (5, u64::MAX),
        (7, 9),
    ] {
        sink.span(&Span::new("work", start, end, 1));
    }
    recorder.record_input(&Input::new(5, u64::MAX, InputKind::Key));
    let mut frame = FrameRecord::default();
    (frame.frame, frame.present_start) = (2, u64::MAX);
    sink.record(&frame);
    drop((sink, recorder));

    let text = folder.read("c");
    // An earlier recorder wrote such a span, even as a line's first.
    let stream = &lines(&text, "stream")[0]["stream"];
    let old = json!({"type": "spans", "stream": stream, "thread": 1, "t": u64::MAX, "spans": [["work", 0, 0]]});
    for (text, lost) in [(text.clone(), 3), (format!("{text}{old}\n"), 4)] {
        let capture = waypace::profile::Capture::read(text.as_bytes()).unwrap();
        let window = capture.busiest_window().unwrap();
        let spans = Vec::from_iter(window.spans().map(|span| (span.start, span.end)));
        assert_eq!(spans, [(7, 9), (1 << 60, 1 << 60)]);
        assert_eq!((window.presents(), capture.dropped_records()), (2, 1));
        assert!(
            capture
                .warnings()
                .concat()
                .contains(&format!("{lost} spans or inputs"))
        );
    }
}

#[test]
fn a_new_capture_moves_one_that_is_being_recorded_aside() {
    let folder = Folder::new();
    let path = folder.path("game.jsonl");
    fs::write(folder.path("game.1.jsonl"), "my notes").unwrap();
    let old = Recorder::create(&path).unwrap();
    let mut sink = record(&old, 10);
    let new = Recorder::create(&path).unwrap();
    let aside = folder.path("game.2.jsonl").canonicalize().unwrap();
    assert_eq!(new.moved_aside(), Some(&*aside));
    sink.record(&FrameRecord::default());
    drop((sink, old, record(&new, 5), new));
    assert_eq!([frames_in(&aside), frames_in(&path)], [11, 5]);
    assert_eq!(folder.read("game.1.jsonl"), "my notes");

    // One that has ended is simply replaced.
    assert_eq!(Recorder::create(&path).unwrap().moved_aside(), None);
    assert_eq!(frames_in(&path), 0);
}

#[test]
fn recording_allocates_nothing() {
    let folder = Folder::new();
    let recorder = Recorder::create(folder.path("c")).unwrap();
    let mut sink = recorder.stream(&StreamInfo::default());
    let mut frame = FrameRecord::default();
    frame.output = Some("DP-1".into());
    let before = ALLOCATIONS.get();
    for _ in 0..20_000 {
        sink.record(&frame);
        sink.span(&Span::new("physics", 1, 2, 3));
        recorder.record_input(&Input::new(1, 2, InputKind::Motion));
    }
    assert_eq!(ALLOCATIONS.get(), before);
}

#[test]
fn threads_and_processes_share_one_capture() {
    if let Some(recorder) = as_child() {
        return std::thread::scope(|scope| {
            (0..3).for_each(|_| drop(scope.spawn(|| drop(record(&recorder, 1000)))));
        });
    }
    let folder = Folder::new();
    drop(Recorder::create(folder.path("c")).unwrap());
    let quiet = std::process::Stdio::null;
    let children = [(); 3].map(|()| child(&folder).stdout(quiet()).spawn().unwrap());
    let mut expected = Vec::new();
    for mut child in children {
        assert!(child.wait().unwrap().success());
        expected.extend([(u64::from(child.id()), 1000); 3]);
    }
    let number = |chain: &Value, key: &str| chain[key].as_u64().unwrap();
    let chains = folder.reported();
    let mut found: Vec<_> = chains
        .iter()
        .map(|c| (number(c, "pid"), number(c, "presents")))
        .collect();
    found.sort();
    expected.sort();
    assert_eq!(found, expected);
    assert!(
        chains[0]["program"]
            .as_str()
            .unwrap()
            .starts_with("profile-")
    );
}

#[test]
fn exit_completes_the_capture_though_nothing_was_dropped() {
    if let Some(recorder) = as_child() {
        let _sink = record(&recorder, 500);
        std::process::exit(0);
    }
    let folder = Folder::new();
    Ran::of(&mut child(&folder)).ok();
    assert_eq!(frames_in(folder.path("c")), 500);
    assert_eq!(folder.waypace("report c").err, "");
}

#[test]
fn a_killed_program_leaves_a_capture_that_opens() {
    if let Some(recorder) = as_child() {
        let _sink = record(&recorder, 50);
        return std::thread::sleep(Duration::from_secs(60));
    }
    let folder = Folder::with("");
    let mut child = child(&folder)
        .stdout(std::process::Stdio::null())
        .spawn()
        .unwrap();
    wait_until("the recorder", || frames_in(folder.path("c")) == 50);
    child.kill().unwrap();
    child.wait().unwrap();
    assert_eq!(folder.summary()["presents"], 50);
    assert!(
        folder
            .waypace("report c")
            .err
            .contains("the program was killed")
    );
    assert!(!Capture::open(folder.path("c")).unwrap().is_cut_short());
}

#[test]
fn a_forked_child_records_for_itself_and_repeats_nothing() {
    if let Some(recorder) = as_child() {
        let sink = record(&recorder, 10);
        wait_until("the recorder", || {
            frames_in(std::env::var(CHILD).unwrap()) == 10
        });
        // SAFETY: the only other threads are asleep, and the child ends in `exit`.
        if unsafe { libc::fork() } == 0 {
            drop(sink);
            let _own = record(&recorder, 5);
            std::process::exit(0);
        }
        let (_, status) = rustix::process::wait(rustix::process::WaitOptions::empty())
            .unwrap()
            .unwrap();
        return assert_eq!(status.exit_status(), Some(0));
    }
    let folder = Folder::new();
    assert_eq!(Ran::of(&mut child(&folder)).err, "");
    let chains = folder.reported();
    assert_eq!([&chains[0]["presents"], &chains[1]["presents"]], [10, 5]);
    assert_ne!(chains[0]["pid"], chains[1]["pid"]);
    assert_eq!(lines(&folder.read("c"), "end").len(), 2);
}

#[test]
fn an_idle_recorder_sleeps_until_the_next_record() {
    if let Some(recorder) = as_child() {
        let mut sink = record(&recorder, 1);
        let switches = || {
            let tasks = fs::read_dir("/proc/self/task").unwrap();
            let mut all = tasks.map(|task| fs::read_to_string(task.unwrap().path().join("status")));
            let status =
                all.find_map(|status| status.ok().filter(|s| s.contains("waypace-capture")));
            status?
                .lines()
                .find(|line| line.starts_with("voluntary_ctxt"))
                .map(str::to_owned)
        };
        wait_until("the recorder", || {
            let before = switches();
            std::thread::sleep(Duration::from_millis(500));
            before.is_some() && switches() == before
        });
        sink.record(&FrameRecord::default());
        return wait_until("the recorder", || {
            frames_in(std::env::var(CHILD).unwrap()) == 2
        });
    }
    Ran::of(&mut child(&Folder::new())).ok();
}

#[test]
fn a_stuck_disk_holds_up_no_present_and_the_loss_is_counted() {
    let folder = Folder::new();
    let path = folder.path("c");
    mkfifoat(CWD, &path, Mode::RWXU).unwrap();
    let (mut pipe, recorder) = std::thread::scope(|scope| {
        let recorder = scope.spawn(|| Recorder::create(&path).unwrap());
        (File::open(&path).unwrap(), recorder.join().unwrap())
    });
    let sink = record(&recorder, 20_000);
    let ending = std::thread::spawn(move || drop((sink, recorder)));
    let mut text = String::new();
    pipe.read_to_string(&mut text).unwrap();
    ending.join().unwrap();
    assert!(dropped(&text) > 0);
    assert_eq!(lines(&text, "frame").len() as u64 + dropped(&text), 20_000);
}

/// A limit on the file's size stands in for the disk. It also raises SIGXFSZ, which kills.
#[test]
fn a_full_disk_is_reported_once_and_spoils_no_later_line() {
    fn limit(current: Option<u64>) -> std::io::Result<()> {
        Ok(setrlimit(
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )?)
    }
    if let Some(recorder) = as_child() {
        let _sink = record(&recorder, 3000);
        wait_until("the recorder", || {
            fs::metadata(std::env::var(CHILD).unwrap()).unwrap().len() == 5000
        });
        return limit(None).unwrap();
    }
    let folder = Folder::new();
    let mut command = child(&folder);
    // SAFETY: `setrlimit` is one system call, which is safe after a fork.
    unsafe { command.pre_exec(|| limit(Some(5000))) };
    let ran = Ran::of(&mut command);
    assert_eq!(
        ran.err.matches("cannot write the capture").count(),
        1,
        "{ran:?}"
    );
    ran.ok();
    let text = folder.read("c");
    assert_eq!(lines(&text, "frame").len() as u64 + dropped(&text), 3000);
    assert!(
        folder
            .waypace("report c")
            .err
            .contains("records were dropped")
    );
}

#[test]
fn a_disk_that_stays_full_fails_the_check_wherever_it_cut_the_capture() {
    if let Some(recorder) = as_child() {
        let mut sink = recorder.stream(&StreamInfo::default());
        let frames = cadence([1; 200]);
        let (early, late) = frames.split_at(100);
        early.iter().for_each(|frame| sink.record(frame));
        let text = || fs::read_to_string(std::env::var(CHILD).unwrap()).unwrap();
        wait_until("the recorder", || {
            text().ends_with('\n') && lines(&text(), "frame").len() == 100
        });
        let room: u64 = std::env::var("ROOM").unwrap().parse().unwrap();
        let current = Some(text().len() as u64 + room);
        setrlimit(
            Resource::Fsize,
            Rlimit {
                current,
                maximum: None,
            },
        )
        .unwrap();
        return late.iter().for_each(|frame| sink.record(frame));
    }
    // At the end of a line, and within one.
    for room in ["0", "100"] {
        let folder = Folder::new();
        Ran::of(child(&folder).env("ROOM", room)).ok();
        let ran = folder.waypace("check c --min-fps 58 --max-stutters 0");
        assert!(
            ran.code() == 1 && ran.out.contains("is cut short"),
            "{ran:?}"
        );
        folder.waypace("check c --min-fps 58 --until 1").ok();
        assert_eq!(folder.waypace("check c --min-frames 1 --until 2").code(), 1);
        assert_eq!(folder.waypace("compare c c --max-fps-drop 1").code(), 1);
    }
}

#[test]
fn joining_leaves_another_kind_of_file_alone() {
    let folder = Folder::with("my notes\n");
    let error = Recorder::append(folder.path("c")).unwrap_err();
    assert!(error.to_string().contains("not a capture"));
    assert_eq!(folder.read("c"), "my notes\n");
}
