//! An overlay draws on the swapchain, so it must lie above the layer.

use std::process::Command;

use crate::support::program::{Ran, waypace};
use crate::support::scripted::Script;
use crate::watch::{Capture, PRINT_STACK, assert_stacked, vkcube};

const OURS: &str = "VK_LAYER_WAYPACE_wsi";
const MESA: &str = "VK_LAYER_MESA_overlay";

/// Whether the compositor got anything but vkcube's plain background in the top left corner.
fn corner_is_drawn_on(variables: &[(&str, &str)]) -> bool {
    let capture = Capture::new();
    draws_in_corner(capture.run(vkcube(8, "")).envs(variables.iter().copied())).0
}

/// The same of any vkcube, with how it ran.
fn draws_in_corner(cube: &mut Command) -> (bool, Ran) {
    let mut script = Script::vsync();
    script.keeps_pixels = true;
    let compositor = script.start();
    let ran = Ran::of(cube.env("WAYLAND_DISPLAY", compositor.socket()));
    let last = compositor.frames().pop();
    let pixels = last.and_then(|frame| frame.pixels);
    let pixels = pixels.unwrap_or_else(|| panic!("no frame came: {ran}"));
    let is_drawn = (0..32).any(|along| pixels.at(along, along) != pixels.at(255, 255));
    (is_drawn, ran)
}

#[track_caller]
fn assert_above(overlay: &str, switch: (&str, &str)) -> Ran {
    let capture = Capture::new();
    let ran = Ran::of(capture.run(vkcube(60, "")).envs([switch, PRINT_STACK]));
    assert_stacked(&ran.err, &[overlay, OURS]);
    assert!(capture.frames().len() >= 20, "{ran}");
    assert!(corner_is_drawn_on(&[switch]));
    ran
}

#[test]
fn with_no_overlay_the_corner_is_plain() {
    assert!(!corner_is_drawn_on(&[]));
}

#[test]
fn mesas_overlay_sits_above_the_layer_however_it_is_asked_for() {
    for variable in ["VK_INSTANCE_LAYERS", "VK_LOADER_LAYERS_ENABLE"] {
        let ran = assert_above(MESA, (variable, MESA));
        assert!(ran.status.success(), "{ran}");
    }
}

/// MangoHud 0.8.4 crashes at teardown, on the driver's own WSI too, so its status says nothing.
#[test]
fn mangohud_sits_above_the_layer() {
    assert_above("VK_LAYER_MANGOHUD_overlay", ("MANGOHUD", "1"));
}

/// The loader finds a user's layers first, so it puts an installed one above every overlay.
#[test]
fn an_installed_layer_moves_beneath_overlays_and_both_work() {
    const FRAMES: usize = 8;
    let home = tempfile::tempdir().unwrap();
    Ran::well(waypace(&["install"]).env("XDG_DATA_HOME", home.path()));
    let mangohud = [("MANGOHUD", "1"), ("MANGOHUD_CONFIG", "fps_limit=20")];
    for (overlay, variables, buffers) in [
        ("VK_LAYER_MANGOHUD_overlay", &mangohud[..], "auto"),
        ("VK_LAYER_MANGOHUD_overlay", &mangohud[..], "driver"),
        (MESA, &[("VK_INSTANCE_LAYERS", MESA)], "auto"),
    ] {
        let (line, capture) = (
            vkcube(FRAMES, ""),
            home.path().join(format!("{overlay}{buffers}")),
        );
        let mut cube = Command::new(&line[0]);
        cube.args(&line[1..]).envs(variables.iter().copied());
        cube.envs([
            ("WAYPACE", "1"),
            ("WAYPACE_BUFFERS", buffers),
            ("WAYPACE_LOG", "info"),
            PRINT_STACK,
        ]);
        cube.env("XDG_DATA_HOME", home.path())
            .env("WAYPACE_CAPTURE", &capture);
        let (is_drawn, ran) = draws_in_corner(&mut cube);
        assert_stacked(&ran.err, &[OURS, overlay]);
        assert!(is_drawn, "{ran}");
        assert_eq!(
            ran.err.contains("waypace: swapchain of"),
            buffers == "auto",
            "{ran}"
        );

        // MangoHud's crash at teardown may cut the last line.
        let text = std::fs::read_to_string(&capture).unwrap();
        let lines = text
            .lines()
            .flat_map(serde_json::from_str::<serde_json::Value>);
        let frames = lines.filter(|line| line["type"] == "frame");
        let times = Vec::from_iter(frames.map(|frame| frame["t"].as_u64().unwrap()));
        assert!(times.len() >= FRAMES - 2, "{ran}");
        if overlay != MESA {
            // The limiter may make up for the slow first frames.
            let mean = (times[times.len() - 1] - times[2]) / (times.len() as u64 - 3);
            assert!(mean > 40_000_000, "{times:?}");
        }
    }
}
