//! Making and destroying swapchains.

mod config;
mod driver;

use std::sync::{Arc, Mutex};

use ash::prelude::VkResult;
use ash::vk;

use super::guard::on_device;
use crate::layer::abi::codes::MODES;
use crate::layer::abi::handle::OwnHandle;
use crate::layer::abi::next::need;
use crate::layer::state::choice::{self, SwapchainChoice};
use crate::layer::state::claims;
use crate::layer::state::device::{Device, Role};
use crate::layer::state::gamescope::{self, RecordedMode};
use crate::layer::state::observed::Observed;
use crate::layer::state::other_platform::{OtherPlatform, OtherWindow};
use crate::layer::state::own::Own;
use crate::layer::state::support::Support;
use crate::layer::state::swapchain::LayerSwapchain;
use crate::receipt::Receipt;
use crate::sys::lock;
use crate::vulkan::Swapchain;
use crate::vulkan::verdict::Verdict;
use crate::{Error, Result, log, settings};

type Allocator = *const vk::AllocationCallbacks<'static>;

/// One call of `vkCreateSwapchainKHR`, for a surface that the layer serves.
struct Creation<'a> {
    device: &'a Device,
    support: Support<'a>,
    info: &'a vk::SwapchainCreateInfoKHR<'a>,
    allocator: Allocator,
    /// It has come through [`gamescope`].
    mode_is_hidden: bool,
}

type Made = (vk::SwapchainKHR, LayerSwapchain);

/// Whether the other kind of swapchain might be made where one has failed like this.
fn other_kind_may_do(error: &Error) -> bool {
    use vk::Result as Code;
    match error {
        Error::Unsupported(_) | Error::Limit { .. } => true,
        Error::Vulkan(code) => !matches!(
            *code,
            Code::ERROR_OUT_OF_HOST_MEMORY
                | Code::ERROR_OUT_OF_DEVICE_MEMORY
                | Code::ERROR_DEVICE_LOST
                | Code::ERROR_NATIVE_WINDOW_IN_USE_KHR
        ),
        _ => false,
    }
}

impl Creation<'_> {
    unsafe fn own(&self) -> Result<Made> {
        let Self {
            device,
            support,
            info,
            ..
        } = self;
        let surface = &support.surface.wayland;
        let old = device.own(info.old_swapchain);
        let old = old.as_ref().map(|old| lock(&old.swapchain));
        let kept = surface.capabilities()?.modes;
        let modes = MODES.iter().filter(|pair| kept.contains(&pair.0));
        let modes: Vec<_> = modes.map(|pair| pair.1).collect();
        let forced = device.forced_mode.and_then(|forced| forced.among(&modes));
        let info = &info.present_mode(forced.unwrap_or(info.present_mode));
        // SAFETY: Vulkan keeps the allocator working until the swapchain is destroyed. What else
        // the library requires of a configuration, it mends in one that is `forgiving`.
        let own = unsafe {
            let allocator = self.allocator.as_ref().copied();
            let handle = OwnHandle::new(allocator)?;
            let mut config = config::configure(info, &support.own_formats()?, &modes)?;
            config.allocator = allocator;
            config.recording = claims::recording(support.surface.window);
            config.mode_is_hidden = self.mode_is_hidden;
            let made = Swapchain::new(&device.library()?.device, surface, &config, old.as_deref())?;
            Own::new(made, support.surface.window, handle)
        };
        Ok((own.handle.get(), LayerSwapchain::Own(Arc::new(own))))
    }

    /// Makes the kind that was chosen, or else the other, and says which it was.
    unsafe fn as_chosen(&self, choice: SwapchainChoice) -> Result<Made> {
        let SwapchainChoice {
            first: verdict,
            may_change,
        } = choice;
        let driver_would_do =
            || self.support.driver_presents() && self.support.driver_takes(self.info);
        // SAFETY: `self.info` is the program's, and its lists and arrays outlive this call.
        let make = |own: bool| unsafe {
            match own {
                true => self.own(),
                false => self.drivers(),
            }
        };
        let first = match verdict.own || !may_change || self.support.driver_has_format(self.info) {
            true => make(verdict.own),
            false => Err(Error::Unsupported("it lacks the format".into())),
        };
        let why = match first {
            Err(why)
                if may_change && other_kind_may_do(&why) && (!verdict.own || driver_would_do()) =>
            {
                why
            }
            Err(Error::Vulkan(code)) if !verdict.own => {
                log::error!(
                    "the driver made no swapchain ({code:?}), and it must, since {}",
                    verdict.reason
                );
                return Err(code.into());
            }
            outcome => return outcome.inspect(|_| log::info!("presenting with {verdict}")),
        };
        let made = make(!verdict.own)?;
        let instead = Verdict {
            own: !verdict.own,
            reason: format!("{} cannot be made: {why}", verdict.whose()),
        };
        log::error!("presenting with {instead}");
        Ok(made)
    }

    unsafe fn run(&self) -> VkResult<Made> {
        // The old one is retired even if the creation fails.
        match self
            .device
            .swapchains
            .get(self.info.old_swapchain)
            .as_deref()
        {
            Some(LayerSwapchain::Own(old)) => old.retire(),
            Some(LayerSwapchain::Driver(old)) => lock(&old.presenting).presenter.stream.retire(),
            _ => {}
        }
        let choice = choice::for_creation(self.device, &self.support)?;
        // SAFETY: `self.info` is the program's, and its lists and arrays outlive this call.
        unsafe { self.as_chosen(choice) }.map_err(|error| match error {
            Error::Invalid(_) | Error::Unsupported(_) | Error::Limit { .. } => {
                log::error!("cannot create a swapchain: {error}");
                vk::Result::ERROR_INITIALIZATION_FAILED
            }
            error => error.into(),
        })
    }
}

/// Starts to record or limit a swapchain on a surface that the layer does not serve.
/// A failure costs only that.
fn watch(
    device: &Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    mode: RecordedMode,
) -> Option<LayerSwapchain> {
    let instance = &device.instance;
    if let Some(surface) = instance.surfaces.get(info.surface) {
        let observed = Observed::new(&surface, info.image_extent, mode)
            .inspect_err(|error| log::error!("cannot observe a swapchain: {error}"));
        return Some(LayerSwapchain::Observed(Box::new(Mutex::new(
            observed.ok()?,
        ))));
    }
    log::info!(
        "a swapchain is not on Wayland: the driver presents it, a limit is kept by the clock, \
         and a capture has display times only if the program asks the driver for them"
    );
    if settings::get().low_latency {
        log::error!(
            "there is no hold for low latency, since the window is not on Wayland, and nothing \
             tells when its frames are shown: have the program use Wayland, or limit its rate"
        );
    }
    let window = instance
        .other_windows
        .get_or_make(info.surface, || Ok(OtherWindow::new()))
        .ok()?;
    let other = OtherPlatform::new(info.image_extent, mode, window, device.latency.is_ours)?;
    Some(LayerSwapchain::OtherPlatform(Box::new(Mutex::new(other))))
}

pub unsafe extern "system" fn create(
    handle: vk::Device,
    info: &vk::SwapchainCreateInfoKHR<'_>,
    allocator: Allocator,
    out: *mut vk::SwapchainKHR,
) -> vk::Result {
    // SAFETY: the device and the surface are live, the `pNext` list is well formed, and `out` is
    // writable.
    unsafe {
        on_device(handle, |device| {
            let mode_is_hidden = gamescope::hides_mode(info);
            if mode_is_hidden && (device.wants_timing || device.role == Role::Watching) {
                log::error!(
                    "gamescope's layer is above waypace and hides the program's present mode: a \
                     capture has no mode, and the low-latency hold cannot shorten gamescope's queue"
                );
            }
            let (made, kept) = match Support::of(&device.instance, device.physical, info.surface)? {
                Some(support) => {
                    let creation = Creation {
                        device,
                        support,
                        info,
                        allocator,
                        mode_is_hidden,
                    };
                    creation.run().map(|(made, kept)| (made, Some(kept)))?
                }
                None => {
                    let forced = device.forced_mode_on(info.surface);
                    let mode =
                        RecordedMode::new(forced.unwrap_or(info.present_mode), mode_is_hidden);
                    (
                        driver::create_below(device, *info, allocator)?,
                        watch(device, info, mode),
                    )
                }
            };
            if let Some(kept) = kept {
                device.swapchains.insert(made, kept);
            }
            Receipt::Layer.give();
            device.note_latest(made);
            out.write(made);
            Ok(())
        })
    }
}

pub unsafe extern "system" fn destroy(
    handle: vk::Device,
    swapchain: vk::SwapchainKHR,
    allocator: Allocator,
) {
    // SAFETY: no other thread uses the swapchain while it is destroyed, and the driver gets only
    // its own.
    let _ = unsafe {
        on_device(handle, |device| {
            device.record_passes();
            let removed = device.swapchains.remove(swapchain);
            device.latency.forget_swapchain(swapchain);
            // What we keep for it is dropped last, as its presents may wait on our semaphores.
            if removed
                .as_ref()
                .is_none_or(|removed| removed.own().is_none())
            {
                need(device.next.destroy_swapchain)?(handle, swapchain, allocator);
            }
            Ok(())
        })
    };
}
