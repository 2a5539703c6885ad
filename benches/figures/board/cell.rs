//! The board's cells, and a choice of them in which each pair of values meets.

use std::collections::HashSet;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};

/// An enum, the list of its values, and their names on the command line.
macro_rules! axis {
    ($type:ident, $all:ident: $($(#[$doc:meta])* $value:ident $name:literal,)+) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum $type { $($(#[$doc])* $value),+ }
        pub const $all: [$type; [$($name),+].len()] = [$($type::$value),+];
        impl $type {
            pub fn name(self) -> &'static str {
                match self { $(Self::$value => $name),+ }
            }
        }
    };
}

axis! { Way, WAYS:
    Steadiest "steadiest",
    Lowest "lowest",
    /// `Policy::FixedRate`, at five sixths of the refresh rate.
    Fixed "fixed",
    Uncapped "uncapped",
    Hold "hold",
    Reflex "reflex",
    /// `WAYPACE_FPS`, at half and at five sixths of the refresh rate.
    Half "half",
    Most "most",
    /// Relative targets of 2, 3, 2 and 4 cycles.
    Cadence "cadence",
}

axis! { Presenter, PRESENTERS:
    Own "own",
    /// Mesa's Vulkan, in each mode.
    Fifo "fifo",
    Mailbox "mailbox",
    Egl "egl",
    Shm "shm",
}

axis! { Display, DISPLAYS:
    Weston "weston",
    Mutter "mutter",
    Kwin "kwin",
    Sway "sway",
    Hz60 "60",
    Hz144 "144",
    Hz240 "240",
    Variable "vrr",
    VariableKwin "vrr-kwin",
    VariableMutter "vrr-mutter",
    /// 144 Hz, of which waypace hears nothing, as without Wayland. Only the game does.
    Blind "blind",
    /// The simulator's likeness of each headless compositor. These are run only by name.
    LikeWeston "like-weston",
    LikeMutter "like-mutter",
    LikeKwin "like-kwin",
    LikeSway "like-sway",
}

axis! { Work, WORKS:
    Light "light",
    Uneven "uneven",
    Heavy "heavy",
    Gpu "gpu",
    Threaded "threaded",
}

impl Display {
    /// The arguments of `waypace sim`, if it is simulated.
    pub fn simulator(self) -> Option<&'static str> {
        Some(match self {
            Self::Weston | Self::Mutter | Self::Kwin | Self::Sway => return None,
            Self::Hz60 => "--refresh 60",
            Self::Hz144 | Self::Blind => "--refresh 144",
            Self::Hz240 => "--refresh 240",
            Self::Variable => "--refresh 48-144",
            Self::VariableKwin => "--refresh 48-144 --like kwin",
            Self::VariableMutter => "--refresh 48-144 --like mutter",
            Self::LikeWeston => "--like weston",
            Self::LikeMutter => "--like mutter",
            Self::LikeKwin => "--like kwin",
            Self::LikeSway => "--like sway",
        })
    }

    pub fn compositor(self) -> &'static str {
        self.simulator().map_or(self.name(), |_| "weston")
    }

    pub fn is_variable(self) -> bool {
        self.name().starts_with("vrr")
    }

    pub fn hertz(self) -> u64 {
        match self {
            Self::Hz240 => 240,
            _ if self.simulator().is_some_and(|flags| flags.contains("144")) => 144,
            _ => 60,
        }
    }

    /// In milliseconds.
    pub fn cycle(self) -> f64 {
        1e3 / self.hertz() as f64
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Cell {
    pub way: Way,
    pub presenter: Presenter,
    pub display: Display,
    pub work: Work,
}

/// Cells that have gone wrong before.
const ALWAYS: [&str; 6] = [
    "half/own/kwin/light",
    "hold/fifo/mutter/light",
    "cadence/fifo/weston/light",
    "steadiest/egl/weston/light",
    "lowest/shm/sway/light",
    "lowest/fifo/vrr/light",
];

/// The cells in an order that depends on `seed` alone.
pub fn shuffled(mut cells: Vec<Cell>, seed: u64) -> Vec<Cell> {
    cells.sort_by_cached_key(|cell| {
        let mut hasher = DefaultHasher::new();
        (seed, cell).hash(&mut hasher);
        hasher.finish()
    });
    cells
}

impl Cell {
    pub fn is_vulkan(self) -> bool {
        !matches!(self.presenter, Presenter::Egl | Presenter::Shm)
    }

    /// Whether the game has a frame loop. Outside Vulkan, only that can keep a limit.
    pub fn is_looped(self) -> bool {
        match self.way {
            Way::Steadiest | Way::Lowest | Way::Fixed | Way::Uncapped => true,
            Way::Half | Way::Most => !self.is_vulkan(),
            Way::Hold | Way::Reflex | Way::Cadence => false,
        }
    }

    /// In frames a second.
    pub fn limit(self) -> Option<u64> {
        match self.way {
            Way::Half => Some(self.display.hertz() / 2),
            Way::Fixed | Way::Most => Some(self.display.hertz() * 5 / 6),
            _ => None,
        }
    }

    /// The layer's ways need Vulkan, shared memory has no GPU, and our swapchain needs Wayland.
    fn exists(self) -> bool {
        (self.is_looped() || self.is_vulkan())
            && (self.presenter, self.work) != (Presenter::Shm, Work::Gpu)
            && (self.presenter, self.display) != (Presenter::Own, Display::Blind)
    }

    fn all() -> Vec<Self> {
        let mut cells = Vec::new();
        for (way, presenter) in WAYS.iter().flat_map(|&way| PRESENTERS.map(|it| (way, it))) {
            for (display, work) in DISPLAYS.iter().flat_map(|&on| WORKS.map(|it| (on, it))) {
                cells.push(Self {
                    way,
                    presenter,
                    display,
                    work,
                });
            }
        }
        cells.retain(|cell| cell.exists());
        cells
    }

    fn names(self) -> [&'static str; 4] {
        let (way, presenter) = (self.way.name(), self.presenter.name());
        [way, presenter, self.display.name(), self.work.name()]
    }

    fn pairs(self) -> [(&'static str, &'static str); 6] {
        let [a, b, c, d] = self.names();
        [(a, b), (a, c), (a, d), (b, c), (b, d), (c, d)]
    }

    /// Takes the cell with the most pairs that have not met, until all have.
    pub fn board() -> Vec<Self> {
        let mut others = shuffled(Self::all(), 0);
        others.retain(|it| it.way != Way::Cadence && !it.display.name().starts_with("like"));
        let mut board = ALWAYS.map(|name| Self::named(name).unwrap()).concat();
        let mut met: HashSet<_> = board.iter().flat_map(|cell| cell.pairs()).collect();
        loop {
            let gain = |cell: &Self| cell.pairs().iter().filter(|it| !met.contains(it)).count();
            let best = others.iter().copied().max_by_key(gain);
            let Some(best) = best.filter(|cell| gain(cell) > 0) else {
                return board;
            };
            met.extend(best.pairs());
            board.push(best);
        }
    }

    /// The cell with this name, or the board's cells that have this value.
    pub fn named(word: &str) -> Result<Vec<Self>, String> {
        let cells = match word.contains('/') {
            true => Vec::from_iter(Self::all().into_iter().filter(|it| it.to_string() == word)),
            false => Vec::from_iter(
                Self::board()
                    .into_iter()
                    .filter(|it| it.names().contains(&word)),
            ),
        };
        Some(cells).filter(|it| !it.is_empty()).ok_or_else(|| {
            format!(
                "there is no cell {word}: give WAY/PRESENTER/DISPLAY/WORK, or one of those, from\n{}\n{}\n{}\n{}",
                WAYS.map(Way::name).join(" "),
                PRESENTERS.map(Presenter::name).join(" "),
                DISPLAYS.map(Display::name).join(" "),
                WORKS.map(Work::name).join(" "),
            )
        })
    }
}

impl fmt::Display for Cell {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.names().join("/"))
    }
}
