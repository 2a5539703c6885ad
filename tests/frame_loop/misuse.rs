//! What can still be done wrong gets its cure, and loses no present.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::timing::{FrameRate, Outcome, PresentMode};
use waypace::wayland::{Presenter, PresenterConfig, Surface};

use crate::rig::{Rig, results};
use crate::support::process::{capped, is_child, isolated, rerun};
use crate::support::scripted::Script;
use crate::support::wait::{HANG, wait_for};
use crate::support::window::Window;

/// Runs `misuse` in a process of its own, whose log must hold each cure.
fn assert_logs(cures: &[&str], misuse: impl FnOnce()) {
    if let Some(log) = isolated(&[("WAYPACE_LOG", "info")], misuse) {
        assert!(cures.iter().all(|cure| log.contains(cure)), "{log}");
    }
}

#[test]
fn a_frame_that_is_ended_out_of_turn_is_presented_and_the_log_names_the_cure() {
    let cures = ["in the order", "give it to its own", "one frame at a time"];
    assert_logs(&cures, || {
        let [frames, other] = [(); 2].map(|()| FrameLoop::by_clock(Policy::default()));
        let (first, second) = (frames.begin(), frames.begin());
        assert!(frames.end(second, || true) && frames.end(first, || true));
        assert!(frames.end(other.begin(), || true));
        let (outer, inner) = (frames.begin(), frames.begin());
        assert!(frames.end(outer, || frames.end(inner, || true)));
        assert_eq!(results(&frames).len(), 2);
    });
}

#[test]
fn a_program_that_never_ends_its_frames_is_told() {
    assert_logs(&["begun and never ended"], || {
        let frames = FrameLoop::by_clock(Policy::default());
        frames.set_refresh_hint(FrameRate::new(1000, 1));
        (0..150).for_each(|_| drop(frames.begin()));
    });
}

#[test]
fn a_present_that_fails_or_panics_is_discarded_and_the_loop_goes_on() {
    let rig = Rig::new(Script::vsync());
    let failed = rig.frames.end(rig.frames.begin(), || Err::<(), _>("no"));
    assert_eq!(failed, Err("no"));
    let panics = || {
        rig.frames
            .end::<()>(rig.frames.begin(), || panic!("planted"))
    };
    assert!(catch_unwind(AssertUnwindSafe(panics)).is_err());
    rig.play(5);
    let outcomes = Vec::from_iter(results(&rig.frames).iter().map(|it| it.outcome));
    assert_eq!((outcomes.len(), outcomes[0]), (7, Outcome::Discarded));
    assert!(outcomes[1] != Outcome::Presented && outcomes.contains(&Outcome::Presented));
}

#[test]
fn a_swapchain_of_another_window_or_a_chosen_time_in_mailbox_mode_is_refused_with_the_cure() {
    let rig = Rig::new(Script::vsync());
    let other = Surface::owning(Arc::new(Window::on(rig.compositor.connect()))).unwrap();
    let own = rig.frames.surface().unwrap();
    for (surface, mode, cure) in [
        (&other, PresentMode::Fifo, "make it on the loop's surface"),
        (own, PresentMode::Mailbox, "use one of the FIFO modes"),
    ] {
        let mut config = PresenterConfig::new(16, 16);
        config.mode = mode;
        let mut presenter = Presenter::new(surface, &config, None).unwrap();
        let error = wait_for("a refusal", || {
            let frame = rig.frames.begin_at(Timestamp::now());
            let buffer = presenter.acquire(HANG).unwrap();
            let ended =
                (rig.frames).end_on(frame, &mut presenter, |it, with| it.present(buffer, with));
            ended.err()
        });
        assert!(error.to_string().contains(cure), "{error}");
    }
}

#[test]
fn a_program_that_ignores_the_environment_is_not_recorded_by_it() {
    if is_child() {
        let ignores = std::env::var_os("IGNORES").is_some();
        assert!(!ignores || waypace::ignore_environment());
        return Rig::new(Script::vsync()).play(2);
    }
    for (variable, is_recorded) in [("HEEDS", true), ("IGNORES", false)] {
        let folder = tempfile::tempdir().unwrap();
        let capture = folder.path().join("capture.jsonl");
        let path = capture.to_str().unwrap();
        let ended = rerun(&[("WAYPACE_CAPTURE", path), (variable, "1")], 3 * HANG);
        assert!(ended.status.success(), "{}", ended.out);
        assert_eq!(capture.exists(), is_recorded);
    }
}

#[test]
fn a_capture_that_cannot_be_written_costs_one_line_and_not_the_program() {
    if is_child() {
        // A C program has not turned this signal off, as Rust's have.
        // SAFETY: no handler is set.
        unsafe { libc::signal(libc::SIGPIPE, libc::SIG_DFL) };
        let frames = FrameLoop::by_clock(Policy::default());
        let play = || (0..3).for_each(|_| frames.end(frames.begin(), || ()));
        let limit = std::env::var("LIMIT").unwrap().parse().unwrap();
        // The log is a file, and so is under the limit too.
        return capped(rustix::process::Resource::Fsize, limit, play);
    }
    let folder = tempfile::tempdir().unwrap();
    let [pipe, file] = ["pipe", "file"].map(|name| folder.path().join(name));
    rustix::fs::mkfifoat(rustix::fs::CWD, &pipe, rustix::fs::Mode::RWXU).unwrap();
    for (capture, limit, lines) in [(pipe, "1000000", 1..=1), (file, "0", 0..=1)] {
        let variables = [
            ("WAYPACE_CAPTURE", capture.to_str().unwrap()),
            ("LIMIT", limit),
        ];
        let ended = rerun(&variables, HANG);
        let said = ended.out.matches("nothing is recorded to").count();
        assert!(
            ended.status.success() && lines.contains(&said),
            "{}: {}",
            ended.status,
            ended.out
        );
    }
}
