//! A new device as the next layer has it, for the library and the timer to work on.

use std::ffi::CStr;
use std::mem::transmute;

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use crate::layer::abi::link::{self, SetLoaderData};
use crate::layer::abi::loader::loader_info;
use crate::layer::abi::next::core_function;
use crate::layer::abi::{arrays, ext};
use crate::layer::state::device::{DEVICES, Device, LibraryDevice};
use crate::layer::state::registry::key;
use crate::vulkan::{self, Queue};

pub const LOADER_INFO: vk::StructureType = vk::StructureType::LOADER_DEVICE_CREATE_INFO;

pub struct Below {
    pub raw: ash::Device,
    pub adopt: SetLoaderData,
    pub queues: Vec<Queue>,
    synchronised_queues: Vec<vk::Queue>,
}

impl Below {
    pub unsafe fn load(device: &Device, info: &vk::DeviceCreateInfo<'_>) -> VkResult<Self> {
        let (handle, get_proc_addr) = (device.handle, device.get_proc_addr);
        // SAFETY: the loader's structure holds a function of this type. Only the queues that were
        // created are asked for, and each gets its dispatch table before any layer below us can see it.
        unsafe {
            let data = loader_info(info.p_next, LOADER_INFO, link::LOADER_DATA)?;
            let adopt: SetLoaderData = transmute((*data).payload);
            let get = |name: &CStr| get_proc_addr(handle, name.as_ptr());
            let raw = ash::Device::load_with(
                |name| core_function(device.instance.api, name, get),
                handle,
            );

            let (mut queues, mut synchronised_queues) = (Vec::new(), Vec::new());
            let families = arrays::array(info.p_queue_create_infos, info.queue_create_info_count);
            for made in families {
                let family = made.queue_family_index;
                for index in 0..made.queue_count {
                    let place = vk::DeviceQueueInfo2::default()
                        .queue_family_index(family)
                        .queue_index(index);
                    let queue = match made.flags.is_empty() {
                        true => raw.get_device_queue(family, index),
                        false => raw.get_device_queue2(&place.flags(made.flags)),
                    };
                    adopt(handle, queue.as_raw() as _).result()?;
                    if made.flags.contains(ext::INTERNALLY_SYNCHRONIZED) {
                        synchronised_queues.push(queue);
                    }
                    queues.push(Queue {
                        handle: queue,
                        family,
                    });
                }
            }
            Ok(Self {
                raw,
                adopt,
                queues,
                synchronised_queues,
            })
        }
    }

    /// Sets the library up on a device that was made with the extensions in `enabled`.
    pub unsafe fn into_library(
        self,
        device: &Device,
        enabled: &[&CStr],
    ) -> VkResult<LibraryDevice> {
        let (
            Self {
                raw,
                adopt,
                queues,
                synchronised_queues,
            },
            handle,
        ) = (self, device.handle);
        // SAFETY: the device is live, and outlives the library's. Only its command buffers are adopted.
        unsafe {
            let key = key(handle);
            let mark_signalled = Box::new(move |semaphore, fence| {
                DEVICES.peek(key, |device| device.mark_signalled(semaphore, fence));
            });
            let adopt =
                Box::new(move |commands: vk::CommandBuffer| adopt(handle, commands.as_raw() as _));
            let adapter = device.instance.adapter(device.physical)?;
            // An acquire needs no queue, since the layer marks what it cannot signal.
            let no_queue = vk::Queue::null();
            let device = vulkan::Device::load(
                &adapter,
                &raw,
                enabled,
                no_queue,
                Some((adopt, mark_signalled)),
            );
            Ok(LibraryDevice {
                device,
                raw,
                queues,
                synchronised_queues,
            })
        }
    }
}
