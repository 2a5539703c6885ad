//! `waypace run --proxy`: the two ways by which a program finds its compositor, turned towards the proxy.

use std::os::fd::{AsRawFd, FromRawFd, RawFd};
use std::os::unix::fs::symlink;
use std::os::unix::net::{UnixListener, UnixStream};
use std::path::{self, Path, PathBuf};
use std::process::Command;
use std::{env, fs, io, mem};

use rustix::io::{FdFlags, fcntl_setfd};
use rustix::process::geteuid;
use waypace::internal::profile::new_window_number;
use waypace::profile::Recorder;
use waypace::proxy::Proxy;

use crate::client::Display;
use crate::terminal::say;
use crate::unpack::private_folder;

/// Sockets that the program will connect through, and that nobody answers yet.
pub struct Detour {
    /// There is none if only `WAYLAND_SOCKET` leads to the compositor.
    named: Option<(Socket, UnixListener)>,
    inherited: Option<Inherited>,
}

impl Detour {
    /// Checks the compositor, and makes `command` connect to us in its place.
    pub fn new(command: &mut Command, compositor: Option<PathBuf>) -> Result<Self, String> {
        let inherited = Inherited::take_over(command)?;
        let named = compositor.map(|compositor| {
            warn_of_losses(&compositor)?;
            Socket::bind(command, compositor)
        });
        let named = named.transpose()?;
        Ok(Self { named, inherited })
    }

    /// Begins to serve. `program` is the id of the process that `command` became.
    pub fn start(self, recorder: Recorder, program: u32) -> io::Result<(Proxy, Option<Socket>)> {
        super::child::raise_file_limit();
        Proxy::explain_refusals();
        let proxy = Proxy::new(recorder, say)?;
        if let Some(inherited) = self.inherited {
            proxy.serve(inherited.ours, inherited.compositor, program);
        }
        let Some((socket, listener)) = self.named else {
            return Ok((proxy, None));
        };
        proxy.listen(listener, &socket.compositor)?;
        Ok((proxy, Some(socket)))
    }
}

/// Says what the program or the capture will lack.
fn warn_of_losses(compositor: &Path) -> Result<(), String> {
    let globals = Display::at(compositor).map(|display| display.protocols());
    let globals = globals.map_err(|why| {
        let socket = compositor.display();
        format!("cannot list the protocols of {socket}: {why}: check WAYLAND_DISPLAY")
    })?;
    if !globals.contains_key("wp_presentation") {
        say("the compositor lacks wp_presentation, so commits are recorded with no display times");
    }
    let lost = globals
        .iter()
        .filter_map(|(name, &version)| loss(name, version));
    let lost = Vec::from_iter(lost).join(", ");
    if !lost.is_empty() {
        say(&format!(
            "the proxy cannot forward these protocols, so the program will not see them: {lost}"
        ));
    }
    Ok(())
}

/// What the proxy loses of a global: all of it, or its newer versions.
fn loss(name: &str, version: u32) -> Option<String> {
    match Proxy::newest_version(name) {
        None => Some(name.into()),
        Some(known) => (known < version).then(|| format!("{name} past version {known}")),
    }
}

/// The file that the program's `WAYLAND_DISPLAY` names. It is removed on drop.
pub struct Socket {
    path: PathBuf,
    compositor: PathBuf,
}

impl Socket {
    fn bind(command: &mut Command, compositor: PathBuf) -> Result<(Self, UnixListener), String> {
        const CURE: &str = "set XDG_RUNTIME_DIR to a folder of your own with a short path";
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
        let listener = UnixListener::bind(&path).map_err(|error| {
            let path = path.display();
            format!("cannot make the proxy's socket {path}: {error}: {CURE}")
        })?;
        command.env("WAYLAND_DISPLAY", display);
        Ok((Self { path, compositor }, listener))
    }

    /// Sends whoever connects from now on straight to the compositor, even after we have exited.
    pub fn redirect(self) {
        let link = self.path.with_extension("link");
        let linked = path::absolute(&self.compositor)
            .and_then(|compositor| symlink(compositor, &link))
            .and_then(|()| fs::rename(&link, &self.path));
        if linked.is_ok() {
            mem::forget(self);
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}

/// An open connection that we were given in `WAYLAND_SOCKET`, and the pair that replaces it.
struct Inherited {
    compositor: UnixStream,
    ours: UnixStream,
    /// It stays open until the program has inherited it.
    _programs: UnixStream,
}

impl Inherited {
    fn take_over(command: &mut Command) -> Result<Option<Self>, String> {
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
            _programs: programs,
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_unknown_protocol_or_version_is_named() {
        assert_eq!(loss("wl_subcompositor", 1), None);
        assert_eq!(loss("gtk_shell1", 1).unwrap(), "gtk_shell1");
        assert_eq!(
            loss("wl_subcompositor", 9).unwrap(),
            "wl_subcompositor past version 1"
        );
    }
}
