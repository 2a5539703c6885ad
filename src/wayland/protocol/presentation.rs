//! `wp_presentation` and frame callbacks: asking what became of a frame.

use std::time::Duration;

use wayland_client::Proxy;
use wayland_client::protocol::wl_callback::WlCallback;
use wayland_client::protocol::wl_surface::{self, WlSurface};
use wayland_protocols::wp::presentation_time::client::wp_presentation::{Request, WpPresentation};
use wayland_protocols::wp::presentation_time::client::wp_presentation_feedback::{
    Event, WpPresentationFeedback,
};

use super::Handler;
use crate::timing::{Answer, FeedbackFlags, Shown, Token};
use crate::wayland::clock::Clock;

/// An object's id tells which frame it answers for. So all of a window's frames
/// can share their handlers, and a frame allocates none.
pub fn token(proxy: &impl Proxy) -> Token {
    Token(proxy.id().protocol_id())
}

/// Asks when the surface's next commit is shown.
pub fn ask_feedback(
    global: &WpPresentation,
    surface: &WlSurface,
    events: &Handler,
) -> Option<Token> {
    let request = Request::Feedback {
        surface: surface.clone(),
    };
    let made = global.send_constructor::<WpPresentationFeedback>(request, events.clone());
    Some(token(&made.ok()?))
}

/// Asks to hear when the surface is next drawn after its next commit.
pub fn ask_callback(surface: &WlSurface, events: &Handler) -> Option<Token> {
    let made =
        surface.send_constructor::<WlCallback>(wl_surface::Request::Frame {}, events.clone());
    Some(token(&made.ok()?))
}

/// What a feedback's event says, unless it is not the last. It leaves the output open.
pub fn answer(feedback: &WpPresentationFeedback, event: Event, clock: Clock) -> Option<Answer> {
    match event {
        Event::Presented {
            tv_sec_hi,
            tv_sec_lo,
            tv_nsec,
            refresh,
            seq_hi,
            seq_lo,
            flags,
        } => {
            let sequence = u64::from(seq_hi) << 32 | u64::from(seq_lo);
            Some(Answer::Presented(Shown {
                time: clock.decode(tv_sec_hi, tv_sec_lo, tv_nsec),
                refresh: Duration::from_nanos(refresh.into()),
                constant_rate: feedback.version() == 1,
                flags: FeedbackFlags::from_bits(flags.into()),
                // 0 is how an output says that it keeps no count.
                sequence: Some(sequence).filter(|&sequence| sequence != 0),
                output: None,
            }))
        }
        Event::Discarded => Some(Answer::Discarded),
        _ => None,
    }
}
