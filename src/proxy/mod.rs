//! Recording any Wayland client, from between it and the compositor.
//!
//! The client connects to a socket that the [`Proxy`] listens on. The proxy forwards each
//! message, asks the compositor when each frame was shown, and writes an ordinary capture.
//!
//! ```no_run
//! use std::os::unix::net::UnixListener;
//! use std::process::Command;
//!
//! use waypace::profile::Recorder;
//! use waypace::proxy::Proxy;
//!
//! let proxy = Proxy::new(Recorder::create("gl.jsonl")?, |why| eprintln!("{why}"))?;
//! let socket = "/run/user/1000/wayland-recorded";
//! proxy.listen(UnixListener::bind(socket)?, "/run/user/1000/wayland-0")?;
//! Command::new("glmark2-wayland").env("WAYLAND_DISPLAY", socket).status()?;
//! drop(proxy); // The capture is now complete.
//! # Ok::<(), std::io::Error>(())
//! ```

// `wl-proxy` forwards the messages, which `relay` carries between it and the client. `tap`
// listens to some on their way, and `scene` turns what it hears into records.
mod backlog;
mod clock;
mod connection;
mod disguise;
mod door;
mod errors;
mod fence;
mod lane;
mod relay;
mod scene;
mod service;
mod tap;
mod text;

use std::os::unix::net::{UnixListener, UnixStream};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};
use std::{fmt, io};

use wl_proxy::protocols::ObjectInterface;

use self::door::Door;
use self::service::Service;
use crate::profile::Recorder;

/// Forwards Wayland connections, and records their frames and the times of their input.
///
/// Each connection has a thread and a connection to the compositor of its own, so none waits
/// for another. Dropping the proxy ends them all, and completes the capture.
pub struct Proxy {
    service: Arc<Service>,
    /// It comes after the service, whose end it waits for.
    _threads: AllEnded,
}

impl Proxy {
    /// A proxy with no client yet. `on_trouble` is told, in one line, of each client that it
    /// loses or cannot record. The line may hold text that the client chose.
    ///
    /// # Errors
    /// If the process can open no more files.
    pub fn new(
        recorder: Recorder,
        on_trouble: impl Fn(&str) + Send + Sync + 'static,
    ) -> io::Result<Self> {
        let (alive, ended) = mpsc::channel();
        Ok(Self {
            service: Arc::new(Service::new(recorder, Box::new(on_trouble), alive)?),
            _threads: AllEnded(ended),
        })
    }

    /// Has a client whose request is malformed be told which it was. Only the `log` crate hears
    /// that, so this sets its logger, unless the program has set one already.
    pub fn explain_refusals() {
        errors::listen_to_wl_proxy();
    }

    /// Joins each client of `listener` to the compositor whose socket is at this path.
    ///
    /// # Errors
    /// If no thread can be started.
    pub fn listen(&self, listener: UnixListener, compositor: impl Into<PathBuf>) -> io::Result<()> {
        self.service.attend(Door::new(listener, compositor.into()))
    }

    /// Joins two connections that are open already. `pid` is the client's process.
    pub fn serve(&self, client: UnixStream, compositor: UnixStream, pid: u32) {
        self.service.serve(client, pid, || Ok(compositor));
    }

    /// Whether a client is connected, or a sandbox lives whose clients will come through the proxy.
    pub fn is_in_use(&self) -> bool {
        self.service.is_in_use()
    }

    /// The newest version of a global that the proxy can forward. Clients are offered
    /// no newer one, and with `None` do not see the global at all.
    #[doc(hidden)]
    pub fn newest_version(interface: &str) -> Option<u32> {
        let ours = (interface == disguise::INTERFACE).then_some(disguise::VERSION);
        ours.or_else(|| ObjectInterface::from_str(interface).map(ObjectInterface::xml_version))
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        self.service.stop();
    }
}

impl fmt::Debug for Proxy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Proxy").finish_non_exhaustive()
    }
}

/// Waits, when it is dropped, until the last thread has let go of the service.
struct AllEnded(Receiver<()>);

impl Drop for AllEnded {
    fn drop(&mut self) {
        let _ = self.0.recv();
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_proxy_leaves_the_logger_to_its_program() {
        let recorder = crate::profile::Recorder::create("/dev/null").unwrap();
        let _proxy = super::Proxy::new(recorder, |_| ()).unwrap();
        assert_eq!(log::max_level(), log::LevelFilter::Off);
    }
}
