//! Whether frames met their targets, and whether a limit on the rate can be met evenly.

use crate::profile::model::{Nanos, Record};

/// The cycle that sets tolerances where the output's own is unknown.
pub const ASSUMED_CYCLE: Nanos = 16_666_667;

/// Whether the frame let the first cycle that its target allowed go by. The
/// extra quarter is for outputs whose timestamps stray from the grid.
pub fn missed_target(frame: &Record) -> bool {
    let cycle = frame.cycle().unwrap_or(ASSUMED_CYCLE);
    let times = frame.displayed.get().zip(frame.due());
    times.is_some_and(|(displayed, due)| displayed - due > cycle + cycle / 4)
}

/// The millisecond is for rounding, and for the conversion between clocks.
pub fn early_for_target(frame: &Record) -> bool {
    let times = frame.displayed.get().zip(frame.due());
    times.is_some_and(|(displayed, due)| due - displayed > 1_000_000)
}

/// The rates above and below `limit` that divide a fixed refresh rate, if `limit` does not.
pub fn even_limits(limit: f64, refresh_hz: f64) -> Option<[f64; 2]> {
    let cycles = refresh_hz / limit;
    // 30 on 59.94 Hz is as even as anyone can type.
    let divides = (cycles / cycles.round() - 1.0).abs() < 0.002;
    (cycles > 1.0 && !divides).then(|| [cycles.floor(), cycles.ceil()].map(|n| refresh_hz / n))
}
