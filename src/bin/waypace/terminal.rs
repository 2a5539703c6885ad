//! Words and numbers to and from the terminal.

use std::io::{self, BufWriter, ErrorKind, Write};
use std::process::ExitCode;

/// `text` with everything that could steer a terminal spelt out as an escape.
pub fn plain(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        // The ranges hold the line separators and the overrides of direction.
        if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
            plain.extend(c.escape_default());
        } else {
            plain.push(c);
        }
    }
    plain
}

/// Prints one line of our own on standard error.
pub fn say(message: &str) {
    let _ = writeln!(io::stderr(), "waypace: {}", plain(message));
}

/// Writes to standard output. A reader that has had enough, as `head` may, is no error.
pub fn print(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> Result<(), String> {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(format!("cannot write to standard output: {error}"))
        }
        _ => Ok(()),
    }
}

/// Prints why a file could not be read or written, and gives the status for that.
pub fn trouble(message: String) -> ExitCode {
    say(&message);
    ExitCode::from(2)
}

/// Prints why a command failed, if it did, and gives its status.
pub fn status(outcome: Result<(), impl std::fmt::Display>) -> ExitCode {
    outcome
        .inspect_err(|error| say(&error.to_string()))
        .map_or(ExitCode::FAILURE, |()| ExitCode::SUCCESS)
}

/// Parses a flag's value. `NaN` would make a limit that nothing can breach.
pub fn amount(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(amount) if amount.is_finite() && amount >= 0.0 => Ok(amount),
        _ => Err("give a number that is not negative, with no unit, such as 16.7".into()),
    }
}
