//! The application's logical device, and signalling on it without a queue.

use std::ffi::CStr;
use std::fmt;
use std::os::fd::{AsFd, AsRawFd, IntoRawFd, OwnedFd};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use ash::vk::Handle;
use ash::{ext, khr, vk};

use super::Adapter;
use crate::wayland::{DeviceClock, wait_for_sync_file};
use crate::{Error, Result};

/// A queue, with its family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Queue {
    /// The queue.
    pub handle: vk::Queue,
    /// The index of its family.
    pub family: u32,
}

/// Gives a command buffer that a layer has allocated its dispatch table.
pub(crate) type AdoptCommands = Box<dyn Fn(vk::CommandBuffer) -> vk::Result + Send + Sync>;

/// A logical device that swapchains can be made on. Clones name the same device.
#[derive(Clone)]
pub struct Device(pub(super) Arc<Shared>);

pub(super) struct Shared {
    pub adapter: Adapter,
    pub raw: ash::Device,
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
    pub clock: Option<DeviceClock>,
    pub adopt: Option<AdoptCommands>,
    semaphore_fd: Option<khr::external_semaphore_fd::Device>,
    fence_fd: Option<khr::external_fence_fd::Device>,
    queue: vk::Queue,
    queue_lock: Mutex<()>,
}

impl Device {
    /// Wraps `device`, which was created with the extensions in `enabled`.
    ///
    /// Acquire has no queue of its own. On drivers that cannot import a signalled
    /// sync file, it submits to `queue` to signal its semaphore and fence.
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
        adopt: Option<AdoptCommands>,
    ) -> Self {
        let instance = &adapter.0.instance;
        let has = |name: &CStr| enabled.contains(&name) && adapter.has(name);
        let (semaphores, fences) = sync_file_features(adapter);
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
        Self(Arc::new(Shared {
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
                .map(|calibrate| device_clock(calibrate, device.handle(), period)),
            adopt,
            semaphore_fd: semaphore_fd(vk::ExternalSemaphoreFeatureFlags::IMPORTABLE),
            fence_fd: (fences.contains(vk::ExternalFenceFeatureFlags::IMPORTABLE)
                && has(khr::external_fence_fd::NAME))
            .then(|| khr::external_fence_fd::Device::new(instance, device)),
            queue,
            queue_lock: Mutex::new(()),
        }))
    }

    /// Keeps waypace off the queue that was given to [`new`](Self::new). Do not
    /// hold it across an acquire or a present, which take it themselves.
    pub fn lock_queue(&self) -> MutexGuard<'_, ()> {
        self.0
            .queue_lock
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether signalling a semaphore costs a submit.
    #[cfg(feature = "layer")]
    pub(super) fn signals_by_submit(&self) -> bool {
        self.0.semaphore_fd.is_none()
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
        // SAFETY: the caller vouches for the work, and the queue is ours for now.
        Ok(unsafe { self.0.raw.queue_submit(queue, batches, fence) }?)
    }

    /// Signals a semaphore and a fence, either of which may be null, once the
    /// sync file `after` has signalled, or now. Where they cannot carry that wait,
    /// as when both are null, this waits for it, up to `timeout`.
    ///
    /// # Safety
    ///
    /// Both are this device's, unsignalled, and have no operation pending.
    pub(super) unsafe fn signal(
        &self,
        mut semaphore: vk::Semaphore,
        mut fence: vk::Fence,
        mut after: Option<OwnedFd>,
        timeout: Duration,
    ) -> Result<()> {
        let to_semaphore = self
            .0
            .semaphore_fd
            .as_ref()
            .filter(|_| !semaphore.is_null());
        let to_fence = self.0.fence_fd.as_ref().filter(|_| !fence.is_null());
        let carried = (to_semaphore.is_some() || to_fence.is_some())
            && to_semaphore.is_none() == semaphore.is_null()
            && to_fence.is_none() == fence.is_null();
        if let Some(file) = after.take_if(|_| !carried)
            && !wait_for_sync_file(file.as_fd(), timeout)
        {
            return Err(Error::Timeout);
        }
        let copy = after
            .as_ref()
            .filter(|_| to_semaphore.is_some() && to_fence.is_some());
        let copy = copy
            .map(OwnedFd::try_clone)
            .transpose()
            .map_err(Error::system("copy a sync file"))?;

        // The imports are temporary, and end with the next wait or reset.
        if let Some(import) = to_semaphore {
            let info = vk::ImportSemaphoreFdInfoKHR::default()
                .semaphore(std::mem::take(&mut semaphore))
                .flags(vk::SemaphoreImportFlags::TEMPORARY)
                .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
            // SAFETY: the driver imports this type, and the semaphore is idle.
            give_away(after.take(), |fd| unsafe {
                import.import_semaphore_fd(&info.fd(fd))
            })?;
        }
        if let Some(import) = to_fence {
            let info = vk::ImportFenceFdInfoKHR::default()
                .fence(std::mem::take(&mut fence))
                .flags(vk::FenceImportFlags::TEMPORARY)
                .handle_type(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
            // SAFETY: the driver imports this type, and the fence is idle.
            give_away(after.or(copy), |fd| unsafe {
                import.import_fence_fd(&info.fd(fd))
            })?;
        }
        if semaphore.is_null() && fence.is_null() {
            return Ok(());
        }
        let signals = [semaphore];
        let batch = vk::SubmitInfo::default()
            .signal_semaphores(&signals[..usize::from(!semaphore.is_null())]);
        // SAFETY: the caller vouches for both objects, and the queue is the device's own.
        unsafe { self.submit(self.0.queue, &[batch], fence) }
    }
}

/// What the driver does with sync files for semaphores, and for fences.
fn sync_file_features(
    adapter: &Adapter,
) -> (
    vk::ExternalSemaphoreFeatureFlags,
    vk::ExternalFenceFeatureFlags,
) {
    let (instance, physical) = (&adapter.0.instance, adapter.0.physical);
    let mut semaphore = vk::ExternalSemaphoreProperties::default();
    let mut fence = vk::ExternalFenceProperties::default();
    if adapter.has(khr::external_semaphore_fd::NAME) {
        let info = vk::PhysicalDeviceExternalSemaphoreInfo::default()
            .handle_type(vk::ExternalSemaphoreHandleTypeFlags::SYNC_FD);
        // SAFETY: the adapter's instance is live.
        unsafe {
            instance.get_physical_device_external_semaphore_properties(
                physical,
                &info,
                &mut semaphore,
            )
        };
    }
    if adapter.has(khr::external_fence_fd::NAME) {
        let info = vk::PhysicalDeviceExternalFenceInfo::default()
            .handle_type(vk::ExternalFenceHandleTypeFlags::SYNC_FD);
        // SAFETY: the adapter's instance is live.
        unsafe {
            instance.get_physical_device_external_fence_properties(physical, &info, &mut fence)
        };
    }
    (
        semaphore.external_semaphore_features,
        fence.external_fence_features,
    )
}

/// Runs an import, which takes the descriptor only if it succeeds. A descriptor
/// of -1 is a sync file that has signalled.
fn give_away(
    file: Option<OwnedFd>,
    import: impl FnOnce(i32) -> ash::prelude::VkResult<()>,
) -> Result<()> {
    import(file.as_ref().map_or(-1, AsRawFd::as_raw_fd))?;
    let _ = file.map(IntoRawFd::into_raw_fd);
    Ok(())
}

/// Only the device's domain is asked of the driver: lavapipe gives
/// `CLOCK_MONOTONIC` for every one.
fn device_clock(
    calibrate: vk::PFN_vkGetCalibratedTimestampsKHR,
    device: vk::Device,
    period: f32,
) -> DeviceClock {
    // In fixed point, since a float would round a large count of ticks.
    let scale = (f64::from(period) * 2f64.powi(32)) as u128;
    Arc::new(move || {
        let info = vk::CalibratedTimestampInfoKHR::default().time_domain(vk::TimeDomainKHR::DEVICE);
        let (mut ticks, mut deviation) = (0, 0);
        // SAFETY: only a live swapchain calls this, and the device outlives its swapchains.
        unsafe { calibrate(device, 1, &info, &mut ticks, &mut deviation) }
            .result()
            .ok()?;
        u64::try_from(u128::from(ticks).checked_mul(scale)? >> 32).ok()
    })
}

impl fmt::Debug for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Device")
            .field(&self.0.adapter)
            .field(&self.0.raw.handle())
            .finish()
    }
}
