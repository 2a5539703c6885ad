//! `VK_NV_low_latency2`, used as DXVK uses it.

use std::time::Duration;

use ash::{khr, nv, vk};

use super::super::vulkan::{Chain, FrameSpec, Gpu, PATIENCE, Setup, Surface};

pub struct Reflex<'a> {
    gpu: &'a Gpu,
    pub calls: nv::low_latency2::Device,
    pub swapchain: vk::SwapchainKHR,
    pub semaphore: vk::Semaphore,
}

impl<'a> Reflex<'a> {
    /// Adds the extension, and those that it needs.
    pub fn enable(setup: Setup) -> Setup {
        let needs = [khr::present_id::NAME, khr::timeline_semaphore::NAME];
        setup.device(&needs).device(&[nv::low_latency2::NAME])
    }

    /// A swapchain for the extension, with low latency on.
    pub fn start(surface: &Surface<'a>, info: vk::SwapchainCreateInfoKHR<'_>) -> (Self, Chain<'a>) {
        let mut latency = vk::SwapchainLatencyCreateInfoNV::default().latency_mode_enable(true);
        let (gpu, chain) = (surface.gpu, surface.chain(&info.push_next(&mut latency)));
        let reflex = Self {
            gpu,
            calls: nv::low_latency2::Device::new(&gpu.instance, &gpu.device),
            swapchain: chain.handle,
            semaphore: gpu.timeline(),
        };
        reflex.set_mode(true, Duration::ZERO);
        (reflex, chain)
    }

    pub fn set_mode(&self, low_latency: bool, min_interval: Duration) {
        let mode = vk::LatencySleepModeInfoNV::default()
            .low_latency_mode(low_latency)
            .minimum_interval_us(min_interval.as_micros() as u32);
        unsafe {
            self.calls
                .set_latency_sleep_mode(self.swapchain, Some(&mode))
        }
        .unwrap();
    }

    /// Asks for the semaphore to reach `value` when the next frame should start.
    pub fn ask(&self, value: u64) {
        let info = vk::LatencySleepInfoNV::default()
            .signal_semaphore(self.semaphore)
            .value(value);
        unsafe { self.calls.latency_sleep(self.swapchain, &info) }.unwrap();
    }

    pub fn reached(&self) -> u64 {
        unsafe { self.gpu.device.get_semaphore_counter_value(self.semaphore) }.unwrap()
    }

    pub fn sleep(&self, value: u64) {
        self.ask(value);
        let (semaphores, values) = ([self.semaphore], [value]);
        let info = vk::SemaphoreWaitInfo::default()
            .semaphores(&semaphores)
            .values(&values);
        unsafe { self.gpu.device.wait_semaphores(&info, PATIENCE) }.expect("a sleep did not end");
    }

    pub fn mark(&self, id: u64, marker: vk::LatencyMarkerNV) {
        let info = vk::SetLatencyMarkerInfoNV::default()
            .present_id(id)
            .marker(marker);
        unsafe { self.calls.set_latency_marker(self.swapchain, &info) };
    }

    /// Presents a drawn image as the frame `id`, between its two markers.
    pub fn present(&self, chain: &Chain<'_>, index: u32, id: u64) {
        let ids = [id];
        let mut named = vk::PresentIdKHR::default().present_ids(&ids);
        let info = chain.present_info(&index).push_next(&mut named);
        self.mark(id, vk::LatencyMarkerNV::PRESENT_START);
        chain.present(index, &FrameSpec::default(), info).unwrap();
        self.mark(id, vk::LatencyMarkerNV::PRESENT_END);
    }
}

impl Drop for Reflex<'_> {
    fn drop(&mut self) {
        unsafe { self.gpu.device.destroy_semaphore(self.semaphore, None) };
    }
}
