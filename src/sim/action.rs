//! The things that can happen to a window, with their spellings.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use super::keys;
use super::rate::Rate;
use crate::{Error, Result};

const FORMS: &str = "move=OUTPUT refresh=HZ unplug=OUTPUT stall=MS hide show resize=WxH \
    scale=FACTOR key key=NAME click click=X,Y point=X,Y drag=X,Y:X,Y:MS scroll=PIXELS:MS close";

/// Something that happens to the windows or to the display. Outputs count from 1.
///
/// It parses from the words of `waypace sim --at`, such as `move=2` or `stall=120`.
///
/// Input goes to the newest toplevel that can be seen. A place is in logical pixels from its top
/// left corner, without its shadow. An action of the pointer waits for the drag or scroll before it.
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
    /// All windows are covered, and are told that they are suspended.
    Hide,
    /// All windows can be seen again, minimised ones too.
    Show,
    /// Each toplevel is asked to take this width and height.
    Resize(u32, u32),
    /// The windows are asked to draw at this scale, which may be a fraction.
    Scale(f64),
    /// The A key is pressed, and released soon after.
    Key,
    /// The left button is clicked at the window's centre.
    Click,
    /// Each toplevel is asked to close.
    Close,
    /// The key of this name is pressed, and released soon after.
    ///
    /// The names are `a` to `z`, `0` to `9`, `f1` to `f12`, `space`, `enter`, `escape`, `tab`,
    /// `backspace`, `delete`, `up`, `down`, `left`, `right`, `home`, `end`, `pageup` and `pagedown`.
    Press(&'static str),
    /// The left button is clicked at this place.
    ClickAt(u32, u32),
    /// The pointer moves to this place.
    Point(u32, u32),
    /// The pointer goes from the first place to the second in this time, with the left button down.
    Drag((u32, u32), (u32, u32), Duration),
    /// A touchpad scrolls down by so many pixels in this time, or up if they are negative.
    /// A pointer that has had no place yet goes to the window's centre.
    Scroll(i32, Duration),
}

impl Action {
    /// Checks its values, for a display whose outputs are plugged in or not as given.
    pub(super) fn check(self, plugged: &[bool]) -> Result<()> {
        let size = 1..=16_384;
        let length = Duration::from_millis(1)..Duration::from_secs(3600);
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
            Self::Press(name) => match keys::find(name) {
                Ok(_) => return Ok(()),
                Err(advice) => advice.into(),
            },
            Self::ClickAt(x, y)
            | Self::Point(x, y)
            | Self::Drag((x, y), ..)
            | Self::Drag(_, (x, y), _)
                if x.max(y) > *size.end() =>
            {
                "give coordinates from 0 to 16384".into()
            }
            Self::Drag(.., time) | Self::Scroll(_, time) if !length.contains(&time) => {
                "give a time from 1 ms to less than an hour".into()
            }
            Self::Scroll(pixels, _) if !(1..=1_000_000).contains(&pixels.unsigned_abs()) => {
                "give 1 to 1000000 pixels, with a minus to scroll up".into()
            }
            _ => return Ok(()),
        };
        Err(Error::Invalid(format!("{self}: {why}")))
    }
}

fn duration(milliseconds: &str) -> Option<Duration> {
    Duration::try_from_secs_f64(milliseconds.parse::<f64>().ok()? / 1e3).ok()
}

fn pair(text: &str, separator: char) -> Option<(u32, u32)> {
    let (first, second) = text.split_once(separator)?;
    first.parse().ok().zip(second.parse().ok())
}

/// It gives the forms of the action that was meant, or else all.
fn bad_action(text: &str) -> Error {
    let is_meant = |form: &&str| form.split('=').next() == text.split('=').next();
    let forms = match Vec::from_iter(FORMS.split(' ').filter(is_meant)) {
        meant if meant.is_empty() => format!("one of {FORMS}"),
        meant => meant.join(" or "),
    };
    let rule = match forms.contains("X,Y") || forms.contains("PIXELS") {
        true => " (pixels are whole numbers, and only a scroll's may be negative)",
        false => "",
    };
    Error::Invalid(format!("\"{text}\" is not an action: give {forms}{rule}"))
}

impl FromStr for Action {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let parse = || {
            Some(match (text, text.split_once('=')) {
                (_, Some(("move", output))) => Self::Move(output.parse().ok()?),
                (_, Some(("unplug", output))) => Self::Unplug(output.parse().ok()?),
                (_, Some(("stall", ms))) => Self::Stall(duration(ms)?),
                (_, Some(("resize", size))) => pair(size, 'x').map(|(w, h)| Self::Resize(w, h))?,
                (_, Some(("click", at))) => pair(at, ',').map(|(x, y)| Self::ClickAt(x, y))?,
                (_, Some(("point", at))) => pair(at, ',').map(|(x, y)| Self::Point(x, y))?,
                (_, Some(("drag", rest))) => {
                    let (from, rest) = rest.split_once(':')?;
                    let (to, ms) = rest.split_once(':')?;
                    Self::Drag(pair(from, ',')?, pair(to, ',')?, duration(ms)?)
                }
                (_, Some(("scroll", rest))) => {
                    let (pixels, ms) = rest.split_once(':')?;
                    Self::Scroll(pixels.parse().ok()?, duration(ms)?)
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
        if let Some(name) = text.strip_prefix("key=") {
            let key = keys::find(name).map(|(name, _)| Self::Press(name));
            return key.map_err(|advice| Error::Invalid(format!("{text}: {advice}")));
        }
        parse().ok_or_else(|| bad_action(text))
    }
}

impl fmt::Display for Action {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ms = |time: &Duration| time.as_nanos() as f64 / 1e6;
        match self {
            Self::Move(output) => write!(f, "move={output}"),
            Self::Refresh(rate) => write!(f, "refresh={rate}"),
            Self::Unplug(output) => write!(f, "unplug={output}"),
            Self::Stall(time) => write!(f, "stall={}", ms(time)),
            Self::Hide => f.write_str("hide"),
            Self::Show => f.write_str("show"),
            Self::Resize(width, height) => write!(f, "resize={width}x{height}"),
            Self::Scale(factor) => write!(f, "scale={factor}"),
            Self::Key => f.write_str("key"),
            Self::Click => f.write_str("click"),
            Self::Close => f.write_str("close"),
            Self::Press(name) => write!(f, "key={name}"),
            Self::ClickAt(x, y) => write!(f, "click={x},{y}"),
            Self::Point(x, y) => write!(f, "point={x},{y}"),
            Self::Drag((x, y), (to_x, to_y), time) => {
                write!(f, "drag={x},{y}:{to_x},{to_y}:{}", ms(time))
            }
            Self::Scroll(pixels, time) => write!(f, "scroll={pixels}:{}", ms(time)),
        }
    }
}
