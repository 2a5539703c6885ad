//! Programs on winit and wgpu that link the library.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

/// weston-ci/test builds both packages in one target folder.
fn built(name: &str) -> PathBuf {
    let test = env::current_exe().unwrap();
    test.ancestors().nth(2).unwrap().join(name)
}

/// Gives the output and the errors of a program that must succeed.
fn run(command: &mut Command) -> [String; 2] {
    let _screen = test_kit::window::whole_screen();
    let ran = command.env("VK_LOADER_DEBUG", "layer").output();
    let ran = ran.expect("no program: run this package's tests by weston-ci/test, with no filter");
    let [out, err] = [ran.stdout, ran.stderr].map(|text| String::from_utf8(text).unwrap());
    assert!(ran.status.success(), "{out}{err}");
    [out, err]
}

/// Runs the example through a resize, after these words. Gives its capture's frames and its log.
fn paced(name: &str, words: &[&str]) -> (Vec<String>, String) {
    let capture = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let _ = fs::remove_file(&capture);
    let mut command = Command::new("env");
    command.args(words).arg(built("examples/paced"));
    command.args(["--frames", "30", "--resize-at", "15"]);
    command.env("WAYPACE_LOG", "debug");
    let [_, log] = run(command.env("WAYPACE_CAPTURE", &capture));
    let capture = fs::read_to_string(capture).unwrap();
    assert!(capture.contains(r#""width":320"#), "{capture}");
    let frames = capture
        .lines()
        .filter(|it| it.contains(r#""type":"frame""#));
    let frames = Vec::from_iter(frames.map(String::from));
    assert_eq!(frames.len(), 30, "{capture}");
    assert!(frames.iter().all(|it| it.contains(r#""animated":"#)));
    (frames, log)
}

#[test]
fn the_example_gets_targets_and_display_times_with_no_layer() {
    let (frames, log) = paced("paced.jsonl", &[]);
    assert!(!log.contains("VK_LAYER_WAYPACE"), "{log}");
    let is_timed = |it: &String| it.contains(r#""target":"#) && it.contains(r#""displayed":"#);
    assert!(frames.iter().any(is_timed), "{frames:?}");
}

/// Headless Mutter releases the images of Mesa's timed frames only while it is kept awake.
#[test]
fn the_example_goes_on_while_minimised() {
    for _ in 0..2 {
        let mut command = Command::new("timeout");
        command.arg("60").arg(built("examples/paced"));
        run(command.args(["--frames", "60", "--minimise-at", "20"]));
    }
}

#[test]
fn under_the_layer_the_example_is_held_once_and_recorded_once() {
    /// What the layer logs at each hold.
    const HELD: &str = "held for";
    let waypace = built("waypace");
    let run_held = [waypace.to_str().unwrap(), "run", "--low-latency"];
    for presenter in [&["--"][..], &["--driver", "--"]] {
        let (_, log) = paced("layered.jsonl", &[&run_held, presenter].concat());
        assert!(
            log.contains("VK_LAYER_WAYPACE") && !log.contains(HELD),
            "{log}"
        );
    }
    let mut plain = Command::new(&waypace);
    plain
        .args(&run_held[1..])
        .arg("--")
        .arg(built("examples/plain"));
    let [_, log] = run(plain.args(["--frames", "10"]).env("WAYPACE_LOG", "debug"));
    assert!(log.contains(HELD), "{log}");
}
