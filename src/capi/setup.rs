//! Making a loop, and its settings.

use std::ptr::{self, NonNull};

use super::call::{Checked, Out, call, invalid, on_loop};
use super::types::{
    WAYPACE_POLICY_FIXED_RATE, WAYPACE_POLICY_LOWEST_LATENCY, WAYPACE_POLICY_STEADIEST_RATE,
    WAYPACE_POLICY_UNCAPPED, waypace_loop, waypace_policy, waypace_status, wl_display, wl_surface,
};
use crate::frame_loop::{FrameLoop, Policy};
use crate::timing::FrameRate;
use crate::wayland::Surface;

/// A rate that the program may leave out by giving 0.
fn rate(hz: f64) -> Checked<Option<FrameRate>> {
    const SECONDS: u64 = 1_000_000;
    match FrameRate::new((hz * SECONDS as f64).round() as u64, SECONDS) {
        None if hz != 0.0 => Err(invalid(format!(
            "{hz} is not a rate: give one from 0.1 to 10000 Hz"
        ))),
        rate => Ok(rate),
    }
}

/// Makes a loop for a window. Destroy it before the wl_surface and the wl_display.
///
/// Without Wayland, pass null for both. The loop then paces by the clock, as it does on a
/// compositor with no wp_presentation. After an error, `*out` is null.
///
/// Threads: any. It waits for the compositor to list its protocols, and runs none of the
/// program's listeners.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_create(
    display: *mut wl_display,
    surface: *mut wl_surface,
    out: *mut *mut waypace_loop,
) -> waypace_status {
    call("loop_create", || {
        // SAFETY: the header has `out` be null or writable.
        let out = unsafe { Out::new(out) }?;
        out.write(ptr::null_mut());
        let frames = match (NonNull::new(display), NonNull::new(surface)) {
            (Some(display), Some(surface)) => {
                // SAFETY: the header has both outlive the loop, which alone holds this.
                let surface = unsafe { Surface::from_raw(display.cast(), surface.cast()) }?;
                FrameLoop::with_surface(&surface, Policy::default())?
            }
            (None, None) => FrameLoop::by_clock(Policy::default()),
            _ => return Err(invalid("give both a display and a surface, or neither")),
        };
        let open = Default::default();
        out.write(Box::into_raw(Box::new(waypace_loop { frames, open })));
        Ok(())
    })
}

/// Destroys a loop. Null is ignored. While it records, this waits up to 150 ms for the
/// last frames' display times.
///
/// Threads: any, while no other call on this loop runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_destroy(r#loop: *mut waypace_loop) {
    call("loop_destroy", || {
        // SAFETY: a loop is a box from `waypace_loop_create`, and this is its last use.
        drop(NonNull::new(r#loop).map(|it| unsafe { Box::from_raw(it.as_ptr()) }));
        Ok(())
    });
}

/// Changes what the loop aims for. `rate_hz` is for WAYPACE_POLICY_FIXED_RATE, from 0.1 to
/// 10000. With any other policy it must be 0.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_set_policy(
    r#loop: *mut waypace_loop,
    policy: waypace_policy,
    rate_hz: f64,
) -> waypace_status {
    let set = |it: &waypace_loop| {
        it.frames.set_policy(match (policy, rate(rate_hz)?) {
            (WAYPACE_POLICY_STEADIEST_RATE, None) => Policy::SteadiestRate,
            (WAYPACE_POLICY_LOWEST_LATENCY, None) => Policy::LowestLatency,
            (WAYPACE_POLICY_FIXED_RATE, Some(rate)) => Policy::FixedRate(rate),
            (WAYPACE_POLICY_UNCAPPED, None) => Policy::Uncapped,
            (..=WAYPACE_POLICY_UNCAPPED, _) => {
                return Err(invalid(
                    "WAYPACE_POLICY_FIXED_RATE takes a rate, and any other policy takes 0",
                ));
            }
            _ => return Err(invalid(format!("{policy} is not a WAYPACE_POLICY_ value"))),
        });
        Ok(())
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_set_policy", r#loop, set) }
}

/// Keeps WAYPACE_POLICY_STEADIEST_RATE from stepping down below this rate, as a game with
/// a fixed time step needs. 0 takes the floor away.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_set_min_rate(
    r#loop: *mut waypace_loop,
    rate_hz: f64,
) -> waypace_status {
    let set = |it: &waypace_loop| rate(rate_hz).map(|rate| it.frames.set_min_rate(rate));
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_set_min_rate", r#loop, set) }
}

/// Gives the display's refresh rate, for pacing by the clock. 0 means the default, 60 Hz.
/// What a compositor says comes first.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_set_refresh_hint(
    r#loop: *mut waypace_loop,
    rate_hz: f64,
) -> waypace_status {
    let set = |it: &waypace_loop| rate(rate_hz).map(|rate| it.frames.set_refresh_hint(rate));
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_set_refresh_hint", r#loop, set) }
}

/// Gives the frames' size in pixels. Only captures use it.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_set_size(
    r#loop: *mut waypace_loop,
    width: i32,
    height: i32,
) -> waypace_status {
    let set = |it: &waypace_loop| {
        let size = width.try_into().ok().zip(height.try_into().ok());
        let size = size.ok_or_else(|| invalid(format!("{width}x{height} is not a size")));
        size.map(|(width, height)| it.frames.set_size(width, height))
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_set_size", r#loop, set) }
}
