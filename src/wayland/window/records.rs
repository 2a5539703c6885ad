//! Handing records to their sinks.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Window;
use crate::profile::{Recorder, Sink};
use crate::timing::{Span, SwapchainId};
use crate::wayland::connection::Poll;

#[derive(Default)]
pub struct Delivery {
    /// Where the window's frame loop wants its frames recorded.
    pub of_loop: Weak<Recorder>,
    sinks: Vec<(SwapchainId, Sink)>,
    /// How many threads are dropping a sink. That may wait for the disk, so they hold no lock.
    closing: usize,
}

impl Delivery {
    fn place_of(&self, swapchain: SwapchainId) -> Option<usize> {
        self.sinks.iter().position(|(id, _)| *id == swapchain)
    }
}

impl Window {
    pub fn loop_recording(&self) -> Option<Arc<Recorder>> {
        self.state.lock().delivery.of_loop.upgrade()
    }

    pub fn add_sink(&self, swapchain: SwapchainId, sink: Sink) {
        self.state.lock().delivery.sinks.push((swapchain, sink));
        self.recorded.store(true, Relaxed);
    }

    /// Delivers the finished records, and drops the sinks that have had their last. No lock may be held.
    pub fn deliver_records(&self) {
        if !self.recorded.load(Relaxed) {
            return;
        }
        let (mut state, mut ended) = (self.state.lock(), Vec::new());
        while let Some((id, record)) = state.engine.records.pop_front() {
            match (state.delivery.place_of(id), record) {
                (Some(place), Some(record)) => state.delivery.sinks[place].1.record(&record),
                (Some(place), None) => ended.push(state.delivery.sinks.remove(place)),
                (None, _) => {}
            }
        }
        self.publish(&mut state);
        if !ended.is_empty() {
            state.delivery.closing += 1;
            drop((state, ended));
            self.state.lock().delivery.closing -= 1;
        }
    }

    /// As [`deliver_records`](Self::deliver_records), and waits for other threads to drop their sinks.
    pub fn deliver_all_records(&self) {
        self.deliver_records();
        // A disk that never answers must not hang the program's teardown.
        let mut checks = 0..5000;
        self.state.wait(|state| match state.delivery.closing {
            1.. if checks.next().is_some() => Poll::Sleep(Duration::from_millis(1)),
            _ => Poll::Ready(()),
        });
    }

    pub fn deliver_span(&self, swapchain: SwapchainId, span: &Span<'_>) {
        let delivery = &mut self.state.lock().delivery;
        if let Some(place) = delivery.place_of(swapchain) {
            delivery.sinks[place].1.span(span);
        }
    }
}
