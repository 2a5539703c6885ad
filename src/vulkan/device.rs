//! The application's logical device.

use std::ffi::CStr;
use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, TryLockError};
use std::thread::sleep;
use std::time::{Duration, Instant};

use ash::{ext, khr, vk};

use super::adapter::Adapter;
use super::clock::{ClockLoan, RawClock};
use crate::Result;
use crate::sys::lock;

/// A queue, with its family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Queue {
    /// The queue.
    pub handle: vk::Queue,
    /// The index of its family.
    pub family: u32,
}

/// Gives a command buffer that a layer has allocated its dispatch table.
pub(crate) type SetDispatch = Box<dyn Fn(vk::CommandBuffer) -> vk::Result + Send + Sync>;

/// Has a semaphore and a fence, either of which may be null, count as signalled. A layer can do
/// that with no queue, since it sees every wait.
pub(crate) type MarkSignalled = Box<dyn Fn(vk::Semaphore, vk::Fence) + Send + Sync>;

/// A logical device that swapchains can be made on. Clones name the same device.
#[derive(Clone)]
pub struct Device(pub(super) Arc<DeviceState>);

pub(super) struct DeviceState {
    pub adapter: Adapter,
    pub raw: ash::Device,
    pub process: crate::sys::Process,
    /// The layout that images are presented in.
    pub layout: vk::ImageLayout,
    pub host_memory: Option<ext::external_memory_host::Device>,
    /// There is one if memory can be exported as a dma-buf.
    pub dmabuf_memory: Option<khr::external_memory_fd::Device>,
    pub modifiers: Option<ext::image_drm_format_modifier::Device>,
    /// There is one if semaphores can be exported as sync files.
    pub sync_export: Option<khr::external_semaphore_fd::Device>,
    /// The queue family that stands for the compositor.
    pub foreign_family: u32,
    pub has_format_list: bool,
    clock: Option<RawClock>,
    pub set_dispatch: Option<SetDispatch>,
    pub mark_signalled: Option<MarkSignalled>,
    /// There is one if semaphores can import sync files.
    pub semaphore_import: Option<khr::external_semaphore_fd::Device>,
    /// The same, for fences.
    pub fence_import: Option<khr::external_fence_fd::Device>,
    /// The queue that an acquire submits to, where it must.
    pub queue: vk::Queue,
    queue_lock: Mutex<()>,
}

impl Device {
    /// Wraps `device`, which was created with the extensions in `enabled`.
    ///
    /// Acquire has no queue of its own. On drivers that cannot import a signalled
    /// sync file, it submits to `queue` to signal its semaphore and fence. They then wait for the
    /// work that is queued there, so a queue that has no other use is best.
    ///
    /// # Safety
    ///
    /// `device` was made from the adapter's physical device, owns `queue`, and
    /// outlives this object and its swapchains. A thread that uses `queue` while
    /// another may be in an acquire must hold [`lock_queue`](Self::lock_queue).
    pub unsafe fn new(
        adapter: &Adapter,
        device: &ash::Device,
        enabled: &[&CStr],
        queue: vk::Queue,
    ) -> Self {
        // SAFETY: the caller's contract is the same.
        unsafe { Self::load(adapter, device, enabled, queue, None) }
    }

    /// As [`new`](Self::new), from inside a layer.
    pub(crate) unsafe fn load(
        adapter: &Adapter,
        device: &ash::Device,
        enabled: &[&CStr],
        queue: vk::Queue,
        in_layer: Option<(SetDispatch, MarkSignalled)>,
    ) -> Self {
        let (set_dispatch, mark_signalled) = in_layer.unzip();
        let instance = &adapter.0.query.instance;
        let has = |name: &CStr| enabled.contains(&name) && adapter.has(name);
        let (semaphores, fences) = (adapter.0.semaphore_files, adapter.0.fence_files);
        let semaphore_fd = |feature| {
            (semaphores.contains(feature) && has(khr::external_semaphore_fd::NAME))
                .then(|| khr::external_semaphore_fd::Device::new(instance, device))
        };
        let calibrate = match () {
            () if has(khr::calibrated_timestamps::NAME) => Some(
                khr::calibrated_timestamps::Device::new(instance, device)
                    .fp()
                    .get_calibrated_timestamps_khr,
            ),
            () if has(ext::calibrated_timestamps::NAME) => Some(
                ext::calibrated_timestamps::Device::new(instance, device)
                    .fp()
                    .get_calibrated_timestamps_ext,
            ),
            () => None,
        };
        let period = adapter.0.device.limits.timestamp_period;
        Self(Arc::new(DeviceState {
            process: crate::sys::Process::current(),
            adapter: adapter.clone(),
            raw: device.clone(),
            layout: match enabled.contains(&khr::swapchain::NAME) {
                true => vk::ImageLayout::PRESENT_SRC_KHR,
                false => vk::ImageLayout::GENERAL,
            },
            host_memory: has(ext::external_memory_host::NAME)
                .then(|| ext::external_memory_host::Device::new(instance, device)),
            dmabuf_memory: (has(khr::external_memory_fd::NAME)
                && has(ext::external_memory_dma_buf::NAME))
            .then(|| khr::external_memory_fd::Device::new(instance, device)),
            modifiers: has(ext::image_drm_format_modifier::NAME)
                .then(|| ext::image_drm_format_modifier::Device::new(instance, device)),
            sync_export: semaphore_fd(vk::ExternalSemaphoreFeatureFlags::EXPORTABLE),
            foreign_family: match has(ext::queue_family_foreign::NAME) {
                true => vk::QUEUE_FAMILY_FOREIGN_EXT,
                false => vk::QUEUE_FAMILY_EXTERNAL,
            },
            // Modifiers need the list, from its extension or from Vulkan 1.2.
            has_format_list: enabled.contains(&khr::image_format_list::NAME)
                || has(ext::image_drm_format_modifier::NAME),
            clock: calibrate
                .filter(|_| adapter.0.has_clock && period > 0.0)
                .map(|calibrate| RawClock::new(calibrate, device.handle(), period)),
            set_dispatch,
            mark_signalled,
            semaphore_import: semaphore_fd(vk::ExternalSemaphoreFeatureFlags::IMPORTABLE),
            fence_import: (fences.contains(vk::ExternalFenceFeatureFlags::IMPORTABLE)
                && has(khr::external_fence_fd::NAME))
            .then(|| khr::external_fence_fd::Device::new(instance, device)),
            queue,
            queue_lock: Mutex::new(()),
        }))
    }

    /// Keeps waypace off the queue that was given to [`new`](Self::new). Do not
    /// hold it across an acquire or a present, which take it themselves.
    pub fn lock_queue(&self) -> MutexGuard<'_, ()> {
        lock(&self.0.queue_lock)
    }

    /// As [`lock_queue`](Self::lock_queue), but gives up after `timeout`. The thread that has the
    /// lock may be waiting for work that only the caller can set going.
    pub(super) fn lock_queue_within(&self, timeout: Duration) -> Option<MutexGuard<'_, ()>> {
        /// A mutex has no timed wait, so it is tried this often.
        const RETRY: Duration = Duration::from_micros(100);
        /// A timeout of this length stands for none.
        const ENDLESS: Duration = Duration::from_secs(24 * 3600);
        if timeout >= ENDLESS {
            return Some(self.lock_queue());
        }
        let start = Instant::now();
        loop {
            match self.0.queue_lock.try_lock() {
                Ok(held) => return Some(held),
                Err(TryLockError::Poisoned(held)) => return Some(held.into_inner()),
                Err(TryLockError::WouldBlock) if start.elapsed() >= timeout => return None,
                Err(TryLockError::WouldBlock) => sleep(RETRY),
            }
        }
    }

    /// The device's own clock, for a swapchain to keep until it is dropped.
    pub(crate) fn lend_clock(&self) -> ClockLoan {
        ClockLoan::new(self.0.clock)
    }

    /// # Safety
    ///
    /// The batches and the fence are valid. `queue` is the device's own, or the
    /// caller has it to itself.
    pub(super) unsafe fn submit(
        &self,
        queue: vk::Queue,
        batches: &[vk::SubmitInfo<'_>],
        fence: vk::Fence,
    ) -> Result<()> {
        let _lock = (queue == self.0.queue).then(|| self.lock_queue());
        // SAFETY: the contract covers the work, and the queue is ours for now.
        Ok(unsafe { self.0.raw.queue_submit(queue, batches, fence) }?)
    }
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Device")
            .field(&self.0.adapter)
            .field(&self.0.raw.handle())
            .finish()
    }
}
