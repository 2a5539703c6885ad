//! An earlier run's JSON, and whether a check has got worse since.

use std::fs;
use std::path::Path;

use serde::Deserialize;

use super::check::{Check, Finding, Grade, MILLISECOND, Pacing, Part, Status, ms};

/// How much the delay or the deadline may grow.
const TOLERANCE: i64 = MILLISECOND;

#[derive(Deserialize)]
pub struct Baseline {
    checks: Vec<Earlier>,
}

/// A row of the earlier run. Those of an older waypace have no numbers.
#[derive(Deserialize)]
pub struct Earlier {
    part: Part,
    check: String,
    status: Status,
    #[serde(flatten)]
    finding: Finding,
}

impl Baseline {
    /// It must have something to say of `parts`.
    pub fn read(path: &Path, parts: &[Part]) -> Result<Self, String> {
        let name = path.display();
        let text = fs::read(path).map_err(|error| format!("cannot read {name}: {error}"))?;
        let baseline: Self = serde_json::from_slice(&text).map_err(|error| {
            format!("{name} is not what `waypace selftest --json` prints: {error}")
        })?;
        let is_missing = |part: &&Part| baseline.checks.iter().all(|row| row.part != **part);
        match parts.iter().find(is_missing) {
            Some(part) => Err(format!(
                "{name} has no checks of {}: make it again, or give the same --only",
                part.title()
            )),
            None => Ok(baseline),
        }
    }

    pub fn row(&self, part: Part, check: Check) -> Option<&Earlier> {
        let is_it = |row: &&Earlier| row.part == part && row.check == check.name();
        self.checks.iter().find(is_it)
    }
}

impl Earlier {
    pub fn failed(&self) -> bool {
        matches!(self.status, Status::Failed | Status::FailedBefore)
    }

    /// If `now` is worse, how that is graded and what to say of it.
    pub fn worsened(&self, now: &Finding) -> Option<(Grade, String)> {
        let before = &self.finding;
        let grade = match (before.grade, now.grade) {
            (Grade::Good, Grade::Untried) | (Grade::Good | Grade::Slow, Grade::Wrong) => {
                Grade::Wrong
            }
            (Grade::Good, Grade::Slow) => Grade::Slow,
            _ if grew(before.delay_ns, now.delay_ns) => Grade::Slow,
            _ => {
                let pacings = before.pacing.zip(now.pacing);
                pacings.filter(|&(before, later)| paces_worse(before, later, now.grade))?;
                Grade::Slow
            }
        };
        let mut words = before.figures.clone();
        if let Some((before, now)) = before.pacing.zip(now.pacing)
            && before.refresh_ns.abs_diff(now.refresh_ns) > now.refresh_ns.unsigned_abs() / 50
        {
            words += &format!(", at another refresh of {}", ms(before.refresh_ns));
        }
        Some((grade, words))
    }
}

/// A time that can no longer be measured may be anything.
fn grew(before: Option<i64>, now: Option<i64>) -> bool {
    before.is_some_and(|before| now.is_none_or(|now| now.saturating_sub(before) > TOLERANCE))
}

/// Stutter varies from run to run, so only half as much again is worse.
fn paces_worse(before: Pacing, now: Pacing, grade: Grade) -> bool {
    let stutters_more = now.missed_share() > before.missed_share() * 1.5
        || (now.longest_frame_ns - now.refresh_ns) / 3 > before.longest_frame_ns / 2;
    grew(before.deadline_ns, now.deadline_ns) || (grade == Grade::Slow && stutters_more)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn worse(finding: Finding, now: Finding) -> Option<Grade> {
        let earlier = Earlier {
            part: Part::Compositor,
            check: String::new(),
            status: Status::Passed,
            finding,
        };
        Some(earlier.worsened(&now)?.0)
    }

    #[test]
    fn a_check_is_worse_if_its_grade_is_or_it_is_no_longer_tried() {
        use Grade::*;
        let graded = |grade| Finding {
            grade,
            ..Finding::untried("")
        };
        for (before, now, expected) in [
            (Good, Good, None),
            (Good, Slow, Some(Slow)),
            (Good, Untried, Some(Wrong)),
            (Slow, Slow, None),
            (Slow, Wrong, Some(Wrong)),
            (Wrong, Wrong, None),
            (Wrong, Good, None),
            (Untried, Untried, None),
        ] {
            assert_eq!(worse(graded(before), graded(now)), expected);
        }
    }

    #[test]
    fn the_delay_and_the_deadline_may_grow_by_a_millisecond() {
        let delay = |delay_ns| Finding {
            delay_ns,
            ..Finding::new(false, false, "")
        };
        let deadline = |deadline_ns| Finding {
            pacing: Some(Pacing {
                deadline_ns,
                ..Pacing::default()
            }),
            ..delay(None)
        };
        let kinds: [&dyn Fn(Option<i64>) -> Finding; 2] = [&delay, &deadline];
        for of in kinds {
            let is_worse = |before, now| worse(of(before), of(now)).is_some();
            assert!(!is_worse(Some(7_000_000), Some(8_000_000)));
            assert!(is_worse(Some(7_000_000), Some(8_000_001)));
            assert!(!is_worse(Some(7_000_000), Some(2_000_000)));
            assert!(is_worse(Some(7_000_000), None));
            assert!(!is_worse(None, Some(7_000_000)));
        }
    }

    #[test]
    fn a_known_stutter_may_not_grow_by_half() {
        let stutter = |missed_retraces, longest: i64| Finding {
            pacing: Some(Pacing {
                retraces: 240,
                missed_retraces,
                longest_frame_ns: longest * MILLISECOND,
                refresh_ns: 16 * MILLISECOND,
                deadline_ns: None,
            }),
            ..Finding::new(false, true, "")
        };
        assert_eq!(worse(stutter(8, 32), stutter(11, 48)), None);
        assert_eq!(worse(stutter(8, 32), stutter(13, 32)), Some(Grade::Slow));
        assert_eq!(worse(stutter(8, 32), stutter(8, 96)), Some(Grade::Slow));
    }
}
