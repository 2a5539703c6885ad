//! `run -o FOLDER/`: a new capture for each run.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};
use std::{mem, ptr};

/// `output` itself, unless it is a folder or ends in a slash. Then it is a new, empty file there.
pub fn capture_for(output: &Path, program: &Path) -> Result<PathBuf, String> {
    if !output.is_dir() && !output.as_os_str().as_encoded_bytes().ends_with(b"/") {
        return Ok(output.to_owned());
    }
    let mut stem = program.file_name().unwrap_or_default().to_owned();
    stem.push(format!("-{}", utc_now()));
    claim(output, stem).map_err(|error| {
        format!(
            "cannot write in {}: {error}: give -o another folder",
            output.display()
        )
    })
}

/// Runs that start in the same second race for a name, and the losers take a number.
fn claim(folder: &Path, stem: OsString) -> io::Result<PathBuf> {
    fs::create_dir_all(folder)?;
    let (mut suffix, mut number) = (String::new(), 1);
    loop {
        let mut name = stem.clone();
        name.push(suffix + ".jsonl");
        let path = folder.join(name);
        match File::create_new(&path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            made => return made.map(|_| path),
        }
        suffix = format!("_{number}");
    }
}

/// It has no colon, which some CI systems refuse in an artifact's name.
fn utc_now() -> String {
    // SAFETY: zeroes are a valid `tm`, and both pointers are to live values.
    let now = unsafe {
        let mut now: libc::tm = mem::zeroed();
        libc::gmtime_r(&libc::time(ptr::null_mut()), &mut now);
        now
    };
    let (year, month, day) = (now.tm_year + 1900, now.tm_mon + 1, now.tm_mday);
    let (hour, minute, second) = (now.tm_hour, now.tm_min, now.tm_sec);
    format!("{year}{month:02}{day:02}T{hour:02}{minute:02}{second:02}Z")
}
