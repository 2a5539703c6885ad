//! The calls that need no handle.

use std::ffi::c_char;

use super::call::{call, invalid, message};
use super::types::waypace_status;
use crate::frame_loop::Timestamp;

/// Says why this thread's latest call that gave an error did so. It is never null. The
/// text lasts until this thread's next error.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn waypace_error_message() -> *const c_char {
    message()
}

/// The time now, in nanoseconds on CLOCK_MONOTONIC.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn waypace_now() -> u64 {
    Timestamp::now().as_nanos()
}

/// Makes the library ignore the WAYPACE_ environment variables. They are read once, so
/// this is an error after a loop or a recorder has read them.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub extern "C" fn waypace_ignore_environment() -> waypace_status {
    let late = || invalid("the variables have been read: call this before any other function");
    call("ignore_environment", || {
        crate::ignore_environment().then_some(()).ok_or_else(late)
    })
}
