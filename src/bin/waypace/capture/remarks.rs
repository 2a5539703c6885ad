//! What a reader must know to judge a summary's figures: what they are counted
//! from, what the file lacks, and what would cure a fault.

use waypace::internal::profile::{CountedFrom, Hold, Source, Times};
use waypace::profile::Summary;

/// A label, and the text beside it.
pub type Remark = (&'static str, String);

/// The remarks that the text, the page and a comparison all make.
pub fn all(s: &Summary) -> impl Iterator<Item = Remark> {
    let remarks = [
        ("Times", missing_times(s).map(String::from)),
        ("Limit", uneven_limit(s)),
        ("Input", input(s)),
        ("Work", work(s)),
        ("Motion", animation(s)),
        ("Queue", standing_queue(s)),
        ("Hold", no_hold(s)),
    ];
    (remarks.into_iter()).filter_map(|(label, text)| Some((label, text?)))
}

/// What the file lacks. The figures that would need it are left out with no further word.
fn missing_times(s: &Summary) -> Option<&'static str> {
    match (s.times, s.source) {
        (Times::Display, Source::PresentMon) => {
            Some("the log has no refresh rate and no targets, so it tells nothing of cadence")
        }
        (Times::Display, Source::WaypaceCsv) => {
            Some("the table has no refresh rate, so it tells nothing of cadence")
        }
        (Times::Display, _) => None,
        (Times::Samples, _) => Some(
            "a sampled log with no display times: these are figures of a few presents, and miss \
             most stutters; log_interval=0 logs every frame",
        ),
        _ => Some("no display times: these are figures of present calls, not of the screen"),
    }
}

/// Advice on a limit that does not divide the refresh rate.
pub fn uneven_limit(s: &Summary) -> Option<String> {
    let short = |rate: f64| (rate * 100.0).round() / 100.0;
    let [above, below] = s.even_limits_fps?.map(short);
    Some(format!(
        "the limit of {} fps does not divide the fixed refresh of {} Hz, so some frames stay a \
         cycle longer than others; the nearest limits that do are {above} and {below}",
        short(s.limit_fps?),
        short(s.refresh_hz?),
    ))
}

/// The moment in a frame, as it ends a sentence.
pub fn moment(from: CountedFrom) -> &'static str {
    match from {
        CountedFrom::Declared => "the moment that the program declared",
        CountedFrom::FrameStart => "the start that the program declared",
        CountedFrom::Marker => "the program's latency marker",
        CountedFrom::Hold => "the end of waypace's hold",
        CountedFrom::PreviousPresent => "the return of the previous present",
        CountedFrom::Commits => "its frame callback, or else the previous commit",
        _ => "the program's marker or the end of waypace's hold",
    }
}

/// Whether the input latency rests on waypace's guess.
pub fn is_estimate(s: &Summary) -> bool {
    (s.input_latency_from).is_some_and(|from| !from.is_exact() && from != CountedFrom::Log)
}

fn input(s: &Summary) -> Option<String> {
    let (count, median) = (s.inputs, s.input_latency_ms?.p50);
    let how = match s.input_latency_from? {
        CountedFrom::Log => "as the log gives it".into(),
        CountedFrom::Ping => {
            "an estimate: each goes with the first commit after the answer to a ping behind it"
                .into()
        }
        from if from.is_exact() => "exact, as the program said when it read them".into(),
        from => format!(
            "an estimate: a frame is taken to read its input at {}",
            moment(from)
        ),
    };
    let mut text = format!("input takes {median:.1} ms to show, the median of {count}; {how}");
    if let Some(later) = s
        .input_latency_after_acquire_ms
        .filter(|ms| median - ms > 1.0)
    {
        text += &format!("; if it reads after acquire, {later:.1} ms");
    }
    Some(text)
}

fn work(s: &Summary) -> Option<String> {
    let from = s.work_latency_from?;
    let caveat = match from {
        CountedFrom::Hold | CountedFrom::WorkStart => {
            "; if another thread read the input before then, the player waits longer"
        }
        _ => "",
    };
    Some(format!(
        "work to display is counted from {}{caveat}",
        moment(from)
    ))
}

fn animation(s: &Summary) -> Option<String> {
    Some(match s.animation_error_from? {
        from @ CountedFrom::Declared => format!("animation error goes by {}", moment(from)),
        from => format!(
            "animation error assumes that a frame shows {}",
            moment(from)
        ),
    })
}

pub fn standing_queue(s: &Summary) -> Option<String> {
    let queue = s.standing_queue?;
    let cure = match (s.hold, s.work_latency_from, s.source) {
        (Some(Hold::Held), ..) | (None, Some(CountedFrom::Hold), _) => {
            "; the hold of --low-latency did not drain it"
        }
        // The remark on the hold says why there was none.
        (Some(_), ..) => "",
        (_, Some(CountedFrom::FrameStart), _) => "; the frame loop's policy did not drain it",
        (.., Source::Waypace | Source::External) => "; `waypace run --low-latency` drains it",
        _ => "; for a Vulkan program on Wayland, `waypace run --low-latency` drains it",
    };
    Some(format!(
        "a standing queue: each finished frame waits behind {} more, which adds {:.1} ms{cure}",
        queue.frames, queue.cost_ms
    ))
}

/// Why a program that ran with low latency was not held.
pub fn no_hold(s: &Summary) -> Option<String> {
    let why = match s.hold? {
        Hold::Held => return None,
        Hold::OwnTargets => "the program sets its own targets",
        Hold::FrameLoop => "the program paces itself with the frame loop",
        Hold::OtherPlatform => "the window is not on Wayland",
        Hold::Observed => "waypace only observed the program",
        _ => {
            "the driver's Reflex or Anti-Lag had the program, or it did not present through the layer"
        }
    };
    Some(format!("there was no hold for low latency, since {why}"))
}
