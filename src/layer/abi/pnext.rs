//! The lists of structures that hang from a `pNext` field.
//!
//! A list of inputs may lie in read-only memory, so it is never written to.

use std::ffi::c_void;
use std::io::{self, Read};
use std::os::fd::AsRawFd;
use std::{iter, ptr};

use ash::vk::{self, TaggedStructure};
use smallvec::SmallVec;

type Node = vk::BaseOutStructure<'static>;

/// Each structure of a list, with its type.
pub unsafe fn walk(list: *const c_void) -> impl Iterator<Item = (vk::StructureType, *mut Node)> {
    let mut node = list.cast::<Node>().cast_mut();
    iter::from_fn(move || {
        // SAFETY: each link is null, or points to a live structure that begins with this header.
        let header = unsafe { node.as_ref() }?;
        Some((header.s_type, std::mem::replace(&mut node, header.p_next)))
    })
}

pub unsafe fn find<'a, T: TaggedStructure>(list: *const c_void) -> Option<&'a T> {
    // SAFETY: the list is well formed, so a structure with this tag is a `T`.
    unsafe {
        walk(list)
            .find(|node| node.0 == T::STRUCTURE_TYPE)
            .map(|node| &*node.1.cast())
    }
}

/// For a list of outputs.
pub unsafe fn find_mut<'a, T: TaggedStructure>(list: *mut c_void) -> Option<&'a mut T> {
    // SAFETY: a structure with this tag is a `T`, and those of a list of outputs are writable.
    unsafe {
        walk(list)
            .find(|node| node.0 == T::STRUCTURE_TYPE)
            .map(|node| &mut *node.1.cast())
    }
}

/// Room for any structure that extends a device, a swapchain or a present, several times over.
const ROOM: usize = 1024;

#[repr(C, align(8))]
struct Copied([u8; ROOM]);

/// A list less some of its structures, with the rest in their order.
pub struct Edited {
    pub head: *const c_void,
    _copies: Vec<Copied>,
}

/// Takes structures out of a list, by copying those that lead up to them.
///
/// `None` means that the system would not copy. The list can then go on whole,
/// as a driver must skip the structures of extensions that it lacks.
pub unsafe fn without(
    list: *const c_void,
    unwanted: impl Fn(vk::StructureType) -> bool,
) -> Option<Edited> {
    // SAFETY: the caller's list is well formed, and is only read.
    let nodes: SmallVec<[_; 16]> = unsafe { walk(list) }.collect();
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
    if read < near as isize {
        // A sandbox may deny that call. A write to a pipe checks its addresses too.
        let (mut reader, writer) = io::pipe().ok()?;
        for span in from {
            // SAFETY: the call only reads, and an empty pipe has room for both spans.
            unsafe { libc::write(writer.as_raw_fd(), span.iov_base, span.iov_len) };
        }
        drop(writer);
        reader
            .read(&mut copied.0)
            .ok()
            .filter(|&read| read >= near)?;
    }
    Some(copied)
}
