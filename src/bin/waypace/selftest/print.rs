//! A report as a table, as JSON and as JUnit's XML.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::{env, iter};

use serde_json::json;

use super::check::Status;
use super::report::{Report, Row, Suspect};
use crate::junit::{self, Case, Outcome};
use crate::terminal::plain;

impl Report {
    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let checks = self.rows.iter().map(|row| {
            let (suspect, evidence) = self.suspect(row).unzip();
            let mut check = json!({
                "part": row.part, "check": row.check.name(), "grade": row.finding.grade, "status": row.status,
                "figures": row.finding.figures, "suspect": suspect, "evidence": evidence, "load": row.load,
            });
            let optional = [
                ("delay_ns", json!(row.finding.delay_ns)),
                ("pacing", json!(row.finding.pacing)),
                ("worse_than", json!(row.worse_than)),
            ];
            for (key, value) in optional.into_iter().filter(|it| !it.1.is_null()) {
                check[key] = value;
            }
            check
        });
        let text = |text: std::ffi::OsString| text.to_string_lossy().into_owned();
        let settings: BTreeMap<_, _> = env::vars_os()
            .map(|(name, value)| (text(name), text(value)))
            .filter(|(name, _)| name.starts_with("WAYPACE_") && !name.starts_with("WAYPACE_CI_"))
            .collect();
        let kernel = std::fs::read_to_string("/proc/sys/kernel/osrelease").ok();
        let report = json!({
            "waypace": env!("CARGO_PKG_VERSION"),
            "kernel": kernel.as_deref().map(str::trim),
            "compositor": self.desktop,
            "driver": self.driver,
            "settings": settings,
            "checks": checks.collect::<Vec<_>>(),
            "log": self.log,
            "error": self.error,
        });
        writeln!(out, "{report:#}")
    }

    pub fn write_junit(&self, out: &mut dyn Write) -> io::Result<()> {
        let checks = self.rows.iter().map(|row| {
            let (outcome, first) = match row.status {
                Status::Passed => (Outcome::Passed, None),
                Status::Failed => (Outcome::Failed, None),
                Status::Skipped => (Outcome::Skipped, None),
                Status::FailedBefore | Status::TooNoisy => {
                    (Outcome::Skipped, Some(row.status.words().into()))
                }
            };
            let lines = first.into_iter().chain([row.finding.figures.clone()]);
            Case {
                name: format!("{}: {}", row.part.title(), row.check.name()),
                outcome,
                message: Vec::from_iter(lines.chain(self.remarks(row))).join("\n"),
            }
        });
        let error = self.error.iter().map(|why| Case {
            name: "the selftest can run".into(),
            outcome: Outcome::Failed,
            message: why.clone(),
        });
        junit::write(
            out,
            "waypace selftest",
            &Vec::from_iter(checks.chain(error)),
        )
    }

    /// The sentences that follow a row's figures.
    fn remarks(&self, row: &Row) -> impl Iterator<Item = String> {
        let worse =
            (row.worse_than.iter()).map(|figures| format!("The baseline was better: {figures}."));
        worse.chain(self.suspect(row).map(|(suspect, why)| {
            let whose = match suspect {
                Suspect::Compositor => "It seems the compositor's fault",
                Suspect::Driver => "It seems the fault of the driver's swapchain",
                Suspect::Waypace => "It seems waypace's fault",
                Suspect::Unknown => "Whose fault it is cannot be told",
            };
            format!("{whose}: {why}.")
        }))
    }

    pub fn write_table(&self, out: &mut dyn Write) -> io::Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        let mut lines = self.machine_lines();
        for rows in self.rows.chunk_by(|a, b| a.part == b.part) {
            lines.extend([String::new(), format!("Checks of {}", rows[0].part.title())]);
            for row in rows {
                let (name, status) = (row.check.name(), row.status.words());
                lines.push(format!("  {name:<17} {status:<18} {}", row.finding.figures));
                lines.extend(self.remarks(row).map(|it| format!("{:39}{it}", "")));
            }
        }
        if !self.log.is_empty() {
            lines.extend([String::new(), "Log".into()]);
            lines.extend(self.log.iter().map(|line| format!("  {line}")));
        }
        let counts = [
            Status::Passed,
            Status::Failed,
            Status::FailedBefore,
            Status::TooNoisy,
            Status::Skipped,
        ]
        .into_iter()
        .filter(|&status| self.count(status) > 0);
        let counts: Vec<_> = counts
            .map(|status| format!("{} {}", self.count(status), status.words()))
            .collect();
        lines.extend([String::new(), counts.join(", ") + "."]);
        if self.count(Status::TooNoisy) > 0 {
            lines.push("The machine was busy. Close other programs, and run it again.".into());
        }
        if self.has_failure() {
            lines.push("For a bug report, attach what `waypace selftest --json` prints.".into());
        }
        lines
            .iter()
            .try_for_each(|line| writeln!(out, "{}", plain(line)))
    }

    fn machine_lines(&self) -> Vec<String> {
        let desktop = self.desktop.as_ref();
        let name = desktop.and_then(|it| it.version.as_deref().or(it.name.as_deref()));
        let mut facts = vec![("compositor", name.unwrap_or("unknown").to_owned())];
        if let Some(driver) = &self.driver {
            facts.extend([
                ("device", driver.device.clone()),
                ("driver", format!("{}, {}", driver.name, driver.version)),
                ("programs get", driver.choice.clone()),
                ("waypace's buffers", driver.own_buffers.clone()),
            ]);
        }
        let facts = facts
            .iter()
            .map(|(name, value)| format!("  {name:<17} {value}"));
        iter::once("This machine".into()).chain(facts).collect()
    }
}
