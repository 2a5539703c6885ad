//! What a capture says of a process other than the one that records.

use std::fs;

/// The name under which the layer would record this process.
pub fn program_name(pid: u32) -> String {
    let line = fs::read(format!("/proc/{pid}/cmdline")).unwrap_or_default();
    let command = line.split(|&byte| byte == 0).next().unwrap_or_default();
    // Under Wine the command is a Windows path.
    let name = command.rsplit(|byte| b"/\\".contains(byte)).next();
    let name = name.filter(|name| !name.is_empty());
    String::from_utf8_lossy(name.unwrap_or(b"unknown")).into_owned()
}
