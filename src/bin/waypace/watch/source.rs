//! The file that is watched: it may not exist yet, may be started afresh, and comes to an end.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use rustix::io::Errno;
use rustix::process::{Pid, test_kill_process};
use waypace::internal::profile::{Follower, LiveWindow};

/// A recorder's lock tells when a recording is over. Without ever seeing one, we go by
/// how long the file has been still: this long once every window has ended, ...
const STILL_AFTER_END: Duration = Duration::from_secs(2);
/// ... and this long if there are none, or their processes are gone.
const STILL_AFTER_DEATH: Duration = Duration::from_secs(10);
/// One program's recorder may take over from another's.
const STILL_AFTER_UNLOCK: Duration = Duration::from_millis(500);

pub struct Source<'a> {
    pub path: &'a Path,
    open: Option<Open>,
}

struct Open {
    follower: Follower,
    /// As it was at the last look.
    metadata: Metadata,
    /// When the file last grew, or was last seen to be locked.
    active: Instant,
    was_locked: bool,
    has_ended: bool,
}

impl<'a> Source<'a> {
    pub fn new(path: &'a Path) -> Self {
        Self { path, open: None }
    }

    /// Reads what is new, for about `budget` at most. Says whether there is more.
    pub fn update(&mut self, budget: Duration) -> io::Result<bool> {
        match fs::metadata(self.path) {
            Ok(metadata) => self.notice(metadata)?,
            // A capture that is deleted or moved can still be followed.
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        let Some(open) = &mut self.open else {
            return Ok(false);
        };
        // Asked first, so that all that the last recorder wrote is read before the end.
        if open.follower.is_being_recorded() {
            (open.was_locked, open.active) = (true, Instant::now());
        }
        let (start, still) = (Instant::now(), open.active.elapsed());
        while open.follower.update()? {
            if start.elapsed() > budget {
                return Ok(true);
            }
        }
        open.has_ended = open.patience().is_some_and(|patience| still >= patience);
        Ok(false)
    }

    /// Opens the file if it is new, or if a new recording has replaced it.
    fn notice(&mut self, metadata: Metadata) -> io::Result<()> {
        if !metadata.is_file() {
            return Err(io::Error::other("it is not a plain file"));
        }
        let identity = |file: &Metadata| (file.dev(), file.ino());
        let continued = self.open.as_mut().filter(|open| {
            identity(&open.metadata) == identity(&metadata) && open.metadata.len() <= metadata.len()
        });
        if let Some(open) = continued {
            if open.metadata.len() < metadata.len() {
                open.active = Instant::now();
            }
            open.metadata = metadata;
            return Ok(());
        }
        let age = metadata.modified()?.elapsed().unwrap_or_default();
        let now = Instant::now();
        self.open = Some(Open {
            follower: Follower::new(File::open(self.path)?),
            metadata,
            active: now.checked_sub(age.min(STILL_AFTER_DEATH)).unwrap_or(now),
            was_locked: false,
            has_ended: false,
        });
        Ok(())
    }

    pub fn exists(&self) -> bool {
        self.open.is_some()
    }

    pub fn has_ended(&self) -> bool {
        self.open.as_ref().is_some_and(|open| open.has_ended)
    }

    /// For how long the file has not grown.
    pub fn stillness(&self) -> Duration {
        let modified = self
            .open
            .as_ref()
            .and_then(|open| open.metadata.modified().ok());
        modified
            .and_then(|time| time.elapsed().ok())
            .unwrap_or_default()
    }

    /// The oldest first, and those that have ended last.
    pub fn windows(&self) -> Vec<&LiveWindow> {
        let all = self.open.iter().flat_map(|open| open.follower.windows());
        let mut windows: Vec<_> = all.collect();
        windows.sort_by_key(|window| window.ended);
        windows
    }

    pub fn warnings(&self) -> &[String] {
        self.open
            .as_ref()
            .map_or(&[], |open| open.follower.warnings())
    }
}

impl Open {
    /// For how long the file must be still and unlocked for the recording to be over.
    fn patience(&self) -> Option<Duration> {
        let mut running = self
            .follower
            .windows()
            .filter(|window| !window.ended)
            .peekable();
        if self.was_locked {
            Some(STILL_AFTER_UNLOCK)
        } else if running.peek().is_none() && self.follower.windows().next().is_some() {
            Some(STILL_AFTER_END)
        } else {
            running
                .all(|window| is_gone(window.recent.pid))
                .then_some(STILL_AFTER_DEATH)
        }
    }
}

fn is_gone(pid: u32) -> bool {
    let pid = i32::try_from(pid).ok().and_then(Pid::from_raw);
    pid.is_none_or(|pid| test_kill_process(pid) == Err(Errno::SRCH))
}
