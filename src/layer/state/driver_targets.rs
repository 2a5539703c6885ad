//! Giving a frame's target to a driver that has `VK_EXT_present_timing` of its own.
//!
//! Our rules resolve each target to an instant, and the driver has the compositor hold the frame
//! until then. So the present need not wait. Results still come from our own feedback.

use std::ptr;

use ash::vk::{self, TimeDomainKHR as Domain};

use crate::layer::abi::ext;
use crate::layer::abi::next::DeviceNext;
use crate::timing::Time;
use crate::wayland::Timing;

/// The domains that count nanoseconds. Engines use the first, so drivers test it most.
const DOMAINS: [Domain; 4] = [
    ext::STAGE_LOCAL,
    ext::SWAPCHAIN_LOCAL,
    Domain::CLOCK_MONOTONIC,
    Domain::CLOCK_MONOTONIC_RAW,
];

/// A reading of the driver's clock that takes longer than this was interrupted, in nanoseconds.
const QUICK_READING: u64 = 20_000;

/// The clock on which one swapchain of the driver's takes its targets.
pub struct DriverTargets {
    swapchain: vk::SwapchainKHR,
    /// The stage whose clock it is, in the stage-local domain.
    stage: ext::Flags,
    domain_id: u64,
    /// What to add to one of our times to get the driver's.
    offset: i128,
}

impl DriverTargets {
    /// The last stage that a surface times, if it takes absolute targets.
    pub fn stage_on(surface: &ext::PresentTimingSurfaceCapabilitiesEXT) -> Option<ext::Flags> {
        let stages = [
            ext::FIRST_PIXEL_VISIBLE,
            ext::FIRST_PIXEL_OUT,
            ext::REQUEST_DEQUEUED,
        ];
        let takes_them = surface.present_timing_supported == vk::TRUE
            && surface.present_at_absolute_time_supported == vk::TRUE;
        let mut stages = stages.into_iter();
        stages.find(|&stage| takes_them && surface.present_stage_queries.contains(stage))
    }

    pub fn new(swapchain: vk::SwapchainKHR, stage: ext::Flags) -> Self {
        Self {
            swapchain,
            stage,
            domain_id: 0,
            offset: 0,
        }
    }

    /// Relates the driver's clock to ours, and says whether that worked. A driver may change
    /// its domains at any time, and two clocks drift apart, so each target needs it afresh.
    ///
    /// # Safety
    ///
    /// The swapchain is a live one of `device`, and no other thread is using it.
    pub unsafe fn calibrate(
        &mut self,
        next: &DeviceNext,
        device: vk::Device,
        ours: &Timing,
    ) -> bool {
        // SAFETY: the contract covers both handles, and the driver has just listed the domain.
        let found = unsafe {
            self.domain(next, device).and_then(|(kind, id)| {
                let local = (self.swapchain, self.stage, id);
                let read = || read_clocks(next, device, local, [kind]).filter(|it| it[0] != 0);
                Some((id, offset_between(|| ours.now(), || Some(read()?[0]))?))
            })
        };
        found
            .inspect(|&found| (self.domain_id, self.offset) = found)
            .is_some()
    }

    unsafe fn domain(&self, next: &DeviceNext, device: vk::Device) -> Option<(Domain, u64)> {
        let (mut kinds, mut ids) = ([Domain::DEVICE; 16], [0; 16]);
        let mut out = ext::SwapchainTimeDomainPropertiesEXT {
            time_domain_count: 16,
            p_time_domains: kinds.as_mut_ptr(),
            p_time_domain_ids: ids.as_mut_ptr(),
            ..Default::default()
        };
        // SAFETY: both arrays have room for the count, and the counter may be left out.
        let status =
            unsafe { next.time_domains?(device, self.swapchain, &mut out, ptr::null_mut()) };
        let listed = || {
            kinds
                .into_iter()
                .zip(ids)
                .take(out.time_domain_count as usize)
        };
        let find = |wanted| listed().find(|domain| domain.0 == wanted);
        DOMAINS
            .into_iter()
            .find_map(find)
            .filter(|_| status.as_raw() >= 0)
    }

    /// The entry that has the driver show a frame no sooner than `target`, and report nothing.
    pub fn entry(&self, target: Option<Time>) -> ext::PresentTimingInfoEXT {
        let translate = |time: Time| (i128::from(time.0) + self.offset).clamp(1, u64::MAX.into());
        ext::PresentTimingInfoEXT {
            target_time: target.map_or(0, |time| translate(time) as u64),
            time_domain_id: self.domain_id,
            target_time_domain_present_stage: self.stage,
            ..Default::default()
        }
    }
}

/// Has the driver read these clocks at one instant. One that is local to a swapchain is named
/// by that, a stage and the domain's id.
pub unsafe fn read_clocks<const N: usize>(
    next: &DeviceNext,
    device: vk::Device,
    (swapchain, present_stage, time_domain_id): (vk::SwapchainKHR, ext::Flags, u64),
    domains: [Domain; N],
) -> Option<[u64; N]> {
    let local = ext::SwapchainCalibratedTimestampInfoEXT {
        swapchain,
        present_stage,
        time_domain_id,
        ..Default::default()
    };
    let infos = domains.map(|domain| {
        let mut info = vk::CalibratedTimestampInfoKHR::default().time_domain(domain);
        if matches!(domain, ext::STAGE_LOCAL | ext::SWAPCHAIN_LOCAL) {
            info.p_next = (&raw const local).cast();
        }
        info
    });
    let (read, mut times) = (next.timestamps?, [0; N]);
    // SAFETY: the driver has these domains, there is room for each time, and `local` outlives the call.
    let status = unsafe { read(device, N as u32, infos.as_ptr(), times.as_mut_ptr(), &mut 0) };
    status.result_with_success(times).ok()
}

/// What to add to a reading of `ours` to get one of `theirs`. It errs only towards later.
fn offset_between(ours: impl Fn() -> u64, theirs: impl Fn() -> Option<u64>) -> Option<i128> {
    let read = || Some((ours(), theirs()?, ours()));
    let width = |(before, _, after): (u64, u64, u64)| after - before;
    let mut best = read()?;
    for _ in 0..3 {
        if width(best) > QUICK_READING {
            best = std::cmp::min_by_key(best, read()?, |&reading| width(reading));
        }
    }
    let (before, theirs, after) = best;
    // Both are usually the compositor's clock. A target that names a retrace must then stay exact.
    let is_same_clock = (before..=after).contains(&theirs) && width(best) <= QUICK_READING;
    Some(match is_same_clock {
        true => 0,
        false => i128::from(theirs) - i128::from(before),
    })
}

#[cfg(test)]
mod tests {
    use std::cell::Cell;

    use super::offset_between;

    /// The offset that is found of a clock which is `lead` ahead, when readings take these times.
    fn found(lead: u64, costs: &[u64]) -> Option<i128> {
        let (now, readings) = (Cell::new(1_000_000), Cell::new(0));
        let theirs = || {
            let cost = costs[readings.replace(readings.get() + 1)];
            Some(now.replace(now.get() + cost) + cost / 2 + lead)
        };
        offset_between(|| now.get(), theirs)
    }

    #[test]
    fn the_same_clock_has_no_offset() {
        assert_eq!(found(0, &[200]), Some(0));
    }

    #[test]
    fn another_clock_is_never_put_early_and_an_interrupted_reading_is_made_again() {
        assert_eq!(found(5_000, &[9_000_000, 200]), Some(5_100));
        assert_eq!(
            found(5_000, &[90_000, 60_000, 80_000, 70_000]),
            Some(35_000)
        );
    }
}
