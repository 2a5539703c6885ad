//! Messages and their descriptors, on their way from one socket to another.

use std::collections::VecDeque;
use std::io::{IoSlice, IoSliceMut};
use std::mem::{self, MaybeUninit};
use std::os::fd::{AsFd, OwnedFd};

use rustix::cmsg_space;
use rustix::io::Errno;
use rustix::net::{
    RecvAncillaryBuffer, RecvAncillaryMessage, RecvFlags, SendAncillaryBuffer,
    SendAncillaryMessage, SendFlags, recvmsg, sendmsg,
};

use super::clock::now;
use super::disguise::word;
use super::text;

/// The most bytes of a message, and descriptors of a write, that Wayland's readers take.
const MAX_BYTES: usize = 4096;
const MAX_FILES: usize = 28;
/// With so many reads or descriptors waiting, nothing more is read. The writer's socket then
/// fills, as it would at a busy compositor. All clients share the process's descriptors.
const KEPT_READS: usize = 256;
const KEPT_FILES: usize = 64;

/// The whole messages of one read, or some of them.
struct Batch {
    bytes: Vec<u8>,
    files: Vec<OwnedFd>,
    arrived: u64,
    /// Its first message [may hold broken text](text::is_doubtful).
    is_doubtful: bool,
}

#[derive(Default)]
pub struct Lane {
    /// The start of a message, and the descriptors that came with it.
    unfinished: (Vec<u8>, Vec<OwnedFd>),
    waiting: VecDeque<Batch>,
    /// The writer has hung up.
    pub ended: bool,
}

impl Lane {
    pub fn is_empty(&self) -> bool {
        self.waiting.is_empty()
    }

    pub fn has_room(&self) -> bool {
        let files: usize = self.waiting.iter().map(|batch| batch.files.len()).sum();
        self.waiting.len() < KEPT_READS && files + self.unfinished.1.len() < KEPT_FILES
    }

    /// Reads once. `rewrite` appends what each message becomes.
    pub fn receive(
        &mut self,
        from: &OwnedFd,
        mut rewrite: impl FnMut(&[u8], &mut Vec<u8>) -> Result<(), String>,
    ) -> Result<(), String> {
        let mut buffer = [0; MAX_BYTES];
        let mut space = [MaybeUninit::uninit(); cmsg_space!(ScmRights(MAX_FILES))];
        let mut control = RecvAncillaryBuffer::new(&mut space);
        let flags = RecvFlags::DONTWAIT | RecvFlags::CMSG_CLOEXEC;
        let read = recvmsg(
            from,
            &mut [IoSliceMut::new(&mut buffer)],
            &mut control,
            flags,
        );
        let Ok(count @ 1..) = read.as_ref().map(|read| read.bytes) else {
            self.ended = !matches!(read, Err(Errno::AGAIN));
            return Ok(());
        };
        let (arrived, (input, files)) = (now(), &mut self.unfinished);
        input.extend(&buffer[..count]);
        for message in control.drain() {
            if let RecvAncillaryMessage::ScmRights(received) = message {
                files.extend(received);
            }
        }
        let (mut rest, earlier) = (&input[..], self.waiting.len());
        while rest.len() >= 8 {
            let size = word(rest, 1) as usize >> 16;
            if !(8..=MAX_BYTES).contains(&size) || !size.is_multiple_of(4) {
                return Err(format!("a message has the impossible length {size}"));
            }
            let Some(message) = rest.split_off(..size) else {
                break;
            };
            // Only when those before it have been handled is its object sure to be known.
            let is_doubtful = text::is_doubtful(message);
            if is_doubtful || self.waiting.len() == earlier {
                self.waiting.push_back(Batch {
                    bytes: Vec::with_capacity(size + rest.len()),
                    files: mem::take(files),
                    arrived,
                    is_doubtful,
                });
            }
            if let Some(batch) = self.waiting.back_mut() {
                rewrite(message, &mut batch.bytes)?;
            }
        }
        input.drain(..input.len() - rest.len());
        Ok(())
    }

    /// The next message, if it may hold broken text and has not been taken before.
    pub fn take_doubtful(&mut self) -> Option<&mut [u8]> {
        let batch = self.waiting.front_mut()?;
        let size = word(&batch.bytes, 1) as usize >> 16;
        mem::take(&mut batch.is_doubtful).then(|| batch.bytes.get_mut(..size))?
    }

    /// Writes what it can of the oldest read, and tells when that arrived.
    pub fn send(&mut self, to: &OwnedFd) -> Option<u64> {
        let batch = self.waiting.front_mut()?;
        let files = Vec::from_iter(batch.files.iter().take(MAX_FILES).map(AsFd::as_fd));
        // No descriptor may come later than its message.
        let length = match files.len() < batch.files.len() {
            true => 1,
            false => batch.bytes.len(),
        };
        let mut space = [MaybeUninit::uninit(); cmsg_space!(ScmRights(MAX_FILES))];
        let mut control = SendAncillaryBuffer::new(&mut space);
        if !files.is_empty() {
            control.push(SendAncillaryMessage::ScmRights(&files));
        }
        let flags = SendFlags::DONTWAIT | SendFlags::NOSIGNAL;
        let written = match sendmsg(
            to,
            &[IoSlice::new(&batch.bytes[..length])],
            &mut control,
            flags,
        ) {
            Err(Errno::AGAIN) => return None,
            // A reader that has gone loses nothing.
            written => written.unwrap_or(length),
        };
        let (sent_files, arrived) = (files.len(), batch.arrived);
        batch.files.drain(..sent_files);
        batch.bytes.drain(..written);
        if batch.bytes.is_empty() {
            self.waiting.pop_front();
        }
        Some(arrived)
    }
}
