//! `wp_presentation_feedback` and frame callbacks: asking what became of a frame.

use std::sync::Weak;
use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_protocols::wp::presentation_time::client::wp_presentation;
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    Event, WpPresentationFeedback,
};

use super::globals::Globals;
use super::{Handler, handler};
use crate::timing::{Answer, FeedbackFlags, Probe, Shown, Token};
use crate::wayland::window::Window;

/// The handlers that all of a window's frames share, so that a frame allocates
/// none. An object's id tells which frame it answers for.
pub struct Probes {
    feedback: Handler,
    callback: Handler,
}

fn token(proxy: &impl Proxy) -> Token {
    Token(proxy.id().protocol_id())
}

impl Probes {
    pub fn new(window: &Weak<Window>) -> Self {
        let (first, second) = (window.clone(), window.clone());
        Self {
            feedback: handler(move |proxy, event| {
                first
                    .upgrade()
                    .inspect(|window| on_feedback(window, &proxy, event));
            }),
            callback: handler(move |proxy: WlCallback, _| {
                second
                    .upgrade()
                    .inspect(|window| window.answer(token(&proxy), Answer::Repainted));
            }),
        }
    }

    /// Asks about the surface's next commit.
    pub fn send(&self, probe: Probe, surface: &WlSurface, globals: &Globals) -> Option<Token> {
        match probe {
            Probe::None => None,
            Probe::Callback => {
                let made =
                    surface.send_constructor(wl_surface::Request::Frame {}, self.callback.clone());
                made.ok().map(|callback: WlCallback| token(&callback))
            }
            Probe::Feedback => {
                let request = wp_presentation::Request::Feedback {
                    surface: surface.clone(),
                };
                let made = globals
                    .presentation
                    .as_ref()?
                    .send_constructor(request, self.feedback.clone());
                made.ok()
                    .map(|feedback: WpPresentationFeedback| token(&feedback))
            }
        }
    }
}

fn on_feedback(window: &Window, proxy: &WpPresentationFeedback, event: Event) {
    match event {
        Event::SyncOutput { output } => {
            let found = window.display.globals.lock().outputs.find(&output).cloned();
            if let Some(output) = found {
                window.state.lock().synced = Some((token(proxy), output));
            }
        }
        Event::Presented {
            tv_sec_hi,
            tv_sec_lo,
            tv_nsec,
            refresh,
            seq_hi,
            seq_lo,
            flags,
        } => {
            let synced = window
                .state
                .lock()
                .synced
                .take_if(|(of, _)| *of == token(proxy));
            let sequence = u64::from(seq_hi) << 32 | u64::from(seq_lo);
            let shown = Shown {
                time: window.display.clock().decode(tv_sec_hi, tv_sec_lo, tv_nsec),
                refresh: Duration::from_nanos(refresh.into()),
                constant_rate: proxy.version() == 1,
                flags: FeedbackFlags::from_bits(flags.into()),
                // 0 is how an output says that it keeps no count.
                sequence: Some(sequence).filter(|&sequence| sequence != 0),
                output: synced
                    .map(|(_, output)| output)
                    .or_else(|| window.display.globals.lock().lone_output()),
            };
            window.answer(token(proxy), Answer::Presented(shown));
        }
        Event::Discarded => window.answer(token(proxy), Answer::Discarded),
        _ => {}
    }
}
