//! Each way of pacing, raced against the same game without it.

use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use super::game::*;
use crate::sim::model::{Deadline, Idle, Output, Retrace};
use crate::timing::pace::Policy;
use crate::timing::tests::rig::{BARE, EVERYTHING, NO_TIMER};
use crate::timing::{FrameRate, Protocols};

#[derive(Clone, Debug)]
struct Cell {
    way: Way,
    presenter: Presenter,
    output: Output,
    protocols: Protocols,
    work: Work,
}

fn displays() -> impl Strategy<Value = (Output, Protocols)> {
    let rates = select(&[50, 60, 75, 120, 144, 165, 240][..]);
    (rates, 0..8, 5..90_u64).prop_map(|(hertz, kind, percent)| {
        let cycle = 1000 * MS / hertz;
        let fixed = Output::fixed(cycle).with_deadline(Deadline::Fixed(cycle * percent / 100));
        let variable = Output::variable(cycle, cycle * 3).with_deadline(Deadline::Fixed(MS));
        match kind {
            0 => (Output::weston(cycle), EVERYTHING),
            1 => (Output::mutter(cycle), EVERYTHING),
            2 => (fixed.with_deadline(Deadline::under_load(cycle)), NO_TIMER),
            3 => (Output::sway(cycle), BARE),
            4 => (variable, NO_TIMER),
            5 => (fixed, Protocols::default()),
            _ => (fixed, EVERYTHING),
        }
    })
}

fn cells() -> impl Strategy<Value = Cell> {
    let presenters = select(&[Presenter::Own, Presenter::Fifo, Presenter::Mailbox][..]);
    let parts = (0..9, presenters, displays(), 0..5, 0..100_u64, 0..100_u64);
    parts.prop_map(|(way, presenter, (output, protocols), work, size, limit)| {
        let cycle = output.stated_cycle.unwrap_or(output.cycle);
        let hertz = (1000 * MS + cycle / 2) / cycle;
        let (dividing, other) = (
            hertz / [2, 3][hertz as usize % 2],
            hertz * (300 + 6 * limit) / 1000,
        );
        let way = match way {
            0 => Way::Hold,
            1 => Way::Reflex,
            2 => Way::Limit(dividing),
            3 => Way::Limit(other),
            4 => Way::Loop(Policy::FixedRate(FrameRate::new(other, 1).unwrap())),
            5 => Way::Loop(Policy::Uncapped),
            6 => Way::Loop(Policy::LowestLatency),
            _ => Way::Loop(Policy::SteadiestRate),
        };
        let share = |least: u64, most: u64| cycle * (least * 100 + (most - least) * size) / 10_000;
        let light = Work {
            cpu: (share(6, 15), share(8, 20)),
            ..Work::default()
        };
        let work = match work {
            0 => light,
            1 => Work {
                cpu: (share(10, 30), share(40, 80)),
                ..light
            },
            2 => Work {
                cpu: (share(105, 200), share(125, 230)),
                ..light
            },
            3 => Work {
                gpu: share(50, 160),
                ..light
            },
            _ => Work {
                threaded: true,
                ..light
            },
        };
        let presenter = match presenter {
            Presenter::Own if !protocols.presentation => Presenter::Fifo,
            other => other,
        };
        Cell {
            way,
            presenter,
            output,
            protocols,
            work,
        }
    })
}

#[derive(Debug)]
struct Figures {
    shown: f64,
    /// The share of frames that were drawn for nothing.
    wasted: f64,
    latency: u64,
}

impl Cell {
    fn play(&self, way: Way) -> Figures {
        let display = (self.output.clone(), self.protocols);
        let mut game = Game::new(way, self.presenter, display);
        if self.presenter == Presenter::Mailbox || self.is_heavy() {
            game.hints[1] = FrameRate::new(1000 * MS, self.output.cycle);
        }
        game.run_for(3000, self.work);
        let frames = game.run_for(4000, self.work);
        let unshown = frames.iter().filter(|it| it.shown.is_none()).count();
        Figures {
            shown: rate(&frames),
            wasted: unshown as f64 / frames.len() as f64,
            latency: latency(&frames),
        }
    }

    fn is_heavy(&self) -> bool {
        self.work.cpu.1.max(self.work.gpu) > self.output.cycle
    }

    fn limit(&self) -> Option<u64> {
        match self.way {
            Way::Limit(fps) => Some(fps),
            Way::Loop(Policy::FixedRate(rate)) => Some(rate.to_string().parse().unwrap()),
            _ => None,
        }
    }

    /// What waypace loses, if anything.
    fn race(&self) -> Result<(), String> {
        let ours = self.play(self.way);
        let rival = self.play(self.limit().map_or(Way::Plain, Way::Sleeps));
        let loses = |what: &str| Err(format!("{what}: {ours:?} against {rival:?}"));
        let Work {
            cpu, gpu, threaded, ..
        } = self.work;
        let (cycle, limit) = (self.output.cycle, self.limit().map(|fps| fps as f64));
        let is_heavy = self.is_heavy();
        let may_step = self.way == Way::Loop(Policy::SteadiestRate) && is_heavy;

        // With no display times, the clock cannot tell on which side of a retrace a frame falls.
        let is_blind = !self.protocols.presentation && self.presenter == Presenter::Mailbox;
        let reached = if is_blind {
            ours.shown / (1.0 - ours.wasted)
        } else {
            ours.shown
        };
        let kept = limit.is_some_and(|limit| (ours.shown / limit - 1.0).abs() <= 0.01);
        let least = match may_step {
            true => 1e9 / (cpu.1.max(gpu) * 9 / 8 + MS).next_multiple_of(cycle) as f64,
            false => rival.shown,
        };
        if limit.is_some_and(|limit| ours.shown > limit * 1.01)
            || !(kept || reached >= least * 0.97)
        {
            return loses("rate");
        }
        if ours.wasted > rival.wasted + 0.03 {
            return loses("waste");
        }
        // Timing a start means allowing for the longest frame. A rival that draws several frames for
        // each that is shown need not, and nor need one that does not hold its rate steady.
        let is_other_trade = rival.wasted > ours.wasted + 0.25 || may_step;
        let allowed = match () {
            () if !self.protocols.presentation => cycle + (cpu.1 - cpu.0),
            // Headless Weston takes a whole cycle to wake for a frame, for any client at a low rate.
            () if may_step && self.output.display == Retrace::Headless(Idle::Late) => cycle,
            () if is_other_trade => cpu.1 - cpu.0 + 3 * MS / 2,
            () => MS,
        };
        if ours.latency > rival.latency + allowed {
            return loses("latency");
        }
        let is_paced = match self.way {
            Way::Loop(policy) => policy != Policy::Uncapped,
            Way::Limit(_) => !threaded,
            Way::Hold => self.presenter != Presenter::Mailbox && !threaded,
            _ => self.presenter != Presenter::Mailbox,
        };
        let is_vsynced = self.protocols.presentation
            && matches!(self.output.display, Retrace::Vsync | Retrace::Variable);
        let (Deadline::Fixed(deadline) | Deadline::Moving(_, deadline)) = self.output.deadline;
        let work = cpu.1 * (1 + u64::from(threaded)) + gpu;
        // Below its range, a variable rate repeats frames, and a new one must wait that out.
        let is_in_range = self
            .output
            .longest_cycle
            .is_none_or(|longest| ours.shown * longest as f64 > 1e9);
        if is_paced
            && is_vsynced
            && is_in_range
            && !is_heavy
            && ours.latency > work + deadline + 3 * MS / 2
        {
            return loses("latency beyond the work and the deadline");
        }
        Ok(())
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 60,
        rng_seed: RngSeed::Fixed(1),
        max_shrink_iters: 0,
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn no_way_of_pacing_loses_to_the_same_game_without_it(cell in cells()) {
        prop_assert_eq!(cell.race(), Ok(()));
    }
}
