//! A Vulkan swapchain for Wayland that tells when each frame was shown, and shows it when asked.
//!
//! It runs on the application's own [`ash`] device and window, in place of `VK_KHR_swapchain`.
//! This loop shows 30 frames a second, each no sooner than its target:
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use ash::vk;
//! use waypace::timing::{Present, Query, Stages, Target};
//! use waypace::vulkan::{Adapter, Device, Queue, Swapchain, SwapchainConfig};
//! use waypace::wayland::Surface;
//!
//! # fn create_device(_: &ash::Instance, _: vk::PhysicalDevice, _: &[&std::ffi::CStr]) -> (ash::Device, Queue) { unimplemented!() }
//! # fn draw(_: vk::Image, _: vk::ImageLayout) -> vk::Semaphore { unimplemented!() }
//! # unsafe fn run(window: winit::window::Window, entry: ash::Entry, instance: ash::Instance, physical: vk::PhysicalDevice) -> waypace::Result<()> { unsafe {
//! // Create your device as ever, with the extensions that the adapter can use.
//! let adapter = Adapter::new(&entry, &instance, physical)?;
//! let extensions = adapter.device_extensions();
//! let (raw, queue) = create_device(&instance, physical, &extensions);
//! let device = Device::new(&adapter, &raw, &extensions, queue.handle);
//!
//! // The window is winit's, SDL's, or anything else with a `raw-window-handle`.
//! let surface = Surface::new(&window)?;
//! let config = SwapchainConfig::new(1280, 720);
//! let mut swapchain = Swapchain::new(&device, &surface, &config, None)?;
//! let timing = swapchain.timing().clone();
//! timing.set_queue_size(64)?;
//!
//! let start = timing.now();
//! for id in 1..=300 {
//!     let index = swapchain.acquire(Duration::MAX, vk::Semaphore::null(), vk::Fence::null())?;
//!     // Your own rendering, which leaves the image in this layout and signals a semaphore.
//!     let drawn = draw(swapchain.images()[index as usize], swapchain.present_layout());
//!
//!     let target = Target::at(start + id * 33_333_333);
//!     let present = Present::new().tag(id).target(target).stages(Stages::DISPLAY);
//!     swapchain.present(queue, &[drawn], index, &present)?;
//!
//!     // Results come a few frames later. The times are the compositor's own.
//!     timing.results(Query::new(), |frame| match frame.displayed() {
//!         Some(time) => println!("frame {} was shown at {time} ns", frame.tag),
//!         None => println!("frame {} has no display time: {:?}", frame.tag, frame.outcome),
//!     })?;
//! }
//! # Ok(()) } }
//! ```
//!
//! The calls that take raw handles are `unsafe`, and each states its contract.
//! `examples/frame_loop.rs` is this loop as a program, with resizing. `game_loop.rs`
//! uses the [`Pacer`](timing::Pacer), and `video_player.rs` uses no Vulkan.
//!
//! # Modules
//!
//! | Module | Has |
//! |---|---|
//! | [`vulkan`] | The [`Swapchain`](vulkan::Swapchain), and the adapter and device that it is made on. |
//! | [`wayland`] | The window's [`Surface`](wayland::Surface), the [`Timing`](wayland::Timing) that gives results, and a [`Presenter`](wayland::Presenter) for programs with no Vulkan. |
//! | [`timing`] | Targets, stages, results, time domains and the pacer. |
//! | [`profile`] | The [`Recorder`](profile::Recorder) of captures. With the feature `analysis`, their reader and their figures. |
//!
//! # Features
//!
//! A program that links the library needs none of them, and says `default-features = false`.
//!
//! | Feature | Adds |
//! |---|---|
//! | `cli` (default) | The `waypace` command, which carries the Vulkan layer for unmodified programs. |
//! | `analysis` | `profile::Capture`, by which a test can assert on the figures of `waypace report`. |
//! | `layer` | The layer's entry points. It exports the Vulkan loader's symbols. |

#[cfg(feature = "capi")]
mod capi;
mod error;
pub mod frame_loop;
#[cfg(feature = "layer")]
mod layer;
mod log;
pub mod profile;
#[cfg(feature = "proxy")]
pub mod proxy;
mod settings;
#[cfg(any(test, feature = "sim"))]
pub mod sim;
mod sys;
pub mod timing;
pub mod vulkan;
pub mod wayland;

pub use error::{Error, Result};
pub use settings::ignore_environment;
