//! What the examples share, and any program has already: a device, a window and flags.
#![allow(dead_code, reason = "each example uses its own part")]

pub mod gpu;
pub mod renderer;
pub mod script;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// How far `time` lies after `origin`, in milliseconds.
pub fn millis(time: u64, origin: u64) -> f64 {
    time.wrapping_sub(origin) as i64 as f64 / 1e6
}
