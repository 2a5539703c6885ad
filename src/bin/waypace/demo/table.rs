//! The demo's lines and summary.

use std::collections::VecDeque;

use waypace::timing::{FrameTiming, Refresh, Target};

use crate::terminal;

pub struct Table {
    quiet: bool,
    rows: Vec<Row>,
    printed: usize,
    /// The frame loop's predictions for the results to come, which stand in for targets.
    predictions: VecDeque<Option<u64>>,
}

/// Times are in milliseconds.
struct Row {
    started: f64,
    target: Option<f64>,
    nearest: bool,
    displayed: Option<f64>,
}

impl Row {
    fn error(&self) -> Option<f64> {
        Some(self.displayed? - self.target?)
    }
}

/// The least, the median and the most.
fn range(values: impl Iterator<Item = f64>) -> Option<[f64; 3]> {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    Some([*values.first()?, values[values.len() / 2], *values.last()?])
}

impl Table {
    pub fn new(quiet: bool) -> Self {
        Self {
            quiet,
            rows: Vec::new(),
            printed: 0,
            predictions: VecDeque::new(),
        }
    }

    pub fn expect(&mut self, predicted: Option<u64>) {
        self.predictions.push_back(predicted);
    }

    /// Takes a frame's result, whose tag is when its work started.
    pub fn finish(&mut self, frame: FrameTiming) {
        let millis = |nanos: u64| nanos as f64 / 1e6;
        let predicted = self.predictions.pop_front().flatten();
        let target = frame
            .target
            .or(predicted.map(|time| Target::at(time).nearest()));
        self.rows.push(Row {
            started: millis(frame.tag),
            target: target.map(|target| millis(target.nanos())),
            nearest: target.is_some_and(|target| target.is_nearest()),
            displayed: frame.displayed().map(millis),
        });
    }

    /// Prints the rows that are new.
    pub fn print(&mut self) -> Result<(), String> {
        let printed = std::mem::replace(&mut self.printed, self.rows.len());
        let Some(first) = self.rows.first().filter(|_| !self.quiet) else {
            return Ok(());
        };
        let time = |time: Option<f64>| {
            time.map_or("-".into(), |time| format!("{:.3}", time - first.started))
        };
        terminal::print(|out| {
            for (index, row) in self.rows.iter().enumerate().skip(printed) {
                if index == 0 {
                    writeln!(out, "frame   target ms  displayed ms  error ms")?;
                }
                let error = row
                    .error()
                    .map_or("-".into(), |error| format!("{error:+.3}"));
                writeln!(
                    out,
                    "{:5} {:>11} {:>13} {error:>9}",
                    index + 1,
                    time(row.target),
                    time(row.displayed)
                )?;
            }
            Ok(())
        })
    }

    pub fn summarise(&self, refresh: Refresh) -> Result<(), String> {
        let shown: Vec<_> = self.rows.iter().filter_map(|row| row.displayed).collect();
        let intervals: Vec<_> = shown.windows(2).map(|pair| pair[1] - pair[0]).collect();
        let cycle = refresh.cycle().map(|cycle| cycle.as_secs_f64() * 1e3);
        // The nearest cycle may begin up to half of one before the target.
        let allowance = |row: &Row| {
            cycle
                .filter(|_| row.nearest)
                .map_or(0.0, |cycle| cycle / 2.0)
        };
        let early = self
            .rows
            .iter()
            .filter(|row| row.error().is_some_and(|error| error < -allowance(row)));
        let latencies = self
            .rows
            .iter()
            .filter_map(|row| Some(row.displayed? - row.started));

        terminal::print(|out| {
            let gap = if self.quiet { "" } else { "\n" };
            writeln!(
                out,
                "{gap}{} frames presented, {} with a display time",
                self.rows.len(),
                shown.len()
            )?;
            if let Some([least, median, most]) = range(self.rows.iter().filter_map(Row::error)) {
                let early = early.count();
                writeln!(
                    out,
                    "error      median {median:+.2} ms, from {least:+.2} to {most:+.2}; {early} early"
                )?;
            }
            if let Some([least, median, most]) = range(intervals.iter().copied()) {
                write!(
                    out,
                    "interval   median {median:.2} ms, from {least:.2} to {most:.2}"
                )?;
                if let Some(cycle) = cycle {
                    let cycles = |interval: f64| (interval / cycle).round();
                    let changes = intervals
                        .windows(2)
                        .filter(|pair| cycles(pair[0]) != cycles(pair[1]));
                    write!(out, "; {} changes of cadence", changes.count())?;
                }
                writeln!(out)?;
            }
            if let Some([_, median, _]) = range(latencies) {
                writeln!(
                    out,
                    "latency    median {median:.2} ms from the start of work to the display"
                )?;
            }
            Ok(())
        })
    }
}
