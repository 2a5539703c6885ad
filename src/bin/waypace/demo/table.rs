//! The demo's lines, and how its targets were met. All other figures are the report's.

use waypace::timing::{FrameTiming, Query, Target};
use waypace::wayland::Timing;

use crate::client::Outcome;
use crate::terminal;

/// Times are in milliseconds.
#[derive(Default)]
pub struct Table {
    pub quiet: bool,
    /// The moment from which the rows count, once the first frame has begun.
    pub origin: Option<u64>,
    presented: usize,
    shown: usize,
    errors: Vec<f64>,
    early: usize,
}

impl Table {
    /// Prints a row for each result that has come.
    pub fn read(&mut self, timing: &Timing) -> Outcome<()> {
        let cycle = timing.refresh()?.0.cycle().unwrap_or_default();
        let mut rows = String::new();
        timing.results(Query::new(), |frame| {
            if self.presented == 0 {
                rows += "frame   target ms  displayed ms  error ms\n";
            }
            rows += &self.add(&frame, cycle.as_secs_f64() * 1e3);
        })?;
        if !self.quiet {
            terminal::print(|out| out.write_all(rows.as_bytes()))?;
        }
        Ok(())
    }

    /// A tag other than 0 is the frame loop's prediction, which stands in for a target.
    fn add(&mut self, frame: &FrameTiming, cycle: f64) -> String {
        let predicted = (frame.tag != 0).then(|| Target::at(frame.tag).nearest());
        let target = frame.target.or(predicted);
        // The nearest cycle may begin up to half of one before the target.
        let allowance = target
            .filter(|it| it.is_nearest())
            .map_or(0.0, |_| cycle / 2.0);
        let millis = |time: u64| time.wrapping_sub(self.origin.unwrap_or(0)) as i64 as f64 / 1e6;
        let times = [target.map(|it| it.nanos()), frame.displayed()];
        let [due, shown] = times.map(|time| time.map(millis));
        let error = shown.zip(due).map(|(shown, due)| shown - due);
        self.presented += 1;
        self.shown += usize::from(shown.is_some());
        self.early += usize::from(error.is_some_and(|error| error < -allowance));
        self.errors.extend(error);
        let [due, shown] = [due, shown].map(|it| it.map_or("-".into(), |ms| format!("{ms:.3}")));
        let error = error.map_or("-".into(), |error| format!("{error:+.3}"));
        format!("{:5} {due:>11} {shown:>13} {error:>9}\n", self.presented)
    }

    pub fn summarise(mut self) -> Result<(), String> {
        self.errors.sort_by(f64::total_cmp);
        let (presented, shown, early) = (self.presented, self.shown, self.early);
        terminal::print(|out| {
            let gap = if self.quiet { "" } else { "\n" };
            writeln!(
                out,
                "{gap}{presented} frames presented, {shown} with a display time"
            )?;
            let (Some(least), Some(most)) = (self.errors.first(), self.errors.last()) else {
                return Ok(());
            };
            let median = self.errors[self.errors.len() / 2];
            writeln!(
                out,
                "error      median {median:+.2} ms, from {least:+.2} to {most:+.2}; {early} early"
            )
        })
    }
}
