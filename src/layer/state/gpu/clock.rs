//! From a queue's timestamps to `CLOCK_MONOTONIC`.

use ash::vk;

use crate::layer::state::other_platform::now;

/// The clocks drift apart, so a calibration serves for only so many nanoseconds.
const FRESH: u64 = 100_000_000;
/// A reading that took longer was interrupted, and is tried again.
const QUICK: u64 = 50_000;

/// One instant on both clocks.
#[derive(Clone, Copy, Default)]
pub struct Calibration {
    ticks: u64,
    pub time: u64,
    /// Nanoseconds to a tick.
    period: f64,
}

impl Calibration {
    /// The instant nearest to this one at which a counter of so many `bits` reads `ticks`.
    pub fn time_of(self, ticks: u64, bits: u32) -> u64 {
        let unused = u64::BITS - bits;
        let since = ((ticks.wrapping_sub(self.ticks) << unused) as i64) >> unused;
        (self.time).saturating_add_signed((since as f64 * self.period) as i64)
    }
}

pub struct Clock {
    device: vk::Device,
    calibrate: vk::PFN_vkGetCalibratedTimestampsKHR,
    period: f64,
    latest: Option<Calibration>,
}

impl Clock {
    /// The driver must have the device's time domain.
    pub fn new(
        device: vk::Device,
        calibrate: vk::PFN_vkGetCalibratedTimestampsKHR,
        period: f32,
    ) -> Self {
        Self {
            device,
            calibrate,
            period: period.into(),
            latest: None,
        }
    }

    /// A fresh calibration. The device must be live.
    pub(super) unsafe fn read(&mut self) -> Option<Calibration> {
        if let Some(latest) = self.latest.filter(|it| now().0 < it.time + FRESH) {
            return Some(latest);
        }
        let info = vk::CalibratedTimestampInfoKHR::default().time_domain(vk::TimeDomainKHR::DEVICE);
        let mut narrowest = u64::MAX;
        for _ in 0..3 {
            let (mut ticks, mut deviation, before) = (0, 0, now().0);
            // SAFETY: the caller's device is live, and there is room for one timestamp.
            let read =
                unsafe { (self.calibrate)(self.device, 1, &info, &mut ticks, &mut deviation) };
            read.result().ok()?;
            let width = now().0.saturating_sub(before);
            if width < narrowest {
                let (time, period) = (before + width / 2, self.period);
                (narrowest, self.latest) = (
                    width,
                    Some(Calibration {
                        ticks,
                        time,
                        period,
                    }),
                );
            }
            if width < QUICK {
                break;
            }
        }
        self.latest
    }
}

#[cfg(test)]
mod tests {
    use super::Calibration;

    #[test]
    fn a_counter_that_wraps_gives_the_nearest_time() {
        for bits in [36, 48, 64] {
            let last = u64::MAX >> (64 - bits);
            let at = |ticks| Calibration {
                ticks,
                time: 1_000_000,
                period: 2.5,
            };
            assert_eq!(at(last - 9).time_of(30, bits), 1_000_100);
            assert_eq!(at(30).time_of(last - 9, bits), 999_900);
            // The clock itself may have more bits than a queue's timestamps.
            assert_eq!(at(!last | 30).time_of(34, bits), 1_000_010);
        }
    }
}
