//! A Vulkan device that draws a known picture, behind a [wrapper](driver) that tests steer.

pub mod driver;
pub mod fence;
pub mod rig;

use std::cell::RefCell;
use std::ffi::CStr;

use ash::{khr, vk};
use waypace::timing::{FrameTiming, Present, Query};
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use self::driver::Driver;
use super::vulkan::ext;
use super::wait::{HANG, wait_until};
use super::window::Window;

/// No GPU's rows are this wide, so a wrong stride shows.
pub const WIDTH: u32 = 101;
pub const HEIGHT: u32 = 60;

/// The pixel at `x` and `y` of the picture with this `tag`, as `0xRRGGBB`.
pub fn pixel(x: u32, y: u32, tag: u8) -> u32 {
    x << 16 | y << 8 | u32::from(tag)
}

/// A swapchain that the picture can be drawn in.
pub fn config() -> SwapchainConfig {
    let mut config = SwapchainConfig::new(WIDTH, HEIGHT);
    config.usage |= vk::ImageUsageFlags::TRANSFER_DST;
    config
}

/// The surface must be dropped before the window.
pub fn surface(window: &Window) -> Surface {
    // SAFETY: each test declares its window first.
    unsafe { Surface::new(window) }.unwrap()
}

/// Waits for this many complete results.
#[track_caller]
pub fn results(swapchain: &Swapchain, count: usize) -> Vec<FrameTiming> {
    let mut results = Vec::new();
    wait_until("results", || {
        let query = Query::new().limit(count - results.len());
        swapchain
            .timing()
            .results(query, |result| results.push(result))
            .unwrap();
        results.len() == count
    });
    results
}

/// Destroys an object.
type Litter = Box<dyn FnOnce(&ash::Device)>;

/// Declare it before its swapchains.
pub struct Gpu {
    pub adapter: Adapter,
    pub device: Device,
    pub raw: ash::Device,
    pub queue: Queue,
    pool: vk::CommandPool,
    litter: RefCell<Vec<Litter>>,
    instance: ash::Instance,
}

impl Gpu {
    pub fn new(driver: Driver) -> Self {
        Self::with_layers(driver, &[])
    }

    pub fn with_layers(mut driver: Driver, layers: &[&CStr]) -> Self {
        let pretends = driver.modifiers.is_some();
        driver
            .without
            .extend(pretends.then_some(khr::external_semaphore_fd::NAME));
        let without = driver.without.clone();
        let entry = driver::entry(driver);
        let application = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_2);
        let layers: Vec<_> = layers.iter().map(|name| name.as_ptr()).collect();
        let surfaces = [khr::surface::NAME, khr::wayland_surface::NAME];
        let surfaces = surfaces.iter().filter(|name| !without.contains(name));
        let surfaces = Vec::from_iter(surfaces.map(|name| name.as_ptr()));
        let info = vk::InstanceCreateInfo::default()
            .enabled_extension_names(&surfaces)
            .application_info(&application)
            .enabled_layer_names(&layers);
        // SAFETY: each object is made from live ones, and destroyed on drop.
        unsafe {
            let instance = entry.create_instance(&info, None).unwrap();
            let physical = instance.enumerate_physical_devices().unwrap()[0];
            let adapter = Adapter::new(&entry, &instance, physical).unwrap();
            let mut enabled = adapter.device_extensions();
            enabled.retain(|name| !without.contains(name));
            let names: Vec<_> = enabled.iter().map(|name| name.as_ptr()).collect();
            let queues = [vk::DeviceQueueCreateInfo::default().queue_priorities(&[1.0])];
            let info = vk::DeviceCreateInfo::default()
                .queue_create_infos(&queues)
                .enabled_extension_names(&names);
            let raw = instance.create_device(physical, &info, None).unwrap();
            let queue = Queue {
                handle: raw.get_device_queue(0, 0),
                family: 0,
            };
            Self {
                device: Device::new(&adapter, &raw, &enabled, queue.handle),
                pool: raw.create_command_pool(&Default::default(), None).unwrap(),
                litter: RefCell::default(),
                adapter,
                raw,
                queue,
                instance,
            }
        }
    }

    pub fn try_swapchain(
        &self,
        surface: &Surface,
        config: &SwapchainConfig,
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        // SAFETY: tests ask only for what lavapipe has.
        let swapchain = unsafe { Swapchain::new(&self.device, surface, config, old) }?;
        swapchain.timing().set_queue_size(256)?;
        Ok(swapchain)
    }

    #[track_caller]
    pub fn swapchain(&self, surface: &Surface) -> Swapchain {
        self.try_swapchain(surface, &config(), None).unwrap()
    }

    /// Destroys `made` with the device.
    pub fn keep<T: Copy + 'static>(
        &self,
        made: ash::prelude::VkResult<T>,
        destroy: unsafe fn(&ash::Device, T, Option<&vk::AllocationCallbacks<'_>>),
    ) -> T {
        let made = made.unwrap();
        // SAFETY: the device is idle when this runs.
        self.litter
            .borrow_mut()
            .push(Box::new(move |raw| unsafe { destroy(raw, made, None) }));
        made
    }

    pub fn semaphore(&self) -> vk::Semaphore {
        // SAFETY: the device is live.
        self.keep(
            unsafe { self.raw.create_semaphore(&Default::default(), None) },
            ash::Device::destroy_semaphore,
        )
    }

    pub fn fence(&self) -> vk::Fence {
        // SAFETY: the device is live.
        self.keep(
            unsafe { self.raw.create_fence(&Default::default(), None) },
            ash::Device::destroy_fence,
        )
    }

    /// Acquires an image and draws in it. Returns its index, and the semaphore to present with.
    #[track_caller]
    pub fn draw(&self, swapchain: &mut Swapchain, tag: u8) -> (u32, vk::Semaphore) {
        let acquired = self.semaphore();
        // SAFETY: the semaphore is new.
        let index = unsafe { swapchain.acquire(HANG, acquired, vk::Fence::null()) }.unwrap();
        (
            index,
            self.paint(
                swapchain,
                swapchain.images()[index as usize],
                &[acquired],
                tag,
            ),
        )
    }

    /// Draws in an image of `swapchain`, or in an alias of one.
    pub fn paint(
        &self,
        swapchain: &Swapchain,
        image: vk::Image,
        wait: &[vk::Semaphore],
        tag: u8,
    ) -> vk::Semaphore {
        let (raw, drawn, all) = (
            &self.raw,
            [self.semaphore()],
            vk::PipelineStageFlags::ALL_COMMANDS,
        );
        let colour = vk::ImageAspectFlags::COLOR;
        let barrier = vk::ImageMemoryBarrier::default()
            .dst_access_mask(vk::AccessFlags::TRANSFER_WRITE)
            .new_layout(swapchain.present_layout())
            .image(image)
            .subresource_range(
                vk::ImageSubresourceRange::default()
                    .aspect_mask(colour)
                    .level_count(1)
                    .layer_count(1),
            );
        let region = vk::BufferImageCopy::default()
            .image_subresource(
                vk::ImageSubresourceLayers::default()
                    .aspect_mask(colour)
                    .layer_count(1),
            )
            .image_extent(swapchain.config().extent.into());
        let info = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        // SAFETY: the image is acquired, and every other object is new.
        unsafe {
            let commands = raw.allocate_command_buffers(&info).unwrap();
            raw.begin_command_buffer(commands[0], &Default::default())
                .unwrap();
            raw.cmd_pipeline_barrier(
                commands[0],
                all,
                all,
                Default::default(),
                &[],
                &[],
                &[barrier],
            );
            raw.cmd_copy_buffer_to_image(
                commands[0],
                self.picture(tag),
                image,
                swapchain.present_layout(),
                &[region],
            );
            raw.end_command_buffer(commands[0]).unwrap();
            let stages = vec![all; wait.len()];
            let batch = vk::SubmitInfo::default()
                .wait_semaphores(wait)
                .wait_dst_stage_mask(&stages)
                .command_buffers(&commands)
                .signal_semaphores(&drawn);
            raw.queue_submit(self.queue.handle, &[batch], vk::Fence::null())
                .unwrap();
        }
        drawn[0]
    }

    /// It has room for pixels of eight bytes, though only those of four mean anything.
    fn picture(&self, tag: u8) -> vk::Buffer {
        let size = u64::from(WIDTH * HEIGHT * 8);
        let info = vk::BufferCreateInfo::default()
            .size(size)
            .usage(vk::BufferUsageFlags::TRANSFER_SRC);
        // SAFETY: lavapipe's one type of memory can be mapped, and the writes are inside it.
        unsafe {
            let buffer = self.keep(
                self.raw.create_buffer(&info, None),
                ash::Device::destroy_buffer,
            );
            let info = vk::MemoryAllocateInfo::default()
                .allocation_size(self.raw.get_buffer_memory_requirements(buffer).size);
            let memory = self.keep(
                self.raw.allocate_memory(&info, None),
                ash::Device::free_memory,
            );
            self.raw.bind_buffer_memory(buffer, memory, 0).unwrap();
            let mapped = self
                .raw
                .map_memory(memory, 0, size, Default::default())
                .unwrap();
            for place in 0..WIDTH * HEIGHT {
                *mapped.cast::<u32>().add(place as usize) =
                    pixel(place % WIDTH, place / WIDTH, tag);
            }
            buffer
        }
    }

    /// A whole frame. Returns its image.
    #[track_caller]
    pub fn show(&self, swapchain: &mut Swapchain, tag: u8, present: Present<'_>) -> u32 {
        let (index, drawn) = self.draw(swapchain, tag);
        // SAFETY: the image was drawn on this queue, which signals the semaphore.
        unsafe { swapchain.present(self.queue, &[drawn], index, &present) }.unwrap();
        index
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: the swapchains are gone, and the wait ends every use of the rest.
        unsafe {
            self.raw.device_wait_idle().unwrap();
            self.litter
                .take()
                .into_iter()
                .for_each(|destroy| destroy(&self.raw));
            self.raw.destroy_command_pool(self.pool, None);
            self.raw.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
