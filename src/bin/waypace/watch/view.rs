//! What the live view shows.

use ratatui::Frame;
use ratatui::layout::{Constraint, Layout, Rect};
use ratatui::style::{Color, Style, Stylize};
use ratatui::text::Line;
use ratatui::widgets::{Block, Borders, Sparkline, SparklineBar};
use waypace::internal::profile::{LiveWindow, Times};

use super::source::Source;
use crate::capture::bottleneck;
use crate::capture::words::{self, figure};
use crate::terminal::plain;

/// The time that one column of the plot covers, in seconds.
const COLUMN_S: f64 = 0.1;
/// The rows of a window's pane: its title, two of figures, two of plot and a stutter at least.
const MIN_PANE: u16 = 6;
const MAX_PANE: u16 = 18;
/// A window that has shown nothing for this many seconds has no current rate.
const STALE_S: f64 = 1.5;

/// When the window's latest interval ended.
fn latest(window: &LiveWindow) -> Option<f64> {
    window.intervals.last().map(|&(time, _)| time)
}

/// The present moment on the capture's clock, as near as the capture tells.
fn now(source: &Source<'_>) -> f64 {
    let times = source.windows().into_iter().filter_map(latest);
    times.fold(0.0, f64::max) + source.stillness().as_secs_f64()
}

fn waiting(source: &Source<'_>) -> String {
    let name = plain(&source.path.to_string_lossy());
    match source.exists() {
        true => format!("waiting for frames in {name}"),
        false => format!("waiting for {name} to appear"),
    }
}

fn figures(window: &LiveWindow, now: f64) -> String {
    let s = &window.recent;
    let state = match latest(window).map(|time| now - time) {
        _ if window.ended => "ended".into(),
        Some(age) if age > STALE_S => format!("nothing new for {age:.0} s"),
        _ if s.times != Times::Display => {
            format!(
                "{} presented, no display times",
                figure(s.presented_fps, " fps")
            )
        }
        _ => {
            let rate = figure(s.displayed_fps, " fps");
            format!("{rate}, {}", words::latencies(s))
        }
    };
    format!(
        "{state}, presents: {}, stutters: {}",
        window.presents,
        stutters(window)
    )
}

/// A window that has shown nothing has no rhythm to break.
fn stutters(window: &LiveWindow) -> String {
    match window.stutters {
        0 if window.intervals.is_empty() => "cannot be told".into(),
        count => count.to_string(),
    }
}

/// All windows on one line, for a reader that is no terminal.
pub fn line(source: &Source<'_>) -> String {
    let now = now(source);
    let running = source.windows().into_iter().filter(|window| !window.ended);
    let parts = running.map(|window| {
        format!(
            "{}: {}{}; {}",
            words::title(&window.recent),
            figures(window, now),
            last_stutter(window),
            bottleneck::answer(&window.recent)
        )
    });
    match parts.collect::<Vec<_>>().join(" | ") {
        nothing if nothing.is_empty() => waiting(source),
        windows => format!("{now:.0} s: {windows}"),
    }
}

fn last_stutter(window: &LiveWindow) -> String {
    window.latest_stutters.last().map_or(String::new(), |s| {
        format!(
            " (latest at {:.1} s, {:.0} ms: {})",
            s.time_s,
            s.interval_ms,
            s.cause.name()
        )
    })
}

/// A line for each window, to stay on the terminal when the view has gone.
pub fn totals<'a>(source: &'a Source<'_>) -> impl Iterator<Item = String> + 'a {
    source.windows().into_iter().map(|window| {
        let s = &window.recent;
        format!(
            "{}: {} presents, last at {}, {}, stutters: {}{}",
            words::title(s),
            window.presents,
            figure(s.displayed_fps.or(s.presented_fps), " fps"),
            words::latencies(s),
            stutters(window),
            last_stutter(window),
        )
    })
}

/// Draws as many windows as fit, from the one at `first`, which is moved back to fill the screen.
pub fn draw(frame: &mut Frame<'_>, source: &Source<'_>, first: &mut usize) {
    let [top, body] =
        Layout::vertical([Constraint::Length(1), Constraint::Fill(1)]).areas(frame.area());
    let (windows, now) = (source.windows(), now(source));
    let count = usize::from(body.height / MIN_PANE)
        .max(1)
        .min(windows.len());
    *first = (*first).min(windows.len() - count);
    let first = *first;

    let keys = match windows.len() {
        all if all > count => format!(
            " windows {} to {} of {all}: ↑↓ scroll, q quits",
            first + 1,
            first + count
        ),
        _ => " q quits".into(),
    };
    let name = plain(&source.path.to_string_lossy());
    frame.render_widget(Line::from(format!("waypace watch {name}")).bold(), top);
    frame.render_widget(Line::from(keys).right_aligned(), top);
    if windows.is_empty() {
        return frame.render_widget(Line::from(waiting(source)), body);
    }
    let height = (body.height / count as u16).min(MAX_PANE);
    let panes = Layout::vertical(vec![Constraint::Length(height); count]).split(body);
    for (window, &area) in windows[first..].iter().zip(&*panes) {
        pane(frame, area, window, now);
    }
}

fn pane(frame: &mut Frame<'_>, area: Rect, window: &LiveWindow, now: f64) {
    let title = format!("─ {} ", words::title(&window.recent));
    let block = Block::new().borders(Borders::TOP).title(title.bold());
    let listed = (area.height.saturating_sub(3) / 3).max(1);
    let rows = [
        Constraint::Length(1),
        Constraint::Length(1),
        Constraint::Fill(1),
        Constraint::Length(listed),
    ];
    let [numbers, answer, graph, list] = Layout::vertical(rows).areas(block.inner(area));
    frame.render_widget(block, area);
    frame.render_widget(Line::from(figures(window, now)), numbers);
    frame.render_widget(Line::from(bottleneck::answer(&window.recent)), answer);
    plot(frame, graph, window, now);
    for (s, row) in window.latest_stutters.iter().rev().zip(list.rows()) {
        let when = format!("{:>7.1} s {:>6.1} ms  ", s.time_s, s.interval_ms);
        let parts = [
            when.into(),
            s.cause.name().red(),
            format!(": {}", plain(&s.evidence)).into(),
        ];
        frame.render_widget(Line::from_iter(parts), row);
    }
}

/// A column for each tenth of a second, as high as the longest interval that touches it.
fn plot(frame: &mut Frame<'_>, area: Rect, window: &LiveWindow, now: f64) {
    let [scale, bars] =
        Layout::horizontal([Constraint::Length(8), Constraint::Fill(1)]).areas(area);
    let mut longest = vec![0.0_f64; bars.width.into()];
    let left = (now / COLUMN_S).floor() - longest.len() as f64;
    let column = |time: f64| (time / COLUMN_S).floor() - left;
    for &(end, ms) in &window.intervals {
        let (from, to) = (
            column(end - ms / 1e3) as usize,
            (column(end) + 1.0) as usize,
        );
        for value in longest.iter_mut().take(to).skip(from) {
            *value = value.max(ms);
        }
    }
    let s = &window.recent;
    let usual = s
        .display_interval_ms
        .or(s.present_interval_ms)
        .map_or(16.0, |spread| spread.p50);
    // One long freeze must not flatten all the rest.
    let top = longest
        .iter()
        .copied()
        .fold(2.0 * usual, f64::max)
        .min(6.0 * usual);
    let columns = longest.iter().map(|&ms| {
        let colour = if ms > 1.5 * usual {
            Color::Red
        } else {
            Color::Green
        };
        SparklineBar::from((ms.min(top) * 1e3) as u64).style(Style::new().fg(colour))
    });
    frame.render_widget(
        Sparkline::default().data(columns).max((top * 1e3) as u64),
        bars,
    );
    let mut rows = scale.rows();
    for (row, ms) in [(rows.next(), top), (rows.next_back(), 0.0)] {
        if let Some(row) = row {
            frame.render_widget(Line::from(format!("{ms:>4.0} ms")), row);
        }
    }
}
