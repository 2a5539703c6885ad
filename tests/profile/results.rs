//! `check` and `compare` for a CI: JSON, JUnit's XML, and folders of runs.

use std::fs;

use serde_json::Value;

use crate::simulation::{Display, LIGHT, MS, cadence};
use crate::tool::{Folder, assert_has, assert_near, with_name};

fn json(folder: &Folder, arguments: &str, status: i32) -> Value {
    let ran = folder.waypace(&format!("{arguments} --json"));
    assert_eq!(ran.code(), status, "{ran:?}");
    serde_json::from_str(&ran.out).unwrap()
}

/// Each case's name, and the first element inside it.
fn cases(xml: &str) -> Vec<(&str, &str)> {
    let cases = xml.split("<testcase ").skip(1).map(|case| {
        let name = case.split('"').nth(3).unwrap();
        (
            name,
            case.split(['<'])
                .nth(1)
                .unwrap()
                .split([' ', '>'])
                .next()
                .unwrap(),
        )
    });
    cases.collect()
}

#[test]
fn a_breach_names_the_worst_frame_its_time_and_its_cause() {
    let folder = Folder::recorded(&Display::desktop().run(200, |n| {
        let mut frame = LIGHT;
        frame.application += if n == 50 { 90 * MS } else { 0 };
        frame.compositor += if n == 150 { 200 * MS } else { 0 };
        frame
    }));
    let reported = &folder.summary()["worst_stutters"];
    for (limit, place, cause) in [
        ("--max-stutters 0", 0, "compositor"),
        ("--max-interval 20", 0, "compositor"),
        ("--min-fps 59", 0, "compositor"),
        ("--max-app-stutters 0", 1, "application"),
        ("--max-cpu-time 0", 1, "application"),
    ] {
        let results = json(&folder, &format!("check c {limit}"), 1);
        let (breach, stutter) = (&results["breaches"][0], &reported[place]);
        let worst = &breach["worst_frame"];
        assert_eq!(results["passed"], false);
        assert_eq!(breach["flag"], limit.split(' ').next().unwrap());
        assert_eq!(worst["cause"], cause, "{breach}");
        assert_eq!(worst["frame"], stutter["frame"], "{breach}");
        assert_eq!(worst["time_s"], stutter["time_s"], "{breach}");
        let time = worst["time_s"].as_f64().unwrap();
        let words = format!("the worst is frame {} at {time:.3} s", worst["frame"]);
        let text = folder.waypace(&format!("check c {limit}")).out;
        assert_has(&text, &[&words, &format!("cause: {cause}")]);
    }
    assert_eq!(json(&folder, "check c --min-frames 9", 0)["passed"], true);
}

#[test]
fn each_limit_is_a_case_that_passes_fails_or_is_skipped() {
    let folder = Folder::recorded(&cadence([1, 1, 1, 1, 5, 1, 1, 1, 1]));
    let check = |more: &str, status| {
        let limits = "--min-frames 5 --max-stutters 0";
        let ran = folder.waypace(&format!("check {more} {limits} --junit x"));
        assert_eq!(ran.code(), status, "{ran:?}");
        folder.read("x")
    };
    let (whole, passed) = ("every capture is whole", "/testcase");
    let xml = check("c", 1);
    assert_eq!(
        cases(&xml),
        [
            (whole, passed),
            ("--min-frames", passed),
            ("--max-stutters", "failure")
        ]
    );
    assert_has(
        &xml,
        &[r#"tests="3" failures="1""#, "the worst is frame 5 at"],
    );
    assert_eq!(
        cases(&check("c --skip 9", 1)),
        [
            (whole, "failure"),
            ("--min-frames", "skipped"),
            ("--max-stutters", "skipped")
        ]
    );
    assert_eq!(cases(&check("missing", 2)), [(whole, "failure")]);
    for command in ["check c --min-fps 1 --junit c", "compare c c --html c"] {
        folder
            .waypace(command)
            .refused("would overwrite the capture");
    }
}

#[test]
fn names_stay_text_in_each_form() {
    let name = "<b a=\"&\">]]>\u{1b}\0\u{ffff}";
    let folder = with_name(name);
    let results = json(&folder, "check c --min-fps 999 --junit x", 1);
    assert_eq!(results["windows"][0]["program"], name);
    fs::rename(folder.path("c"), folder.path("<b>")).unwrap();
    folder.record("fast", &cadence([1; 9]));
    let ran = folder.waypace("compare fast <b> --max-fps-drop 0 --junit y --html z");
    assert_eq!(ran.code(), 1, "{ran:?}");
    let escaped = r"&lt;b a=&quot;&amp;&quot;&gt;]]&gt;\u{1b}\u{0}\u{ffff}";
    for (file, text) in [("x", escaped), ("y", "in &lt;b&gt; is"), ("z", escaped)] {
        let written = folder.read(file);
        assert!(written.contains(text), "{written}");
        assert!(
            !written.contains("<b>") && !written.contains("<b "),
            "{written}"
        );
    }
}

/// Makes a folder of runs of 100 intervals, each of which loses so many cycles.
fn runs(folder: &Folder, name: &str, lost: &[u64]) {
    fs::create_dir(folder.path(name)).unwrap();
    for (run, lost) in lost.iter().enumerate() {
        let cycles = (0..100).map(|n| if n == 50 { 1 + lost } else { 1 });
        folder.record(&format!("{name}/{run}.jsonl"), &cadence(cycles));
    }
}

#[test]
fn folders_are_gated_only_on_a_change_that_is_beyond_the_noise_and_past_the_limit() {
    let folder = Folder::new();
    runs(&folder, "base", &[0, 0, 0, 4, 5]);
    runs(&folder, "noisy", &[0, 1, 3, 6, 20]);
    runs(&folder, "slow", &[10, 11, 20, 25, 21]);
    runs(&folder, "few", &[0, 3, 3]);
    fs::write(folder.path("base/notes.txt"), "no capture").unwrap();

    let text = folder.waypace("compare base noisy --max-fps-drop 1").ok();
    let row =
        "displayed rate (fps) 60.00 (57.14..60.00) 58.25 (50.00..60.00) -1.75 within the noise";
    assert_has(
        &text,
        &[row, "within the noise: displayed rate changed by -1.75"],
    );

    let results = json(&folder, "compare base slow --max-fps-drop 1 --html page", 1);
    let figures = results["figures"].as_array().unwrap();
    let rate = figures
        .iter()
        .find(|it| it["name"] == "displayed rate (fps)")
        .unwrap();
    assert_near(&rate["change"], -10.0);
    assert_near(&rate["b"]["min"], 48.0);
    assert_eq!(rate["beyond_noise"], true);
    assert_eq!(results["breaches"][0]["capture"], "slow/3.jsonl");
    assert_eq!(results["breaches"][0]["worst_frame"]["frame"], 51);
    for side in ["a", "b"] {
        let line = format!(r#"<polyline class="{side}" points="70,"#);
        assert_eq!(folder.read("page").matches(&line).count(), 5);
    }
    assert_has(
        &folder.read("page"),
        &["<td>limited by</td><td>display</td>"],
    );
    folder.waypace("compare base slow --max-fps-drop 11").ok();
    folder.waypace("compare slow base --max-fps-drop 0").ok();

    // A gate that cannot tell noise must still be able to fail.
    for sides in ["base few", "base/0.jsonl noisy"] {
        let ran = folder.waypace(&format!("compare {sides} --max-fps-drop 1"));
        assert!(
            ran.code() == 1 && ran.out.contains("takes 4 runs a side"),
            "{ran:?}"
        );
    }
    runs(&folder, "none", &[]);
    folder
        .waypace("compare base none")
        .refused("none holds no .jsonl");
}

/// The arguments of the manual's line that runs `command`.
fn in_the_manual(command: &str) -> &'static str {
    let lines = include_str!("../../docs/ci.md").lines();
    let mut commands = lines.filter_map(|line| Some(line.split_once("waypace ")?.1));
    commands.find(|it| it.starts_with(command)).unwrap()
}

#[test]
fn the_manuals_gates_pass_a_good_program_and_fail_one_that_died_or_slowed() {
    let folder = Folder::new();
    for (frames, status) in [(600, 0), (60, 1)] {
        folder.record("game.jsonl", &cadence(vec![1; frames]));
        assert_eq!(folder.waypace(in_the_manual("check")).code(), status);
    }
    let testing = include_str!("../../docs/testing.md");
    let on_gpu = testing.lines().find(|it| it.contains("--min-fps 140"));
    let on_gpu = on_gpu.unwrap().split_once("waypace ").unwrap().1;
    for (frames, status) in [(1440, 0), (432, 1)] {
        let mut display = Display::variable();
        (0..frames).for_each(|_| _ = display.present(LIGHT));
        folder.record("game.jsonl", &display.frames);
        assert_eq!(folder.waypace(on_gpu).code(), status);
    }
    folder.waypace(in_the_manual("report")).ok();
    assert!(folder.read("pacing.xml").contains("below --min-frames"));

    runs(&folder, "base", &[0, 1, 0, 2, 0]);
    for (lost, status) in [([1, 0, 0, 9, 0], 0), ([9, 10, 11, 10, 12], 1)] {
        runs(&folder, "branch", &lost);
        assert_eq!(folder.waypace(in_the_manual("compare")).code(), status);
        fs::remove_dir_all(folder.path("branch")).unwrap();
    }
}
