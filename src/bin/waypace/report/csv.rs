//! A row for each present, under PresentMon's column names and meanings.

use std::io::{self, Write};

use waypace::timing::PresentMode;

use crate::analysis::intervals;
use crate::capture::{Capture, Frame, Nanos, Swapchain};
use crate::terminal::plain;

/// The last three are our own.
const HEADER: &str = "Application,ProcessID,SwapChainAddress,PresentRuntime,SyncInterval,\
    PresentFlags,AllowsTearing,PresentMode,CPUStartTime,MsBetweenPresents,\
    MsBetweenDisplayChange,MsInPresentAPI,MsRenderPresentLatency,MsUntilDisplayed,\
    MsBetweenAppStart,MsCPUBusy,MsCPUWait,DisplayLatency,DisplayedTime,\
    MsTargetToDisplay,Frame,Outcome";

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

/// One swapchain's rows, in turn.
struct Rows<'a> {
    frames: &'a [Frame],
    /// The cells that all of them begin with.
    identity: String,
    intervals: Vec<crate::analysis::Interval>,
}

impl<'a> Rows<'a> {
    fn new(chain: &'a Swapchain) -> Self {
        let Swapchain { pid, stream, .. } = chain;
        Self {
            frames: &chain.frames,
            identity: format!("{},{pid},0x{stream:016X},Vulkan", cell(&chain.program)),
            intervals: intervals(&chain.frames).0,
        }
    }

    fn write(&self, out: &mut dyn Write, place: usize, start: Nanos) -> io::Result<()> {
        let frame = &self.frames[place];
        let before = place.checked_sub(1).map(|place| &self.frames[place]);
        let before = before.filter(|before| frame.follows(before));
        let (sync_interval, tearing) = match frame.mode {
            None => ("NA", "NA"),
            Some(PresentMode::Immediate) => ("0", "1"),
            Some(PresentMode::Mailbox) => ("0", "0"),
            Some(PresentMode::FifoRelaxed) => ("1", "1"),
            Some(_) => ("1", "0"),
        };
        let path = match frame.displayed.get() {
            None => "NA",
            Some(_) if frame.flags.zero_copy() => "Hardware: Independent Flip",
            Some(_) => "Composed: Flip",
        };
        write!(out, "{},{sync_interval},NA,{tearing},{path}", self.identity)?;

        let next = self
            .intervals
            .partition_point(|interval| interval.from() < place);
        let stayed = self
            .intervals
            .get(next)
            .filter(|interval| interval.from() == place);
        let replaced = self.intervals[..next]
            .last()
            .filter(|interval| interval.to() == place);
        // PresentMon takes a frame to start when the present before it returns.
        let cpu_start = before.and_then(|before| before.returned.get());
        let (present, returned) = (Some(frame.present), frame.returned.get());
        let displayed = frame.displayed.get();
        let span = |from: Option<Nanos>, to: Option<Nanos>| Some(to? - from?);
        for value in [
            span(Some(start), cpu_start),
            span(before.map(|before| before.present), present),
            replaced.map(|interval| interval.length),
            span(present, returned),
            span(present, frame.rendered.get()),
            span(present, displayed),
            span(cpu_start, returned),
            span(cpu_start, present),
            span(present, returned),
            span(cpu_start, displayed),
            stayed.map(|interval| interval.length),
            span(frame.target.get(), displayed),
        ] {
            match value {
                // In integers, which is several times faster than formatting a float.
                Some(nanos) => {
                    let sign = if nanos <= -50 { "-" } else { "" };
                    let steps = (nanos.abs() + 50) / 100;
                    write!(out, ",{sign}{}.{:04}", steps / 10_000, steps % 10_000)?;
                }
                None => out.write_all(b",NA")?,
            }
        }
        writeln!(out, ",{},{}", frame.number, frame.outcome.name())
    }
}

pub fn write(out: &mut dyn Write, capture: &Capture, _name: &str) -> io::Result<()> {
    writeln!(out, "{HEADER}")?;
    let chains: Vec<_> = capture.swapchains.iter().map(Rows::new).collect();
    let mut order = Vec::new();
    for (chain, rows) in chains.iter().enumerate() {
        order.extend((0..rows.frames.len()).map(|place| (chain as u32, place as u32)));
    }
    order.sort_by_key(|&(chain, place)| chains[chain as usize].frames[place as usize].present);
    for (chain, place) in order {
        chains[chain as usize].write(out, place as usize, capture.start)?;
    }
    Ok(())
}
