//! Recording presents to a capture, which `waypace report` reads.
//!
//! A [`Recorder`] is a [`Recording`](crate::timing::Recording): give it to a
//! swapchain, and each present becomes one line of a JSON Lines file.

mod ambient;
mod claim;
mod format;
mod output;
mod recorder;
mod window;
mod writer;

pub use recorder::Recorder;
pub use window::{WindowInfo, new_window_number};

pub(crate) use ambient::ambient;
