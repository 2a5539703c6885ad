//! Tests that need a process of their own, and counts of what a process holds.

use std::fs::{self, File};
use std::process::{Command, ExitStatus, Stdio};
use std::time::Duration;
use std::{env, thread};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::wait::{HANG, outlasts};

/// Set in a child. It has no `WAYPACE_` prefix, since the library reads those as settings.
const MARK: &str = "ISOLATED_TEST";

/// Whether this process was started by [`rerun`].
pub fn is_child() -> bool {
    env::var_os(MARK).is_some()
}

/// How a child ended.
pub struct Ended {
    pub status: ExitStatus,
    /// Its standard output and standard error, as they came.
    pub output: String,
}

/// Runs the calling test again, alone in a new process with these variables.
///
/// The test runner names each test's thread after it, so call this from that thread.
pub fn rerun(variables: &[(&str, &str)], limit: Duration) -> Ended {
    let test = thread::current()
        .name()
        .expect("a test's thread")
        .to_owned();
    let log = tempfile::NamedTempFile::new().unwrap();
    let file = File::options().append(true).open(log.path()).unwrap();
    let mut child = Command::new(env::current_exe().unwrap())
        .args(["--exact", &test, "--nocapture", "--include-ignored"])
        .env(MARK, "1")
        .envs(variables.iter().copied())
        .stdin(Stdio::null())
        .stdout(file.try_clone().unwrap())
        .stderr(file)
        .spawn()
        .unwrap();
    let hung = outlasts(&mut child, limit);
    let status = child.wait().unwrap();
    let output = String::from_utf8_lossy(&fs::read(log.path()).unwrap()).into_owned();
    assert!(!hung, "{test} hung:\n{output}");
    assert!(
        output.contains("running 1 test"),
        "{test} is no test's name:\n{output}"
    );
    Ended { status, output }
}

/// Runs `body` in a process of its own, and fails if that does.
///
/// The parent gets what the child printed. The child gets `None`.
#[track_caller]
pub fn isolated(variables: &[(&str, &str)], body: impl FnOnce()) -> Option<String> {
    if is_child() {
        body();
        return None;
    }
    let Ended { status, output } = rerun(variables, 6 * HANG);
    assert!(status.success(), "the child ended with {status}:\n{output}");
    Some(output)
}

/// Does `work` in a forked child, which must end well and soon. The test must be [`isolated`],
/// since another's thread could hold any lock at the fork.
#[track_caller]
pub fn in_forked_child(work: impl FnOnce()) {
    // SAFETY: the child only does the work, and never returns to the test.
    unsafe {
        let (child, mut status) = (libc::fork(), -1);
        if child == 0 {
            // Sooner than any timeout of a teardown that waits for a thread that is not there.
            libc::alarm(4);
            let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(work));
            libc::exit(outcome.is_err().into());
        }
        libc::waitpid(child, &mut status, 0);
        assert_eq!(status, 0, "the forked child hung or failed");
        // The child has only a copy of what the work owns.
        std::mem::forget(work);
    }
}

/// Does `work` under a lower limit. It binds the whole process, so the test must be [`isolated`].
pub fn capped<T>(resource: Resource, limit: u64, work: impl FnOnce() -> T) -> T {
    let (before, current) = (getrlimit(resource), Some(limit));
    setrlimit(resource, Rlimit { current, ..before }).unwrap();
    let value = work();
    setrlimit(resource, before).unwrap();
    value
}

pub fn is_out_of_descriptors(error: &waypace::Error) -> bool {
    matches!(error, waypace::Error::System { errno, .. } if *errno == libc::EMFILE)
}

/// What the process holds. Only an [`isolated`] test can compare two of these.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Holdings {
    pub descriptors: usize,
    pub threads: usize,
    /// Shared mappings alone: the allocator's private ones come and go as it likes.
    pub mappings: usize,
}

impl Holdings {
    pub fn count() -> Self {
        let entries = |path| fs::read_dir(path).unwrap().count();
        let shared = |line: &&str| {
            line.split(' ')
                .nth(1)
                .is_some_and(|mode| mode.ends_with('s'))
        };
        Self {
            descriptors: entries("/proc/self/fd"),
            threads: entries("/proc/self/task"),
            mappings: fs::read_to_string("/proc/self/maps")
                .unwrap()
                .lines()
                .filter(shared)
                .count(),
        }
    }
}

/// The bytes that the C allocator has handed out and not had back.
pub fn heap_in_use() -> usize {
    // SAFETY: the call takes nothing and returns plain numbers.
    let info = unsafe { libc::mallinfo2() };
    info.uordblks + info.hblkhd
}
