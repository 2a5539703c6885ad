//! The capture file, which other processes may be appending to as well.

use std::fs::{self, File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use rustix::fs::{OFlags, fcntl_setfl};

use super::claim::{claim, is_claimed};
use super::format;

#[derive(Debug)]
pub(super) struct Output {
    file: File,
    path: PathBuf,
    /// Where the capture that was being recorded at `path` went.
    pub moved_aside: Option<PathBuf>,
    complained: AtomicBool,
}

impl Output {
    /// Opens `path` as an empty capture. One that is being recorded there is first moved aside.
    pub(super) fn create(path: &Path) -> io::Result<Self> {
        let (mut file, mut moved_aside) = (open_claimed(path, 0)?, None);
        // Our claim comes first, so that of two recorders that start at once, one sees the other.
        while file.metadata()?.is_file() && is_claimed(&file) {
            moved_aside = Some(move_aside(path).map_err(|error| {
                let why = format!("it is still being recorded, and cannot be moved aside: {error}");
                io::Error::new(error.kind(), why)
            })?);
            file = open_claimed(path, 0)?;
        }
        if file.metadata()?.is_file() {
            file.set_len(0)?;
        }
        let output = Self::begin(file, path)?;
        Ok(Self {
            moved_aside,
            ..output
        })
    }

    /// Opens `path` to add to it. It may be a pipe, whose reader is not waited for.
    pub(super) fn join(path: &Path) -> io::Result<Self> {
        let file =
            open_claimed(path, libc::O_NONBLOCK).map_err(|error| match error.raw_os_error() {
                Some(libc::ENXIO) => io::Error::new(ErrorKind::BrokenPipe, "nobody is reading it"),
                _ => error,
            })?;
        let output = Self::begin(file, path)?;
        // The writer's own thread may wait.
        fcntl_setfl(&output.file, OFlags::APPEND)?;
        Ok(output)
    }

    /// Gives the file a header if it is empty, and otherwise checks the one that it has.
    fn begin(mut file: File, path: &Path) -> io::Result<Self> {
        if file.metadata()?.len() == 0 {
            let mut header = Vec::new();
            format::append(&mut header, &format::header());
            crate::sys::without_signals(|| file.write_all(&header))?;
        } else {
            let mut start = Vec::new();
            let length = format::SIGNATURE.len() as u64;
            File::open(path)?.take(length).read_to_end(&mut start)?;
            if start != format::SIGNATURE.as_bytes() {
                return Err(io::Error::new(
                    ErrorKind::InvalidData,
                    "it is not a capture that this waypace can add to; name a new file",
                ));
            }
        }
        Ok(Self {
            file,
            path: path.to_owned(),
            moved_aside: None,
            complained: AtomicBool::new(false),
        })
    }

    /// Appends whole lines, and returns the length of those that arrived whole.
    ///
    /// It is one `write`, so no line of another process can land inside ours.
    pub(super) fn append(&self, lines: &[u8]) -> usize {
        let written = loop {
            match (&self.file).write(lines) {
                Ok(written) if written == lines.len() => return written,
                Ok(written) => break written,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.fail(&error);
                    return 0;
                }
            }
        };
        self.fail(&"the disk is full, or the file is at its size limit");
        let whole = lines[..written].iter().rposition(|&byte| byte == b'\n');
        let whole = whole.map_or(0, |newline| newline + 1);
        // Should this fail too, the reader still finds the line that follows a cut one.
        let _ = self.blank(&lines[whole..written]);
        whole
    }

    /// Turns the part of a line that we just wrote into spaces, which JSON
    /// allows before the next line. Truncating could remove another's lines.
    fn blank(&self, part: &[u8]) -> io::Result<()> {
        let end = (&self.file).stream_position()?;
        let start = end.saturating_sub(part.len() as u64);
        let file = self.reopen()?;
        let mut found = vec![0; part.len()];
        file.read_exact_at(&mut found, start)?;
        // A forked child shares the position, and may have moved it.
        if found == part {
            found.fill(b' ');
            file.write_all_at(&found, start)?;
        }
        Ok(())
    }

    /// Says in the header that a write has failed. The lines alone cannot tell
    /// a disk that stayed full from a program that was killed.
    fn mark_header(&self) -> io::Result<()> {
        let [intact, failed] = format::WRITE_FAILED.map(str::as_bytes);
        let (file, mut start) = (self.reopen()?, [0; 256]);
        file.read_at(&mut start, 0)?;
        match start.windows(intact.len()).position(|it| it == intact) {
            Some(place) => file.write_all_at(failed, place as u64),
            None => Ok(()),
        }
    }

    /// The file again, to be changed in place: `pwrite` ignores its offset on a descriptor that appends.
    fn reopen(&self) -> io::Result<File> {
        if !self.file.metadata()?.is_file() {
            return Err(ErrorKind::NotSeekable.into());
        }
        let again = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        OpenOptions::new().read(true).write(true).open(again)
    }

    fn fail(&self, cause: &dyn std::fmt::Display) {
        if !self.complained.load(Ordering::Relaxed) {
            let _ = crate::sys::without_signals(|| self.mark_header());
        }
        self.complain(cause);
    }

    /// Says, once, that records are being lost.
    pub(super) fn complain(&self, cause: &dyn std::fmt::Display) {
        if !self.complained.swap(true, Ordering::Relaxed) {
            crate::log::error!(
                "cannot write the capture {}: {cause}. The program goes on, but frames are \
                 missing from the capture; free some space or record to another disk",
                self.path.display()
            );
        }
    }
}

fn open_claimed(path: &Path, flags: i32) -> io::Result<File> {
    let file = OpenOptions::new()
        .append(true)
        .create(true)
        .custom_flags(flags)
        .open(path)?;
    claim(&file);
    Ok(file)
}

/// Renames `game.jsonl` to the first of `game.1.jsonl`, `game.2.jsonl` and so on that is free.
/// Its recorders have it open, so they go on as before.
fn move_aside(path: &Path) -> io::Result<PathBuf> {
    let path = path.canonicalize()?;
    let mut number = 0;
    loop {
        number += 1;
        let mut name = path.file_stem().unwrap_or_default().to_owned();
        name.push(format!(".{number}"));
        if let Some(extension) = path.extension() {
            name.push(".");
            name.push(extension);
        }
        let aside = path.with_file_name(name);
        // Taking the name first means that the rename replaces nobody's file.
        match File::create_new(&aside) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => continue,
            taken => taken?,
        };
        let moved = fs::rename(&path, &aside).inspect_err(|_| drop(fs::remove_file(&aside)));
        return moved.map(|()| aside);
    }
}
