//! From findings to passes and failures, and whose fault each failure seems.

use std::iter;

use serde::Serialize;

use super::baseline::Baseline;
use super::check::{Check, Finding, Grade, Part, Status};
use super::load::Load;
use super::versions::{Desktop, Driver};

/// Whose fault a failure seems to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Suspect {
    Compositor,
    Driver,
    Waypace,
    /// The parts that would tell were left out.
    Unknown,
}

pub struct Row {
    pub part: Part,
    pub check: Check,
    pub finding: Finding,
    pub status: Status,
    /// The baseline's figures, if these are worse.
    pub worse_than: Option<String>,
    pub load: Option<Load>,
}

#[derive(Default)]
pub struct Report {
    pub baseline: Option<Baseline>,
    pub desktop: Option<Desktop>,
    pub driver: Option<Driver>,
    pub rows: Vec<Row>,
    pub log: Vec<String>,
    /// Why the test could not run.
    pub error: Option<String>,
}

impl Report {
    /// Adds a part's rows. Its findings stop short if a check ended the part.
    pub fn add(&mut self, part: Part, mut findings: Vec<Finding>, load: Option<Load>) {
        // One too many: the part failed while it tidied up, which goes against its last check.
        if findings.len() > part.checks().len() {
            findings.swap_remove(part.checks().len() - 1);
        }
        let rest = iter::repeat(Finding::untried("an earlier check ended this part"));
        for (&check, finding) in part.checks().iter().zip(findings.into_iter().chain(rest)) {
            self.rows.push(self.judge(part, check, finding, load));
        }
    }

    fn judge(&self, part: Part, check: Check, mut finding: Finding, load: Option<Load>) -> Row {
        let earlier = self.baseline.as_ref().and_then(|it| it.row(part, check));
        let (grade, mut worse_than) = earlier.and_then(|it| it.worsened(&finding)).unzip();
        let stutters = self.rows.iter().any(|row| {
            let failed = matches!(row.status, Status::Failed | Status::FailedBefore);
            row.check == Check::Pacing && row.finding.grade == Grade::Slow && failed
        });
        // What is wrong stays so, if it has only become slower.
        let grade = grade.filter(|_| finding.grade != Grade::Wrong);
        let status = match grade.unwrap_or(finding.grade) {
            Grade::Good => Status::Passed,
            Grade::Untried => Status::Skipped,
            _ if worse_than.is_none() && earlier.is_some_and(|it| it.failed()) => {
                Status::FailedBefore
            }
            Grade::Slow if load.is_some_and(|load| load.explains(&finding)) => Status::TooNoisy,
            Grade::Slow if stutters && check.minds_a_stutter() => {
                finding.figures += "; the compositor's pacing would explain that";
                worse_than = None;
                Status::Skipped
            }
            Grade::Slow | Grade::Wrong => Status::Failed,
        };
        Row {
            part,
            check,
            finding,
            status,
            worse_than,
            load,
        }
    }

    pub fn count(&self, status: Status) -> usize {
        self.rows.iter().filter(|row| row.status == status).count()
    }

    pub fn has_failure(&self) -> bool {
        self.count(Status::Failed) > 0
    }

    /// For a failure, the suspect and the evidence.
    pub fn suspect(&self, row: &Row) -> Option<(Suspect, String)> {
        let of = |part| self.rows.iter().filter(move |other| other.part == part);
        let missed = |row: &Row| !matches!(row.status, Status::Passed | Status::Skipped);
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
                Some(Status::Failed | Status::FailedBefore) => (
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
}

#[cfg(test)]
mod tests {
    use super::super::check::Pacing;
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
                ..Finding::untried("")
            };
            report.add(
                part,
                part.checks().iter().map(finding).collect(),
                Some(load),
            );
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
    fn a_stutter_fails_pacing_and_no_check_that_it_falls_into_by_chance() {
        let misses = [
            (Part::Compositor, Check::Pacing),
            (Part::Compositor, Check::CommitTiming),
            (Part::Own, Check::RelativeTargets),
        ];
        let counts = |grade, misses| {
            let report = report(grade, misses, Load::default());
            [Status::Failed, Status::Skipped].map(|status| report.count(status))
        };
        assert_eq!(counts(Grade::Slow, &misses), [1, 2]);
        assert_eq!(counts(Grade::Slow, &misses[1..]), [2, 0]);
        assert_eq!(counts(Grade::Wrong, &misses), [3, 0]);
    }

    #[test]
    fn brief_stalls_excuse_only_as_many_missed_retraces_as_they_could_cost() {
        let status = |missed_retraces, load| {
            let finding = Finding {
                pacing: Some(Pacing {
                    retraces: 240,
                    missed_retraces,
                    ..Pacing::default()
                }),
                ..Finding::new(false, true, "")
            };
            let row = Report::default().judge(Part::Compositor, Check::Pacing, finding, load);
            row.status
        };
        let load = Some(Load {
            stalled: 0.002,
            processors: 0.1,
        });
        assert_eq!(status(3, load), Status::TooNoisy);
        assert_eq!(status(8, load), Status::Failed);
        assert_eq!(status(3, None), Status::Failed);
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
            report.add(Part::Own, findings.collect(), Some(BUSY));
            assert_eq!(report.rows[failed].status, Status::Failed);
            assert_eq!(report.count(Status::Skipped), skipped);
        }
    }
}
