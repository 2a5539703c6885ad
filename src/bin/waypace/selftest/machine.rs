//! Asking the compositor and the driver what they are.

use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{env, fs, thread};

use ash::vk;
use rustix::net::sockopt::socket_peercred;

use super::child::Message;
use super::versions::{Desktop, Driver};
use crate::client::{Display, Gpu, Outcome, Window};

/// No protocol tells a compositor's version. These print it for `--version`, and end. Any other
/// program might start a second desktop, so it is not asked.
const TELL_VERSION: &[&str] = &[
    "Hyprland",
    "gnome-shell",
    "kwin_wayland",
    "labwc",
    "mutter",
    "niri",
    "sway",
    "weston",
];

pub fn describe_desktop() -> Outcome<()> {
    let display = Display::connect()?;
    let peer = socket_peercred(display.connection.backend().poll_fd()).ok();
    let name = peer
        .and_then(|peer| fs::read_to_string(format!("/proc/{}/comm", peer.pid)).ok())
        .map(|name| name.trim().to_owned());
    let desktop = Desktop {
        version: name.as_deref().and_then(version),
        name,
        desktop: env::var("XDG_CURRENT_DESKTOP").ok(),
        protocols: display.protocols(),
    };
    let tells_times = desktop.protocols.contains_key("wp_presentation");
    Message::Desktop(desktop).send();
    match tells_times {
        true => Ok(()),
        false => Err(
            "the compositor has no wp_presentation, so it tells no display times and \
                      nothing can be checked"
                .into(),
        ),
    }
}

fn version(name: &str) -> Option<String> {
    let name = TELL_VERSION.iter().find(|&&known| known == name)?;
    let mut command = Command::new(name);
    // KWin would otherwise open a connection of its own first.
    command.arg("--version").env("QT_QPA_PLATFORM", "offscreen");
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .ok()?;
    let deadline = Instant::now() + Duration::from_secs(2);
    while matches!(child.try_wait(), Ok(None)) && Instant::now() < deadline {
        thread::sleep(Duration::from_millis(5));
    }
    let _ = child.kill();
    let output = child.wait_with_output().ok()?;
    Some(
        String::from_utf8_lossy(&output.stdout)
            .lines()
            .next()?
            .to_owned(),
    )
}

pub fn describe_driver() -> Outcome<()> {
    let surface = Window::open("waypace selftest")?.for_library()?;
    let gpu = Gpu::open()?;
    let mut driver = vk::PhysicalDeviceDriverProperties::default();
    let mut properties = vk::PhysicalDeviceProperties2::default().push_next(&mut driver);
    let (instance, physical) = (&gpu.physical.instance, gpu.physical.handle);
    // SAFETY: the instance is of Vulkan 1.1. A driver skips a structure that it does not know.
    unsafe { instance.get_physical_device_properties2(physical, &mut properties) };
    let api = properties.properties.api_version;
    let numbers = [
        vk::api_version_major(api),
        vk::api_version_minor(api),
        vk::api_version_patch(api),
    ];

    let swapchain = gpu.swapchain(&surface, (64, 64), None);
    let own_buffers = match &swapchain {
        Ok(own) => {
            let (path, sync) = (own.buffer_path(), own.synchronisation());
            format!("{path}; {sync}; since {}", own.buffer_reason())
        }
        Err(error) => format!("none: {error}"),
    };
    let own_setting = match env::var("WAYPACE_BUFFERS").as_deref() {
        Ok(chosen @ ("dmabuf" | "shm-copy")) => chosen.into(),
        _ if swapchain
            .as_ref()
            .is_ok_and(|own| own.buffer_path().is_dmabuf()) =>
        {
            "dmabuf".into()
        }
        _ => "shm".into(),
    };
    Message::Driver(Driver {
        device: gpu.name.clone(),
        name: driver.driver_name_as_c_str()?.to_string_lossy().into(),
        version: driver.driver_info_as_c_str()?.to_string_lossy().into(),
        vulkan: numbers.map(|number| number.to_string()).join("."),
        choice: gpu.adapter.verdict(&surface)?.to_string(),
        presents: gpu.adapter.driver_presents(&surface),
        own_buffers,
        own_setting,
    })
    .send();
    Ok(())
}
