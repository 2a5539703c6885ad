//! MangoHud's log: the time between presents, for each frame or now and then.

use std::io::Read;

use super::header::Header;
use super::rows::{MAX_DURATION, Rows};
use crate::profile::model::{Nanos, Record, Source, Stream, Window};

pub fn is_header(header: &Header) -> bool {
    header.has("frametime") && (header.has("fps") || header.has("elapsed"))
}

pub fn read(
    rows: &mut Rows<'_, impl Read>,
    header: &Header,
    file_name: &str,
) -> Result<Window, String> {
    let fps = header.column(&["fps"])?;
    let frametime = header.column(&["frametime"])?;
    let elapsed = header.column(&["elapsed"])?;
    let mut records: Vec<Record> = Vec::new();
    // Old versions gave the frame time in microseconds, which the rate beside it shows.
    let mut in_micros = None;
    let mut total = 0;
    while rows.advance()? {
        rows.required(frametime)?;
        let Some(mut interval @ 1..) = rows.interval(frametime)? else {
            // A sample from before the first frame, whose rate is "inf".
            continue;
        };
        if let Ok(Some(rate @ f64::MIN_POSITIVE..)) = rows.number(fps) {
            in_micros.get_or_insert(rate * interval as f64 > 3e10);
        }
        if in_micros == Some(true) {
            interval = (interval / 1000).max(1);
        }
        // The time is the last cell, and what a cut leaves of it is a smaller number.
        if rows.lacks_line_break()
            && let (Some(_), [.., before, last]) = (elapsed, &records[..])
            && before.present < last.present
            && rows.number(elapsed)? < Some(last.present as f64 / 2.0)
        {
            rows.warn_of_cut();
            break;
        }
        total += interval;
        let time = rows.required(elapsed)?.unwrap_or(0.0);
        if total > MAX_DURATION || time.abs() > MAX_DURATION as f64 {
            return Err(rows.damaged("its time is years after the start"));
        }
        records.push(Record {
            number: records.len() as u64,
            present: time as Nanos,
            since_present: Some(interval).into(),
            ..Record::default()
        });
    }

    // A spreadsheet may have sorted the rows by another column.
    records.sort_unstable_by_key(|record| (record.present, record.number));
    // Some of those old versions counted the elapsed time in microseconds too.
    if in_micros == Some(true) && (1..total / 2).contains(&duration(&records)) {
        for record in &mut records {
            record.present = record.present.saturating_mul(1000).clamp(0, MAX_DURATION);
        }
    }
    let sampled = is_sampled(&records);
    let mut time = 0;
    for (record, number) in records.iter_mut().zip(0..) {
        time += frame_time(record);
        record.number = number;
        if !sampled {
            record.present = time;
        }
    }
    let stream = Stream {
        source: Source::MangoHud,
        ..Stream::default()
    };
    let mut window = Window {
        program: program_in(file_name).unwrap_or("unknown").into(),
        sampled,
        streams: vec![stream],
        records,
        ..Window::default()
    };
    window.settle();
    Ok(window)
}

fn frame_time(record: &Record) -> Nanos {
    record.since_present.get().unwrap_or(0)
}

fn duration(records: &[Record]) -> Nanos {
    let ends = records.first().zip(records.last());
    ends.map_or(0, |(first, last)| last.present - first.present)
}

/// Whether the rows were written by a timer: their frame times neither add up to
/// the time that elapsed, nor, for the most part, match the steps of that time.
fn is_sampled(records: &[Record]) -> bool {
    let differ = |step: Nanos, frames: Nanos| (step - frames).abs() > frames / 10;
    let total = records.iter().skip(1).map(frame_time).sum();
    let is_off = |pair: &&[Record]| differ(pair[1].present - pair[0].present, frame_time(&pair[1]));
    duration(records) > 0
        && differ(duration(records), total)
        && records.windows(2).filter(is_off).count() * 2 >= records.len()
}

/// The log does not name its program, but MangoHud calls it `PROGRAM_DATE_TIME.csv`.
fn program_in(file_name: &str) -> Option<&str> {
    let (rest, time) = file_name.rsplit_once('.')?.0.rsplit_once('_')?;
    let (program, date) = rest.rsplit_once('_')?;
    let is_stamp = |text: &str| {
        text.split('-')
            .map(|part| part.parse::<u16>().is_ok())
            .eq([true; 3])
    };
    (is_stamp(date) && is_stamp(time)).then_some(program)
}
