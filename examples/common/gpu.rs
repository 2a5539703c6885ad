//! An ash device that is set up for waypace, and a renderer that only clears.

use std::error::Error;

use ash::vk;
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

/// Drop its swapchains first.
pub struct Gpu {
    pub adapter: Adapter,
    pub device: Device,
    pub queue: Queue,
    pub raw: ash::Device,
    pool: vk::CommandPool,
    /// One for each image index, free again once that image has been acquired again.
    slots: Vec<Slot>,
    instance: ash::Instance,
    _loader: ash::Entry,
}

#[derive(Clone, Copy)]
struct Slot {
    commands: vk::CommandBuffer,
    /// The submit signals both. The present waits on the first, and the slot's next use on the second.
    drawn: vk::Semaphore,
    free: vk::Fence,
}

impl Gpu {
    /// The first device's first graphics queue. It needs no surface or swapchain extension.
    pub fn new() -> Result<Self, Box<dyn Error>> {
        // SAFETY: the instance is of Vulkan 1.1, each handle comes from the one
        // before it, and `drop` destroys them in the opposite order.
        unsafe {
            let loader = ash::Entry::load()?;
            let version = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_1);
            let info = vk::InstanceCreateInfo::default().application_info(&version);
            let instance = loader.create_instance(&info, None)?;
            let physical = instance.enumerate_physical_devices()?.first().copied();
            let physical = physical.ok_or("no Vulkan device")?;
            let family = (0..)
                .zip(instance.get_physical_device_queue_family_properties(physical))
                .find(|(_, family)| family.queue_flags.contains(vk::QueueFlags::GRAPHICS));
            let (family, _) = family.ok_or("no graphics queue")?;

            // The only step that waypace adds: enable the extensions that it can use.
            let adapter = Adapter::new(&loader, &instance, physical)?;
            let enabled = adapter.device_extensions();
            let pointers: Vec<_> = enabled.iter().map(|name| name.as_ptr()).collect();
            let one_queue = vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family)
                .queue_priorities(&[1.0]);
            let info = vk::DeviceCreateInfo::default()
                .enabled_extension_names(&pointers)
                .queue_create_infos(std::slice::from_ref(&one_queue));
            let raw = instance.create_device(physical, &info, None)?;
            let handle = raw.get_device_queue(family, 0);

            let info = vk::CommandPoolCreateInfo::default()
                .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
                .queue_family_index(family);
            Ok(Self {
                device: Device::new(&adapter, &raw, &enabled, handle),
                queue: Queue { handle, family },
                pool: raw.create_command_pool(&info, None)?,
                slots: Vec::new(),
                adapter,
                raw,
                instance,
                _loader: loader,
            })
        }
    }

    /// A swapchain whose images can be cleared, with room for results. It retires `old`.
    pub fn swapchain(
        &self,
        surface: &Surface,
        (width, height): (u32, u32),
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        let mut config = SwapchainConfig::new(width, height);
        config.usage |= vk::ImageUsageFlags::TRANSFER_DST;
        // SAFETY: one thread uses the queue. Once it is idle, `old` may be dropped.
        let swapchain = unsafe {
            self.raw.queue_wait_idle(self.queue.handle)?;
            Swapchain::new(&self.device, surface, &config, old)?
        };
        // A hidden window's results may take a second to come.
        swapchain.timing().set_queue_size(1024)?;
        Ok(swapchain)
    }

    /// Clears an image that was acquired with no semaphore, and leaves it in
    /// `layout`. Returns the semaphore for its present to wait on.
    pub fn draw(
        &mut self,
        index: u32,
        image: vk::Image,
        layout: vk::ImageLayout,
        float32: [f32; 4],
    ) -> waypace::Result<vk::Semaphore> {
        use vk::{AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};
        let slot = self.slot(index as usize)?;
        let (raw, commands) = (&self.raw, slot.commands);
        let whole = vk::ImageSubresourceRange {
            aspect_mask: vk::ImageAspectFlags::COLOR,
            level_count: 1,
            layer_count: 1,
            ..Default::default()
        };
        let change = |old_layout, new_layout| {
            let barrier = vk::ImageMemoryBarrier {
                src_access_mask: Access::MEMORY_WRITE,
                dst_access_mask: Access::MEMORY_WRITE,
                old_layout,
                new_layout,
                image,
                subresource_range: whole,
                ..Default::default()
            };
            let (all, flags) = (Stage::ALL_COMMANDS, vk::DependencyFlags::empty());
            // SAFETY: it is called while the commands are being recorded.
            unsafe { raw.cmd_pipeline_barrier(commands, all, all, flags, &[], &[], &[barrier]) };
        };
        let (writable, colour) = (
            Layout::TRANSFER_DST_OPTIMAL,
            vk::ClearColorValue { float32 },
        );
        let batch = vk::SubmitInfo::default()
            .command_buffers(std::slice::from_ref(&commands))
            .signal_semaphores(std::slice::from_ref(&slot.drawn));
        // SAFETY: the fence shows that the slot is free, and one thread uses the queue.
        unsafe {
            raw.wait_for_fences(&[slot.free], true, u64::MAX)?;
            raw.reset_fences(&[slot.free])?;
            raw.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default())?;
            change(Layout::UNDEFINED, writable);
            raw.cmd_clear_color_image(commands, image, writable, &colour, &[whole]);
            change(writable, layout);
            raw.end_command_buffer(commands)?;
            raw.queue_submit(self.queue.handle, &[batch], slot.free)?;
        }
        Ok(slot.drawn)
    }

    fn slot(&mut self, index: usize) -> waypace::Result<Slot> {
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        while self.slots.len() <= index {
            // SAFETY: the device and the pool are live.
            self.slots.push(unsafe {
                Slot {
                    commands: self.raw.allocate_command_buffers(&one)?[0],
                    drawn: self.raw.create_semaphore(&Default::default(), None)?,
                    free: self.raw.create_fence(&signalled, None)?,
                }
            });
        }
        Ok(self.slots[index])
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        // SAFETY: the swapchains are gone, and the device is idle before its objects go.
        unsafe {
            let _ = self.raw.device_wait_idle();
            for slot in &self.slots {
                self.raw.destroy_semaphore(slot.drawn, None);
                self.raw.destroy_fence(slot.free, None);
            }
            self.raw.destroy_command_pool(self.pool, None);
            self.raw.destroy_device(None);
            self.instance.destroy_instance(None);
        }
    }
}
