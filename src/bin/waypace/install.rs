//! `waypace install` and `waypace uninstall`.

mod sdk;

use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use crate::terminal::{say, trouble};
use crate::unpack::{self, LAYER_NAME, LIBRARY_FILE, MANIFEST_FILE};

/// Install the layer for this user, or write it or the C library into a folder
///
/// An installed layer stays off until a program is started with WAYPACE=1, or asks
/// for VK_LAYER_WAYPACE_wsi by name. `waypace run` needs no install.
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  waypace install && WAYPACE=1 vkcube
  waypace install --to game/layers        to ship beside a program
  waypace install --to stage --library-path /usr/lib/libVkLayer_waypace.so
  waypace install --sdk ~/.local          for C and C++ programs")]
pub struct Args {
    /// Write the library and its manifest into this folder instead
    #[arg(long, value_name = "FOLDER")]
    to: Option<PathBuf>,
    /// Where the manifest says that the library is [default: beside the manifest]
    #[arg(long, value_name = "PATH", requires = "to")]
    library_path: Option<PathBuf>,
    /// Write the C header and library under this prefix instead, with files for pkg-config and CMake
    #[arg(long, value_name = "PREFIX", conflicts_with = "to")]
    sdk: Option<PathBuf>,
}

/// Remove what `waypace install` put in place for this user
#[derive(clap::Args)]
#[command(after_help = "\
Example:
  waypace uninstall")]
pub struct UninstallArgs {}

/// The folders of the library and of the manifest.
fn user_folders() -> Result<(PathBuf, PathBuf), String> {
    let data = unpack::xdg_folder("XDG_DATA_HOME", ".local/share")
        .ok_or("there is no home folder: set HOME or XDG_DATA_HOME")?;
    Ok((data.join("waypace"), data.join("vulkan/implicit_layer.d")))
}

pub fn install(args: &Args) -> ExitCode {
    finish(match (&args.to, &args.sdk) {
        (Some(folder), _) => write_into(folder, args.library_path.as_deref()),
        (None, Some(prefix)) => sdk::write_under(prefix),
        (None, None) => install_for_user(),
    })
}

pub fn uninstall() -> ExitCode {
    finish(remove_for_user())
}

fn finish(outcome: Result<String, String>) -> ExitCode {
    outcome.map_or_else(trouble, |done| {
        say(&done);
        ExitCode::SUCCESS
    })
}

fn write_into(folder: &Path, library: Option<&Path>) -> Result<String, String> {
    let beside = Path::new(".").join(LIBRARY_FILE);
    unpack::write_library(folder)?;
    unpack::write_manifest(folder, LAYER_NAME, library.unwrap_or(&beside))?;
    Ok(format!(
        "wrote {LIBRARY_FILE} and {MANIFEST_FILE} into {}",
        folder.display()
    ))
}

fn install_for_user() -> Result<String, String> {
    let (library, manifests) = user_folders()?;
    let written = unpack::private_folder(&library).and_then(|library| {
        unpack::write_library(&library)?;
        unpack::write_manifest(&manifests, LAYER_NAME, &library.join(LIBRARY_FILE))
    });
    written.map_err(|why| format!("cannot install: {why}: set XDG_DATA_HOME to another folder"))?;
    let manifest = manifests.join(MANIFEST_FILE);
    Ok(format!(
        "installed {}: start a program with WAYPACE=1",
        manifest.display()
    ))
}

fn remove_for_user() -> Result<String, String> {
    let (library, manifests) = user_folders()?;
    let mut removed = false;
    // The manifest goes first, so that it never names a library that is gone.
    for file in [manifests.join(MANIFEST_FILE), library.join(LIBRARY_FILE)] {
        match fs::remove_file(&file) {
            Ok(()) => removed = true,
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(format!("cannot remove {}: {error}", file.display())),
        }
    }
    if !removed {
        return Ok("the layer is not installed for this user".into());
    }
    // These fail, as they should, on a folder that holds anything else.
    for folder in manifests.ancestors().take(2).chain([library.as_path()]) {
        let _ = fs::remove_dir(folder);
    }
    Ok("uninstalled the layer".into())
}
