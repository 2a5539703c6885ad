//! A swapchain of our own. The driver does not know its handle.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use ash::vk;

use super::timed::Timed;
use crate::layer::abi::handle::OwnHandle;
use crate::vulkan::Swapchain;

pub struct Own {
    /// Held through an acquire or a present. What other threads may use meanwhile lies outside.
    pub library: Mutex<Swapchain>,
    pub timed: Arc<Timed>,
    pub images: Vec<vk::Image>,
    pub private_data: Mutex<BTreeMap<vk::PrivateDataSlot, u64>>,
    pub handle: OwnHandle,
}

impl Own {
    pub fn new(library: Swapchain, handle: OwnHandle) -> Self {
        Self {
            timed: Timed::new(library.timing(), library.config().mode),
            images: library.images().to_vec(),
            library: Mutex::new(library),
            private_data: Mutex::default(),
            handle,
        }
    }
}
