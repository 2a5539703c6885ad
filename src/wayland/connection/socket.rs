//! The application's socket, which it may close behind our back.

use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};

use rustix::event::{PollFd, PollFlags, Timespec, epoll, poll};
use rustix::fs::{Stat, fstat};
use rustix::io::retry_on_intr;

use crate::{Error, Result};

/// A watch on the socket that any thread can arm without waking the event
/// thread. It is an epoll instance of its own, which the thread's loop waits on.
/// That loop so never holds the application's descriptor.
pub struct Socket {
    fd: RawFd,
    identity: Stat,
    watch: OwnedFd,
}

impl Socket {
    pub fn new(fd: BorrowedFd<'_>) -> Result<Self> {
        let failed = Error::system("watch the compositor's socket");
        let identity = fstat(fd).map_err(&failed)?;
        let watch = epoll::create(epoll::CreateFlags::CLOEXEC).map_err(&failed)?;
        epoll::add(
            &watch,
            fd,
            epoll::EventData::new_u64(0),
            epoll::EventFlags::ONESHOT,
        )
        .map_err(&failed)?;
        Ok(Self {
            fd: fd.as_raw_fd(),
            identity,
            watch,
        })
    }

    fn fd(&self) -> BorrowedFd<'_> {
        // SAFETY: the number may since have been closed or reused. It only goes to
        // `fstat`, to `poll`, and to an epoll instance that knows no other file by it.
        unsafe { BorrowedFd::borrow_raw(self.fd) }
    }

    /// False once the application has disconnected, which frees its display.
    pub fn is_open(&self) -> bool {
        let Stat { st_dev, st_ino, .. } = self.identity;
        fstat(self.fd()).is_ok_and(|now| (now.st_dev, now.st_ino) == (st_dev, st_ino))
    }

    /// Whether a read would find data, or that the compositor has hung up.
    pub fn is_readable(&self) -> bool {
        self.is_ready(PollFlags::IN)
    }

    /// Linux says so while at most a quarter of the socket's buffer is in use.
    pub fn has_room(&self) -> bool {
        self.is_ready(PollFlags::OUT)
    }

    fn is_ready(&self, flags: PollFlags) -> bool {
        let mut socket = [PollFd::from_borrowed_fd(self.fd(), flags)];
        let ready = retry_on_intr(|| poll(&mut socket, Some(&Timespec::default())));
        ready == Ok(1) && !socket[0].revents().contains(PollFlags::NVAL)
    }

    /// Makes the watch readable, once, when the socket is readable, or
    /// `writable` if that is asked for.
    pub fn arm(&self, writable: bool) {
        let mut flags = epoll::EventFlags::IN | epoll::EventFlags::ONESHOT;
        flags.set(epoll::EventFlags::OUT, writable);
        // It fails only on a closed socket, which whoever next touches the display finds.
        let _ = epoll::modify(&self.watch, self.fd(), epoll::EventData::new_u64(0), flags);
    }

    /// Resets the watch. Returns whether it had fired, and so is no longer armed.
    pub fn take_event(&self) -> bool {
        let mut events = [std::mem::MaybeUninit::uninit(); 1];
        let taken = epoll::wait(&self.watch, &mut events, Some(&Timespec::default()));
        taken.is_ok_and(|(events, _)| !events.is_empty())
    }
}

impl AsFd for Socket {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.watch.as_fd()
    }
}
