//! `waypace info` tells the truth, and the reason for each thing that is missing.

use std::collections::BTreeMap;
use std::process::Command;

use crate::support::program::{Ran, nvidia, waypace};
use crate::support::scripted::{COMMIT_TIMING, FIFO, PRESENTATION, Script, TEARING};

const STAGES: [&str; 4] = [
    "queue operations end",
    "request dequeued",
    "first pixel out",
    "first pixel visible",
];

/// The rows, by name.
fn rows(command: &mut Command) -> BTreeMap<String, String> {
    let ran = Ran::well(command);
    assert_eq!(ran.err, "");
    let rows = ran.out.lines().filter_map(|line| line.strip_prefix("  "));
    rows.map(|row| row.split_at(32))
        .map(|(name, value)| (name.trim().into(), value.trim().into()))
        .collect()
}

fn on(script: Script, variables: &[(&str, &str)]) -> BTreeMap<String, String> {
    let compositor = script.start();
    let mut info = waypace(&["info"]);
    info.env("WAYLAND_DISPLAY", compositor.socket());
    rows(info.envs(variables.iter().copied()))
}

/// The rows that lack something, with what they say.
fn lacks(rows: &BTreeMap<String, String>) -> Vec<(&str, &str)> {
    let pairs = rows.iter().map(|(name, value)| (&**name, &**value));
    pairs
        .filter(|(_, value)| value.starts_with("no:") || value.contains("by a wait"))
        .collect()
}

#[test]
fn info_agrees_with_wayland_info_on_every_compositor() {
    let rows = rows(&mut waypace(&["info"]));
    let truth = Ran::well(&mut Command::new("wayland-info")).out;
    let version = |interface: &str| {
        let (_, rest) = truth.split_once(&format!("interface: '{interface}',"))?;
        let (_, rest) = rest.split_once("version:")?;
        Some(format!("version {}", rest.split(',').next()?.trim()))
    };
    let protocols: Vec<_> = rows.keys().filter(|name| name.contains("wp_")).collect();
    assert!(protocols.len() >= 7, "{rows:?}");
    for name in protocols {
        assert_eq!(
            rows[name],
            version(name).unwrap_or("missing".into()),
            "{name}"
        );
    }
    assert!(truth.contains(&format!("({})", rows["clock"])), "{rows:?}");

    assert!(STAGES.iter().all(|&stage| rows[stage] == "yes"), "{rows:?}");
    for (row, whole, protocol) in [
        ("fifo", "yes", FIFO),
        ("immediate", "yes", TEARING),
        ("absolute", "yes, by commit timing", COMMIT_TIMING),
    ] {
        match version(protocol) {
            Some(_) => assert_eq!(rows[row], whole),
            None => assert!(
                rows[row].ends_with(&format!("has no {protocol}")),
                "{rows:?}"
            ),
        }
    }

    let compositor = std::env::var("WAYPACE_CI_COMPOSITOR").expect("use weston-ci/test");
    let has_vsync = rows["feedback"].starts_with("vsync");
    assert!(!has_vsync || compositor == "kwin", "{rows:?}");
    if compositor != "sway" {
        assert!(rows["refresh"].contains("(60.000 Hz)"), "{rows:?}");
    }
}

#[test]
fn a_compositor_with_everything_lacks_nothing() {
    let rows = on(
        Script::vsync()
            .cycle(8_000_000)
            .clock(libc::CLOCK_MONOTONIC_RAW),
        &[],
    );
    assert_eq!(lacks(&rows), []);
    assert_eq!(rows["clock"], "CLOCK_MONOTONIC_RAW");
    assert_eq!(rows["output SCRIPT-1"], "8.000 ms (125.000 Hz)");
    assert_eq!(rows["refresh"], "fixed, 8.000 ms (125.000 Hz)");
    assert_eq!(
        rows["feedback"],
        "vsync, hardware clock, hardware completion, sequence"
    );
}

#[test]
fn a_protocol_that_is_missing_or_turned_off_is_named_by_all_that_needs_it() {
    let timed = [&STAGES[..], &["absolute", "relative"]].concat();
    for (protocol, verdict, needy) in [
        (PRESENTATION, "no", &timed[..]),
        (TEARING, "no", &["fifo-relaxed", "immediate"]),
        (FIFO, "yes, by a wait in present", &["fifo", "fifo-relaxed"]),
        (
            COMMIT_TIMING,
            "yes, by a wait in present",
            &["absolute", "relative"],
        ),
    ] {
        let missing = on(Script::vsync().without(protocol), &[]);
        assert_eq!(missing[protocol], "missing");
        let off = on(Script::vsync(), &[("WAYPACE_DISABLE", protocol)]);
        assert!(off[protocol].ends_with("turned off by WAYPACE_DISABLE"));
        for (rows, why) in [
            (
                missing,
                format!("{verdict}: the compositor has no {protocol}"),
            ),
            (
                off,
                format!("{verdict}: {protocol} is turned off by WAYPACE_DISABLE"),
            ),
        ] {
            let mut expected: Vec<_> = needy.iter().map(|&name| (name, &*why)).collect();
            expected.sort();
            assert_eq!(lacks(&rows), expected);
        }
    }
}

#[test]
fn a_clock_that_cannot_be_read_is_the_reason_for_no_timing() {
    let mut script = Script::vsync();
    script.announced_clock = Some(12_345);
    let compositor = script.start();
    let ran = Ran::well(waypace(&["info"]).env("WAYLAND_DISPLAY", compositor.socket()));
    let why = "no: the compositor's clock cannot be read";
    assert_eq!(ran.out.matches(why).count(), STAGES.len() + 2, "{ran}");
}

#[test]
fn settings_that_change_the_way_are_shown() {
    let settings = [
        ("WAYPACE_SCHEDULER", "client"),
        ("WAYPACE_BUFFERS", "shm-copy"),
    ];
    let rows = on(Script::vsync(), &settings);
    assert!(rows["absolute"].ends_with("WAYPACE_SCHEDULER asks for that"));
    assert!(
        rows["buffers"].contains("with a copy by the device"),
        "{rows:?}"
    );
}

#[test]
fn it_says_whose_swapchain_the_layer_takes_and_why() {
    let row = "the layer presents with";
    assert_eq!(
        on(Script::vsync(), &[])[row],
        "waypace's own swapchain, since the driver draws on the CPU"
    );
    let forced = on(Script::vsync(), &[("WAYPACE_BUFFERS", "driver")]);
    assert_eq!(
        forced[row],
        "the driver's swapchain, since WAYPACE_BUFFERS asks for that"
    );
    let why = "yes, by a wait in present: the driver presents";
    assert_eq!(lacks(&forced), [("absolute", why), ("relative", why)]);
}

#[test]
fn a_gpu_that_cannot_present_is_said_to_get_our_swapchain_under_an_installed_layer_too() {
    let home = tempfile::tempdir().unwrap();
    let data = ("XDG_DATA_HOME", home.path().to_str().unwrap());
    Ran::well(waypace(&["install"]).envs([data]));
    for layer in [&[][..], &[data, ("WAYPACE", "1")]] {
        let rows = on(Script::vsync(), &[&nvidia(), layer].concat());
        assert_eq!(
            rows["the layer presents with"],
            "waypace's own swapchain, since the driver cannot present to this compositor"
        );
        assert_eq!(lacks(&rows), []);
        assert!(rows["buffers"].contains("a copy by the device"), "{rows:?}");
    }
}

#[test]
fn a_refresh_that_nothing_states_is_unknown() {
    let rows = on(Script::like_sway(), &[]);
    assert!(rows["refresh"].starts_with("unknown"), "{rows:?}");
}
