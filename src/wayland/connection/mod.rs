//! Our side of the application's connection: a private event queue, the thread
//! that reads for it, and the compositor's globals and outputs.
//!
//! [`reader`] has the rules by which the socket is shared with the application.
//!
//! Locks are taken in this order: a window, the globals, the reader. Dispatching
//! takes them all, so it is done with none held.

mod display;
mod event_thread;
mod globals;
mod handle;
mod identify;
#[cfg(test)]
mod model;
mod monitor;
mod outputs;
mod reader;
pub mod registry;
mod socket;

use std::sync;

pub(crate) use display::Permit;
pub(super) use display::{Display, DisplayWindow};
pub use globals::Global;
pub(super) use globals::Globals;
pub(super) use handle::DisplayHandle;
pub(super) use identify::OutputHints;
pub(super) use monitor::{Locked, Monitor, Poll};
pub(super) use reader::PermitKind;
