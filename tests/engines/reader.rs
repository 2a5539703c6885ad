//! An engine's array of results. It needs only the swapchain's handle, so any thread can have it.

use ash::vk;

use crate::support::vulkan::{Chain, Gpu, Past, ext};
use crate::support::wait::wait_until;

const ROOM: usize = 8;

pub struct Reader<'a> {
    gpu: &'a Gpu,
    swapchain: vk::SwapchainKHR,
    flags: ext::Flags,
    /// Each result's `presentStageCount`. It is set once, and then left as each query leaves it.
    stage_counts: [u32; ROOM],
    /// The complete results so far.
    pub results: Vec<Past>,
}

impl<'a> Reader<'a> {
    pub fn new(chain: &Chain<'a>, stages: ext::Flags, flags: ext::Flags) -> Self {
        Self {
            gpu: chain.gpu,
            swapchain: chain.handle,
            flags,
            stage_counts: [stages.0.count_ones(); ROOM],
            results: Vec::new(),
        }
    }

    /// Waits for a present, with no timeout.
    pub fn wait(&self, present_id: u64) {
        let status = self.gpu.wait(self.swapchain, present_id, u64::MAX);
        assert_eq!(status, vk::Result::SUCCESS, "the wait for {present_id}");
    }

    pub fn read(&mut self) {
        let keep = |result: Past| self.results.extend(result.complete.then_some(result));
        let status = (self.gpu).read(self.swapchain, self.flags, &mut self.stage_counts, keep);
        assert!(status.as_raw() >= 0, "the query returned {status:?}");
    }

    /// The id and the display time of the last frame that is known to have been shown.
    pub fn last_shown(&self) -> Option<(u64, u64)> {
        let mut newest_first = self.results.iter().rev();
        newest_first.find_map(|result| Some((result.id, display_time(result)?)))
    }

    /// Reads until it has this many results, and gives them.
    pub fn finish(mut self, count: usize) -> Vec<Past> {
        wait_until("the last results", || {
            self.read();
            self.results.len() >= count
        });
        self.results
    }
}

/// The time of whichever display stage was asked for, if the frame was shown.
pub fn display_time(result: &Past) -> Option<u64> {
    result.times[3]
        .or(result.times[2])
        .filter(|&time| time != 0)
}
