//! Messages on standard error.
//!
//! An error is printed once for each place that raises it, since a fault in a
//! frame loop would otherwise repeat sixty times a second. Everything else
//! needs `WAYPACE_LOG`.

pub(crate) use crate::settings::Level;
pub(crate) use crate::sys::print_line as write;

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
