//! What every call does: checking its pointers, catching panics and keeping its message.

use std::cell::RefCell;
use std::ffi::{CStr, CString, c_char};
use std::marker::PhantomData;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::ptr::NonNull;

use super::types::{
    WAYPACE_ERROR_INTERNAL, WAYPACE_ERROR_INVALID, WAYPACE_ERROR_LOST, WAYPACE_ERROR_SYSTEM,
    WAYPACE_OK, waypace_loop, waypace_status,
};
use crate::Error;

thread_local! {
    static MESSAGE: RefCell<CString> = RefCell::default();
}

/// Why a call gives another status than `WAYPACE_OK`.
pub(super) struct Failure(pub waypace_status, pub String);

pub(super) type Checked<T = ()> = Result<T, Failure>;

pub(super) fn invalid(why: impl Into<String>) -> Failure {
    Failure(WAYPACE_ERROR_INVALID, why.into())
}

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        let status = match error {
            Error::SurfaceLost(_) | Error::Timeout => WAYPACE_ERROR_LOST,
            Error::System { .. } | Error::Unsupported(_) => WAYPACE_ERROR_SYSTEM,
            _ => WAYPACE_ERROR_INVALID,
        };
        Self(status, error.to_string())
    }
}

/// Runs the body of the function that has this name after `waypace_`.
pub(super) fn call(name: &str, body: impl FnOnce() -> Checked) -> waypace_status {
    let bug = |_| {
        let why = "waypace met a bug of its own: standard error has the details";
        Err(Failure(WAYPACE_ERROR_INTERNAL, why.into()))
    };
    let Err(Failure(status, why)) = catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(bug) else {
        return WAYPACE_OK;
    };
    if status < WAYPACE_OK {
        let message = CString::new(format!("waypace_{name}: {why}")).unwrap_or_default();
        // A thread that is ending has nowhere to keep it.
        let _ = MESSAGE.try_with(|kept| kept.replace(message));
    }
    status
}

/// As [`call`], for a function of a loop.
///
/// # Safety
///
/// `handle` is null, or a loop that is not destroyed before this returns.
pub(super) unsafe fn on_loop(
    name: &str,
    handle: *mut waypace_loop,
    body: impl FnOnce(&waypace_loop) -> Checked,
) -> waypace_status {
    // SAFETY: the caller keeps the loop alive, and nothing borrows one mutably.
    let handle = unsafe { handle.as_ref() };
    call(name, || body(handle.ok_or_else(|| null("the loop"))?))
}

pub(super) fn message() -> *const c_char {
    let kept = MESSAGE.try_with(|kept| kept.borrow().as_ptr());
    kept.unwrap_or(c"".as_ptr())
}

pub(super) fn null(what: &str) -> Failure {
    invalid(format!("{what} is null"))
}

/// # Safety
///
/// `text` is null, or ends in a zero and outlives the result.
pub(super) unsafe fn text<'a>(what: &str, text: *const c_char) -> Checked<&'a CStr> {
    let text = NonNull::new(text.cast_mut()).ok_or_else(|| null(what))?;
    // SAFETY: it is not null, and the caller has it end in a zero and outlive the result.
    Ok(unsafe { CStr::from_ptr(text.as_ptr()) })
}

/// The program's memory for an answer. It is checked before the call does anything.
pub(super) struct Out<T> {
    place: NonNull<u8>,
    size: usize,
    answer: PhantomData<T>,
}

impl<T> Out<T> {
    /// A place of `size` bytes, as the program's header has the type. The type's first
    /// release had `least`.
    ///
    /// # Safety
    ///
    /// `place` is null, or `size` bytes there may be written until the result is used.
    pub unsafe fn sized(place: *mut T, size: usize, least: usize) -> Checked<Self> {
        /// No structure will grow this far, so a larger size is some other value.
        const MOST: usize = 4096;
        let place = NonNull::new(place.cast()).ok_or_else(|| null("the place for the answer"))?;
        if !(least..=MOST).contains(&size) {
            let why = format!("{size} is not the structure's size: pass its sizeof");
            return Err(invalid(why));
        }
        let answer = PhantomData;
        Ok(Self {
            place,
            size,
            answer,
        })
    }

    /// # Safety
    ///
    /// `place` is null, or may be written until the result is used.
    pub unsafe fn new(place: *mut T) -> Checked<Self> {
        // SAFETY: the contract is the same, for the type's own size.
        unsafe { Self::sized(place, size_of::<T>(), 0) }
    }

    /// Writes as much of `answer` as fits, and zeroes fields of a later version.
    pub fn write(&self, answer: T) {
        let known = self.size.min(size_of::<T>());
        // SAFETY: `sized` was given `size` writable bytes, and `answer` has `known`.
        unsafe {
            self.place.write_bytes(0, self.size);
            self.place.copy_from(NonNull::from(&answer).cast(), known);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_status_and_a_message() {
        assert_eq!(call("name", || panic!("planted")), WAYPACE_ERROR_INTERNAL);
        // SAFETY: the message lives until this thread's next failure.
        let message = unsafe { CStr::from_ptr(message()) }.to_str().unwrap();
        assert!(message.starts_with("waypace_name: waypace met a bug"));
    }

    #[test]
    fn an_answer_fits_the_structure_of_an_earlier_or_a_later_header() {
        for (size, expected) in [(2, [1, 2, 9, 9, 9, 9]), (5, [1, 2, 3, 0, 0, 9])] {
            let mut memory = [9u8; 6];
            // SAFETY: the array is longer than `size`.
            let out = unsafe { Out::<[u8; 3]>::sized(memory.as_mut_ptr().cast(), size, 2) };
            out.ok().unwrap().write([1, 2, 3]);
            assert_eq!(memory, expected);
        }
    }
}
