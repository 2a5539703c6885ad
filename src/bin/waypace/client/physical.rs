//! Choosing a physical device, and making a logical one with one queue.

use std::ffi::CStr;

use ash::vk;
use waypace::vulkan::Queue;

use super::Outcome;
use super::brush::Brush;

const NO_DRIVER: &str =
    "no Vulkan 1.1 driver: install one, such as mesa-vulkan-drivers, or run under weston-ci/run";

/// The physical device to draw with: a GPU if there is one. Its instance is never destroyed.
pub struct Physical {
    pub entry: &'static ash::Entry,
    pub instance: ash::Instance,
    pub handle: vk::PhysicalDevice,
    pub properties: vk::PhysicalDeviceProperties,
    /// A queue family that can draw.
    family: u32,
}

impl Physical {
    pub fn choose(instance_extensions: &[&CStr]) -> Outcome<Self> {
        // SAFETY: the system's loader is trusted, and is never unloaded.
        let entry = unsafe { ash::Entry::load() }
            .map_err(|_| "no Vulkan loader: install libvulkan1, or run under weston-ci/run")?;
        let entry = &*Box::leak(Box::new(entry));
        let application = vk::ApplicationInfo::default()
            .application_name(c"waypace")
            .api_version(vk::API_VERSION_1_1);
        let names = pointers(instance_extensions);
        let info = vk::InstanceCreateInfo::default()
            .application_info(&application)
            .enabled_extension_names(&names);
        // SAFETY: the structures outlive the call.
        let instance = unsafe { entry.create_instance(&info, None) }.map_err(|_| NO_DRIVER)?;

        // SAFETY: the instance is live.
        let all = unsafe { instance.enumerate_physical_devices() }.map_err(|_| NO_DRIVER)?;
        let usable = all.into_iter().filter_map(|handle| {
            // SAFETY: the physical device is the instance's.
            let properties = unsafe { instance.get_physical_device_properties(handle) };
            // SAFETY: the same holds.
            let families = unsafe { instance.get_physical_device_queue_family_properties(handle) };
            let draws =
                |it: &vk::QueueFamilyProperties| it.queue_flags.contains(vk::QueueFlags::GRAPHICS);
            Some(Self {
                entry,
                instance: instance.clone(),
                handle,
                properties,
                family: families.iter().position(draws)? as u32,
            })
        });
        let usable = usable.filter(|it| it.properties.api_version >= vk::API_VERSION_1_1);
        let in_software = |it: &Self| it.properties.device_type == vk::PhysicalDeviceType::CPU;
        Ok(usable.min_by_key(in_software).ok_or(NO_DRIVER)?)
    }

    /// A device that is never destroyed, ready to draw with. `info` may bring features.
    pub fn device(&self, extensions: &[&CStr], info: vk::DeviceCreateInfo<'_>) -> Outcome<Brush> {
        let (names, family) = (pointers(extensions), self.family);
        let queues = [vk::DeviceQueueCreateInfo::default()
            .queue_family_index(family)
            .queue_priorities(&[1.0])];
        let info = info
            .queue_create_infos(&queues)
            .enabled_extension_names(&names);
        // SAFETY: the structures outlive the call, and the device has this queue.
        unsafe {
            let device = self.instance.create_device(self.handle, &info, None)?;
            let handle = device.get_device_queue(family, 0);
            Brush::new(device, Queue { handle, family })
        }
    }
}

fn pointers(names: &[&CStr]) -> Vec<*const std::ffi::c_char> {
    names.iter().map(|name| name.as_ptr()).collect()
}
