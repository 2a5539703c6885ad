//! How near to their targets frames are shown, beside an application that sleeps.

use std::thread::sleep;
use std::time::Duration;

use ash::vk;
use waypace::timing::FrameRate;

use crate::measure::{Sample, now};
use crate::support::vulkan::{Chain, FrameSpec, PATIENCE, Past, Setup, ext};
use crate::support::window::Window;

/// With this many, a film's targets fall once on every phase of a 60 Hz cycle.
const FRAMES: usize = 200;

/// A window that has been mapped, and has then fallen idle.
pub struct Stage<'a> {
    pub window: &'a mut Window,
    pub chain: Chain<'a>,
    /// In nanoseconds. An output that states none is taken for 60 Hz.
    pub cycle: u64,
    domain: u64,
    pub id: u64,
}

pub fn on_stage(play: impl FnOnce(&mut Stage<'_>)) {
    let mut window = Window::open();
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let chain = surface.timed_chain(&surface.info(64, 36), 4096);
    let domain = chain.domain(vk::TimeDomainKHR::CLOCK_MONOTONIC);
    let mut stage = Stage {
        window: &mut window,
        chain,
        cycle: 0,
        domain,
        id: 0,
    };
    stage.run(30, |_| None);
    // A shell may animate a new window, and that would keep the output awake.
    sleep(Duration::from_secs(1));
    stage.cycle = stage
        .chain
        .refresh()
        .map_or(16_666_667, |refresh| refresh.0);
    play(&mut stage);
}

impl Stage<'_> {
    /// The next frame, with this target.
    pub fn frame(&mut self, target: Option<(u64, ext::Flags)>) -> FrameSpec {
        self.window.pump();
        self.id += 1;
        let (target, flags) = target.unwrap_or_default();
        FrameSpec {
            colour: self.id as u32,
            target,
            flags,
            domain: self.domain,
            ..FrameSpec::timed(self.id)
        }
    }

    /// Presents frames, and returns their results. `target` runs when a frame has been drawn.
    fn run(
        &mut self,
        frames: usize,
        mut target: impl FnMut(usize) -> Option<(u64, ext::Flags)>,
    ) -> Vec<Past> {
        for frame in 0..frames {
            let index = self.chain.drawn_image(frame as u32).unwrap();
            let frame = self.frame(target(frame));
            self.chain.send(index, &frame).unwrap();
        }
        for id in self.id + 1 - frames as u64..=self.id {
            assert_eq!(
                self.chain.wait(id, PATIENCE),
                vk::Result::SUCCESS,
                "a present wait did not return"
            );
        }
        self.chain.await_results(frames)
    }

    /// Plays a schedule with `ours` as its targets, or else by sleeping until each frame is due.
    fn play(
        &mut self,
        offsets: &[u64],
        ours: Option<&dyn Fn(usize, u64) -> (u64, ext::Flags)>,
    ) -> Vec<(u64, u64)> {
        let origin = now() + 100_000_000;
        let results = self.run(offsets.len(), |frame| {
            let due = origin + offsets[frame];
            if ours.is_none() {
                sleep(Duration::from_nanos(due.saturating_sub(now())));
            }
            ours.map(|target| target(frame, due))
        });
        offsets
            .iter()
            .zip(results)
            .map(|(offset, result)| (origin + offset, result.shown()))
            .collect()
    }

    /// How many milliseconds after its target each frame of a film was shown.
    pub fn film(&mut self, with_targets: bool) -> Sample {
        let rate = FrameRate::new(24_000, 1001).unwrap();
        let offsets: Vec<_> = (0..FRAMES as u64)
            .map(|frame| rate.time_of(frame).as_nanos() as u64)
            .collect();
        let played = self.play(
            &offsets,
            with_targets.then_some(&|_, due| (due, ext::Flags(0))),
        );
        // A frame that was never shown counts as late.
        let lateness = |&(due, shown): &(u64, u64)| {
            if shown == 0 {
                f64::INFINITY
            } else {
                (shown as f64 - due as f64) / 1e6
            }
        };
        played.iter().map(lateness).collect()
    }

    /// By how many milliseconds each interval missed the cycles that were asked for.
    pub fn cadence(&mut self, with_targets: bool) -> Sample {
        let cycle = self.cycle;
        let asked = |frame: usize| [2, 3, 2, 4][frame % 4] * cycle;
        let offsets: Vec<_> = (0..FRAMES)
            .map(|frame| (1..=frame).map(asked).sum())
            .collect();
        let target = |frame, _| (asked(frame), ext::Flags(ext::RELATIVE.0 | ext::NEAREST.0));
        let played = self.play(&offsets, with_targets.then_some(&target));
        let error = |(frame, pair): (usize, &[(u64, u64)])| {
            (pair[1].1 as f64 - pair[0].1 as f64 - asked(frame + 1) as f64).abs() / 1e6
        };
        played.windows(2).enumerate().map(error).collect()
    }

    /// Frames shown a second.
    fn rate(&mut self, target: Option<(u64, ext::Flags)>) -> f64 {
        let shown: Vec<_> = self
            .run(300, |_| target)
            .iter()
            .map(Past::shown)
            .filter(|&time| time != 0)
            .collect();
        (shown.len() - 1) as f64 * 1e9 / (shown[shown.len() - 1] - shown[0]) as f64
    }
}

/// One row. `scheduler` is "sleeping", or else names the swapchain that keeps the targets.
pub fn targets(label: &str, scheduler: &str) {
    on_stage(|stage| {
        let with_targets = scheduler != "sleeping";
        let (film, cadence) = (stage.film(with_targets), stage.cadence(with_targets));
        let cycle = stage.cycle as f64 / 1e6;
        println!(
            "| {label} | {scheduler} | {:.0}% | {:.1} ms | {:.1}% | {:.1}% |",
            film.percent(|late| late < 0.0),
            film.median(),
            film.percent(|late| late > cycle + 4.0),
            cadence.percent(|error| error < cycle / 2.0)
        );
    });
}

pub fn rate(label: &str) {
    on_stage(|stage| {
        let (cycle, nearest) = (stage.cycle, ext::Flags(ext::RELATIVE.0 | ext::NEAREST.0));
        let rates = [None, Some((cycle, ext::RELATIVE)), Some((cycle, nearest))]
            .map(|target| format!("{:.2}", stage.rate(target)));
        println!(
            "| {label} | {:.2} | {} |",
            1e9 / cycle as f64,
            rates.join(" | ")
        );
    });
}
