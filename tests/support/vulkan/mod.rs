//! A plain Vulkan application on the real loader. It knows nothing of waypace, so it runs on the
//! driver's own WSI too.
//!
//! ```text
//! let window = Window::open();
//! let gpu = Setup::timed().on_layer().start();
//! let surface = gpu.surface(&window);
//! let mut chain = surface.chain(&surface.info(64, 36));
//! chain.frame(&FrameSpec::timed(1))?;
//! ```
//!
//! [`with_layer`] runs a test where the loader can find the layer.
#![allow(
    clippy::undocumented_unsafe_blocks,
    reason = "each is a Vulkan call on handles that the fixture owns"
)]

mod chain;
mod draw;
#[path = "../../../src/layer/abi/ext.rs"]
pub mod ext;
mod load;
mod timing;

use std::ffi::CStr;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

use ash::prelude::VkResult;
use ash::{khr, vk};
use raw_window_handle::{HasDisplayHandle, HasWindowHandle, RawDisplayHandle, RawWindowHandle};

pub use self::{chain::*, draw::*, load::*, timing::*};
use super::process::{is_child, isolated};
use super::program::{Ran, built, waypace};

pub const LAYER: &CStr = c"VK_LAYER_WAYPACE_wsi";
pub const VALIDATION: &CStr = c"VK_LAYER_KHRONOS_validation";

/// The folder that holds the layer and its manifest.
pub fn layer_folder() -> &'static Path {
    static FOLDER: OnceLock<PathBuf> = OnceLock::new();
    FOLDER.get_or_init(|| {
        let folder = built("test-layer");
        if !is_child() {
            Ran::well(waypace(&["install", "--to"]).arg(&folder));
        }
        folder
    })
}

/// Runs `body` in a process of its own, in which [`LAYER`] can be asked for by name.
///
/// The parent gets what the child printed. The child gets `None`.
#[track_caller]
pub fn with_layer(variables: &[(&str, &str)], body: impl FnOnce()) -> Option<String> {
    let path = [("VK_ADD_LAYER_PATH", layer_folder().to_str().unwrap())];
    let output = isolated(&[&path, variables].concat(), body)?;
    // The layer catches its own panics, so the status alone would not show one.
    assert!(!output.contains("panicked"), "{output}");
    Some(output)
}

/// What the application asks for. Each device extension gets its features too.
#[derive(Clone)]
pub struct Setup {
    pub entry: ash::Entry,
    pub api: u32,
    /// From the application down.
    pub layers: Vec<&'static CStr>,
    pub instance_extensions: Vec<&'static CStr>,
    pub device_extensions: Vec<&'static CStr>,
}

impl Setup {
    /// Vulkan 1.3 with a Wayland swapchain, and no more.
    pub fn plain() -> Self {
        static ENTRY: OnceLock<ash::Entry> = OnceLock::new();
        let load = || unsafe { ash::Entry::load() }.expect("no Vulkan loader: use weston-ci/test");
        Self {
            entry: ENTRY.get_or_init(load).clone(),
            api: vk::API_VERSION_1_3,
            layers: Vec::new(),
            instance_extensions: vec![khr::surface::NAME, khr::wayland_surface::NAME],
            device_extensions: vec![khr::swapchain::NAME],
        }
    }

    /// With present timing, ids, waits and calibration.
    pub fn timed() -> Self {
        let timing = [ext::PRESENT_TIMING, ext::PRESENT_ID_2, ext::PRESENT_WAIT_2];
        Self::plain()
            .instance(&[khr::get_surface_capabilities2::NAME])
            .device(&timing)
            .device(&[khr::calibrated_timestamps::NAME])
    }

    /// Asks for the layer by name. Under `waypace run` there is no need.
    pub fn on_layer(self) -> Self {
        self.layer(LAYER)
    }

    pub fn layer(mut self, name: &'static CStr) -> Self {
        self.layers.push(name);
        self
    }

    pub fn instance(mut self, extensions: &[&'static CStr]) -> Self {
        self.instance_extensions.extend(extensions);
        self
    }

    pub fn device(mut self, extensions: &[&'static CStr]) -> Self {
        self.device_extensions.extend(extensions);
        self
    }

    pub fn create_instance(&self) -> VkResult<ash::Instance> {
        let (layers, extensions) = (pointers(&self.layers), pointers(&self.instance_extensions));
        let application = vk::ApplicationInfo::default().api_version(self.api);
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_layer_names(&layers)
            .enabled_extension_names(&extensions);
        unsafe { self.entry.create_instance(&info, None) }
    }

    fn queue_flags(&self) -> vk::DeviceQueueCreateFlags {
        match self.device_extensions.contains(&ext::SYNCHRONIZED_QUEUES) {
            true => ext::INTERNALLY_SYNCHRONIZED,
            false => vk::DeviceQueueCreateFlags::empty(),
        }
    }

    /// A device with one queue, of family 0.
    pub fn create_device(
        &self,
        instance: &ash::Instance,
        physical: vk::PhysicalDevice,
    ) -> VkResult<ash::Device> {
        let queues = [vk::DeviceQueueCreateInfo::default()
            .flags(self.queue_flags())
            .queue_priorities(&[1.0])];
        let extensions = pointers(&self.device_extensions);
        let mut info = vk::DeviceCreateInfo::default()
            .queue_create_infos(&queues)
            .enabled_extension_names(&extensions);
        macro_rules! feature {
            ($($name:expr),+ => $type:ty { $($field:ident),+ }) => {
                let mut feature = <$type>::default();
                $(feature.$field = vk::TRUE;)+
                if $(self.device_extensions.contains(&$name))||+ {
                    info = info.push_next(&mut feature);
                }
            };
        }
        feature!(ext::PRESENT_TIMING => ext::PhysicalDevicePresentTimingFeaturesEXT {
            present_timing, present_at_absolute_time, present_at_relative_time
        });
        feature!(ext::PRESENT_ID_2 => ext::PhysicalDevicePresentId2FeaturesKHR { present_id2 });
        feature!(ext::PRESENT_WAIT_2 => ext::PhysicalDevicePresentWait2FeaturesKHR { present_wait2 });
        feature!(khr::present_id::NAME => vk::PhysicalDevicePresentIdFeaturesKHR { present_id });
        feature!(khr::present_wait::NAME => vk::PhysicalDevicePresentWaitFeaturesKHR { present_wait });
        feature!(ext::FIFO_LATEST_READY_KHR, ext::FIFO_LATEST_READY_EXT
            => ext::PhysicalDevicePresentModeFifoLatestReadyFeaturesKHR { present_mode_fifo_latest_ready });
        feature!(ext::SWAPCHAIN_MAINTENANCE_1, ash::ext::swapchain_maintenance1::NAME
            => vk::PhysicalDeviceSwapchainMaintenance1FeaturesEXT { swapchain_maintenance1 });
        feature!(ash::ext::private_data::NAME => vk::PhysicalDevicePrivateDataFeatures { private_data });
        feature!(khr::multiview::NAME => vk::PhysicalDeviceMultiviewFeatures { multiview });
        feature!(khr::dynamic_rendering::NAME => vk::PhysicalDeviceDynamicRenderingFeatures { dynamic_rendering });
        feature!(khr::synchronization2::NAME => vk::PhysicalDeviceSynchronization2Features { synchronization2 });
        feature!(khr::timeline_semaphore::NAME => vk::PhysicalDeviceTimelineSemaphoreFeatures { timeline_semaphore });
        feature!(ext::SYNCHRONIZED_QUEUES
            => ext::PhysicalDeviceInternallySynchronizedQueuesFeaturesKHR { internally_synchronized_queues });
        unsafe { instance.create_device(physical, &info, None) }
    }

    #[track_caller]
    pub fn start(self) -> Gpu {
        let instance = self.create_instance().expect("no instance");
        self.start_on(instance)
    }

    /// With an instance from [`Self::create_instance`], which it takes over.
    #[track_caller]
    pub fn start_on(self, instance: ash::Instance) -> Gpu {
        let physical = unsafe { instance.enumerate_physical_devices() }.unwrap()[0];
        let device = self.create_device(&instance, physical).expect("no device");
        Gpu {
            surfaces: khr::surface::Instance::new(&self.entry, &instance),
            swapchains: khr::swapchain::Device::new(&instance, &device),
            timing: TimingCalls::load(&instance, &device),
            queue: match self.queue_flags() {
                flags if flags.is_empty() => unsafe { device.get_device_queue(0, 0) },
                flags => unsafe {
                    device.get_device_queue2(&vk::DeviceQueueInfo2::default().flags(flags))
                },
            },
            setup: self,
            instance,
            physical,
            device,
        }
    }
}

fn pointers(names: &[&CStr]) -> Vec<*const std::ffi::c_char> {
    names.iter().map(|name| name.as_ptr()).collect()
}

/// An instance and a device.
pub struct Gpu {
    pub setup: Setup,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
    pub device: ash::Device,
    pub queue: vk::Queue,
    pub surfaces: khr::surface::Instance,
    pub swapchains: khr::swapchain::Device,
    pub timing: TimingCalls,
}

impl Gpu {
    /// The surface must be dropped before its window.
    pub fn surface(&self, window: &(impl HasDisplayHandle + HasWindowHandle)) -> Surface<'_> {
        let display = window.display_handle().unwrap().as_raw();
        let (RawDisplayHandle::Wayland(display), RawWindowHandle::Wayland(window)) =
            (display, window.window_handle().unwrap().as_raw())
        else {
            panic!("the window is not a Wayland one");
        };
        let info = vk::WaylandSurfaceCreateInfoKHR::default()
            .display(display.display.as_ptr())
            .surface(window.surface.as_ptr());
        let wayland = khr::wayland_surface::Instance::new(&self.setup.entry, &self.instance);
        let handle = unsafe { wayland.create_wayland_surface(&info, None) }.unwrap();
        Surface { gpu: self, handle }
    }

    /// The names of the device extensions on offer.
    pub fn extensions(&self) -> Vec<String> {
        let list = unsafe {
            self.instance
                .enumerate_device_extension_properties(self.physical)
        };
        let name = |item: &vk::ExtensionProperties| {
            item.extension_name_as_c_str()
                .unwrap()
                .to_str()
                .unwrap()
                .to_owned()
        };
        list.unwrap().iter().map(name).collect()
    }

    /// Presents as `info` says, with each frame's id and timing.
    pub fn present<const N: usize>(
        &self,
        frames: [FrameSpec; N],
        info: vk::PresentInfoKHR<'_>,
    ) -> VkResult<bool> {
        let (ids, timings) = (frames.map(|it| it.id), frames.map(|it| it.timing()));
        let mut named = ext::PresentId2KHR {
            swapchain_count: N as u32,
            p_present_ids: ids.as_ptr(),
            ..Default::default()
        };
        let mut timed = ext::PresentTimingsInfoEXT {
            swapchain_count: N as u32,
            p_timing_infos: timings.as_ptr(),
            ..Default::default()
        };
        // A copy, which can borrow these.
        let mut info = info;
        if ids != [0; N] {
            info = info.push_next(&mut named);
        }
        if frames.iter().any(|it| it.stages.0 != 0 || it.target != 0) {
            info = info.push_next(&mut timed);
        }
        unsafe { self.swapchains.queue_present(self.queue, &info) }
    }

    pub fn semaphore(&self) -> vk::Semaphore {
        unsafe { self.device.create_semaphore(&Default::default(), None) }.unwrap()
    }

    /// It needs timeline semaphores.
    pub fn timeline(&self) -> vk::Semaphore {
        let mut kind =
            vk::SemaphoreTypeCreateInfo::default().semaphore_type(vk::SemaphoreType::TIMELINE);
        let info = vk::SemaphoreCreateInfo::default().push_next(&mut kind);
        unsafe { self.device.create_semaphore(&info, None) }.unwrap()
    }

    pub fn submit(&self, batch: vk::SubmitInfo<'_>, fence: vk::Fence) -> VkResult<()> {
        unsafe { self.device.queue_submit(self.queue, &[batch], fence) }
    }

    pub fn fence(&self) -> vk::Fence {
        unsafe { self.device.create_fence(&Default::default(), None) }.unwrap()
    }

    pub fn wait_for_fence(&self, fence: vk::Fence) -> VkResult<()> {
        unsafe { self.device.wait_for_fences(&[fence], true, PATIENCE) }
    }

    /// Waits for a fence, and destroys it.
    #[track_caller]
    pub fn await_fence(&self, fence: vk::Fence) {
        self.wait_for_fence(fence).unwrap();
        unsafe { self.device.destroy_fence(fence, None) };
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        unsafe {
            self.device.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}

pub struct Surface<'a> {
    pub gpu: &'a Gpu,
    pub handle: vk::SurfaceKHR,
}

impl<'a> Surface<'a> {
    pub fn capabilities(&self) -> VkResult<vk::SurfaceCapabilitiesKHR> {
        let (calls, physical) = (&self.gpu.surfaces, self.gpu.physical);
        unsafe { calls.get_physical_device_surface_capabilities(physical, self.handle) }
    }

    pub fn formats(&self) -> Vec<vk::SurfaceFormatKHR> {
        let (calls, physical) = (&self.gpu.surfaces, self.gpu.physical);
        unsafe { calls.get_physical_device_surface_formats(physical, self.handle) }.unwrap()
    }

    /// An opaque BGRA FIFO swapchain with the fewest images, and the flags of the enabled extensions.
    pub fn info(&self, width: u32, height: u32) -> vk::SwapchainCreateInfoKHR<'static> {
        let flags = [
            (ext::PRESENT_TIMING, ext::CREATE_PRESENT_TIMING),
            (ext::PRESENT_ID_2, ext::CREATE_PRESENT_ID_2),
            (ext::PRESENT_WAIT_2, ext::CREATE_PRESENT_WAIT_2),
        ];
        let enabled = &self.gpu.setup.device_extensions;
        let flags = flags.into_iter().filter(|(name, _)| enabled.contains(name));
        vk::SwapchainCreateInfoKHR::default()
            .flags(flags.fold(Default::default(), |all, (_, flag)| all | flag))
            .surface(self.handle)
            .min_image_count(
                self.capabilities()
                    .map_or(3, |limits| limits.min_image_count),
            )
            .image_format(vk::Format::B8G8R8A8_UNORM)
            .image_extent(vk::Extent2D { width, height })
            .image_array_layers(1)
            .image_usage(vk::ImageUsageFlags::COLOR_ATTACHMENT | vk::ImageUsageFlags::TRANSFER_DST)
            .pre_transform(vk::SurfaceTransformFlagsKHR::IDENTITY)
            .composite_alpha(vk::CompositeAlphaFlagsKHR::OPAQUE)
            .present_mode(vk::PresentModeKHR::FIFO)
            .clipped(true)
    }

    /// With room for this many results.
    #[track_caller]
    pub fn timed_chain(&self, info: &vk::SwapchainCreateInfoKHR<'_>, room: u32) -> Chain<'a> {
        let chain = self.chain(info);
        assert_eq!(chain.set_queue_size(room), vk::Result::SUCCESS);
        chain
    }

    #[track_caller]
    pub fn chain(&self, info: &vk::SwapchainCreateInfoKHR<'_>) -> Chain<'a> {
        Chain::new(self.gpu, info).expect("no swapchain")
    }
}

impl Drop for Surface<'_> {
    fn drop(&mut self) {
        unsafe { self.gpu.surfaces.destroy_surface(self.handle, None) };
    }
}
