//! The file that is watched: it may not exist yet, may be started afresh, and comes to an end.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind};
use std::os::unix::fs::MetadataExt;
use std::path::Path;
use std::time::{Duration, Instant};

use waypace::internal::profile::{Follower, LiveWindow};

/// A recorder's lock tells when a recording is over. If we have never seen one, the file must
/// have been still for this long, since its recorder may be about to start.
const STILL_WITHOUT_LOCK: Duration = Duration::from_secs(2);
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
    /// For how long the file must be still and unlocked for the recording to be over.
    patience: Duration,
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
            (open.patience, open.active) = (STILL_AFTER_UNLOCK, Instant::now());
        }
        let (start, still) = (Instant::now(), open.active.elapsed());
        while open.follower.update()? {
            if start.elapsed() > budget {
                return Ok(true);
            }
        }
        open.has_ended = still >= open.patience;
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
            active: now.checked_sub(age.min(STILL_WITHOUT_LOCK)).unwrap_or(now),
            patience: STILL_WITHOUT_LOCK,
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
