//! A simulated display and a Wayland compositor around it, for tests of frame pacing.
//!
//! It needs no GPU and no other compositor. It gives what a headless compositor cannot: any
//! refresh rate, a variable one, several outputs, a stall and input. `waypace sim` is this
//! module as a command.
//!
//! ```
//! # #[cfg(feature = "sim")] {
//! use waypace::sim::{Action, Config, Rate};
//!
//! let display = Config::new().output(Rate::Fixed(144.0)).stepped().start()?;
//! // Give `display.socket()` to a program as `WAYLAND_DISPLAY`, or connect from this process.
//! let connection = display.connect()?;
//! // … the client draws …
//! let retrace = display.step();
//! display.act(Action::Key)?;
//! for frame in display.frames() {
//!     assert_eq!(frame.displayed, Some(retrace));
//! }
//! # }
//! # Ok::<(), waypace::Error>(())
//! ```
//!
//! `examples/sim_test.rs` tests a winit program in this way.

#[allow(missing_docs, reason = "it is only in `internal`")]
pub(crate) mod model;
#[cfg(feature = "scripted")]
#[allow(missing_docs, reason = "it is only in `internal`")]
pub(crate) mod unstable;

#[cfg(feature = "sim")]
mod action;
#[cfg(feature = "sim")]
#[allow(missing_docs, reason = "most of it is only in `internal`")]
#[cfg_attr(
    not(feature = "scripted"),
    allow(
        dead_code,
        unused_imports,
        reason = "only a script sets faults and reads the log"
    )
)]
mod compositor;
#[cfg(feature = "sim")]
mod config;
#[cfg(feature = "sim")]
mod habits;
#[cfg(feature = "sim")]
mod keys;
#[cfg(feature = "sim")]
mod rate;
#[cfg(feature = "sim")]
mod simulator;

#[cfg(feature = "sim")]
pub use self::{
    action::Action, compositor::Frame, config::Config, habits::Like, rate::Rate,
    simulator::Simulator,
};
