//! `MESA_VK_WSI_PRESENT_MODE`, which overrules the program on Mesa's drivers.

use vk::PresentModeKHR as Mode;

use crate::fake;
use crate::fixture::*;

const VARIABLE: &str = "MESA_VK_WSI_PRESENT_MODE";
const OBSERVE: (&str, &str) = ("WAYPACE_OBSERVE", "on");

/// Plays a program that asks for one mode, at its creation and in each present. It must be
/// presented and recorded in the `expected` one.
#[track_caller]
fn plays(variables: &[(&str, &str)], asked: Mode, expected: &str) {
    let setup = || {
        let plain = Setup::plain().on_layer();
        let surface = [
            khr::get_surface_capabilities2::NAME,
            ext::SURFACE_MAINTENANCE_1,
        ];
        plain
            .instance(&surface)
            .device(&[ext::SWAPCHAIN_MAINTENANCE_1])
    };
    let output = recorded_scene(variables, setup, |compositor, surface| {
        let modes = [asked];
        let mut list = vk::SwapchainPresentModesCreateInfoEXT::default().present_modes(&modes);
        let info = surface.info(64, 36).present_mode(asked);
        let mut chain = surface.chain(&info.push_next(&mut list));
        for _ in 0..4 {
            let index = chain.drawn_image(0).unwrap();
            let mut switch = vk::SwapchainPresentModeInfoEXT::default().present_modes(&modes);
            let info = chain.present_info(&index).push_next(&mut switch);
            chain.present(index, &FrameSpec::default(), info).unwrap();
        }
        assert_eq!(
            compositor.await_frames(4)[3].set_barrier,
            expected == "fifo"
        );
    });
    if let Some((_, capture)) = output {
        let frames = capture.lines("frame");
        let modes = Vec::from_iter(frames.iter().map(|frame| frame["mode"].as_str()));
        assert_eq!(modes, [Some(expected); 4]);
    }
}

#[test]
fn fifo_overrules_a_mailbox_program() {
    plays(&[(VARIABLE, "fifo")], Mode::MAILBOX, "fifo");
}

#[test]
fn mailbox_overrules_a_fifo_program() {
    plays(&[(VARIABLE, "mailbox")], Mode::FIFO, "mailbox");
}

#[test]
fn a_value_that_mesa_does_not_know_changes_nothing() {
    plays(&[(VARIABLE, "FIFO")], Mode::MAILBOX, "mailbox");
}

#[test]
fn an_observed_program_is_recorded_in_the_forced_mode() {
    plays(&[(VARIABLE, "fifo"), OBSERVE], Mode::MAILBOX, "fifo");
}

/// Mesa has no FIFO_RELAXED on Wayland.
#[test]
fn a_mode_that_the_surface_lacks_is_not_forced() {
    plays(&[(VARIABLE, "relaxed"), OBSERVE], Mode::MAILBOX, "mailbox");
}

#[test]
fn a_fifo_programs_targets_are_kept_in_a_forced_mailbox() {
    scene(
        &[(VARIABLE, "mailbox")],
        fast(),
        timed,
        |compositor, surface| {
            let mut chain = small(surface);
            assert_keeps_targets(compositor, &mut chain, 3, 20 * FAST);
        },
    );
}

#[test]
fn the_variable_means_nothing_on_another_driver() {
    let setup = || {
        fake::state().gpu = Some(vk::DriverId::NVIDIA_PROPRIETARY);
        fake::under(Setup::plain())
    };
    scene(
        &[(VARIABLE, "mailbox"), ("WAYPACE_BUFFERS", "shm")],
        fast(),
        setup,
        |compositor, surface| {
            let mut chain = small(surface);
            (0..2).for_each(|_| _ = chain.frame(&FrameSpec::default()).unwrap());
            assert!(compositor.await_frames(2)[1].set_barrier);
        },
    );
}

also_on_the_drivers_swapchain![
    fifo_overrules_a_mailbox_program,
    mailbox_overrules_a_fifo_program,
    a_fifo_programs_targets_are_kept_in_a_forced_mailbox,
];
