//! The calls of present timing and present wait, which ash lacks.

use std::ffi::CStr;

use ash::prelude::VkResult;
use ash::{khr, vk};

use super::super::wait::wait_until;
use super::ext::{self, PastPresentationTimingPropertiesEXT as Results};
use super::{Chain, Gpu};

/// Each is `None` unless its extension is enabled.
pub struct TimingCalls {
    pub set_queue_size: Option<ext::SetSwapchainPresentTimingQueueSize>,
    pub properties: Option<ext::GetSwapchainTimingProperties>,
    pub domains: Option<ext::GetSwapchainTimeDomainProperties>,
    pub past: Option<ext::GetPastPresentationTiming>,
    pub wait: Option<ext::WaitForPresent2>,
}

impl TimingCalls {
    pub fn load(instance: &ash::Instance, device: &ash::Device) -> Self {
        unsafe fn get<F>(instance: &ash::Instance, device: vk::Device, name: &CStr) -> Option<F> {
            let function = unsafe { instance.get_device_proc_addr(device, name.as_ptr()) }?;
            Some(unsafe { std::mem::transmute_copy(&function) })
        }
        let device = device.handle();
        unsafe {
            Self {
                set_queue_size: get(instance, device, c"vkSetSwapchainPresentTimingQueueSizeEXT"),
                properties: get(instance, device, c"vkGetSwapchainTimingPropertiesEXT"),
                domains: get(instance, device, c"vkGetSwapchainTimeDomainPropertiesEXT"),
                past: get(instance, device, c"vkGetPastPresentationTimingEXT"),
                wait: get(instance, device, c"vkWaitForPresent2KHR"),
            }
        }
    }
}

/// One `VkPastPresentationTimingEXT`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Past {
    pub id: u64,
    pub target: u64,
    /// By stage, in the order of their bits. `None` where the result has no entry.
    pub times: [Option<u64>; 4],
    pub domain: (vk::TimeDomainKHR, u64),
    pub complete: bool,
}

impl Past {
    /// The time of `FIRST_PIXEL_VISIBLE`, which is 0 for a frame that was not shown.
    #[track_caller]
    pub fn shown(&self) -> u64 {
        self.times[3].expect("the last stage")
    }
}

impl Chain<'_> {
    pub fn set_queue_size(&self, size: u32) -> vk::Result {
        let call = self.gpu.timing.set_queue_size.unwrap();
        unsafe { call(self.gpu.device.handle(), self.handle, size) }
    }

    /// `refreshDuration`, `refreshInterval` and their counter.
    pub fn refresh(&self) -> VkResult<(u64, u64, u64)> {
        let (mut out, mut counter) = (ext::SwapchainTimingPropertiesEXT::default(), 0);
        let call = self.gpu.timing.properties.unwrap();
        unsafe {
            call(
                self.gpu.device.handle(),
                self.handle,
                &mut out,
                &mut counter,
            )
        }
        .result_with_success((out.refresh_duration, out.refresh_interval, counter))
    }

    /// Each time domain, with its id.
    pub fn domains(&self) -> Vec<(vk::TimeDomainKHR, u64)> {
        let (mut kinds, mut ids) = ([Default::default(); 16], [0; 16]);
        let mut out = ext::SwapchainTimeDomainPropertiesEXT {
            time_domain_count: 16,
            p_time_domains: kinds.as_mut_ptr(),
            p_time_domain_ids: ids.as_mut_ptr(),
            ..Default::default()
        };
        let call = self.gpu.timing.domains.unwrap();
        let result = unsafe { call(self.gpu.device.handle(), self.handle, &mut out, &mut 0) };
        assert_eq!(result, vk::Result::SUCCESS);
        kinds
            .into_iter()
            .zip(ids)
            .take(out.time_domain_count as usize)
            .collect()
    }

    /// The id of the domain of this kind.
    #[track_caller]
    pub fn domain(&self, kind: vk::TimeDomainKHR) -> u64 {
        self.domains()
            .into_iter()
            .find(|domain| domain.0 == kind)
            .expect("that domain")
            .1
    }

    /// The time now in a domain, and the deviation.
    pub fn now(&self, (kind, id): (vk::TimeDomainKHR, u64)) -> (u64, u64) {
        let local = ext::SwapchainCalibratedTimestampInfoEXT {
            swapchain: self.handle,
            present_stage: ext::FIRST_PIXEL_VISIBLE,
            time_domain_id: id,
            ..Default::default()
        };
        let mut info = vk::CalibratedTimestampInfoKHR::default().time_domain(kind);
        if [ext::STAGE_LOCAL, ext::SWAPCHAIN_LOCAL].contains(&kind) {
            info.p_next = (&raw const local).cast();
        }
        let clocks = khr::calibrated_timestamps::Device::new(&self.gpu.instance, &self.gpu.device);
        let (times, deviation) = unsafe { clocks.get_calibrated_timestamps(&[info]) }.unwrap();
        (times[0], deviation)
    }

    /// The bare query.
    pub fn query(&self, flags: ext::Flags, out: &mut Results) -> vk::Result {
        self.gpu.query(self.handle, flags, out)
    }

    /// Reads at most `N` results with one query and no allocation.
    pub fn read<const N: usize>(&self, flags: ext::Flags, each: impl FnMut(Past)) -> vk::Result {
        self.gpu.read(self.handle, flags, &mut [4; N], each)
    }

    /// The complete results that are ready now.
    #[track_caller]
    pub fn results(&self) -> Vec<Past> {
        let mut all = Vec::new();
        loop {
            match self.read::<16>(ext::Flags(0), |result| all.push(result)) {
                vk::Result::SUCCESS => return all,
                status => assert_eq!(status, vk::Result::INCOMPLETE),
            }
        }
    }

    /// Reads until there are at least `count` results.
    #[track_caller]
    pub fn await_results(&self, count: usize) -> Vec<Past> {
        let mut all = Vec::new();
        wait_until("results", || {
            all.extend(self.results());
            all.len() >= count
        });
        all
    }

    pub fn wait(&self, present_id: u64, timeout: u64) -> vk::Result {
        self.gpu.wait(self.handle, present_id, timeout)
    }
}

impl Gpu {
    fn query(
        &self,
        swapchain: vk::SwapchainKHR,
        flags: ext::Flags,
        out: &mut Results,
    ) -> vk::Result {
        let info = ext::PastPresentationTimingInfoEXT {
            flags,
            swapchain,
            ..Default::default()
        };
        unsafe { self.timing.past.unwrap()(self.device.handle(), &info, out) }
    }

    /// Reads at most `N` results with one query and no allocation. Each result's
    /// `presentStageCount` is taken from `stage_counts`, and is left there as the query leaves it.
    pub fn read<const N: usize>(
        &self,
        swapchain: vk::SwapchainKHR,
        flags: ext::Flags,
        stage_counts: &mut [u32; N],
        mut each: impl FnMut(Past),
    ) -> vk::Result {
        let mut stages = [[ext::PresentStageTimeEXT::default(); 4]; N];
        let mut results: [_; N] = std::array::from_fn(|place| ext::PastPresentationTimingEXT {
            present_stage_count: stage_counts[place],
            p_present_stages: stages[place].as_mut_ptr(),
            ..Default::default()
        });
        let mut out = Results {
            presentation_timing_count: N as u32,
            p_presentation_timings: results.as_mut_ptr(),
            ..Default::default()
        };
        let status = self.query(swapchain, flags, &mut out);
        *stage_counts = results.map(|result| result.present_stage_count);
        if status.as_raw() < 0 {
            return status;
        }
        let count = out.presentation_timing_count;
        for (result, stages) in results.iter().zip(&stages).take(count as usize) {
            let mut times = [None; 4];
            for stage in &stages[..result.present_stage_count as usize] {
                times[stage.stage.0.trailing_zeros() as usize] = Some(stage.time);
            }
            each(Past {
                id: result.present_id,
                target: result.target_time,
                times,
                domain: (result.time_domain, result.time_domain_id),
                complete: result.report_complete == vk::TRUE,
            });
        }
        status
    }

    /// A present wait, for a thread that does not have the chain.
    pub fn wait(&self, swapchain: vk::SwapchainKHR, present_id: u64, timeout: u64) -> vk::Result {
        let info = ext::PresentWait2InfoKHR {
            present_id,
            timeout,
            ..Default::default()
        };
        unsafe { self.timing.wait.unwrap()(self.device.handle(), swapchain, &info) }
    }
}
