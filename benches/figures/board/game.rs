//! The game. It plays for some seconds, and prints a line for each frame that counts.
//!
//! It has three sides. `ours` is the cell with waypace, and `rival` the same without. `free` has
//! no waypace, no vsync and no limit, and shows how long the work takes.

use std::sync::mpsc::{channel, sync_channel};
use std::sync::{Mutex, OnceLock};
use std::thread::{sleep, spawn};
use std::time::Duration;

use ash::vk;
use waypace::frame_loop::{Frame, FrameLoop, Policy};
use waypace::timing::FrameRate;
use waypace::wayland::Surface;

use super::cell::{Cell, Display, Presenter, Way, Work};
use super::egl::Egl;
use super::screen::{Screen, Shm, Vulkan, cadence};
use crate::measure::now;
use crate::support::game::Stopwatch;
use crate::support::window::Window;

/// The milliseconds for which frames count.
pub const MEASURED: f64 = 2000.0;
/// A limiter that divides the refresh rate keeps its phase, so the rival's is given so many.
const PHASES: f64 = 8.0;

/// What the game has noted of a frame. The times are milliseconds since it began to play.
#[derive(Clone, Copy)]
struct Note {
    start: f64,
    /// The time of its work, with its present.
    busy: f64,
    /// Frames of one stretch follow each other with no pause. `None` is just after a pause.
    stretch: Option<u32>,
}

static NOTES: Mutex<Vec<Note>> = Mutex::new(Vec::new());

fn time() -> f64 {
    static ORIGIN: OnceLock<u64> = OnceLock::new();
    let origin = *ORIGIN.get_or_init(now);
    (now() - origin) as f64 / 1e6
}

fn work(millis: f64) {
    sleep(Duration::from_secs_f64(millis.max(0.0) / 1e3));
}

/// A frame's milliseconds on the first thread, on the render thread and on the GPU.
fn lengths(cell: Cell, id: u64) -> [f64; 3] {
    // The golden ratio's multiples cover a range evenly, and never repeat.
    let (share, cycle) = (
        (id as f64 * 0.618_033_988_749_895).fract(),
        cell.display.cycle(),
    );
    match cell.work {
        Work::Light => [1.5, 0.0, 0.0],
        Work::Uneven => [cycle * (0.2 + 0.4 * share), 0.0, 0.0],
        Work::Heavy => [cycle * (1.15 + 0.3 * share), 0.0, 0.0],
        Work::Gpu => [0.5, 0.0, cycle / 2.0],
        Work::Threaded => [1.0, 1.0, 0.0],
    }
}

fn frame_loop(cell: Cell, window: &Window) -> FrameLoop {
    let rate = |hertz| FrameRate::new(hertz, 1);
    let policy = match cell.way {
        Way::Lowest => Policy::LowestLatency,
        Way::Fixed => Policy::FixedRate(cell.limit().and_then(rate).unwrap()),
        Way::Uncapped => Policy::Uncapped,
        _ => Policy::default(),
    };
    if cell.display != Display::Blind {
        // SAFETY: the window lasts until the process ends.
        return FrameLoop::with_surface(&unsafe { Surface::new(window) }.unwrap(), policy).unwrap();
    }
    let frames = FrameLoop::by_clock(policy);
    // A present that waits for the display needs no hint.
    frames
        .set_refresh_hint(rate(cell.display.hertz()).filter(|_| cell.presenter != Presenter::Fifo));
    frames
}

pub fn play(cell: Cell, side: &str) {
    let (is_ours, is_rival) = (side == "ours", side == "rival");
    // The search for the deadline costs a late frame at about 0.1 s and 1.7 s.
    let counted = match side {
        "ours" => 2500.0..2500.0 + MEASURED,
        "rival" => 500.0..500.0 + MEASURED,
        _ => 200.0..1000.0,
    };
    let mut window = Window::open();
    let stopwatch: &Mutex<_> = Box::leak(Box::new(Mutex::new(Stopwatch::on(&window))));
    let (ready, is_ready) = channel();
    let from = counted.start;
    spawn(move || {
        let frames = (is_ours && cell.is_looped()).then(|| frame_loop(cell, &window));
        let frames = frames.map(|frames| &*Box::leak(Box::new(frames)));
        let (clock, gpu_work) = (stopwatch.lock().unwrap().clock(), lengths(cell, 0)[2]);
        // A loop takes the place of a swap interval and of frame callbacks.
        let vsync = is_rival && cell.way != Way::Uncapped;
        let mut reflex = None;
        let mut screen: Box<dyn Screen> = match (cell.presenter, frames) {
            (Presenter::Egl, _) => Box::new(Egl::open(&window, vsync, gpu_work)),
            (Presenter::Shm, _) => Box::new(Shm::open(&window, vsync)),
            (Presenter::Own, Some(frames)) => Box::new(Vulkan::in_library(frames, gpu_work)),
            _ => {
                let vulkan = Vulkan::open(&window, cell, is_ours && frames.is_none(), gpu_work);
                reflex = vulkan.reflex;
                Box::new(vulkan)
            }
        };
        ready.send(time()).unwrap();

        let (cycle, limit) = (cell.display.cycle(), cell.limit().filter(|_| is_rival));
        let has_phase = is_rival && cell.way == Way::Half && !cell.display.is_variable();
        let (mut stretch, mut paused_at) = (0, 0);
        let mut simulate = move |id: u64| {
            let phase = ((time() - from) / MEASURED * PHASES) as u32;
            if has_phase && phase > stretch {
                let resume = (time() / cycle).ceil() + 2.0 + f64::from(phase) / PHASES;
                work(resume * cycle - time());
                (stretch, paused_at) = (phase, id);
            }
            let frame = frames.map(FrameLoop::begin);
            reflex.inspect(|reflex| reflex.sleep(id));
            let (start, input) = (time(), clock());
            reflex.inspect(|reflex| reflex.mark(id, vk::LatencyMarkerNV::SIMULATION_START));
            window.pump();
            work(lengths(cell, id)[0]);
            let stretch = (id > paused_at + 1).then_some(stretch);
            let busy = time() - start;
            (
                id,
                frame,
                input,
                Note {
                    start,
                    busy,
                    stretch,
                },
            )
        };
        let mut due = 0.0;
        let render = |(id, frame, input, mut note): (u64, Option<Frame>, u64, Note)| {
            let began = time();
            work(lengths(cell, id)[1]);
            screen.draw(id);
            if is_rival && cell.way == Way::Cadence {
                due += cadence(id) as f64 * cycle;
                work(due - time());
            }
            let ask = || stopwatch.lock().unwrap().time(input);
            match frames.zip(frame) {
                Some((frames, frame)) => screen.end(frames, frame, &ask),
                None => {
                    ask();
                    screen.present(id);
                }
            }
            note.busy += time() - began;
            NOTES.lock().unwrap().push(note);
            // Outside Vulkan the rival sleeps after its present, as MangoHud would.
            if let Some(limit) = limit.filter(|_| !cell.is_vulkan()) {
                due = time().max(due + 1e3 / limit as f64);
                work(due - time());
            }
        };
        if cell.work == Work::Threaded {
            let (hand_over, handed) = sync_channel(0);
            spawn(move || (1..u64::MAX).for_each(|id| hand_over.send(simulate(id)).unwrap()));
            handed.into_iter().for_each(render);
        } else {
            (1..u64::MAX).map(simulate).for_each(render);
        }
    });

    // The game may be stuck in a call, so this thread ends it. The last frames need time to show.
    is_ready.recv().expect("the game did not start");
    work(counted.end + 200.0);
    let latencies = stopwatch.lock().unwrap().latencies();
    for ((note, latency), id) in NOTES.lock().unwrap().iter().zip(latencies).zip(1..) {
        if let Some(stretch) = note.stretch.filter(|_| counted.contains(&note.start)) {
            let latency = latency.map_or(f64::NAN, |nanos| nanos as f64 / 1e6);
            println!(
                "{id} {stretch} {:.3} {:.3} {latency:.3}",
                note.start - from,
                note.busy
            );
        }
    }
    // SAFETY: it runs no destructors, of which MangoHud's crash.
    unsafe { libc::_exit(0) }
}
