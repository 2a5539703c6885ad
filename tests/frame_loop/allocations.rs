//! A steady frame allocates nothing of waypace's.

use std::backtrace::Backtrace;
use std::cell::RefCell;

use waypace::frame_loop::{FrameLoop, Policy, Timestamp};
use waypace::timing::FrameRate;

use crate::rig::{Rig, recorder};
use crate::support::allocator::Watched;
use crate::support::scripted::{CYCLE, Script};

thread_local! {
    /// The stack of each allocation, while this thread is watched.
    static STACKS: RefCell<Option<Vec<Backtrace>>> = const { RefCell::new(None) };
}

#[global_allocator]
static ALLOCATOR: Watched = Watched(|| {
    // Taking a stack allocates too, and finds the cell borrowed.
    let _ = STACKS.try_with(|stacks| {
        if let Ok(Some(stacks)) = stacks.try_borrow_mut().as_deref_mut() {
            stacks.push(Backtrace::force_capture());
        }
    });
});

/// The stacks of this thread's allocations in `work`, but for those of the Wayland libraries.
fn own_allocations(work: impl FnOnce()) -> Vec<String> {
    STACKS.set(Some(Vec::new()));
    work();
    let is_own = |stack: &String| {
        let ours = ["waypace::", " ./src/"].map(|mark| stack.find(mark).unwrap_or(usize::MAX));
        ours[0].min(ours[1]) <= stack.find("wayland_").unwrap_or(usize::MAX)
    };
    let stacks = STACKS.take().unwrap();
    Vec::from_iter(stacks.iter().map(Backtrace::to_string).filter(is_own))
}

fn assert_steady(frames: &FrameLoop, present: impl Fn()) {
    let (recorder, _file) = recorder();
    frames.set_recording(recorder);
    let play = |count| {
        for _ in 0..count {
            frames.next_start();
            let mut frame = frames.begin();
            frame.mark_input(Timestamp::now());
            drop(frames.span("work"));
            frames.end(frame, &present);
            frames.stats();
            frames.next_result();
        }
    };
    assert!(!own_allocations(|| play(1)).is_empty(), "none is seen");
    play(150);
    assert_eq!(own_allocations(|| play(20)).join("\n"), "");
}

#[test]
fn a_steady_frame_allocates_nothing_even_while_it_is_recorded() {
    let rig = Rig::new(Script::vsync().cycle(CYCLE / 2));
    assert_steady(&rig.frames, || rig.commit());
    let frames = FrameLoop::by_clock(Policy::default());
    frames.set_refresh_hint(FrameRate::new(500, 1));
    assert_steady(&frames, || ());
}
