//! The checks of a swapchain, as a program on the layer sees it.

use std::io;
use std::time::Duration;

use super::check::{Finding, MILLISECOND, intervals, median, ms};
use super::child::Message;
use crate::client::player::{Player, Target};
use crate::client::{Outcome, Window};

const SIZE: (u32, u32) = (480, 270);

/// Sends a finding for each of a swapchain's checks, in their order.
pub fn check() -> Outcome<()> {
    let found = |finding| Message::Found(finding).send();
    let window = Window::open("waypace selftest: a swapchain")?;
    match check_each(&mut Player::new(window, SIZE)?, found) {
        Err(error)
            if error.downcast_ref().map(io::Error::kind) == Some(io::ErrorKind::TimedOut) =>
        {
            found(Finding::new(false, true, error.to_string()));
            Ok(())
        }
        other => other,
    }
}

fn check_each(player: &mut Player, found: impl Fn(Finding)) -> Outcome<()> {
    // The first frames map the window, which takes some compositors a while.
    play(player, [Target::Next; 2])?;
    let (acquires, waits) = one_at_a_time(player)?;
    let kept = acquires.iter().filter(|it| it.as_millis() > 100).count();
    found(buffers(player, &acquires, kept));
    // With such a wait for every image, the other checks would run out of time.
    if kept > 1 {
        return Ok(());
    }
    let times = play(player, [Target::Next; 50])?;
    found(Finding::of_frames(
        times.iter().flatten().count(),
        times.len(),
    ));
    let Some(interval) = median(intervals(times)) else {
        return Ok(());
    };
    found(fifo_rate(interval, player.cycle()));
    let cycle = player
        .cycle()
        .unwrap_or(interval)
        .clamp(MILLISECOND, 100 * MILLISECOND);
    let (finding, lateness) = absolute_targets(player, cycle)?;
    found(finding);
    // Half a cycle of that is the wait for a retrace. The rest delays every target.
    let delay = (lateness - cycle / 2).clamp(0, cycle);
    found(relative_targets(player, cycle, delay)?);
    found(present_wait(waits, cycle));
    found(resizing(player)?);
    Ok(())
}

/// Presents a frame for each target, and gives their display times.
fn play(
    player: &mut Player,
    targets: impl IntoIterator<Item = Target>,
) -> Outcome<Vec<Option<i64>>> {
    for target in targets {
        player.present(target)?;
    }
    player.display_times()
}

fn fifo_rate(interval: i64, cycle: Option<i64>) -> Finding {
    let hertz = |cycle: i64| 1e9 / cycle as f64;
    let rate = format!("{:.1} frames a second", hertz(interval));
    match cycle {
        Some(cycle) => {
            let figures = format!("{rate}, on {:.1} Hz", hertz(cycle));
            Finding::new(
                interval * 3 < cycle * 2,
                (interval - cycle).abs() * 10 > cycle,
                figures,
            )
        }
        None => Finding::untried(format!("{rate}, but the compositor states no refresh rate")),
    }
}

/// Targets that fall at each phase of the cycle. None may be early. Also gives the usual lateness.
fn absolute_targets(player: &mut Player, cycle: i64) -> Outcome<(Finding, i64)> {
    const COUNT: usize = 10;
    let start = player.now()? + cycle;
    let targets: Vec<_> = (1..=COUNT as i64)
        .map(|number| start + number * cycle * 23 / 10)
        .collect();
    let times = play(player, targets.iter().copied().map(Target::At))?;
    let each = times.iter().zip(&targets);
    let lateness: Vec<_> = each
        .filter_map(|(&time, target)| Some(time? - target))
        .collect();
    let (shown, early) = (
        lateness.len(),
        lateness.iter().filter(|&&late| late < 0).count(),
    );
    let usual = median(lateness);
    let late = usual.map_or("unknown".into(), ms);
    let figures = format!("{early} early, {shown} of {COUNT} shown, median lateness {late}");
    // Half a cycle is the best that can be. A wait in present can cost one more.
    let is_slow = shown < COUNT - 1 || usual > Some(2 * cycle);
    Ok((
        Finding::new(early > 0, is_slow, figures),
        usual.unwrap_or(0),
    ))
}

/// Each frame should stay for the number of cycles that the next one asks. Where targets are kept
/// by a wait in present on an output with no vsync, the output's own `delay` comes on top.
fn relative_targets(player: &mut Player, cycle: i64, delay: i64) -> Outcome<Finding> {
    const CYCLES: [i64; 9] = [1, 2, 3, 2, 4, 2, 3, 2, 4];
    let times = play(player, CYCLES.map(|cycles| Target::After(cycles * cycle)))?;
    let each = times.windows(2).zip(&CYCLES[1..]);
    let errors: Vec<_> = each
        .filter_map(|(pair, cycles)| Some(pair[1]? - pair[0]? - cycles * cycle))
        .collect();
    // The nearest refresh may be half a cycle off, and its time may jitter.
    let slack = cycle * 6 / 10;
    let short = errors.iter().filter(|&&error| error < -slack).count();
    let met = errors.iter().filter(|error| error.abs() <= slack).count();
    let count = CYCLES.len() - 1;
    let is_delayed = |&&error: &&i64| error > slack && error <= slack + delay;
    let delayed = errors.iter().filter(is_delayed).count();
    let mut figures =
        format!("{met} of {count} frames stayed for their 2 to 4 cycles, and {short} for less");
    if delayed > 0 {
        figures += &format!("; {delayed} more were only as late as absolute targets are");
    }
    // After a long stall a frame may follow the one before too soon, so one proves nothing.
    Ok(Finding::new(
        short > 2,
        (met + delayed) * 4 < count * 3,
        figures,
    ))
}

/// Waits for each frame before it draws the next. Gives how long each acquire took, and how long
/// after its frame's display time each wait ended.
fn one_at_a_time(player: &mut Player) -> Outcome<(Vec<Duration>, Vec<i64>)> {
    let (mut acquires, mut ends) = (Vec::new(), Vec::new());
    for _ in 0..(2 * player.image_count()).min(30) {
        acquires.push(player.present(Target::Next)?);
        player.wait()?;
        ends.push(player.now()?);
    }
    let times = player.display_times()?;
    let delays = times
        .iter()
        .zip(ends)
        .filter_map(|(&time, end)| Some(end - time?));
    Ok((acquires, delays.collect()))
}

fn present_wait(delays: Vec<i64>, cycle: i64) -> Finding {
    match median(delays) {
        // A display time may include the display's own delay, so it can lie a little ahead.
        Some(delay) => Finding::new(
            false,
            delay.abs() > cycle,
            format!("it ends {} after the display time", ms(delay)),
        ),
        None => Finding::new(
            false,
            true,
            "no frame that was waited for has a display time",
        ),
    }
}

/// With one frame under way at a time, an image is always free if the compositor gives them back.
fn buffers(player: &Player, acquires: &[Duration], kept: usize) -> Finding {
    let longest = acquires.iter().max().map_or(0, Duration::as_nanos) as i64;
    let figures = format!(
        "{} images in turn, and the longest wait for one was {}",
        player.image_count(),
        ms(longest)
    );
    Finding::new(false, kept > 0, figures)
}

fn resizing(player: &mut Player) -> Outcome<Finding> {
    let (sizes, mut shown) = ([(400, 225), (641, 361), (320, 180)], 0);
    for size in sizes {
        // One frame is still on its way, as it would be in a program.
        player.present(Target::Next)?;
        player.resize(size)?;
        shown += usize::from(play(player, [Target::Next; 6])?.iter().any(Option::is_some));
    }
    Ok(Finding::of_sizes(shown, sizes.len()))
}
