//! Messages on standard error.
//!
//! An error is printed once for each place that raises it, since a fault in a
//! frame loop would otherwise repeat sixty times a second. Everything else
//! needs `WAYPACE_LOG`.

use std::fmt::Arguments;
use std::io::Write;

/// How much is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Level {
    Off,
    Error,
    /// Which path was chosen, and why.
    Info,
    /// A line for each frame.
    Debug,
}

/// Prints one line, in one write so that threads do not interleave.
pub(crate) fn write(message: Arguments<'_>) {
    // A closed standard error is not worth a panic in someone else's program.
    let _ = std::io::stderr().write_all(format!("waypace: {message}\n").as_bytes());
}

pub(crate) fn enabled(level: Level) -> bool {
    level <= crate::settings::get().log
}

/// Prints an error: once by default, and each time under `WAYPACE_LOG=info`.
macro_rules! error {
    ($($argument:tt)*) => {{
        use std::sync::atomic::{AtomicBool, Ordering};
        use $crate::log::{Level, enabled};
        static SAID: AtomicBool = AtomicBool::new(false);
        if enabled(Level::Info) || (enabled(Level::Error) && !SAID.swap(true, Ordering::Relaxed)) {
            $crate::log::write(format_args!($($argument)*));
        }
    }};
}

/// Says which path was chosen, and why.
macro_rules! info {
    ($($argument:tt)*) => {
        if $crate::log::enabled($crate::log::Level::Info) {
            $crate::log::write(format_args!($($argument)*));
        }
    };
}

/// Traces one frame.
macro_rules! debug {
    ($($argument:tt)*) => {
        if $crate::log::enabled($crate::log::Level::Debug) {
            $crate::log::write(format_args!($($argument)*));
        }
    };
}

pub(crate) use {debug, error, info};
