//! One run of `waypace selftest --json`.

use std::fmt;
use std::process::Command;

use serde_json::Value;

use crate::support::program::{Ran, waypace};
use crate::support::scripted::Script;

pub fn selftest(arguments: &[&str]) -> Command {
    waypace(&[&["selftest", "--json"], arguments].concat())
}

pub struct Outcome {
    pub ran: Ran,
    pub json: Value,
}

impl From<Ran> for Outcome {
    fn from(ran: Ran) -> Self {
        let json = serde_json::from_str(&ran.out).unwrap_or_else(|error| panic!("{error}: {ran}"));
        Self { ran, json }
    }
}

impl Outcome {
    pub fn of(command: &mut Command) -> Self {
        Ran::of(command).into()
    }

    pub fn on(script: Script, arguments: &[&str]) -> Self {
        let compositor = script.start();
        Self::of(selftest(arguments).env("WAYLAND_DISPLAY", compositor.socket()))
    }

    pub fn rows(&self) -> &[Value] {
        self.json["checks"].as_array().unwrap()
    }

    #[track_caller]
    pub fn row(&self, part: &str, check: &str) -> &Value {
        let is_it = |row: &&Value| row["part"] == part && row["check"] == check;
        let row = self.rows().iter().find(is_it);
        row.unwrap_or_else(|| panic!("no row {part}, {check}: {self}"))
    }

    #[track_caller]
    pub fn assert_all_passed(&self) {
        let statuses = Vec::from_iter(self.rows().iter().map(|row| &row["status"]));
        assert_eq!(statuses, ["passed"; 24], "{self}");
        assert_eq!(self.ran.status.code(), Some(0), "{self}");
    }
}

impl fmt::Display for Outcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(
            f,
            "{}, error {}, log {}",
            self.ran.status, self.json["error"], self.json["log"]
        )?;
        self.rows().iter().try_for_each(|row| {
            let words = ["part", "check", "status", "figures", "suspect"]
                .map(|key| row[key].as_str().unwrap_or(""));
            writeln!(f, "{}", words.join(" | "))
        })
    }
}
