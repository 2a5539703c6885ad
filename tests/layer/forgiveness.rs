//! Slips that Mesa's own WSI carries on with, and so must we.

use std::sync::LazyLock;

use crate::fixture::*;
use crate::support::wait::wait_until;

type Info = vk::SwapchainCreateInfoKHR<'static>;

/// Makes a swapchain from each of `slips`. Its frame must arrive opaque and as drawn, and
/// the log must have `words` once in all.
#[track_caller]
fn is_forgiven(words: &str, slips: impl FnOnce(Info) -> Vec<Info>) {
    let script = fast().without(scripted::TEARING);
    let output = scene(&[], script, maintained, |compositor, surface| {
        let slips = [vec![surface.info(8, 8)], slips(surface.info(8, 8))].concat();
        for (count, info) in (1..).zip(&slips) {
            let colour = 0xff10_2030 + count as u32;
            let frame = FrameSpec::plain(colour);
            surface.chain(info).frame(&frame).unwrap();
            let frames = compositor.await_frames(count);
            let [plain, pixels] = [0, count - 1].map(|at| frames[at].pixels.as_ref().unwrap());
            assert_eq!((pixels.at(7, 7), pixels.format), (colour, plain.format));
        }
    });
    output.inspect(|output| assert_eq!(said(output, words), 1, "{output}"));
}

#[test]
fn any_composite_alpha_but_premultiplied_is_opaque() {
    is_forgiven("composite alpha", |info| {
        let alphas = [0, 3, 4, 8].map(vk::CompositeAlphaFlagsKHR::from_raw);
        alphas.map(|alpha| info.composite_alpha(alpha)).into()
    });
}

#[test]
fn any_transform_shows_the_frame_as_drawn() {
    is_forgiven("transform", |info| {
        let turns = [0, 2, 0x10, 0x100].map(vk::SurfaceTransformFlagsKHR::from_raw);
        turns.map(|turn| info.pre_transform(turn)).into()
    });
}

#[test]
fn any_scaling_is_ignored() {
    is_forgiven("scaling", |info| {
        type Scaling = vk::SwapchainPresentScalingCreateInfoEXT<'static>;
        static SCALINGS: LazyLock<[Scaling; 3]> = LazyLock::new(|| {
            let behaviours = [1, 2, 4].map(vk::PresentScalingFlagsEXT::from_raw);
            behaviours.map(|it| Scaling::default().scaling_behavior(it))
        });
        let scaled = |scaling: &Scaling| Info {
            p_next: std::ptr::from_ref(scaling).cast(),
            ..info
        };
        SCALINGS.iter().map(scaled).collect()
    });
}

#[test]
fn unknown_flags_are_ignored() {
    is_forgiven("swapchain flags", |info| {
        let flags = [1, 1 << 30].map(vk::SwapchainCreateFlagsKHR::from_raw);
        flags.map(|flags| info.flags(flags)).into()
    });
}

#[test]
fn images_have_one_layer_whatever_is_asked() {
    is_forgiven("array layers", |info| {
        [0, 2].map(|layers| info.image_array_layers(layers)).into()
    });
}

#[test]
fn a_colour_space_that_is_not_offered_is_srgb() {
    is_forgiven("shown as sRGB", |info| {
        vec![info.image_color_space(vk::ColorSpaceKHR::DOLBYVISION_EXT)]
    });
}

#[test]
fn a_mode_that_is_not_offered_becomes_the_nearest() {
    is_forgiven("IMMEDIATE, so the swapchain is MAILBOX", |info| {
        let modes = [
            vk::PresentModeKHR::IMMEDIATE,
            vk::PresentModeKHR::SHARED_DEMAND_REFRESH,
        ];
        modes.map(|mode| info.present_mode(mode)).into()
    });
}

#[test]
fn an_srgb_swapchain_takes_every_usage_that_the_surface_offers() {
    scene(&[], fast(), timed, |compositor, surface| {
        let usage = surface.capabilities().unwrap().supported_usage_flags;
        let info = surface.info(8, 8).image_format(vk::Format::B8G8R8A8_SRGB);
        let frame = FrameSpec {
            colour: 0xff00_ff00,
            ..FrameSpec::default()
        };
        surface
            .chain(&info.image_usage(usage))
            .frame(&frame)
            .unwrap();
        let pixels = compositor.await_frames(1).remove(0).pixels.unwrap();
        assert_eq!(pixels.at(7, 7), frame.colour);
    });
}

#[test]
fn a_results_array_whose_counts_are_set_once_gets_every_stage() {
    scene(&[], Script::manual(), timed, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let mut stages = [ext::PresentStageTimeEXT::default(); 4];
        let mut result = ext::PastPresentationTimingEXT {
            present_stage_count: 4,
            p_present_stages: stages.as_mut_ptr(),
            ..Default::default()
        };
        let mut read = |chain: &Chain<'_>| {
            let mut out = ext::PastPresentationTimingPropertiesEXT {
                presentation_timing_count: 1,
                p_presentation_timings: &mut result,
                ..Default::default()
            };
            assert_eq!(chain.query(ext::ALLOW_PARTIAL, &mut out), Code::SUCCESS);
            assert_eq!(out.presentation_timing_count, 1);
            (result.report_complete, result.present_stage_count)
        };
        let stages = ext::QUEUE_OPERATIONS_END;
        chain
            .frame(&FrameSpec {
                stages,
                ..FrameSpec::timed(1)
            })
            .unwrap();
        assert_eq!(read(&chain), (vk::TRUE, 1));
        // A target keeps the frame from being given up on while the test looks.
        let target = compositor.now() + 9_000_000_000;
        chain.frame(&FrameSpec::timed(2).at(target)).unwrap();
        assert_eq!(read(&chain), (vk::FALSE, 2));
        compositor.await_frames(3);
        compositor.answer(2, scripted::Answer::Discarded);
        wait_until("every stage", || read(&chain) == (vk::TRUE, 4));
    });
}

#[test]
fn time_domains_without_their_ids_count_only_those_written() {
    scene(&[], fast(), timed, |_, surface| {
        let chain = small(surface);
        let mut kinds = [vk::TimeDomainKHR::DEVICE; 2];
        let mut out = ext::SwapchainTimeDomainPropertiesEXT {
            time_domain_count: 2,
            p_time_domains: kinds.as_mut_ptr(),
            ..Default::default()
        };
        let (query, device) = (chain.gpu.timing.domains.unwrap(), chain.gpu.device.handle());
        let status = unsafe { query(device, chain.handle, &mut out, &mut 0) };
        assert_eq!((status, out.time_domain_count), (Code::INCOMPLETE, 2));
        assert_eq!(kinds[0], ext::STAGE_LOCAL);
    });
}
