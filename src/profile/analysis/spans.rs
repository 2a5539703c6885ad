//! The program's named spans: their figures, and which of them grew in a late frame.

use std::collections::BTreeMap;

use serde::Serialize;

use super::cadence::around;
use super::spread::{Spread, rank};
use super::targets::ASSUMED_CYCLE;
use crate::profile::model::{Nanos, Record, SpanRecord, Spans, millis};
use crate::timing::Span;

/// A span is judged against this many frames on each side.
const NEIGHBOURS: usize = 8;

/// All spans of one name on the CPU, or all on the GPU.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SpanFigures {
    /// What the program calls them. It may hold any character.
    pub name: String,
    /// They are passes on the GPU.
    pub on_gpu: bool,
    /// How many there are.
    pub count: usize,
    /// Their whole length, shared among all the presents.
    pub ms_per_frame: f64,
    /// How long each took.
    pub length_ms: Spread,
}

/// The span that made a frame late.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct GrownSpan {
    /// What the program calls it. It may hold any character.
    pub name: String,
    /// It is a pass on the GPU.
    pub on_gpu: bool,
    /// The kernel's id of the thread that it ran on, or 0 on the GPU.
    pub thread: u32,
    /// The time in spans of that name: from the present before to the late one,
    /// or within the frame's work on the GPU.
    pub took_ms: f64,
    /// The same in the frames around it.
    pub usual_ms: f64,
}

/// The figures of `some` of the spans, which lie among so many `presents`.
/// The name with the longest span comes first.
pub fn figures(spans: &Spans, some: &[SpanRecord], presents: usize) -> Vec<SpanFigures> {
    let mut lengths = BTreeMap::<_, Vec<Nanos>>::new();
    for span in some {
        let of_kind = lengths.entry((span.name, span.thread == Span::GPU));
        of_kind.or_default().push(span.end - span.start);
    }
    let of_kind = |((name, on_gpu), mut lengths): ((u32, bool), Vec<Nanos>)| {
        let length_ms = Spread::of(&mut lengths)?;
        Some(SpanFigures {
            name: spans.names[name as usize].clone(),
            on_gpu,
            count: lengths.len(),
            ms_per_frame: length_ms.mean * lengths.len() as f64 / presents as f64,
            length_ms,
        })
    };
    let mut figures = Vec::from_iter(lengths.into_iter().filter_map(of_kind));
    figures.sort_by(|a, b| b.length_ms.max.total_cmp(&a.length_ms.max));
    figures
}

/// The time that each thread, or else the GPU, spent under each name on the frame at `place`.
fn totals(
    spans: &Spans,
    records: &[Record],
    place: usize,
    on_gpu: bool,
) -> BTreeMap<(u32, u32), Nanos> {
    let frame = &records[place];
    let time = match on_gpu {
        true => frame.gpu_start().zip(frame.gpu_end()),
        false => place
            .checked_sub(1)
            .map(|before| (records[before].present, frame.present)),
    };
    let (from, to) = time.unwrap_or_default();
    // One that lasts for many frames, such as a level that loads, grows with any of them.
    let longest = (to - from).saturating_mul(4);
    let mut totals = BTreeMap::new();
    for span in spans.begun_in(from.saturating_sub(longest), to) {
        let is_on_side = (span.thread == Span::GPU) == on_gpu;
        if is_on_side && span.end > from && span.end - span.start <= longest {
            let total: &mut Nanos = totals.entry((span.name, span.thread)).or_default();
            *total = total.saturating_add(span.end.min(to) - span.start.max(from));
        }
    }
    totals
}

/// The span that accounts for at least half of the `growth` of the frame at `place`,
/// or for enough to have made a frame late by itself.
///
/// A span that holds the slow one grows as much as it does, so the shortest is named.
pub fn grown(
    spans: &Spans,
    records: &[Record],
    place: usize,
    growth: Nanos,
    on_gpu: bool,
) -> Option<GrownSpan> {
    let late = totals(spans, records, place, on_gpu);
    if late.is_empty() {
        return None;
    }
    let near = around(place, NEIGHBOURS, records.len()).skip(1);
    let near = Vec::from_iter(near.map(|place| totals(spans, records, place, on_gpu)));
    let candidates = late.iter().map(|(&key, &took)| {
        // A job may run on any thread of a pool.
        let of_name = |totals: &BTreeMap<_, Nanos>| {
            let threads = totals.range((key.0, 0)..=(key.0, u32::MAX));
            threads.map(|(_, &total)| total).max().unwrap_or(0)
        };
        let usual = rank(&mut Vec::from_iter(near.iter().map(of_name)), 500);
        (key, took, usual.unwrap_or(0))
    });
    let candidates = Vec::from_iter(candidates);
    let most = candidates
        .iter()
        .map(|(_, took, usual)| took - usual)
        .max()?;
    let least = (growth / 2).min(ASSUMED_CYCLE).max(most / 3 * 2).max(1);
    let presenter = records[place].thread.map(u32::from);
    let grown = candidates
        .into_iter()
        .filter(|(_, took, usual)| took - usual >= least);
    let ((name, thread), took, usual) =
        grown.min_by_key(|&((_, thread), took, _)| (Some(thread) != presenter, took))?;
    Some(GrownSpan {
        name: spans.names[name as usize].clone(),
        on_gpu,
        thread,
        took_ms: millis(took),
        usual_ms: millis(usual),
    })
}
