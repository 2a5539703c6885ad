//! What frames cost on waypace and on the driver's own WSI.
//!
//! Each measurement is a process of its own, and the contenders take turns, so
//! a ratio compares neighbours in time.

use std::os::fd::AsFd;
use std::process::Command;

use ash::vk;

use crate::measure::{Sample, clock, heading, timed};
use crate::support::vulkan::{ALL_STAGES, Chain, FrameSpec, Gpu, Setup, ext};
use crate::support::window::{Window, connect};

const MAILBOX: vk::PresentModeKHR = vk::PresentModeKHR::MAILBOX;

fn gpu(who: &str) -> Gpu {
    match who {
        "floor" | "driver" => Setup::plain(),
        "waypace" | "on-driver" => Setup::plain().on_layer(),
        _ => Setup::timed().on_layer(),
    }
    .start()
}

/// The clock of the compositor's CPU time.
fn compositor_cpu(window: &Window) -> libc::clockid_t {
    let backend = window.connection.backend();
    let peer = rustix::net::sockopt::socket_peercred(backend.poll_fd().as_fd()).unwrap();
    let mut id = 0;
    // SAFETY: `id` is ours to write.
    let status = unsafe { libc::clock_getcpuclockid(peer.pid.as_raw_nonzero().get(), &mut id) };
    assert_eq!(status, 0);
    id
}

/// Draws into the one acquired image again and waits, with no present.
fn draw_alone(chain: &mut Chain<'_>, index: u32, colour: u32) {
    // The semaphore that the last drawing signalled stands in for an acquire's.
    chain.next_slot().unwrap();
    std::mem::swap(
        &mut chain.slots[0].acquired,
        &mut chain.drawn[index as usize],
    );
    chain.clear(index, colour).unwrap();
    // SAFETY: this thread alone uses the queue.
    unsafe { chain.gpu.device.queue_wait_idle(chain.gpu.queue) }.unwrap();
}

/// How a program treats the socket.
#[derive(Clone, Copy)]
pub enum SocketUse {
    /// It reads once a frame, as toolkits do.
    Reads,
    /// It only dispatches what its WSI has read for it, as vkcube does.
    NeverReads,
}

impl SocketUse {
    const ALL: [Self; 2] = [Self::Reads, Self::NeverReads];

    fn name(self) -> &'static str {
        ["reads", "never-reads"][self as usize]
    }

    pub fn named(name: &str) -> Self {
        let found = Self::ALL
            .into_iter()
            .find(|socket_use| socket_use.name() == name);
        found.expect("a program either reads or never-reads")
    }
}

/// CPU a frame here and in the compositor, then acquire and present at the median and the 99th percentile.
fn loop_of(
    who: &str,
    socket_use: SocketUse,
    (width, height): (u32, u32),
    frames: u64,
    windows: usize,
) -> Vec<f64> {
    let connection = connect();
    let mut windows: Vec<_> = (0..windows)
        .map(|_| Window::on(connection.clone()))
        .collect();
    let gpu = gpu(who);
    let surfaces: Vec<_> = windows.iter().map(|window| gpu.surface(window)).collect();
    let mut chains: Vec<_> = surfaces
        .iter()
        .map(|surface| surface.chain(&surface.info(width, height).present_mode(MAILBOX)))
        .collect();
    let is_timed = who.contains("timed") || who == "recording";
    let stages = match who {
        "display-timed-on-driver" => ext::FIRST_PIXEL_OUT,
        _ => ALL_STAGES,
    };
    for chain in chains.iter().filter(|_| is_timed) {
        assert_eq!(chain.set_queue_size(256), vk::Result::SUCCESS);
    }
    let held = (who == "floor").then(|| chains[0].drawn_image(0).unwrap());
    let clocks = [libc::CLOCK_PROCESS_CPUTIME_ID, compositor_cpu(&windows[0])];
    let warm_up = (frames / 10).max(8 * chains.len() as u64);
    let (mut start, mut calls) = ([0; 2], Vec::with_capacity((warm_up + frames) as usize));

    for id in 1..=warm_up + frames {
        if id == warm_up + 1 {
            start = clocks.map(clock);
            calls.clear();
        }
        let place = id as usize % chains.len();
        let chain = &mut chains[place];
        if let Some(index) = held {
            draw_alone(chain, index, id as u32);
            continue;
        }
        let window = &mut windows[place];
        match socket_use {
            SocketUse::Reads => window.pump(),
            SocketUse::NeverReads => _ = window.queue.dispatch_pending(&mut window.heard).unwrap(),
        }
        chain.next_slot().unwrap();
        let (index, acquire) = timed(|| chain.acquire(u64::MAX).unwrap());
        chain.clear(index, id as u32).unwrap();
        let frame = if is_timed {
            FrameSpec {
                stages,
                ..FrameSpec::timed(id)
            }
        } else {
            FrameSpec::default()
        };
        calls.push([acquire, timed(|| chain.send(index, &frame).unwrap()).1]);
        if is_timed {
            assert!(chain.read::<8>(ext::Flags(0), |_| ()).as_raw() >= 0);
        }
    }
    let cpu =
        [0, 1].map(|place| (clock(clocks[place]) - start[place]) as f64 / 1e3 / frames as f64);
    let calls = [0, 1].map(|call| calls.iter().map(|times| times[call]).collect::<Sample>());
    // Both WSIs name the memfds of their shared memory. lavapipe's own dma-bufs have another name.
    let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
    let shares_memory = ["memfd:waypace", "memfd:mesa-shared"]
        .iter()
        .any(|name| maps.contains(name));
    let threads = std::fs::read_dir("/proc/self/task").unwrap().count() as f64;
    vec![
        cpu[0],
        cpu[1],
        calls[0].median(),
        calls[0].at(0.99),
        calls[1].median(),
        calls[1].at(0.99),
        threads,
        f64::from(!shares_memory),
    ]
}

/// From the creation of a swapchain of a new size to the return of its first present. Then the
/// parts of that: the creation, the program's own objects, and the first frame.
fn recreation(who: &str, (width, height): (u32, u32)) -> Vec<f64> {
    let window = Window::open();
    let gpu = gpu(who);
    let surface = gpu.surface(&window);
    let info = |step: u32| {
        surface
            .info(width - step % 7, height - step % 5)
            .present_mode(MAILBOX)
    };
    let mut chain = surface.chain(&info(0));
    let times = (1..=40).map(|step| {
        (0..6).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
        let info = info(step).old_swapchain(chain.handle);
        // SAFETY: the surface and the old swapchain are live.
        let (handle, creation) = timed(|| unsafe { gpu.swapchains.create_swapchain(&info, None) });
        let (mut next, objects) = timed(|| Chain::over(&gpu, handle.unwrap()));
        let frame = timed(|| next.frame(&FrameSpec::default()).unwrap()).1;
        chain = next;
        [creation + objects + frame, creation, objects, frame]
    });
    let times: Vec<_> = times.collect();
    let median = |part| {
        times
            .iter()
            .map(|time: &[f64; 4]| time[part])
            .collect::<Sample>()
            .median()
    };
    (0..4).map(median).collect()
}

pub fn child(job: &[&str]) {
    let size = |text: &str| {
        text.split_once('x')
            .map(|(w, h)| (w.parse().unwrap(), h.parse().unwrap()))
            .unwrap()
    };
    let figures = match *job {
        [who, "loop", socket_use, extent, frames, windows] => loop_of(
            who,
            SocketUse::named(socket_use),
            size(extent),
            frames.parse().unwrap(),
            windows.parse().unwrap(),
        ),
        [who, "recreate", extent] => recreation(who, size(extent)),
        [who, "start"] => vec![timed(|| drop(gpu(who))).1],
        _ => panic!("no such job: {job:?}"),
    };
    figures.iter().for_each(|figure| println!("{figure}"));
}

/// For each round and each contender, a job's figures.
struct Rounds(Vec<Vec<Vec<f64>>>);

impl Rounds {
    fn run(contenders: &[&str], job: &[&str], rounds: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let one = |who: &&str| {
            let mut command = Command::new(std::env::current_exe().unwrap());
            if *who == "recording" {
                command.env("WAYPACE_CAPTURE", folder.path().join("capture.jsonl"));
            }
            if who.ends_with("on-driver") {
                command.env("WAYPACE_BUFFERS", "driver");
            }
            let output = command.args(["child", who]).args(job).output().unwrap();
            assert!(output.status.success(), "{output:?}");
            String::from_utf8(output.stdout)
                .unwrap()
                .lines()
                .map(|line| line.parse().unwrap())
                .collect()
        };
        Self(
            (0..rounds)
                .map(|_| contenders.iter().map(one).collect())
                .collect(),
        )
    }

    fn of(&self, figure: impl Fn(&[Vec<f64>]) -> f64) -> Sample {
        self.0.iter().map(|round| figure(round)).collect()
    }

    fn median(&self, who: usize, figure: usize) -> f64 {
        self.of(|round| round[who][figure]).median()
    }

    /// A contender's figure over the first contender's.
    fn ratio(&self, who: usize, figure: usize) -> Sample {
        self.of(|round| round[who][figure] / round[0][figure])
    }
}

pub fn frames(socket_use: SocketUse, size: &str, frames: &str, rounds: usize) {
    let contenders = [
        "driver",
        "waypace",
        "timed",
        "on-driver",
        "display-timed-on-driver",
        "timed-on-driver",
        "floor",
    ];
    let rounds = Rounds::run(
        &contenders,
        &["loop", socket_use.name(), size, frames, "1"],
        rounds,
    );
    heading(&format!(
        "{size}, {} | Driver's WSI, µs | waypace | Four stages | On the driver's swapchain | A display stage | Four stages",
        socket_use.name()
    ));
    let names = [
        "CPU a frame",
        "the compositor's",
        "acquire, median",
        "acquire, 99%",
        "present, median",
        "present, 99%",
    ];
    for (figure, name) in names.iter().enumerate() {
        let ratios = [1, 2, 3, 4, 5].map(|who| rounds.ratio(who, figure).to_string());
        println!(
            "| {name} | {:.1} | {} |",
            rounds.median(0, figure),
            ratios.join(" | ")
        );
    }
    let paths = [0, 1, 2, 3, 4, 5].map(|who| {
        if rounds.median(who, 7) > 0.0 {
            "dma-buf"
        } else {
            "shared memory"
        }
    });
    println!("| buffers | {} |", paths.join(" | "));
    println!(
        "| CPU with no present | {:.1} | | | | | |",
        rounds.median(6, 0)
    );
}

pub fn run() {
    // Small frames vary most from process to process, so they get more rounds.
    for (size, count, rounds) in [
        ("64x36", "3000", 25),
        ("1280x720", "600", 15),
        ("1920x1080", "300", 11),
        ("3840x2160", "80", 7),
    ] {
        for socket_use in SocketUse::ALL {
            frames(socket_use, size, count, rounds);
        }
    }

    heading("Work, µs | Driver's WSI | waypace | Ratio");
    let pair = |names: &[&str], job: &[&str], rounds| {
        let rounds = Rounds::run(&["driver", "waypace"], job, rounds);
        for (figure, name) in names.iter().enumerate() {
            let [driver, ours] = [0, 1].map(|who| rounds.median(who, figure));
            println!(
                "| {name} | {driver:.0} | {ours:.0} | {} |",
                rounds.ratio(1, figure)
            );
        }
    };
    for (size, rounds) in [("64x36", 31), ("1920x1080", 5)] {
        let whole = format!("recreation at {size}");
        let names = [
            &*whole,
            "its creation",
            "the program's objects",
            "its first frame",
        ];
        pair(&names, &["recreate", size], rounds);
    }
    pair(
        &["an instance and a device, with no present"],
        &["start"],
        31,
    );

    heading("Swapchains | Driver's WSI, CPU a frame, µs | waypace, timed | Ratio | More threads");
    for windows in ["1", "10", "100"] {
        let rounds = Rounds::run(
            &["driver", "timed"],
            &["loop", "reads", "64x36", "5000", windows],
            5,
        );
        let [driver, ours] = [0, 1].map(|who| rounds.median(who, 0));
        let threads = rounds.median(1, 6) - rounds.median(0, 6);
        println!(
            "| {windows} | {driver:.1} | {ours:.1} | {} | {threads} |",
            rounds.ratio(1, 0)
        );
    }

    heading("Recording | µs");
    let rounds = Rounds::run(
        &["timed", "recording"],
        &["loop", "reads", "64x36", "3000", "1"],
        101,
    );
    println!(
        "| added to a present | {:.1} |",
        rounds.of(|round| round[1][4] - round[0][4])
    );
    println!(
        "| added to a frame's CPU | {:.1} |",
        rounds.of(|round| round[1][0] - round[0][0])
    );
}

pub fn main(arguments: &[&str]) {
    match *arguments {
        [] => run(),
        [socket_use, size, count, rounds] => {
            frames(
                SocketUse::named(socket_use),
                size,
                count,
                rounds.parse().unwrap(),
            );
        }
        _ => panic!("cost does not take {arguments:?}"),
    }
}
