//! PresentMon's logs and our own CSV: rows of many swapchains, in any order.

use std::collections::HashMap;
use std::io::Read;

use super::clock::{self, Step};
use super::header::Header;
use super::layout::{Layout, Row};
use super::rows::{MAX_DURATION, Rows};
use super::{generated, zeros};
use crate::profile::model::{CoarseNanos, Nanos, Record, Source, Stream, Window};

/// How many rows are looked at to learn the clock's unit.
const STUDIED_ROWS: usize = 2000;
/// How far an interval may be from the one that its row states before rows are taken to be missing.
const TOLERANCE: Nanos = 500_000;

/// A swapchain whose rows are being read.
struct Swapchain {
    window: Window,
    /// In layout 2.0 or after a generated frame, when the next row begins, going by the last one.
    next: Nanos,
}

#[derive(Default)]
struct Swapchains {
    all: Vec<Swapchain>,
    /// The place of each, by the cells that name it.
    places: HashMap<Vec<u8>, usize>,
    key: Vec<u8>,
    /// The first reading of the clock, from which times count.
    origin: Option<f64>,
    /// The time of the latest row of any swapchain.
    latest: Nanos,
    /// Some row's only sign of not being shown is a 0.
    has_zero_display: bool,
}

pub fn read(rows: &mut Rows<'_, impl Read>, header: &Header) -> Result<Vec<Window>, String> {
    let layout = Layout::of(header)?;
    let mut swapchains = Swapchains::default();
    let mut studied = Vec::new();
    while studied.len() < STUDIED_ROWS && rows.advance()? {
        studied.push((layout.row(rows)?, swapchains.place(rows, &layout)?));
    }
    let unit = clock::unit(&steps(&studied), layout.clock_unit);
    if let (None, Some(column)) = (unit, layout.clock) {
        rows.warnings.push(format!(
            "{} does not fit the intervals, as when a spreadsheet has rounded it; the times are \
             the sums of the intervals, in the order of the rows",
            header.names[column.0]
        ));
    }
    for (row, place) in studied {
        swapchains.add(row, place, unit);
    }
    while rows.advance()? {
        let (row, place) = (layout.row(rows)?, swapchains.place(rows, &layout)?);
        swapchains.add(row, place, unit);
    }

    let mut windows: Vec<_> = swapchains.all.into_iter().map(|one| one.window).collect();
    let (mut repeats, mut gaps, mut steps_back, mut is_mixed) = (0, 0, 0, false);
    for window in &mut windows {
        if layout.source == Source::PresentMon {
            window
                .records
                .sort_unstable_by_key(|it| (it.number, identity(it)));
            if layout.looks_ahead() {
                look_back(&mut window.records);
            }
            generated::share_presents(&mut window.records);
            number(&mut window.records);
        }
        repeats += window.settle();
        if layout.source == Source::WaypaceCsv && layout.clock_is_start {
            place_untimed(&mut window.records);
        }
        is_mixed |= overlaps(&window.records);
        generated::forget_intervals(&mut window.records);
        steps_back += Record::steps_back(&window.records).count();
        gaps = window.streams[0].dropped.saturating_add(gaps);
    }
    if layout.source == Source::PresentMon {
        zeros::forget(&mut windows, swapchains.has_zero_display);
    }
    let records = windows.iter().flat_map(|window| &window.records);
    let first = records.map(|record| record.present).min().unwrap_or(0);
    let records = windows.iter_mut().flat_map(|window| &mut window.records);
    records.for_each(|record| record.shift(-first));
    if repeats > 0 {
        rows.warnings
            .push(format!("{repeats} repeated rows are counted once"));
    }
    if gaps > 0 {
        rows.warnings
            .push(format!("at least {gaps} rows are missing between others"));
    }
    if steps_back > 0 {
        rows.warnings.push(format!(
            "display times step backwards or stand still in {steps_back} rows; the displayed rate \
             is frames over time, and the intervals beside those rows may be too long"
        ));
    }
    if is_mixed {
        let warning = "the rows of several swapchains seem to be mixed; keep the columns \
                       Application, ProcessID and SwapChainAddress as they were written";
        rows.warnings.push(warning.into());
    }
    Ok(windows)
}

/// Whether many records say that the present before them is earlier than the record before them.
fn overlaps(records: &[Record]) -> bool {
    let reaches_past = |pair: &&[Record]| {
        let step = pair[1].present - pair[0].present;
        step > 0 && pair[1].since_present.get() > Some(step + TOLERANCE)
    };
    records.windows(2).filter(reaches_past).count() * 10 > records.len()
}

/// How the clock moved from each row to the next of its swapchain.
fn steps(rows: &[(Row, usize)]) -> Vec<Step> {
    let timed = rows
        .iter()
        .filter(|(row, _)| !row.record.is_generated())
        .filter_map(|(row, place)| Some((*place, row.reading?, row)));
    let mut timed: Vec<_> = timed.collect();
    timed.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let step = |pair: &[(usize, f64, &Row)]| {
        let ((place, from, before), (other, to, row)) = (pair[0], pair[1]);
        let lead = row.record.present - before.record.present;
        let by_presents = row
            .record
            .since_present
            .get()
            .map(|interval| interval - lead);
        let stated = before
            .until_next
            .or(by_presents)
            .filter(|_| place == other)?;
        let readings = to - from;
        Some(Step { readings, stated })
    };
    timed.windows(2).filter_map(step).collect()
}

impl Swapchains {
    /// The place of the swapchain that the row belongs to.
    fn place(&mut self, rows: &Rows<'_, impl Read>, layout: &Layout) -> Result<usize, String> {
        let pid = rows.number(layout.process)?.unwrap_or(0.0) as u32;
        self.key.clear();
        self.key.extend(pid.to_le_bytes());
        self.key.extend(rows.bytes(layout.application));
        self.key.push(0);
        self.key.extend(rows.bytes(layout.swapchain));
        self.key[4..].make_ascii_lowercase();
        if let Some(&place) = self.places.get(&self.key) {
            return Ok(place);
        }
        let name = rows.text(layout.application);
        let program = match name.strip_prefix('\'') {
            _ if name.is_empty() => "unknown",
            // Our CSV puts a quote before what a spreadsheet would take for a formula.
            Some(formula) if formula.trim_start().starts_with(['=', '+', '-', '@']) => formula,
            _ => &name,
        };
        let address = rows.text(layout.swapchain).to_ascii_lowercase();
        let stream = Stream {
            id: u64::from_str_radix(address.trim_start_matches("0x"), 16).unwrap_or(0),
            source: layout.source,
            ..Stream::default()
        };
        self.places.insert(self.key.clone(), self.all.len());
        self.all.push(Swapchain {
            window: Window {
                program: program.into(),
                pid,
                streams: vec![stream],
                ..Window::default()
            },
            next: 0,
        });
        Ok(self.all.len() - 1)
    }

    /// Puts a row in its place in time. `unit` is the clock's, if the clock is of use.
    fn add(&mut self, row: Row, place: usize, unit: Option<f64>) {
        let (mut record, swapchain) = (row.record, &mut self.all[place]);
        let records = &mut swapchain.window.records;
        let interval = record.since_present.get();
        let by_clock = row.reading.zip(unit).map(|(reading, unit)| {
            ((reading - *self.origin.get_or_insert(reading)) * unit).round() as Nanos
        });
        let by_interval = match (records.last(), row.until_next) {
            (Some(_), Some(_)) => Some(swapchain.next),
            (Some(last), None) if last.is_generated() => Some(swapchain.next),
            (Some(last), None) => interval.map(|interval| last.present + interval - record.present),
            (None, _) => None,
        };
        let time = by_clock.or(by_interval).unwrap_or(self.latest);
        let time = time.clamp(-MAX_DURATION, MAX_DURATION);
        record.shift(time);
        if swapchain.window.streams[0].source == Source::PresentMon {
            // Its rows have no numbers. Until they are in order, the clock stands in for those.
            record.number = (time + MAX_DURATION) as u64;
        }
        swapchain.next = time + row.until_next.unwrap_or(0);
        self.latest = record.present;
        self.has_zero_display |= row.is_dropped_by_zero;
        records.push(record);
    }
}

/// What tells a row from its neighbours. Generated frames come before the one whose present they share.
fn identity(record: &Record) -> (bool, Nanos, Option<Nanos>) {
    (
        !record.is_generated(),
        record.present,
        record.displayed.get(),
    )
}

/// Turns the durations of a layout that [looks ahead](Layout::looks_ahead) into intervals.
fn look_back(records: &mut [Record]) {
    let (mut in_present, mut on_screen) = (None, CoarseNanos::default());
    for record in records {
        if !record.is_generated() {
            let lead = record.since_present.get();
            record.since_present = lead.zip(in_present).map(|(a, b)| a + b).into();
            record.waited = in_present.into();
            in_present = record.returned.get().map(|time| time - record.present);
        }
        if record.displayed.get().is_some() {
            std::mem::swap(&mut record.since_display, &mut on_screen);
        }
    }
}

/// Numbers a swapchain's records, which are in order. A repeated row gets the
/// same number, and one number is skipped wherever rows are missing.
fn number(records: &mut [Record]) {
    records[0].number = 0;
    let mut shown = records[0].displayed.get();
    for place in 1..records.len() {
        let (before, record) = (&records[place - 1], &records[place]);
        let exceeds = |duration: Option<Nanos>, logged: CoarseNanos| {
            Some(duration? > logged.get()? + TOLERANCE)
        };
        let since_shown = record
            .displayed
            .get()
            .zip(shown)
            .map(|(now, then)| now - then);
        // With `--exclude_dropped`, presents are missing but every change of the picture is there.
        let is_gap = exceeds(Some(record.present - before.present), record.since_present)
            == Some(true)
            && exceeds(since_shown, record.since_display) != Some(false);
        shown = record.displayed.get().or(shown);
        let step = u64::from(identity(before) != identity(record)) + u64::from(is_gap);
        records[place].number = before.number + step;
    }
}

/// Without `TimeInMs`, our CSV has no time for a frame that follows none, but the next row says how long ago it was.
fn place_untimed(records: &mut [Record]) {
    for place in 1..records.len() {
        let (before, record) = (&records[place - 1], &records[place]);
        if let (false, true, Some(interval)) =
            (before.follows, record.follows, record.since_present.get())
        {
            let step = record.present - interval - before.present;
            records[place - 1].shift(step);
        }
    }
}
