//! What a gate found, as text, as JSON and for a CI's own pages.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use serde::Serialize;
use serde_json::Value;

use super::worst::WorstFrame;
use crate::junit::{self, Case, Outcome};
use crate::output;
use crate::terminal::print;

/// The case that fails for what no flag of the user's asked.
const WHOLE: &str = "every capture is whole";

/// One breach.
#[derive(Serialize)]
pub struct Finding {
    pub flag: Option<String>,
    pub bound: Option<f64>,
    pub value: Option<f64>,
    /// A place among the capture's windows.
    pub window: Option<usize>,
    /// In a comparison, the capture that it speaks of.
    pub capture: Option<String>,
    pub worst_frame: Option<WorstFrame>,
    /// All of that, in one line that is safe to print.
    pub message: String,
}

impl Finding {
    pub fn name_worst(&mut self, worst: Option<WorstFrame>) {
        if let Some(worst) = &worst {
            let place = self.capture.as_ref().map(|it| format!(" in {it}"));
            self.message += &format!("; the worst{} is {worst}", place.unwrap_or_default());
        }
        self.worst_frame = worst;
    }
}

#[derive(Default)]
pub struct Results {
    /// The flags of the limits that were given.
    pub flags: Vec<String>,
    /// The captures gave nothing to hold to those.
    pub is_unjudged: bool,
    pub breaches: Vec<Finding>,
    /// Changes past their limits, which do not fail.
    pub within_noise: Vec<Finding>,
}

impl Results {
    /// A line for each finding, and without a breach the one that says what passed.
    pub fn write(&self, out: &mut dyn Write, passed: &str) -> io::Result<()> {
        for finding in &self.within_noise {
            writeln!(out, "within the noise: {}", finding.message)?;
        }
        for breach in &self.breaches {
            writeln!(out, "FAIL: {}", breach.message)?;
        }
        if self.breaches.is_empty() {
            writeln!(out, "ok: {passed}")?;
        }
        Ok(())
    }

    /// A case is named by its flag alone, so that a CI can follow it from run to run.
    fn cases(&self) -> Vec<Case> {
        let case = |flag: Option<&String>| {
            let is_its =
                |it: &&Finding| it.flag.as_ref().filter(|it| self.flags.contains(it)) == flag;
            let lines = |all: &[Finding]| {
                Vec::from_iter(all.iter().filter(is_its).map(|it| &*it.message)).join("\n")
            };
            let (outcome, message) = match (lines(&self.breaches), lines(&self.within_noise)) {
                (failed, _) if !failed.is_empty() => (Outcome::Failed, failed),
                _ if self.is_unjudged => (Outcome::Skipped, "there is no frame to judge".into()),
                (_, noise) if noise.is_empty() => (Outcome::Passed, noise),
                (_, noise) => (Outcome::Passed, format!("within the noise: {noise}")),
            };
            Case {
                name: flag.map_or(WHOLE.into(), String::clone),
                outcome,
                message,
            }
        };
        let flags = self.flags.iter().map(Some);
        [None].into_iter().chain(flags).map(case).collect()
    }
}

/// The flags that choose the forms of the results.
#[derive(clap::Args)]
pub struct Forms {
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
    /// Write a test case for each limit, in JUnit's XML
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
}

impl Forms {
    fn outputs<'a>(&'a self, page: Option<&'a Path>) -> impl Iterator<Item = (&'a str, &'a Path)> {
        let all = [("--junit", self.junit.as_deref()), ("--html", page)];
        all.into_iter()
            .filter_map(|(flag, path)| Some((flag, path?)))
    }

    pub fn has_cases(&self) -> bool {
        self.junit.is_some()
    }

    /// Refuses outputs that would overwrite a capture or each other.
    pub fn keep_apart<'a>(
        &'a self,
        captures: impl IntoIterator<Item = &'a Path>,
        page: Option<&'a Path>,
    ) -> Result<(), String> {
        output::keep_apart(captures, self.json, self.outputs(page))
    }

    fn save(&self, suite: &str, cases: &[Case]) -> Result<(), String> {
        let save = |path| output::save(path, |out| junit::write(out, suite, cases));
        self.junit.as_deref().map_or(Ok(()), save)
    }

    /// Leaves a failed case for a capture that cannot be read, so that no earlier pass is shown.
    pub fn unreadable(&self, suite: &str, error: String) -> String {
        let case = Case {
            name: WHOLE.into(),
            outcome: Outcome::Failed,
            message: error.clone(),
        };
        let _ = self.save(suite, &[case]);
        error
    }

    /// Gives the results in each form, and their status. `json` is an object of the command's own.
    pub fn deliver(
        &self,
        suite: &str,
        results: &Results,
        page: Option<&Path>,
        json: impl FnOnce() -> Value,
        text: impl FnOnce(&mut dyn Write) -> io::Result<()>,
    ) -> Result<ExitCode, String> {
        self.save(suite, &results.cases())?;
        let passed = results.breaches.is_empty();
        if self.json {
            let mut json = json();
            json["passed"] = passed.into();
            json["breaches"] = serde_json::json!(results.breaches);
            print(|out| writeln!(out, "{json:#}"))?;
        } else if !self.outputs(page).any(|it| output::is_standard(it.1)) {
            print(text)?;
        }
        Ok(ExitCode::from(u8::from(!passed)))
    }
}
