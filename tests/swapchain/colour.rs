//! Colour spaces and HDR metadata.

use ash::vk;
use ash::vk::ColorSpaceKHR as Space;
use wayland_protocols::wp::color_management::v1::client::wp_color_manager_v1::WpColorManagerV1;
use waypace::timing::{Present, Stages};
use waypace::vulkan::{Swapchain, SwapchainConfig};
use waypace::wayland::Surface;

use crate::support::gpu::driver::Driver;
use crate::support::gpu::rig::Rig;
use crate::support::gpu::{Gpu, config, results, surface};
use crate::support::scripted::Script;
use crate::support::scripted::colour::{Description, Palette};
use crate::support::wait::wait_until;
use crate::support::window::{Ignored, Window};

const OBJECT: &str = "wp_color_management_surface_v1";
const TEN_BITS: vk::Format = vk::Format::A2R10G10B10_UNORM_PACK32;
const HALF: vk::Format = vk::Format::R16G16B16A16_SFLOAT;
const SRGB: Space = Space::SRGB_NONLINEAR;
const HDR10: Space = Space::HDR10_ST2084_EXT;
const SCRGB: Space = Space::EXTENDED_SRGB_LINEAR_EXT;
const P3: Space = Space::DISPLAY_P3_NONLINEAR_EXT;
const BT2020: Space = Space::BT2020_LINEAR_EXT;
const PASS: Space = Space::PASS_THROUGH_EXT;

fn rig(palette: impl Into<Option<Palette>>) -> Rig {
    let mut script = Script {
        colour: palette.into(),
        ..Script::vsync()
    };
    script
        .formats
        .extend([b"XR30", b"AR30", b"XB4H", b"AB4H"].map(|name| u32::from_le_bytes(*name)));
    Rig::new(script, Driver::default())
}

fn config_in(format: vk::Format, color_space: Space) -> SwapchainConfig {
    let mut config = config();
    config.format = vk::SurfaceFormatKHR {
        format,
        color_space,
    };
    config
}

fn spaces(gpu: &Gpu, surface: &Surface) -> Vec<Space> {
    let formats = gpu.adapter.surface_formats(surface).unwrap();
    let mut spaces: Vec<_> = formats.iter().map(|format| format.color_space).collect();
    spaces.dedup();
    spaces
}

fn described(requests: &[(&'static str, &[i64])]) -> Option<Description> {
    Some(
        requests
            .iter()
            .map(|(name, values)| (*name, values.to_vec()))
            .collect(),
    )
}

fn named(primaries: i64, curve: i64, more: &[(&'static str, &[i64])]) -> Option<Description> {
    described(
        &[
            &[
                ("set_primaries_named", &[primaries][..]),
                ("set_tf_named", &[curve]),
            ],
            more,
        ]
        .concat(),
    )
}

/// A P3 mastering display of 1000 cd/m².
fn metadata() -> vk::HdrMetadataEXT<'static> {
    let point = |x, y| vk::XYColorEXT { x, y };
    vk::HdrMetadataEXT::default()
        .display_primary_red(point(0.68, 0.32))
        .display_primary_green(point(0.265, 0.69))
        .display_primary_blue(point(0.15, 0.06))
        .white_point(point(0.3127, 0.329))
        .min_luminance(0.005)
        .max_luminance(1000.0)
        .max_content_light_level(900.0)
        .max_frame_average_light_level(300.0)
}

const PRIMARIES: (&str, &[i64]) = (
    "set_mastering_display_primaries",
    &[
        680_000, 320_000, 265_000, 690_000, 150_000, 60_000, 312_700, 329_000,
    ],
);
const LUMINANCE: (&str, &[i64]) = ("set_mastering_luminance", &[50, 1000]);
const LEVELS: [(&str, &[i64]); 2] = [("set_max_cll", &[900]), ("set_max_fall", &[300])];

/// The first frame brings the compositor's answer, however slow, and the second uses it.
fn sent(
    rig: &Rig,
    swapchain: &mut Swapchain,
    metadata: vk::HdrMetadataEXT<'_>,
) -> Option<Description> {
    swapchain.set_hdr_metadata(&metadata);
    (0..2).for_each(|_| rig.shows(swapchain, 0));
    rig.compositor.description()
}

#[test]
fn a_space_is_offered_only_where_the_compositor_has_all_that_it_needs() {
    let full = Palette::full;
    for (palette, offered) in [
        (None, &[SRGB, PASS][..]),
        (Some(full()), &[SRGB, HDR10, SCRGB, P3, BT2020, PASS]),
        (
            Some(Palette {
                features: vec![0],
                ..full()
            }),
            &[SRGB, PASS],
        ),
        (
            Some(Palette {
                features: vec![7],
                ..full()
            }),
            &[SRGB, SCRGB, PASS],
        ),
        (
            Some(Palette {
                features: vec![1],
                ..full()
            }),
            &[SRGB, HDR10, P3, BT2020, PASS],
        ),
        (
            Some(Palette {
                primaries: vec![1, 9],
                ..full()
            }),
            &[SRGB, SCRGB, P3, PASS],
        ),
        (
            Some(Palette {
                curves: vec![2, 11],
                ..full()
            }),
            &[SRGB, HDR10, P3, PASS],
        ),
    ] {
        let rig = rig(palette.clone());
        assert_eq!(spaces(&rig.gpu, &rig.surface), offered, "{palette:?}");
    }
}

#[test]
fn a_space_takes_only_formats_with_the_bits_for_it() {
    let rig = rig(Palette::full());
    let all = rig.gpu.adapter.surface_formats(&rig.surface).unwrap();
    let of = |space| {
        Vec::from_iter(
            all.iter()
                .filter(|pair| pair.color_space == space)
                .map(|pair| pair.format),
        )
    };
    assert_eq!(
        [of(HDR10), of(SCRGB), of(PASS)],
        [vec![TEN_BITS, HALF], vec![HALF], of(SRGB)]
    );
    assert!(
        rig.replace(&config_in(vk::Format::B8G8R8A8_UNORM, HDR10), None)
            .is_err()
    );
}

#[test]
fn each_space_is_described_with_its_first_frame_and_once() {
    let rig = rig(Palette::full());
    let mut old = None;
    for (space, description) in [
        (HDR10, named(6, 11, &[])),
        (SCRGB, named(1, 5, &[("set_luminances", &[0, 80, 203])])),
        (P3, named(9, 9, &[])),
        (SRGB, None),
        (BT2020, named(6, 5, &[])),
        (PASS, None),
    ] {
        let before = rig.compositor.description();
        let mut swapchain = rig.replace(&config_in(HALF, space), old.as_ref()).unwrap();
        assert_eq!(
            rig.compositor.description(),
            before,
            "the old frames keep their colour"
        );
        for _ in 0..2 {
            rig.shows(&mut swapchain, 0);
            assert_eq!(rig.compositor.description(), description, "{space:?}");
        }
        old = Some(swapchain);
    }
    assert_eq!(
        rig.compositor
            .count(&format!("{OBJECT}.set_image_description")),
        4
    );
    assert_eq!(rig.compositor.live("wp_image_description_v1"), 0);
}

#[test]
fn the_compositors_own_scrgb_is_preferred() {
    let rig = rig(Palette {
        features: (1..=7).collect(),
        ..Palette::full()
    });
    let mut swapchain = rig.replace(&config_in(HALF, SCRGB), None).unwrap();
    assert_eq!(
        sent(&rig, &mut swapchain, metadata()),
        described(&[("create_windows_scrgb", &[])])
    );
}

#[test]
fn srgb_and_pass_through_leave_the_colour_object_to_the_application() {
    for space in [SRGB, PASS] {
        let mut rig = rig(Palette::full());
        let mut hdr = rig.replace(&config_in(TEN_BITS, HDR10), None).unwrap();
        rig.shows(&mut hdr, 0);
        let mut swapchain = rig
            .replace(&config_in(TEN_BITS, space), Some(&hdr))
            .unwrap();
        drop(hdr);
        assert_eq!(rig.compositor.live(OBJECT), 0);

        let manager: WpColorManagerV1 = rig.window.bind();
        manager.get_surface(&rig.window.surface, &rig.window.queue.handle(), Ignored);
        rig.window.roundtrip();
        assert_eq!(sent(&rig, &mut swapchain, metadata()), None);
        assert_eq!(rig.compositor.live(OBJECT), 1);
    }
}

#[test]
fn metadata_is_sent_in_the_protocols_units_and_only_when_it_changes() {
    let rig = rig(Palette::full());
    let mut swapchain = rig.replace(&config_in(TEN_BITS, HDR10), None).unwrap();
    for _ in 0..2 {
        let whole = named(6, 11, &[PRIMARIES, LUMINANCE, LEVELS[0], LEVELS[1]]);
        assert_eq!(sent(&rig, &mut swapchain, metadata()), whole);
    }
    assert_eq!(
        rig.compositor
            .count("wp_color_manager_v1.create_parametric_creator"),
        2
    );
}

#[test]
fn metadata_that_the_protocol_would_reject_is_corrected_or_left_out() {
    let rig = rig(Palette::full());
    let mut swapchain = rig.replace(&config_in(TEN_BITS, HDR10), None).unwrap();
    let [peak, average] = LEVELS;
    let cases: [(_, &[_]); 7] = [
        (vk::HdrMetadataEXT::default(), &[]),
        (
            metadata().max_content_light_level(4000.0),
            &[PRIMARIES, LUMINANCE, ("set_max_cll", &[1000]), average],
        ),
        (
            metadata().max_frame_average_light_level(950.0),
            &[PRIMARIES, LUMINANCE, peak, ("set_max_fall", &[900])],
        ),
        (
            metadata().min_luminance(2000.0),
            &[PRIMARIES, peak, average],
        ),
        (
            metadata().min_luminance(500.0),
            &[
                PRIMARIES,
                ("set_mastering_luminance", &[5_000_000, 1000]),
                peak,
            ],
        ),
        (
            metadata()
                .max_luminance(f32::NAN)
                .max_content_light_level(-1.0),
            &[PRIMARIES, average],
        ),
        (
            metadata().white_point(vk::XYColorEXT { x: 0.9, y: 0.0 }),
            &[LUMINANCE, peak, average],
        ),
    ];
    for (given, kept) in cases {
        assert_eq!(
            sent(&rig, &mut swapchain, given),
            named(6, 11, kept),
            "{given:?}"
        );
    }
}

#[test]
fn metadata_that_the_compositor_lacks_or_refuses_is_left_out() {
    for (palette, kept) in [
        (
            Palette {
                features: vec![1],
                ..Palette::full()
            },
            &LEVELS[..],
        ),
        (
            Palette {
                refuses: Some("set_max_cll"),
                ..Palette::full()
            },
            &[],
        ),
    ] {
        let rig = rig(palette);
        let mut swapchain = rig.replace(&config_in(TEN_BITS, HDR10), None).unwrap();
        assert_eq!(sent(&rig, &mut swapchain, metadata()), named(6, 11, kept));
    }
}

#[test]
fn a_refused_space_fails_the_swapchain_and_not_the_connection() {
    let rig = rig(Palette {
        refuses: Some("set_tf_named"),
        ..Palette::full()
    });
    let error = rig.replace(&config_in(TEN_BITS, HDR10), None).unwrap_err();
    assert!(error.to_string().contains("the script says no"), "{error}");
    rig.shows(&mut rig.swapchain(), 0);
}

#[test]
fn every_compositor_offers_its_spaces_and_shows_each() {
    let offered: &[_] = match std::env::var("WAYPACE_CI_COMPOSITOR").unwrap().as_str() {
        "mutter" => &[SRGB, HDR10, P3, BT2020, PASS],
        "kwin" => &[SRGB, HDR10, P3, BT2020, PASS],
        _ => &[SRGB, PASS],
    };
    let (mut window, gpu) = (Window::open(), Gpu::new(Driver::default()));
    let surface = surface(&window);
    assert_eq!(spaces(&gpu, &surface), offered);
    let formats = gpu.adapter.surface_formats(&surface).unwrap();
    for &space in offered {
        let first = formats
            .iter()
            .find(|format| format.color_space == space)
            .unwrap();
        let mut swapchain = gpu
            .try_swapchain(&surface, &config_in(first.format, space), None)
            .unwrap();
        for metadata in [
            metadata(),
            metadata()
                .min_luminance(2000.0)
                .max_frame_average_light_level(1e9),
        ] {
            swapchain.set_hdr_metadata(&metadata);
            wait_until("a frame on the screen", || {
                gpu.show(&mut swapchain, 0, Present::new().stages(Stages::DISPLAY));
                results(&swapchain, 1)[0].displayed().is_some()
            });
        }
    }
    window.roundtrip();
}
