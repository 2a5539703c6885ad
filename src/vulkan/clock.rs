//! The device's own clock, which a [`Timing`](crate::wayland::Timing) reads from any thread.

use std::sync::{Arc, PoisonError, RwLock};

use ash::vk;

use crate::wayland::DeviceClock;

/// How to read the clock. It may be used only while the device lives.
#[derive(Clone, Copy)]
pub struct RawClock {
    calibrate: vk::PFN_vkGetCalibratedTimestampsKHR,
    device: vk::Device,
    /// Nanoseconds to a tick, in fixed point, since a float would round a large count of ticks.
    scale: u128,
}

impl RawClock {
    pub fn new(
        calibrate: vk::PFN_vkGetCalibratedTimestampsKHR,
        device: vk::Device,
        period: f32,
    ) -> Self {
        let scale = (f64::from(period) * 2f64.powi(32)) as u128;
        Self {
            calibrate,
            device,
            scale,
        }
    }

    /// Only the device's domain is asked of the driver: lavapipe gives `CLOCK_MONOTONIC` for
    /// every one.
    ///
    /// # Safety
    ///
    /// The device has not been destroyed.
    unsafe fn read(&self) -> Option<u64> {
        let info = vk::CalibratedTimestampInfoKHR::default().time_domain(vk::TimeDomainKHR::DEVICE);
        let (mut ticks, mut deviation) = (0, 0);
        // SAFETY: the contract covers the device, and there is room for one timestamp.
        let status = unsafe { (self.calibrate)(self.device, 1, &info, &mut ticks, &mut deviation) };
        status.result().ok()?;
        u64::try_from(u128::from(ticks).checked_mul(self.scale)? >> 32).ok()
    }
}

/// A swapchain's permission for its timing to read the clock.
///
/// A device outlives its swapchains, but not their `Timing`s, which are safe to keep and to use.
/// So dropping the loan waits for a reading that is under way, and later ones give `None`.
pub struct ClockLoan(Arc<RwLock<Option<RawClock>>>);

impl ClockLoan {
    pub(super) fn new(clock: Option<RawClock>) -> Self {
        Self(Arc::new(RwLock::new(clock)))
    }

    /// `None` if the driver cannot read its clock.
    pub fn reader(&self) -> Option<DeviceClock> {
        let lent = self.0.clone();
        let has_clock = lent.read().is_ok_and(|clock| clock.is_some());
        has_clock.then(|| -> DeviceClock {
            Arc::new(move || {
                let clock = lent.read().unwrap_or_else(PoisonError::into_inner);
                // SAFETY: the loan cannot end while this lock is held, and the device outlives it.
                unsafe { clock.as_ref()?.read() }
            })
        })
    }
}

impl Drop for ClockLoan {
    fn drop(&mut self) {
        *self.0.write().unwrap_or_else(PoisonError::into_inner) = None;
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;
    use std::sync::atomic::{AtomicBool, Ordering};
    use std::thread;
    use std::time::Duration;

    use super::*;

    #[test]
    fn the_end_of_a_loan_waits_for_a_reading_and_allows_no_other() {
        static INSIDE: Barrier = Barrier::new(2);
        static RETURNED: AtomicBool = AtomicBool::new(false);
        unsafe extern "system" fn slow(
            _: vk::Device,
            _: u32,
            _: *const vk::CalibratedTimestampInfoKHR<'_>,
            ticks: *mut u64,
            _: *mut u64,
        ) -> vk::Result {
            INSIDE.wait();
            thread::sleep(Duration::from_millis(50));
            // SAFETY: the caller has room for one timestamp.
            unsafe { ticks.write(21) };
            RETURNED.store(true, Ordering::SeqCst);
            vk::Result::SUCCESS
        }
        let loan = ClockLoan::new(Some(RawClock::new(slow, vk::Device::null(), 2.0)));
        let read = loan.reader().unwrap();
        thread::scope(|scope| {
            let reading = scope.spawn(|| read());
            INSIDE.wait();
            drop(loan);
            assert!(RETURNED.load(Ordering::SeqCst));
            assert_eq!(reading.join().unwrap(), Some(42));
        });
        assert_eq!(read(), None);
    }
}
