//! What became of frames.

use super::call::{Failure, Out, on_loop};
use super::types::{
    WAYPACE_NOT_READY, waypace_loop, waypace_result, waypace_stats, waypace_status,
};

/// The sizes of `waypace_stats` and `waypace_result` in their first release.
const FIRST_STATS_SIZE: usize = 40;
const FIRST_RESULT_SIZE: usize = 40;

/// Gives the recent rate, latency and missed frames.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_stats(
    r#loop: *mut waypace_loop,
    stats: *mut waypace_stats,
    size: usize,
) -> waypace_status {
    // SAFETY: the header has the loop be null or live, and `stats` null or of `size` bytes.
    unsafe {
        on_loop("loop_stats", r#loop, |it| {
            Out::sized(stats, size, FIRST_STATS_SIZE).map(|out| out.write(it.frames.stats().into()))
        })
    }
}

/// Gives the oldest result that has not been read, or WAYPACE_NOT_READY. Each frame that
/// is ended gets one, in order, a few frames later. Reading them is optional: the latest
/// 256 are kept.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_next_result(
    r#loop: *mut waypace_loop,
    result: *mut waypace_result,
    size: usize,
) -> waypace_status {
    // SAFETY: the header has the loop be null or live, and `result` null or of `size` bytes.
    unsafe {
        on_loop("loop_next_result", r#loop, |it| {
            let out = Out::sized(result, size, FIRST_RESULT_SIZE)?;
            let next = it.frames.next_result().map(|next| out.write(next.into()));
            next.ok_or(Failure(WAYPACE_NOT_READY, String::new()))
        })
    }
}

/// Waits until every frame that has been ended has its result. That takes at most a second
/// past the last one's display time, even if the window is hidden.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_wait_for_results(
    r#loop: *mut waypace_loop,
) -> waypace_status {
    let wait = |it: &waypace_loop| {
        it.frames.wait_for_results();
        Ok(())
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_wait_for_results", r#loop, wait) }
}
