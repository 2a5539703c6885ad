//! The files that a command's flags name.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use crate::terminal::print;

/// Refuses `outputs`, each given with its flag, that would overwrite a capture or each other.
pub fn keep_apart<'a>(
    captures: impl IntoIterator<Item = &'a Path>,
    prints_json: bool,
    outputs: impl IntoIterator<Item = (&'a str, &'a Path)>,
) -> Result<(), String> {
    let captures = captures.into_iter();
    let mut taken = Vec::from_iter(captures.map(|path| ("the capture", Place::of(path))));
    taken.extend(prints_json.then_some(("the output of --json", Place::StandardOutput)));
    for (flag, path) in outputs {
        let place = Place::of(path);
        if let Some((other, _)) = taken.iter().find(|(_, other)| *other == place) {
            let path = path.display();
            return Err(format!(
                "{flag} {path} would overwrite {other}; name another file"
            ));
        }
        taken.push(("another output", place));
    }
    Ok(())
}

pub fn is_standard(path: &Path) -> bool {
    path == Path::new("-")
}

/// Writes a file, or standard output for `-`.
pub fn save(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<(), String> {
    if is_standard(path) {
        return print(write);
    }
    let saved = File::create(path).and_then(|file| {
        let mut out = BufWriter::with_capacity(256 << 10, file);
        write(&mut out)?;
        out.flush()
    });
    saved.map_err(|error| format!("cannot write {}: {error}", path.display()))
}

/// What a path leads to, through any links.
#[derive(PartialEq)]
enum Place {
    StandardOutput,
    Existing { device: u64, inode: u64 },
    New(PathBuf),
}

impl Place {
    fn of(path: &Path) -> Self {
        if is_standard(path) {
            return Self::StandardOutput;
        }
        if let Ok(file) = fs::metadata(path) {
            return Self::Existing {
                device: file.dev(),
                inode: file.ino(),
            };
        }
        let resolve = || {
            let folder = std::path::absolute(path)
                .ok()?
                .parent()?
                .canonicalize()
                .ok()?;
            Some(folder.join(path.file_name()?))
        };
        Self::New(resolve().unwrap_or_else(|| path.to_owned()))
    }
}
