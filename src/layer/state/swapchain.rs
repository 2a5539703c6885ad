//! What the layer keeps for a swapchain, which depends on who presents it.
//!
//! That is settled when the swapchain is made, and every call asks here.

use std::sync::{Arc, Mutex};

use super::driver::Driver;
use super::observed::Observed;
use super::other_platform::OtherPlatform;
use super::own::Own;
use super::surface::WindowId;
use super::timed::Timed;
use crate::sys::lock;
use crate::timing::Span;

/// A swapchain that has none of these is the driver's, and its calls pass through untouched.
pub enum LayerSwapchain {
    /// Our own swapchain, on Wayland.
    Own(Arc<Own>),
    /// The driver's on Wayland, with our timing.
    Driver(Box<Driver>),
    /// The driver's on Wayland, when neither the program nor the user wants any timing.
    /// We only remember that its window is taken.
    Untimed(WindowId),
    /// The driver's on Wayland, which we only record, under `WAYPACE_OBSERVE`.
    Observed(Box<Mutex<Observed>>),
    /// The driver's on another window system, which we limit or record.
    OtherPlatform(Box<Mutex<OtherPlatform>>),
}

impl LayerSwapchain {
    pub fn own(&self) -> Option<&Arc<Own>> {
        match self {
            Self::Own(own) => Some(own),
            _ => None,
        }
    }

    pub fn driver(&self) -> Option<&Driver> {
        match self {
            Self::Driver(driver) => Some(driver),
            _ => None,
        }
    }

    pub fn other_platform(&self) -> Option<&Mutex<OtherPlatform>> {
        match self {
            Self::OtherPlatform(other) => Some(other),
            _ => None,
        }
    }

    /// The swapchain's timing, if we are the ones who answer for it.
    pub fn timed(&self) -> Option<&Arc<Timed>> {
        match self {
            Self::Own(own) => Some(&own.timed),
            Self::Driver(driver) => Some(&driver.timed),
            Self::Untimed(_) | Self::Observed(_) | Self::OtherPlatform(_) => None,
        }
    }

    /// Adds a span to the swapchain's recording.
    pub fn record_span(&self, span: &Span<'_>) {
        match self {
            Self::Own(own) => own.timed.timing.record_span(span),
            Self::Driver(driver) => driver.timed.timing.record_span(span),
            Self::Observed(observed) => lock(observed).observer.timing().record_span(span),
            Self::OtherPlatform(other) => lock(other).record_span(span),
            Self::Untimed(_) => {}
        }
    }

    /// Its window, if we chose who presents there.
    pub fn window(&self) -> Option<WindowId> {
        match self {
            Self::Own(own) => Some(own.timed.window),
            Self::Driver(driver) => Some(driver.timed.window),
            Self::Untimed(window) => Some(*window),
            Self::Observed(_) | Self::OtherPlatform(_) => None,
        }
    }
}
