//! `waypace install --sdk`: the C header and library, and the files by which builds find them.
//!
//! None of the files names the prefix, so the whole of it can be moved.

use std::fs;
use std::os::unix::fs::symlink;
use std::path::Path;

use crate::unpack::write;

/// The name that programs load. The ABI only grows, so its number stays.
const SONAME: &str = "libwaypace.so.0";
/// The name that the linker looks for.
const LINK_NAME: &str = "libwaypace.so";

static LIBRARY: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/sdk.so"));

/// Each text file's folder, name and contents.
const TEXTS: [(&str, &str, &str); 4] = [
    (
        "include",
        "waypace.h",
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/include/waypace.h")),
    ),
    ("lib/pkgconfig", "waypace.pc", include_str!("waypace.pc")),
    (
        "lib/cmake/waypace",
        "waypace-config.cmake",
        include_str!("waypace-config.cmake"),
    ),
    (
        "lib/cmake/waypace",
        "waypace-config-version.cmake",
        include_str!("waypace-config-version.cmake"),
    ),
];

pub fn write_under(prefix: &Path) -> Result<String, String> {
    let lib = prefix.join("lib");
    write(&lib, SONAME, LIBRARY)?;
    let link = lib.join(LINK_NAME);
    if !fs::read_link(&link).is_ok_and(|target| target == Path::new(SONAME)) {
        let _ = fs::remove_file(&link);
        symlink(SONAME, &link)
            .map_err(|error| format!("cannot make the link {} ({error})", link.display()))?;
    }
    for (folder, name, text) in TEXTS {
        let text = text
            .replace("@VERSION@", env!("CARGO_PKG_VERSION"))
            .replace("@SONAME@", SONAME)
            .replace("@POINTER_SIZE@", &size_of::<usize>().to_string());
        write(&prefix.join(folder), name, text.as_bytes())?;
    }
    let prefix = std::path::absolute(prefix).unwrap_or_else(|_| prefix.into());
    Ok(format!(
        "wrote the C library under {0}: build with PKG_CONFIG_PATH={0}/lib/pkgconfig \
         or CMAKE_PREFIX_PATH={0}",
        prefix.display()
    ))
}
