//! The Wayland presenter, through its public API, on scripted and real compositors.
//!
//! A busy machine can make a frame late and never early. So these tests assert what noise cannot
//! break, and for the rest they present until the wanted thing happens, under a hang guard.

mod callbacks;
mod clocks;
mod event_loops;
mod feedback;
mod hidden;
mod limits;
mod lost;
mod missing;
mod modes;
mod player;
mod pulse;
mod real;
mod refresh;
mod results;
mod soak;
mod targets;
mod windows;
mod wire;
mod workarounds;

use test_kit as support;
