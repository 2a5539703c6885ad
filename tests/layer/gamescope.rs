//! Below gamescope's layer, every swapchain is asked for as MAILBOX.

use crate::fixture::*;

const GAMESCOPE: (&str, &str) = ("GAMESCOPE_WAYLAND_DISPLAY", "gamescope-0");

/// A swapchain as that layer passes it down.
fn passed_down<'a>(surface: &Surface<'a>) -> Chain<'a> {
    let modes = [vk::PresentModeKHR::MAILBOX];
    let mut list = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&modes);
    surface.chain(
        &surface
            .info(64, 36)
            .present_mode(modes[0])
            .push_next(&mut list),
    )
}

#[track_caller]
fn records(variables: &[(&str, &str)], mode: Option<&str>) {
    let setup = || Setup::plain().on_layer();
    let output = recorded_scene(variables, setup, |_, surface| {
        let mut chain = passed_down(surface);
        (0..3).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
    });
    let Some((output, capture)) = output else {
        return;
    };
    let frames = capture.lines("frame");
    let modes = Vec::from_iter(frames.iter().map(|frame| frame["mode"].as_str()));
    assert_eq!(modes, [mode; 3]);
    assert_eq!(
        said(&output, "gamescope"),
        usize::from(mode.is_none()),
        "{output}"
    );
}

#[test]
fn the_mode_is_recorded_as_unknown_and_the_log_says_why() {
    records(&[GAMESCOPE], None);
}

#[test]
fn an_observed_swapchain_has_no_mode_either() {
    records(&[GAMESCOPE, ("WAYPACE_OBSERVE", "on")], None);
}

#[test]
fn away_from_gamescope_the_same_swapchain_is_mailbox() {
    records(&[], Some("mailbox"));
}

#[test]
fn a_target_is_kept_all_the_same() {
    scene(&[GAMESCOPE], fast(), maintained, |compositor, surface| {
        let mut chain = passed_down(surface);
        assert_eq!(chain.set_queue_size(4), Code::SUCCESS);
        assert_keeps_targets(compositor, &mut chain, 3, 20 * FAST);
    });
}

also_on_the_drivers_swapchain![
    the_mode_is_recorded_as_unknown_and_the_log_says_why,
    a_target_is_kept_all_the_same,
];
