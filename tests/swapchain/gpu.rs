//! How a buffer path is chosen, for a driver that pretends to be a GPU's.
//! Real dma-bufs and their fences are in the guest's tests.

use std::time::Duration;

use ash::vk;
use waypace::Error;
use waypace::internal::vulkan::{BufferPath, Synchronisation};
use waypace::timing::Present;
use waypace::vulkan::Swapchain;

use crate::support::gpu::driver::Driver;
use crate::support::gpu::rig::Rig;
use crate::support::gpu::{Gpu, WIDTH, config, results, surface};
use crate::support::process::{Holdings, isolated};
use crate::support::scripted::Script;
use crate::support::scripted::dmabuf::{DMABUF, Flaw, LINEAR, MAIN_DEVICE, Offer, Tranche};
use crate::support::wait::wait_until;
use crate::support::window::Window;

pub const TILED: u64 = 0x0100_0000_0000_0001;
/// It has three planes.
pub const COMPRESSED: u64 = 0x0100_0000_0000_0008;
/// The driver lacks it.
pub const FOREIGN: u64 = 0x0200_0000_0000_0001;
pub const IMPLICIT: u64 = 0x00ff_ffff_ffff_ffff;
pub const OTHER_DEVICE: u64 = MAIN_DEVICE + 1;

pub fn driver() -> Driver {
    Driver {
        modifiers: Some(vec![(COMPRESSED, 3), (TILED, 1), (LINEAR, 1)]),
        node: Some(MAIN_DEVICE),
        ..Driver::default()
    }
}

pub fn everything() -> Tranche {
    Tranche::of(&[LINEAR, FOREIGN, TILED, COMPRESSED])
}

fn rig(offer: Offer) -> Rig {
    Rig::new(Script::vsync().dmabuf(offer), driver())
}

/// Shows a frame, and gives the modifier of its buffer, unless that is in shared memory.
#[track_caller]
pub fn shown_modifier(rig: &Rig, swapchain: &mut Swapchain) -> Option<u64> {
    rig.shows(swapchain, 0);
    let found = rig.dmabuf_of(rig.compositor.frames().last().unwrap());
    assert_eq!(found.is_some(), swapchain.buffer_path().is_dmabuf());
    found.map(|found| found.modifier)
}

/// Fails unless a swapchain works on shared memory, for a reason with these words.
#[track_caller]
fn assert_falls_back(rig: &Rig, words: &str) {
    let mut swapchain = rig.swapchain();
    assert_eq!(shown_modifier(rig, &mut swapchain), None);
    assert!(
        swapchain.buffer_reason().contains(words),
        "{}",
        swapchain.buffer_reason()
    );
    assert!(!swapchain.is_suboptimal());
    assert_eq!(rig.compositor.imported().len(), 0);
}

#[test]
fn the_driver_chooses_among_common_modifiers_and_every_plane_is_sent() {
    for version in 3..=5 {
        let script = Script::vsync().dmabuf(Offer::new([everything()]));
        let rig = Rig::new(script.version(DMABUF, version), driver());
        let mut swapchain = rig.swapchain();
        assert_eq!(swapchain.buffer_path(), BufferPath::Dmabuf);
        assert_eq!(swapchain.synchronisation(), Synchronisation::Cpu);
        // More frames than images, so releases come too.
        for _ in 0..5 {
            assert_eq!(shown_modifier(&rig, &mut swapchain), Some(COMPRESSED));
        }
        let imported = rig.compositor.imported();
        assert_eq!(imported.len(), swapchain.images().len());
        assert_eq!(imported[0].planes[1..], [(1024, 64), (2048, 128)]);
    }
}

#[test]
fn a_modifier_that_the_usage_rules_out_is_not_used() {
    let rig = rig(Offer::new([everything()]));
    let mut config = config();
    config.format.format = vk::Format::B8G8R8A8_UNORM;
    config.usage |= vk::ImageUsageFlags::STORAGE;
    assert_eq!(
        shown_modifier(&rig, &mut rig.replace(&config, None).unwrap()),
        Some(TILED)
    );
}

#[test]
fn the_first_tranche_that_suits_this_device_wins() {
    let elsewhere = Tranche {
        device: OTHER_DEVICE,
        ..Tranche::scanout(&[LINEAR])
    };
    // A compositor may name the device by its primary node.
    let card = Tranche {
        device: MAIN_DEVICE - 128,
        ..Tranche::scanout(&[TILED])
    };
    let rig = rig(Offer::new([
        elsewhere,
        Tranche::scanout(&[FOREIGN]),
        card,
        everything(),
    ]));
    let mut swapchain = rig.swapchain();
    assert_eq!(shown_modifier(&rig, &mut swapchain), Some(TILED));
    assert!(swapchain.buffer_reason().contains("for scan-out"));
}

#[test]
fn a_compositor_on_another_gpu_gets_a_linear_copy() {
    let driver = Driver {
        node: Some(OTHER_DEVICE),
        ..driver()
    };
    let rig = Rig::new(Script::vsync().dmabuf(Offer::new([everything()])), driver);
    let mut swapchain = rig.swapchain();
    assert_eq!(swapchain.buffer_path(), BufferPath::DmabufCopy);
    assert!(swapchain.buffer_reason().contains("another GPU"));
    assert_eq!(shown_modifier(&rig, &mut swapchain), Some(LINEAR));
    assert_eq!(
        rig.compositor.imported()[0].planes,
        [(0, (WIDTH * 4).next_multiple_of(256))]
    );
}

#[test]
fn a_driver_with_no_modifiers_copies_to_a_linear_buffer() {
    let driver = Driver {
        without: vec![ash::ext::image_drm_format_modifier::NAME],
        ..driver()
    };
    let rig = Rig::new(Script::vsync().dmabuf(Offer::new([everything()])), driver);
    assert_eq!(rig.swapchain().buffer_path(), BufferPath::DmabufCopy);
}

#[test]
fn new_feedback_is_suboptimal_only_if_a_new_swapchain_would_be_better() {
    let rig = rig(Offer::new([everything()]));
    let mut swapchain = rig.swapchain();
    let ahead = |first| Offer::new([first, everything()]);
    let cases = [
        (Offer::new([everything()]), false),
        (ahead(Tranche::scanout(&[TILED])), true),
        (ahead(Tranche::scanout(&[TILED, COMPRESSED])), false),
        (ahead(Tranche::scanout(&[FOREIGN])), false),
        (
            ahead(Tranche {
                device: OTHER_DEVICE,
                ..Tranche::scanout(&[TILED])
            }),
            false,
        ),
        (
            Offer {
                flaw: Some(Flaw::ShortTable),
                ..Offer::linear()
            },
            false,
        ),
        (Offer::new([Tranche::of(&[FOREIGN])]), true),
        (ahead(Tranche::scanout(&[TILED])), true),
    ];
    for (offer, better) in cases {
        rig.compositor.offer(offer.clone());
        rig.shows(&mut swapchain, 0);
        assert_eq!(swapchain.is_suboptimal(), better, "{offer:x?}");
    }
    let mut next = rig.replace(&config(), Some(&swapchain)).unwrap();
    assert_eq!(shown_modifier(&rig, &mut next), Some(TILED));
    // The window leaves the plane, and its buffers are still among the best.
    rig.compositor.offer(Offer::new([everything()]));
    rig.shows(&mut next, 0);
    assert!(!next.is_suboptimal());
}

#[test]
fn a_refused_tranche_gives_way_to_the_next_and_never_asks_for_recreation() {
    let offer = Offer {
        refused: vec![TILED],
        ..Offer::new([Tranche::scanout(&[TILED]), everything()])
    };
    let rig = rig(offer.clone());
    let mut swapchain = rig.swapchain();
    rig.compositor.offer(offer);
    assert_eq!(shown_modifier(&rig, &mut swapchain), Some(COMPRESSED));
    assert!(!swapchain.is_suboptimal());
}

#[test]
fn a_refused_import_falls_back_to_shared_memory_with_a_log_line() {
    let refuses = || {
        assert_falls_back(
            &rig(Offer {
                refused: vec![LINEAR],
                ..Offer::linear()
            }),
            "refused",
        )
    };
    if let Some(log) = isolated(&[], refuses) {
        assert!(
            log.contains("waypace: not using dma-buf: the compositor refused"),
            "{log}"
        );
    }
}

#[test]
fn faulty_feedback_falls_back_to_shared_memory_and_the_log_names_the_fault() {
    let cases = [
        (Flaw::ShortTable, "8224 bytes is truncated"),
        (Flaw::RaggedTable, "28 bytes is truncated"),
        (Flaw::NoTable, "no format table"),
        (Flaw::IndexOutOfRange, "index 2 is outside"),
        (Flaw::ShortDevice, "named in 3 bytes"),
    ];
    let log = isolated(&[("WAYPACE_LOG", "info")], || {
        for (flaw, words) in cases {
            assert_falls_back(
                &rig(Offer {
                    flaw: Some(flaw),
                    ..Offer::linear()
                }),
                words,
            );
        }
    });
    log.inspect(|log| assert!(cases.iter().all(|(_, words)| log.contains(words)), "{log}"));
}

#[test]
fn with_no_common_modifier_shared_memory_serves_until_there_is_one() {
    let rig = rig(Offer::new([Tranche::of(&[FOREIGN, IMPLICIT])]));
    assert_falls_back(&rig, "no modifier in common");
    let mut swapchain = rig.swapchain();
    rig.compositor.offer(Offer::linear());
    rig.shows(&mut swapchain, 0);
    assert!(swapchain.is_suboptimal());
}

#[test]
fn a_compositor_with_no_usable_dmabufs_gets_shared_memory() {
    let old = Script::vsync().dmabuf(Offer::linear()).version(DMABUF, 2);
    for script in [Script::vsync(), old] {
        assert_falls_back(&Rig::new(script, driver()), "no zwp_linux_dmabuf_v1");
    }
    assert_falls_back(&rig(Offer::new([])), "lists no dma-buf format");
}

#[test]
fn a_format_that_only_dmabufs_have_is_offered_and_never_sent_in_shared_memory() {
    let offer = Offer {
        formats: vec![b"XR30", b"AR30"],
        ..Offer::linear()
    };
    let rig = rig(offer.clone());
    let mut config = config();
    config.format.format = vk::Format::A2R10G10B10_UNORM_PACK32;
    assert_eq!(
        shown_modifier(&rig, &mut rig.replace(&config, None).unwrap()),
        Some(LINEAR)
    );
    rig.compositor.offer(Offer {
        refused: vec![LINEAR],
        ..offer
    });
    let error = rig.replace(&config, None).unwrap_err();
    assert!(error.to_string().contains("only as a dma-buf"), "{error}");
}

#[test]
fn the_setting_forces_shared_memory() {
    isolated(&[("WAYPACE_BUFFERS", "shm")], || {
        assert_falls_back(&rig(Offer::linear()), "WAYPACE_BUFFERS")
    });
}

#[test]
fn forced_dmabufs_fail_with_the_reason_and_do_not_fall_back() {
    isolated(&[("WAYPACE_BUFFERS", "dmabuf")], || {
        let rig = rig(Offer::linear());
        assert_eq!(rig.swapchain().buffer_path(), BufferPath::Dmabuf);
        rig.compositor.offer(Offer::new([Tranche::of(&[FOREIGN])]));
        let error = rig.replace(&config(), None).unwrap_err();
        assert!(
            matches!(&error, Error::Unsupported(why) if why.contains("no modifier")),
            "{error}"
        );
    });
}

#[test]
fn an_import_that_is_answered_too_late_leaves_no_buffer_behind() {
    let rig = rig(Offer::linear());
    let old = rig.swapchain();
    // No answer can be read while the application holds this.
    let guard = rig.window.queue.prepare_read().unwrap();
    let mut new = rig.replace(&config(), Some(&old)).unwrap();
    drop((guard, old));
    assert!(
        new.buffer_reason().contains("did not come"),
        "{}",
        new.buffer_reason()
    );
    assert_eq!(shown_modifier(&rig, &mut new), None);
    wait_until("the buffers' end", || rig.compositor.imported().is_empty());
}

#[test]
fn recreating_on_dmabufs_leaks_nothing() {
    isolated(&[], || {
        let rig = rig(Offer {
            refused: vec![TILED],
            ..Offer::new([Tranche::scanout(&[TILED]), everything()])
        });
        let mut swapchain = rig.swapchain();
        let mut cycle = || {
            swapchain = rig.replace(&config(), Some(&swapchain)).unwrap();
            rig.shows(&mut swapchain, 0);
            (rig.compositor.objects(), Holdings::count().descriptors)
        };
        let first = [cycle(), cycle()];
        (0..8).for_each(|_| drop(cycle()));
        assert_eq!(cycle(), first[1]);
        drop(swapchain);
        assert_eq!(rig.compositor.live("wl_buffer"), 0);
        assert_eq!(
            rig.compositor.live("zwp_linux_dmabuf_feedback_v1"),
            1,
            "the default one stays"
        );
    });
}

#[test]
fn every_compositor_ends_on_a_path_that_works_with_a_driver_that_exports() {
    let window = Window::open();
    let gpu = Gpu::new(Driver {
        node: None,
        ..driver()
    });
    let mut swapchain = gpu.swapchain(&surface(&window));
    // None has a GPU here, and yet Mutter maps linear buffers.
    let is_mutter = std::env::var("WAYPACE_CI_COMPOSITOR").unwrap() == "mutter";
    assert_eq!(swapchain.buffer_path().is_dmabuf(), is_mutter);
    for id in 1..=5 {
        gpu.show(
            &mut swapchain,
            0,
            Present::new()
                .id(id)
                .stages(waypace::timing::Stages::DISPLAY),
        );
        swapchain.timing().wait(id, Duration::MAX).unwrap();
    }
    assert!(
        results(&swapchain, 5)
            .iter()
            .any(|result| result.displayed().is_some())
    );
}

/// Wine and Qt keep such a thread. It holds a read guard all the time, and is healthy.
#[test]
fn a_pause_of_the_compositor_costs_no_dmabufs_beside_a_reader_thread() {
    let rig = rig(Offer::linear());
    let mut other = Window::on(rig.window.connection.clone());
    let compositor = &rig.compositor;
    let swapchain = std::thread::scope(|scope| {
        scope.spawn(|| {
            while other.heard.pings == 0 {
                other.queue.blocking_dispatch(&mut other.heard).unwrap();
            }
        });
        compositor.stop();
        scope.spawn(|| {
            std::thread::sleep(Duration::from_millis(400));
            compositor.resume();
        });
        let swapchain = rig.swapchain();
        compositor.ping();
        swapchain
    });
    let why = swapchain.buffer_reason();
    assert_eq!(swapchain.buffer_path(), BufferPath::Dmabuf, "{why}");
}
