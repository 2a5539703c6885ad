//! An application that presents numbered frames, and the checks that every result must pass.

use std::ops::{Deref, DerefMut};
use std::thread;
use std::time::Duration;

use waypace::Result;
use waypace::timing::{FrameTiming, Outcome, Present, PresentMode, Query, Stage, Stages, Target};
use waypace::wayland::{Presenter, PresenterConfig, Surface, Timing};

use crate::support::gpu::surface as join;
use crate::support::scripted::{Answer, CYCLE, Commit, Compositor, Display, Script};
use crate::support::wait::{HANG, Watchdog, wait_for};
use crate::support::window::Window;

pub const MS: u64 = 1_000_000;
pub const FIFO_MODES: [PresentMode; 3] = [
    PresentMode::Fifo,
    PresentMode::FifoRelaxed,
    PresentMode::FifoLatestReady,
];

pub fn after(nanoseconds: u64) -> Target {
    Target::after(Duration::from_nanos(nanoseconds))
}

/// Small frames, which are transparent so that no test's window hides another's.
pub fn config(mode: PresentMode) -> PresenterConfig {
    let mut config = PresenterConfig::new(32, 24);
    (config.mode, config.transparent) = (mode, true);
    config
}

/// The scripted compositor's impressions of the real ones, and the displays that they lack.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Vsync,
    Variable,
    Weston,
    Mutter,
    Kwin,
    Sway,
}

impl Kind {
    pub const ALL: [Self; 6] = [
        Self::Vsync,
        Self::Variable,
        Self::Weston,
        Self::Mutter,
        Self::Kwin,
        Self::Sway,
    ];

    pub fn script(self) -> Script {
        match self {
            Self::Vsync => Script::vsync(),
            Self::Variable => Script::new(Display::Variable),
            Self::Weston => Script::like_weston(),
            Self::Mutter => Script::like_mutter(),
            Self::Kwin => Script::like_kwin(),
            Self::Sway => Script::like_sway(),
        }
    }
}

/// Frames have the ids 1, 2, 3 and so on, and ask for every stage.
pub struct Player {
    pub presenter: Presenter,
    pub timing: Timing,
    pub surface: Surface,
    pub window: Window,
    /// The id of the last frame presented.
    pub last: u64,
    /// The last result read.
    read: Option<FrameTiming>,
    pub watchdog: Watchdog,
}

impl Player {
    pub fn new(window: Window, config: &PresenterConfig) -> Self {
        let watchdog = Watchdog::new(thread::current().name().unwrap_or_default());
        let surface = join(&window);
        let presenter = Presenter::new(&surface, config, None).unwrap();
        let timing = presenter.timing().clone();
        timing.set_queue_size(1 << 16).unwrap();
        Self {
            presenter,
            timing,
            surface,
            window,
            last: 0,
            read: None,
            watchdog,
        }
    }

    /// Replaces the presenter, as on a resize. Returns the retired one.
    pub fn recreate(&mut self, config: &PresenterConfig) -> Presenter {
        let new = Presenter::new(&self.surface, config, Some(&self.presenter)).unwrap();
        self.timing = new.timing().clone();
        self.timing.set_queue_size(1 << 16).unwrap();
        (self.last, self.read) = (0, None);
        std::mem::replace(&mut self.presenter, new)
    }

    /// Drops all that is waypace's, and gives the window back.
    pub fn leave(self) -> Window {
        drop((self.presenter, self.timing, self.surface));
        self.window
    }

    /// Presents a frame whose pixels hold its id.
    pub fn try_present(&mut self, present: Present<'_>) -> Result<u64> {
        self.watchdog.feed();
        let (id, buffer) = (self.last + 1, self.presenter.acquire(HANG)?);
        self.presenter.pixels(buffer)?.fill(id as u32);
        let presented = self
            .presenter
            .present(buffer, &present.id(id).stages(Stages::ALL));
        if presented.is_err() {
            let _ = self.presenter.release(buffer);
        }
        self.last += u64::from(presented.is_ok());
        presented.map(|()| id)
    }

    #[track_caller]
    pub fn present(&mut self, target: impl Into<Option<Target>>) -> u64 {
        self.try_present(Present::new().target(target)).unwrap()
    }

    /// Presents a frame that has no id and asks for nothing.
    pub fn present_plain(&mut self) {
        let buffer = self.presenter.acquire(HANG).unwrap();
        self.presenter.present(buffer, &Present::new()).unwrap();
    }

    /// Waits for every outstanding result, and checks that each comes once and in order.
    #[track_caller]
    pub fn drain(&mut self) -> Vec<FrameTiming> {
        let mut all = Vec::from_iter(self.read.clone());
        let seen = all.len();
        let id =
            |result: Option<&FrameTiming>| result.map_or(0, |result| result.present_id.unwrap());
        self.timing.wait_for_results(HANG).unwrap();
        // A lost surface gives its error only once it has no result left.
        let _ = self.timing.results(Query::new(), |result| all.push(result));
        assert!(id(all.last()) >= self.last, "a result is missing");
        let ids = Vec::from_iter(all[seen..].iter().map(|result| id(Some(result))));
        assert_eq!(
            ids,
            Vec::from_iter(id(self.read.as_ref()) + 1..=id(all.last()))
        );
        assert_ordered(&all);
        self.read = all.last().cloned();
        all.split_off(seen)
    }

    /// Presents one frame, and waits for its result.
    #[track_caller]
    pub fn show(&mut self, target: impl Into<Option<Target>>) -> FrameTiming {
        self.present(target);
        self.drain().pop().unwrap()
    }

    /// Presents `count` frames with no target, and waits for their results.
    #[track_caller]
    pub fn play(&mut self, count: usize) -> Vec<FrameTiming> {
        (0..count).for_each(|_| _ = self.present(None));
        self.drain()
    }

    /// Presents until a frame is shown, and returns when that was.
    #[track_caller]
    pub fn warm_up(&mut self) -> u64 {
        self.until("a frame to be shown", |player| {
            player.show(None).displayed()
        })
    }

    /// Repeats an attempt that a busy machine may spoil.
    #[track_caller]
    pub fn until<T>(&mut self, what: &str, mut attempt: impl FnMut(&mut Self) -> Option<T>) -> T {
        wait_for(what, || attempt(self))
    }

    /// Presents each kind of target, and none, in an order that `seed` picks.
    pub fn present_mixed_targets(&mut self, seed: u64, count: u64) {
        let mut due = self.timing.now();
        for frame in 0..count {
            let pick = frame * (1 + seed % 4) + seed;
            let gap = CYCLE * 3 / 2 + pick * 7 % 11 * CYCLE / 8;
            due += gap;
            let kinds = [
                Target::at(due),
                after(gap),
                Target::at(due).nearest(),
                after(gap).nearest(),
            ];
            self.present(kinds.get(pick as usize % 5).copied());
        }
    }

    /// Presents until six frames in a row take one cycle each.
    #[track_caller]
    pub fn reach_full_rate(&mut self, target: Option<Target>) {
        self.until("the full rate", |player| {
            (0..8).for_each(|_| _ = player.present(target));
            let results = player.drain();
            cycles_between(&results)
                .windows(5)
                .any(|run| run == [Some(1); 5])
                .then_some(())
        });
    }
}

/// A player on a scripted compositor of its own.
pub struct Rig {
    pub player: Player,
    pub compositor: Compositor,
}

impl Rig {
    pub fn fifo(script: Script) -> Self {
        Self::new(script, PresentMode::Fifo)
    }

    pub fn new(script: Script, mode: PresentMode) -> Self {
        Self::with(script, &config(mode))
    }

    pub fn with(script: Script, config: &PresenterConfig) -> Self {
        let compositor = script.start();
        Self {
            player: Player::new(Window::on(compositor.connect()), config),
            compositor,
        }
    }

    /// On a manual display, a player whose first frame has been shown, with buffers to spare.
    pub fn mapped(script: Script, mode: PresentMode) -> Self {
        let mut config = config(mode);
        config.buffers = 8;
        let mut rig = Self::with(script, &config);
        rig.step(None);
        rig
    }

    /// On a manual display, presents a frame and shows it.
    #[track_caller]
    pub fn step(&mut self, target: impl Into<Option<Target>>) -> FrameTiming {
        self.present(target);
        self.compositor.refresh();
        self.drain().pop().unwrap()
    }

    /// On a manual display, presents a frame and answers it with what `answer` makes of the time.
    #[track_caller]
    pub fn step_with(&mut self, answer: impl FnOnce(u64) -> Answer) -> FrameTiming {
        self.compositor.hold_answers(true);
        self.present(None);
        let answer = answer(self.compositor.refresh());
        self.compositor
            .answer(self.compositor.frames().len() - 1, answer);
        self.compositor.hold_answers(false);
        self.drain().pop().unwrap()
    }

    pub fn last_frame(&self) -> Commit {
        self.compositor.frames().pop().unwrap()
    }

    /// Checks that each display time is the one that the compositor sent for that frame.
    #[track_caller]
    pub fn assert_faithful(&self, results: &[FrameTiming]) {
        let frames = self.compositor.frames();
        assert_eq!(frames.len() as u64, self.last, "each present is one commit");
        for result in results {
            let frame = &frames[result.present_id.unwrap() as usize - 1];
            match (result.outcome, frame.answer) {
                (Outcome::Presented, Some(Answer::Presented(_))) => {
                    assert!(result.displayed().is_none() || result.displayed() == frame.shown());
                }
                (Outcome::Discarded, Some(Answer::Discarded)) | (Outcome::Unanswered, _) => {
                    assert_eq!(result.displayed(), None);
                }
                _ => panic!("{result:?} is not what was said of {frame:?}"),
            }
        }
    }
}

impl Deref for Rig {
    type Target = Player;

    fn deref(&self) -> &Player {
        &self.player
    }
}

impl DerefMut for Rig {
    fn deref_mut(&mut self) -> &mut Player {
        &mut self.player
    }
}

/// A frame's stages never go backwards, and in one domain each stage rises from frame to frame.
#[track_caller]
fn assert_ordered(results: &[FrameTiming]) {
    for result in results {
        assert!(result.is_complete(), "{result:?}");
        assert!(
            Stage::ALL
                .iter()
                .filter_map(|&stage| result.time(stage))
                .is_sorted(),
            "{result:?}"
        );
    }
    for run in results.chunk_by(|a, b| a.domain == b.domain) {
        for &stage in Stage::ALL {
            let times = Vec::from_iter(run.iter().filter_map(|result| result.time(stage)));
            assert!(
                times.is_sorted_by(|a, b| a < b),
                "{stage:?} does not rise: {times:?}"
            );
        }
    }
}

/// Checks that no frame was shown before its target allows. Returns how many could be judged.
#[track_caller]
pub fn count_on_time(results: &[FrameTiming], cycle: u64) -> usize {
    let mut previous = None;
    let mut judged = 0;
    for result in results {
        let before = std::mem::replace(&mut previous, result.displayed());
        let (Some(target), Some(shown)) = (result.target, result.displayed()) else {
            continue;
        };
        let Some(origin) = (if target.is_relative() {
            before
        } else {
            Some(0)
        }) else {
            continue;
        };
        let earliest = origin + target.nanos()
            - if target.is_nearest() {
                cycle.div_ceil(2)
            } else if target.is_relative() && target.nanos().is_multiple_of(cycle) {
                // It names a retrace, whose time may jitter.
                MS / 10
            } else {
                0
            };
        assert!(
            shown >= earliest,
            "{} ns early: {result:?}",
            earliest - shown
        );
        judged += 1;
    }
    judged
}

/// How many retraces lie between each frame and the next.
pub fn cycles_between(results: &[FrameTiming]) -> Vec<Option<u64>> {
    results
        .windows(2)
        .map(|pair| Some(pair[1].sequence? - pair[0].sequence?))
        .collect()
}
