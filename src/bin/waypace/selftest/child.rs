//! Running one job in a process of its own, and what that process tells its parent.

use std::io::{self, BufRead, BufReader, Write};
use std::os::unix::process::CommandExt;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Instant;
use std::{env, thread};

use clap::ValueEnum;
use rustix::process::{Signal, set_parent_process_death_signal};
use serde::{Deserialize, Serialize};

use super::check::Finding;
use super::versions::{Desktop, Driver};

#[derive(Clone, Copy, ValueEnum)]
pub enum Job {
    Desktop,
    Driver,
    Compositor,
    Presenter,
}

/// One line of a child's output.
#[derive(Deserialize, Serialize)]
pub enum Message {
    Desktop(Desktop),
    Driver(Driver),
    Log(String),
    /// The next check has ended.
    Found(Finding),
    /// The job has ended, with this error if it could not go on.
    Ended(Option<String>),
}

impl Message {
    pub fn send(&self) {
        if let Ok(line) = serde_json::to_string(self) {
            // A driver may have left half a line. If nobody reads, the parent is about to end us.
            let _ = io::stdout().write_all(format!("\n{line}\n").as_bytes());
        }
    }
}

/// Why a job did not get to its end.
pub enum Ending {
    Error(String),
    Died(ExitStatus),
    OutOfTime,
}

impl From<io::Error> for Ending {
    fn from(error: io::Error) -> Self {
        Self::Error(format!("cannot start a process: {error}"))
    }
}

impl Ending {
    /// For a job that was asking `whom` about itself.
    pub fn describe(self, whom: &str) -> String {
        match self {
            Self::Error(why) => why,
            Self::Died(status) => format!("the process that asked {whom} died ({status})"),
            Self::OutOfTime => {
                format!("{whom} does not answer: is it stopped, or the machine overloaded?")
            }
        }
    }

    /// The finding of the check that was under way.
    pub fn into_finding(self) -> Finding {
        match self {
            Self::Error(why) => Finding::new(true, false, why),
            Self::Died(status) => Finding::new(true, false, format!("the process died ({status})")),
            Self::OutOfTime => Finding::new(false, true, "it had not ended when its time was up"),
        }
    }
}

fn command(job: Job, buffers: Option<&str>) -> io::Result<Command> {
    let program = env::current_exe()?;
    let mut command = Command::new(&program);
    // These would change what is measured, or put an installed layer under the wrong job.
    for name in ["", "_FPS", "_LOW_LATENCY", "_OBSERVE", "_CAPTURE"] {
        command.env_remove(format!("WAYPACE{name}"));
    }
    if let Some(buffers) = buffers {
        command
            .args(["run", "--"])
            .arg(&program)
            .env("WAYPACE_BUFFERS", buffers);
    }
    command.args(["selftest", "--job"]);
    command.args(job.to_possible_value().iter().map(|job| job.get_name()));
    // SAFETY: the closure makes one system call, and neither allocates nor locks.
    unsafe { command.pre_exec(|| Ok(set_parent_process_death_signal(Some(Signal::KILL))?)) };
    Ok(command)
}

/// Runs `job` until it ends or `deadline` comes. With `buffers`, it runs on the layer with that
/// value of `WAYPACE_BUFFERS`. What else it prints, such as the driver's log, is heard as a `Log`.
pub fn run(
    job: Job,
    buffers: Option<&str>,
    deadline: Instant,
    mut hear: impl FnMut(Message),
) -> Result<(), Ending> {
    let mut log_lines = 0..50;
    let (output, input) = io::pipe()?;
    let mut child = command(job, buffers)?
        .stdin(Stdio::null())
        .stdout(input.try_clone()?)
        .stderr(input)
        .spawn()?;
    let (sender, lines) = mpsc::channel();
    thread::spawn(move || {
        let mut lines = BufReader::new(output).split(b'\n').map_while(Result::ok);
        lines.try_for_each(|line| sender.send(String::from_utf8_lossy(&line).into_owned()))
    });

    let ending = loop {
        let line = match lines.recv_timeout(deadline.saturating_duration_since(Instant::now())) {
            Ok(line) if Instant::now() < deadline => line,
            Err(RecvTimeoutError::Disconnected) => return Err(Ending::Died(child.wait()?)),
            _ => break Err(Ending::OutOfTime),
        };
        match serde_json::from_str(&line) {
            Ok(Message::Ended(error)) => break error.map(Ending::Error).map_or(Ok(()), Err),
            Ok(message) => hear(message),
            Err(_) if line.is_empty() || log_lines.next().is_none() => {}
            Err(_) => hear(Message::Log(line)),
        }
    };
    child.kill()?;
    // A process that is stuck in a graphics driver may never die, so nothing waits for this.
    thread::spawn(move || child.wait());
    ending
}
