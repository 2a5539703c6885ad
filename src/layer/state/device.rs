//! A device: its place among the layers, its queues and its swapchains.

use std::ffi::{CStr, CString};
use std::sync::{Arc, MutexGuard, OnceLock};

use ash::prelude::VkResult;
use ash::vk;

use super::extensions::OURS;
use super::instance::Instance;
use super::latency::Latency;
use super::met_waits::MetWaits;
use super::own::Own;
use super::presenter::Presenter;
use super::registry::Registry;
use super::timed::Timed;
use crate::layer::abi::next::{DeviceNext, need};
use crate::settings;
use crate::vulkan::{self, Queue};

/// A static is never dropped, so at process exit every device leaks, as it must.
pub static DEVICES: Registry<Device> = Registry::new();

/// What the layer does for a device.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Nothing. Its calls go straight to the next layer.
    Idle,
    /// It records or limits the driver's presents, and leaves the queues alone.
    Watching,
    /// It serves Wayland surfaces, with our swapchain or the driver's.
    Presenting,
}

pub struct Device {
    pub handle: vk::Device,
    pub physical: vk::PhysicalDevice,
    pub instance: Arc<Instance>,
    pub next: DeviceNext,
    pub get_proc_addr: vk::PFN_vkGetDeviceProcAddr,
    pub role: Role,
    /// The extensions that the application enabled.
    pub enabled: Vec<CString>,
    /// Those of them that the next layer knows nothing of.
    pub added: Vec<CString>,
    /// It is set if the role is [`Role::Presenting`].
    pub library: OnceLock<LibraryDevice>,
    pub swapchains: Registry<Presenter>,
    pub met_waits: MetWaits,
    pub latency: Latency,
}

/// The library's side of a device.
pub struct LibraryDevice {
    pub device: vulkan::Device,
    /// The next layer's core functions.
    pub raw: ash::Device,
    /// The driver draws on the CPU.
    pub is_software: bool,
    /// Every queue. An acquire may submit to the first.
    pub queues: Vec<Queue>,
    /// The driver lets threads share that queue, so we must not make one wait for another.
    pub first_is_shared: bool,
}

impl LibraryDevice {
    pub fn queue(&self, handle: vk::Queue) -> VkResult<Queue> {
        need(self.queues.iter().find(|known| known.handle == handle)).copied()
    }
}

impl Device {
    pub fn enabled(&self, extension: &CStr) -> bool {
        self.enabled.iter().any(|name| **name == *extension)
    }

    /// Whether the application enabled this extension, and the next layer lacks it.
    pub fn adds(&self, extension: &CStr) -> bool {
        self.added.iter().any(|name| **name == *extension)
    }

    /// Whether the program or the user wants anything timed. If not, the driver's presents
    /// are left exactly as they are.
    pub fn wants_timing(&self) -> bool {
        let settings = settings::get();
        settings.capture.is_some()
            || settings.fps.is_some()
            || settings.low_latency
            || OURS
                .iter()
                .any(|ours| ours.times && self.enabled(ours.name))
    }

    pub fn library(&self) -> VkResult<&LibraryDevice> {
        self.library
            .get()
            .ok_or(vk::Result::ERROR_INITIALIZATION_FAILED)
    }

    /// The swapchain behind a handle, if it is our own.
    pub fn own(&self, handle: vk::SwapchainKHR) -> Option<Arc<Own>> {
        self.swapchains.get(handle)?.own().cloned()
    }

    /// A swapchain's timing, if we are the ones who answer for it.
    pub fn timed(&self, handle: vk::SwapchainKHR) -> Option<Arc<Timed>> {
        self.swapchains.get(handle)?.timed().cloned()
    }

    /// Keeps an acquire on another thread off `queue`, which the application thinks is its alone.
    pub fn lock_queue(&self, queue: vk::Queue) -> Option<MutexGuard<'_, ()>> {
        let library = self.library.get()?;
        (library.queues[0].handle == queue && !library.first_is_shared)
            .then(|| library.device.lock_queue())
    }
}
