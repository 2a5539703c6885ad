//! The application's arrays, and the queries that it calls twice: for a count, then for the items.

use std::ffi::{CStr, c_char};
use std::slice;

use ash::prelude::VkResult;
use ash::vk;

/// An array that may be null when it is empty or left out.
pub unsafe fn array<'a, T>(items: *const T, count: u32) -> &'a [T] {
    if items.is_null() {
        return &[];
    }
    // SAFETY: Vulkan has the program keep `count` items behind a pointer that is not null, until
    // the command returns.
    unsafe { slice::from_raw_parts(items, count as usize) }
}

pub unsafe fn names<'a>(names: *const *const c_char, count: u32) -> Vec<&'a CStr> {
    // SAFETY: the array has `count` pointers, each to a terminated string that outlives the
    // command.
    unsafe {
        array(names, count)
            .iter()
            .map(|&name| CStr::from_ptr(name))
            .collect()
    }
}

/// Adds to a list of extensions those that it lacks.
pub fn add_names<'a>(names: &mut Vec<&'a CStr>, more: impl IntoIterator<Item = &'a CStr>) {
    for name in more {
        if !names.contains(&name) {
            names.push(name);
        }
    }
}

/// Answers a query that gives a count when `out` is null, and items otherwise.
pub unsafe fn answer<T>(
    items: impl IntoIterator<Item = T>,
    count: &mut u32,
    out: *mut T,
) -> VkResult<()> {
    // SAFETY: `answer_with` passes only places within `out`.
    unsafe { answer_with(items, count, out, |place, item| place.write(item)) }
}

/// As [`answer`], for items that fill only part of their place.
pub unsafe fn answer_with<T, U>(
    items: impl IntoIterator<Item = T>,
    count: &mut u32,
    out: *mut U,
    mut write: impl FnMut(*mut U, T),
) -> VkResult<()> {
    let mut items = items.into_iter();
    if out.is_null() {
        *count = items.count() as u32;
        return Ok(());
    }
    let room = std::mem::take(count);
    for item in items.by_ref().take(room as usize) {
        // SAFETY: the count that came in is the room behind `out`, and `take` stays within it.
        write(unsafe { out.add(*count as usize) }, item);
        *count += 1;
    }
    items.next().map_or(Ok(()), |_| Err(vk::Result::INCOMPLETE))
}

/// Makes such a query of the next layer, with a count and room for that many items.
pub fn collect<T: Clone + Default>(
    query: impl Fn(&mut u32, *mut T) -> vk::Result,
) -> VkResult<Vec<T>> {
    loop {
        let mut count = 0;
        query(&mut count, std::ptr::null_mut()).result()?;
        let mut items = vec![T::default(); count as usize];
        let status = query(&mut count, items.as_mut_ptr());
        items.truncate(count as usize);
        if status != vk::Result::INCOMPLETE {
            return status.result_with_success(items);
        }
    }
}
