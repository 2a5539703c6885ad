//! Handing records to their sinks.
//!
//! A sink may be the program's own code, which may be slow or call back into waypace.
//! So it never runs under a lock of ours. One thread at a time takes the window's sinks
//! out of its state, and delivers for all. Any other leaves its records to that one.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::Window;
use crate::sys;
use crate::timing::{FrameSink, Span, SwapchainId};
use crate::wayland::connection::Poll;

type Sinks = Vec<(SwapchainId, Box<dyn FrameSink>)>;

#[derive(Default)]
pub struct Delivery {
    /// The sinks that the delivering thread does not have.
    sinks: Sinks,
    thread: Option<usize>,
    /// Spans that ended while another thread was delivering, each with its name.
    spans: Vec<(SwapchainId, String, Span<'static>)>,
}

/// One thread's turn to deliver. The sinks go back when it ends, even by a sink's panic.
struct Turn<'a> {
    window: &'a Window,
    sinks: Sinks,
}

impl Turn<'_> {
    fn sink(&mut self, id: SwapchainId) -> Option<&mut Box<dyn FrameSink>> {
        self.sinks
            .iter_mut()
            .find(|it| it.0 == id)
            .map(|it| &mut it.1)
    }

    fn deliver(mut self) {
        loop {
            let mut state = self.window.state.lock();
            self.sinks.append(&mut state.delivery.sinks);
            if let Some((id, name, span)) = state.delivery.spans.pop() {
                drop(state);
                self.sink(id).into_iter().for_each(|sink| {
                    sink.span(&Span {
                        name: &name,
                        ..span
                    })
                });
            } else if let Some((id, record)) = state.engine.records.pop_front() {
                drop(state);
                match record {
                    Some(record) => self
                        .sink(id)
                        .into_iter()
                        .for_each(|sink| sink.record(&record)),
                    None => self.sinks.retain(|it| it.0 != id),
                }
            } else {
                // Under the same lock, or a record could be left to a turn that is over.
                state.delivery.end_turn(&mut self.sinks);
                self.window.publish(&mut state);
                return std::mem::forget(self);
            }
        }
    }
}

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        self.window.state.lock().delivery.end_turn(&mut self.sinks);
    }
}

impl Delivery {
    fn begin_turn<'a>(&mut self, window: &'a Window) -> Turn<'a> {
        self.thread = Some(sys::this_thread());
        Turn {
            window,
            sinks: std::mem::take(&mut self.sinks),
        }
    }

    fn end_turn(&mut self, sinks: &mut Sinks) {
        sinks.append(&mut self.sinks);
        (self.sinks, self.thread) = (std::mem::take(sinks), None);
    }
}

impl Window {
    pub fn add_sink(&self, swapchain: SwapchainId, sink: Box<dyn FrameSink>) {
        self.state.lock().delivery.sinks.push((swapchain, sink));
        self.recorded.store(true, Relaxed);
    }

    /// Delivers the finished records, unless another thread is at it. No lock may be held.
    pub fn deliver_records(&self) {
        if !self.recorded.load(Relaxed) {
            return;
        }
        let mut state = self.state.lock();
        if state.delivery.thread.is_none() && !state.engine.records.is_empty() {
            let turn = state.delivery.begin_turn(self);
            drop(state);
            turn.deliver();
        }
    }

    /// As [`deliver_records`](Self::deliver_records), but it waits for any other thread that is at it.
    pub fn deliver_all_records(&self) {
        self.deliver_records();
        // A sink that never returns must not hang the program's teardown.
        let mut checks = 0..5000;
        self.state.wait(|state| match state.delivery.thread {
            Some(thread) if thread != sys::this_thread() && checks.next().is_some() => {
                Poll::Sleep(Duration::from_millis(1))
            }
            _ => Poll::Ready(()),
        });
    }

    pub fn deliver_span(&self, swapchain: SwapchainId, span: &Span<'_>) {
        let mut state = self.state.lock();
        if state.delivery.thread.is_some() {
            let nameless = Span { name: "", ..*span };
            return state
                .delivery
                .spans
                .push((swapchain, span.name.into(), nameless));
        }
        let mut turn = state.delivery.begin_turn(self);
        drop(state);
        turn.sink(swapchain)
            .into_iter()
            .for_each(|sink| sink.span(span));
        turn.deliver();
    }
}
