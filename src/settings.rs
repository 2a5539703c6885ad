//! The `WAYPACE_` variables. This is the one place that reads them.

use std::ffi::OsString;
use std::path::PathBuf;
use std::sync::OnceLock;

use crate::sys;
use crate::timing::FrameRate;

/// Every variable that [`Settings::parse`] knows.
const NAMES: &[&str] = &[
    "WAYPACE_BUFFERS",
    "WAYPACE_CAPTURE",
    "WAYPACE_DISABLE",
    "WAYPACE_FPS",
    "WAYPACE_GPU_PASSES",
    "WAYPACE_LOG",
    "WAYPACE_LOW_LATENCY",
    "WAYPACE_MISS_RATE",
    "WAYPACE_OBSERVE",
    "WAYPACE_OFF",
    "WAYPACE_PULSE",
    "WAYPACE_RECEIPTS",
    "WAYPACE_SCHEDULER",
];

/// The Wayland globals that `WAYPACE_DISABLE` can name.
const PROTOCOLS: &[&str] = &[
    "waypace_commit_fence_v1",
    "wl_output",
    "wl_subcompositor",
    "wp_color_manager_v1",
    "wp_commit_timing_manager_v1",
    "wp_fifo_manager_v1",
    "wp_linux_drm_syncobj_manager_v1",
    "wp_presentation",
    "wp_tearing_control_manager_v1",
    "zwp_linux_dmabuf_v1",
];

/// How much is printed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Default)]
pub(crate) enum Level {
    Off,
    #[default]
    Error,
    /// Which path was chosen, and why.
    Info,
    /// A line for each frame.
    Debug,
}

/// How frames travel to the compositor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Default)]
pub(crate) enum Buffers {
    #[default]
    Auto,
    Dmabuf,
    Shm,
    /// Shared memory, with a copy even where the driver could do without.
    ShmCopy,
    /// The driver's own swapchain, with our timing. Only the layer has one.
    Driver,
}

#[derive(Debug, Default)]
pub(crate) struct Settings {
    pub log: Level,
    /// Wait for targets in present, even where the compositor could.
    pub client_scheduler: bool,
    pub pulse: bool,
    pub buffers: Buffers,
    pub fps: Option<FrameRate>,
    /// Hold the program back, so that it starts each frame as late as it can.
    pub low_latency: bool,
    /// The share of frames that may miss their turn, for the sake of latency.
    pub miss_rate: Option<f64>,
    pub capture: Option<PathBuf>,
    /// A file for each `waypace run` that waits to hear what its flags have reached.
    pub receipts: Vec<PathBuf>,
    gpu_passes: bool,
    /// The layer leaves the driver's WSI in charge.
    #[cfg_attr(not(feature = "layer"), allow(dead_code))]
    pub observe: bool,
    disabled: Vec<String>,
    ignores_environment: bool,
    /// What was wrong with the variables. Each such one keeps its default.
    pub complaints: Vec<String>,
}

static SETTINGS: OnceLock<Settings> = OnceLock::new();

/// Makes the library ignore the `WAYPACE_` environment variables, and keep to its defaults.
///
/// A shipped game may not want a stray variable to limit its rate or start a capture.
/// The variables are read once, so call this before anything else of waypace's. It
/// returns false if it came too late. It has no effect on the Vulkan layer.
pub fn ignore_environment() -> bool {
    let defaults = || Settings {
        ignores_environment: true,
        ..Settings::parse(std::iter::empty())
    };
    SETTINGS.get_or_init(defaults).ignores_environment
}

/// The process's settings. They are read once, and complaints are printed then.
pub(crate) fn get() -> &'static Settings {
    SETTINGS.get_or_init(|| {
        let settings = Settings::parse(std::env::vars_os());
        if settings.log >= Level::Error {
            for complaint in &settings.complaints {
                sys::print_line(format_args!("{complaint}"));
            }
        }
        settings
    })
}

impl Settings {
    /// Whether the user turned off this Wayland global or Vulkan extension.
    pub fn disables(&self, name: &str) -> bool {
        self.disabled.iter().any(|item| same_name(item, name))
    }

    /// Whether the layer times the program's submits for a capture.
    #[cfg_attr(not(feature = "layer"), allow(dead_code))]
    pub fn records_gpu(&self) -> bool {
        self.capture.is_some() && !self.observe
    }

    /// Whether it also times the labels in command buffers.
    #[cfg_attr(not(feature = "layer"), allow(dead_code))]
    pub fn times_passes(&self) -> bool {
        self.gpu_passes && self.records_gpu()
    }

    pub fn parse(variables: impl Iterator<Item = (OsString, OsString)>) -> Self {
        let mut settings = Self {
            pulse: true,
            ..Self::default()
        };
        for (name, value) in variables {
            let Some(name) = name.to_str().filter(|name| name.starts_with("WAYPACE_")) else {
                continue;
            };
            // `WAYPACE_CI_` is the harness's, and an empty value is as good as none.
            if !name.starts_with("WAYPACE_CI_")
                && !value.is_empty()
                && let Err(why) = settings.set(name, value)
            {
                settings.complaints.push(format!("{name}: {why}"));
            }
        }
        settings
    }

    fn set(&mut self, name: &str, value: OsString) -> Result<(), String> {
        const SWITCH: &[(&str, bool)] = &[("1", true), ("on", true), ("0", false), ("off", false)];
        let text = value.to_string_lossy();
        match name {
            "WAYPACE_LOG" => {
                let levels = [
                    ("off", Level::Off),
                    ("0", Level::Off),
                    ("error", Level::Error),
                    ("info", Level::Info),
                    ("1", Level::Info),
                    ("debug", Level::Debug),
                ];
                self.log = choose(&text, &levels)?;
            }
            "WAYPACE_SCHEDULER" => {
                self.client_scheduler = choose(&text, &[("auto", false), ("client", true)])?;
            }
            "WAYPACE_BUFFERS" => {
                let paths = [
                    ("auto", Buffers::Auto),
                    ("dmabuf", Buffers::Dmabuf),
                    ("driver", Buffers::Driver),
                    ("shm", Buffers::Shm),
                    ("shm-copy", Buffers::ShmCopy),
                ];
                self.buffers = choose(&text, &paths)?;
            }
            "WAYPACE_PULSE" => self.pulse = choose(&text, SWITCH)?,
            "WAYPACE_LOW_LATENCY" => self.low_latency = choose(&text, SWITCH)?,
            "WAYPACE_MISS_RATE" => self.miss_rate = Some(miss_rate(&text)?),
            "WAYPACE_OBSERVE" => self.observe = choose(&text, SWITCH)?,
            "WAYPACE_GPU_PASSES" => self.gpu_passes = choose(&text, SWITCH)?,
            "WAYPACE_FPS" => self.fps = limit(&text)?,
            "WAYPACE_RECEIPTS" => self.receipts = std::env::split_paths(&value).collect(),
            "WAYPACE_CAPTURE" => self.capture = Some(value.into()),
            "WAYPACE_DISABLE" => return self.disable(&text),
            // The loader reads this one, from the layer's manifest.
            "WAYPACE_OFF" => {}
            _ => return Err(format!("no such setting{}", suggest(name, NAMES))),
        }
        Ok(())
    }

    fn disable(&mut self, list: &str) -> Result<(), String> {
        self.disabled = list
            .split([',', ' '])
            .filter(|item| !item.is_empty())
            .map(String::from)
            .collect();
        let known = |item: &str| {
            item.starts_with("VK_") || PROTOCOLS.iter().any(|name| same_name(item, name))
        };
        match self.disabled.iter().find(|item| !known(item)) {
            Some(item) => Err(format!(
                "{item:?} is neither a Vulkan extension nor a protocol that can be turned off{}",
                suggest(item, PROTOCOLS)
            )),
            None => Ok(()),
        }
    }
}

/// A limit on the frame rate. As in other tools, 0 is none.
pub fn limit(text: &str) -> Result<Option<FrameRate>, String> {
    if text.trim().parse() == Ok(0.0) {
        return Ok(None);
    }
    text.parse().map(Some).map_err(|error| format!("{error}"))
}

/// The share, from 0 to 1, that a percentage of missed frames stands for.
pub fn miss_rate(text: &str) -> Result<f64, String> {
    let percent = text.trim().trim_end_matches('%').parse::<f64>().ok();
    let percent = percent.filter(|percent| (0.01..=20.0).contains(percent));
    let percent = percent.ok_or_else(|| format!("{text:?} is not a percentage from 0.01 to 20"))?;
    Ok(percent / 100.0)
}

/// Users know a protocol as `wp_fifo_v1` as often as by its global's name.
fn same_name(item: &str, name: &str) -> bool {
    item == name
        || item == name.replace("_manager", "")
        || item == name.replace("_manager", "_management")
}

fn choose<T: Copy>(text: &str, choices: &[(&str, T)]) -> Result<T, String> {
    let found = choices
        .iter()
        .find(|(name, _)| name.eq_ignore_ascii_case(text.trim()));
    found.map(|&(_, value)| value).ok_or_else(|| {
        let names: Vec<_> = choices.iter().map(|&(name, _)| name).collect();
        format!("{text:?} is not one of {}", names.join(", "))
    })
}

/// Names the nearest candidate, or all of them when none is near.
fn suggest(word: &str, candidates: &[&str]) -> String {
    let distance = |name: &&&str| strsim::osa_distance(word, name);
    match candidates.iter().min_by_key(distance) {
        Some(name) if distance(&name) <= 3 => format!("; did you mean {name}?"),
        _ => format!("; there are {}", candidates.join(", ")),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(variables: &[(&str, &str)]) -> Settings {
        Settings::parse(
            variables
                .iter()
                .map(|&(name, value)| (name.into(), value.into())),
        )
    }

    #[test]
    fn every_listed_name_is_a_setting() {
        for name in NAMES {
            let complaints = parse(&[(name, "?")]).complaints.concat();
            assert!(!complaints.contains("no such setting"), "{complaints}");
        }
    }

    #[test]
    fn the_manual_lists_every_setting_and_protocol() {
        for name in NAMES.iter().chain(PROTOCOLS) {
            assert!(
                include_str!("../docs/settings.md").contains(&format!("`{name}`")),
                "{name}"
            );
        }
    }

    #[test]
    fn a_rate_of_zero_is_no_limit() {
        for (rate, is_limited, complaints) in [
            ("0", false, 0),
            ("0.0", false, 0),
            ("30", true, 0),
            ("-1", false, 1),
        ] {
            let settings = parse(&[("WAYPACE_FPS", rate)]);
            let found = (settings.fps.is_some(), settings.complaints.len());
            assert_eq!(found, (is_limited, complaints), "{rate}");
        }
    }

    #[test]
    fn a_mistyped_name_gets_a_suggestion() {
        assert_eq!(
            parse(&[("WAYPACE_SHEDULER", "client")]).complaints,
            ["WAYPACE_SHEDULER: no such setting; did you mean WAYPACE_SCHEDULER?"]
        );
    }

    #[test]
    fn a_bad_value_lists_the_good_ones_and_keeps_the_default() {
        let settings = parse(&[("WAYPACE_PULSE", "maybe"), ("WAYPACE_SCHEDULER", "Client")]);
        assert!(settings.pulse && settings.client_scheduler);
        assert_eq!(
            settings.complaints,
            ["WAYPACE_PULSE: \"maybe\" is not one of 1, on, 0, off"]
        );
    }

    #[test]
    fn a_protocol_is_turned_off_by_either_of_its_names() {
        let list = "wp_fifo_v1,wp_color_management_v1 VK_KHR_present_wait,wp_presentation";
        let settings = parse(&[("WAYPACE_DISABLE", list)]);
        assert_eq!(settings.complaints, [""; 0]);
        for name in [
            "wp_fifo_manager_v1",
            "wp_color_manager_v1",
            "VK_KHR_present_wait",
        ] {
            assert!(settings.disables(name), "{name}");
        }
        assert!(!settings.disables("VK_KHR_present_wait2"));
    }
}
