//! `check`.

use crate::simulation::{cadence, discard};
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
        assert_eq!((ran.status, ran.out.lines().count()), (1, 1), "{ran:?}");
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
    assert_eq!((ran.status, ran.out.lines().collect()), (1, lines.to_vec()));
}

#[test]
fn a_frame_shown_early_breaches_its_limit() {
    let mut frames = cadence([1, 1]);
    frames[1].target = frames[2].displayed;
    assert_eq!(
        Folder::recorded(&frames)
            .waypace("check c --max-early 0")
            .status,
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
        (vec![], "check c", "no frames"),
        (unshown, "check c", "no frame was displayed"),
        (hidden, "check c --min-fps 59", "--max-hidden"),
        (holed, "check c", "--max-dropped"),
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
        (cadence([1; 9]), "check c --skip 5", "no frames"),
        (cadence([1; 9]), "check c --program other", "no frames"),
    ] {
        let ran = Folder::recorded(&frames).waypace(command);
        assert!(
            ran.status == 1 && ran.out.contains(reason),
            "{command}: {ran:?}"
        );
    }
}

#[test]
fn skipping_leaves_out_the_warm_up() {
    let folder = Folder::recorded(&cadence([9].into_iter().chain([1; 100])));
    assert_eq!(folder.waypace("check c --max-stutters 0").status, 1);
    folder.waypace("check c --max-stutters 0 --skip 0.1").ok();
}

#[test]
fn trouble_has_another_status_than_a_breach() {
    Folder::new().waypace("check c").refused("cannot read c");
    assert_eq!(
        Folder::with(SAMPLE).waypace("check c --min-fps NaN").status,
        2
    );
}
