//! Who allocates in a steady frame.
//!
//! The layer is a library of its own, so this program replaces `malloc` for the
//! whole process, and tells the callers apart by their stacks.

use std::backtrace::Backtrace;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ffi::c_void;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use ash::ext::debug_utils;
use ash::vk::{self, LatencyMarkerNV as Marker};

use crate::support::capture::Capture;
use crate::support::game::Reflex;
use crate::support::process::is_child;
use crate::support::scripted::{Compositor, Script};
use crate::support::vulkan::{FrameSpec, PATIENCE, Setup, ext, with_layer};
use crate::support::window::Window;

static WATCHING: AtomicBool = AtomicBool::new(false);
static STACKS: Mutex<Vec<Backtrace>> = Mutex::new(Vec::new());

fn note() {
    thread_local!(static BUSY: Cell<bool> = const { Cell::new(false) });
    if WATCHING.load(Ordering::Relaxed) && !BUSY.replace(true) {
        let stack = Backtrace::force_capture();
        STACKS.lock().unwrap().push(stack);
        BUSY.set(false);
    }
}

macro_rules! replace {
    ($($name:ident => $real:ident($($argument:ident: $type:ty),*);)*) => {$(
        unsafe extern "C" {
            fn $real($($argument: $type),*) -> *mut c_void;
        }

        #[unsafe(no_mangle)]
        unsafe extern "C" fn $name($($argument: $type),*) -> *mut c_void {
            note();
            // SAFETY: it is the function that the caller meant.
            unsafe { $real($($argument),*) }
        }
    )*};
}

replace! {
    malloc => __libc_malloc(size: usize);
    calloc => __libc_calloc(count: usize, size: usize);
    realloc => __libc_realloc(old: *mut c_void, size: usize);
}

/// Whose the innermost function is that belongs to anyone in particular.
fn owner(stack: &str) -> &'static str {
    const OWNERS: &[(&str, &str)] = &[
        ("wayland_", "the Wayland libraries"),
        ("wl_", "the Wayland libraries"),
        ("calloop", "calloop"),
        ("polling::", "calloop"),
        ("waypace::", "waypace"),
        // These names are of line tables, which leave out a function's path.
        ("/src/layer/", "waypace"),
        ("/src/vulkan/", "waypace"),
        ("/src/wayland/", "waypace"),
        ("/src/timing/", "waypace"),
        ("/src/profile/", "waypace"),
    ];
    // A generic function's name holds its type arguments, which say nothing of its owner.
    let lines = stack.lines().map(|line| {
        line.split_once('<')
            .filter(|(name, _)| !name.ends_with(": "))
            .map_or(line, |(name, _)| name)
    });
    // The driver is stripped. So is libwayland, but for the function that we called.
    let mut foreign = false;
    for line in lines {
        foreign |= line.ends_with("<unknown>");
        match OWNERS.iter().find(|(mark, _)| line.contains(mark)) {
            Some((_, "waypace")) if foreign => break,
            Some(&(_, owner)) => return owner,
            None => {}
        }
    }
    "the driver and the application"
}

/// The allocations of `work`, by owner.
fn allocations(work: impl FnOnce()) -> BTreeMap<&'static str, Vec<String>> {
    WATCHING.store(true, Ordering::Relaxed);
    work();
    WATCHING.store(false, Ordering::Relaxed);
    let mut owned = BTreeMap::<_, Vec<_>>::new();
    let stacks = std::mem::take(&mut *STACKS.lock().unwrap());
    for stack in stacks.iter().map(Backtrace::to_string) {
        owned.entry(owner(&stack)).or_default().push(stack);
    }
    owned
}

fn steady_frames_allocate_nothing_of_ours() {
    let window = Window::open();
    let setup = Setup::timed().on_layer().instance(&[debug_utils::NAME]);
    let gpu = Reflex::enable(setup).start();
    let labels = debug_utils::Device::new(&gpu.instance, &gpu.device);
    let markers = ash::nv::low_latency2::Device::new(&gpu.instance, &gpu.device);
    let surface = gpu.surface(&window);
    for mode in [vk::PresentModeKHR::FIFO, vk::PresentModeKHR::MAILBOX] {
        let info = surface.info(64, 36).present_mode(mode);
        let mut made = None;
        let creation = allocations(|| made = Some(surface.chain(&info)));
        assert!(
            creation.contains_key("waypace"),
            "the layer's allocations are not seen"
        );
        let mut chain = made.unwrap();
        assert_eq!(chain.set_queue_size(64), vk::Result::SUCCESS);
        let domain = chain.domain(vk::TimeDomainKHR::CLOCK_MONOTONIC);
        let target = if mode == vk::PresentModeKHR::FIFO {
            20_000_000
        } else {
            0
        };

        // An image gets its buffer at its first acquire, which is not a steady frame.
        let every_image = (0..chain.images.len())
            .map(|_| chain.drawn_image(0).unwrap())
            .collect::<Vec<_>>();
        for index in every_image {
            chain.send(index, &FrameSpec::default()).unwrap();
        }
        let mut frame = |id| {
            let label = vk::DebugUtilsLabelEXT::default().label_name(c"shadows");
            let marker = vk::SetLatencyMarkerInfoNV::default().present_id(id);
            // SAFETY: the swapchain is live, and this thread alone uses the queue.
            unsafe {
                markers.set_latency_marker(chain.handle, &marker.marker(Marker::SIMULATION_START));
                labels.queue_begin_debug_utils_label(gpu.queue, &label);
                labels.queue_end_debug_utils_label(gpu.queue);
                markers.set_latency_marker(chain.handle, &marker.marker(Marker::SIMULATION_END));
            }
            let frame = FrameSpec::timed(id).after(target).in_domain(domain);
            // SAFETY: the command buffer is being recorded.
            let index = chain.render(|commands, image| unsafe {
                labels.cmd_begin_debug_utils_label(commands, &label);
                gpu.record_clear(commands, image, 0);
                labels.cmd_end_debug_utils_label(commands);
            });
            chain.send(index.unwrap(), &frame).unwrap();
            assert_eq!(chain.wait(id, PATIENCE), vk::Result::SUCCESS);
            assert_eq!(chain.read::<8>(ext::Flags(0), |_| ()), vk::Result::SUCCESS);
        };
        (1..=10).for_each(&mut frame);
        let steady = allocations(|| (11..=20).for_each(&mut frame));
        // Between the frames of a slide show, the event thread has time to wind down.
        let slow = allocations(|| {
            for id in 21..=23 {
                frame(id);
                std::thread::sleep(Duration::from_millis(200));
            }
        });
        for (owner, stacks) in &steady {
            println!(
                "{mode:?}: {} allocations a frame in {owner}",
                stacks.len() as f64 / 10.0
            );
        }
        for frames in [steady, slow] {
            assert!(frames.contains_key("the Wayland libraries"));
            assert!(!frames.contains_key("waypace"), "{}", frames["waypace"][0]);
        }
    }
}

#[test]
fn a_steady_frame_allocates_nothing_of_ours_even_while_it_is_recorded() {
    let folder = tempfile::tempdir().unwrap();
    let capture = folder.path().join("capture.jsonl");
    let variables = [
        ("WAYPACE_CAPTURE", capture.to_str().unwrap()),
        ("WAYPACE_GPU_PASSES", "on"),
    ];
    if let Some(output) = with_layer(&variables, steady_frames_allocate_nothing_of_ours) {
        print!("{output}");
        let capture = Capture::of(&capture);
        assert!(
            capture
                .each("gpu_busy")
                .iter()
                .filter(|it| it.is_u64())
                .count()
                >= 46
        );
        assert!(capture.lines("spans").iter().any(|it| it["thread"] == 0));
    }
}

#[test]
fn a_steady_frame_allocates_nothing_of_ours_while_its_commit_carries_a_fence() {
    // The compositor must be in another process than the one that is watched.
    let compositor = (!is_child()).then(|| Script::vsync().start());
    let socket = compositor
        .as_ref()
        .map(Compositor::socket)
        .unwrap_or_default();
    let variables = [("WAYLAND_DISPLAY", socket.to_str().unwrap())];
    with_layer(&variables, steady_frames_allocate_nothing_of_ours);
    compositor.inspect(|it| assert!(it.frames().iter().all(|frame| frame.fenced)));
}
