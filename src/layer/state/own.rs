//! A swapchain of our own. The driver does not know its handle.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use ash::vk;

use super::surface::WindowId;
use super::timed::Timed;
use crate::layer::abi::handle::OwnHandle;
use crate::sys::lock;
use crate::vulkan::Swapchain;

/// What a swapchain may still do with its window.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Standing {
    Current,
    /// It can present the images that are already acquired.
    Retired,
    /// The window has gone to a swapchain of the driver's. Only its results are still to come.
    Displaced,
}

pub struct Own {
    /// Held through an acquire or a present. What other threads may use meanwhile lies outside.
    pub swapchain: Mutex<Swapchain>,
    pub timed: Arc<Timed>,
    pub standing: Mutex<Standing>,
    pub images: Vec<vk::Image>,
    pub private_data: Mutex<BTreeMap<vk::PrivateDataSlot, u64>>,
    pub handle: OwnHandle,
}

impl Own {
    pub fn new(swapchain: Swapchain, window: WindowId, handle: OwnHandle) -> Self {
        let config = swapchain.config();
        Self {
            timed: Timed::new(
                swapchain.timing(),
                window,
                config.mode,
                config.mode_is_hidden,
            ),
            standing: Mutex::new(Standing::Current),
            images: swapchain.images().to_vec(),
            swapchain: Mutex::new(swapchain),
            private_data: Mutex::default(),
            handle,
        }
    }

    pub fn is(&self, standing: Standing) -> bool {
        *lock(&self.standing) == standing
    }

    pub fn retire(&self) {
        if self.is(Standing::Current) {
            lock(&self.swapchain).retire();
            *lock(&self.standing) = Standing::Retired;
        }
    }

    pub fn displace(&self) {
        // A present that another thread has begun must end first.
        let _idle = lock(&self.swapchain);
        *lock(&self.standing) = Standing::Displaced;
    }
}
