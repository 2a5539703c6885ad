//! Captures and their spans.

use std::ffi::{OsStr, c_char};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;
use std::ptr::{self, NonNull};

use super::call::{Failure, Out, call, invalid, on_loop, text};
use super::types::{WAYPACE_ERROR_SYSTEM, waypace_loop, waypace_recorder, waypace_status};
use crate::frame_loop::Timestamp;
use crate::profile::Recorder;

/// Starts a capture at `path`, in place of any file that is there. No frame waits for the
/// disk. After an error, `*out` is null.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_recorder_create(
    path: *const c_char,
    out: *mut *mut waypace_recorder,
) -> waypace_status {
    call("recorder_create", || {
        // SAFETY: the header has `out` be null or writable.
        let out = unsafe { Out::new(out) }?;
        out.write(ptr::null_mut());
        // SAFETY: the header has a string end in a zero, and last for the call.
        let path = unsafe { text("the path", path) }?;
        let path = Path::new(OsStr::from_bytes(path.to_bytes()));
        let recorder = Recorder::create(path).map_err(|error| {
            let why = format!("cannot record to {}: {error}", path.display());
            Failure(WAYPACE_ERROR_SYSTEM, why)
        })?;
        out.write(Box::into_raw(Box::new(waypace_recorder(recorder.into()))));
        Ok(())
    })
}

/// Lets go of a recorder. Null is ignored. Loops that have it go on recording, and the
/// capture is complete once they are destroyed too.
///
/// Threads: any, while no other call with this recorder runs.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_recorder_destroy(recorder: *mut waypace_recorder) {
    call("recorder_destroy", || {
        // SAFETY: a recorder is a box from `waypace_recorder_create`, and this is its last use.
        drop(NonNull::new(recorder).map(|it| unsafe { Box::from_raw(it.as_ptr()) }));
        Ok(())
    });
}

/// Records the loop's frames from its next end on. Several loops may share a recorder.
/// With null, as at first, frames go to the file that WAYPACE_CAPTURE names, if any.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_set_recorder(
    r#loop: *mut waypace_loop,
    recorder: *mut waypace_recorder,
) -> waypace_status {
    // SAFETY: the header has each handle be null or live.
    unsafe {
        on_loop("loop_set_recorder", r#loop, |it| {
            let recording = recorder.as_ref().map(|recorder| recorder.0.clone() as _);
            it.frames.set_recording(recording);
            Ok(())
        })
    }
}

/// Names work that the calling thread did from `start_ns` to `end_ns`. A capture's report
/// then says which span grew in a stutter. Spans may nest. They are recorded once the first
/// frame has been ended. The name is UTF-8, and its first 64 bytes are copied.
///
/// Threads: any.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn waypace_loop_span(
    r#loop: *mut waypace_loop,
    name: *const c_char,
    start_ns: u64,
    end_ns: u64,
) -> waypace_status {
    let record = |it: &waypace_loop| {
        // SAFETY: the header has a string end in a zero, and last for the call.
        let name = unsafe { text("the name", name) }?.to_str();
        let name = name.map_err(|_| invalid("the name is not UTF-8"))?;
        if end_ns < start_ns {
            return Err(invalid("the span ends before it starts"));
        }
        let time = Timestamp::from_nanos(start_ns)..Timestamp::from_nanos(end_ns);
        it.frames.record_span(name, time);
        Ok(())
    };
    // SAFETY: the header has the loop be null or live.
    unsafe { on_loop("loop_span", r#loop, record) }
}
