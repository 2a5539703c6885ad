//! Frame rates as exact fractions, so that a limit does not drift.

use std::fmt;
use std::str::FromStr;

/// A number of frames a second, held as a fraction.
///
/// It parses from `30`, `23.976` or `24000/1001`.
///
/// ```
/// let film: waypace::timing::FrameRate = "24000/1001".parse()?;
/// assert_eq!(film.time_of(24_000).as_secs(), 1001);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Copy, Debug, Eq)]
pub struct FrameRate {
    frames: u64,
    seconds: u64,
}

/// Rates are equal by their value, however they were written.
impl PartialEq for FrameRate {
    fn eq(&self, other: &Self) -> bool {
        let cross = |a: &Self, b: &Self| u128::from(a.frames) * u128::from(b.seconds);
        cross(self, other) == cross(other, self)
    }
}

impl FrameRate {
    /// `frames` in every `seconds`, if that is from 0.1 to 10,000 a second.
    pub fn new(frames: u64, seconds: u64) -> Option<Self> {
        let (count, span) = (u128::from(frames), u128::from(seconds));
        (span > 0 && count * 10 >= span && count <= span * 10_000)
            .then_some(Self { frames, seconds })
    }

    /// When frame number `frame` is due, counted from frame 0.
    pub fn time_of(self, frame: u64) -> std::time::Duration {
        let nanos = (u128::from(frame) * u128::from(self.seconds)).saturating_mul(1_000_000_000)
            / u128::from(self.frames);
        std::time::Duration::from_nanos(u64::try_from(nanos).unwrap_or(u64::MAX))
    }
}

impl fmt::Display for FrameRate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.seconds {
            1 => write!(f, "{}", self.frames),
            seconds => write!(f, "{}/{seconds}", self.frames),
        }
    }
}

/// The text was not a frame rate.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ParseRateError(String);

impl fmt::Display for ParseRateError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} is not a frame rate: give one from 0.1 to 10000, as 30, 23.976 or 24000/1001",
            self.0
        )
    }
}

impl std::error::Error for ParseRateError {}

impl FromStr for FrameRate {
    type Err = ParseRateError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let text = text.trim();
            if let Some((frames, seconds)) = text.split_once('/') {
                return Self::new(frames.trim().parse().ok()?, seconds.trim().parse().ok()?);
            }
            let (whole, fraction) = text.split_once('.').unwrap_or((text, ""));
            let scale = 10u64.checked_pow(u32::try_from(fraction.len()).ok()?)?;
            Self::new(format!("{whole}{fraction}").parse().ok()?, scale)
        };
        parse().ok_or_else(|| ParseRateError(text.into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_spelling_of_a_rate_is_exact() {
        let nanos =
            |text: &str, frame| text.parse::<FrameRate>().unwrap().time_of(frame).as_nanos();
        assert_eq!(nanos("30", 1), 33_333_333);
        assert_eq!(nanos("30", 30 * 86_400), 86_400_000_000_000);
        assert_eq!(nanos("23.976", 23_976), 1_000_000_000_000);
        assert_eq!(nanos(" 24000/1001 ", 24_000), 1_001_000_000_000);
    }

    #[test]
    fn rates_are_equal_by_their_value() {
        assert_eq!("30.0".parse().ok(), FrameRate::new(60, 2));
        assert_ne!("23.976".parse().ok(), FrameRate::new(24_000, 1001));
    }

    #[test]
    fn what_is_not_a_usable_rate_is_refused() {
        for text in [
            "", ".", "0", "-30", "30/0", "fast", "1e3", "29,97", "10001", "0.01", "1.-5",
        ] {
            assert!(text.parse::<FrameRate>().is_err(), "{text:?}");
        }
    }
}
