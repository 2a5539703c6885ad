//! Where a program is held if another thread uses the queue that it presents from.

use std::thread;

use crate::fake;
use crate::fixture::*;
use crate::latency::HELD;

/// Whether the program's frames began in its presents, and not in its acquires.
fn is_held_in_present(setup: impl FnOnce() -> Setup) -> Option<bool> {
    let (_, capture) = recorded_scene(&[HELD], setup, |_, surface| {
        let (mut chain, Gpu { device, queue, .. }) = (small(surface), surface.gpu);
        let submit = || unsafe { device.queue_submit(*queue, &[], vk::Fence::null()) }.unwrap();
        for _ in 0..8 {
            thread::scope(|scope| _ = scope.spawn(submit));
            chain.frame(&FrameSpec::default()).unwrap();
        }
    })?;
    let last = capture.lines("frame").pop().unwrap();
    Some(time_of(&last, "work").unwrap() < time_of(&last, "acquire").unwrap())
}

#[test]
fn a_program_that_presents_under_its_mutex_is_held_in_acquire() {
    assert_ne!(is_held_in_present(timed), Some(true));
}

#[test]
fn an_internally_synchronised_queue_has_no_mutex_so_the_hold_stays_in_present() {
    let setup = || {
        fake::state().claimed = vec![ext::SYNCHRONIZED_QUEUES.into()];
        fake::under(Setup::timed().device(&[ext::SYNCHRONIZED_QUEUES]))
    };
    assert_ne!(is_held_in_present(setup), Some(false));
}
