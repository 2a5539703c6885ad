//! The terminal, taken over for the view and given back however the view ends.

use std::io::{self, IsTerminal, Stdout};
use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::sync::atomic::{AtomicI32, Ordering};
use std::time::Duration;

use ratatui::backend::CrosstermBackend;
use ratatui::crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use ratatui::crossterm::{cursor, execute};
use ratatui::{Frame, Terminal};
use rustix::event::{PollFd, PollFlags, Timespec, poll};

const ESCAPE: u8 = 0x1b;

/// The signal that asked us to end, or 0.
static CAUGHT: AtomicI32 = AtomicI32::new(0);

pub enum Input {
    Quit,
    Up,
    Down,
}

pub struct Screen {
    /// Never dropped: it would show the cursor, and panic if the terminal has gone.
    terminal: std::mem::ManuallyDrop<Terminal<CrosstermBackend<Stdout>>>,
    /// Standard input is a terminal, in raw mode.
    has_keys: bool,
    /// What has been typed and not yet obeyed.
    keys: Vec<u8>,
}

impl Screen {
    pub fn open() -> io::Result<Self> {
        catch_signals();
        // The message of a panic would vanish with the alternate screen.
        let report = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            restore();
            report(panic);
        }));
        let screen = Self {
            terminal: std::mem::ManuallyDrop::new(Terminal::new(CrosstermBackend::new(
                io::stdout(),
            ))?),
            has_keys: io::stdin().is_terminal(),
            keys: Vec::new(),
        };
        if screen.has_keys {
            terminal::enable_raw_mode()?;
        }
        execute!(
            io::stdout(),
            EnterAlternateScreen,
            terminal::Clear(terminal::ClearType::All)
        )?;
        Ok(screen)
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame<'_>)) -> io::Result<()> {
        self.terminal.draw(draw).map(drop)
    }

    /// Waits for a key or a signal. crossterm's own reader notices neither a
    /// signal nor a terminal that has gone away.
    pub fn wait(&mut self, timeout: Duration) -> Option<Input> {
        let is_open = !self.keys.is_empty() || self.read_keys(timeout);
        if !is_open || CAUGHT.load(Ordering::Relaxed) != 0 {
            return Some(Input::Quit);
        }
        let (length, input) = match self.keys[..] {
            [] => return None,
            // In raw mode, Ctrl-C, Ctrl-D and Ctrl-\ are keys like any other.
            [ESCAPE] | [b'q' | b'Q' | 0x03 | 0x04 | 0x1c, ..] => return Some(Input::Quit),
            [ESCAPE, _, b'A', ..] => (3, Some(Input::Up)),
            [ESCAPE, _, b'B', ..] => (3, Some(Input::Down)),
            [b'k', ..] => (1, Some(Input::Up)),
            [b'j', ..] => (1, Some(Input::Down)),
            _ => (1, None),
        };
        self.keys.drain(..length);
        input
    }

    /// Returns false if the terminal has gone away.
    fn read_keys(&mut self, timeout: Duration) -> bool {
        let stdin = io::stdin();
        let mut keyboard = [PollFd::new(&stdin, PollFlags::IN)];
        let watched = &mut keyboard[..usize::from(self.has_keys)];
        if poll(watched, Timespec::try_from(timeout).ok().as_ref()).unwrap_or(0) == 0 {
            return true;
        }
        let mut keys = [0; 4096];
        let count = rustix::io::read(&stdin, &mut keys).unwrap_or(0);
        self.keys.extend(&keys[..count]);
        count > 0
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            restore();
        }
    }
}

fn restore() {
    // Either may fail because the terminal has gone, and then nothing needs restoring.
    let _ = terminal::disable_raw_mode();
    let _ = execute!(io::stdout(), LeaveAlternateScreen, cursor::Show);
}

fn catch_signals() {
    extern "C" fn note(signal: i32) {
        CAUGHT.store(signal, Ordering::Relaxed);
    }
    let note: extern "C" fn(i32) = note;
    for signal in [libc::SIGHUP, libc::SIGINT, libc::SIGQUIT, libc::SIGTERM] {
        // SAFETY: the handler only stores to an atomic, which is safe at any moment.
        unsafe { libc::signal(signal, note as libc::sighandler_t) };
    }
}

/// Dies of the signal that ended the view, if one did, as its sender expects.
pub fn obey_caught_signal() {
    if let signal @ 1.. = CAUGHT.load(Ordering::Relaxed) {
        crate::run::child::end_like(ExitStatus::from_raw(signal));
    }
}
