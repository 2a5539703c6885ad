//! Tests that need a process of their own, and counts of what a process holds.

use std::cell::Cell;
use std::ffi::{CStr, CString};
use std::fs::{self};
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{env, thread};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

use super::child::spawn_logged;
use super::program::Ran;
use super::wait::{HANG, outlasts};

/// Set in a child. It has no `WAYPACE_` prefix, since the library reads those as settings.
const MARK: &str = "ISOLATED_TEST";

/// Makes glibc poison freed memory, so that a use of it crashes.
pub const POISON: [(&str, &str); 2] = [
    ("MALLOC_PERTURB_", "165"),
    ("GLIBC_TUNABLES", "glibc.malloc.tcache_count=0"),
];

/// Whether this process was started by [`rerun`].
pub fn is_child() -> bool {
    env::var_os(MARK).is_some()
}

/// The name of the calling test, after which the test runner and `for_each` name their threads.
fn test_name() -> String {
    let thread = thread::current();
    let name = thread.name().expect("a test's thread");
    name.split(": ").next().unwrap().into()
}

/// Gives `command`, which starts this program, the arguments that make it run the calling test as a child.
pub fn as_this_test(command: &mut Command) -> &mut Command {
    command.args(["--exact", &test_name(), "--nocapture", "--include-ignored"]);
    command.env(MARK, "1")
}

/// Runs the calling test again, alone in a new process with these variables.
///
/// Both of its outputs are in `out`, as they came.
pub fn rerun(variables: &[(&str, &str)], limit: Duration) -> Ran {
    let (test, log) = (test_name(), tempfile::NamedTempFile::new().unwrap());
    let mut command = Command::new(env::current_exe().unwrap());
    as_this_test(&mut command).envs(variables.iter().copied());
    let mut child = spawn_logged(&mut command, log.path());
    let hung = outlasts(&mut child, limit);
    let status = child.wait().unwrap();
    let output = String::from_utf8_lossy(&fs::read(log.path()).unwrap()).into_owned();
    assert!(!hung, "{test} hung:\n{output}");
    assert!(
        output.contains("running 1 test"),
        "{test} is no test's name:\n{output}"
    );
    Ran {
        status,
        out: output,
        err: String::new(),
    }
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
    Some(rerun(variables, 6 * HANG).ok())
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

/// A file such as `stat`, of each of this process's threads.
pub fn threads(file: &str) -> impl Iterator<Item = String> {
    let tasks = fs::read_dir("/proc/self/task").unwrap().flatten();
    tasks.filter_map(move |task| fs::read_to_string(task.path().join(file)).ok())
}

/// The bytes of the address space, and how many of them are resident.
pub fn memory() -> [usize; 2] {
    let sizes = fs::read_to_string("/proc/self/statm").unwrap();
    let mut pages = sizes.split(' ').map(|it| it.parse::<usize>().unwrap());
    [(); 2].map(|()| pages.next().unwrap() * rustix::param::page_size())
}

/// Answers this thread's system calls with `listed` if they are among `calls`, and otherwise with `others`.
pub fn filter_system_calls(calls: &[libc::c_long], listed: u32, others: u32) {
    // SAFETY: it only fills in a structure.
    let step = |code: u32, k, skip| unsafe { libc::BPF_JUMP(code as u16, k, skip, 0) };
    let mut filter = vec![step(libc::BPF_LD | libc::BPF_W | libc::BPF_ABS, 0, 0)];
    for (skip, &call) in (1..=calls.len() as u8).rev().zip(calls) {
        filter.push(step(libc::BPF_JMP | libc::BPF_JEQ, call as u32, skip));
    }
    filter.extend([others, listed].map(|answer| step(libc::BPF_RET, answer, 0)));
    // Freeing it could take a system call, so it lasts as long as the thread.
    thread_local!(static KEPT: Cell<Vec<libc::sock_filter>> = const { Cell::new(Vec::new()) });
    let (len, list) = (filter.len() as u16, filter);
    let filter = list.as_ptr().cast_mut();
    KEPT.set(list);
    rustix::thread::set_no_new_privs(true).unwrap();
    let (mode, program) = (libc::SECCOMP_MODE_FILTER, libc::sock_fprog { len, filter });
    // SAFETY: the program is whole, and binds this thread alone.
    let status = unsafe { libc::prctl(libc::PR_SET_SECCOMP, mode, &program) };
    assert_eq!(status, 0);
}

/// A function of a shared library, which is loaded for good. `F` must be its type.
pub unsafe fn symbol<F>(library: impl AsRef<Path>, name: &CStr) -> F {
    let path = CString::new(library.as_ref().to_str().unwrap()).unwrap();
    // SAFETY: both names are terminated, and the caller knows the type.
    unsafe {
        let library = libc::dlopen(path.as_ptr(), libc::RTLD_NOW);
        assert!(!library.is_null(), "cannot load {path:?}");
        let function = libc::dlsym(library, name.as_ptr());
        assert!(!function.is_null(), "{path:?} has no {name:?}");
        std::mem::transmute_copy(&function)
    }
}
