//! The figures of `report` and `compare`.

use serde_json::{Value, json};

use crate::simulation::{CYCLE, Display, LIGHT, MS, cadence};
use crate::tool::{Folder, SAMPLE, assert_has, assert_near};

#[test]
fn version_1_of_the_format_keeps_its_meaning() {
    let [game, player] = &Folder::with(SAMPLE).reported()[..] else {
        panic!("not two")
    };
    let expected = json!({
        "program": "game", "pid": 4100, "width": 1920, "height": 1080, "observed": false,
        "modes": ["fifo"], "outputs": ["DP-1"], "presents": 24, "displayed": 24,
        "cycles_per_frame": {"1": 22, "4": 1}, "cadence_changes": 2,
        "targets": 24, "missed_targets": 1, "early_targets": 0,
        "vsync_percent": 100.0, "zero_copy_percent": 50.0,
        "stutters_by_cause": {"rendering": 1},
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&game[key], value, "{key}");
    }
    assert_near(&game["refresh_hz"], 60.0);
    assert_near(&game["displayed_fps"], 60.0 * 23.0 / 26.0);
    assert_near(&game["latency_ms"]["p50"], 10.0);
    assert_near(&game["worst_stutters"][0]["interval_ms"], 66.67);
    assert_eq!(game["worst_stutters"][0]["frame"], 12);
    let outcomes = ["displayed", "discarded", "unanswered"].map(|key| player[key].as_u64());
    assert_eq!(outcomes, [Some(2), Some(1), Some(1)]);
    assert_eq!(
        [&player["observed"], &player["variable_refresh"]],
        [true, true]
    );
}

/// The release recorded vkcube under a limit, stopping it for a moment, and then only observed it.
/// The other two files are what that release made of the capture.
#[test]
fn a_capture_of_release_0_1_0_opens_whole_with_the_same_figures_and_table() {
    let folder = Folder::with(include_str!("captures/0.1.0/capture.jsonl"));
    let table = folder.waypace("report c --csv -");
    assert_eq!(table.err, "");
    // `MsCPUBusy` and `MsCPUWait` have been split anew, and columns have been added at the end.
    let kept = |table: &str| {
        let cells = |row: &str| Vec::from_iter(row.split(',').map(String::from));
        let rows = table.lines().map(cells);
        Vec::from_iter(rows.map(|row| [&row[..15], &row[17..22]].concat()))
    };
    assert_eq!(
        kept(&table.out),
        kept(include_str!("captures/0.1.0/table.csv"))
    );

    let then: Value = serde_json::from_str(include_str!("captures/0.1.0/report.json")).unwrap();
    let mut then = then["swapchains"].as_array().unwrap().clone();
    let mut now = folder.reported();
    assert_eq!(now.len(), then.len());
    for (now, then) in now.iter_mut().zip(&then) {
        now.as_object_mut()
            .unwrap()
            .retain(|key, _| then.get(key).is_some());
    }
    // That release blamed the stop on the compositor.
    assert_eq!(now[0]["worst_stutters"][0]["cause"], "unknown");
    for swapchain in then.iter_mut().chain(&mut now) {
        swapchain["stutters_by_cause"].take();
        for stutter in swapchain["worst_stutters"].as_array_mut().unwrap() {
            let figures = ["frame", "time_s", "interval_ms", "expected_ms"];
            *stutter = figures.map(|key| stutter[key].take()).into();
        }
    }
    assert_eq!(now, then);
}

/// The example `frame_loop`, behind the proxy, with a key every 110 ms and one missed retrace.
#[test]
fn a_capture_with_inputs_spans_and_declared_times_keeps_its_meaning() {
    let folder = Folder::with(include_str!("captures/inputs-and-spans.jsonl"));
    let ran = folder.waypace("report c --json");
    assert_eq!(ran.err, "");
    let window = &serde_json::from_str::<Value>(&ran.ok()).unwrap()["windows"][0];
    let expected = json!({
        "presents": 40, "inputs": 6, "stutters": 1, "stalls": 0, "input_latency_from": "declared",
        "work_latency_from": "frame-start", "animation_error_from": "declared",
    });
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&window[key], value, "{key}");
    }
    assert_near(&window["input_latency_ms"]["p50"], 26.85);
    assert_eq!(
        (&window["spans"][0]["name"], &window["spans"][0]["count"]),
        (&json!("update"), &json!(39))
    );
    assert_eq!(window["worst_stutters"][0]["thread"], 30943);
    // A missed retrace does not make it a program that animates to the wrong time.
    folder.waypace("check c --max-animation-error 0.1").ok();
}

#[test]
fn the_text_gives_the_same_figures() {
    let text = Folder::with(SAMPLE).waypace("report c").ok();
    let text = text.split_whitespace().collect::<Vec<_>>().join(" ");
    for part in [
        "game (pid 4100, 1920x1080): limited by the display; CPU 8.6 ms a frame",
        "Setting fifo, waypace's WSI, DP-1, 60.00 Hz",
        "displayed 53.1 fps, 1% low 15.0 fps",
        "100.0% vsynced, 50.0% zero-copy",
        "1 of 24 missed",
        "display interval 16.67 16.67 16.67 66.67 66.67 66.67",
        "1 22 95.7%",
        "12 66.7 16.7 rendering: 52.0 ms waiting for rendering to end, usually 2.0",
        "2 displayed, 1 discarded, 1 unanswered",
    ] {
        assert!(text.contains(part), "no {part:?} in {text}");
    }
}

#[test]
fn percentiles_and_the_low_come_from_the_slowest_frames() {
    let cycles = (0..1000).map(|n| match n {
        500 => 12,
        _ if n % 100 == 0 => 2,
        _ => 1,
    });
    let summary = Folder::recorded(&cadence(cycles)).summary();
    for (key, cycles) in [("p50", 1.0), ("p99", 1.0), ("p99_9", 2.0), ("max", 12.0)] {
        assert_near(&summary["display_interval_ms"][key], cycles * 1e3 / 60.0);
    }
    assert_near(&summary["low_1_percent_fps"], 20.0);
    assert_eq!(
        summary["cycles_per_frame"],
        json!({"1": 990, "2": 9, "8": 1})
    );
}

#[test]
fn a_target_is_missed_when_the_first_cycle_that_it_allows_goes_by() {
    for (lateness, nearest, missed, early) in [
        (CYCLE as i64 - 1, false, 0, 0),
        (CYCLE as i64 * 3 / 2, false, 1, 0),
        (-5 * MS as i64, false, 0, 1),
        (-5 * MS as i64, true, 0, 0),
        (CYCLE as i64, true, 1, 0),
    ] {
        let mut frames = cadence([]);
        frames[0].target = frames[0].displayed.unwrap().checked_add_signed(-lateness);
        frames[0].nearest = nearest;
        let s = Folder::recorded(&frames).summary();
        assert_eq!(
            [&s["missed_targets"], &s["early_targets"]],
            [missed, early],
            "{lateness}"
        );
    }
}

#[test]
fn what_one_frame_cannot_tell_is_unknown() {
    let folder = Folder::recorded(&cadence([]));
    assert!(folder.summary()["displayed_fps"].is_null());
    assert!(
        folder
            .waypace("report c")
            .ok()
            .contains("displayed unknown")
    );
}

#[test]
fn compare_sets_two_captures_side_by_side() {
    let folder = Folder::recorded(&cadence([1; 60]));
    folder.record("d", &cadence([2; 60]));
    let table = folder.waypace("compare c d").ok();
    let rate = table
        .lines()
        .find_map(|line| line.strip_prefix("displayed rate (fps)"))
        .unwrap();
    assert_eq!(
        rate.split_whitespace().collect::<Vec<_>>(),
        ["60.00", "30.00", "-30.00"]
    );
    folder.record("e", &[]);
    folder.waypace("compare c e").refused("e has no frames");
}

#[test]
fn a_run_with_low_latency_is_never_advised_to_use_it() {
    let capture = Folder::recorded(&Display::desktop().run(100, |_| LIGHT)).read("c");
    let capture = capture.replace(r#""width""#, r#""low_latency":true,"width""#);
    for (from, to, words) in [
        (r#""t":"#, r#""pacing":"held","t":"#, "did not drain it"),
        (
            r#""t":"#,
            r#""pacing":"own-targets","t":"#,
            "since the program sets its own targets",
        ),
        (
            r#""t":"#,
            r#""work":-1,"work_source":"program","t":"#,
            "with the frame loop",
        ),
        (
            r#""origin":"waypace""#,
            r#""origin":"other-platform""#,
            "since the window is not on Wayland",
        ),
        (
            r#""observed":false"#,
            r#""observed":true"#,
            "since waypace only observed",
        ),
        ("", "", "since the driver's Reflex or Anti-Lag"),
    ] {
        let text = Folder::with(capture.replace(from, to))
            .waypace("report c")
            .ok();
        assert_has(&text, &["a standing queue", words]);
        assert!(!text.contains("run --low-latency"), "{text}");
    }
}
