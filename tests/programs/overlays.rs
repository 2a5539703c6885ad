//! An overlay draws on the swapchain, so `waypace run` must put it above the layer.

use crate::support::program::Ran;
use crate::support::scripted::Script;
use crate::watch::{Capture, PRINT_STACK, assert_stacked, vkcube};

const OURS: &str = "VK_LAYER_WAYPACE_wsi";
const MESA: &str = "VK_LAYER_MESA_overlay";

/// Whether the compositor got anything but vkcube's plain background in the top left corner.
fn corner_is_drawn_on(variables: &[(&str, &str)]) -> bool {
    let mut script = Script::vsync();
    script.keeps_pixels = true;
    let compositor = script.start();
    let capture = Capture::new();
    let mut cube = capture.run(vkcube(8, ""));
    cube.envs(variables.iter().copied());
    let ran = Ran::of(cube.env("WAYLAND_DISPLAY", compositor.socket()));
    let last = compositor.frames().pop();
    let pixels = last.and_then(|frame| frame.pixels);
    let pixels = pixels.unwrap_or_else(|| panic!("no frame came: {ran}"));
    (0..32).any(|along| pixels.at(along, along) != pixels.at(255, 255))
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
