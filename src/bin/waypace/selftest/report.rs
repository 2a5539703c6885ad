//! From findings to passes and failures, whose fault each failure seems, and the printed forms.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::{env, iter};

use serde::Serialize;
use serde_json::json;

use super::check::{Check, Finding, Grade, Part};
use super::load::Load;
use super::versions::{Desktop, Driver};
use crate::terminal::plain;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Status {
    Passed,
    Failed,
    TooNoisy,
    Skipped,
}

impl Status {
    const ALL: [Self; 4] = [Self::Passed, Self::Failed, Self::TooNoisy, Self::Skipped];

    fn words(self) -> &'static str {
        match self {
            Self::Passed => "passed",
            Self::Failed => "FAILED",
            Self::TooNoisy => "too noisy to tell",
            Self::Skipped => "skipped",
        }
    }
}

/// Whose fault a failure seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Suspect {
    Compositor,
    Driver,
    Waypace,
    /// The parts that would tell were left out.
    Unknown,
}

pub struct Row {
    part: Part,
    check: Check,
    finding: Finding,
    status: Status,
    load: Load,
}

#[derive(Default)]
pub struct Report {
    pub desktop: Option<Desktop>,
    pub driver: Option<Driver>,
    pub rows: Vec<Row>,
    pub log: Vec<String>,
    /// Why the test could not run.
    pub error: Option<String>,
}

impl Report {
    /// Adds a part's rows. Its findings stop short if a check ended the part.
    pub fn add(&mut self, part: Part, mut findings: Vec<Finding>, load: Load) {
        // One too many: the part failed while it tidied up, which goes against its last check.
        if findings.len() > part.checks().len() {
            findings.swap_remove(part.checks().len() - 1);
        }
        let rest = iter::repeat(Finding::untried("an earlier check ended this part"));
        for (&check, finding) in part.checks().iter().zip(findings.into_iter().chain(rest)) {
            let status = match finding.grade {
                Grade::Good => Status::Passed,
                Grade::Slow if load.is_high() => Status::TooNoisy,
                Grade::Slow | Grade::Wrong => Status::Failed,
                Grade::Untried => Status::Skipped,
            };
            self.rows.push(Row {
                part,
                check,
                finding,
                status,
                load,
            });
        }
    }

    fn count(&self, status: Status) -> usize {
        self.rows.iter().filter(|row| row.status == status).count()
    }

    pub fn has_failure(&self) -> bool {
        self.count(Status::Failed) > 0
    }

    /// For a failure, the suspect and the evidence.
    fn suspect(&self, row: &Row) -> Option<(Suspect, String)> {
        let of = |part| self.rows.iter().filter(move |other| other.part == part);
        let missed = |row: &Row| matches!(row.status, Status::Failed | Status::TooNoisy);
        let cause =
            of(Part::Compositor).find(|cause| missed(cause) && row.check.depends_on(cause.check));
        let own = of(Part::Own).find(|own| own.check == row.check);
        let (suspect, why) = match (row.part, cause) {
            _ if row.status != Status::Failed => return None,
            (Part::Compositor, _) => (
                Suspect::Compositor,
                "this check uses neither Vulkan nor waypace's timing".into(),
            ),
            (_, Some(cause)) => (
                Suspect::Compositor,
                format!("it did not pass \"{}\" either", cause.check.name()),
            ),
            _ if of(Part::Compositor).next().is_none() => {
                (Suspect::Unknown, "the compositor was not checked".into())
            }
            (Part::Own, _) => (
                Suspect::Waypace,
                "the compositor did the same for a plain client".into(),
            ),
            _ => match own.map(|own| own.status) {
                Some(Status::Passed) => (Suspect::Driver, "waypace's own swapchain passed".into()),
                Some(Status::Failed) => (
                    Suspect::Waypace,
                    "both swapchains failed, and a plain client did not".into(),
                ),
                _ => (
                    Suspect::Unknown,
                    "waypace's own swapchain gave nothing to compare".into(),
                ),
            },
        };
        Some((suspect, why))
    }

    pub fn write_json(&self, out: &mut dyn Write) -> io::Result<()> {
        let checks = self.rows.iter().map(|row| {
            let (suspect, evidence) = self.suspect(row).unzip();
            json!({
                "part": row.part, "check": row.check.name(), "grade": row.finding.grade, "status": row.status,
                "figures": row.finding.figures, "suspect": suspect, "evidence": evidence, "load": row.load,
            })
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
                lines.extend(self.suspect(row).map(|(suspect, why)| {
                    let whose = match suspect {
                        Suspect::Compositor => "It seems the compositor's fault",
                        Suspect::Driver => "It seems the fault of the driver's swapchain",
                        Suspect::Waypace => "It seems waypace's fault",
                        Suspect::Unknown => "Whose fault it is cannot be told",
                    };
                    format!("{:39}{whose}: {why}.", "")
                }));
            }
        }
        if !self.log.is_empty() {
            lines.extend([String::new(), "Log".into()]);
            lines.extend(self.log.iter().map(|line| format!("  {line}")));
        }
        let counts = Status::ALL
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

#[cfg(test)]
mod tests {
    use super::*;

    const BUSY: Load = Load {
        stalled: 0.2,
        processors: 0.5,
    };

    /// Every part, with these checks graded so and the rest good.
    fn report(grade: Grade, misses: &[(Part, Check)], load: Load) -> Report {
        let mut report = Report::default();
        for part in [Part::Compositor, Part::Own, Part::Driver] {
            let finding = |&check| Finding {
                grade: if misses.contains(&(part, check)) {
                    grade
                } else {
                    Grade::Good
                },
                figures: String::new(),
            };
            report.add(part, part.checks().iter().map(finding).collect(), load);
        }
        report
    }

    #[test]
    fn load_excuses_what_is_slow_and_not_what_is_wrong() {
        let (miss, quiet) = ([(Part::Own, Check::FifoRate)], Load::default());
        let saturated = Load {
            processors: 0.99,
            ..quiet
        };
        assert!(report(Grade::Slow, &miss, quiet).has_failure());
        for load in [BUSY, saturated] {
            let slow = report(Grade::Slow, &miss, load);
            assert_eq!(
                (slow.has_failure(), slow.count(Status::TooNoisy)),
                (false, 1)
            );
            assert!(report(Grade::Wrong, &miss, load).has_failure());
        }
    }

    #[test]
    fn the_suspect_is_the_one_that_the_other_rows_leave() {
        let [compositor, own, driver] =
            [Part::Compositor, Part::Own, Part::Driver].map(|part| (part, Check::Resizing));
        let unrelated = (Part::Compositor, Check::CommitTiming);
        for (misses, expected) in [
            (&[compositor, own, driver][..], Suspect::Compositor),
            (&[unrelated, own], Suspect::Waypace),
            (&[own, driver], Suspect::Waypace),
            (&[driver], Suspect::Driver),
        ] {
            let report = report(Grade::Wrong, misses, BUSY);
            let last = report.rows.iter().rev().find_map(|row| report.suspect(row));
            assert_eq!(last.unwrap().0, expected, "{misses:?}");
        }
    }

    #[test]
    fn a_part_that_dies_fails_the_check_in_hand_or_its_last() {
        let (good, died) = (
            Finding::new(false, false, ""),
            Finding::new(true, false, "died"),
        );
        for (done, failed, skipped) in [(2, 2, 4), (7, 6, 0)] {
            let mut report = Report::default();
            let findings = iter::repeat_n(good.clone(), done).chain([died.clone()]);
            report.add(Part::Own, findings.collect(), BUSY);
            assert_eq!(report.rows[failed].status, Status::Failed);
            assert_eq!(report.count(Status::Skipped), skipped);
        }
    }
}
