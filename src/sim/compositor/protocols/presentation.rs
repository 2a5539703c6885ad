//! `wp_presentation` and its feedback, versions 1 and 2.

use wayland_protocols::wp::presentation_time::server::wp_presentation::WpPresentation;
use wayland_server::Resource;
use wayland_server::backend::protocol::Argument::{Object, Uint};

use super::super::Answer;
use super::super::wire::version;
use super::{Protocol, State, output};
use crate::sim::model::Retrace;

pub const PROTOCOL: Protocol = Protocol {
    bound: |state, presentation, _| {
        let clock = state
            .script
            .announced_clock
            .unwrap_or(state.script.clock as u32);
        state.send(presentation, "clock_id", [Uint(clock)]);
    },
    destroyed: |state, object, _| {
        state
            .objects
            .feedback
            .retain(|_, ids| !ids.contains(object))
    },
    ..Protocol::new(WpPresentation::interface, 2, |state, request| {
        if let Some(surface) = state.surface_of(request) {
            surface.pending.feedback.extend(request.made());
        }
        Ok(())
    })
};

impl State {
    /// Answers all feedback on a commit, and tells whether there was any left to answer.
    pub fn send_answer(&mut self, commit: usize, answer: Answer) -> bool {
        let Some(feedback) = self.objects.feedback.remove(&commit) else {
            return false;
        };
        for id in &feedback {
            let mut sent = answer;
            if let Answer::Presented(shown) = &mut sent {
                let variable = self.display.output(shown.output).display == Retrace::Variable;
                if variable && version(&self.handle, id) < 2 {
                    shown.refresh = 0;
                }
                for output in output::bound_by(self, id, shown.output) {
                    self.send(id, "sync_output", [Object(output)]);
                }
                let halves = |number: u64| [(number >> 32) as u32, number as u32];
                let (seconds, sequence) = (halves(shown.seconds), halves(shown.sequence));
                let args = [
                    &seconds[..],
                    &[shown.nanoseconds, shown.refresh],
                    &sequence,
                    &[shown.flags],
                ];
                self.send(id, "presented", args.concat().into_iter().map(Uint));
            } else {
                self.send(id, "discarded", []);
            }
            if let Some(logged) = self.log.commits.get_mut(commit) {
                logged.answer = Some(sent);
            }
        }
        true
    }
}
