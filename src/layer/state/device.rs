//! A device: its place among the layers, its queues and its swapchains.

use std::ffi::{CStr, CString};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use ash::prelude::VkResult;
use ash::vk::{self, Handle};

use super::gpu::GpuTimer;
use super::handle_set::HandleSet;
use super::instance::Instance;
use super::latency::Latency;
use super::mesa::ForcedMode;
use super::met_waits::MetWaits;
use super::own::Own;
use super::presents;
use super::queue_users::QueueUsers;
use super::registry::Registry;
use super::spans::{OpenSpans, Start};
use super::swapchain::LayerSwapchain;
use super::timed::Timed;
use crate::layer::abi::next::{DeviceNext, need};
use crate::timing::Span;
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
    /// That function of the first layer that we have moved beneath, if there is one.
    pub passed_layer: OnceLock<vk::PFN_vkGetDeviceProcAddr>,
    pub role: Role,
    /// The extensions that the application enabled.
    pub enabled: Vec<CString>,
    /// Those of them that the next layer knows nothing of.
    pub added: Vec<CString>,
    /// The program or the user wants something timed. If not, the driver's presents are left
    /// exactly as they are.
    pub wants_timing: bool,
    /// The next layer's `VK_EXT_present_timing` is enabled, with absolute targets, for us to use.
    pub has_driver_targets: bool,
    pub forced_mode: Option<ForcedMode>,
    /// The types of a present's structures that belong to the extensions in `added`.
    pub stripped: Vec<vk::StructureType>,
    /// The program may export semaphores, and would rather get a sync file than -1.
    pub shares_semaphores: bool,
    /// It is set if the role is [`Role::Presenting`].
    pub library: OnceLock<LibraryDevice>,
    /// It is set if a capture or Reflex could use the GPU's times, and the driver can give them.
    pub timer: OnceLock<Arc<GpuTimer>>,
    /// The driver draws on the CPU, and its submits and its queries may wait for that.
    pub is_software: bool,
    pub swapchains: Registry<LayerSwapchain>,
    pub met_waits: MetWaits,
    /// Fences that the application takes for signalled, until they are reset, given another payload
    /// or destroyed. Where an acquire's fence cannot import a sync file, only a submit could signal
    /// it, and that would wait behind the application's own work. So the acquire waits until its
    /// image is ready, and only lists the fence here.
    pub met_fences: HandleSet<vk::Fence>,
    /// Semaphores that a present has used up, although the driver still has them as signalled.
    ///
    /// On lavapipe, a submit that waits on a binary semaphore blocks until the work that signals
    /// it has run. With one queue such waits order nothing, so a present skips them. Each is made
    /// just before its semaphore is next signalled, by when the rendering is usually over.
    /// An acquire has no queue to make one on. Ours has the semaphore count as
    /// [met](super::met_waits), and Mesa's lends it a temporary payload.
    pub skipped_waits: HandleSet<vk::Semaphore>,
    /// The program's semaphores that we made exportable as sync files, on a device with a use for
    /// them. Such a file tells when a frame's rendering ends. The other way to learn that is a submit
    /// of ours, which makes the frame wait for all earlier work on its queue. Mesa's present does not.
    pub exportable: Option<HandleSet<vk::Semaphore>>,
    pub queue_users: QueueUsers,
    pub latency: Latency,
    /// There are none unless a capture is being recorded.
    pub spans: Option<OpenSpans>,
    /// The swapchain that was last made or presented. A queue's label names none, so this gets it.
    pub latest_swapchain: AtomicU64,
}

/// The library's side of a device.
pub struct LibraryDevice {
    pub device: vulkan::Device,
    /// The next layer's core functions.
    pub raw: ash::Device,
    pub queues: Vec<Queue>,
    /// Those of them that the driver lets threads share, so that the program needs no mutex.
    pub synchronised_queues: Vec<vk::Queue>,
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

    /// A semaphore is destroyed, or gets a new payload from an acquire or an import.
    pub fn forget_payload(&self, semaphore: vk::Semaphore) {
        self.met_waits.forget(semaphore);
        self.exportable.as_ref().map(|set| set.remove(semaphore));
    }

    /// The mode of the driver's swapchains on `surface`, if the user has forced one.
    pub unsafe fn forced_mode_on(&self, surface: vk::SurfaceKHR) -> Option<vk::PresentModeKHR> {
        // SAFETY: the caller's surface is a live one of this device's instance.
        let offered = || unsafe { self.instance.native_modes(self.physical, surface) };
        self.forced_mode?.among(&offered().ok()?)
    }

    /// An acquire's image is ready, and nothing else will signal these. Either may be null.
    pub fn mark_signalled(&self, semaphore: vk::Semaphore, fence: vk::Fence) {
        if !semaphore.is_null() {
            self.met_waits.add(semaphore);
        }
        if !fence.is_null() {
            self.met_fences.add(&[fence]);
        }
    }

    /// This thread presents from `queue`. Returns whether it does so under a mutex that another
    /// thread needs.
    pub fn presents_under_mutex(&self, queue: vk::Queue) -> bool {
        let has_none = |library: &LibraryDevice| library.synchronised_queues.contains(&queue);
        !self.library.get().is_some_and(has_none) && self.queue_users.note_present(queue)
    }

    /// A swapchain has been made, or its present begins. Labels' spans go to it from now on.
    pub fn note_latest(&self, swapchain: vk::SwapchainKHR) {
        self.latest_swapchain
            .store(swapchain.as_raw(), Ordering::Relaxed);
        if self.spans.is_some() {
            presents::mark(self.timer());
        }
    }

    pub fn timer(&self) -> Option<&Arc<GpuTimer>> {
        self.timer.get()
    }

    /// Records the passes that the GPU has finished.
    pub fn record_passes(&self) {
        if let Some(timer) = self.timer() {
            timer.take_passes(|span| self.record_span(span));
        }
    }

    /// As [`time_call`](Self::time_call), for a call that only waits.
    pub fn time_wait<R>(&self, name: &str, call: impl FnOnce() -> R) -> R {
        self.time_call(name, || presents::waiting(call))
    }

    /// Runs one of the program's calls. While recording, one that is slow becomes a span.
    pub fn time_call<R>(&self, name: &str, call: impl FnOnce() -> R) -> R {
        let start = self.spans.as_ref().map(|_| Start::here());
        let result = call();
        if let Some(span) = start.and_then(|start| start.if_slow(name)) {
            self.record_span(&span);
        }
        result
    }

    pub fn record_span(&self, span: &Span<'_>) {
        let latest = vk::SwapchainKHR::from_raw(self.latest_swapchain.load(Ordering::Relaxed));
        self.swapchains.peek(latest, |it| it.record_span(span));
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
}
