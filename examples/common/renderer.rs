//! Plain ash, with nothing of waypace: an instance, and a renderer that only clears.

use std::error::Error;
use std::ffi::CStr;

use ash::prelude::VkResult;
use ash::vk;

/// An instance of Vulkan 1.1, with its first device. Drop its renderer first.
pub struct Vulkan {
    pub entry: ash::Entry,
    pub instance: ash::Instance,
    pub physical: vk::PhysicalDevice,
}

impl Vulkan {
    /// It needs no surface extension.
    pub fn new() -> Result<Self, Box<dyn Error>> {
        let version = vk::ApplicationInfo::default().api_version(vk::API_VERSION_1_1);
        let info = vk::InstanceCreateInfo::default().application_info(&version);
        // SAFETY: each handle comes from the one before it.
        unsafe {
            let entry = ash::Entry::load()?;
            let instance = entry.create_instance(&info, None)?;
            let physical = instance.enumerate_physical_devices()?.first().copied();
            Ok(Self {
                physical: physical.ok_or("no Vulkan device")?,
                instance,
                entry,
            })
        }
    }
}

impl Drop for Vulkan {
    fn drop(&mut self) {
        // SAFETY: its renderer has gone.
        unsafe { self.instance.destroy_instance(None) };
    }
}

/// A device with one graphics queue. Drop its swapchains first.
pub struct Renderer {
    pub device: ash::Device,
    pub queue: vk::Queue,
    pub family: u32,
    pool: vk::CommandPool,
    /// One for each image index, free again once that image has been acquired again.
    slots: Vec<Slot>,
}

#[derive(Clone, Copy)]
struct Slot {
    commands: vk::CommandBuffer,
    /// The submit signals both. The present waits on the first, and the slot's next use on the second.
    drawn: vk::Semaphore,
    free: vk::Fence,
}

impl Renderer {
    /// Makes the device, with these extensions.
    pub fn new(vulkan: &Vulkan, extensions: &[&CStr]) -> Result<Self, Box<dyn Error>> {
        let (instance, physical) = (&vulkan.instance, vulkan.physical);
        let pointers: Vec<_> = extensions.iter().map(|name| name.as_ptr()).collect();
        // SAFETY: each handle comes from the one before it.
        unsafe {
            let family = (0..)
                .zip(instance.get_physical_device_queue_family_properties(physical))
                .find(|(_, family)| family.queue_flags.contains(vk::QueueFlags::GRAPHICS));
            let (family, _) = family.ok_or("no graphics queue")?;
            let one_queue = vk::DeviceQueueCreateInfo::default()
                .queue_family_index(family)
                .queue_priorities(&[1.0]);
            let info = vk::DeviceCreateInfo::default()
                .enabled_extension_names(&pointers)
                .queue_create_infos(std::slice::from_ref(&one_queue));
            let device = instance.create_device(physical, &info, None)?;
            let info = vk::CommandPoolCreateInfo::default()
                .flags(vk::CommandPoolCreateFlags::RESET_COMMAND_BUFFER)
                .queue_family_index(family);
            Ok(Self {
                queue: device.get_device_queue(family, 0),
                family,
                pool: device.create_command_pool(&info, None)?,
                slots: Vec::new(),
                device,
            })
        }
    }

    /// Clears an image that was acquired with no semaphore, and leaves it in
    /// `layout`. Returns the semaphore for its present to wait on.
    pub fn clear(
        &mut self,
        index: u32,
        image: vk::Image,
        layout: vk::ImageLayout,
        float32: [f32; 4],
    ) -> VkResult<vk::Semaphore> {
        use vk::{AccessFlags as Access, ImageLayout as Layout, PipelineStageFlags as Stage};
        let slot = self.slot(index as usize)?;
        let (device, commands) = (&self.device, slot.commands);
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
            unsafe { device.cmd_pipeline_barrier(commands, all, all, flags, &[], &[], &[barrier]) };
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
            device.wait_for_fences(&[slot.free], true, u64::MAX)?;
            device.reset_fences(&[slot.free])?;
            device.begin_command_buffer(commands, &vk::CommandBufferBeginInfo::default())?;
            change(Layout::UNDEFINED, writable);
            device.cmd_clear_color_image(commands, image, writable, &colour, &[whole]);
            change(writable, layout);
            device.end_command_buffer(commands)?;
            device.queue_submit(self.queue, &[batch], slot.free)?;
        }
        Ok(slot.drawn)
    }

    fn slot(&mut self, index: usize) -> VkResult<Slot> {
        let one = vk::CommandBufferAllocateInfo::default()
            .command_pool(self.pool)
            .command_buffer_count(1);
        let signalled = vk::FenceCreateInfo::default().flags(vk::FenceCreateFlags::SIGNALED);
        while self.slots.len() <= index {
            // SAFETY: the device and the pool are live.
            self.slots.push(unsafe {
                Slot {
                    commands: self.device.allocate_command_buffers(&one)?[0],
                    drawn: self.device.create_semaphore(&Default::default(), None)?,
                    free: self.device.create_fence(&signalled, None)?,
                }
            });
        }
        Ok(self.slots[index])
    }
}

impl Drop for Renderer {
    fn drop(&mut self) {
        // SAFETY: the swapchains are gone, and the device is idle before its objects go.
        unsafe {
            let _ = self.device.device_wait_idle();
            for slot in &self.slots {
                self.device.destroy_semaphore(slot.drawn, None);
                self.device.destroy_fence(slot.free, None);
            }
            self.device.destroy_command_pool(self.pool, None);
            self.device.destroy_device(None);
        }
    }
}
