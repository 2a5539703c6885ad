//! A socket that clients connect to, and the compositor's socket that they are passed on to.

use std::fs::{self, DirBuilder};
use std::os::fd::{AsRawFd, OwnedFd};
use std::os::unix::fs::DirBuilderExt;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::{env, io};

use rustix::event::{PollFd, PollFlags, poll};
use rustix::fs::{Mode, OFlags, open};
use rustix::net::sockopt::socket_acceptconn;

use crate::profile::new_window_number;

pub struct Door {
    listener: UnixListener,
    compositor: PathBuf,
    sandbox: Option<Sandbox>,
}

struct Sandbox {
    /// It hangs up when the sandbox has ended.
    end: OwnedFd,
    /// The file of the compositor's socket, which has no name any more.
    _socket: OwnedFd,
}

impl Door {
    pub fn new(listener: UnixListener, compositor: PathBuf) -> Self {
        Self {
            listener,
            compositor,
            sandbox: None,
        }
    }

    /// Takes over the listening socket of a sandbox. Also returns a stand-in, on which the
    /// compositor is to listen in its place.
    pub fn of_sandbox(listener: &OwnedFd, end: &OwnedFd) -> io::Result<(Self, OwnedFd)> {
        if !socket_acceptconn(listener)? {
            return Err(io::Error::other("its socket is not listening"));
        }
        let (stand_in, socket) = private_listener()?;
        let door = Self {
            listener: listener.try_clone()?.into(),
            compositor: path_of(&socket),
            sandbox: Some(Sandbox {
                end: end.try_clone()?,
                _socket: socket,
            }),
        };
        Ok((door, stand_in.into()))
    }

    pub fn is_of_a_sandbox(&self) -> bool {
        self.sandbox.is_some()
    }

    /// Waits for a client. There is none once `stop` is readable, or the sandbox has ended.
    pub fn next_client(&self, stop: &OwnedFd) -> Option<io::Result<UnixStream>> {
        let _ = self.listener.set_nonblocking(true);
        loop {
            let end = self.sandbox.as_ref().map_or(stop, |sandbox| &sandbox.end);
            let mut files = [
                PollFd::new(&self.listener, PollFlags::IN),
                PollFd::new(stop, PollFlags::IN),
                PollFd::new(end, PollFlags::empty()),
            ];
            let _ = poll(&mut files, None);
            let [listener, stop, end] = files.map(|file| file.revents());
            if !(stop | end).is_empty() || listener.contains(PollFlags::HUP) {
                return None;
            }
            match self.listener.accept() {
                Err(error) if error.kind() == io::ErrorKind::WouldBlock => {}
                accepted => return Some(accepted.map(|(client, _)| client)),
            }
        }
    }

    pub fn connect(&self) -> io::Result<UnixStream> {
        UnixStream::connect(&self.compositor)
    }
}

fn path_of(file: &OwnedFd) -> PathBuf {
    format!("/proc/self/fd/{}", file.as_raw_fd()).into()
}

/// A listening socket, and the only descriptor through which it can be reached.
///
/// Whoever connects gets the sandbox's identity. So the socket is made in a folder that no other
/// user can enter, and loses its name at once. An abstract name would be open to all.
fn private_listener() -> io::Result<(UnixListener, OwnedFd)> {
    let hold = |path: &PathBuf| open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty());
    let runtime = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
    let base = runtime.filter(|it| it.is_absolute());
    let name = format!("waypace-sandbox-{:08x}", new_window_number());
    let folder = base.unwrap_or_else(env::temp_dir).join(name);
    DirBuilder::new().mode(0o700).create(&folder)?;
    let made = hold(&folder).map_err(Into::into).and_then(|held| {
        // A socket's path may have only 107 bytes.
        let socket = path_of(&held).join("socket");
        Ok((UnixListener::bind(&socket)?, hold(&socket)?))
    });
    let _ = fs::remove_dir_all(&folder);
    made
}

/// The id of the process that connected, or 0 if it is outside our namespace.
pub fn peer(client: &UnixStream) -> u32 {
    let mut peer = libc::ucred {
        pid: 0,
        uid: 0,
        gid: 0,
    };
    let mut length = size_of_val(&peer) as libc::socklen_t;
    // SAFETY: `peer` is the option's structure, and `length` its size. rustix's own
    // call cannot return the id 0.
    unsafe {
        let (fd, place) = (client.as_raw_fd(), (&raw mut peer).cast());
        libc::getsockopt(fd, libc::SOL_SOCKET, libc::SO_PEERCRED, place, &mut length);
    }
    peer.pid as u32
}
