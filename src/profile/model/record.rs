//! One present, packed tightly because there may be millions.

use std::num::NonZeroU32;

use crate::timing::{FeedbackFlags, Outcome, PresentMode};

/// Nanoseconds, as a duration or on the file's clock. The readers bound them, so
/// that a sum or difference of up to three cannot overflow.
pub type Nanos = i64;

pub fn millis(nanos: Nanos) -> f64 {
    nanos as f64 / 1e6
}

pub fn seconds(nanos: Nanos) -> f64 {
    millis(nanos) / 1e3
}

/// An `Option<Nanos>` in half the room.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Time(Nanos);

impl Time {
    pub fn get(self) -> Option<Nanos> {
        (self.0 != Nanos::MIN).then_some(self.0)
    }
}

impl Default for Time {
    fn default() -> Self {
        None.into()
    }
}

impl From<Option<Nanos>> for Time {
    fn from(time: Option<Nanos>) -> Self {
        Self(time.unwrap_or(Nanos::MIN))
    }
}

/// The same in a quarter of the room, to seven digits. That is enough for a duration.
#[derive(Clone, Copy, Debug)]
pub struct CoarseNanos(f32);

impl CoarseNanos {
    /// As an interval of another tool's log, where zero is unknown too.
    pub fn get(self) -> Option<Nanos> {
        (self.0 > 0.0).then_some(self.0 as Nanos)
    }

    /// As a time's distance from the present call.
    fn after(self, present: Nanos) -> Option<Nanos> {
        (!self.0.is_nan()).then(|| present + self.0 as Nanos)
    }
}

impl Default for CoarseNanos {
    fn default() -> Self {
        None.into()
    }
}

impl From<Option<Nanos>> for CoarseNanos {
    fn from(offset: Option<Nanos>) -> Self {
        Self(offset.map_or(f32::NAN, |offset| offset as f32))
    }
}

/// The times are those of `docs/capture-format.md`, made absolute.
#[derive(Clone, Debug, Default)]
pub struct Record {
    /// The serial number of its stream.
    pub stream: u32,
    /// Its place in that stream.
    pub number: u64,
    pub present: Nanos,
    pub work: Time,
    pub acquire: Time,
    /// When the program was free to draw: acquire returned, or its frame callback fired.
    pub acquired: Time,
    pub returned: Time,
    pub rendered: Time,
    pub displayed: Time,
    pub target: Time,
    /// These count from the present call.
    pub dequeued: CoarseNanos,
    pub animated: CoarseNanos,
    /// When the program read its input. A log gives the earliest input, and the earliest click.
    pub input: CoarseNanos,
    pub click: CoarseNanos,
    pub thread: Option<NonZeroU32>,
    /// That thread's CPU time, in microseconds that wrap around.
    pub cpu: Option<NonZeroU32>,
    /// For how long that thread waited, since the present before began.
    pub waited: CoarseNanos,
    /// From the present call to the start and to the end of its work on the GPU.
    pub gpu_start: CoarseNanos,
    pub gpu_end: CoarseNanos,
    pub gpu_busy: CoarseNanos,
    /// The time since the present before, which a log need not have a row for.
    pub since_present: CoarseNanos,
    /// The time since the picture last changed.
    pub since_display: CoarseNanos,
    /// The refresh cycle, or 0.
    pub refresh: u32,
    /// The compositor's flags, and above them [`Self::GENERATED`] and [`Self::NO_CPU_TIME`].
    pub flag_bits: u8,
    pub variable: bool,
    /// Its target allowed the nearest cycle, which counts only on a fixed rate.
    pub nearest: bool,
    pub wants_callback: bool,
    /// Nothing kept its program busy before it: that answered a ping, or hardly used a CPU.
    pub responsive: Option<bool>,
    /// No record is missing between this one and the one before it in its window.
    pub follows: bool,
    pub outcome: Outcome,
    pub mode: Option<PresentMode>,
}

// A million records must leave room for their analysis in 200 MB.
const _: () = assert!(size_of::<Record>() <= 136);

impl Record {
    /// The bits of `flag_bits` that are the compositor's.
    pub const FEEDBACK: u8 = 0x0f;
    /// A frame generator made it. It shares the present of the program's next frame.
    pub const GENERATED: u8 = 0x80;
    /// Its table says that its time on the CPU is unknown.
    pub const NO_CPU_TIME: u8 = 0x40;

    pub fn flags(&self) -> FeedbackFlags {
        FeedbackFlags::from_bits((self.flag_bits & Self::FEEDBACK).into())
    }

    pub fn is_generated(&self) -> bool {
        self.flag_bits & Self::GENERATED != 0
    }

    pub fn hides_cpu_time(&self) -> bool {
        self.flag_bits & Self::NO_CPU_TIME != 0
    }

    /// Each step from one display time to the next that does not go forwards.
    pub fn steps_back(records: &[Self]) -> impl Iterator<Item = Nanos> {
        let mut shown = None;
        records.iter().filter_map(move |record| {
            shown = shown.filter(|_| record.follows);
            let time = record.displayed.get()?;
            Some(time - shown.replace(time)?).filter(|&step| step <= 0)
        })
    }

    pub fn animated(&self) -> Option<Nanos> {
        self.animated.after(self.present)
    }

    pub fn input_sampled(&self) -> Option<Nanos> {
        self.input.after(self.present)
    }

    pub fn click(&self) -> Option<Nanos> {
        self.click.after(self.present)
    }

    pub fn waited(&self) -> Option<Nanos> {
        self.waited.after(0)
    }

    /// The time since `before` was presented, outside the waits that were seen.
    pub fn awake_since(&self, before: &Self) -> Option<Nanos> {
        let interval = (self.since_present.get()).unwrap_or(self.present - before.present);
        Some((interval - self.waited()?).max(0))
    }

    pub fn gpu_start(&self) -> Option<Nanos> {
        self.gpu_start.after(self.present)
    }

    pub fn gpu_end(&self) -> Option<Nanos> {
        self.gpu_end.after(self.present)
    }

    pub fn gpu_busy(&self) -> Option<Nanos> {
        self.gpu_busy.after(0)
    }

    /// For how long its thread was on a CPU since it presented `before`, if it did.
    pub fn cpu_since(&self, before: &Self) -> Option<Nanos> {
        let micros = self.cpu?.get().wrapping_sub(before.cpu?.get());
        (self.thread? == before.thread?).then_some(Nanos::from(micros) * 1000)
    }

    /// The refresh cycle, or the shortest one on a variable rate.
    pub fn cycle(&self) -> Option<Nanos> {
        (self.refresh > 0).then_some(self.refresh.into())
    }

    /// The refresh cycle, where frames last a whole number of them.
    pub fn grid(&self) -> Option<Nanos> {
        self.cycle().filter(|_| !self.variable)
    }

    /// When the compositor had the finished frame, as near as the capture tells.
    pub fn ready(&self) -> Nanos {
        // `dequeued` is read before the requests leave, and the thread may stop in between.
        let handed = self.dequeued.after(self.present).max(self.returned.get());
        let ready = handed.max(self.rendered.get()).unwrap_or(self.present);
        // A driver's present may return after its frame is already on the screen.
        ready.min(self.displayed.get().unwrap_or(ready))
    }

    /// The earliest display time that its target allows.
    pub fn due(&self) -> Option<Nanos> {
        let allowance = self.grid().filter(|_| self.nearest).unwrap_or(0) / 2;
        Some(self.target.get()? - allowance)
    }

    /// Makes every time later by `step`.
    pub fn shift(&mut self, step: Nanos) {
        self.present += step;
        for time in [
            &mut self.work,
            &mut self.acquire,
            &mut self.acquired,
            &mut self.returned,
            &mut self.rendered,
            &mut self.displayed,
            &mut self.target,
        ] {
            *time = time.get().map(|time| time + step).into();
        }
    }
}
