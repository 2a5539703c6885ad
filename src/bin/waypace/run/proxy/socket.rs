//! The two ways by which a program finds its compositor, turned towards the proxy.

use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::symlink;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, fs, mem};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::geteuid;
use waypace::profile::new_window_number;

use crate::unpack::private_folder;

/// The file that the program's `WAYLAND_DISPLAY` names. It is removed on drop.
pub struct Socket(PathBuf);

impl Socket {
    pub fn bind(command: &mut Command) -> Result<(Self, UnixListener), String> {
        // Sandboxes pass on only a socket whose name begins so. The rest is random,
        // since process ids repeat across containers that share the folder.
        let name = format!("wayland-waypace-{:08x}", new_window_number());
        let runtime = env::var_os("XDG_RUNTIME_DIR").map(PathBuf::from);
        let (path, display) = match runtime.filter(|folder| folder.is_absolute()) {
            Some(folder) => (folder.join(&name), name.into()),
            None => {
                let folder = env::temp_dir().join(format!("waypace-{}", geteuid().as_raw()));
                let path = private_folder(&folder)
                    .map_err(|why| format!("no place for the proxy's socket ({why}): {CURE}"))?
                    .join(name);
                (path.clone(), path)
            }
        };
        let listener = UnixListener::bind(&path)
            .and_then(|listener| listener.set_nonblocking(true).map(|()| listener))
            .map_err(|error| {
                let path = path.display();
                format!("cannot make the proxy's socket {path}: {error}: {CURE}")
            })?;
        command.env("WAYLAND_DISPLAY", display);
        Ok((Self(path), listener))
    }

    /// Leaves a link to the compositor's socket in its place.
    pub fn redirect(self, compositor: &Path) {
        let link = self.0.with_extension("link");
        let linked = path::absolute(compositor)
            .and_then(|compositor| symlink(compositor, &link))
            .and_then(|()| fs::rename(&link, &self.0));
        if linked.is_ok() {
            mem::forget(self);
        }
    }
}

const CURE: &str = "set XDG_RUNTIME_DIR to a folder of your own with a short path";

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.0);
    }
}

/// An open connection that we were given in `WAYLAND_SOCKET`, and the pair that replaces it.
pub struct Inherited {
    compositor: UnixStream,
    ours: UnixStream,
    programs: UnixStream,
}

impl Inherited {
    pub fn take_over(command: &mut Command) -> Result<Option<Self>, String> {
        let Some(given) = env::var_os("WAYLAND_SOCKET") else {
            return Ok(None);
        };
        let is_socket = |fd: &RawFd| {
            fs::read_link(format!("/proc/self/fd/{fd}"))
                .is_ok_and(|file| file.to_string_lossy().starts_with("socket:"))
        };
        let number = given.to_str().and_then(|text| text.parse().ok());
        let Some(fd) = number.filter(is_socket) else {
            return Err(format!(
                "WAYLAND_SOCKET is {given:?}, which is no open socket: unset it"
            ));
        };
        // SAFETY: the descriptor is open, and the variable gives it to whoever reads it.
        let compositor = unsafe { UnixStream::from_raw_fd(fd) };
        let (ours, programs) = UnixStream::pair()
            .and_then(|pair| {
                fcntl_setfd(&compositor, FdFlags::CLOEXEC)?;
                fcntl_setfd(&pair.1, FdFlags::empty())?;
                Ok(pair)
            })
            .map_err(|error| format!("cannot make a socket for the program: {error}"))?;
        command.env("WAYLAND_SOCKET", programs.as_raw_fd().to_string());
        Ok(Some(Self {
            compositor,
            ours,
            programs,
        }))
    }

    /// The sockets that lead to the program and to the compositor, once the program has started.
    pub fn into_ends(self) -> (UnixStream, UnixStream) {
        drop(self.programs);
        (self.ours, self.compositor)
    }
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
