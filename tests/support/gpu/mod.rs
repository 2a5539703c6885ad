//! The [plain application](super::vulkan) on the library's swapchain. It draws a known picture,
//! behind a [wrapper](driver) that tests steer.

pub mod driver;
pub mod fence;
pub mod rig;

use std::cell::RefCell;
use std::ffi::CStr;
use std::time::Duration;

use ash::{khr, vk};
use waypace::internal::vulkan::BufferPath;
use waypace::timing::{FrameTiming, Present, Query, Stages};
use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use self::driver::Driver;
use super::vulkan::{self, Setup, ext};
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

/// The setting that chooses this path over shared memory.
pub fn setting_for(path: BufferPath) -> (&'static str, &'static str) {
    match path {
        BufferPath::Direct => ("WAYPACE_BUFFERS", "shm"),
        BufferPath::DeviceCopy => ("WAYPACE_BUFFERS", "shm-copy"),
        _ => ("WAYPACE_DISABLE", "VK_EXT_external_memory_host"),
    }
}

/// With this id, and every stage asked for.
pub fn timed(id: u64) -> Present<'static> {
    Present::new().id(id).stages(Stages::ALL)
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

/// Acquires with no semaphore and no fence.
pub fn bare_acquire(swapchain: &mut Swapchain, timeout: Duration) -> waypace::Result<u32> {
    // SAFETY: both are null.
    unsafe { swapchain.acquire(timeout, vk::Semaphore::null(), vk::Fence::null()) }
}

/// Destroys an object.
type Litter = Box<dyn FnOnce(&ash::Device)>;

/// Declare it before its swapchains.
pub struct Gpu {
    pub adapter: Adapter,
    pub device: Device,
    pub queue: Queue,
    pool: vk::CommandPool,
    litter: RefCell<Vec<Litter>>,
    pub plain: vulkan::Gpu,
}

impl Gpu {
    pub fn new(driver: Driver) -> Self {
        Self::with_layers(driver, &[])
    }

    pub fn with_layers(mut driver: Driver, layers: &[&'static CStr]) -> Self {
        let pretends = driver.modifiers.is_some();
        driver
            .without
            .extend(pretends.then_some(khr::external_semaphore_fd::NAME));
        let without = driver.without.clone();
        let setup = Setup {
            entry: driver::entry(driver),
            api: vk::API_VERSION_1_2,
            layers: layers.to_vec(),
            ..Setup::plain()
        };
        Self::start(setup, &without)
    }

    /// Its device has the extensions that waypace can use, but for those in `without`.
    pub fn start(mut setup: Setup, without: &[&CStr]) -> Self {
        (setup.instance_extensions).retain(|name| !without.contains(name));
        let instance = setup.create_instance().unwrap();
        // SAFETY: each object is made from live ones, and destroyed on drop.
        unsafe {
            let physical = instance.enumerate_physical_devices().unwrap()[0];
            let adapter = Adapter::new(&setup.entry, &instance, physical).unwrap();
            setup.device_extensions = adapter.device_extensions();
            (setup.device_extensions).retain(|name| !without.contains(name));
            let plain = setup.start_on(instance);
            let (raw, handle) = (&plain.device, plain.queue);
            Self {
                device: Device::new(&adapter, raw, &plain.setup.device_extensions, handle),
                queue: Queue { handle, family: 0 },
                pool: raw.create_command_pool(&Default::default(), None).unwrap(),
                litter: RefCell::default(),
                adapter,
                plain,
            }
        }
    }

    pub fn make(
        &self,
        surface: &Surface,
        config: &SwapchainConfig,
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        // SAFETY: tests ask only for what lavapipe has.
        unsafe { Swapchain::new(&self.device, surface, config, old) }
    }

    /// The same, with room for results.
    pub fn try_swapchain(
        &self,
        surface: &Surface,
        config: &SwapchainConfig,
        old: Option<&Swapchain>,
    ) -> waypace::Result<Swapchain> {
        let swapchain = self.make(surface, config, old)?;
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
        self.keep(Ok(self.plain.semaphore()), ash::Device::destroy_semaphore)
    }

    pub fn fence(&self) -> vk::Fence {
        self.keep(Ok(self.plain.fence()), ash::Device::destroy_fence)
    }

    /// Acquires an image and draws in it. Returns its index, and the semaphore to present with.
    #[track_caller]
    pub fn draw(&self, swapchain: &mut Swapchain, tag: u8) -> (u32, vk::Semaphore) {
        let acquired = self.semaphore();
        // SAFETY: the semaphore is new.
        let index = unsafe { swapchain.acquire(HANG, acquired, vk::Fence::null()) }.unwrap();
        let image = swapchain.images()[index as usize];
        (index, self.paint(swapchain, image, &[acquired], tag))
    }

    /// Draws in an image of `swapchain`, or in an alias of one.
    pub fn paint(
        &self,
        swapchain: &Swapchain,
        image: vk::Image,
        wait: &[vk::Semaphore],
        tag: u8,
    ) -> vk::Semaphore {
        let (picture, size) = (self.picture(tag), swapchain.config().extent);
        self.submit(swapchain, image, wait, |commands, image| {
            self.plain.record_copy(commands, picture, image, size)
        })
    }

    /// Fills an image of `swapchain`, or an alias, with `0xAARRGGBB`.
    pub fn fill(&self, swapchain: &Swapchain, image: vk::Image, colour: u32) -> vk::Semaphore {
        self.submit(swapchain, image, &[], |commands, image| {
            self.plain.record_clear(commands, image, colour)
        })
    }

    /// Acquires an image and fills it. Returns its index, and the semaphore to present with.
    pub fn drawn(
        &self,
        swapchain: &mut Swapchain,
        colour: u32,
    ) -> waypace::Result<(u32, vk::Semaphore)> {
        let index = bare_acquire(swapchain, HANG)?;
        let image = swapchain.images()[index as usize];
        Ok((index, self.fill(swapchain, image, colour)))
    }

    /// A whole frame of one colour.
    pub fn frame(
        &self,
        swapchain: &mut Swapchain,
        colour: u32,
        present: &Present<'_>,
    ) -> waypace::Result<()> {
        let (index, drawn) = self.drawn(swapchain, colour)?;
        self.present(swapchain, &[drawn], index, present)
    }

    /// Runs `work` with a new fence, and fails unless that then signals.
    #[track_caller]
    pub fn signals<T>(&self, work: impl FnOnce(vk::Fence) -> T) -> T {
        let fence = self.plain.fence();
        let value = work(fence);
        self.plain.await_fence(fence);
        value
    }

    fn submit(
        &self,
        swapchain: &Swapchain,
        image: vk::Image,
        wait: &[vk::Semaphore],
        record: impl FnOnce(vk::CommandBuffer, vk::Image),
    ) -> vk::Semaphore {
        let (plain, drawn, layout) = (&self.plain, self.semaphore(), swapchain.present_layout());
        let commands = plain.commands(self.pool);
        plain.record_frame(commands, image, layout, record).unwrap();
        plain
            .submit_frame(commands, wait, drawn, vk::Fence::null())
            .unwrap();
        drawn
    }

    /// It has room for pixels of eight bytes, though only those of four mean anything.
    fn picture(&self, tag: u8) -> vk::Buffer {
        let size = u64::from(WIDTH * HEIGHT * 8);
        let (buffer, memory) = self
            .plain
            .buffer(size, vk::MemoryPropertyFlags::HOST_COHERENT);
        self.keep(Ok(memory), ash::Device::free_memory);
        // SAFETY: the writes are inside the mapping.
        unsafe {
            let mapped = (self.plain.device).map_memory(memory, 0, size, Default::default());
            for place in 0..WIDTH * HEIGHT {
                *mapped.unwrap().cast::<u32>().add(place as usize) =
                    pixel(place % WIDTH, place / WIDTH, tag);
            }
        }
        self.keep(Ok(buffer), ash::Device::destroy_buffer)
    }

    pub fn present(
        &self,
        swapchain: &mut Swapchain,
        wait: &[vk::Semaphore],
        index: u32,
        present: &Present<'_>,
    ) -> waypace::Result<()> {
        // SAFETY: the image was drawn on this queue, which signals the semaphores.
        unsafe { swapchain.present(self.queue, wait, index, present) }
    }

    /// A whole frame. Returns its image.
    #[track_caller]
    pub fn show(&self, swapchain: &mut Swapchain, tag: u8, present: Present<'_>) -> u32 {
        let (index, drawn) = self.draw(swapchain, tag);
        self.present(swapchain, &[drawn], index, &present).unwrap();
        index
    }
}

impl Drop for Gpu {
    fn drop(&mut self) {
        let raw = &self.plain.device;
        // SAFETY: the swapchains are gone, and the wait ends every use of the rest.
        unsafe {
            raw.device_wait_idle().unwrap();
            self.litter.take().into_iter().for_each(|it| it(raw));
            raw.destroy_command_pool(self.pool, None);
        }
    }
}
