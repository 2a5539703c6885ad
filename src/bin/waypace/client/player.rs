//! An ordinary Vulkan program that uses `VK_EXT_present_timing`. It knows nothing of the library.

use std::ffi::CStr;
use std::io;
use std::thread::sleep;
use std::time::{Duration, Instant};

use ash::{khr, vk};
use waypace::internal::ext;

use super::Outcome;
use super::brush::Brush;
use super::physical::Physical;
use super::window::Window;

/// How long an image, a present wait or the last result is waited for.
const PATIENCE: Duration = Duration::from_secs(2);
/// No check presents more frames than this before it reads their results.
const QUEUE_SIZE: u32 = 64;

/// When a frame is to be shown, in nanoseconds on the swapchain's clock.
#[derive(Clone, Copy)]
pub enum Target {
    Next,
    At(i64),
    /// At the refresh nearest to this long after the frame before.
    After(i64),
}

/// A wait that ran out of time, which a busy machine might explain.
fn timed_out(what: &str) -> io::Error {
    let why = format!("{what} did not come in {} s", PATIENCE.as_secs());
    io::Error::new(io::ErrorKind::TimedOut, why)
}

fn failed(call: &'static str) -> impl Fn(vk::Result) -> String {
    move |code| format!("{call} returned {code:?}")
}

/// # Safety
///
/// `F` is the type of the call with this name.
unsafe fn load<F>(instance: &ash::Instance, device: vk::Device, name: &CStr) -> Outcome<F> {
    // SAFETY: the device is never destroyed, and the caller gives the right type.
    unsafe {
        let call = instance.get_device_proc_addr(device, name.as_ptr());
        let call = call.ok_or_else(|| format!("there is no {name:?}"))?;
        Ok(std::mem::transmute_copy(&call))
    }
}

/// Its Vulkan objects last until the process ends.
pub struct Player {
    window: Window,
    device: vk::Device,
    swapchains: khr::swapchain::Device,
    clocks: khr::calibrated_timestamps::Device,
    set_queue_size: ext::SetSwapchainPresentTimingQueueSize,
    get_properties: ext::GetSwapchainTimingProperties,
    get_past: ext::GetPastPresentationTiming,
    wait_for_present: ext::WaitForPresent2,
    brush: Brush,
    /// Frames take turns. The brush waits for the frame before, so the other one is free.
    acquired: [vk::Semaphore; 2],
    info: vk::SwapchainCreateInfoKHR<'static>,
    swapchain: vk::SwapchainKHR,
    images: Vec<vk::Image>,
    last_id: u64,
    /// How many presents have results still to be read.
    unread: usize,
}

impl Player {
    pub fn new(window: Window, size: (u32, u32)) -> Outcome<Self> {
        let physical = Physical::choose(&[
            khr::surface::NAME,
            khr::wayland_surface::NAME,
            khr::get_surface_capabilities2::NAME,
        ])?;
        let mut timing = ext::PhysicalDevicePresentTimingFeaturesEXT::default();
        let mut ids = ext::PhysicalDevicePresentId2FeaturesKHR::default();
        let mut waits = ext::PhysicalDevicePresentWait2FeaturesKHR::default();
        timing.present_timing = vk::TRUE;
        timing.present_at_absolute_time = vk::TRUE;
        timing.present_at_relative_time = vk::TRUE;
        (ids.present_id2, waits.present_wait2) = (vk::TRUE, vk::TRUE);
        let features = vk::DeviceCreateInfo::default().push_next(&mut timing);
        let features = features.push_next(&mut ids).push_next(&mut waits);
        let extensions = [
            khr::swapchain::NAME,
            khr::calibrated_timestamps::NAME,
            ext::PRESENT_TIMING,
            ext::PRESENT_ID_2,
            ext::PRESENT_WAIT_2,
        ];
        let brush = physical
            .device(&extensions, features)
            .map_err(|error| format!("no device with present timing: {error}"))?;

        let (instance, device) = (&physical.instance, brush.device.handle());
        // SAFETY: the device is never destroyed, and each field has its call's type.
        let mut player = unsafe {
            let semaphore = || brush.device.create_semaphore(&Default::default(), None);
            Self {
                info: swapchain_info(&physical, &window)?,
                window,
                device,
                swapchains: khr::swapchain::Device::new(instance, &brush.device),
                clocks: khr::calibrated_timestamps::Device::new(instance, &brush.device),
                set_queue_size: load(instance, device, c"vkSetSwapchainPresentTimingQueueSizeEXT")?,
                get_properties: load(instance, device, c"vkGetSwapchainTimingPropertiesEXT")?,
                get_past: load(instance, device, c"vkGetPastPresentationTimingEXT")?,
                wait_for_present: load(instance, device, c"vkWaitForPresent2KHR")?,
                acquired: [semaphore()?, semaphore()?],
                brush,
                swapchain: vk::SwapchainKHR::null(),
                images: Vec::new(),
                last_id: 0,
                unread: 0,
            }
        };
        player.resize(size)?;
        Ok(player)
    }

    pub fn image_count(&self) -> usize {
        self.images.len()
    }

    /// Replaces the swapchain. Results that were not read are lost.
    pub fn resize(&mut self, (width, height): (u32, u32)) -> Outcome<()> {
        self.brush.finish()?;
        let old = self.swapchain;
        let info = self
            .info
            .image_extent(vk::Extent2D { width, height })
            .old_swapchain(old);
        // SAFETY: the surface is live, and the old swapchain's images are out of use.
        unsafe {
            self.swapchain = self
                .swapchains
                .create_swapchain(&info, None)
                .map_err(failed("vkCreateSwapchainKHR"))?;
            self.swapchains.destroy_swapchain(old, None);
            self.images = self.swapchains.get_swapchain_images(self.swapchain)?;
            (self.set_queue_size)(self.device, self.swapchain, QUEUE_SIZE).result()?;
        }
        self.unread = 0;
        Ok(())
    }

    /// The time now, in time domain 0, which is the stage-local one.
    pub fn now(&self) -> Outcome<i64> {
        let local = ext::SwapchainCalibratedTimestampInfoEXT {
            swapchain: self.swapchain,
            present_stage: ext::FIRST_PIXEL_VISIBLE,
            ..Default::default()
        };
        let mut info = vk::CalibratedTimestampInfoKHR::default().time_domain(ext::STAGE_LOCAL);
        info.p_next = (&raw const local).cast();
        // SAFETY: the structures outlive the call.
        let (times, _) = unsafe { self.clocks.get_calibrated_timestamps(&[info]) }?;
        Ok(times[0] as i64)
    }

    /// `refreshDuration`, if it is known.
    pub fn cycle(&self) -> Option<i64> {
        let mut out = ext::SwapchainTimingPropertiesEXT::default();
        // SAFETY: the swapchain is live, and the places are valid.
        let status =
            unsafe { (self.get_properties)(self.device, self.swapchain, &mut out, &mut 0) };
        (status == vk::Result::SUCCESS).then_some(out.refresh_duration as i64)
    }

    /// Draws and presents a frame. Gives how long its acquire took.
    pub fn present(&mut self, target: Target) -> Outcome<Duration> {
        self.window.display.dispatch()?;
        let (acquired, start) = (self.acquired[self.last_id as usize % 2], Instant::now());
        let timeout = PATIENCE.as_nanos() as u64;
        // SAFETY: the swapchain is live, and nothing is pending on the semaphore.
        let index = match unsafe {
            self.swapchains
                .acquire_next_image(self.swapchain, timeout, acquired, vk::Fence::null())
        } {
            Err(vk::Result::TIMEOUT | vk::Result::NOT_READY) => {
                return Err(timed_out("a free image").into());
            }
            other => other.map_err(failed("vkAcquireNextImageKHR"))?.0,
        };
        let acquiring = start.elapsed();
        self.last_id += 1;
        // It changes too slowly to flicker.
        let blue = 0.4 + 0.1 * (self.last_id as f32 / 20.0).sin();
        let (colour, layout) = ([0.3, 0.3, blue, 1.0], vk::ImageLayout::PRESENT_SRC_KHR);
        let image = (index, self.images[index as usize]);
        let drawn = [self.brush.fill(image, Some(acquired), colour, layout)?];

        let (flags, target_time) = match target {
            Target::Next => (0, 0),
            Target::At(time) => (0, time as u64),
            Target::After(interval) => (ext::RELATIVE.0 | ext::NEAREST.0, interval as u64),
        };
        let timing = ext::PresentTimingInfoEXT {
            flags: ext::Flags(flags),
            target_time,
            present_stage_queries: ext::FIRST_PIXEL_VISIBLE,
            target_time_domain_present_stage: ext::FIRST_PIXEL_VISIBLE,
            ..Default::default()
        };
        let mut timings = ext::PresentTimingsInfoEXT::default();
        (timings.swapchain_count, timings.p_timing_infos) = (1, &raw const timing);
        let mut id = ext::PresentId2KHR::default();
        (id.swapchain_count, id.p_present_ids) = (1, &raw const self.last_id);
        let (swapchains, indices) = ([self.swapchain], [index]);
        let info = vk::PresentInfoKHR::default()
            .wait_semaphores(&drawn)
            .swapchains(&swapchains)
            .image_indices(&indices)
            .push_next(&mut timings)
            .push_next(&mut id);
        // SAFETY: the image is acquired, and the structures outlive the call.
        unsafe {
            self.swapchains
                .queue_present(self.brush.queue.handle, &info)
        }
        .map_err(failed("vkQueuePresentKHR"))?;
        self.unread += 1;
        Ok(acquiring)
    }

    /// Waits for the last present.
    pub fn wait(&self) -> Outcome<()> {
        let mut info = ext::PresentWait2InfoKHR::default();
        (info.present_id, info.timeout) = (self.last_id, PATIENCE.as_nanos() as u64);
        // SAFETY: the swapchain is live, and was made for present waits.
        match unsafe { (self.wait_for_present)(self.device, self.swapchain, &info) } {
            vk::Result::SUCCESS | vk::Result::SUBOPTIMAL_KHR => Ok(()),
            vk::Result::TIMEOUT => Err(timed_out("the end of a present wait").into()),
            code => Err(failed("vkWaitForPresent2KHR")(code).into()),
        }
    }

    /// Waits for the results of the presents since the last call, and gives their display times.
    pub fn display_times(&mut self) -> Outcome<Vec<Option<i64>>> {
        let (mut times, deadline) = (Vec::new(), Instant::now() + PATIENCE);
        while self.unread > 0 {
            let is_last_try = Instant::now() > deadline;
            match self.next_result()? {
                Some(time) => {
                    times.push((time != 0).then_some(time as i64));
                    self.unread -= 1;
                }
                None if is_last_try => return Err(timed_out("a frame's result").into()),
                None => sleep(Duration::from_millis(2)),
            }
        }
        Ok(times)
    }

    fn next_result(&self) -> Outcome<Option<u64>> {
        let mut stage = ext::PresentStageTimeEXT::default();
        let mut result = ext::PastPresentationTimingEXT::default();
        (result.present_stage_count, result.p_present_stages) = (1, &raw mut stage);
        let mut out = ext::PastPresentationTimingPropertiesEXT::default();
        (out.presentation_timing_count, out.p_presentation_timings) = (1, &raw mut result);
        let info = ext::PastPresentationTimingInfoEXT {
            swapchain: self.swapchain,
            ..Default::default()
        };
        // SAFETY: there is room for one result, with the one stage that each present asks for.
        let status = unsafe { (self.get_past)(self.device, &info, &mut out) };
        if status.as_raw() < 0 {
            return Err(failed("vkGetPastPresentationTimingEXT")(status).into());
        }
        Ok((out.presentation_timing_count == 1).then_some(stage.time))
    }
}

/// A surface for the window, and all but the size of a FIFO swapchain on it.
fn swapchain_info(
    physical: &Physical,
    window: &Window,
) -> Outcome<vk::SwapchainCreateInfoKHR<'static>> {
    let (display, surface) = window.handles()?;
    let info = vk::WaylandSurfaceCreateInfoKHR::default()
        .display(display.as_ptr())
        .surface(surface.as_ptr());
    let wayland = khr::wayland_surface::Instance::new(physical.entry, &physical.instance);
    let surfaces = khr::surface::Instance::new(physical.entry, &physical.instance);
    // SAFETY: the window lasts until the process ends.
    let (surface, limits, formats) = unsafe {
        let surface = wayland.create_wayland_surface(&info, None)?;
        (
            surface,
            surfaces.get_physical_device_surface_capabilities(physical.handle, surface)?,
            surfaces.get_physical_device_surface_formats(physical.handle, surface)?,
        )
    };
    let usual = formats
        .iter()
        .find(|pair| pair.format == vk::Format::B8G8R8A8_UNORM);
    let format = usual
        .or(formats.first())
        .ok_or("the surface has no format")?;
    Ok(vk::SwapchainCreateInfoKHR::default()
        .flags(ext::CREATE_PRESENT_ID_2 | ext::CREATE_PRESENT_WAIT_2 | ext::CREATE_PRESENT_TIMING)
        .surface(surface)
        .min_image_count(limits.min_image_count.max(4))
        .image_format(format.format)
        .image_color_space(format.color_space)
        .image_array_layers(1)
        .image_usage(vk::ImageUsageFlags::TRANSFER_DST)
        .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
        .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
        .present_mode(vk::PresentModeKHR::FIFO)
        .clipped(true))
}
