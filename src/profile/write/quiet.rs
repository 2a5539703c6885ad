//! Whether a window that has stopped drawing is idle or stuck.
//!
//! Its commits look the same either way. So once it has been quiet for a while its client is
//! pinged, as a compositor would ping it. One that is idle answers at once, and stays quiet.

/// A window that draws nothing for this many nanoseconds has paused, whatever its rate.
const PAUSE: u64 = 200_000_000;
/// A shorter time before or after the answer proves nothing: it may be the drawing of a frame.
/// Nor is a client pinged after a shorter silence.
const TELLING: u64 = 30_000_000;
/// A client that takes longer to answer was busy, so the ping did not make it draw.
const PROMPT: u64 = 5_000_000;
/// Only a pause after this many frames in a row gets a ping. Some programs draw a
/// frame or two for any event, and pings would keep those drawing for ever.
const ANIMATION: u32 = 8;

/// The time since a surface's last frame.
#[derive(Default)]
pub struct Quiet {
    state: State,
    /// The frames since the last pause.
    run: u32,
    /// How long the last of those took to draw.
    drawing: u64,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum State {
    /// It waits for a frame callback, or has never drawn, or cannot be pinged.
    #[default]
    Excused,
    /// It has been free to draw since this time.
    Free(u64),
    Pinged {
        at: u64,
        answered: Option<u64>,
    },
}

impl Quiet {
    /// Nothing from the compositor keeps it from drawing now.
    pub fn free_to_draw(&mut self, now: u64) {
        if self.state == State::Excused {
            self.state = State::Free(now);
        }
    }

    pub fn ping_time(&self) -> Option<u64> {
        match self.state {
            State::Free(since) if self.run >= ANIMATION => {
                Some(since + (2 * self.drawing).clamp(TELLING, PAUSE))
            }
            _ => None,
        }
    }

    pub fn pinged(&mut self, at: u64) {
        self.state = State::Pinged { at, answered: None };
    }

    pub fn ponged(&mut self, now: u64) {
        if let State::Pinged { answered, .. } = &mut self.state {
            answered.get_or_insert(now);
        }
    }

    /// It draws again. Tells whether its client was responsive meanwhile, if that is known.
    pub fn end(&mut self, now: u64) -> Option<bool> {
        let state = std::mem::take(&mut self.state);
        self.run = match state {
            State::Free(since) if now >= since + PAUSE => 1,
            State::Pinged {
                at,
                answered: Some(time),
            } if time - at < PROMPT => 1,
            _ => self.run.saturating_add(1),
        };
        self.drawing = match state {
            State::Excused => self.drawing,
            State::Free(since) => now.saturating_sub(since),
            State::Pinged { .. } => PAUSE,
        };
        let State::Pinged { at, answered } = state else {
            return None;
        };
        let answered = answered.unwrap_or(now);
        let (stuck, idle) = (answered - at, now - answered);
        (stuck.max(idle) >= TELLING).then_some(idle > stuck)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MS: u64 = 1_000_000;

    fn draw(quiet: &mut Quiet, times: impl IntoIterator<Item = u64>) {
        for ms in times {
            quiet.end(ms * MS);
            quiet.free_to_draw(ms * MS);
        }
    }

    #[test]
    fn a_client_is_responsive_if_it_spent_most_of_the_time_having_answered() {
        for (answered, drew, responsive) in [
            (Some(1), 2000, Some(true)),
            (Some(60), 2000, Some(true)),
            (Some(1990), 2000, Some(false)),
            (None, 60, Some(false)),
            // The ping and the frame crossed, or a stall ended just as the ping came.
            (None, 3, None),
            (Some(1), 20, None),
        ] {
            let mut quiet = Quiet::default();
            quiet.pinged(0);
            answered.inspect(|ms| quiet.ponged(ms * MS));
            assert_eq!(quiet.end(drew * MS), responsive, "{answered:?} {drew}");
        }
    }

    #[test]
    fn the_ping_is_due_a_while_after_the_first_callback_unless_a_frame_comes() {
        let mut quiet = Quiet::default();
        draw(&mut quiet, 1..=8);
        quiet.free_to_draw(21 * MS);
        assert_eq!(quiet.ping_time(), Some(38 * MS));
        assert_eq!((quiet.end(48 * MS), quiet.ping_time()), (None, None));
        // A slow client gets twice as long as its last frame took.
        quiet.free_to_draw(50 * MS);
        assert_eq!(quiet.ping_time(), Some(130 * MS));
    }

    #[test]
    fn frames_that_a_ping_caused_or_that_come_seldom_bring_no_ping() {
        let mut quiet = Quiet::default();
        draw(&mut quiet, 1..=8);
        quiet.pinged(208 * MS);
        quiet.ponged(208 * MS);
        draw(&mut quiet, 209..=211);
        assert_eq!(quiet.ping_time(), None);
        for second in 1..20 {
            draw(&mut quiet, [second * 1000]);
            assert_eq!(quiet.ping_time(), None);
        }
    }
}
