//! One run of a loop: what happens to its window, and the record of its frames.

use std::time::Instant;

use ash::vk;

use crate::support::vulkan::{Chain, FrameSpec, Past, Surface};
use crate::support::window::Window;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Situation {
    Visible,
    /// From a third of the way through.
    Hidden,
    /// Every few frames.
    Resizing,
}

#[derive(Clone, Copy, Debug)]
pub struct Plan {
    pub situation: Situation,
    /// Whether the engine limits itself to half of the refresh rate.
    pub limited: bool,
    pub frames: u64,
}

impl Plan {
    /// How many refresh cycles each frame should last.
    pub fn cycles(&self) -> u64 {
        1 + u64::from(self.limited)
    }

    pub fn first_hidden(&self) -> Option<u64> {
        (self.situation == Situation::Hidden).then_some(self.frames / 3)
    }
}

/// What was asked of one swapchain, and what it answered.
#[derive(Default)]
pub struct Life {
    pub presents: Vec<FrameSpec>,
    /// The complete results.
    pub results: Vec<Past>,
    /// It was destroyed with results still to come.
    pub cut_short: bool,
}

pub struct Play<'a> {
    pub plan: Plan,
    window: &'a mut Window,
    surface: &'a Surface<'a>,
    pub lives: Vec<Life>,
    /// The refresh cycle that the engine was last told.
    pub cycle: Option<u64>,
    pub hidden_since: Option<Instant>,
    last_id: u64,
}

impl<'a> Play<'a> {
    pub fn new(plan: Plan, window: &'a mut Window, surface: &'a Surface<'a>) -> Self {
        Self {
            plan,
            window,
            surface,
            lives: Vec::new(),
            cycle: None,
            hidden_since: None,
            last_id: 0,
        }
    }

    pub fn is_over(&self) -> bool {
        self.last_id == self.plan.frames
    }

    /// A FIFO swapchain of the next size, with a results queue.
    pub fn swapchain(&mut self, queue_size: u32, old: Option<&Chain<'_>>) -> Chain<'a> {
        let width = 160 + 24 * self.lives.len() as u32;
        let info = self.surface.info(width, 90).min_image_count(4);
        let old = old.map_or(vk::SwapchainKHR::null(), |old| old.handle);
        let chain = self
            .surface
            .timed_chain(&info.old_swapchain(old), queue_size);
        self.lives.push(Life::default());
        chain
    }

    pub fn life(&mut self) -> &mut Life {
        self.lives.last_mut().expect("a swapchain")
    }

    /// Handles the window's events, and gives the next frame's id, unless this swapchain is done.
    pub fn next_frame(&mut self) -> Option<u64> {
        self.window.pump();
        let resized = self.plan.situation == Situation::Resizing && self.life().presents.len() == 6;
        if resized || self.is_over() {
            return None;
        }
        self.last_id += 1;
        if self.plan.first_hidden() == Some(self.last_id) {
            self.window.put_out_of_sight();
            self.hidden_since = Some(Instant::now());
        }
        Some(self.last_id)
    }

    /// `refreshDuration` and `refreshInterval`, once they are known.
    pub fn refresh(&mut self, chain: &Chain<'_>) -> Option<(u64, u64)> {
        let (duration, interval, _) = match chain.refresh() {
            Err(vk::Result::NOT_READY) => return None,
            other => other.expect("the timing properties"),
        };
        self.cycle = Some(duration);
        Some((duration, interval))
    }
}
