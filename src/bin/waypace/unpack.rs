//! The layer that the command carries, and how it gets onto the disk.

use std::env;
use std::fs::{self, DirBuilder, File, Permissions};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{DirBuilderExt, MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use rustix::fs::{StatVfsMountFlags, statvfs};
use rustix::process::{getegid, geteuid};

use crate::terminal::say;

pub const LAYER_NAME: &str = "VK_LAYER_WAYPACE_wsi";
pub const LIBRARY_FILE: &str = "libVkLayer_waypace.so";
pub const MANIFEST_FILE: &str = "VkLayer_waypace.json";
/// Where the loader looks for explicit layers, under a data folder.
pub const EXPLICIT_LAYERS: &str = "vulkan/explicit_layer.d";

static LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/layer.so"));

/// How long the layer of another build stays unpacked after its last use.
const KEPT: Duration = Duration::from_secs(7 * 24 * 3600);

/// Writes the layer's library into `folder`.
pub fn write_library(folder: &Path) -> Result<(), String> {
    write(folder, LIBRARY_FILE, LIBRARY)
}

/// Writes into `folder` a manifest that serves an implicit or an explicit layer.
///
/// It lists no device extension. The loader would add those to the driver's own,
/// and the layer could no longer tell them apart or turn one off.
pub fn write_manifest(folder: &Path, name: &str, library: &Path) -> Result<(), String> {
    let library = library.to_str().ok_or_else(|| {
        format!(
            "a manifest cannot name {}: use a path that is UTF-8",
            library.display()
        )
    })?;
    let instance_extensions = [
        ("VK_KHR_get_surface_capabilities2", "1"),
        ("VK_KHR_surface_maintenance1", "1"),
        ("VK_EXT_surface_maintenance1", "1"),
        ("VK_KHR_surface_protected_capabilities", "1"),
        ("VK_EXT_swapchain_colorspace", "5"),
    ]
    .map(|(name, version)| serde_json::json!({ "name": name, "spec_version": version }));
    let manifest = serde_json::json!({
        "file_format_version": "1.2.1",
        "layer": {
            "name": name,
            "type": "GLOBAL",
            "library_path": library,
            "library_arch": usize::BITS.to_string(),
            "api_version": "1.4.360",
            "implementation_version": "1",
            "description": concat!("waypace ", env!("CARGO_PKG_VERSION"), ": timed presents on Wayland"),
            "instance_extensions": instance_extensions,
            "enable_environment": { "WAYPACE": "1" },
            "disable_environment": { "WAYPACE_OFF": "1" },
        },
    });
    write(folder, MANIFEST_FILE, format!("{manifest:#}\n").as_bytes())
}

/// Puts a whole file in place at once, so that neither a second writer nor a
/// program that has the old one mapped ever sees half of it.
pub fn write(folder: &Path, name: &str, bytes: &[u8]) -> Result<(), String> {
    if bytes.is_empty() {
        return Err(format!(
            "this waypace was built for clippy or docs.rs, and carries no {name}: \
             build it with `cargo build`, with DOCS_RS unset"
        ));
    }
    let path = folder.join(name);
    if fs::read(&path).is_ok_and(|present| present == bytes) {
        return Ok(());
    }
    let written = (|| {
        DirBuilder::new()
            .recursive(true)
            .mode(0o755)
            .create(folder)?;
        let mut draft = tempfile::NamedTempFile::new_in(folder)?;
        draft
            .as_file()
            .set_permissions(Permissions::from_mode(0o644))?;
        draft.as_file_mut().write_all(bytes)?;
        // Closed first, since a network file system may keep the bytes back until then.
        draft.into_temp_path().persist(&path)?;
        Ok(())
    })();
    written.map_err(|error| cannot_write(folder, &error))
}

fn cannot_write(folder: &Path, error: &io::Error) -> String {
    match error.kind() {
        ErrorKind::ReadOnlyFilesystem | ErrorKind::PermissionDenied => {
            format!("{} is read-only ({error})", folder.display())
        }
        _ => format!("cannot write to {} ({error})", folder.display()),
    }
}

/// The folder that an XDG variable names, or else its default under the home.
pub fn xdg_folder(variable: &str, default: &str) -> Option<PathBuf> {
    absolute(variable).or_else(|| Some(absolute("HOME")?.join(default)))
}

fn absolute(variable: &str) -> Option<PathBuf> {
    Some(PathBuf::from(env::var_os(variable)?)).filter(|path| path.is_absolute())
}

/// Makes a folder from which it is safe and possible to load a library.
pub fn private_folder(folder: &Path) -> Result<PathBuf, String> {
    let trouble = |error| cannot_write(folder, &error);
    DirBuilder::new()
        .recursive(true)
        .mode(0o700)
        .create(folder)
        .map_err(trouble)?;
    let folder = folder.canonicalize().map_err(trouble)?;
    for step in folder.ancestors() {
        if !is_guarded(&fs::metadata(step).map_err(trouble)?, step == folder) {
            return Err(format!("another user can write to {}", step.display()));
        }
    }
    if statvfs(&folder).is_ok_and(|system| system.f_flag.contains(StatVfsMountFlags::NOEXEC)) {
        return Err(format!("{} is mounted noexec", folder.display()));
    }
    Ok(folder)
}

/// Whether no other user can replace what a folder holds.
fn is_guarded(folder: &fs::Metadata, innermost: bool) -> bool {
    /// Root, as a user namespace shows it.
    const UNMAPPED: u32 = 65534;
    let user = geteuid().as_raw();
    // Many systems give each user a group of their own, and a umask that lets it write.
    let own_group = folder.gid() == user && getegid().as_raw() == user;
    let shared = folder.mode() & if own_group { 0o002 } else { 0o022 } != 0;
    let sticky = folder.mode() & 0o1000 != 0;
    if innermost {
        folder.uid() == user && !shared
    } else {
        [user, 0, UNMAPPED].contains(&folder.uid()) && (sticky || !shared)
    }
}

/// Unpacks the layer under this name. Returns a folder for `XDG_DATA_DIRS`.
pub fn unpack(name: &str) -> Result<PathBuf, String> {
    const CURE: &str = "set XDG_CACHE_HOME to a folder of your own that programs can run from";
    let cache = xdg_folder("XDG_CACHE_HOME", ".cache").ok_or("HOME is not set".to_owned());
    let why = match cache.and_then(|cache| unpack_under(&cache, name)) {
        Ok(folder) => return Ok(folder),
        Err(why) => why,
    };
    match absolute("XDG_RUNTIME_DIR").map(|runtime| unpack_under(&runtime, name)) {
        Some(Ok(folder)) => {
            say(&format!(
                "{why}, so the layer is unpacked under XDG_RUNTIME_DIR"
            ));
            Ok(folder)
        }
        Some(Err(too)) => Err(format!("cannot unpack the layer: {why}, and {too}: {CURE}")),
        None => Err(format!("cannot unpack the layer: {why}: {CURE}")),
    }
}

fn unpack_under(base: &Path, name: &str) -> Result<PathBuf, String> {
    let builds = private_folder(&base.join("waypace/layers"))?;
    if builds.to_str().is_none_or(|path| path.contains(':')) {
        return Err(format!(
            "{} cannot stand in a search path",
            builds.display()
        ));
    }
    let build = private_folder(&builds.join(env!("LAYER_DIGEST")))?;
    let _ = File::open(&build).and_then(|folder| folder.set_modified(SystemTime::now()));
    write_library(&build)?;
    let data = build.join(name);
    write_manifest(&data.join(EXPLICIT_LAYERS), name, &build.join(LIBRARY_FILE))?;

    for other in fs::read_dir(&builds).into_iter().flatten().flatten() {
        let used = other.metadata().and_then(|folder| folder.modified());
        if other.path() != build && used.is_ok_and(|at| at.elapsed().is_ok_and(|age| age > KEPT)) {
            let _ = fs::remove_dir_all(other.path());
        }
    }
    Ok(data)
}
