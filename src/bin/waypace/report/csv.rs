//! Tables with a row for each present: our own, and those that other tools import.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::io::{self, Write};
use std::iter::Peekable;

use waypace::internal::profile::{AnalysedFrame, Source};
use waypace::profile::{Capture, Summary, Timeline};
use waypace::timing::{Outcome, PresentMode};

use crate::capture::words;
use crate::terminal::plain;

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
pub enum Format {
    /// All that waypace knows, under PresentMon's column names
    #[default]
    Waypace,
    /// For importers of PresentMon's logs, such as CapFrameX
    Presentmon,
    /// The busiest window, for importers of MangoHud's logs, such as mangoplot
    Mangohud,
}

/// `MsTargetToDisplay`, `Frame` and `Outcome` are our own.
const OWN_HEADER: &str = "Application,ProcessID,SwapChainAddress,PresentRuntime,SyncInterval,\
    PresentFlags,AllowsTearing,PresentMode,CPUStartTime,MsBetweenPresents,\
    MsBetweenDisplayChange,MsInPresentAPI,MsRenderPresentLatency,MsUntilDisplayed,\
    MsBetweenAppStart,MsCPUBusy,MsCPUWait,DisplayLatency,DisplayedTime,\
    MsTargetToDisplay,Frame,Outcome,TimeInMs,MsGPULatency,MsGPUTime,MsGPUBusy,MsGPUWait";

/// No two columns have one meaning, since an importer may take either.
const PRESENTMON_HEADER: &str = "Application,ProcessID,SwapChainAddress,Runtime,SyncInterval,\
    PresentFlags,AllowsTearing,PresentMode,Dropped,TimeInSeconds,MsBetweenPresents,\
    MsBetweenDisplayChange,MsInPresentAPI,MsUntilRenderComplete,MsUntilDisplayed,MsAnimationError,\
    MsCPUBusy,MsCPUWait,MsGPULatency,MsGPUTime,MsGPUBusy,MsGPUWait";

/// Either table has these too if the capture has inputs.
const INPUT_HEADER: &str = ",MsAllInputToPhotonLatency,MsClickToPhotonLatency";

/// Importers know the file by its first line. A capture does not describe the machine.
const MANGOHUD_HEADER: &str =
    "os,cpu,gpu,ram,kernel,driver,cpuscheduler\n,,,,,,\nfps,frametime,elapsed";

pub fn write(out: &mut dyn Write, capture: &Capture, format: Format) -> io::Result<()> {
    let start = capture.start();
    match format {
        Format::Waypace => interleave(out, OWN_HEADER, capture.swapchains(), |out, frame| {
            own_row(out, frame, start)
        }),
        Format::Presentmon => {
            interleave(out, PRESENTMON_HEADER, capture.windows(), |out, frame| {
                presentmon_row(out, frame, start)
            })
        }
        Format::Mangohud => {
            writeln!(out, "{MANGOHUD_HEADER}")?;
            let mut frames = capture
                .busiest_window()
                .into_iter()
                .flat_map(Timeline::frames);
            frames.try_for_each(|frame| mangohud_row(out, &frame, start))
        }
    }
}

/// Writes the frames of all timelines in the order of time. `rest` writes a row's own cells.
fn interleave<'a>(
    out: &mut dyn Write,
    header: &str,
    timelines: impl Iterator<Item = Timeline<'a>>,
    rest: impl Fn(&mut dyn Write, &AnalysedFrame) -> io::Result<()>,
) -> io::Result<()> {
    let (mut sources, mut has_inputs, mut has_generated) = (Vec::new(), false, false);
    for timeline in timelines {
        let summary = timeline.summary_listing(0);
        has_inputs |= summary.inputs > 0;
        has_generated |= summary.generated > 0;
        sources.push((identity(&summary), timeline.frames().peekable()));
    }
    writeln!(
        out,
        "{header}{}{}",
        if has_inputs { INPUT_HEADER } else { "" },
        if has_generated { ",FrameType" } else { "" }
    )?;
    let next = |place, frames: &mut Peekable<_>| {
        let next: &AnalysedFrame = frames.peek()?;
        Some(Reverse((next.present_start, place)))
    };
    let firsts = sources.iter_mut().enumerate();
    let mut due = BinaryHeap::from_iter(firsts.filter_map(|(place, it)| next(place, &mut it.1)));
    while let Some(Reverse((_, place))) = due.pop() {
        let (identity, frames) = &mut sources[place];
        let Some(frame) = frames.next() else { continue };
        let (sync_interval, tearing) = match frame.mode {
            None => ("NA", "NA"),
            Some(PresentMode::Immediate) => ("0", "1"),
            Some(PresentMode::Mailbox) => ("0", "0"),
            Some(PresentMode::FifoRelaxed) => ("1", "1"),
            Some(_) => ("1", "0"),
        };
        let path = match frame.displayed {
            None => "NA",
            Some(_) if frame.flags.zero_copy() => "Hardware: Independent Flip",
            Some(_) => "Composed: Flip",
        };
        write!(out, "{identity},{sync_interval},NA,{tearing},{path}")?;
        rest(out, &frame)?;
        if has_inputs {
            millis_cells(
                out,
                &[frame.input, frame.click].map(|time| between(time, frame.displayed)),
            )?;
        }
        match (has_generated, frame.generated) {
            (false, _) => writeln!(out)?,
            (true, false) => writeln!(out, ",Application")?,
            (true, true) => writeln!(out, ",Generated")?,
        }
        due.extend(next(place, frames));
    }
    Ok(())
}

/// The cells that all rows of a timeline begin with.
fn identity(s: &Summary) -> String {
    let runtime = match s.source {
        Source::Waypace | Source::External | Source::OtherPlatform => "Vulkan",
        _ => "Other",
    };
    format!(
        "{},{},0x{:016X},{runtime}",
        cell(&s.program),
        s.pid,
        s.stream
    )
}

/// A name as a cell that a spreadsheet takes for text, never for a formula.
fn cell(name: &str) -> String {
    let mut text = plain(name);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        text.insert(0, '\'');
    }
    if text.contains([',', ';', '"']) {
        text = format!("\"{}\"", text.replace('"', "\"\""));
    }
    text
}

/// Writes each duration as a further cell, in milliseconds.
fn millis_cells(out: &mut dyn Write, durations: &[Option<i64>]) -> io::Result<()> {
    durations.iter().try_for_each(|duration| match *duration {
        // In integers, which is several times faster than formatting a float.
        Some(nanos) => {
            let sign = if nanos <= -50 { "-" } else { "" };
            let steps = (nanos.abs() + 50) / 100;
            write!(out, ",{sign}{}.{:04}", steps / 10_000, steps % 10_000)
        }
        None => out.write_all(b",NA"),
    })
}

fn between(from: Option<i64>, to: Option<i64>) -> Option<i64> {
    Some(to? - from?)
}

/// The names of [`work`]'s durations.
pub const WORK: [&str; 6] = [
    "MsCPUBusy",
    "MsCPUWait",
    "MsGPULatency",
    "MsGPUTime",
    "MsGPUBusy",
    "MsGPUWait",
];

/// A frame's work on the CPU and on the GPU, and their waits.
pub fn work(frame: &AnalysedFrame) -> [Option<i64>; 6] {
    let on_gpu = between(frame.gpu_start, frame.gpu_end);
    let rest = |whole, busy| between(busy, whole).map(|wait| wait.max(0));
    let on_cpu = between(frame.cpu_start, frame.present_end);
    [
        frame.cpu_time,
        rest(on_cpu, frame.cpu_time),
        between(frame.cpu_start, frame.gpu_start),
        on_gpu,
        frame.gpu_time,
        rest(on_gpu, frame.gpu_time),
    ]
}

fn own_row(out: &mut dyn Write, frame: &AnalysedFrame, start: i64) -> io::Result<()> {
    let [cpu_busy, cpu_wait, gpu @ ..] = work(frame);
    let present = Some(frame.present_start);
    let cells = [
        between(Some(start), frame.cpu_start),
        frame.since_present,
        frame.since_display,
        between(present, frame.present_end),
        between(present, frame.rendered),
        between(present, frame.displayed),
        between(frame.cpu_start, frame.present_end),
        cpu_busy,
        cpu_wait,
        between(frame.cpu_start, frame.displayed),
        frame.on_screen,
        between(frame.target, frame.displayed),
    ];
    millis_cells(out, &cells)?;
    write!(out, ",{},{}", frame.number, words::outcome(frame.outcome))?;
    millis_cells(out, &[between(Some(start), present)])?;
    millis_cells(out, &gpu)
}

fn presentmon_row(out: &mut dyn Write, frame: &AnalysedFrame, start: i64) -> io::Result<()> {
    let present = Some(frame.present_start);
    let dropped = frame.outcome == Outcome::Discarded;
    let seconds = (frame.present_start - start) as f64 / 1e9;
    write!(out, ",{},{seconds:.7}", u8::from(dropped))?;
    // As in PresentMon 1, a dropped frame's display columns are 0.
    let zero = dropped.then_some(0);
    let cells = [
        frame.since_present,
        frame.since_display.or(zero),
        between(present, frame.present_end),
        between(present, frame.rendered),
        between(present, frame.displayed).or(zero),
        frame.animation_error,
    ];
    millis_cells(out, &cells)?;
    millis_cells(out, &work(frame))
}

/// MangoHud's frame time is the time since the present before, so a first frame has no row.
fn mangohud_row(out: &mut dyn Write, frame: &AnalysedFrame, start: i64) -> io::Result<()> {
    let Some(interval @ 50..) = frame.since_present else {
        return Ok(());
    };
    write!(out, "{:.4}", 1e9 / interval as f64)?;
    millis_cells(out, &[Some(interval)])?;
    writeln!(out, ",{}", frame.present_start - start)
}
