//! Real toolkits and engines on the layer. They take too long for CI: `weston-ci/programs` runs them.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a call into a toolkit or Vulkan, on handles that the program owns"
)]

mod hosts;
mod run;
mod scrolling;
mod simulated;
mod toolkit;

use test_kit as support;

use std::env;
use std::process::Command;

use waypace::internal::profile::Source;
use waypace::profile::Summary;

use run::{Ended, Run};
use support::program::Ran;
use support::window::sway;
use toolkit::{FRAMES, Toolkit};

fn on(compositor: &str) -> bool {
    env::var("WAYPACE_CI_COMPOSITOR").expect("use weston-ci/programs") == compositor
}

/// Checks that the capture has the program's frames, from the swapchain that was asked for.
fn recorded(ended: &Ended, source: Source) -> Summary {
    let summary = ended.summary();
    assert_eq!(summary.source, source);
    assert!(summary.presents >= FRAMES / 2, "{summary:?}");
    // In MAILBOX, most frames may be replaced before a refresh.
    let least = if summary.modes == ["fifo"] {
        summary.presents * 2 / 3
    } else {
        1
    };
    assert!(summary.displayed >= least, "{summary:?}");
    summary
}

/// Plain, recorded and limited, and limited on the driver's swapchain. Prints a row of figures.
fn runs_on_the_layer(toolkit: &Toolkit) {
    const LIMIT: f64 = 15.0;
    let commits = Run::plain(toolkit).finish().commits;
    assert!(
        commits >= FRAMES / 2,
        "only {commits} frames went through waypace"
    );

    let free = recorded(&Run::recorded(toolkit, &[]).finish(), Source::Waypace);
    let mut row = format!(
        "{commits} plain; {} of {} shown in {}",
        free.displayed,
        free.presents,
        free.modes.join(", ")
    );

    for (flag, source) in [
        (None, Source::Waypace),
        (Some("--driver"), Source::External),
    ] {
        let limit = LIMIT.to_string();
        let flags: Vec<_> = ["--fps", &limit].into_iter().chain(flag).collect();
        let limited = recorded(&Run::recorded(toolkit, &flags).finish(), source);
        let rate = 1e3 / limited.display_interval_ms.expect("intervals").p50;
        assert!(
            (rate / LIMIT - 1.0).abs() < 0.15,
            "{rate:.1} fps with {flags:?}: {limited:?}"
        );
        row += &format!("; {rate:.1} fps with {}", flags.join(" "));
    }

    if toolkit.is_game {
        let held = recorded(
            &Run::recorded(toolkit, &["--low-latency"]).finish(),
            Source::Waypace,
        );
        assert!(
            held.work_latency_ms.is_some(),
            "no frame was held: {held:?}"
        );
        let [before, after] = [&free, &held].map(|run| run.latency_ms.expect("latencies").p50);
        row +=
            &format!("; present to display {before:.0} ms, and {after:.0} ms with --low-latency");
    }
    if on("sway") {
        outlives_an_output(toolkit);
        row += "; moved to a new output, which was then removed";
    }
    println!("{row}");
}

fn outlives_an_output(toolkit: &Toolkit) {
    let mut run = Run::recorded(toolkit, &["--fps", "15"]);
    run.await_commits(FRAMES / 6);
    sway("create_output");
    let outputs = Ran::well(Command::new("swaymsg").args(["-t", "get_outputs"]));
    let outputs: serde_json::Value = serde_json::from_str(&outputs.out).unwrap();
    let name = outputs[1]["name"].as_str().expect("a second output");
    sway(&format!("output {name} mode --custom 640x480@60Hz"));
    sway(&format!("[all] move container to output {name}"));
    run.await_commits(FRAMES * 2 / 5);
    // sway parks a lost output's workspace out of sight, so this brings the window back.
    sway(&format!("output {name} unplug; [all] focus"));
    let removed = support::wait::now() as i64;

    let ended = run.finish();
    recorded(&ended, Source::Waypace);
    let shown = ended.display_times();
    assert!(
        shown.iter().any(|&time| time > removed),
        "nothing was shown after the output went"
    );
}

macro_rules! toolkits {
    ($($name:ident),+) => {$(
        #[test]
        #[ignore = "weston-ci/programs runs it"]
        fn $name() {
            runs_on_the_layer(&toolkit::$name());
        })+

        mod on_the_simulator {$(
            #[test]
            #[ignore = "weston-ci/programs runs it"]
            fn $name() {
                crate::simulated::runs(crate::toolkit::$name());
            }
        )+}
    };
}

toolkits!(
    vkcube, sdl3, glfw, gtk4, qt_quick, godot, retroarch, mpv, zink, winit, wgpu
);

/// SDL3 hides a window with a null buffer, which waits behind frames that the compositor has queued.
#[test]
#[ignore = "weston-ci/programs runs it"]
fn sdl3_hidden_and_shown_at_once_survives_or_is_told_the_cure() {
    const CURE: &str = "WAYPACE_DISABLE=wp_fifo_v1";
    let toolkit = toolkit::hosted("sdl3_hiding");
    // SDL waits for ever once its connection has ended.
    let is_lost = |line: &str| line.starts_with("waypace: surface lost");
    match Run::plain(&toolkit).await_line(is_lost) {
        None => println!("it survives"),
        Some(line) => {
            assert!(line.contains(CURE) && line.contains("SDL"), "{line}");
            println!("{line}");
        }
    }
    let (name, value) = CURE.split_once('=').unwrap();
    let cured = Run::plain(&toolkit.with(name, value)).finish();
    assert!(cured.commits >= FRAMES / 2);
}
