//! One side of a comparison: a capture, or a folder of runs.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::{fs, io};

use waypace::internal::profile::{Limit, Runs};
use waypace::profile::{Capture, Summary};

use crate::capture::results::Finding;
use crate::capture::verdict::Limits;
use crate::capture::worst::WorstFrame;
use crate::capture::{self, Selection, remarks, words};
use crate::terminal::plain;

/// The captures and logs in a folder, in the order of their names, or else `path` itself.
pub fn files(path: &Path) -> Result<Vec<PathBuf>, String> {
    if !path.is_dir() {
        return Ok(vec![path.to_owned()]);
    }
    let list = || io::Result::<Vec<_>>::from_iter(fs::read_dir(path)?.map(|it| Ok(it?.path())));
    let mut files = list().map_err(|error| format!("cannot read {}: {error}", path.display()))?;
    files.retain(|file| {
        let name = file.to_string_lossy();
        // MangoHud writes a summary beside each log.
        name.ends_with(".jsonl") || name.ends_with(".csv") && !name.ends_with("_summary.csv")
    });
    files.sort();
    Ok(files)
}

pub struct Side {
    pub name: String,
    /// There is at least one, and a summary of the busiest window of each.
    pub runs: Vec<(String, Capture)>,
    pub summaries: Vec<Summary>,
}

impl Side {
    pub fn open(path: &Path, files: &[PathBuf], selection: &Selection) -> Result<Self, String> {
        let name = plain(&path.to_string_lossy());
        if files.is_empty() {
            return Err(format!(
                "{name} holds no .jsonl or .csv file: record runs with `waypace run -o {}`",
                path.join("").display()
            ));
        }
        let (mut runs, mut summaries) = (Vec::new(), Vec::new());
        for file in files {
            let name = plain(&file.to_string_lossy());
            let capture = capture::open(file, selection)?;
            let busiest = capture.busiest_window();
            let busiest = busiest.ok_or(format!("{name} has no frames to compare"))?;
            summaries.push(busiest.summary_listing(0));
            runs.push((name, capture));
        }
        Ok(Self {
            name,
            runs,
            summaries,
        })
    }

    /// Its name, and then lines on what it shows. The first run speaks for all.
    pub fn heading(&self) -> Vec<String> {
        let extent = match (self.runs.len(), self.runs[0].1.windows().count()) {
            (1, 1) => String::new(),
            (1, windows) => format!(", the busiest of {windows} windows"),
            (runs, _) => format!(", {runs} runs"),
        };
        let first = &self.summaries[0];
        let mut lines = vec![
            format!("{}{extent}", self.name),
            format!("{}: {}", words::title(first), words::setting(first)),
        ];
        lines.extend(remarks::all(first).map(|(_, remark)| remark));
        let programs = BTreeSet::from_iter(self.summaries.iter().map(|it| plain(&it.program)));
        if programs.len() > 1 {
            let programs = Vec::from_iter(programs).join(", ");
            lines.push(format!(
                "the runs are of different programs, whose difference counts as noise: {programs}"
            ));
        }
        lines
    }

    /// A figure, in those runs that have it.
    pub fn figure(&self, of: impl Fn(&Summary) -> Option<f64>) -> Option<Runs> {
        Runs::of(self.summaries.iter().filter_map(of))
    }

    /// Why a capture proves nothing, whatever the limits.
    pub fn faults(&self) -> Vec<Finding> {
        let (none, mut faults) = (Limits::default(), Vec::new());
        for (name, capture) in &self.runs {
            let verdict = none.gate.check(capture);
            for &breach in &verdict.breaches {
                let mut fault = none.finding(breach, &verdict.windows);
                fault.message = format!("{name}: {}", fault.message);
                (fault.flag, fault.capture) = (None, Some(name.clone()));
                faults.push(fault);
            }
        }
        faults
    }

    /// Names the worst frame of the run that keeps `limit` least.
    pub fn blame(&self, finding: &mut Finding, limit: Limit) {
        let sign = if limit.is_upper { 1.0 } else { -1.0 };
        let runs = self.summaries.iter().zip(&self.runs);
        let scored = runs.filter_map(|(s, run)| Some((sign * limit.figure.of(s)?, run)));
        if let Some((_, (name, capture))) = scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
            finding.capture = Some(name.clone());
            let window = capture.busiest_window();
            finding.name_worst(window.and_then(|it| WorstFrame::of(capture, it, limit)));
        }
    }
}
