//! `check`.

use waypace::internal::timing::FrameRecord;

use crate::simulation::{Display, LIGHT, MS, cadence, discard};
use crate::tool::{Folder, SAMPLE};

#[test]
fn each_limit_passes_on_one_side_and_fails_on_the_other() {
    let folder = Folder::with(SAMPLE);
    for (flag, kept, breached) in [
        ("--min-frames", 24, 25),
        ("--min-fps", 53, 54),
        ("--max-fps", 54, 53),
        ("--min-low-fps", 14, 16),
        ("--max-interval", 67, 66),
        ("--max-p99-interval", 67, 66),
        ("--max-latency", 10, 9),
        ("--max-p99-latency", 61, 59),
        ("--max-stutters", 1, 0),
        ("--max-missed", 5, 4),
    ] {
        folder
            .waypace(&format!("check c --program game {flag} {kept}"))
            .ok();
        let ran = folder.waypace(&format!("check c --program game {flag} {breached}"));
        assert_eq!((ran.code(), ran.out.lines().count()), (1, 1), "{ran:?}");
        assert!(ran.out.contains(flag), "{ran:?}");
    }
}

#[test]
fn there_is_a_line_for_each_breach_of_each_swapchain() {
    let ran = Folder::with(SAMPLE).waypace("check c --min-fps 500 --max-discarded 49");
    let lines = [
        "FAIL: game (pid 4100, 1920x1080): displayed rate 53.08 fps, below --min-fps 500",
        "FAIL: player (pid 4101, 640x360): displayed rate 50 fps, below --min-fps 500",
        "FAIL: player (pid 4101, 640x360): presents not shown 50%, above --max-discarded 49",
    ];
    let breaches = ran.out.lines().filter_map(|line| line.split(';').next());
    assert_eq!((ran.code(), breaches.collect()), (1, lines.to_vec()));
}

#[test]
fn a_frame_shown_early_breaches_its_limit() {
    let mut frames = cadence([1, 1]);
    frames[1].target = frames[2].displayed;
    assert_eq!(
        Folder::recorded(&frames)
            .waypace("check c --max-early 0")
            .code(),
        1
    );
}

#[test]
fn a_capture_that_proves_nothing_does_not_pass() {
    let mut unshown = cadence([1; 9]);
    unshown.iter_mut().for_each(discard);
    let mut hidden = cadence([1; 200]);
    hidden[2..].iter_mut().for_each(discard);
    let mut holed = cadence([1; 9]);
    holed.remove(4);
    for (frames, command, reason) in [
        (vec![], "check c --min-frames 1", "no frames"),
        (unshown, "check c --min-frames 1", "no frame was displayed"),
        (hidden, "check c --min-fps 59", "--max-hidden"),
        (holed, "check c --min-frames 1", "--max-dropped"),
        (
            cadence([]),
            "check c --min-fps 1",
            "nothing in the capture to measure",
        ),
        (
            cadence([1; 9]),
            "check c --max-missed 100",
            "nothing in the capture to measure",
        ),
        (
            cadence([1; 9]),
            "check c --min-frames 1 --skip 5",
            "no frames",
        ),
        (
            cadence([1; 9]),
            "check c --min-frames 1 --program other",
            "no frames",
        ),
    ] {
        let ran = Folder::recorded(&frames).waypace(command);
        assert!(
            ran.code() == 1 && ran.out.contains(reason),
            "{command}: {ran:?}"
        );
    }
}

#[test]
fn skipping_leaves_out_the_warm_up() {
    let folder = Folder::recorded(&cadence([9].into_iter().chain([1; 100])));
    assert_eq!(folder.waypace("check c --max-stutters 0").code(), 1);
    folder.waypace("check c --max-stutters 0 --skip 0.1").ok();
}

#[test]
fn trouble_has_another_status_than_a_breach() {
    Folder::new()
        .waypace("check c --min-frames 1")
        .refused("cannot read c");
    Folder::with(SAMPLE)
        .waypace("check c --skip 0")
        .refused("no limit");
    assert_eq!(
        Folder::with(SAMPLE).waypace("check c --min-fps NaN").code(),
        2
    );
}

#[test]
fn until_leaves_out_what_comes_later_but_not_a_freeze_that_is_under_way() {
    let folder = Folder::recorded(&cadence([[1; 60].as_slice(), &[60], &[2; 60]].concat()));
    for (range, status) in [
        ("--until 1.02 --min-fps 59", 0),
        ("--until 1.5", 1),
        ("--skip 2 --until 3 --min-frames 28 --max-fps 31", 0),
        ("--skip 2 --until 3 --min-frames 32", 1),
        ("--skip 3 --until 2", 2),
    ] {
        let ran = folder.waypace(&format!("check c --max-stutters 0 {range}"));
        assert_eq!(ran.code(), status, "{range}: {ran:?}");
    }
}

fn hitch(application: u64, compositor: u64) -> Vec<FrameRecord> {
    let mut hitch = LIGHT;
    (hitch.application, hitch.compositor) = (LIGHT.application + application, compositor);
    Display::desktop().run(200, |n| if n == 100 { hitch } else { LIGHT })
}

#[test]
fn the_limit_on_the_programs_stutters_lets_the_compositors_pass() {
    for (frames, status) in [(hitch(90 * MS, 0), 1), (hitch(0, 90 * MS), 0)] {
        let folder = Folder::recorded(&frames);
        assert_eq!(folder.waypace("check c --max-stutters 0").code(), 1);
        assert_eq!(
            folder.waypace("check c --max-app-stutters 0").code(),
            status
        );
    }
}

#[test]
fn compare_gates_a_branch_against_its_base() {
    let folder = Folder::recorded(&hitch(0, 0));
    folder.record("hitch", &hitch(90 * MS, 0));
    folder.record("prompt", &cadence([1; 99]));
    for (base, branch, flag, kept) in [
        ("c", "hitch", "--max-fps-drop", 2),
        ("c", "hitch", "--max-presented-fps-drop", 2),
        ("c", "hitch", "--max-low-fps-drop", 50),
        ("c", "hitch", "--max-stutters-rise", 1),
        ("c", "hitch", "--max-app-stutters-rise", 1),
        ("prompt", "c", "--max-latency-rise", 17),
    ] {
        folder
            .waypace(&format!("compare {base} {branch} {flag} {kept}"))
            .ok();
        folder
            .waypace(&format!("compare {branch} {base} {flag} 0"))
            .ok();
        let ran = folder.waypace(&format!("compare {base} {branch} {flag} 0"));
        assert!(
            ran.code() == 1
                && ran.out.contains(&format!(
                    "more than {flag} 0; the worst in {branch} is frame "
                )),
            "{ran:?}"
        );
    }
    let ran = folder.waypace("compare c c --max-input-latency-rise 9");
    assert!(
        ran.code() == 1 && ran.out.contains("nothing in the capture"),
        "{ran:?}"
    );
}

#[test]
fn the_gates_in_the_manual_pass_a_smooth_run_and_fail_a_hitch() {
    let manual = include_str!("../../docs/profiling.md");
    let gates = manual.split_once("## Gate").unwrap().1.lines();
    let commands = Vec::from_iter(gates.filter_map(|line| line.strip_prefix("waypace ")));
    assert_eq!(commands.len(), 2);
    let folder = Folder::new();
    folder.record("base.jsonl", &cadence([1; 99]));
    for (cycles, status) in [(1, 0), (3, 1)] {
        folder.record(
            "run.jsonl",
            &cadence((0..99).map(|n| if n == 50 { cycles } else { 1 })),
        );
        for command in &commands {
            assert_eq!(folder.waypace(command).code(), status, "{command}");
        }
    }
}
