//! Beginning and ending frames.

use std::collections::VecDeque;
use std::ffi::c_void;

use super::call::{Checked, Out, invalid, null, on_loop};
use super::types::{waypace_frame, waypace_loop, waypace_present_fn, waypace_status};
use crate::frame_loop::{Frame, FrameLoop, Timestamp};
use crate::sys::lock;

/// With more frames begun and not ended, the oldest counts as skipped.
const MOST_OPEN: usize = 64;
/// The size of `waypace_frame` in its first release.
const FIRST_FRAME_SIZE: usize = 48;

fn place_of(open: &VecDeque<Frame>, id: u64) -> Checked<usize> {
    let place = open.iter().position(|frame| frame.id() == id);
    place.ok_or_else(|| {
        invalid(format!(
            "frame {id} is not open: begin each frame on this loop, end it once, and end \
             frames in the order that they began"
        ))
    })
}

/// # Safety
///
/// `handle` is null or live, and `frame` is null or has `size` writable bytes.
unsafe fn begin(
    name: &str,
    handle: *mut waypace_loop,
    (frame, size): (*mut waypace_frame, usize),
    begin: impl FnOnce(&FrameLoop) -> Frame,
) -> waypace_status {
    let body = |it: &waypace_loop| {
        // SAFETY: by this function's contract, the frame is null or has `size` writable bytes.
        let out = unsafe { Out::sized(frame, size, FIRST_FRAME_SIZE) }?;
        let frame = begin(&it.frames);
        out.write((&frame).into());
        let mut open = lock(&it.open);
        if open.len() == MOST_OPEN {
            open.pop_front();
        }
        open.push_back(frame);
        Ok(())
    };
    // SAFETY: by this function's contract, the loop is null or live.
    unsafe { on_loop(name, handle, body) }
}

/// Says when the next frame should begin, and does not block. An event loop sets its timer
/// to this, and goes on reading input until then. waypace_loop_begin then returns at once.
///
/// Threads: the one that begins frames.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_next_start(
    r#loop: *mut waypace_loop,
    start_ns: *mut u64,
) -> waypace_status {
    // SAFETY: the header has the loop be null or live, and `start_ns` null or writable.
    unsafe {
        on_loop("loop_next_start", r#loop, |it| {
            Out::new(start_ns).map(|out| out.write(it.frames.next_start().as_nanos()))
        })
    }
}

/// Sleeps until the next frame should begin, and begins it. Read input after this.
/// To skip the frame, do not end it. Up to 64 frames may be begun and not yet ended.
///
/// Threads: any, one at a time. Another may be ending an earlier frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_begin(
    r#loop: *mut waypace_loop,
    frame: *mut waypace_frame,
    size: usize,
) -> waypace_status {
    // SAFETY: the header has the same contract for both pointers.
    unsafe { begin("loop_begin", r#loop, (frame, size), FrameLoop::begin) }
}

/// Begins a frame that is to be shown at `target_ns` and no sooner, as a video's are.
/// It returns at once, and the policy plays no part. Ending the frame blocks until it is
/// nearly due. A target that is then more than 10 s ahead is ignored, with a log line.
///
/// Threads: as for waypace_loop_begin.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_begin_at(
    r#loop: *mut waypace_loop,
    target_ns: u64,
    frame: *mut waypace_frame,
    size: usize,
) -> waypace_status {
    let at = |frames: &FrameLoop| frames.begin_at(Timestamp::from_nanos(target_ns));
    // SAFETY: the header has the same contract for both pointers.
    unsafe { begin("loop_begin_at", r#loop, (frame, size), at) }
}

/// Says that an open frame shows all input up to `time_ns`, such as waypace_now() just
/// after the program has read its events. A capture's input latency is then exact.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_mark_input(
    r#loop: *mut waypace_loop,
    frame_id: u64,
    time_ns: u64,
) -> waypace_status {
    let mark = |it: &waypace_loop| {
        let mut open = lock(&it.open);
        let place = place_of(&open, frame_id)?;
        open[place].mark_input(Timestamp::from_nanos(time_ns));
        Ok(())
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_mark_input", r#loop, mark) }
}

/// Ends a frame. It waits if the frame would be shown too soon, and then calls
/// `present(user)` once, on this thread. That must commit the wl_surface before it returns.
/// Frames that were begun earlier and not ended count as skipped.
///
/// After WAYPACE_ERROR_INVALID, `present` has not run. A lost compositor is no error here:
/// `present` runs, and meets the loss itself.
///
/// Threads: any, one at a time. Another may be beginning a later frame.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_end(
    r#loop: *mut waypace_loop,
    frame_id: u64,
    present: waypace_present_fn,
    user: *mut c_void,
) -> waypace_status {
    let end = |it: &waypace_loop| {
        let present = present.ok_or_else(|| null("the present function"))?;
        let mut open = lock(&it.open);
        let place = place_of(&open, frame_id)?;
        let frame = open.drain(..=place).next_back();
        drop(open);
        // SAFETY: the function and its argument are the program's, given for this call.
        frame.map(|frame| it.frames.end(frame, || unsafe { present(user) }));
        Ok(())
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_end", r#loop, end) }
}
