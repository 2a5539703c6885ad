//! From flags to a gate, and from its breaches to lines that name those flags.

use waypace::internal::profile::{Breach, Limit};
use waypace::profile::{Figure, Gate, Summary};

use super::results::Finding;
use super::words;

/// Declares `LimitFlags` from each flag's help, name and unit, and the figure that it limits.
macro_rules! limit_flags {
    ($($(#[doc = $help:literal])* $name:ident $unit:literal => $figure:ident,)*) => {
        #[derive(clap::Args)]
        struct LimitFlags {$(
            $(#[doc = $help])*
            #[arg(long, value_name = $unit, value_parser = crate::terminal::amount)]
            $name: Option<f64>,
        )*}

        impl LimitFlags {
            fn limits(&self) -> verdict::Limits {
                let mut limits = verdict::Limits::default();
                $(limits.add(stringify!($name), waypace::profile::Figure::$figure, self.$name);)*
                limits
            }
        }
    };
}
pub(crate) use limit_flags;

/// The flags that were given, as limits.
#[derive(Default)]
pub struct Limits {
    pub gate: Gate,
    pub given: Vec<String>,
    /// Those that were not given too, since a gate has two limits of its own.
    flags: Vec<(String, Figure)>,
}

/// Whether the flag keeps its figure from going down. `--max-fps-drop 2` is a change of at least -2.
fn is_lower(flag: &str) -> bool {
    flag.starts_with("--min") || flag.ends_with("-drop")
}

impl Limits {
    pub fn add(&mut self, name: &str, figure: Figure, value: Option<f64>) {
        let flag = format!("--{}", name.replace('_', "-"));
        let gate = std::mem::take(&mut self.gate);
        self.gate = match value {
            None => gate,
            Some(value) if flag.ends_with("-drop") => gate.at_least(figure, -value),
            Some(value) if is_lower(&flag) => gate.at_least(figure, value),
            Some(value) => gate.at_most(figure, value),
        };
        self.given.extend(value.map(|_| flag.clone()));
        self.flags.push((flag, figure));
    }

    fn flag(&self, limit: Limit) -> &str {
        let mut flags = self.flags.iter();
        let its = flags.find(|it| it.1 == limit.figure && is_lower(&it.0) != limit.is_upper);
        its.map_or("the limit", |it| &it.0)
    }

    /// `windows` are those that the breach's places refer to.
    pub fn finding(&self, breach: Breach, windows: &[Summary]) -> Finding {
        let (window, limit, value) = match breach {
            Breach::NoDisplayTimes { window, limit } => (Some(window), Some(limit), None),
            Breach::NothingToMeasure { limit } => (None, Some(limit), None),
            Breach::Past {
                window,
                limit,
                value,
            } => (window, Some(limit), Some(value)),
            _ => (None, None, None),
        };
        Finding {
            flag: limit.map(|it| self.flag(it).to_owned()),
            bound: limit.map(|it| it.bound.abs()),
            value,
            window,
            capture: None,
            worst_frame: None,
            message: self.describe(breach, windows),
        }
    }

    fn describe(&self, breach: Breach, windows: &[Summary]) -> String {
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
