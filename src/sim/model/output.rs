//! The description of one output. Times are nanoseconds.

/// When an output shows frames.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Retrace {
    /// On an exact grid, with flags 0x7 and a sequence.
    Vsync,
    /// As soon as one is ready and a cycle has passed, with flags 0x7 and a sequence.
    Variable,
    /// On a software timer, with no flags and no sequence.
    Headless(Idle),
    /// Only when it is told to, with flags 0x7 and a sequence.
    Manual,
}

/// What a headless output does once a cycle has passed with nothing to draw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Idle {
    /// It shows the next frame at once, as sway does.
    AtOnce,
    /// It takes a whole cycle to start again, as Weston does.
    Late,
    /// It shows an untimed frame at once and does not wake for a timed one, as Mutter does.
    Stalls,
}

/// How long before a retrace the compositor takes the frames that it will show.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Deadline {
    /// Always this long. It may be more than a cycle.
    Fixed(u64),
    /// From the first to the second, with the compositor's load.
    ///
    /// Mutter and KWin allow for their slowest recent frames. So the deadline jumps when the
    /// load rises, and sinks slowly when it falls. The load here changes every two seconds,
    /// in the same way in every run.
    Moving(u64, u64),
}

impl Deadline {
    /// How long a level of load lasts.
    const PERIOD: u64 = 2_000_000_000;

    /// As soon as the frame before has been shown, with a millisecond to spare.
    pub fn whole_cycle(cycle: u64) -> Self {
        Self::Fixed(cycle - (cycle / 2).min(1_000_000))
    }

    /// Weston's repaint window of 7 ms, which it keeps shorter than the cycle.
    pub fn weston(cycle: u64) -> Self {
        Self::Fixed(Self::whole_cycle(cycle).at(0).min(7_000_000))
    }

    /// A range for Mutter and KWin: 2 to 6 ms, or less where the cycle is short.
    pub fn under_load(cycle: u64) -> Self {
        Self::Moving((cycle / 4).min(2_000_000), (cycle * 3 / 4).min(6_000_000))
    }

    /// The deadline at this time after the display was made.
    pub fn at(self, elapsed: u64) -> u64 {
        let (least, most) = match self {
            Self::Fixed(deadline) => return deadline,
            Self::Moving(least, most) => (least, most),
        };
        let level = |period: u64| scatter(period, most.saturating_sub(least) + 1);
        let period = elapsed / Self::PERIOD;
        let (before, load) = (level(period), level(period + 1));
        let left = u128::from(Self::PERIOD - elapsed % Self::PERIOD);
        let remembered = u128::from(before.saturating_sub(load)) * left / u128::from(Self::PERIOD);
        least + load + remembered as u64
    }
}

/// A number below `limit` that looks random, and depends on `seed` alone. This is SplitMix64.
pub fn scatter(seed: u64, limit: u64) -> u64 {
    let mixed = seed.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ (mixed >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ (mixed >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    (mixed ^ (mixed >> 31)) % limit.max(1)
}

/// An output, and the compositor's way of driving it.
#[derive(Clone, Debug)]
pub struct Output {
    /// The name that clients are told.
    pub name: String,
    /// When it shows frames.
    pub display: Retrace,
    /// The refresh cycle, or the shortest one.
    pub cycle: u64,
    /// On a variable rate, the panel repeats a frame that has been shown for this long.
    /// A new frame cannot interrupt the repeat, which takes one shortest cycle.
    pub longest_cycle: Option<u64>,
    /// How early the compositor needs a frame.
    pub deadline: Deadline,
    /// The cycle that feedback and the mode state, where that is not the true one.
    pub stated_cycle: Option<u64>,
    /// Whether feedback gives the cycle, or 0.
    pub tells_refresh: bool,
    /// Whether `wl_output.mode` gives the rate, or 0.
    pub tells_mode: bool,
    /// Whether a frame with the async hint is shown at once, without the vsync flag.
    pub tears: bool,
    /// The flags of feedback, where they are not those of [`Self::display`].
    pub flags: Option<u32>,
    /// Whether feedback has a sequence, where that is not as [`Self::display`] says.
    pub tells_sequence: Option<bool>,
    /// About one retrace in 50 comes 1.5 to 4 ms late, and the grid goes on from there.
    pub slips: bool,
    /// Reported times are up to this much before the true ones.
    pub jitter: u64,
}

impl Output {
    /// An output with no deadline and no bad habits.
    pub fn new(name: &str, display: Retrace, cycle: u64) -> Self {
        Self {
            name: name.into(),
            display,
            cycle,
            longest_cycle: None,
            deadline: Deadline::Fixed(0),
            stated_cycle: None,
            tells_refresh: true,
            tells_mode: true,
            tears: false,
            flags: None,
            tells_sequence: None,
            slips: false,
            jitter: 0,
        }
    }

    /// A real display with a fixed rate.
    pub fn fixed(cycle: u64) -> Self {
        Self::new("SIM-1", Retrace::Vsync, cycle)
    }

    /// A real display with a variable rate, between these cycles.
    pub fn variable(shortest: u64, longest: u64) -> Self {
        Self {
            longest_cycle: Some(longest),
            ..Self::new("SIM-1", Retrace::Variable, shortest)
        }
    }

    /// An output with no retrace.
    pub fn headless(idle: Idle, cycle: u64) -> Self {
        Self::new("SIM-1", Retrace::Headless(idle), cycle)
    }

    /// Headless Weston.
    pub fn weston(cycle: u64) -> Self {
        Self::headless(Idle::Late, cycle).with_deadline(Deadline::weston(cycle))
    }

    /// Headless Mutter.
    pub fn mutter(cycle: u64) -> Self {
        Self {
            flags: Some(0x4),
            tells_sequence: Some(true),
            ..Self::headless(Idle::Stalls, cycle)
        }
    }

    /// KWin's virtual output, which keeps an exact grid even when it is idle. It has little to draw.
    pub fn kwin(cycle: u64) -> Self {
        let least = (cycle / 4).min(1_500_000);
        Self {
            tells_sequence: Some(false),
            ..Self::fixed(cycle).with_deadline(Deadline::Moving(least, least * 5 / 3))
        }
    }

    /// Headless sway, which states no refresh and runs a little faster than its mode.
    pub fn sway(cycle: u64) -> Self {
        Self {
            stated_cycle: Some(cycle),
            tells_refresh: false,
            ..Self::headless(Idle::AtOnce, cycle - cycle / 40)
        }
    }

    /// The same output with this deadline.
    pub fn with_deadline(self, deadline: Deadline) -> Self {
        Self { deadline, ..self }
    }
}
