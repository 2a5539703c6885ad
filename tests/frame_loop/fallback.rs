//! One code path, with no Wayland, no `wp_presentation`, or a compositor that has gone.

use std::time::Duration;

use raw_window_handle::{
    DisplayHandle, HandleError, HasDisplayHandle, HasWindowHandle, WindowHandle, XlibDisplayHandle,
    XlibWindowHandle,
};
use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::timing::FrameRate;

use crate::rig::{Rig, recorder, results};
use crate::support::capture::Capture;
use crate::support::scripted::{PRESENTATION, Script};
use crate::support::wait::wait_until;

struct X11Window;

impl HasDisplayHandle for X11Window {
    fn display_handle(&self) -> Result<DisplayHandle<'_>, HandleError> {
        // SAFETY: the handle holds no pointer.
        Ok(unsafe { DisplayHandle::borrow_raw(XlibDisplayHandle::new(None, 0).into()) })
    }
}

impl HasWindowHandle for X11Window {
    fn window_handle(&self) -> Result<WindowHandle<'_>, HandleError> {
        // SAFETY: the handle holds only a number.
        Ok(unsafe { WindowHandle::borrow_raw(XlibWindowHandle::new(1).into()) })
    }
}

/// Plays twelve frames, none of which may claim a display time. Load can only slow them.
fn assert_paced_by_the_clock(frames: &FrameLoop, present: impl Fn()) {
    results(frames);
    let began = Timestamp::now();
    for _ in 0..12 {
        let frame = frames.begin();
        assert!(frame.is_estimate() && !frame.is_hidden());
        frames.end(frame, &present);
    }
    assert!(Timestamp::now() - began > Duration::from_millis(140));
    let results = results(frames);
    assert!(results.len() == 12 && results.iter().all(|it| it.displayed.is_none()));
    assert!(frames.stats().estimated);
}

#[test]
fn another_window_system_is_paced_by_the_clock_and_still_recorded() {
    let frames = FrameLoop::new(X11Window, Policy::default()).unwrap();
    assert!(frames.surface().is_none());
    let (recorder, file) = recorder();
    frames.set_recording(recorder);
    assert_paced_by_the_clock(&frames, || ());
    drop(frames.span("late"));
    drop(frames);

    let capture = Capture::of(file.path());
    assert_eq!(capture.lines("stream")[0]["origin"], "other-platform");
    assert_eq!(capture.each("frame"), Vec::from_iter(0..12));
    assert_eq!(capture.lines("spans").len(), 1);
    assert!(capture.times("work").iter().all(Option::is_some));
    assert_eq!(capture.times("displayed"), [None; 12]);
}

#[test]
fn with_no_wayland_a_chosen_time_is_waited_for_unless_it_is_beyond_the_horizon() {
    let frames = FrameLoop::by_clock(Policy::FixedRate(FrameRate::new(1, 1).unwrap()));
    let target = Timestamp::now() + Duration::from_millis(60);
    assert!(frames.end(frames.begin_at(target), || Timestamp::now() >= target));
    assert!(frames.end(frames.begin_at(Timestamp::from_nanos(u64::MAX)), || true));
    assert_eq!(results(&frames).len(), 2);
}

#[test]
fn a_compositor_with_no_presentation_protocol_is_paced_by_the_clock() {
    let rig = Rig::new(Script::vsync().without(PRESENTATION));
    assert_paced_by_the_clock(&rig.frames, || rig.commit());
    assert_eq!(rig.compositor.frames().len(), 12);
}

#[test]
fn when_the_compositor_dies_each_present_still_runs_and_the_loop_does_not_spin() {
    let rig = Rig::new(Script::vsync());
    rig.play(5);
    rig.compositor.die();
    wait_until("the loss to be noticed", || {
        assert!(rig.frames.end(rig.frames.begin(), || true));
        rig.frames.stats().estimated
    });
    assert_paced_by_the_clock(&rig.frames, || ());
}
