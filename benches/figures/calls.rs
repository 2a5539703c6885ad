//! The cost of single calls.

use std::thread;
use std::time::Duration;

use ash::vk;

use crate::measure::{Sample, heading, now, timed};
use crate::support::scripted::{Compositor, Script};
use crate::support::vulkan::{FrameSpec, PATIENCE, Setup, ext};
use crate::support::window::Window;

/// With the queue all but full: a present, and a query that takes one result.
fn queue(size: u32) {
    let window = Window::open();
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.timed_chain(
        &surface
            .info(64, 36)
            .present_mode(vk::PresentModeKHR::MAILBOX),
        size,
    );
    for id in 1..size.into() {
        chain.frame(&FrameSpec::timed(id)).unwrap();
    }
    let costs: Vec<_> = (size.into()..)
        .take(5000)
        .map(|id| {
            let index = chain.drawn_image(0).unwrap();
            let present = timed(|| chain.send(index, &FrameSpec::timed(id)).unwrap()).1;
            // The frame on its way to the screen holds up those behind it, for up to a cycle.
            let (mut read, mut query) = (false, 0.0);
            while !read {
                query = timed(|| chain.read::<1>(ext::Flags(0), |_| read = true)).1;
            }
            let count = timed(|| chain.query(ext::Flags(0), &mut Default::default())).1;
            [present, query, count]
        })
        .collect();
    let [present, query, count] =
        [0, 1, 2].map(|call| costs.iter().map(|cost| cost[call]).collect::<Sample>());
    println!("| {size} | {present:.1} | {query:.2} | {count:.2} |");
}

/// From the start of the compositor's write to the return of `sleep` on another thread.
fn wake_up(compositor: &Compositor, sleep: impl FnOnce() + Send, cause: impl FnOnce()) -> f64 {
    thread::scope(|scope| {
        let sleeper = scope.spawn(|| (sleep(), now()).1);
        thread::sleep(Duration::from_millis(8));
        cause();
        (sleeper.join().unwrap() as f64 - compositor.written() as f64) / 1e3
    })
}

/// A present wait, by turns with the least that any client could do: sleep on its own socket.
fn present_wait() {
    let compositor = Script::manual().start();
    let [window, mut bare] = [(); 2].map(|()| Window::on(compositor.connect()));
    let gpu = Setup::timed().on_layer().start();
    let surface = gpu.surface(&window);
    let mut chain = surface.chain(&surface.info(64, 36));
    let (wait, device, swapchain) = (gpu.timing.wait.unwrap(), gpu.device.handle(), chain.handle);
    let round = |id| {
        chain
            .frame(&FrameSpec {
                id,
                ..FrameSpec::default()
            })
            .unwrap();
        let on_frame = || {
            let info = ext::PresentWait2InfoKHR {
                present_id: id,
                timeout: PATIENCE,
                ..Default::default()
            };
            // SAFETY: the swapchain outlives the call, and any thread may wait on it.
            unsafe { wait(device, swapchain, &info) }.result().unwrap();
        };
        let on_socket = || _ = bare.queue.blocking_dispatch(&mut bare.heard).unwrap();
        [
            wake_up(&compositor, on_frame, || _ = compositor.refresh()),
            wake_up(&compositor, on_socket, || compositor.ping()),
        ]
    };
    let times: Vec<_> = (1..=400).map(round).collect();
    let [ours, floor] = [0, 1].map(|who| times.iter().map(|time| time[who]).collect::<Sample>());
    let ratio: Sample = times.iter().map(|[ours, floor]| ours / floor).collect();
    heading("From the compositor's write, µs | A present wait | A bare wait on a socket | Ratio");
    println!("| to the return | {ours:.0} | {floor:.0} | {ratio} |");
}

pub fn main(_arguments: &[&str]) {
    heading("Queue size, all but full | Present, µs | Query, µs | Count query, µs");
    [64, 640, 65_536].into_iter().for_each(queue);
    present_wait();
}
