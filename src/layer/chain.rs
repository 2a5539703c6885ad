//! The application's memory: arrays, two-call queries and `pNext` chains.
//!
//! An input chain may lie in read-only memory, so it is never written to.

use std::ffi::{CStr, c_char, c_void};
use std::{iter, ptr, slice};

use ash::prelude::VkResult;
use ash::vk::{self, TaggedStructure};

type Node = vk::BaseOutStructure<'static>;

/// An array that may be null when it is empty or left out.
pub unsafe fn array<'a, T>(items: *const T, count: u32) -> &'a [T] {
    if items.is_null() {
        return &[];
    }
    // SAFETY: valid usage gives `count` items.
    unsafe { slice::from_raw_parts(items, count as usize) }
}

pub unsafe fn names<'a>(names: *const *const c_char, count: u32) -> Vec<&'a CStr> {
    // SAFETY: valid usage gives `count` terminated strings.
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
        // SAFETY: valid usage gives room for that many.
        write(unsafe { out.add(*count as usize) }, item);
        *count += 1;
    }
    items.next().map_or(Ok(()), |_| Err(vk::Result::INCOMPLETE))
}

/// Each structure of a chain, with its type.
pub unsafe fn walk(chain: *const c_void) -> impl Iterator<Item = (vk::StructureType, *mut Node)> {
    let mut node = chain.cast::<Node>().cast_mut();
    iter::from_fn(move || {
        // SAFETY: valid usage makes each link null or a structure with this header.
        let header = unsafe { node.as_ref() }?;
        Some((header.s_type, std::mem::replace(&mut node, header.p_next)))
    })
}

pub unsafe fn find<'a, T: TaggedStructure>(chain: *const c_void) -> Option<&'a T> {
    // SAFETY: valid usage makes the tag tell the type.
    unsafe {
        walk(chain)
            .find(|node| node.0 == T::STRUCTURE_TYPE)
            .map(|node| &*node.1.cast())
    }
}

/// For a chain of outputs.
pub unsafe fn find_mut<'a, T: TaggedStructure>(chain: *mut c_void) -> Option<&'a mut T> {
    // SAFETY: valid usage makes the tag tell the type, and an output writable.
    unsafe {
        walk(chain)
            .find(|node| node.0 == T::STRUCTURE_TYPE)
            .map(|node| &mut *node.1.cast())
    }
}

/// Room for any structure that extends a device's creation or a present, several times over.
const ROOM: usize = 1024;

#[repr(C, align(8))]
struct Copied([u8; ROOM]);

/// A chain less some of its structures, with the rest in their order.
pub struct Edited {
    pub head: *const c_void,
    _copies: Vec<Copied>,
}

/// Takes structures out of a chain, by copying those that lead up to them.
///
/// `None` means that the system would not copy. The chain can then go on whole,
/// as a driver must skip the structures of extensions that it lacks.
pub unsafe fn without(
    chain: *const c_void,
    unwanted: impl Fn(vk::StructureType) -> bool,
) -> Option<Edited> {
    // SAFETY: valid usage.
    let nodes: Vec<_> = unsafe { walk(chain) }.collect();
    let shared = nodes
        .iter()
        .rposition(|node| unwanted(node.0))
        .map_or(0, |last| last + 1);
    let kept = nodes[..shared].iter().filter(|node| !unwanted(node.0));
    let mut copies = kept.map(|node| copy(node.1)).collect::<Option<Vec<_>>>()?;
    let mut head = nodes.get(shared).map_or(ptr::null_mut(), |node| node.1);
    for copy in copies.iter_mut().rev() {
        let node = ptr::from_mut(copy).cast::<Node>();
        // SAFETY: the copy is ours, aligned, and begins with the header.
        unsafe { (*node).p_next = head };
        head = node;
    }
    Some(Edited {
        head: head.cast(),
        _copies: copies,
    })
}

/// Copies a structure whose size is unknown, as it may be newer than this layer.
///
/// The kernel does the reading, and stops without a fault where memory ends.
fn copy(node: *mut Node) -> Option<Copied> {
    let mut copied = Copied([0; ROOM]);
    let span = |base: *mut u8, iov_len| libc::iovec {
        iov_base: base.cast(),
        iov_len,
    };
    // A transfer is cut only between spans, so one must end where the page does.
    let page = rustix::param::page_size();
    let near = (page - node.addr() % page).min(ROOM);
    let from = [
        span(node.cast(), near),
        span(node.cast::<u8>().wrapping_add(near), ROOM - near),
    ];
    let to = span(copied.0.as_mut_ptr(), ROOM);
    // SAFETY: the call writes only to `copied`, and checks the addresses that it reads.
    let read = unsafe { libc::process_vm_readv(libc::getpid(), &to, 1, from.as_ptr(), 2, 0) };
    (read >= near as isize).then_some(copied)
}
