//! A launcher that exits, and leaves its game running.
//!
//! The game's connection goes through the proxy, so `run` must stay for as long as the game does.
//! The game may not have connected yet. And a launcher may leave a daemon behind that never
//! will, which must not keep `run` from ending.

use std::fs;
use std::time::{Duration, Instant};

use rustix::process::{Pid, WaitOptions, getpid, set_child_subreaper, wait};
use waypace::proxy::Proxy;

use super::child::Child;
use crate::terminal::say;

/// How long the processes that are left may go without a connection before they count as daemons.
const TIME_TO_CONNECT: Duration = Duration::from_secs(10);
/// How long they get to disconnect, once we have been asked to end.
const TIME_TO_LEAVE: Duration = Duration::from_secs(2);
/// A wait that is shorter than this needs no explanation.
const UNNOTICED: Duration = Duration::from_secs(1);

/// The processes that the program leaves behind.
pub struct Orphans {
    /// Children that we had before the program, such as the `tee` of a shell's `2> >(tee log)`.
    strangers: Vec<Pid>,
}

impl Orphans {
    /// From now on, a descendant whose parent exits becomes our child.
    pub fn adopt() -> Self {
        let _ = set_child_subreaper(Some(getpid()));
        Self {
            strangers: children(),
        }
    }

    pub fn living(&self) -> Vec<Pid> {
        while let Ok(Some(_)) = wait(WaitOptions::NOHANG) {}
        let mut children = children();
        children.retain(|child| !self.strangers.contains(child));
        children
    }

    /// Returns once nobody needs the proxy any more. The program has ended.
    /// Tells whether it left daemons, which may yet connect.
    pub fn outlast(&self, program: &mut Child, proxy: &Proxy) -> bool {
        let start = Instant::now();
        let (mut last_client, mut asked_to_end, mut explained) = (start, None, false);
        loop {
            let (orphans, now) = (self.living(), Instant::now());
            if program.was_asked_to_end() {
                asked_to_end.get_or_insert(now);
            }
            if proxy.is_in_use() {
                last_client = now;
            } else if orphans.is_empty() {
                return false;
            } else if asked_to_end.is_some() || now - last_client > TIME_TO_CONNECT {
                return true;
            }
            if asked_to_end.is_some_and(|since| now - since > TIME_TO_LEAVE) {
                return false;
            }
            if now - start > UNNOTICED && !explained && asked_to_end.is_none() {
                explained = true;
                say(
                    "the program has exited, but processes that it started are still running: \
                     recording goes on until they end, or until Ctrl-C",
                );
            }
            let pause = Duration::from_millis(if explained { 250 } else { 5 });
            program.pass_on_a_signal(&orphans, pause);
        }
    }
}

/// The main thread's children. Orphans go to that thread.
fn children() -> Vec<Pid> {
    let list = fs::read_to_string("/proc/thread-self/children").unwrap_or_default();
    let ids = list.split_whitespace().filter_map(|id| id.parse().ok());
    ids.filter_map(Pid::from_raw).collect()
}
