//! Who presents a swapchain. It is settled when the swapchain is made, and every call asks here.

use std::sync::{Arc, Mutex};

use super::observed::Observed;
use super::own::Own;
use super::timed::Timed;

/// A swapchain that has none of these is the driver's, and its calls pass through untouched.
pub enum Presenter {
    /// Our own swapchain, on Wayland.
    Own(Arc<Own>),
    /// The driver's on Wayland, which we only record, under `WAYPACE_OBSERVE`.
    Observed(Box<Mutex<Observed>>),
}

impl Presenter {
    pub fn own(&self) -> Option<&Arc<Own>> {
        match self {
            Self::Own(own) => Some(own),
            _ => None,
        }
    }

    /// The swapchain's timing, if we are the ones who answer for it.
    pub fn timed(&self) -> Option<&Arc<Timed>> {
        match self {
            Self::Own(own) => Some(&own.timed),
            Self::Observed(_) => None,
        }
    }
}
