//! Refresh rates and the things that can happen to a window, with their spellings.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use crate::{Error, Result};

/// An output's refresh rate in hertz, from 1 to 2,000.
///
/// It parses from `144`, `59.94`, `60000/1001` or `48-144`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Rate {
    /// Frames are shown on an exact grid.
    Fixed(f64),
    /// Frames are shown when they are ready, from the first rate up to the second.
    /// Below that range the panel repeats the last frame, and a new one waits for the repeat.
    Variable(f64, f64),
}

impl Rate {
    /// The shortest cycle in nanoseconds, and the longest if the rate is variable.
    pub(super) fn cycles(self) -> (u64, Option<u64>) {
        let cycle = |hertz: f64| (1e9 / hertz).round() as u64;
        match self {
            Self::Fixed(hertz) => (cycle(hertz), None),
            Self::Variable(lowest, highest) => (cycle(highest), Some(cycle(lowest))),
        }
    }

    pub(super) fn checked(self) -> Result<Self> {
        let possible = |hertz| (1.0..=2000.0).contains(&hertz);
        let valid = match self {
            Self::Fixed(hertz) => possible(hertz),
            Self::Variable(low, high) => possible(low) && possible(high) && low < high,
        };
        valid.then_some(self).ok_or_else(|| bad_rate(self))
    }
}

fn bad_rate(text: impl fmt::Display) -> Error {
    Error::Invalid(format!(
        "\"{text}\" is not a refresh rate: give hertz from 1 to 2000, as 60 or 59.94, \
         or a rising range, as 48-144"
    ))
}

impl FromStr for Rate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let hertz = |text: &str| {
            let (count, seconds) = text.split_once('/').unwrap_or((text, "1"));
            Some(count.parse::<f64>().ok()? / seconds.parse::<f64>().ok()?)
        };
        let rate = match text.split_once('-') {
            Some((low, high)) => hertz(low)
                .zip(hertz(high))
                .map(|(l, h)| Self::Variable(l, h)),
            None => hertz(text).map(Self::Fixed),
        };
        rate.and_then(|rate| rate.checked().ok())
            .ok_or_else(|| bad_rate(text))
    }
}

impl fmt::Display for Rate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Fixed(hertz) => write!(f, "{hertz}"),
            Self::Variable(lowest, highest) => write!(f, "{lowest}-{highest}"),
        }
    }
}

/// Something that happens to the windows or to the display. Outputs count from 1.
///
/// It parses from the words of `waypace sim --at`, such as `move=2` or `stall=120`.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Action {
    /// All windows move to this output.
    Move(usize),
    /// The windows' output takes this rate.
    Refresh(Rate),
    /// This output goes away. Its windows move to the first that is left, or are hidden.
    Unplug(usize),
    /// The compositor neither repaints nor answers for this long.
    Stall(Duration),
    /// All windows are covered.
    Hide,
    /// All windows can be seen again, minimised ones too.
    Show,
    /// Each toplevel is asked to take this width and height.
    Resize(u32, u32),
    /// The windows are asked to draw at this scale, which may be a fraction.
    Scale(f64),
    /// The newest toplevel gets a press of the A key, and its release soon after.
    Key,
    /// The newest toplevel gets a click of the left button, at its centre.
    Click,
    /// Each toplevel is asked to close.
    Close,
}

impl Action {
    /// Checks its values, for a display whose outputs are plugged in or not as given.
    pub(super) fn check(self, plugged: &[bool]) -> Result<()> {
        let size = 1..=16_384;
        let why = match self {
            Self::Move(output) | Self::Unplug(output) => {
                match plugged.get(output.wrapping_sub(1)) {
                    Some(true) => return Ok(()),
                    Some(false) => format!("output {output} has been unplugged"),
                    None => format!("the outputs count from 1 to {}", plugged.len()),
                }
            }
            Self::Refresh(rate) => return rate.checked().map(drop),
            Self::Stall(time) if time.as_secs() >= 3600 => "give less than an hour".into(),
            Self::Resize(width, height) if !size.contains(&width) || !size.contains(&height) => {
                "give a width and a height from 1 to 16384".into()
            }
            Self::Scale(factor) if !(0.25..=8.0).contains(&factor) => {
                "give a factor from 0.25 to 8".into()
            }
            _ => return Ok(()),
        };
        Err(Error::Invalid(format!("{self}: {why}")))
    }
}

impl FromStr for Action {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            Some(match (text, text.split_once('=')) {
                (_, Some(("move", output))) => Self::Move(output.parse().ok()?),
                (_, Some(("unplug", output))) => Self::Unplug(output.parse().ok()?),
                (_, Some(("stall", ms))) => {
                    Self::Stall(Duration::try_from_secs_f64(ms.parse::<f64>().ok()? / 1e3).ok()?)
                }
                (_, Some(("resize", size))) => {
                    let (width, height) = size.split_once('x')?;
                    Self::Resize(width.parse().ok()?, height.parse().ok()?)
                }
                (_, Some(("scale", factor))) => Self::Scale(factor.parse().ok()?),
                ("hide", _) => Self::Hide,
                ("show", _) => Self::Show,
                ("key", _) => Self::Key,
                ("click", _) => Self::Click,
                ("close", _) => Self::Close,
                _ => return None,
            })
        };
        if let Some(rate) = text.strip_prefix("refresh=") {
            return rate.parse().map(Self::Refresh);
        }
        parse().ok_or_else(|| {
            Error::Invalid(format!(
                "\"{text}\" is not an action: give move=OUTPUT, refresh=HZ, unplug=OUTPUT, \
                 stall=MS, hide, show, resize=WxH, scale=FACTOR, key, click or close"
            ))
        })
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Move(output) => write!(f, "move={output}"),
            Self::Refresh(rate) => write!(f, "refresh={rate}"),
            Self::Unplug(output) => write!(f, "unplug={output}"),
            Self::Stall(time) => write!(f, "stall={}", time.as_nanos() as f64 / 1e6),
            Self::Hide => f.write_str("hide"),
            Self::Show => f.write_str("show"),
            Self::Resize(width, height) => write!(f, "resize={width}x{height}"),
            Self::Scale(factor) => write!(f, "scale={factor}"),
            Self::Key => f.write_str("key"),
            Self::Click => f.write_str("click"),
            Self::Close => f.write_str("close"),
        }
    }
}
