//! From flags to a gate, and from its breaches to lines that name those flags.

use std::io::{self, Write};
use std::process::ExitCode;

use waypace::internal::profile::{Breach, Limit};
use waypace::profile::{Figure, Gate, Summary};

use super::words;

/// A flag, the figure that it limits, and its value.
pub type Flag = (&'static str, Figure, Option<f64>);

/// The flags that were given, as limits.
pub struct Limits {
    pub gate: Gate,
    flags: Vec<Flag>,
}

/// Whether the flag keeps its figure from going down. `--max-fps-drop 2` is a change of at least -2.
fn is_lower(flag: &str) -> bool {
    flag.starts_with("--min") || flag.ends_with("-drop")
}

impl Limits {
    pub fn new(flags: impl IntoIterator<Item = Flag>) -> Self {
        let flags = Vec::from_iter(flags.into_iter().filter(|flag| flag.2.is_some()));
        let add = |gate: Gate, &(flag, figure, value): &Flag| match value.unwrap_or_default() {
            value if flag.ends_with("-drop") => gate.at_least(figure, -value),
            value if is_lower(flag) => gate.at_least(figure, value),
            value => gate.at_most(figure, value),
        };
        let gate = flags.iter().fold(Gate::default(), add);
        Self { gate, flags }
    }

    pub fn is_empty(&self) -> bool {
        self.flags.is_empty()
    }

    fn flag(&self, limit: Limit) -> &'static str {
        let is_its = |it: &&Flag| it.1 == limit.figure && is_lower(it.0) != limit.is_upper;
        self.flags
            .iter()
            .find(is_its)
            .map_or("the limit", |it| it.0)
    }

    /// `windows` are those that the breach's places refer to.
    pub fn describe(&self, breach: Breach, windows: &[Summary]) -> String {
        let title = |window: usize| words::title(&windows[window]);
        match breach {
            Breach::NoFrames => "the capture has no frames".into(),
            Breach::NothingDisplayed => "no frame was displayed".into(),
            Breach::CutShort => "the capture is cut short: the disk filled up, and the rest of \
                                 the run is unknown; --until judges only the part before"
                .into(),
            Breach::NoDisplayTimes { window, limit } => format!(
                "{}: {} needs display times, and there are none; \
                 --min-presented-fps and its like need none",
                title(window),
                self.flag(limit)
            ),
            Breach::NothingToMeasure { limit } => {
                let (name, flag) = (limit.figure.name_and_unit().0, self.flag(limit));
                format!("{name}: nothing in the capture to measure for {flag}")
            }
            Breach::Past {
                window,
                limit,
                value,
            } => {
                let (name, unit) = limit.figure.name_and_unit();
                let (flag, bound) = (self.flag(limit), limit.bound.abs());
                let rounded = (value * 100.0).round() / 100.0;
                let value = if rounded == limit.bound {
                    value
                } else {
                    rounded
                };
                let title = window.map_or(String::new(), |window| title(window) + ": ");
                match limit.is_upper {
                    _ if flag.ends_with("-drop") || flag.ends_with("-rise") => {
                        format!("{name} changed by {value:+}{unit}, more than {flag} {bound}")
                    }
                    true => format!("{title}{name} {value}{unit}, above {flag} {bound}"),
                    false => format!("{title}{name} {value}{unit}, below {flag} {bound}"),
                }
            }
            other => format!("{other:?}"),
        }
    }
}

/// A line for each breach, or else the one that says what passed.
pub fn write(out: &mut dyn Write, breaches: &[String], passed: &str) -> io::Result<()> {
    match breaches {
        [] => writeln!(out, "ok: {passed}"),
        _ => breaches
            .iter()
            .try_for_each(|it| writeln!(out, "FAIL: {it}")),
    }
}

pub fn status(breaches: &[String]) -> ExitCode {
    ExitCode::from(u8::from(!breaches.is_empty()))
}
