//! A program can present and make swapchains on the layer for as long as it likes.

use std::time::{Duration, Instant};

use ash::vk;
use wayland_client::Proxy;
use wayland_client::protocol::wl_compositor::WlCompositor;

use crate::support::process::{Holdings, heap_in_use, is_child, memory, rerun};
use crate::support::vulkan::{Chain, FrameSpec, Gpu, Setup, ext, layer_folder};
use crate::support::wait::{HANG, wait_until};
use crate::support::window::{Ignored, Window};

/// Each round makes a surface, and gives it this many swapchains, one after another.
const SWAPCHAINS: usize = 10;
/// The presents of each round. Those of its last swapchain are FIFO, with targets.
const PRESENTS: [u64; SWAPCHAINS] = [111, 111, 111, 111, 111, 111, 111, 110, 110, 3];
const WARM_UP: usize = 2;

#[derive(Debug)]
struct Level {
    holdings: Holdings,
    objects: u32,
    heap: usize,
    resident: usize,
}

struct Soak<'a> {
    gpu: &'a Gpu,
    window: Window,
    compositor: WlCompositor,
}

impl Soak<'_> {
    fn round(&mut self) {
        self.window.hide();
        self.window.show();
        let surface = self.gpu.surface(&self.window);
        let mut old: Option<Chain<'_>> = None;
        for (place, presents) in PRESENTS.into_iter().enumerate() {
            let timed = place == SWAPCHAINS - 1;
            let mut info = surface.info(64 + place as u32, 36);
            info.old_swapchain = old.as_ref().map(|old| old.handle).unwrap_or_default();
            if !timed {
                info.present_mode = vk::PresentModeKHR::MAILBOX;
            }
            let mut chain = surface.timed_chain(&info, 128);
            let mut next = 1;
            for id in 1..=presents {
                let mut frame = FrameSpec::timed(id);
                if timed {
                    (frame.target, frame.flags) = (1_000_000, ext::RELATIVE);
                }
                chain.frame(&frame).unwrap();
                let read = chain.read::<16>(ext::Flags(0), |result| {
                    assert_eq!(result.id, next, "a result was lost or doubled");
                    next += 1;
                });
                assert!(read.as_raw() >= 0, "{read}");
            }
            // The others are destroyed with results outstanding.
            if timed {
                chain.await_results((presents + 1 - next) as usize);
            }
            self.window.pump();
            old = Some(chain);
        }
    }

    /// libwayland takes a new id only when no old one is free. So once there are more
    /// probes than free ids, the highest id is the number of objects that live.
    fn objects(&mut self) -> u32 {
        const PROBES: u32 = 1024;
        self.window.roundtrip();
        let queue = self.window.queue.handle();
        let probes: Vec<_> = (0..PROBES)
            .map(|_| self.compositor.create_region(&queue, Ignored))
            .collect();
        let highest = probes.iter().map(|probe| probe.id().protocol_id()).max();
        probes.iter().for_each(|probe| probe.destroy());
        self.window.roundtrip();
        highest.unwrap() - PROBES
    }

    fn level(&mut self) -> Level {
        Level {
            objects: self.objects(),
            holdings: Holdings::count(),
            heap: heap_in_use(),
            resident: memory()[1],
        }
    }
}

fn soak(rounds: usize) {
    if !is_child() {
        let path = [("VK_ADD_LAYER_PATH", layer_folder().to_str().unwrap())];
        let ended = rerun(&path, 6 * HANG + Duration::from_secs(5) * rounds as u32);
        print!("{}", ended.out);
        return assert!(ended.status.success() && !ended.out.contains("panicked"));
    }
    let gpu = Setup::timed().on_layer().start();
    // One surface lasts, or the display's state would be cleared along with its leaks.
    let other = Window::open();
    let _lasting = gpu.surface(&other);
    let mut soak = Soak {
        gpu: &gpu,
        window: Window::on(other.connection.clone()),
        compositor: other.bind(),
    };
    (0..WARM_UP).for_each(|_| soak.round());
    soak.level();

    let (first, start) = (soak.level(), Instant::now());
    (0..rounds).for_each(|_| soak.round());
    let presents = rounds as u64 * PRESENTS.iter().sum::<u64>();
    let (swapchains, time) = (rounds * SWAPCHAINS, start.elapsed());
    println!("{presents} presents, {swapchains} swapchains and {rounds} surfaces in {time:.0?}");
    let last = soak.level();
    println!("before: {first:?}\nafter:  {last:?}");

    // A callback may be on its way at either count. A leak would grow with each round.
    assert!(last.objects <= first.objects + 2);
    wait_until("level holdings", || Holdings::count() == first.holdings);
    // The allocator's caches and the tables that grow to a high-water mark.
    assert!(last.heap < first.heap + (128 << 10));
    assert!(last.resident < first.resident + (8 << 20));
}

#[test]
fn a_short_run_is_level() {
    soak(10);
}

#[test]
#[ignore = "it takes minutes: weston-ci/soak runs it"]
fn a_million_presents_and_ten_thousand_swapchains_are_level() {
    soak(1000);
}
