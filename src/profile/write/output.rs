//! The capture file, which other processes may be appending to as well.

use std::fs::{File, OpenOptions};
use std::io::{self, ErrorKind, Read, Seek, Write};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, OpenOptionsExt};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use super::claim::claim;
use super::format;

#[derive(Debug)]
pub(super) struct Output {
    file: File,
    path: PathBuf,
    complained: AtomicBool,
}

impl Output {
    /// Opens `path`, and gives it a header if it is empty.
    pub(super) fn open(path: &Path, truncate: bool) -> io::Result<Self> {
        let mut file = OpenOptions::new()
            .write(true)
            .create(true)
            .truncate(truncate)
            // `append(true)` refuses to go with truncation.
            .custom_flags(libc::O_APPEND)
            .open(path)?;
        claim(&file);
        if file.metadata()?.len() == 0 {
            file.write_all(format::header().as_bytes())?;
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
            complained: AtomicBool::new(false),
        })
    }

    /// Appends whole lines, and returns the length of those that arrived whole.
    ///
    /// It is one `write`, so no line of another process can land inside ours.
    pub(super) fn append(&self, lines: &str) -> usize {
        let lines = lines.as_bytes();
        let written = loop {
            match (&self.file).write(lines) {
                Ok(written) if written == lines.len() => return written,
                Ok(written) => break written,
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => {
                    self.complain(&error);
                    return 0;
                }
            }
        };
        self.complain(&"the disk is full, or the file is at its size limit");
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
        // `pwrite` ignores its offset on a descriptor that appends.
        let again = format!("/proc/self/fd/{}", self.file.as_raw_fd());
        let file = OpenOptions::new().read(true).write(true).open(again)?;
        let mut found = vec![0; part.len()];
        file.read_exact_at(&mut found, start)?;
        // A forked child shares the position, and may have moved it.
        if found == part {
            found.fill(b' ');
            file.write_all_at(&found, start)?;
        }
        Ok(())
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
