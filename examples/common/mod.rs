//! What the examples share, and any program has already: a window, a device and flags.
#![allow(dead_code, reason = "each example uses its own part")]

pub mod gpu;
pub mod renderer;
pub mod window;

pub type Outcome<T = ()> = Result<T, Box<dyn std::error::Error>>;

/// The number that follows each of these flags on the command line.
pub fn flags<const N: usize>(names: [&str; N]) -> Outcome<[Option<u64>; N]> {
    let usage = || format!("the flags are {} N", names.join(" N, "));
    let mut values = [None; N];
    let mut words = std::env::args().skip(1);
    while let Some(word) = words.next() {
        let place = names.iter().position(|name| *name == word);
        let value = words.next().and_then(|value| value.parse().ok());
        values[place.ok_or_else(usage)?] = Some(value.ok_or_else(usage)?);
    }
    Ok(values)
}

/// How far `time` lies after `origin`, in milliseconds.
pub fn millis(time: u64, origin: u64) -> f64 {
    time.wrapping_sub(origin) as i64 as f64 / 1e6
}
