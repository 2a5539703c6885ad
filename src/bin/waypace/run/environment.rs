//! The variables that put the layer under a program.
//!
//! From the program down, the loader stacks implicit layers, those that
//! `VK_INSTANCE_LAYERS` lists, and those that `VK_LOADER_LAYERS_ENABLE` matches in
//! the order that it found them. Ours is explicit, listed last and found last, so
//! that a validation layer which the user names checks the program's calls and not ours.

use std::env;
use std::ffi::{OsStr, OsString};
use std::path::PathBuf;
use std::process::Command;

use ash::vk;

use super::preflight::Loader;
use crate::unpack::{EXPLICIT_LAYERS, LAYER_NAME, unpack};

/// The layer's name beside an installed one. Of two layers with one name the loader
/// keeps the first, which could be another version.
const SECOND_NAME: &str = "VK_LAYER_WAYPACE_wsi_run";

const LIST: &str = "VK_INSTANCE_LAYERS";
const FILTER: &str = "VK_LOADER_LAYERS_ENABLE";
/// The first loader that reads [`FILTER`].
const FILTER_SINCE: u32 = vk::make_api_version(0, 1, 3, 234);

/// Unpacks the layer and turns it on for `command`. Returns its private folder.
pub fn add_layer(command: &mut Command, loader: &Loader) -> Result<PathBuf, String> {
    let known = |name: &str| loader.layers.iter().any(|layer| layer == name);
    let filtered =
        |name: &str| env::var(FILTER).is_ok_and(|names| names.split(',').any(|item| item == name));
    // Inside another `waypace run` the name is kept, or the layer would be loaded twice.
    let name = if known(LAYER_NAME) && !filtered(LAYER_NAME) {
        SECOND_NAME
    } else {
        LAYER_NAME
    };
    let data = unpack(name)?;

    // VK_LAYER_PATH replaces the whole search for explicit layers.
    if env::var_os("VK_LAYER_PATH").is_some() {
        append(
            command,
            "VK_LAYER_PATH",
            "",
            ":",
            data.join(EXPLICIT_LAYERS),
        );
    }
    append(
        command,
        "XDG_DATA_DIRS",
        "/usr/local/share:/usr/share",
        ":",
        &data,
    );
    // With both set, a wrapper script that overwrites one does not lose the layer.
    // But the list comes first, and would put it above what the user's filter names.
    if given(FILTER).is_none() || loader.version < FILTER_SINCE {
        append(command, LIST, "", ":", name);
    }
    append(command, FILTER, "", ",", name);
    if name == SECOND_NAME {
        command.env("WAYPACE_OFF", "1");
    }
    Ok(data)
}

fn given(variable: &str) -> Option<OsString> {
    env::var_os(variable).filter(|value| !value.is_empty())
}

pub fn append(
    command: &mut Command,
    variable: &str,
    default: &str,
    separator: &str,
    item: impl AsRef<OsStr>,
) {
    let mut list = given(variable).unwrap_or(default.into());
    if !list.is_empty() {
        list.push(separator);
    }
    list.push(item);
    command.env(variable, list);
}
