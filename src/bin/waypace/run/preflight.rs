//! What a program needs, checked first so that its lack gets one clear line.

use std::env;
use std::io::{self, ErrorKind};
use std::os::unix::net::UnixStream;
use std::path::{Path, PathBuf};

use ash::khr;
use rustix::fs::{Access, access};

/// Finds the file that a shell would run.
pub fn program(name: &Path) -> io::Result<PathBuf> {
    let runnable = |path: PathBuf| {
        access(&path, Access::EXEC_OK)?;
        if path.is_dir() {
            Err(ErrorKind::IsADirectory.into())
        } else {
            Ok(path)
        }
    };
    if name.as_os_str().as_encoded_bytes().contains(&b'/') {
        return runnable(name.to_owned());
    }
    let folders = env::var_os("PATH").unwrap_or("/bin:/usr/bin".into());
    let found = env::split_paths(&folders).find_map(|folder| runnable(folder.join(name)).ok());
    found.ok_or(ErrorKind::NotFound.into())
}

/// Tries the socket that libwayland would, and returns its path.
///
/// There may be none if `WAYLAND_SOCKET` is set: that connection is open already.
pub fn compositor() -> Result<Option<PathBuf>, String> {
    let name = PathBuf::from(env::var_os("WAYLAND_DISPLAY").unwrap_or("wayland-0".into()));
    let why = match env::var_os("XDG_RUNTIME_DIR") {
        None if name.is_relative() => "XDG_RUNTIME_DIR is not set".to_owned(),
        folder => {
            let socket = Path::new(&folder.unwrap_or_default()).join(name);
            match UnixStream::connect(&socket) {
                Ok(_) => return Ok(Some(socket)),
                Err(error) => format!("{}: {error}", socket.display()),
            }
        }
    };
    if env::var_os("WAYLAND_SOCKET").is_some() {
        return Ok(None);
    }
    Err(format!(
        "no Wayland compositor ({why}): set WAYLAND_DISPLAY in a Wayland session, \
         or run headless under weston-ci/run"
    ))
}

/// Whether a program would look for an X server.
pub fn has_x11() -> bool {
    env::var_os("DISPLAY").is_some_and(|name| !name.is_empty())
}

/// What the Vulkan loader says of itself.
pub struct Loader {
    pub version: u32,
    pub layers: Vec<String>,
}

/// Checks that there is a loader and a driver. It makes no instance, which would
/// start the user's overlays in this process.
pub fn loader() -> Result<Loader, String> {
    // SAFETY: the system's loader is safe to load, and stays loaded for these calls,
    // which take no argument of ours.
    let (extensions, version, layers) = unsafe {
        let entry = ash::Entry::load().map_err(|error| {
            format!("no Vulkan loader ({error}): install one, such as Debian's libvulkan1")
        })?;
        (
            entry
                .enumerate_instance_extension_properties(None)
                .unwrap_or_default(),
            entry.try_enumerate_instance_version().ok().flatten(),
            entry
                .enumerate_instance_layer_properties()
                .unwrap_or_default(),
        )
    };
    let offers = |name| {
        let mut offered = extensions.iter().map(|it| it.extension_name_as_c_str());
        offered.any(|offered| offered == Ok(name))
    };
    let x11 = has_x11() && (offers(khr::xcb_surface::NAME) || offers(khr::xlib_surface::NAME));
    if !offers(khr::wayland_surface::NAME) && !x11 {
        return Err(
            "no Vulkan driver for Wayland: install one, such as Debian's \
                    mesa-vulkan-drivers, and check VK_DRIVER_FILES if it is set"
                .into(),
        );
    }
    let names = layers
        .iter()
        .filter_map(|layer| layer.layer_name_as_c_str().ok());
    Ok(Loader {
        version: version.unwrap_or(0),
        layers: names
            .map(|name| name.to_string_lossy().into_owned())
            .collect(),
    })
}
