//! `waypace demo`: a window that presents with targets, and says how they were met.

mod table;

use std::process::ExitCode;
use std::thread::sleep;
use std::time::Duration;

use waypace::frame_loop::{FrameLoop, Policy};
use waypace::timing::{FrameRate, Present, Stages, Target};
use waypace::vulkan::Swapchain;

use self::table::Table;
use crate::client::{Gpu, Outcome, Window};
use crate::terminal;

/// Open a window, present timed frames, and print when each was shown.
///
/// The frame loop paces them, unless --fps or --plain says otherwise. For their rate,
/// latency and stutters, record it like any other program.
#[derive(clap::Args)]
#[command(after_help = "Examples:
  waypace demo
  waypace demo --fps 24000/1001          film, on a fixed schedule
  waypace run -o a.jsonl -- waypace demo --load 14-20 --quiet           a steady rate
  waypace run -o b.jsonl -- waypace demo --load 14-20 --quiet --plain   stutters")]
pub struct Args {
    /// How many frames to present
    #[arg(long, default_value_t = 120, value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    frames: u64,
    /// Show frames at this rate, each no sooner than its target: 30, 23.976 or 24000/1001
    #[arg(long, value_name = "N")]
    fps: Option<FrameRate>,
    /// Present in plain FIFO with no targets, for comparison
    #[arg(long, conflicts_with = "fps")]
    plain: bool,
    /// Milliseconds of work for each frame, or a range such as 14-20
    #[arg(long, value_name = "MS", value_parser = load, default_value = "0")]
    load: (f64, f64),
    /// Make every 60th frame take this many milliseconds longer, to try a gate
    #[arg(long, value_name = "MS", value_parser = millis, default_value = "0")]
    hitch: f64,
    /// Print only the summary
    #[arg(long, short)]
    quiet: bool,
}

fn load(text: &str) -> Result<(f64, f64), String> {
    let (least, most) = text.split_once('-').unwrap_or((text, text));
    let range = Some((millis(least)?, millis(most)?)).filter(|(least, most)| least <= most);
    range.ok_or("give the smaller end of a range first".into())
}

fn millis(text: &str) -> Result<f64, String> {
    let length = Some(terminal::amount(text)?).filter(|&ms| ms <= 1000.0);
    length.ok_or("give up to 1000 ms".into())
}

impl Args {
    /// The golden ratio's multiples cover a range evenly, and never repeat.
    fn work(&self, frame: u64) -> Duration {
        let (least, most) = self.load;
        let share = (frame as f64 * 0.618_033_988_749_895).fract();
        let hitch = if frame.is_multiple_of(60) {
            self.hitch
        } else {
            0.0
        };
        Duration::from_secs_f64((least + (most - least) * share + hitch) / 1e3)
    }
}

pub fn run(args: &Args) -> ExitCode {
    terminal::status(show(args))
}

fn show(args: &Args) -> Outcome<()> {
    const SIZE: (u32, u32) = (480, 270);
    let window = Window::open("waypace demo")?;
    let (surface, mut gpu) = (window.for_library()?, Gpu::open()?);
    if surface.capabilities()?.stages.is_empty() {
        terminal::say("frames will be shown but not timed: `waypace info` says why");
    }
    let mut size = window.display.heard.size.unwrap_or(SIZE);
    let mut swapchain = gpu.swapchain(&surface, size, None)?;
    swapchain.timing().set_queue_size(256)?;
    let is_paced = args.fps.is_none() && !args.plain;
    let frames = is_paced.then(|| FrameLoop::with_surface(&surface, Policy::SteadiestRate));
    let frames = frames.transpose()?;
    let mut table = Table::default();
    table.quiet = args.quiet;

    for id in 1..=args.frames {
        window.display.dispatch()?;
        if window.display.heard.closed {
            break;
        }
        let wanted = window.display.heard.size.unwrap_or(size);
        if wanted != size || swapchain.is_suboptimal() {
            size = wanted;
            gpu.brush.finish()?;
            drain(&swapchain, &mut table)?;
            swapchain = gpu.swapchain(&surface, size, Some(&swapchain))?;
            swapchain.timing().set_queue_size(256)?;
        }

        let index = gpu.acquire(&mut swapchain)?;
        let timing = swapchain.timing();
        table.read(timing)?;
        let now = timing.now();
        let origin = *table.origin.get_or_insert(now);
        if let Some(frames) = &frames {
            let frame = frames.begin();
            let moment = frame.display_time().as_nanos();
            let predicted = if frame.is_estimate() { 0 } else { moment };
            sleep(args.work(id));
            let show = gpu.fill(&swapchain, index, colour(moment))?;
            frames.end_on(frame, &mut swapchain, |swapchain, options| {
                show(swapchain, &options.tag(predicted).stages(Stages::ALL))
            })?;
            continue;
        }
        // The first frame maps the window, so the schedule starts well after it.
        let first = origin + 100_000_000;
        let due = args
            .fps
            .map(|rate| first + rate.time_of(id - 1).as_nanos() as u64);
        sleep(args.work(id));
        let present = Present::new()
            .id(id)
            .target(due.filter(|_| id > 1).map(Target::at))
            .stages(Stages::ALL);
        gpu.fill(&swapchain, index, colour(due.unwrap_or(now)))?(&mut swapchain, &present)?;
    }
    gpu.brush.finish()?;
    drain(&swapchain, &mut table)?;
    Ok(table.summarise()?)
}

/// Waits for the results that are still to come. Each does, in finite time.
fn drain(swapchain: &Swapchain, table: &mut Table) -> Outcome<()> {
    let timing = swapchain.timing();
    timing.wait_for_results(Duration::MAX)?;
    table.read(timing)
}

/// A colour that goes round the wheel every four seconds.
fn colour(moment: u64) -> [f32; 4] {
    let turn = (moment % 4_000_000_000) as f32 / 4e9;
    let channel = |phase: f32| 0.3 + 0.25 * (std::f32::consts::TAU * (turn + phase)).cos();
    [channel(0.0), channel(1.0 / 3.0), channel(2.0 / 3.0), 1.0]
}
