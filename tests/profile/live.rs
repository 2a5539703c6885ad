//! Unmodified programs, recorded through the real loader on real Weston.

use std::process::Command;
use std::thread::{scope, sleep};
use std::time::Duration;

use ash::khr::timeline_semaphore;
use serde_json::Value;
use waypace::profile::Cause;

use crate::support::process::{as_this_test, is_child};
use crate::support::vulkan::{Chain, FrameSpec, Gate, Setup};
use crate::support::weston::Weston;
use crate::support::window::Window;
use crate::tool::{Folder, Ran};

/// Far longer than any hiccup of a busy machine.
const STALL: Duration = Duration::from_millis(600);
/// The frame at which each place stalls.
const STALLS: [(u64, &str); 3] = [(30, "application"), (60, "rendering"), (90, "compositor")];

/// `waypace run`, recording in the folder.
pub fn run(folder: &Folder, flags: &[&str]) -> Command {
    let mut command = folder.command("run -o c");
    command.args(flags).arg("--");
    command
}

#[test]
fn vkcube_gives_a_row_for_each_frame() {
    for flags in [&["--fps", "30"][..], &["--observe"]] {
        let (folder, weston) = (Folder::new(), Weston::start());
        let vkcube = "vkcube --wsi wayland --width 64 --height 64 --c 120".split(' ');
        let mut command = run(&folder, flags);
        let ran = Ran::of(command.args(vkcube).env("WAYLAND_DISPLAY", weston.socket()));
        assert!(
            ran.err.contains("vkcube") && ran.err.contains("frames shown"),
            "{ran:?}"
        );
        ran.ok();
        let numbers: Vec<_> = (0..120).map(|number| number.to_string()).collect();
        assert_eq!(folder.column("Frame"), numbers, "{flags:?}");
        assert!(
            folder.read("c").contains(r#""output":"headless""#),
            "{flags:?}"
        );
    }
}

#[test]
fn a_program_that_is_stopped_under_a_limit_does_not_get_the_compositor_blamed() {
    let (folder, weston) = (Folder::new(), Weston::start());
    let script = "vkcube --wsi wayland --width 64 --height 64 --c 60 &
        until grep -q '\"frame\":15,' \"$WAYPACE_CAPTURE\"; do sleep 0.02; done
        kill -STOP $!; sleep 3; kill -CONT $!; wait";
    let mut command = run(&folder, &["--fps", "30"]);
    Ran::of(
        command
            .args(["sh", "-c", script])
            .env("WAYLAND_DISPLAY", weston.socket()),
    )
    .ok();
    let window = folder.windows().remove(0);
    let stop = &window.worst_stutters[0];
    assert!(stop.interval_ms > 2500.0, "{window:?}");
    // The stop may catch the program at its work, or lavapipe, which runs in the same process.
    let fair = [Cause::Unknown, Cause::Application, Cause::Rendering];
    assert!(fair.contains(&stop.cause), "{stop:?}");
}

/// Thirty resizes, with a stall in the tenth.
fn resizing_program() {
    let weston = Weston::start();
    let window = Window::on(weston.connect());
    let gpu = Setup::plain().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    for resizes in 0..=30 {
        if resizes == 10 {
            sleep(STALL);
        }
        if resizes > 0 {
            chain = surface.chain(&surface.info(64 + resizes, 36).old_swapchain(chain.handle));
        }
        for _ in 0..4 {
            chain.frame(&FrameSpec::default()).unwrap();
        }
    }
}

#[test]
fn a_window_that_is_resized_thirty_times_is_one_timeline_on_either_wsi() {
    if is_child() {
        return resizing_program();
    }
    for flags in [&[][..], &["--observe"]] {
        let folder = record_this_test(flags);
        let [window] = folder.windows().try_into().unwrap();
        assert_eq!(
            (window.presents, window.changes.len(), window.width),
            (124, 30, 94)
        );
        let stall = window
            .worst_stutters
            .iter()
            .find(|s| s.evidence.starts_with("73x36 to 74x36"));
        let is_blamed = stall.is_some_and(|s| s.cause == Cause::Resize && s.interval_ms > 300.0);
        assert!(is_blamed, "{flags:?}: {window:?}");
        eprintln!("{}", folder.waypace("report c").out);
    }
}

/// Runs the calling test again, as the program that is recorded.
fn record_this_test(flags: &[&str]) -> Folder {
    let folder = Folder::new();
    let this = std::env::current_exe().unwrap();
    Ran::well(as_this_test(run(&folder, flags).arg(this)));
    folder
}

/// A frame whose commands wait behind a gate, which opens only after the stall.
fn render_slowly(chain: &mut Chain<'_>) {
    let gate = Gate::shut(chain.gpu);
    scope(|scope| {
        scope.spawn(|| {
            sleep(STALL);
            gate.open();
        });
        chain.frame(&FrameSpec::default()).unwrap();
    });
}

fn stalling_program() {
    let weston = Weston::start();
    let mut window = Window::on(weston.connect());
    let gpu = Setup::plain().device(&[timeline_semaphore::NAME]).start();
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    scope(|scope| {
        for number in 0..120 {
            match STALLS.iter().find(|(frame, _)| *frame == number) {
                Some((_, "application")) => sleep(STALL),
                Some((_, "rendering")) => render_slowly(&mut chain),
                Some(_) => {
                    weston.stop();
                    scope.spawn(|| {
                        sleep(STALL);
                        weston.resume();
                    });
                }
                None => {}
            }
            chain.frame(&FrameSpec::default()).unwrap();
        }
    });
    window.pump();
}

/// Records the calling test as a program that stalls, and gives the cause found for each stall.
fn causes(flags: &[&str]) -> Option<[String; 3]> {
    if is_child() {
        stalling_program();
        return None;
    }
    let summary = record_this_test(flags).summary();
    Some(STALLS.map(|(frame, _)| {
        // The compositor stops with some earlier frames still in its queue.
        let is_near = |stutter: &&Value| stutter["frame"].as_u64().unwrap().abs_diff(frame) < 8;
        let worst = summary["worst_stutters"]
            .as_array()
            .unwrap()
            .iter()
            .find(is_near);
        let worst = worst.filter(|stutter| stutter["interval_ms"].as_f64() > Some(300.0));
        let worst = worst.unwrap_or_else(|| panic!("no stall near frame {frame}: {summary:#}"));
        worst["cause"].as_str().unwrap().to_owned()
    }))
}

#[test]
fn a_stall_in_each_place_is_found_and_blamed_on_it() {
    if let Some(causes) = causes(&[]) {
        assert_eq!(causes, STALLS.map(|(_, place)| place));
    }
}

#[test]
fn a_limit_on_the_rate_moves_no_blame() {
    if let Some(causes) = causes(&["--fps", "30"]) {
        assert_eq!(causes, STALLS.map(|(_, place)| place));
    }
}

#[test]
fn observing_finds_each_stall_and_blames_no_wrong_place() {
    for (cause, (_, place)) in causes(&["--observe"]).iter().flatten().zip(STALLS) {
        assert!(cause.contains(place), "{place} was blamed on {cause}");
    }
}
