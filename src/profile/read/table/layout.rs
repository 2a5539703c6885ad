//! The columns of PresentMon's three layouts and of our own CSV, and what one row says.

use std::io::Read;

use super::generated;
use super::header::{Column, Header};
use super::rows::Rows;
use super::work::Work;
use crate::profile::model::{Nanos, Record, Source};
use crate::timing::{Outcome, PresentMode};

/// The columns that give the time of the present call, each with the nanoseconds in its unit.
/// A file does not state the unit of QPC, the counter of Windows, but it is mostly this.
const PRESENT_CLOCKS: [(&str, f64); 4] = [
    ("TimeInSeconds", 1e9),
    ("TimeInMs", 1e6),
    ("TimeInQPC", 100.0),
    ("QPCTime", 100.0),
];
/// The same for the time at which the CPU began the frame.
const START_CLOCKS: [(&str, f64); 6] = [
    ("CPUStartTime", 1e6),
    ("CPUStartTimeInMs", 1e6),
    ("CPUStartTimeInSeconds", 1e9),
    ("CPUStartQPCTime", 1e6),
    ("CPUStartQPCTimeInMs", 1e6),
    ("CPUStartQPC", 100.0),
];

pub fn is_header(header: &Header) -> bool {
    let of_version_2 = ["Application", "ProcessID", "CPUBusy", "DisplayLatency"];
    header.has("MsBetweenPresents")
        || header.has("FrameTime") && of_version_2.iter().any(|name| header.has(name))
}

pub struct Layout {
    pub source: Source,
    pub application: Option<Column>,
    pub process: Option<Column>,
    pub swapchain: Option<Column>,
    pub clock: Option<Column>,
    /// The nanoseconds in a step of the clock, going by its name.
    pub clock_unit: f64,
    /// The clock gives the CPU's start, and not the present call.
    pub clock_is_start: bool,
    work: Work,
    frame_type: Option<Column>,
    sync_interval: Option<Column>,
    allows_tearing: Option<Column>,
    between_presents: Option<Column>,
    between_displays: Option<Column>,
    in_present: Option<Column>,
    until_displayed: Option<Column>,
    dropped: Option<Column>,
    /// Layout 2.0 has these in place of the durations that begin at the present call.
    frame_time: Option<Column>,
    display_latency: Option<Column>,
    displayed_time: Option<Column>,
    input_latency: Option<Column>,
    click_latency: Option<Column>,
    /// Layout 1.x counts from the input to the present call.
    since_input: Option<Column>,
    /// Our own CSV has these.
    after_target: Option<Column>,
    number: Option<Column>,
    outcome: Option<Column>,
}

/// One row, before it is known where its clock's readings lie in time.
pub struct Row {
    /// Its times count from the clock's reading.
    pub record: Record,
    pub reading: Option<f64>,
    /// Layout 2.0 says how long it is to the next row's reading.
    pub until_next: Option<Nanos>,
    /// All that says that it was not shown is a 0 for its display time.
    pub is_dropped_by_zero: bool,
}

impl Layout {
    pub fn of(header: &Header) -> Result<Self, String> {
        let is_ours = ["Frame", "Outcome"].iter().all(|name| header.has(name));
        let ours = |name| {
            header
                .column(&[name])
                .map(|found| found.filter(|_| is_ours))
        };
        let work = Work::of(header)?;
        let between_presents = header.column(&["MsBetweenPresents"])?;
        let among = |clocks: &[(&'static str, f64)]| {
            clocks.iter().copied().find(|(name, _)| header.has(name))
        };
        let present_clock = among(&PRESENT_CLOCKS).filter(|_| between_presents.is_some());
        let start_clock =
            among(&START_CLOCKS).filter(|_| work.cpu_busy.is_some() || between_presents.is_none());
        let clock = present_clock.or(start_clock);
        Ok(Self {
            source: match is_ours {
                true => Source::WaypaceCsv,
                false => Source::PresentMon,
            },
            application: header.column(&["Application"])?,
            process: header.column(&["ProcessID"])?,
            swapchain: header.column(&["SwapChainAddress"])?,
            clock: header.column(clock.map(|(name, _)| name).as_slice())?,
            clock_unit: clock.map_or(1.0, |(_, unit)| unit),
            clock_is_start: present_clock.is_none() && start_clock.is_some(),
            work,
            frame_type: header.column(&["FrameType"])?,
            sync_interval: header.column(&["SyncInterval"])?,
            allows_tearing: header.column(&["AllowsTearing"])?,
            between_presents,
            between_displays: header.column(&["MsBetweenDisplayChange"])?,
            in_present: header.column(&["MsInPresentAPI", "MsCPUWait", "CPUWait"])?,
            until_displayed: header.column(&["MsUntilDisplayed"])?,
            dropped: header.column(&["Dropped"])?,
            frame_time: header
                .column(&["FrameTime"])?
                .filter(|_| between_presents.is_none()),
            display_latency: header.column(&["DisplayLatency"])?,
            displayed_time: header.column(&["DisplayedTime"])?,
            input_latency: header
                .column(&["MsAllInputToPhotonLatency", "AllInputToPhotonLatency"])?,
            click_latency: header.column(&["MsClickToPhotonLatency", "ClickToPhotonLatency"])?,
            since_input: header.column(&["MsSinceInput"])?,
            after_target: ours("MsTargetToDisplay")?,
            number: ours("Frame")?,
            outcome: ours("Outcome")?,
        })
    }

    /// Layout 2.0 states no intervals since the row before. Its records hold the time since the
    /// CPU's start and their own time on the screen instead, until they are in order.
    pub fn looks_ahead(&self) -> bool {
        self.frame_time.is_some()
    }

    pub fn row(&self, rows: &Rows<'_, impl Read>) -> Result<Row, String> {
        let is_generated = match rows.bytes(self.frame_type) {
            // In layout 2.0, only a generated frame takes no time.
            b"" => rows.interval(self.frame_time)? == Some(0),
            frame_type => generated::names_generator(frame_type),
        };
        let mut until_next = self.frame_time.map(|_| 0);
        let in_present = rows.interval(self.in_present)?;
        // From the CPU's start to the present call. A generated frame's is in another row.
        let mut lead = Some(0);
        if !is_generated {
            rows.required(self.frame_time)?;
            until_next = rows.interval(self.frame_time)?;
            lead = self.work.lead(rows, in_present)?;
            lead = lead.or(until_next.map(|whole| whole - in_present.unwrap_or(0)));
        }
        let from_start = |duration: Option<Nanos>| Some(duration? - lead?);
        let displayed = match self.until_displayed {
            Some(_) => rows.duration(self.until_displayed)?,
            None => from_start(
                rows.duration(self.display_latency)?
                    .filter(|&duration| duration != 0),
            ),
        };
        let outcome = self.outcome(rows, displayed)?;
        let displayed = displayed.filter(|_| outcome == Outcome::Presented);
        let target = displayed.zip(rows.duration(self.after_target)?);
        // Only the program's own frames read input.
        let before = |end: Option<Nanos>, column| {
            let duration = rows.duration(column)?.filter(|&it| it > 0 && !is_generated);
            Ok::<_, String>(end.zip(duration).map(|(end, duration)| end - duration))
        };
        let input = before(displayed, self.input_latency)?.or(before(Some(0), self.since_input)?);
        let is_dropped_by_zero = outcome == Outcome::Discarded
            && self.dropped.or(self.outcome).is_none()
            && rows.duration(self.until_displayed.or(self.display_latency))? == Some(0);
        let mut record = Record {
            number: rows.required(self.number)?.unwrap_or(0.0) as u64,
            returned: in_present.into(),
            displayed: displayed.into(),
            target: target.map(|(displayed, after)| displayed - after).into(),
            since_present: rows.interval(self.between_presents)?.into(),
            since_display: rows.duration(self.between_displays)?.into(),
            input: input.into(),
            click: before(displayed, self.click_latency)?.into(),
            flag_bits: if is_generated { Record::GENERATED } else { 0 },
            mode: self.mode(rows),
            outcome,
            ..Record::default()
        };
        self.work.add(rows, lead, &mut record)?;
        if self.looks_ahead() {
            record.since_present = lead.into();
            record.since_display = rows.duration(self.displayed_time)?.into();
        }
        if self.clock_is_start || until_next.is_some() {
            record.shift(lead.unwrap_or(0));
        }
        // With `--date_time` the clock is a date, and the intervals must do.
        let reading = if rows.bytes(self.clock).contains(&b':') {
            None
        } else if self.source == Source::WaypaceCsv {
            rows.number(self.clock)?
        } else {
            rows.required(self.clock)?
        };
        Ok(Row {
            record,
            reading,
            until_next,
            is_dropped_by_zero,
        })
    }

    /// On Windows, a frame that need not wait may tear whatever `AllowsTearing` says.
    fn mode(&self, rows: &Rows<'_, impl Read>) -> Option<PresentMode> {
        let [waits, tears] = [self.sync_interval, self.allows_tearing].map(|column| {
            let value = rows.number(column).ok()??;
            (value >= 0.0).then_some(value > 0.0)
        });
        match (
            waits?,
            tears == Some(true),
            self.source == Source::WaypaceCsv,
        ) {
            (true, true, true) => Some(PresentMode::FifoRelaxed),
            (true, ..) => Some(PresentMode::Fifo),
            (false, true, _) => Some(PresentMode::Immediate),
            (false, false, is_ours) => is_ours.then_some(PresentMode::Mailbox),
        }
    }

    fn outcome(
        &self,
        rows: &Rows<'_, impl Read>,
        displayed: Option<Nanos>,
    ) -> Result<Outcome, String> {
        let says = |column, word: &str| rows.bytes(column).eq_ignore_ascii_case(word.as_bytes());
        let dropped = match self.dropped {
            _ if self.outcome.is_some() => Some(says(self.outcome, "discarded")),
            None => None,
            column if says(column, "true") || says(column, "false") => Some(says(column, "true")),
            column => Some(rows.required(column)? != Some(0.0)),
        };
        let tracks_display = self.until_displayed.or(self.display_latency).is_some();
        Ok(match (dropped, displayed) {
            _ if !tracks_display => Outcome::Unanswered,
            // Layout 1.x writes 0 for a frame that was not shown, and the others `NA`.
            (Some(true), _) | (None, None | Some(0)) => Outcome::Discarded,
            (Some(false), None) => Outcome::Unanswered,
            (_, Some(_)) => Outcome::Presented,
        })
    }
}
