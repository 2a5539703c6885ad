//! What real engines and real displays ask of the hold.

use super::rig::{CYCLE, Deadline, Display, Figures, MS, Output, Program, Window};
use crate::timing::pace::MissRate;
use crate::timing::{FrameStart, HoldPoint, Time};

/// As vkd3d-proton. The game may begin a frame when the wait for the one `ahead`
/// before it has returned, and another thread presents what it has made.
struct Proton {
    window: Window,
    ahead: u64,
    work: u64,
    /// When each wait returned.
    waits: Vec<u64>,
    wait: Option<FrameStart>,
    /// When the game and the presenting thread were last free.
    free: [u64; 2],
    /// The presenting thread's hold.
    hold: Option<FrameStart>,
}

impl Proton {
    fn new(display: &Display, ahead: u64, work: u64) -> Self {
        let window = Window::on(display);
        let free = [window.rig.now.0; 2];
        Self {
            window,
            ahead,
            work,
            waits: Vec::new(),
            wait: None,
            free,
            hold: None,
        }
    }

    /// Each thread does what it can at this instant.
    fn act(&mut self) {
        let (now, window) = (self.window.rig.now.0, &mut self.window);
        let id = self.waits.len() as u64 + 1;
        if self.wait.is_none() && window.rig.engine.wait(window.rig.swapchain, id) == Ok(None) {
            match window.holds_at(HoldPoint::PresentWait(id), false, true) {
                true => self.wait = Some(window.ask(now, true)),
                false => self.waits.push(now),
            }
        }
        if self.wait.take_if(|wait| window.wait(wait, now)).is_some() {
            self.waits.push(now);
        }
        if self.hold.take_if(|hold| window.wait(hold, now)).is_some() {
            self.free[1] = now;
        }
        let number = window.inputs.len() as u64;
        let released = number
            .checked_sub(self.ahead)
            .map_or(Some(0), |it| self.waits.get(it as usize).copied());
        let input = released.map(|time| time.max(self.free[0]));
        let is_next =
            |input: &u64| self.hold.is_none() && now >= input + self.work && window.rig.has_image();
        if let Some(input) = input.filter(is_next) {
            self.free = [
                input + self.work,
                window.present(input, (now, now), now, now),
            ];
            if window.holds_at(
                HoldPoint::Present {
                    queue_shared: false,
                },
                true,
                true,
            ) {
                self.hold = Some(window.ask(window.rig.now.0, false));
            }
        }
    }

    fn run(&mut self, count: usize) -> Figures {
        let end = self.window.inputs.len() + 300 + count;
        while self.window.inputs.len() < end {
            self.act();
            self.window.at(self.window.rig.now.0 + MS / 4);
        }
        Figures::of(&self.window, count)
    }
}

#[test]
fn a_game_that_a_present_wait_lets_go_is_held_in_that_wait() {
    for cycle in [CYCLE, 6_944_444] {
        for ahead in [1, 3] {
            let display = Display(Output::fixed(cycle).with_deadline(Deadline::Fixed(2 * MS)));
            let figures = {
                let mut proton = Proton::new(&display, ahead, 2 * MS);
                proton.run(2);
                proton.run(200)
            };
            assert!(
                figures.repeats == 0 && figures.latency < 7 * MS,
                "{figures:?} {ahead} ahead at {cycle}"
            );
        }
    }
}

#[test]
fn a_heavy_game_is_not_slowed_by_its_present_waits() {
    for (work, rate) in [(15, 59.9), (20, 49.5), (40, 24.7)] {
        let figures = Proton::new(&Display::fixed(2 * MS), 3, work * MS).run(200);
        assert!(figures.rate > rate, "{figures:?} for {work}");
    }
}

#[test]
fn a_wait_that_keeps_nobody_back_is_soon_left_alone() {
    let mut proton = Proton::new(&Display::fixed(2 * MS), 100_000, 2 * MS);
    assert_eq!(proton.run(100).repeats, 0);
    let commits = &proton.window.rig.screen.commits;
    let lags = proton
        .waits
        .iter()
        .zip(commits)
        .map(|(&end, it)| Time(end) - it.shown.unwrap());
    assert!(lags.skip(60).all(|lag| lag.as_millis() < 1));
    assert!(proton.waits.len() + 3 > commits.len());
}

#[test]
fn a_thread_that_waits_only_for_the_newest_frame_is_held_just_once() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2));
    let mut held = 0;
    while program.windows[0].inputs.len() < 500 {
        program.draw(&[0]);
        let newest = program.windows[0].inputs.len() as u64;
        if program.windows[0].holds_at(HoldPoint::PresentWait(newest), false, true) {
            held += 1;
            (0..7).for_each(|_| program.draw(&[0]));
        }
    }
    assert!(held == 1 && program.run(50).latency < 7 * MS, "{held}");
}

#[test]
fn a_program_whose_queue_is_shared_is_held_in_acquire_and_not_in_present() {
    let mut program = Program::new(&Display::fixed(3 * MS), (2, 2));
    (program.queue_shared, program.input_after_acquire) = (true, true);
    let mut program = program.settled();
    let figures = program.run(200);
    assert!(
        figures.repeats == 0 && figures.latency < 7 * MS,
        "{figures:?}"
    );
    assert_eq!(program.held_in_present, 0);
}

/// 2 ms of work, and 12 ms in every 140th frame.
fn spiky(program: &mut Program, frames: usize) -> Figures {
    for _ in 0..frames {
        let is_spike = program.windows[0].inputs.len() % 140 == 139;
        program.cpu = if is_spike { (12, 12) } else { (2, 2) };
        program.draw(&[0]);
    }
    Figures::of(&program.windows[0], frames)
}

#[test]
fn spikes_are_allowed_for_unless_the_miss_rate_covers_them() {
    for (share, repeats, latency) in [(0.0025, 0..=0, 13..17), (0.02, 6..=8, 3..5)] {
        let mut program = Program::new(&Display::fixed(MS), (2, 2));
        program.windows[0].rig.engine.miss_rate = MissRate::new(share);
        assert!(spiky(&mut program, 500).repeats <= 3);
        for _ in 0..4 {
            let figures = spiky(&mut program, 1000);
            assert!(repeats.contains(&figures.repeats), "{figures:?} at {share}");
            assert!(
                latency.contains(&(figures.latency / MS)),
                "{figures:?} at {share}"
            );
        }
    }
}

#[test]
fn spikes_that_have_stopped_are_forgotten() {
    let mut program = Program::new(&Display::fixed(MS), (2, 2));
    spiky(&mut program, 1000);
    program.cpu = (2, 2);
    program.run(1000);
    assert!(program.run(50).latency < 5 * MS);
}

#[test]
fn latency_is_back_within_two_seconds_of_a_slow_spell_of_the_compositor() {
    for (usual, slow) in [
        (MS, Some(9 * MS)),
        (4 * MS, Some(30 * MS)),
        (MS, None),
        (7 * MS, None),
    ] {
        let mut program = Program::new(&Display::fixed(usual), (2, 2)).settled();
        let (before, end) = (program.run(50).latency, program.now + 1500 * MS);
        let set = |program: &mut Program, lead| {
            program.windows[0]
                .rig
                .screen
                .change(|output| output.deadline = Deadline::Fixed(lead));
        };
        set(&mut program, slow.unwrap_or(usual));
        while program.now < end {
            let stall = super::rig::scatter(program.now, 30 * MS) * u64::from(slow.is_none());
            program.windows[0]
                .rig
                .screen
                .display
                .stall(program.now, stall);
            program.draw(&[0]);
        }
        set(&mut program, usual);
        program.run(115);
        let after = program.run(10).latency;
        assert!(
            after < before + MS,
            "{after} after {slow:?}, and {before} before"
        );
    }
}

#[test]
fn on_fast_displays_latency_is_near_the_work_and_the_deadline_at_the_miss_rate() {
    let fixed = |hertz: u64, deadline| Output::fixed(1000 * MS / hertz).with_deadline(deadline);
    let variable = Output::variable(1000 * MS / 144, 1000 * MS / 48);
    for (output, deadline) in [
        (fixed(144, Deadline::Fixed(2 * MS)), 2 * MS),
        (fixed(144, Deadline::Fixed(6 * MS)), 6 * MS),
        (fixed(240, Deadline::Fixed(3 * MS)), 3 * MS),
        (variable.with_deadline(Deadline::Fixed(MS)), MS),
        (fixed(60, Deadline::Moving(2 * MS, 5 * MS)), 5 * MS),
        (fixed(144, Deadline::Moving(MS, 3 * MS)), 3 * MS),
    ] {
        let mut program = Program::new(&Display(output.clone()), (2, 2)).settled();
        let figures = program.run(3200);
        let what = format!("{figures:?} on {output:?}");
        assert!(figures.latency <= 2 * MS + deadline + 3 * MS / 2, "{what}");
        assert!(figures.repeats <= 3200 / 400, "{what}");
        if output.longest_cycle.is_some() {
            assert!((141.0..143.5).contains(&figures.rate), "{what}");
        }
    }
}

/// Idle headless Weston shows the driver's frames a cycle after we let them go, however early they were ready.
#[test]
fn frames_that_our_own_wait_made_late_do_not_raise_the_lead() {
    let display = Display(Output::weston(CYCLE));
    let mut program = Program::new(&display, (2, 2));
    program.windows[0] = Window::limited(&display, Some(30), true);
    let figures = program.settled().run(200);
    assert!(
        figures.latency < CYCLE + 5 * MS && figures.rate.round() == 30.0,
        "{figures:?}"
    );
}
