//! A driver that has absolute targets is given them, so that a present need not wait.

use std::ffi::CStr;
use std::fs;

use crate::fake::{self, timing::*};
use crate::fixture::*;
use crate::support::wait::wait_until;

/// Further ahead than any stall of the machine, and within the horizon.
const FAR: u64 = 9_000_000_000;
const TIMING: [&CStr; 4] = [
    ext::PRESENT_TIMING,
    ext::PRESENT_ID_2,
    khr::calibrated_timestamps::NAME,
    ext::PRESENT_WAIT_2,
];

fn with_targets(setup: Setup) -> Setup {
    fake::state().claimed.extend(TIMING.map(Into::into));
    fake::state().takes_targets = true;
    fake::under(setup)
}

fn on_fake() -> Setup {
    with_targets(Setup::timed())
}

/// The target of the last present, on our clock. The driver must be asked for nothing else.
#[track_caller]
fn target_given() -> Option<u64> {
    let [time, rest @ ..] = *fake::state().timings.first()?;
    assert_eq!(rest, [LOCAL_DOMAIN, ext::FIRST_PIXEL_OUT.0.into(), 0, 0]);
    time.checked_sub(LOCAL_CLOCK_LEAD)
}

/// The fake's clock is read between two readings of ours, so a target may be put a little later.
#[track_caller]
fn assert_given(target: u64) {
    let given = target_given().expect("no target was given");
    assert!(
        (target..target + FAST / 4).contains(&given),
        "{given} for {target}"
    );
}

#[test]
fn a_target_is_passed_down_on_the_drivers_clock_and_the_present_returns() {
    scene(&[DRIVER], fast(), on_fake, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        assert!(
            fake::state()
                .swapchain_flags
                .contains(ext::CREATE_PRESENT_TIMING)
        );
        assert!(fake::state().timings.is_empty());
        let target = compositor.now() + FAR;
        chain.frame(&FrameSpec::timed(1).at(target)).unwrap();
        assert!(compositor.now() < target);
        assert_given(target);
    });
}

#[test]
fn relative_and_nearest_targets_are_resolved_by_our_rules_first() {
    scene(&[DRIVER], fast(), on_fake, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let flags = ext::Flags(ext::RELATIVE.0 | ext::NEAREST.0);
        chain
            .frame(&FrameSpec {
                flags,
                ..FrameSpec::timed(1).at(FAR)
            })
            .unwrap();
        assert_given(compositor.frames()[0].shown().unwrap() + FAR - FAST / 2);
    });
}

#[test]
fn display_timing_alone_has_the_drivers_present_timing_enabled_behind_the_programs_back() {
    let setup = || with_targets(Setup::plain()).device(&[google::display_timing::NAME]);
    scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut chain = small(surface);
        // A window's first frames are waited for in present.
        wait_until("a target", || {
            chain.frame_at(1, compositor.now() + 25 * FAST);
            target_given().is_some()
        });
        let state = fake::state();
        assert_eq!(state.timing_features, Some([1, 1, 0]));
        let is_enabled = |&name: &&CStr| state.enabled.contains(&name.into());
        assert!(TIMING[..3].iter().all(is_enabled));
        assert!(surface.gpu.timing.past.is_none());
    });
}

#[test]
fn a_driver_that_also_has_display_timing_gets_an_entry_with_every_present() {
    let setup = || {
        fake::state().claimed = vec![google::display_timing::NAME.into()];
        on_fake().device(&[google::display_timing::NAME])
    };
    scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        assert_eq!(fake::state().timings.len(), 1);
        assert_eq!(target_given(), None);
        let desired = compositor.now() + FAR;
        chain.frame_at(1, desired);
        assert_given(desired);
        assert!(
            !fake::state()
                .present_list
                .contains(&vk::StructureType::PRESENT_TIMES_INFO_GOOGLE)
        );
    });
}

#[test]
fn two_windows_get_their_own_targets_in_one_call() {
    with_layer(&[DRIVER], || {
        let compositor = fast().start();
        let windows = [(); 2].map(|()| Window::on(compositor.connect()));
        let gpu = on_fake().start();
        let surfaces = windows.each_ref().map(|window| gpu.surface(window));
        let mut chains = surfaces.each_ref().map(|it| mapped(&compositor, it));
        let target = compositor.now() + FAR;
        let frames = [FrameSpec::timed(1).at(target), FrameSpec::timed(1).at(0)];
        present_together(&mut chains, frames, &mut [Code::SUCCESS; 2]).unwrap();
        assert_given(target);
        assert_eq!(fake::state().timings[1][0], 0);
    });
}

#[track_caller]
fn waits_itself(variables: &[(&str, &str)], spoil: impl FnOnce()) {
    scene(variables, fast(), on_fake, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let flags = fake::state().swapchain_flags;
        assert_eq!(
            flags.contains(ext::CREATE_PRESENT_TIMING),
            variables.len() == 1
        );
        spoil();
        let target = compositor.now() + 30 * FAST;
        chain.frame(&FrameSpec::timed(1).at(target)).unwrap();
        assert!(chain.await_results(1)[0].shown() >= target);
        assert_eq!(target_given(), None);
    });
}

#[test]
fn a_present_waits_itself_if_the_drivers_clock_cannot_be_had() {
    let fault = (
        "vkGetSwapchainTimeDomainPropertiesEXT",
        Code::ERROR_SURFACE_LOST_KHR,
    );
    waits_itself(&[DRIVER], || fake::state().ignored = Some(fault));
}

#[test]
fn a_present_waits_itself_if_the_user_says_so() {
    waits_itself(&[DRIVER, ("WAYPACE_SCHEDULER", "client")], || ());
}

/// Whether this release of Mesa is given a frame's target. If not, the frame must not be early.
#[track_caller]
fn mesa_is_given_targets(release: [u32; 3], expected: bool) {
    let setup = || {
        fake::state().mesa = Some(release);
        on_fake()
    };
    scene(&[DRIVER], fast(), setup, |compositor, surface| {
        let mut chain = mapped(compositor, surface);
        let target = compositor.now() + if expected { FAR } else { 30 * FAST };
        chain.frame(&FrameSpec::timed(1).at(target)).unwrap();
        assert_eq!(target_given().is_some(), expected);
        // The fake ignores every target, as the early releases do ours.
        assert!(expected || chain.await_results(1)[0].shown() >= target);
    });
}

#[test]
fn no_frame_is_early_on_a_mesa_that_ignores_a_target_with_no_stage_query() {
    mesa_is_given_targets([26, 1, 2], false);
}

#[test]
fn the_release_that_mends_that_is_given_targets() {
    mesa_is_given_targets([26, 1, 3], true);
}

/// A second copy of the layer, which stands for a driver that really keeps targets.
const LOWER: &CStr = c"VK_LAYER_WAYPACE_lower";

/// Runs `body` with the layer on the driver's swapchain, which is the copy's own. Only the upper
/// one gets `variables`.
fn stacked(variables: &[(&str, &str)], body: impl FnOnce()) -> Option<String> {
    with_layer(&[], || {
        let (folder, library) = (tempfile::tempdir().unwrap(), "libVkLayer_waypace.so");
        fs::copy(layer_folder().join(library), folder.path().join(library)).unwrap();
        let manifest = fs::read_to_string(layer_folder().join("VkLayer_waypace.json")).unwrap();
        let manifest = manifest.replace(LAYER.to_str().unwrap(), LOWER.to_str().unwrap());
        fs::write(folder.path().join("lower.json"), manifest).unwrap();
        let path = format!("{}:{}", layer_folder().display(), folder.path().display());
        set_variable("VK_ADD_LAYER_PATH", &path);
        // Each copy reads its settings once, and is never unloaded.
        drop(Setup::plain().layer(LOWER).start());
        for (name, value) in variables.iter().chain(&[DRIVER]) {
            set_variable(name, value);
        }
        body();
    })
}

#[test]
fn frames_queue_without_blocking_on_a_real_implementation_even_while_recorded() {
    let capture = Capture::new();
    let output = stacked(&[("WAYPACE_CAPTURE", &capture.path())], || {
        let compositor = Script::manual().start();
        let window = Window::on(compositor.connect());
        let gpu = timed().layer(VALIDATION).layer(LOWER).start();
        let surface = gpu.surface(&window);
        let mut chain = surface.timed_chain(&surface.info(64, 36).min_image_count(4), 8);
        chain.frame(&FrameSpec::timed(1)).unwrap();
        compositor.refresh();
        assert_ne!(chain.await_results(1)[0].shown(), 0);

        let first = compositor.now() + FAR;
        let targets = [0, 1, 2].map(|step| first + step * 50_000_000);
        for (id, target) in (2..).zip(targets) {
            chain.frame(&FrameSpec::timed(id).at(target)).unwrap();
        }
        assert!(compositor.now() < first);
        let frames = compositor.await_frames(4);
        for (frame, target) in frames[1..].iter().zip(targets) {
            let held = frame.timestamp.expect("the compositor got no time");
            assert!(
                (target..target + FAST / 4).contains(&held),
                "{held} for {target}"
            );
        }
        assert!(compositor.take_errors().is_empty());
    });
    output.inspect(|output| assert!(!output.contains("VUID"), "{output}"));
}

#[test]
fn a_real_implementation_keeps_our_targets_on_every_compositor() {
    const STEP: u64 = 50_000_000;
    let output = stacked(&[("WAYPACE_LOG", "info")], || {
        let window = Window::open();
        let gpu = timed().layer(LOWER).start();
        let surface = gpu.surface(&window);
        let mut chain = small(&surface);
        let domain = (ext::STAGE_LOCAL, chain.domain(ext::STAGE_LOCAL));
        let (mut id, mut shown) = (0, 0);
        // Another test's window may cover this one for a while.
        wait_until("five frames", || {
            id += 1;
            let frame = FrameSpec {
                domain: domain.1,
                ..FrameSpec::timed(id).at(chain.now(domain).0 + STEP)
            };
            chain.frame(&frame).unwrap();
            let time = chain.await_results(1)[0].shown();
            assert!(time == 0 || time >= frame.target, "{time} for {frame:?}");
            shown += u32::from(time != 0);
            shown == 5
        });
    });
    output.inspect(|output| assert_eq!(said(output, "the driver takes targets"), 1, "{output}"));
}
