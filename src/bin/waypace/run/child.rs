//! Waiting for a program, in a way that its caller cannot tell from running it.

use std::io;
use std::mem::MaybeUninit;
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitCode, ExitStatus};
use std::ptr;

use libc::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use rustix::process::{Resource, Rlimit, Signal, set_parent_process_death_signal, setrlimit};

fn signal_set(signals: &[i32]) -> libc::sigset_t {
    let mut set = MaybeUninit::uninit();
    // SAFETY: `sigemptyset` initialises the set before anything reads it.
    unsafe {
        libc::sigemptyset(set.as_mut_ptr());
        for &signal in signals {
            libc::sigaddset(set.as_mut_ptr(), signal);
        }
        set.assume_init()
    }
}

/// Runs the program to its end, and passes on the signals that are sent to us.
pub fn supervise(mut command: Command) -> io::Result<ExitStatus> {
    let waited = signal_set(&[
        SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM,
    ]);
    let mut before = signal_set(&[]);
    // SAFETY: the sets are valid, and the closure makes only async-signal-safe calls.
    unsafe {
        libc::pthread_sigmask(libc::SIG_BLOCK, &waited, &mut before);
        // Were SIGCHLD ignored, as a caller may leave it, the status would be lost.
        let on_child = libc::signal(SIGCHLD, libc::SIG_DFL);
        command.pre_exec(move || {
            libc::signal(SIGCHLD, on_child);
            libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut());
            // SIGKILL cannot be caught, so the kernel passes that one on.
            Ok(set_parent_process_death_signal(Some(Signal::KILL))?)
        });
    }
    let mut child = command.spawn()?;
    loop {
        if let Some(status) = child.try_wait()? {
            // SAFETY: the set is valid.
            unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &before, ptr::null_mut()) };
            return Ok(status);
        }
        // SAFETY: the set and the zeroed record are valid. The child has not been
        // reaped, so its id is still its own.
        unsafe {
            let mut info: libc::siginfo_t = std::mem::zeroed();
            let signal = libc::sigwaitinfo(&waited, &mut info);
            // A key at the terminal signals the whole group, so the program has it already.
            let typed = info.si_code == libc::SI_KERNEL && matches!(signal, SIGINT | SIGQUIT);
            if signal > 0 && signal != SIGCHLD && !typed {
                libc::kill(child.id() as libc::pid_t, signal);
            }
        }
    }
}

/// Ends as the program did: with its code, or by its signal.
pub fn end_like(status: ExitStatus) -> ExitCode {
    let Some(signal) = status.signal() else {
        return ExitCode::from(status.code().unwrap_or(1) as u8);
    };
    // A core of ours would overwrite the program's.
    let _ = setrlimit(
        Resource::Core,
        Rlimit {
            current: Some(0),
            maximum: Some(0),
        },
    );
    // SAFETY: the calls take plain numbers and a valid set.
    unsafe {
        libc::signal(signal, libc::SIG_DFL);
        libc::pthread_sigmask(libc::SIG_UNBLOCK, &signal_set(&[signal]), ptr::null_mut());
        libc::raise(signal);
    }
    ExitCode::from(128 + signal as u8)
}
