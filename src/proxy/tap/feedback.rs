//! Our own presentation feedback, and the outputs that it names.

use std::rc::Rc;
use std::time::Duration;

use wl_proxy::object::{Object, ObjectCoreApi, ObjectUtils};
use wl_proxy::protocols::presentation_time::wp_presentation::{
    WpPresentation, WpPresentationHandler,
};
use wl_proxy::protocols::presentation_time::wp_presentation_feedback::{
    WpPresentationFeedback, WpPresentationFeedbackHandler, WpPresentationFeedbackKind,
};
use wl_proxy::protocols::wayland::wl_output::{WlOutput, WlOutputHandler, WlOutputMode};
use wl_proxy::protocols::wayland::wl_registry::WlRegistry;

use super::super::clock::{CompositorClock, now};
use super::super::scene::Ticket;
use super::{SurfaceTap, Tap};
use crate::timing::{Answer, FeedbackFlags, OutputInfo, Shown, Time};

/// Binds `wp_presentation` when the client first hears of it, and so before any commit.
pub fn bind_presentation(tap: &Tap, registry: &WlRegistry, name: u32, version: u32) {
    tap.0.presentation.get_or_init(|| {
        let presentation = registry.state().create_object::<WpPresentation>(version);
        presentation.set_handler(tap.clone());
        registry.send_bind(name, presentation.clone());
        presentation
    });
}

impl WpPresentationHandler for Tap {
    fn handle_clock_id(&mut self, _: &Rc<WpPresentation>, clock: u32) {
        self.0.clock.replace(CompositorClock::new(clock));
    }
}

pub struct FeedbackTap {
    surface: SurfaceTap,
    ticket: Ticket,
    output: Option<OutputInfo>,
}

impl FeedbackTap {
    pub fn new(surface: SurfaceTap, ticket: Ticket) -> Self {
        Self {
            surface,
            ticket,
            output: None,
        }
    }

    fn answer(&self, feedback: &WpPresentationFeedback, answer: Answer) {
        let SurfaceTap { tap, key } = &self.surface;
        tap.scene().answer(*key, self.ticket, answer, now());
        // A second answer is then not taken for another frame's.
        feedback.unset_handler();
    }
}

impl WpPresentationFeedbackHandler for FeedbackTap {
    fn handle_sync_output(&mut self, _: &Rc<WpPresentationFeedback>, output: &Rc<WlOutput>) {
        // A client may bind an output twice, and only version 4 is told the name.
        if let Ok(known) = output.try_get_handler_ref::<OutputTap>()
            && self.output.as_ref().is_none_or(|it| it.name.is_none())
        {
            self.output = Some(known.0.clone());
        }
    }

    fn handle_presented(
        &mut self,
        feedback: &Rc<WpPresentationFeedback>,
        seconds_high: u32,
        seconds_low: u32,
        nanos: u32,
        refresh: u32,
        sequence_high: u32,
        sequence_low: u32,
        flags: WpPresentationFeedbackKind,
    ) {
        let clock = &self.surface.tap.0.clock;
        let shown = Shown {
            time: clock
                .borrow_mut()
                .convert(seconds_high, seconds_low, nanos)
                .map(Time),
            refresh: Duration::from_nanos(refresh.into()),
            flags: FeedbackFlags::from_bits(flags.0),
            // 0 is how an output says that it keeps no count.
            sequence: Some(u64::from(sequence_high) << 32 | u64::from(sequence_low))
                .filter(|&it| it != 0),
            output: self.output.take(),
            constant_rate: feedback.version() == 1,
        };
        self.answer(feedback, Answer::Presented(shown));
    }

    fn handle_discarded(&mut self, feedback: &Rc<WpPresentationFeedback>) {
        self.answer(feedback, Answer::Discarded);
    }
}

/// Listens to an output that the client has bound. The proxy binds none itself, since
/// binding one just as it is unplugged would end the client's connection.
pub struct OutputTap(OutputInfo);

impl OutputTap {
    pub fn new(global: u32) -> Self {
        Self(OutputInfo {
            key: global,
            name: None,
            mode: None,
        })
    }
}

listen!(WlOutputHandler for OutputTap on WlOutput, |tap| {
    handle_mode => send_mode(flags: WlOutputMode, width: i32, height: i32, millihertz: i32) {
        if flags.contains(WlOutputMode::CURRENT) {
            let rate = u32::try_from(millihertz).ok();
            tap.0.mode = rate.and_then(|rate| Duration::from_secs(1000).checked_div(rate));
        }
    }
    handle_name => send_name(name: &str) {
        tap.0.name = Some(name.into());
    }
});
