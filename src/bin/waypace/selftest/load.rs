//! Whether the machine is too busy for a late frame to mean anything.

use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{env, fs};

use serde::Serialize;

use super::check::Finding;

/// Each figure is a share of the time measured, from 0 to 1.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct Load {
    /// A thread that wanted to run was kept waiting, for over [`STALL`] at a time.
    pub stalled: f64,
    /// The processors were at work. The kernel favours a light thread, so this one can wake on
    /// time while the compositor starves.
    pub processors: f64,
}

impl Load {
    /// Whether it would explain that `finding` is slow.
    pub fn explains(self, finding: &Finding) -> bool {
        // A short stall can cost a whole retrace, and few of those fail the check of pacing.
        let missed = finding.pacing.map_or(0.0, |pacing| pacing.missed_share());
        self.stalled > 0.05
            || self.processors > 0.85
            || (missed > 0.0 && self.stalled * 10.0 > missed)
    }
}

const NAP: Duration = Duration::from_millis(2);
const STALL: Duration = Duration::from_millis(2);

pub struct LoadMeter {
    stop: Sender<()>,
    thread: JoinHandle<Load>,
}

impl LoadMeter {
    /// On the harness's steady clock there is none: whatever is busy there is under test.
    pub fn start() -> Option<Self> {
        if env::var_os("WAYPACE_CI_STEADY").is_some_and(|value| !value.is_empty()) {
            return None;
        }
        let (stop, stopped) = mpsc::channel();
        let (start, before) = (Instant::now(), processor_ticks());
        let thread = thread::spawn(move || {
            let (mut woke, mut lost) = (start, Duration::ZERO);
            while stopped.recv_timeout(NAP) == Err(RecvTimeoutError::Timeout) {
                let slept = std::mem::replace(&mut woke, Instant::now());
                let late = (woke - slept).saturating_sub(NAP);
                if late > STALL {
                    lost += late;
                }
            }
            // A stop of the whole process may have lasted until the end.
            lost += woke.elapsed().saturating_sub(NAP + STALL);
            let working = before.zip(processor_ticks()).map(|(before, after)| {
                1.0 - after.0.saturating_sub(before.0) as f64
                    / after.1.saturating_sub(before.1).max(1) as f64
            });
            Load {
                stalled: lost.div_duration_f64(start.elapsed()),
                processors: working.unwrap_or(0.0),
            }
        });
        Some(Self { stop, thread })
    }

    pub fn finish(self) -> Load {
        drop(self.stop);
        self.thread.join().unwrap_or_default()
    }
}

/// The idle ticks and all ticks since boot, of the processors that this process may use.
fn processor_ticks() -> Option<(u64, u64)> {
    let allowed = rustix::thread::sched_getaffinity(None).ok()?;
    let (mut idle, mut all) = (0, 0);
    for line in fs::read_to_string("/proc/stat").ok()?.lines() {
        let mut words = line.split(' ');
        let number = words
            .next()?
            .strip_prefix("cpu")
            .and_then(|number| number.parse().ok());
        if number.is_some_and(|number| {
            number < rustix::thread::CpuSet::MAX_CPU && allowed.is_set(number)
        }) {
            // User, nice, system, idle, waiting for a disk, two kinds of interrupt, and stolen.
            let ticks: Vec<u64> = words.take(8).filter_map(|word| word.parse().ok()).collect();
            idle += ticks.get(3)? + ticks.get(4)?;
            all += ticks.iter().sum::<u64>();
        }
    }
    (all > 0).then_some((idle, all))
}
