//! A buffer path is taken only where the format's features allow all that the program may do.

use ash::vk::{Format, FormatFeatureFlags as Features, ImageUsageFlags as Usage};
use waypace::internal::vulkan::BufferPath::{self, DeviceCopy, Direct, DmabufCopy};
use waypace::vulkan::SwapchainConfig;

use crate::drivers::radv;
use crate::gpu::{COMPRESSED, TILED, everything, shown_modifier};
use crate::support::gpu::driver::{Driver, Tiling};
use crate::support::gpu::rig::Rig;
use crate::support::gpu::{HEIGHT, WIDTH, config, pixel};
use crate::support::scripted::Script;
use crate::support::scripted::dmabuf::Offer;

const UNORM: Format = Format::B8G8R8A8_UNORM;
const SRGB: Format = Format::B8G8R8A8_SRGB;

type Lacks = Option<fn(Tiling, Format) -> Features>;

/// A driver lacks these features, for each tiling and format that match.
macro_rules! lacks {
    ($features:ident, $place:pat) => {
        Some(|tiling, format| match (tiling, format) {
            $place => Features::$features,
            _ => Features::empty(),
        })
    };
}

fn asking(usage: Usage, views: &[Format]) -> SwapchainConfig {
    let mut config = config();
    (config.format.format, config.usage) = (UNORM, Usage::TRANSFER_DST | usage);
    config.view_formats = views.into();
    config
}

/// The path in shared memory, on which a frame has arrived whole.
#[track_caller]
fn shared_path(driver: Driver, config: &SwapchainConfig) -> BufferPath {
    let mut script = Script::vsync();
    script.keeps_pixels = true;
    let rig = Rig::new(script, driver);
    let mut swapchain = rig.replace(config, None).unwrap();
    rig.shows(&mut swapchain, 7);
    let (x, y) = (WIDTH - 1, HEIGHT - 1);
    let pixels = rig.compositor.frames().pop().unwrap().pixels.unwrap();
    assert_eq!(pixels.at(x as _, y as _) & 0xff_ffff, pixel(x, y, 7));
    swapchain.buffer_path()
}

#[test]
fn a_discrete_gpu_draws_in_its_own_memory() {
    // Its linear images have all that copies need.
    let config = asking(Usage::empty(), &[]);
    for (is_integrated, path) in [(false, DeviceCopy), (true, Direct)] {
        let driver = Driver {
            is_integrated,
            ..Driver::nvidia()
        };
        assert_eq!(shared_path(driver, &config), path);
    }
}

#[test]
fn shared_memory_is_drawn_in_only_if_linear_images_can_do_what_optimal_ones_can() {
    use Tiling::Linear;
    let (drawn, both) = (Usage::COLOR_ATTACHMENT, &[UNORM, SRGB][..]);
    let cases: [(Lacks, _, &[_], _); 11] = [
        (
            lacks!(COLOR_ATTACHMENT, (Linear, _)),
            drawn,
            &[],
            DeviceCopy,
        ),
        (
            lacks!(COLOR_ATTACHMENT_BLEND, (Linear, _)),
            drawn,
            &[],
            DeviceCopy,
        ),
        (
            lacks!(COLOR_ATTACHMENT, (Linear, _)),
            Usage::INPUT_ATTACHMENT,
            &[],
            DeviceCopy,
        ),
        (
            lacks!(SAMPLED_IMAGE, (Linear, _)),
            Usage::SAMPLED,
            &[],
            DeviceCopy,
        ),
        (
            lacks!(STORAGE_IMAGE, (Linear, _)),
            Usage::STORAGE,
            &[],
            DeviceCopy,
        ),
        (
            lacks!(TRANSFER_SRC, (Linear, _)),
            Usage::TRANSFER_SRC,
            &[],
            DeviceCopy,
        ),
        (lacks!(BLIT_DST, (Linear, _)), drawn, &[], DeviceCopy),
        (
            lacks!(COLOR_ATTACHMENT, (Linear, SRGB)),
            drawn,
            both,
            DeviceCopy,
        ),
        // These lack nothing that is used.
        (lacks!(COLOR_ATTACHMENT, (Linear, SRGB)), drawn, &[], Direct),
        (lacks!(STORAGE_IMAGE, (Linear, _)), drawn, both, Direct),
        (
            lacks!(STORAGE_IMAGE, (_, SRGB)),
            Usage::STORAGE,
            both,
            Direct,
        ),
    ];
    for (place, (lacks, usage, views, path)) in cases.into_iter().enumerate() {
        let driver = Driver {
            lacks,
            ..Driver::default()
        };
        assert_eq!(shared_path(driver, &asking(usage, views)), path, "{place}");
    }
}

fn on_dmabufs(lacks: Lacks, offer: Offer) -> Rig {
    Rig::new(Script::vsync().dmabuf(offer), Driver { lacks, ..radv() })
}

#[test]
fn a_modifier_is_used_only_if_each_view_format_has_the_usage_with_it() {
    let lacks: Lacks = lacks!(COLOR_ATTACHMENT, (Tiling::Modifier(COMPRESSED), SRGB));
    let rig = on_dmabufs(lacks, Offer::new([everything()]));
    for (views, modifier) in [(&[][..], COMPRESSED), (&[UNORM, SRGB], TILED)] {
        let config = asking(Usage::COLOR_ATTACHMENT, views);
        let mut swapchain = rig.replace(&config, None).unwrap();
        assert_eq!(shown_modifier(&rig, &mut swapchain), Some(modifier));
    }
}

#[test]
fn where_no_common_modifier_can_be_drawn_in_the_frame_is_copied() {
    let rig = on_dmabufs(
        lacks!(COLOR_ATTACHMENT, (Tiling::Modifier(_), _)),
        Offer::linear(),
    );
    assert_eq!(rig.swapchain().buffer_path(), DmabufCopy);
}

#[test]
fn a_usage_that_no_tiling_has_is_refused_by_name() {
    let rig = on_dmabufs(Some(|_, _| Features::STORAGE_IMAGE), Offer::linear());
    let error = rig.replace(&asking(Usage::STORAGE, &[]), None).unwrap_err();
    assert!(error.to_string().contains("lack STORAGE_IMAGE"), "{error}");
}
