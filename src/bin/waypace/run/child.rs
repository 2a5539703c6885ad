//! Waiting for a program, in a way that its caller cannot tell from running it.

use std::io;
use std::mem::{self, MaybeUninit};
use std::os::unix::process::{CommandExt, ExitStatusExt};
use std::process::{Command, ExitCode, ExitStatus};
use std::ptr;
use std::time::Duration;

use libc::{SIGALRM, SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2};
use rustix::process::{
    Pid, Resource, Rlimit, Signal, WaitOptions, set_parent_process_death_signal, setrlimit, wait,
};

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

/// The signals that we take in turn, in place of being ended by them.
const WAITED: [i32; 8] = [
    SIGCHLD, SIGHUP, SIGINT, SIGQUIT, SIGTERM, SIGUSR1, SIGUSR2, SIGALRM,
];

/// A running program. While this lives, the signals that are sent to us wait to be passed on.
pub struct Child {
    pid: Pid,
    mask_before: libc::sigset_t,
    /// A signal has come that asks for the end.
    asked_to_end: bool,
}

impl Child {
    /// Starts the program. Threads that begin after this leave the signals to the caller's.
    pub fn spawn(mut command: Command) -> io::Result<Self> {
        let mut mask_before = signal_set(&[]);
        // SAFETY: the sets are valid, and the closure makes only async-signal-safe calls.
        unsafe {
            libc::pthread_sigmask(libc::SIG_BLOCK, &signal_set(&WAITED), &mut mask_before);
            // Were SIGCHLD ignored, as a caller may leave it, the status would be lost.
            let on_child = libc::signal(SIGCHLD, libc::SIG_DFL);
            command.pre_exec(move || {
                libc::signal(SIGCHLD, on_child);
                libc::pthread_sigmask(libc::SIG_SETMASK, &mask_before, ptr::null_mut());
                // SIGKILL cannot be caught, so the kernel passes that one on.
                Ok(set_parent_process_death_signal(Some(Signal::KILL))?)
            });
        }
        Ok(Self {
            pid: Pid::from_child(&command.spawn()?),
            mask_before,
            asked_to_end: false,
        })
    }

    pub fn id(&self) -> u32 {
        self.pid.as_raw_nonzero().get() as u32
    }

    pub fn was_asked_to_end(&self) -> bool {
        self.asked_to_end
    }

    /// Waits for the program's end, and passes on the signals that are sent to us.
    pub fn wait(&mut self) -> io::Result<ExitStatus> {
        loop {
            // Any child: those that we have adopted must be reaped too.
            while let Some((pid, status)) = wait(WaitOptions::NOHANG)? {
                if pid == self.pid {
                    // A program that took the signal and went on has made it mean something else.
                    self.asked_to_end &= status.signaled();
                    return Ok(ExitStatus::from_raw(status.as_raw()));
                }
            }
            self.pass_on_a_signal(&[self.pid], Duration::from_secs(3600));
        }
    }

    /// Waits for one signal, and sends it to these children, which have not been reaped.
    pub fn pass_on_a_signal(&mut self, children: &[Pid], timeout: Duration) {
        let timeout = libc::timespec {
            tv_sec: timeout.as_secs() as _,
            tv_nsec: timeout.subsec_nanos() as _,
        };
        // SAFETY: the set, the timeout and the zeroed records are valid. A child that has
        // not been reaped still has its id.
        unsafe {
            let mut info: libc::siginfo_t = mem::zeroed();
            let signal = libc::sigtimedwait(&signal_set(&WAITED), &mut info, &timeout);
            if signal <= 0 || signal == SIGCHLD {
                return;
            }
            // Under `nohup`, for one, a signal is ignored and so asks for nothing.
            let mut action: libc::sigaction = mem::zeroed();
            libc::sigaction(signal, ptr::null(), &mut action);
            self.asked_to_end |= matches!(signal, SIGHUP | SIGINT | SIGQUIT | SIGTERM)
                && action.sa_sigaction != libc::SIG_IGN;
            // A key at the terminal signals the whole group, so the program has it already.
            let typed = info.si_code == libc::SI_KERNEL && matches!(signal, SIGINT | SIGQUIT);
            for child in children.iter().filter(|_| !typed) {
                libc::kill(child.as_raw_nonzero().get(), signal);
            }
        }
    }
}

impl Drop for Child {
    fn drop(&mut self) {
        // SAFETY: the set is valid.
        unsafe { libc::pthread_sigmask(libc::SIG_SETMASK, &self.mask_before, ptr::null_mut()) };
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

/// For a command that holds its clients' descriptors. A child that has started keeps its own limit.
pub fn raise_file_limit() {
    let limit = rustix::process::getrlimit(Resource::Nofile);
    let current = limit.maximum;
    let _ = setrlimit(Resource::Nofile, Rlimit { current, ..limit });
}
