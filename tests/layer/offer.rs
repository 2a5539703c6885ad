//! Extensions and features: only what works is on offer.

use crate::fixture::*;

const DEVICE_WIDE: [&str; 2] = ["VK_KHR_present_id", "VK_KHR_present_wait"];

fn lists(gpu: &Gpu, name: &str) -> bool {
    gpu.extensions().iter().any(|listed| listed == name)
}

/// `presentTiming`, `presentWait2` and `presentWait`.
fn features(gpu: &Gpu) -> [u32; 3] {
    let mut timing = ext::PhysicalDevicePresentTimingFeaturesEXT::default();
    let mut wait2 = ext::PhysicalDevicePresentWait2FeaturesKHR::default();
    let mut wait = vk::PhysicalDevicePresentWaitFeaturesKHR::default();
    let mut all = vk::PhysicalDeviceFeatures2::default()
        .push_next(&mut timing)
        .push_next(&mut wait2)
        .push_next(&mut wait);
    unsafe {
        gpu.instance
            .get_physical_device_features2(gpu.physical, &mut all)
    };
    assert_eq!(all.features.robust_buffer_access, vk::TRUE);
    [
        timing.present_timing,
        wait2.present_wait2,
        wait.present_wait,
    ]
}

#[test]
fn the_layer_adds_its_extensions_once_each_and_takes_none_of_lavapipes() {
    with_layer(&[], || {
        let (bare, gpu) = (Setup::plain().start(), Setup::plain().on_layer().start());
        assert!(!lists(&bare, "VK_EXT_present_timing"));
        let ours = [
            "VK_EXT_present_timing",
            "VK_KHR_present_id2",
            "VK_KHR_present_wait2",
            "VK_GOOGLE_display_timing",
        ];
        let (listed, drivers) = (gpu.extensions(), bare.extensions());
        for name in drivers
            .iter()
            .map(String::as_str)
            .chain(ours)
            .chain(DEVICE_WIDE)
        {
            assert_eq!(
                listed.iter().filter(|listed| *listed == name).count(),
                1,
                "{name}"
            );
        }
        assert_eq!(features(&gpu), [1, 1, 1]);
        // Its functions are there only for a device that enables the extension.
        assert!(gpu.timing.past.is_none() && gpu.timing.wait.is_none());
    });
}

#[test]
fn a_promise_for_the_whole_device_is_not_made_when_another_platform_is_enabled() {
    with_layer(&[], || {
        let gpu = Setup::plain()
            .on_layer()
            .instance(&[khr::xcb_surface::NAME])
            .start();
        assert!(
            lists(&gpu, "VK_EXT_present_timing")
                && !DEVICE_WIDE.iter().any(|name| lists(&gpu, name))
        );
        assert_eq!(features(&gpu), [1, 1, 0]);
    });
}

#[test]
fn a_setting_turns_off_an_extension_and_those_that_need_it() {
    let variables = [(
        "WAYPACE_DISABLE",
        "VK_KHR_present_id2,VK_KHR_incremental_present",
    )];
    let setup = || {
        Setup::plain()
            .on_layer()
            .instance(&[khr::get_surface_capabilities2::NAME])
    };
    scene(&variables, fast(), setup, |_, surface| {
        let gpu = surface.gpu;
        for name in [
            "VK_KHR_present_id2",
            "VK_KHR_present_wait2",
            "VK_EXT_present_timing",
            "VK_KHR_incremental_present",
        ] {
            assert!(!lists(gpu, name), "{name}");
        }
        assert_eq!(
            (features(gpu), timing_capabilities(surface)),
            ([0, 0, 1], [0; 4])
        );
        let refused = timed().create_device(&gpu.instance, gpu.physical).err();
        assert_eq!(refused, Some(Code::ERROR_EXTENSION_NOT_PRESENT));
    });
}

#[test]
fn a_surface_offers_every_stage_and_both_kinds_of_target() {
    scene(&[], Script::like_sway(), timed, |_, surface| {
        assert_eq!(timing_capabilities(surface), [1, 1, 1, 0xf]);
        let mut id = ext::SurfaceCapabilitiesPresentId2KHR::default();
        let mut wait = ext::SurfaceCapabilitiesPresentWait2KHR::default();
        _ = capabilities2(surface, None, &mut id);
        _ = capabilities2(surface, None, &mut wait);
        assert_eq!(
            (id.present_id2_supported, wait.present_wait2_supported),
            (1, 1)
        );
    });
}

#[test]
fn without_wp_presentation_frames_are_shown_and_timing_is_not_offered() {
    scene(
        &[],
        fast().without(scripted::PRESENTATION),
        timed,
        |compositor, surface| {
            assert_eq!(timing_capabilities(surface), [0; 4]);
            let mut chain = small(surface);
            (1..=5).for_each(|id| {
                _ = chain
                    .frame(&FrameSpec {
                        id,
                        ..FrameSpec::default()
                    })
                    .unwrap()
            });
            assert_eq!(chain.wait(5, PATIENCE), Code::SUCCESS);
            compositor.await_frames(5);
        },
    );
}

#[test]
fn timing_and_calibration_work_on_a_driver_that_cannot_calibrate() {
    let setup = || {
        crate::fake::state().hidden = vec![
            khr::calibrated_timestamps::NAME,
            ash::ext::calibrated_timestamps::NAME,
        ];
        crate::fake::under(Setup::timed())
    };
    scene(&[], fast(), setup, |_, surface| {
        assert!(lists(surface.gpu, "VK_KHR_calibrated_timestamps"));
        let mut chain = small(surface);
        assert!(
            chain
                .domains()
                .iter()
                .all(|domain| domain.0 != vk::TimeDomainKHR::DEVICE)
        );
        chain.frame(&FrameSpec::timed(1)).unwrap();
        let result = chain.await_results(1)[0];
        assert!((1..chain.now(result.domain).0 + FAST).contains(&result.shown()));
    });
}

#[test]
fn the_library_exports_only_its_own_symbols_and_is_never_unloaded() {
    let library = layer_folder().join("libVkLayer_waypace.so");
    let read = |what| {
        let output = std::process::Command::new("readelf")
            .args(["--wide", what])
            .arg(&library)
            .output();
        String::from_utf8(output.expect("no readelf: use weston-ci/test").stdout).unwrap()
    };
    let symbols = read("--dyn-syms");
    let defined = symbols
        .lines()
        .filter(|line| line.contains(" DEFAULT ") && !line.contains(" UND"));
    let mut names: Vec<_> = defined
        .filter_map(|line| line.split(' ').next_back())
        .collect();
    names.sort_unstable();
    assert_eq!(
        names,
        [
            "vkNegotiateLoaderLayerInterfaceVersion",
            "waypaceLayerClaimWindow",
            "waypaceLayerDeclareFrame",
            "waypaceLayerMeasureFrame"
        ]
    );
    assert!(read("--dynamic").contains("NODELETE"));
}
