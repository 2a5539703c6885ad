//! How each compositor drives an output of a given rate.

use std::str::FromStr;

use super::model::{Deadline, Output, Retrace};
use super::rate::Rate;
use crate::{Error, Result};

const MS: u64 = 1_000_000;

/// A compositor whose protocols and habits the simulator takes on. It parses from its name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Like {
    /// Weston 16. It does not tell a window that it is suspended.
    Weston,
    /// Mutter 50, GNOME's compositor. It has no tearing control.
    Mutter,
    /// KWin 6.7, KDE's compositor. It has no commit timing.
    Kwin,
    /// sway 1.12. It has no FIFO barrier, commit timing or suspended windows.
    Sway,
}

impl FromStr for Like {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "weston" => Ok(Self::Weston),
            "mutter" => Ok(Self::Mutter),
            "kwin" => Ok(Self::Kwin),
            "sway" => Ok(Self::Sway),
            _ => Err(Error::Invalid(format!(
                "\"{text}\" is not a compositor that can be simulated: \
                 give weston, mutter, kwin or sway"
            ))),
        }
    }
}

/// All that decides how an output behaves, but its rate.
#[derive(Clone, Copy, Debug, Default)]
pub struct Habits {
    pub(super) like: Option<Like>,
    /// No display is plugged in, so a compositor runs on its software timer.
    pub(super) headless: bool,
    pub(super) deadline: Option<Deadline>,
    pub(super) stepped: bool,
}

impl Habits {
    /// The output at this place, from 0.
    pub(super) fn output(self, place: usize, rate: Rate) -> Output {
        let (cycle, longest) = rate.cycles();
        let mut output = match (self.like.filter(|_| self.headless), longest) {
            // With no grid to aim at, a compositor needs only the time to draw.
            (_, Some(longest)) => Output {
                tears: true,
                ..Output::variable(cycle, longest).with_deadline(Deadline::Fixed(MS.min(cycle / 2)))
            },
            (Some(Like::Weston), _) => Output::weston(cycle),
            (Some(Like::Mutter), _) => Output::mutter(cycle),
            (Some(Like::Kwin), _) => Output::kwin(cycle),
            (Some(Like::Sway), _) => Output::sway(cycle),
            (None, _) => Output {
                tears: true,
                ..Output::fixed(cycle).with_deadline(self.deadline_on_a_grid(cycle))
            },
        };
        output.name = format!("SIM-{}", place + 1);
        output.deadline = self.deadline.unwrap_or(output.deadline);
        if self.stepped {
            (output.display, output.tears) = (Retrace::Manual, false);
        }
        output
    }

    fn deadline_on_a_grid(self, cycle: u64) -> Deadline {
        match self.like {
            None | Some(Like::Weston) => Deadline::weston(cycle),
            Some(Like::Mutter | Like::Kwin) => Deadline::under_load(cycle),
            // Unless `max_render_time` is set, sway draws as soon as the last frame is shown.
            Some(Like::Sway) => Deadline::whole_cycle(cycle),
        }
    }
}
