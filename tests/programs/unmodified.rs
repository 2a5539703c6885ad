//! Programs that know nothing of waypace.

use std::io::Write;
use std::process::Command;

use crate::support::child::x_server;
use crate::support::program::{Ran, nvidia};
use crate::watch::{Capture, PRINT_STACK, assert_stacked, has_target, vkcube};

const FRAMES: usize = 20;

#[test]
fn vkcube_runs_in_each_present_mode() {
    let modes = [
        (0, "immediate"),
        (1, "mailbox"),
        (2, "fifo"),
        (3, "fifo-relaxed"),
    ];
    for (number, mode) in modes {
        let capture = Capture::new();
        Ran::well(&mut capture.run(vkcube(FRAMES, &format!("--present_mode {number}"))));
        // Frames that replace each other may all be gone before a refresh.
        let frames = match mode.starts_with("fifo") {
            true => capture.frames(),
            false => capture.lines("frame"),
        };
        assert_eq!(frames.len(), FRAMES, "{mode}");
        assert!(frames.iter().all(|frame| frame["mode"] == mode), "{mode}");
    }
}

#[test]
fn vkcube_ends_and_is_shown_on_every_compositor() {
    let capture = Capture::new();
    Ran::well(&mut capture.run(vkcube(60, "")));
    assert_eq!(capture.frames().len(), 60);
}

#[test]
fn vkcube_runs_with_default_settings_on_a_gpu_that_cannot_present() {
    let capture = Capture::new();
    let mut cube = capture.run(vkcube(FRAMES, ""));
    let ran = Ran::well(cube.envs(nvidia()).env("WAYPACE_LOG", "info"));
    assert_eq!(capture.frames().len(), FRAMES);
    for words in [
        "the driver cannot present",
        "shared memory, with a copy by the device",
    ] {
        assert!(ran.err.contains(words), "{ran}");
    }
}

#[test]
fn vkcubes_incremental_present_reaches_the_wire() {
    let capture = Capture::new();
    let mut cube = capture.run(vkcube(FRAMES, "--incremental_present"));
    let ran = Ran::well(cube.env("WAYLAND_DEBUG", "client"));
    assert_eq!(capture.frames().len(), FRAMES);
    // It names all of the image but an eighth at each edge.
    let partial = ran.err.matches("damage_buffer(32, 32, 192, 192)").count();
    assert!(partial >= FRAMES - 1, "{ran}");
}

#[test]
fn vkcube_finds_display_timing_and_sets_targets() {
    let capture = Capture::new();
    let ran = Ran::well(&mut capture.run(vkcube(FRAMES, "--display_timing")));
    let found = "VK_GOOGLE_display_timing extension enabled";
    assert!(ran.out.contains(found), "{ran}");
    let frames = capture.frames();
    assert!(frames.len() == FRAMES && frames.iter().any(has_target));
}

#[test]
fn mpv_plays_a_clip() {
    let mut clip = tempfile::Builder::new().suffix(".y4m").tempfile().unwrap();
    clip.write_all(b"YUV4MPEG2 W64 H48 F24000:1001 Ip C444\n")
        .unwrap();
    for frame in 0..FRAMES as u8 {
        clip.write_all(b"FRAME\n").unwrap();
        clip.write_all(&[16 + 8 * frame; 64 * 48 * 3]).unwrap();
    }
    let capture = Capture::new();
    let player = "mpv --no-config --load-scripts=no --osc=no --ao=null --framedrop=no --profile=fast \
                  --vo=gpu-next --gpu-api=vulkan --gpu-context=waylandvk --gpu-sw";
    let ran = Ran::well(capture.run(player.split(' ')).arg(clip.path()));
    assert!(ran.out.contains("End of file"), "{ran}");
    assert!(capture.frames().len() >= FRAMES / 2, "{ran}");
}

#[test]
fn vkcube_on_x11_goes_to_the_driver_and_is_recorded() {
    let mut server = Command::new("Xvfb");
    let (_server, display) = x_server(server.args(["-screen", "0", "640x480x24"]));

    let capture = Capture::new();
    let mut cube = capture.run("vkcube --wsi xcb --c 10".split(' '));
    let ran = Ran::well(cube.env("DISPLAY", display).envs([PRINT_STACK]));
    assert_stacked(&ran.err, &["VK_LAYER_WAYPACE_wsi"]);
    assert_eq!(capture.lines("frame").len(), 10, "{ran}");
}
