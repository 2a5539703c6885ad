//! A device's state for `VK_NV_low_latency2`.

mod sleeper;

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, Once};
use std::time::Duration;

use ash::vk;

pub use self::sleeper::{Signal, Sleeper};
use super::registry::Registry;
use crate::sys::lock;
use crate::wayland::Timing;
use crate::{log, settings};

/// What `vkSetLatencySleepModeNV` has set.
#[derive(Clone, Copy, Default)]
pub struct SleepMode {
    pub low_latency: bool,
    pub min_interval: Duration,
}

/// A swapchain that the program has used the extension on.
pub struct LatencySwapchain {
    /// We implement the extension for it, and not the driver.
    pub is_ours: bool,
    pub timing: Timing,
    pub mode: Mutex<SleepMode>,
    pub sleeper: Sleeper,
    /// The number of the first batch after its last present.
    pub next_batch: Mutex<Option<u64>>,
}

pub struct Latency {
    pub is_enabled: bool,
    /// It is enabled, and the driver lacks it. Otherwise we implement it only for our own swapchains.
    pub is_ours: bool,
    /// The program enables `VK_AMD_anti_lag`, and a layer above us serves it. We cannot
    /// stop that hold, so we add none.
    pub anti_lag_is_above: bool,
    /// The limit that the program has given an Anti-Lag which we have silenced.
    pub anti_lag_interval: Mutex<Duration>,
    /// For the log line at the first sleep.
    pub first_sleep: Once,
    pub swapchains: Registry<LatencySwapchain>,
    /// The queues whose submits are no part of any frame.
    pub out_of_band: Mutex<BTreeSet<vk::Queue>>,
}

impl Latency {
    pub fn new(is_enabled: bool, is_ours: bool, anti_lag_is_above: bool) -> Self {
        if anti_lag_is_above && settings::get().low_latency {
            log::error!(
                "the program enables VK_AMD_anti_lag from a layer above waypace, so waypace does \
                 not hold it too. Turn that layer off to have waypace's hold"
            );
        }
        Self {
            is_enabled,
            is_ours,
            anti_lag_is_above,
            anti_lag_interval: Mutex::default(),
            first_sleep: Once::new(),
            swapchains: Registry::new(),
            out_of_band: Mutex::default(),
        }
    }

    pub fn of(
        &self,
        handle: vk::SwapchainKHR,
        timing: &Timing,
        is_ours: bool,
    ) -> Option<Arc<LatencySwapchain>> {
        let make = || {
            Ok(LatencySwapchain {
                is_ours,
                timing: timing.clone(),
                mode: Mutex::default(),
                next_batch: Mutex::default(),
                sleeper: Sleeper::new(timing),
            })
        };
        self.swapchains.get_or_make(handle, make).ok()
    }

    /// Whether the driver's own implementation is holding this swapchain's program back.
    pub fn driver_holds(&self, handle: vk::SwapchainKHR) -> bool {
        let is_on = |it: Arc<LatencySwapchain>| !it.is_ours && lock(&it.mode).low_latency;
        self.swapchains.get(handle).is_some_and(is_on)
    }

    /// The swapchain is being destroyed. Its sleep ends now.
    pub fn forget_swapchain(&self, handle: vk::SwapchainKHR) {
        if let Some(swapchain) = self.swapchains.remove(handle) {
            swapchain.sleeper.stop();
        }
    }

    /// The semaphore is being destroyed, so nothing may signal it afterwards.
    pub fn forget_semaphore(&self, semaphore: vk::Semaphore) {
        if self.is_enabled {
            self.swapchains
                .for_each(|swapchain| swapchain.sleeper.forget(semaphore));
        }
    }

    /// The device is being destroyed. Like its swapchains, what is left here leaks.
    pub fn forget_device(&self) {
        self.swapchains
            .for_each(|swapchain| swapchain.sleeper.stop());
        self.swapchains.leak();
    }
}
