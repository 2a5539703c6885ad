//! A running simulator.

use std::fmt;
use std::os::unix::net::UnixStream;
use std::path::Path;

use super::action::Action;
use super::compositor::{Frame, Server};
use crate::{Error, Result};

/// A simulated display, and the compositor's thread. [`Config::start`](super::Config::start) makes one.
///
/// Every call first reads what clients have flushed. Times are nanoseconds on `CLOCK_MONOTONIC`.
/// Dropping it hangs up on the clients, removes the socket and completes the capture.
pub struct Simulator {
    server: Server,
}

impl Simulator {
    pub(super) fn new(server: Server) -> Self {
        Self { server }
    }

    /// The socket's absolute path, for a program's `WAYLAND_DISPLAY`.
    pub fn socket(&self) -> &Path {
        self.server.socket()
    }

    /// A new client's connection, for `wl_display_connect_to_fd` or `Connection::from_socket`.
    ///
    /// # Errors
    /// If the process has no file descriptor left.
    pub fn connect(&self) -> Result<UnixStream> {
        UnixStream::connect(self.socket()).map_err(Error::system("connect to the simulator"))
    }

    /// Waits for the next retrace, shows then what has been committed by now, and gives its time.
    ///
    /// This is for a [`stepped`](super::Config::stepped) display, which has no deadline. So the
    /// outcome does not depend on how fast the client is.
    pub fn step(&self) -> u64 {
        self.server.with(|state| state.step())
    }

    /// Has this happen now. A drag or a scroll begins, and goes on in real time.
    ///
    /// # Errors
    /// [`Error::Invalid`] if a value is out of range, or the output is not there.
    pub fn act(&self, action: Action) -> Result<()> {
        self.server.with(|state| state.act(action))
    }

    /// The frames that have been shown or replaced so far, each window's in order.
    ///
    /// The last 65,536 are kept.
    pub fn frames(&self) -> Vec<Frame> {
        self.server.with(|state| state.frames())
    }

    /// How many frames clients have committed, whether or not they have been shown yet.
    pub fn committed(&self) -> u64 {
        self.server.with(|state| state.committed())
    }

    /// When each press, motion or step of a scroll was sent to a window. The last 65,536 are kept.
    pub fn inputs(&self) -> Vec<u64> {
        self.server.with(|state| state.inputs())
    }

    /// The actions of input since the last call that reached no window, because none was at
    /// their place, could be seen or listened.
    pub fn take_misses(&self) -> Vec<Action> {
        self.server.with(|state| state.take_misses())
    }

    /// The protocol errors that have ended clients' connections since the last call.
    pub fn take_errors(&self) -> Vec<String> {
        let errors = self.server.with(|state| state.take_errors());
        errors.iter().map(ToString::to_string).collect()
    }
}

impl fmt::Debug for Simulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Simulator").field(&self.socket()).finish()
    }
}
