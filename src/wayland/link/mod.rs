//! Our side of the application's connection: a private queue, and the thread
//! that reads for it.
//!
//! Only that thread ever reads the socket, since a read blocks for as long as
//! the application holds a read guard. Any thread dispatches our queue, so
//! events that the application read on our behalf are seen at the next call.
//!
//! Locks are taken in this order: a window, the globals, the duty. Dispatching
//! takes them all, so it is done with none held.

mod display;
mod duty;
mod event_thread;
mod lease;
#[cfg(test)]
mod model;
mod monitor;
mod socket;

use std::sync;

pub(super) use display::Display;
pub(super) use lease::Lease;
pub(super) use monitor::{Monitor, Poll};
