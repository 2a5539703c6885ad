//! The swapchain: its creation, its images, and acquiring them.

use std::fmt;
use std::os::fd::AsFd;
use std::sync::Mutex;
use std::time::Duration;

use ash::vk::{self, Handle};

use super::backing::{Backings, BufferPath};
use super::clock::ClockLoan;
use super::colour;
use super::commands::Commands;
use super::config::SwapchainConfig;
use super::device::Device;
use super::factory::Factory;
use super::format::Format;
use super::owned::Owned;
use super::submits::Submits;
use crate::sys::lock;
use crate::timing::Committer;
use crate::wayland::{StreamConfig, Supply, Surface, Synchronisation, Timing, WaylandSwapchain};
use crate::{Error, Result, log};

/// Vulkan images that are shown on a Wayland window, with timing.
///
/// Drop it only when the device has finished the application's own work on its
/// images. Dropping waits for the queue operations of its presents, and never
/// for a frame's target.
pub struct Swapchain {
    // The device lets go first, then the compositor, the commands, and their images.
    pub(super) submits: Submits,
    /// The Wayland half: the buffers, who holds each, and the timing.
    pub(super) wayland: WaylandSwapchain,
    pub(super) commands: Commands,
    /// A present that waits for its submit has that signal it, and resets it
    /// before it returns.
    pub(super) fence: Owned<vk::Fence>,
    /// The memory of the application's aliases, where they cannot share an image's own.
    alias_memory: Mutex<Vec<Owned<vk::DeviceMemory>>>,
    pub(super) backings: Backings,
    pub(super) factory: Factory,
    images: Vec<vk::Image>,
    _clock: ClockLoan,
}

impl Swapchain {
    /// Makes a swapchain. A window takes one at a time, so to resize, pass the
    /// `old` one. That is retired even if this fails: it acquires no more, but
    /// its acquired images can be presented, and its results still come.
    ///
    /// # Safety
    ///
    /// The configuration's usage, queue families and view formats are valid for
    /// the device, and its allocator stays valid until the swapchain is dropped.
    pub unsafe fn new(
        device: &Device,
        surface: &Surface,
        config: &SwapchainConfig,
        old: Option<&Self>,
    ) -> Result<Self> {
        old.inspect(|old| old.retire());
        let vk::Extent2D { width, height } = config.extent;
        let format = Format::find(config.format.format);
        let offered = device.0.adapter.offered_among(surface, format.as_slice())?;
        let format = format
            .filter(|_| offered.contains(&config.format))
            .ok_or_else(|| {
                Error::Unsupported(format!(
                    "{:?} is not one of the surface's formats",
                    config.format
                ))
            })?;
        if config.usage.is_empty() && !config.forgiving {
            return Err(Error::Invalid("the images have no usage".into()));
        }
        let images = config.image_count(&device.0.adapter);
        let clock = device.lend_clock();
        let stream = StreamConfig {
            mode: config.mode,
            limit: config.frame_limit,
            recording: config.recording.clone(),
            device_clock: clock.reader(),
            ..StreamConfig::new(width, height, Committer::Own { images })
        };
        let mut wayland = WaylandSwapchain::open(surface, images, stream)?;
        if let Some(space) = colour::space(config.format.color_space) {
            wayland.set_space(space)?;
        }

        let mut supply = Supply::new(images);
        old.inspect(|old| old.pass_on_idle_memory(&mut supply));
        let mut factory = Factory {
            device: device.clone(),
            config: config.clone(),
            format,
            supply: supply.into(),
        };
        if config.forgiving {
            factory.forgive();
        }
        let mut backings = Backings::new(&factory, surface, &mut wayland)?;
        // What was inherited and not used must be freed with the old swapchain.
        *lock(&factory.supply) = Supply::default();
        let submits = submits(&factory, &mut backings, &mut wayland)?;
        let fence = factory.owner().fence()?;
        // Creation must report a lost device, and drivers go on making objects on one.
        // SAFETY: the fence is ours.
        unsafe { factory.raw().get_fence_status(fence.handle) }?;
        log::info!(
            "swapchain of {} {width}x{height} {:?} images in {} mode: {} and {}, since {}",
            backings.images.len(),
            format.vulkan,
            config.mode.name(),
            backings.path,
            backings.sync,
            backings.reason
        );
        Ok(Self {
            submits,
            wayland,
            commands: Commands::default(),
            fence,
            alias_memory: Mutex::default(),
            images: backings
                .images
                .iter()
                .map(|backing| backing.image.handle)
                .collect(),
            backings,
            factory,
            _clock: clock,
        })
    }

    /// Gives up the pages of a retired swapchain's images that nobody holds.
    fn pass_on_idle_memory(&self, supply: &mut Supply) {
        let idle = self.wayland.give_up_idle().into_iter();
        idle.filter(|&index| self.submits.has_written(index))
            .filter_map(|index| self.backings.images[index].shared.as_ref())
            .for_each(|(memory, _)| supply.inherit(memory));
    }

    /// Retires the swapchain, as making its successor does.
    pub(crate) fn retire(&self) {
        self.wayland.stream.retire();
    }

    /// Waits until nothing of ours uses the device, which is about to be destroyed.
    #[cfg(any(test, feature = "layer"))]
    pub(crate) fn wait_idle(&mut self) {
        self.submits.wait_for_all();
    }

    /// The images, by index. They belong to the swapchain.
    pub fn images(&self) -> &[vk::Image] {
        &self.images
    }

    /// The configuration that it was made with.
    pub fn config(&self) -> &SwapchainConfig {
        &self.factory.config
    }

    /// The layout that an image must be in when it is presented:
    /// `PRESENT_SRC_KHR` if the device has `VK_KHR_swapchain` enabled, and
    /// otherwise `GENERAL`.
    pub fn present_layout(&self) -> vk::ImageLayout {
        self.factory.device.0.layout
    }

    /// How its frames reach the compositor.
    #[doc(hidden)]
    pub fn buffer_path(&self) -> BufferPath {
        self.backings.path
    }

    /// Why it has that path, in words for people.
    #[doc(hidden)]
    pub fn buffer_reason(&self) -> &str {
        &self.backings.reason
    }

    /// How its rendering and the compositor's reading are kept apart.
    #[doc(hidden)]
    pub fn synchronisation(&self) -> Synchronisation {
        self.backings.sync
    }

    /// Whether a new swapchain would reach the screen in a better way, as when
    /// the compositor has offered to scan out another kind of dma-buf.
    pub fn is_suboptimal(&self) -> bool {
        self.backings.is_suboptimal(&self.factory, &self.wayland)
    }

    /// Sets the HDR metadata of the presents to come. Only an HDR10 swapchain
    /// uses it. Values that the compositor would reject are corrected or left
    /// out. New values cost a short wait for the compositor, and old ones nothing.
    pub fn set_hdr_metadata(&mut self, metadata: &vk::HdrMetadataEXT<'_>) {
        self.wayland.set_metadata(&colour::metadata(metadata));
    }

    /// The results, refresh, clocks and waits.
    pub fn timing(&self) -> &Timing {
        self.wayland.timing()
    }

    /// Whether an acquire with a null semaphore would be cheaper, and wait no
    /// longer. That is so wherever acquire itself waits until the image is ready.
    #[cfg(any(test, feature = "layer"))]
    pub(crate) fn semaphore_is_wasted(&self) -> bool {
        self.factory.device.0.semaphore_import.is_none() || !self.backings.path.is_dmabuf()
    }

    /// Waits for an image to render to, and returns its index. Give
    /// [`Duration::MAX`] to wait for as long as it takes.
    ///
    /// The semaphore and the fence signal when the image may be written. If both
    /// are null, it may be written as soon as this returns, which on shared
    /// memory is the cheapest way.
    ///
    /// # Safety
    ///
    /// Each is null, or an unsignalled object of the device with nothing pending.
    pub unsafe fn acquire(
        &mut self,
        timeout: Duration,
        semaphore: vk::Semaphore,
        fence: vk::Fence,
    ) -> Result<u32> {
        // Only dma-bufs, fences and signals have more to wait for, and only they pay for the clock.
        let Backings { path, sync, .. } = self.backings;
        let signals = !semaphore.is_null() || !fence.is_null();
        let may_wait = path.is_dmabuf() || sync != Synchronisation::Cpu || signals;
        let deadline = may_wait.then(|| self.wayland.now() + timeout);
        let index = self.wayland.acquire(timeout)?;
        let mut prepare = || {
            self.backings.images[index].share(&mut self.wayland, index)?;
            let left = || deadline.map_or(Duration::ZERO, |deadline| deadline - self.wayland.now());
            self.submits.wait(index, left())?;
            let readers = self.wayland.readers(index, left())?;
            // SAFETY: the contract covers both objects.
            unsafe {
                self.factory.device.signal(
                    semaphore,
                    fence,
                    readers.as_ref().map(AsFd::as_fd),
                    left(),
                )
            }
        };
        if let Err(error) = prepare() {
            self.wayland.release(index)?;
            return Err(error);
        }
        Ok(index as u32)
    }

    /// Takes back an acquired image without showing it. The device must have
    /// finished with it.
    pub fn release(&mut self, index: u32) -> Result<()> {
        self.wayland.release(index as usize)
    }

    /// Makes an image like the swapchain's own, to be bound to one of them by
    /// [`bind_alias`](Self::bind_alias). The caller destroys it.
    ///
    /// # Safety
    ///
    /// The allocator is valid.
    pub unsafe fn create_alias(
        &self,
        allocator: Option<&vk::AllocationCallbacks<'_>>,
    ) -> Result<vk::Image> {
        let kind = self.backings.kind;
        self.factory
            .image_among(kind, kind.modifier.as_slice(), allocator)
    }

    /// Binds `alias` to the memory of image `index`.
    ///
    /// # Safety
    ///
    /// `alias` came from this swapchain's [`create_alias`](Self::create_alias), and is not yet bound.
    pub unsafe fn bind_alias(&self, alias: vk::Image, index: u32) -> Result<()> {
        let backing = self.backings.images.get(index as usize);
        let backing =
            backing.ok_or_else(|| Error::Invalid(format!("the swapchain has no image {index}")))?;
        // SAFETY: dedicated memory was exported, and the alias is a live image of the same kind.
        let import = || unsafe { self.factory.import_again(backing.memory.handle, alias) };
        let own = backing.is_dedicated().then(import).transpose()?;
        let memory = own.as_ref().unwrap_or(&backing.memory).handle;
        // SAFETY: the alias has the requirements of the image that owns the memory.
        unsafe { self.factory.raw().bind_image_memory(alias, memory, 0) }?;
        lock(&self.alias_memory).extend(own);
        Ok(())
    }
}

/// Prepares for presents that do not wait for rendering, if the compositor can wait instead.
fn submits(
    factory: &Factory,
    backings: &mut Backings,
    wayland: &mut WaylandSwapchain,
) -> Result<Submits> {
    let count = backings.images.len();
    if !backings.path.is_dmabuf() && wayland.takes_commit_fences() {
        match Submits::on_thread(factory.owner(), count) {
            Ok(submits) => {
                wayland.use_commit_fences();
                backings.sync = Synchronisation::CommitFence;
                return Ok(submits);
            }
            Err(error @ Error::Vulkan(_)) => return Err(error),
            Err(error) => log::error!("presents will wait for rendering: {error}"),
        }
    }
    let waits = backings.sync == Synchronisation::Cpu;
    Submits::new(factory.owner(), if waits { 0 } else { count }, None)
}

impl fmt::Debug for Swapchain {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Swapchain")
            .field(self.timing())
            .field(self.config())
            .finish()
    }
}
